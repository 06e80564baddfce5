/* linear/ksp/operators.h, for the SNES's KSP. */
#pragma once

#include "core/jacobian/supply.h"
#include "core/state/prox.h"
#include "linear/ksp/operators.h"

/* Until ProxKSPResume(). */
static inline PetscErrorCode ProxHandBackKSP(Prox prox)
{
  Mat J, P;

  ProxMatrices(prox, &J, &P);
  return prox->preconditioned ? PETSC_SUCCESS : ProxKSPSuspend(prox->snes->ksp, J, P);
}

static inline PetscErrorCode ProxKSPUseGalerkin(Prox prox, PCMGGalerkinType type)
{
  return ProxKSPSetGalerkin(prox->snes->ksp, type);
}
