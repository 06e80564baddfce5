#include "support/composed.h"

static PetscErrorCode Free(void *context)
{
  void *state = ProxContainerContent(context);

  return PetscFree(state);
}

PetscErrorCode ProxObjectFindState(PetscObject object, const char key[], void **state)
{
  PetscContainer container;

  PetscFunctionBegin;
  *state = NULL;
  PetscCall(PetscObjectQuery(object, key, (PetscObject *)&container));
  if (container) PetscCall(PetscContainerGetPointer(container, state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxObjectState(PetscObject object, const char key[], size_t size, PetscErrorCode (*destroy)(void *),
                               void **state, PetscBool *fresh)
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(ProxObjectFindState(object, key, state));
  if (fresh) *fresh = *state ? PETSC_FALSE : PETSC_TRUE;
  if (*state) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc(size, state));
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, *state));
  PetscCall(PetscContainerSetCtxDestroy(container, (PetscCtxDestroyFn *)(destroy ? destroy : Free)));
  PetscCall(PetscObjectCompose(object, key, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}
