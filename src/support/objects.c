#include "support/objects.h"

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

PetscErrorCode ProxObjectAssign(PetscObject *slot, PetscObject object)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference(object));
  PetscCall(PetscObjectDestroy(slot));
  *slot = object;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxVecSave(Vec x, Vec *copy)
{
  PetscFunctionBegin;
  if (!*copy) PetscCall(VecDuplicate(x, copy));
  PetscCall(VecCopy(x, *copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxVecReplace(Vec x, Vec *copy)
{
  PetscFunctionBegin;
  if (x != *copy) PetscCall(VecDestroy(copy));
  if (x) PetscCall(ProxVecSave(x, copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxMatCreateShell(Vec like, void *context, PetscErrorCode (*mult)(Mat, Vec, Vec), Mat *shell)
{
  PetscLayout map;

  PetscFunctionBegin;
  PetscCall(VecGetLayout(like, &map));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)like), map->n, map->n, map->N, map->N, context, shell));
  if (mult) PetscCall(MatShellSetOperation(*shell, MATOP_MULT, (ProxMatOperation)mult));
  PetscFunctionReturn(PETSC_SUCCESS);
}
