#include "solvers/proxnewton/forcing.h"
#include "host/defaults.h"

#include <petsc/private/kspimpl.h>

/* The forcing term is this part of the nonlinear remainder that the next step should have, as in Eisenstat and Walker's
   first choice; and between these limits. */
static const PetscReal OF_REMAINDER = 0.2, LEAST_FORCING = 1e-7, MOST_FORCING = 0.05;

/* If that would end within this factor of the SNES's tolerance, or past it, it is this part of what reaches it. */
static const PetscReal NEARLY_DONE = 30, OF_TARGET = 0.05;

/* The KSP measures in its own norm, so it is asked for more by the factor that it last missed by; up to a point. */
static const PetscReal MOST_EXCESS = 100, LEAST_RTOL = 1e-10;

/* Iterations with old factors are cheap beside a further step, and go on to this part of the forcing term. */
static const PetscReal OF_FORCING = 0.1;

PetscErrorCode ProxForcingBegin(Prox prox, ProxForcing *forcing)
{
  PetscBool given;
  PetscReal rtol;

  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(prox->snes->ksp, &rtol, NULL, NULL, NULL));
  PetscCall(ProxOptionGiven(prox->snes->ksp, "-ksp_rtol", &given));
  *forcing      = (ProxForcing){.wanted = PROX_STOCK_RTOL, .excess = 1, .first_remainder = forcing->first_remainder};
  forcing->ours = !given && rtol == PROX_STOCK_RTOL && !prox->snes->ksp_ewconv ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxForcingSolve(Prox prox, ProxForcing *forcing, ProxShifted *system, Vec b, Vec d,
                                ProxLinearOutcome *outcome)
{
  KSP               ksp  = prox->snes->ksp;
  const KSPNormType norm = ksp->normtype;
  PetscBool         cg   = PETSC_FALSE;
  PetscErrorCode    code;

  PetscFunctionBegin;
  if (forcing->ours && forcing->true_norm && ksp->normtype_set == KSP_NORM_DEFAULT)
    PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPCG, &cg));
  if (cg) ksp->normtype = KSP_NORM_UNPRECONDITIONED;
  forcing->asked = PetscMax(forcing->wanted / forcing->excess, LEAST_RTOL);
  if (forcing->ours) PetscCall(KSPSetTolerances(ksp, forcing->asked, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT));
  PetscCall(VecZeroEntries(d));
  code = ProxShiftedSolve(prox, system, b, d, outcome);
  if (cg) ksp->normtype = norm;
  if (forcing->ours) PetscCall(KSPSetTolerances(ksp, PROX_STOCK_RTOL, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A problem that was all but linear in the last solve still takes one step. */
PetscReal ProxForcingLeeway(Prox prox, const ProxForcing *forcing)
{
  SNES            snes   = prox->snes;
  const PetscReal target = OF_TARGET * PetscMax(snes->ttol, snes->abstol) / snes->norm;
  const PetscReal first  = PetscMin(PetscMax(target, OF_REMAINDER * forcing->first_remainder), forcing->wanted);

  return snes->iter + 1 >= snes->max_its ? LEAST_RTOL
                                         : PetscMax(OF_FORCING * (snes->iter ? forcing->wanted : first), LEAST_RTOL);
}

void ProxForcingObserve(ProxForcing *forcing, PetscReal linear_residual)
{
  forcing->excess = PetscClipInterval(linear_residual / forcing->asked, 1, MOST_EXCESS);
}

/* Newton's remainder is quadratic, so relative to the residual it shrinks as the residual does. */
void ProxForcingUpdate(Prox prox, ProxForcing *forcing, PetscReal remainder, PetscReal ratio, PetscReal fnorm)
{
  const PetscReal target = PetscMax(prox->snes->ttol, prox->snes->abstol) / fnorm;
  PetscReal       wanted = OF_REMAINDER * remainder * PetscMin(ratio, 1);

  if (!prox->snes->iter) forcing->first_remainder = remainder;
  if (target < 1 && wanted < NEARLY_DONE * target) wanted = OF_TARGET * target;
  forcing->wanted = PetscClipInterval(wanted, LEAST_FORCING, MOST_FORCING);
}
