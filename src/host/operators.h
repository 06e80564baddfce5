/* linear/ksp/operators.h, for the SNES's KSP. */
#pragma once

#include "host/settings.h"
#include "linear/ksp/operators.h"

/* Until ProxKSPResume(). */
static inline PetscErrorCode ProxHandBackKSP(Prox prox)
{
  SNES snes = prox->snes;

  return prox->preconditioned ? PETSC_SUCCESS : ProxKSPSuspend(snes->ksp, snes->jacobian, snes->jacobian_pre);
}

static inline PetscErrorCode ProxKSPUseGalerkin(Prox prox, PCMGGalerkinType type)
{
  return ProxKSPSetGalerkin(prox->snes->ksp, type);
}
