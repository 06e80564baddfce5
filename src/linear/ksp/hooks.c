#include "linear/ksp/hooks.h"

#include <petsc/private/kspimpl.h>

/* PETSc does not export its hooks, so they are read from a sample, once. */
static PetscErrorCode AreForcing(KSP ksp, PetscBool *before, PetscBool *after)
{
  static PetscErrorCode (*presolve)(KSP, Vec, Vec, void *), (*postsolve)(KSP, Vec, Vec, void *);
  SNES sample;
  KSP  its;

  PetscFunctionBegin;
  if (!presolve) {
    PetscCall(SNESCreate(PETSC_COMM_SELF, &sample));
    PetscCall(SNESGetKSP(sample, &its));
    presolve  = ProxKSPForEW(its, presolve);
    postsolve = ProxKSPForEW(its, postsolve);
    PetscCall(SNESDestroy(&sample));
  }
  *before = (PetscBool)(ProxKSPForEW(ksp, presolve) == presolve);
  *after  = (PetscBool)(ProxKSPForEW(ksp, postsolve) == postsolve);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKSPHasOwnHooks(KSP ksp, PetscBool *has)
{
  PetscBool before = PETSC_FALSE, after = PETSC_FALSE;

  PetscFunctionBegin;
  if (PETSC_VERSION_LT(3, 26, 0)) PetscCall(AreForcing(ksp, &before, &after));
  *has = (PetscBool)((ksp->presolve && !before) || (ksp->postsolve && !after));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKSPRedirectForcing(KSP ksp, SNES from, SNES to)
{
  PetscBool before = PETSC_FALSE, after = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(AreForcing(ksp, &before, &after));
  if (before && ProxKSPForEW(ksp, prectx) == from) ProxKSPForEW(ksp, prectx) = to;
  if (after && ProxKSPForEW(ksp, postctx) == from) ProxKSPForEW(ksp, postctx) = to;
  PetscFunctionReturn(PETSC_SUCCESS);
}
