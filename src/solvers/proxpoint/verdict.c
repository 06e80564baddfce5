/* What the steps reveal about T: that it is not monotone, how large rho is, or that it has no root. */
#include "solvers/proxpoint/point.h"
#include "proximal/verdicts/recession.h"

static const PetscReal CLOSE = 0.01; /* of one v to the last */

/* The current element against the kept one. */
typedef struct {
  PetscReal run, rise, size; /* |y - y'|, |v - v'| and |v| */
  PetscReal product;         /* <v - v', y - y'> */
  PetscReal reach;           /* -<v, y> - eps; every root x has -<v, x> at least this */
} Pair;

static PetscErrorCode Compare(Point *pp, Pair *pair)
{
  Vec         dy = pp->prox->snes->vec_sol_update, dv = pp->prox->snes->work[0], v = pp->now.v;
  const Vec   factors[][2] = {{dy, dy}, {dv, dv}, {v, v}, {dv, dy}, {v, pp->now.y}};
  PetscScalar dots[5];

  PetscFunctionBegin;
  PetscCall(VecWAXPY(dv, -1, pp->kept.v, v));
  for (int k = 0; k < 5; k++) PetscCall(VecDotBegin(factors[k][0], factors[k][1], &dots[k]));
  for (int k = 0; k < 5; k++) PetscCall(VecDotEnd(factors[k][0], factors[k][1], &dots[k]));
  *pair =
      (Pair){PetscSqrtReal(dots[0]), PetscSqrtReal(dots[1]), PetscSqrtReal(dots[2]), dots[3], -dots[4] - pp->now.eps};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a monotone T the product is at least -(sqrt(eps) + sqrt(eps'))^2. */
static PetscBool Falls(const Point *pp, const Pair *pair)
{
  const PetscReal slope = PetscMax(pp->steepness + 1 / pp->trial.c, pair->rise / pair->run);
  const PetscReal noise = 1e-6 * (pair->rise + pair->size) + 1e-12 * slope * (pp->prox->snes->xnorm + pair->run);

  return -pair->product > noise * pair->run + 2 * (pp->now.eps + pp->kept.eps) ? PETSC_TRUE : PETSC_FALSE;
}

/* A run begins when v stops changing, and lasts while <v, limit> >= |limit|^2 nearly holds, as it does for the least v.
   Far out v has rounding error, so the limit is the v that changed least. */
static PetscErrorCode Follow(Point *pp, const Pair *pair)
{
  Plateau        *plateau  = &pp->plateau;
  const PetscBool constant = pair->rise <= CLOSE * pair->size ? PETSC_TRUE : PETSC_FALSE;
  PetscScalar     along;

  PetscFunctionBegin;
  if (plateau->steps) {
    PetscCall(VecDot(pp->now.v, plateau->limit, &along));
    plateau->steps = along >= (1 - CLOSE) * PetscSqr(plateau->size) ? plateau->steps + 1 : 0;
  }
  if (!plateau->steps && constant)
    *plateau = (Plateau){.steps = 1, .limit = plateau->limit, .size = pair->size, .rise = PETSC_INFINITY};
  plateau->converging =
      (PetscBool)(plateau->steps && (pp->trial.c != plateau->last_c || pair->rise < plateau->last / 2));
  plateau->last   = pair->rise;
  plateau->last_c = pp->trial.c;
  plateau->radius = pair->reach / pair->size - pp->prox->first_xnorm;
  if (!plateau->steps || pair->rise >= plateau->rise) PetscFunctionReturn(PETSC_SUCCESS);
  plateau->rise = pair->rise;
  PetscCall(VecCopy(pp->now.v, plateau->limit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PointWatch(Point *pp)
{
  Pair pair = {0};

  PetscFunctionBegin;
  pp->plateau.radius     = 0;
  pp->plateau.converging = PETSC_FALSE;
  if (pp->kept.eps == PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Compare(pp, &pair));
  if (pair.run == 0 || pair.size == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Follow(pp, &pair));
  if (!Falls(pp, &pair)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxSetVerdict(pp->prox, SNES_PROX_VERDICT_NOT_MONOTONE, 1, pp->prox->snes->vec_sol_update,
                           pair.product / PetscSqr(pair.run)));
  PointRaiseRho(pp, -pair.product / PetscSqr(pair.rise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A slow solve looks the same from nearby, so the looks get rarer unless something changes. */
static PetscErrorCode LookAlongRay(Point *pp)
{
  Prox           prox  = pp->prox;
  const PetscInt steps = pp->plateau.steps;
  PetscBool      recedes;

  PetscFunctionBegin;
  if ((steps & (steps - 1)) && !pp->plateau.converging && pp->trial.c < 2 * prox->step.c)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPBY(pp->trial.d, -1, 0, prox->snes->vec_sol_update));
  PetscCall(ProxRecessionTest(prox, &pp->metric, prox->snes->vec_sol, pp->trial.d,
                              pp->inner.ksp_struggled ? PROX_EVIDENCE_INEXACT : PROX_EVIDENCE_SHARP, &recedes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The test of proximal/verdicts/recession.h where T is known at the iterates alone, which then have to go the whole
   way. */
static PetscErrorCode LookAtIterates(Point *pp)
{
  Plateau  *plateau        = &pp->plateau;
  PetscReal rounding_error = 0, run;

  PetscFunctionBegin;
  if (plateau->radius <= 2 * plateau->looked || plateau->size <= PROX_LEAST_LIMIT * pp->prox->first_fnorm)
    PetscFunctionReturn(PETSC_SUCCESS);
  if (pp->form != FORM_RESOLVENT) PetscCall(PointPerturb(pp, PETSC_SQRT_MACHINE_EPSILON, 0, &rounding_error, &run));
  rounding_error *= PETSC_SQRT_MACHINE_EPSILON;
  plateau->looked = plateau->radius;
  if ((rounding_error >= PROX_ROUNDING_SHARE * plateau->size && rounding_error < PETSC_INFINITY) ||
      plateau->radius >= PROX_FARTHEST * pp->first_step)
    PetscCall(ProxSetVerdict(pp->prox, SNES_PROX_VERDICT_NO_ROOT, 1, plateau->limit, plateau->radius));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PointLookAhead(Point *pp)
{
  PetscFunctionBegin;
  if (pp->prox->verdict || !pp->plateau.steps || pp->form == FORM_KERNEL) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(pp->form == FORM_FUNCTION ? LookAlongRay(pp) : LookAtIterates(pp));
  if (pp->prox->verdict == SNES_PROX_VERDICT_NO_ROOT) pp->prox->snes->reason = SNES_DIVERGED_LOCAL_MIN;
  PetscFunctionReturn(PETSC_SUCCESS);
}
