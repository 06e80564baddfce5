#include "core/system/reuse.h"
#include "linear/ksp/defaults.h"

PetscErrorCode ProxReuseSolve(Prox prox, ProxReuse *reuse, ProxLagRequest request, Vec b, Vec x,
                              ProxLinearOutcome *outcome)
{
  SNES      snes = prox->snes;
  PetscBool lags;

  PetscFunctionBegin;
  PetscCall(ProxOptionGiven(snes, "-snes_lag_preconditioner", &lags));
  request.allowed  = (PetscBool)(prox->reuse != SNES_PROX_REUSE_NEVER && !lags && snes->lagpreconditioner == 1 &&
                                snes->lagjacobian == 1);
  request.distrust = reuse->distrust;
  reuse->distrust  = PETSC_FALSE;
  PetscCall(ProxLinearSolveLagged(prox, snes->ksp, &request, b, x, outcome, &reuse->kept));
  PetscFunctionReturn(PETSC_SUCCESS);
}
