/* The proximal parameter c, and the rho that bounds it from below. */
#include "solvers/proxpoint/point.h"

static const PetscReal RHO_MARGIN     = 1.05;  /* estimates come from below */
static const PetscReal C_OVER_RHO     = 4;     /* an adapted c keeps well above 2 rho */
static const PetscReal LEAST_FRACTION = 1e-15; /* of the first c: convergence needs some positive floor */
static const PetscReal WIDEST_RANGE   = 1e60;  /* between the sizes of two equations */
static const PetscReal LEAP           = 100;
static const PetscReal LARGEST_C      = 1e100;
static const PetscReal GROWTH[][2] = {{30, 2}, {5, 4}, {2, 10}}; /* after at most so many inner steps, by this factor */

/* With no finite rho there is no c that would do. */
static PetscErrorCode EstimateRho(Point *pp)
{
  SNES         snes = pp->prox->snes;
  ProxSpectrum spectrum;

  PetscFunctionBegin;
  PetscCall(SNESProxComputeSpectrum(snes, NULL, &spectrum, pp->trial.d));
  if (spectrum.rho < PETSC_INFINITY) pp->rule.rho = RHO_MARGIN * spectrum.rho;
  if (spectrum.rho != PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxSetVerdict(pp->prox, SNES_PROX_VERDICT_NOT_MONOTONE, 1, pp->trial.d, spectrum.min_eigenvalue));
  snes->reason = SNES_DIVERGED_INNER;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A c that is small against F's slope makes an easy subproblem. It must not throw the first step out of sight. */
static PetscErrorCode OwnC(Point *pp, PetscReal *c)
{
  PetscReal size, fnorm;

  PetscFunctionBegin;
  *c = 1;
  if (pp->form == FORM_RESOLVENT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PointProbe(pp));
  PetscCall(VecNorm(pp->z, NORM_INFINITY, &size));
  PetscCall(VecNorm(pp->inner.f, NORM_INFINITY, &fnorm));
  size = pp->form == FORM_KERNEL ? fnorm : PetscMax(pp->steepness / 10, 1e-3 * fnorm / PetscMax(size, 1));
  if (size > 0 && size < PETSC_INFINITY) *c = PetscMin(1 / size, LARGEST_C);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PointFirstC(Point *pp)
{
  Prox      prox = pp->prox;
  PetscReal own;

  PetscFunctionBegin;
  if (pp->settings->rho == PETSC_DECIDE) PetscCall(EstimateRho(pp));
  PetscCall(OwnC(pp, &own));
  pp->trial.c = pp->first_c = prox->c > 0 ? prox->c : PetscMax(own, C_OVER_RHO * pp->rule.rho);
  PetscCheck(pp->trial.c > 2 * pp->rule.rho, PetscObjectComm((PetscObject)prox->snes), PETSC_ERR_ARG_OUTOFRANGE,
             "-snes_prox_c is %g, but must exceed 2 rho = %g; raise it, or leave it out to have it adapted",
             (double)pp->trial.c, (double)(2 * pp->rule.rho));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A larger c converges faster and makes a harder subproblem, so it grows for as long as those are cheap. Where F stays
   the same it pauses: without a root that clears the steps of all but their limit, before J + A/c gets singular. */
void PointNextC(Point *pp)
{
  const SNESProxStep *step   = &pp->prox->step;
  PetscReal           growth = PetscMax(pp->prox->growth, 1);

  if (!ProxCIsGiven(pp->prox) && step->tries == 1 && step->move && !pp->inner.ksp_failed &&
      !(pp->form == FORM_FUNCTION && pp->plateau.converging))
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(GROWTH); k++)
      if (step->inner <= GROWTH[k][0]) growth = GROWTH[k][1];
  pp->trial.c = PetscMin(growth * pp->trial.c, LARGEST_C);
  if (!ProxCIsGiven(pp->prox)) pp->trial.c = PetscMax(pp->trial.c, C_OVER_RHO * pp->rule.rho);
}

/* Without monotonicity a small c is the danger. */
PetscBool PointRetryC(Point *pp)
{
  if (ProxCIsGiven(pp->prox) || pp->trial.c < LEAST_FRACTION * pp->first_c) return PETSC_FALSE;
  pp->trial.c *= pp->rule.rho > 0 ? 4 : 0.1;
  return PETSC_TRUE;
}

PetscBool PointIsUnshifted(const Point *pp)
{
  return (PetscBool)(pp->trial.c > WIDEST_RANGE * pp->first_c);
}

PetscBool PointLeapC(Point *pp)
{
  SNES snes = pp->prox->snes;

  if (ProxCIsGiven(pp->prox) || pp->form != FORM_FUNCTION || snes->ops->converged != SNESConvergedDefault ||
      snes->stol == 0 || pp->now.norm == PETSC_INFINITY || PointIsUnshifted(pp))
    return PETSC_FALSE;
  pp->trial.c *= LEAP;
  return PETSC_TRUE;
}

/* An estimate follows the evidence, as far as a prescribed c leaves room. */
void PointRaiseRho(Point *pp, PetscReal seen)
{
  const PetscReal rho = RHO_MARGIN * seen;

  if (pp->settings->rho == PETSC_DECIDE && (!ProxCIsGiven(pp->prox) || 2 * rho < pp->trial.c))
    pp->rule.rho = PetscMax(pp->rule.rho, rho);
}
