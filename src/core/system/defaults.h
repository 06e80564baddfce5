/* linear/ksp/defaults.h, for the SNES's KSP. */
#pragma once

#include "core/state/prox.h"
#include "linear/ksp/defaults.h"

static inline PetscErrorCode ProxDefaultsSet(Prox prox, ProxDefaults *defaults, KSPType ksp_type, PCType pc_type,
                                             PetscBool read)
{
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(prox->snes, &ksp));
  PetscCall(ProxKSPSetDefaults(ksp, defaults, ksp_type, pc_type, read));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ProxDefaultsWithdraw(Prox prox, ProxDefaults *defaults)
{
  return ProxKSPWithdrawDefaults(prox->snes->ksp, defaults);
}
