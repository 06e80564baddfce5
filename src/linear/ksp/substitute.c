#include "linear/ksp/substitute.h"
#include "linear/ksp/defaults.h"
#include "linear/ksp/lag.h"
#include "linear/ksp/operators.h"
#include "linear/multilevel/pcsweepmg.h"
#include "support/rows.h"

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

enum { PATIENCE = 500 }; /* iterations, after which a preconditioner has failed */

PetscErrorCode ProxSubstituteReset(ProxSubstitute *substitute)
{
  PetscFunctionBegin;
  PetscCall(PCDestroy(&substitute->aside));
  substitute->state = PROX_SUBSTITUTE_READY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSubstituteLook(ProxSubstitute *substitute, KSP ksp)
{
  PetscFunctionBegin;
  if (!substitute->looked) substitute->chosen = (PetscBool)(ksp && ksp->pc && ((PetscObject)ksp->pc)->type_name);
  substitute->looked = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An option for ILU or its blocks chooses it too. */
static PetscErrorCode IsDefault(const ProxSubstitute *substitute, KSP ksp, PetscBool *is)
{
  static const char *const options[] = {"-pc_type", "-sub_pc_type", "-pc_factor_levels", "-sub_pc_factor_levels"};
  PetscBool                given;
  PC                       pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, is, PCILU, PCICC, PCBJACOBI, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &given));
  *is =
      (PetscBool)((*is || !((PetscObject)pc)->type_name) && !given && !substitute->chosen && !ksp->errorifnotconverged);
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options) && *is; k++) {
    PetscCall(ProxOptionGiven(pc, options[k], &given));
    *is = (PetscBool)!given;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrices stay with the KSP. */
static PetscErrorCode Exchange(ProxSubstitute *substitute, KSP ksp)
{
  PC leaving = ksp->pc;

  PetscFunctionBegin;
  ksp->pc           = substitute->aside;
  substitute->aside = leaving;
  if (leaving->mat) PetscCall(ProxKSPReplaceOperators(ksp, leaving->mat, leaving->pmat, PETSC_FALSE));
  PetscCall(ProxLagReset(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSubstituteBegin(ProxSubstitute *substitute, KSP ksp)
{
  PetscBool is;

  PetscFunctionBegin;
  PetscCall(ProxSubstituteLook(substitute, ksp));
  PetscCall(IsDefault(substitute, ksp, &is));
  if (is && substitute->state == PROX_SUBSTITUTE_IN) PetscCall(Exchange(substitute, ksp));
  else substitute->state = is ? PROX_SUBSTITUTE_READY : PROX_SUBSTITUTE_OUT;
  substitute->active = (PetscBool)(substitute->state == PROX_SUBSTITUTE_IN);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Unlimit(ProxSubstitute *substitute, KSP ksp)
{
  if (substitute->max_it) ksp->max_it = substitute->max_it;
  substitute->max_it = 0;
}

PetscErrorCode ProxSubstituteEnd(ProxSubstitute *substitute, KSP ksp)
{
  PetscFunctionBegin;
  Unlimit(substitute, ksp);
  if (substitute->active) PetscCall(Exchange(substitute, ksp));
  substitute->active = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSubstituteLimit(ProxSubstitute *substitute, KSP ksp)
{
  PetscBool entries = PETSC_FALSE;

  PetscFunctionBegin;
  if (substitute->state == PROX_SUBSTITUTE_OUT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxMatHasEntries(ksp->pc->pmat, &entries));
  if (!entries && !substitute->active) substitute->state = PROX_SUBSTITUTE_OUT;
  if (!entries || ksp->max_it <= PATIENCE) PetscFunctionReturn(PETSC_SUCCESS);
  substitute->max_it = ksp->max_it;
  ksp->max_it        = PATIENCE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSubstituteJudge(ProxSubstitute *substitute, KSP ksp, PetscBool failed, PetscBool *again)
{
  PetscFunctionBegin;
  Unlimit(substitute, ksp);
  *again = (PetscBool)(failed && substitute->state != PROX_SUBSTITUTE_OUT);
  if (!*again) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(ksp, "The preconditioner %s has failed, and gives way\n", ((PetscObject)ksp->pc)->type_name));
  if (!substitute->aside) {
    PetscCall(ProxSweepMGCreate((PetscObject)ksp->pc, NULL, &substitute->aside));
    if (ksp->pc->dm) PetscCall(PCSetDM(substitute->aside, ksp->pc->dm));
  }
  PetscCall(Exchange(substitute, ksp));
  substitute->active = (PetscBool)!substitute->active;
  substitute->state  = substitute->active ? PROX_SUBSTITUTE_IN : PROX_SUBSTITUTE_OUT;
  PetscFunctionReturn(PETSC_SUCCESS);
}
