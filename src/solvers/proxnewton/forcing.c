#include "solvers/proxnewton/forcing.h"
#include "host/defaults.h"

PetscErrorCode ProxForcingBegin(Prox prox, ProxForcing *forcing)
{
  PetscBool given;
  PetscReal rtol;

  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(prox->snes->ksp, &rtol, NULL, NULL, NULL));
  PetscCall(ProxOptionGiven(prox->snes->ksp, "-ksp_rtol", &given));
  *forcing      = (ProxForcing){.wanted = PROX_STOCK_RTOL, .excess = 1};
  forcing->ours = !given && rtol == PROX_STOCK_RTOL && !prox->snes->ksp_ewconv ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxForcingSolve(Prox prox, ProxForcing *forcing, ProxShifted *system, Vec b, Vec d,
                                ProxLinearOutcome *outcome)
{
  KSP            ksp = prox->snes->ksp;
  PetscErrorCode code;

  PetscFunctionBegin;
  forcing->asked = PetscMax(forcing->wanted / forcing->excess, 1e-10);
  if (forcing->ours) PetscCall(KSPSetTolerances(ksp, forcing->asked, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT));
  PetscCall(VecZeroEntries(d));
  code = ProxShiftedSolve(prox, system, b, d, outcome);
  if (forcing->ours) PetscCall(KSPSetTolerances(ksp, PROX_STOCK_RTOL, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ProxForcingObserve(ProxForcing *forcing, PetscReal linear_residual)
{
  forcing->excess = PetscClipInterval(linear_residual / forcing->asked, 1, 100);
}

/* Newton's remainder is quadratic, so relative to the residual it shrinks as the residual does. */
void ProxForcingUpdate(Prox prox, ProxForcing *forcing, PetscReal remainder, PetscReal ratio, PetscReal fnorm)
{
  const PetscReal target = PetscMax(prox->snes->ttol, prox->snes->abstol) / fnorm;
  PetscReal       wanted = 0.2 * remainder * PetscMin(ratio, 1);

  /* Neither past the tolerance, nor so near to it that a whole step is spent on the rest. */
  if (target < 1 && wanted < 30 * target) wanted = 0.05 * target;
  forcing->wanted = PetscClipInterval(wanted, 1e-7, 0.05);
}
