#include "core/state/prox.h"

PetscErrorCode ProxComposed(SNES snes, const char key[], size_t size, PetscErrorCode (*destroy)(void *), void **state,
                            PetscBool *fresh)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  PetscCall(ProxObjectState((PetscObject)snes, key, size, destroy, state, fresh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PROX_STATE(ProxGet, struct _n_Prox, .snes = snes, .c = PETSC_DECIDE, .growth = PETSC_DECIDE, .sigma = 0.9, .tau = 1,
           .confirm = PETSC_TRUE, .by_field = PETSC_TRUE, .sensitivity_strict = PETSC_TRUE)

PetscReal ProxChooseC(Prox prox, PetscReal own, PetscReal *first)
{
  const PetscReal largest = PetscSqrtReal(PETSC_MAX_REAL);

  if (!prox->snes->iter) *first = prox->c > 0 ? prox->c : own;
  if (prox->growth > 0) return PetscMin(*first * PetscPowReal(prox->growth, prox->snes->iter), largest);
  return prox->c > 0 ? prox->c : own;
}

PetscErrorCode ProxSetVerdict(Prox prox, SNESProxVerdict verdict, PetscReal scale, Vec evidence, PetscReal size)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&prox->evidence)); /* its layout depends on the verdict */
  PetscCall(VecDuplicate(evidence, &prox->evidence));
  PetscCall(VecAXPBY(prox->evidence, scale, 0, evidence));
  prox->verdict       = verdict;
  prox->evidence_size = size;
  PetscFunctionReturn(PETSC_SUCCESS);
}
