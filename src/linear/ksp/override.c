#include "linear/ksp/override.h"

static PetscErrorCode Converged(KSP ksp, PetscInt it, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  const ProxOverride *override = context;

  PetscFunctionBegin;
  PetscCall(override->own.converged(ksp, it, norm, reason, override->own.context));
  if (!*reason) PetscCall(override->converged(ksp, it, reason, override->context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPSetConvergenceTest() would destroy the context of the test that is there. */
PetscErrorCode ProxOverrideBegin(ProxOverride *override, KSP ksp)
{
  PetscFunctionBegin;
  override->own.rtol      = ksp->rtol;
  override->own.max_it    = ksp->max_it;
  override->own.norm      = ksp->normtype;
  override->own.strict    = ksp->errorifnotconverged;
  override->own.converged = ksp->converged;
  override->own.context   = ksp->cnvP;
  if (ksp->normtype_set != KSP_NORM_DEFAULT) override->true_norm = PETSC_FALSE;
  if (override->true_norm) PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPCG, &override->true_norm));
  if (override->true_norm) ksp->normtype = KSP_NORM_UNPRECONDITIONED;
  if (override->rtol > 0) ksp->rtol = override->rtol;
  if (override->max_it) ksp->max_it = override->max_it;
  if (override->may_fail) PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_FALSE));
  if (override->converged) ksp->converged = Converged;
  if (override->converged) ksp->cnvP = override;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxOverrideEnd(ProxOverride *override, KSP ksp)
{
  PetscFunctionBegin;
  if (override->true_norm) ksp->normtype = override->own.norm;
  if (override->rtol > 0) ksp->rtol = override->own.rtol;
  if (override->max_it) ksp->max_it = override->own.max_it;
  if (override->converged) ksp->converged = override->own.converged;
  if (override->converged) ksp->cnvP = override->own.context;
  if (override->may_fail) PetscCall(KSPSetErrorIfNotConverged(ksp, override->own.strict));
  PetscFunctionReturn(PETSC_SUCCESS);
}
