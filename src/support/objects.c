#include "support/objects.h"
#include "support/rows.h"

#include <petsc/private/pcimpl.h>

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

PetscErrorCode ProxPCFindData(PC pc, PCType type, PetscBool required, void *data)
{
  PetscBool ours;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, type, &ours));
  PetscCheck(ours || !required, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG,
             "The PC is not a %s; call PCSetType() with that type first", type);
  *(void **)data = ours ? pc->data : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPCNeedsEntries(PC pc)
{
  PetscBool entries;

  PetscFunctionBegin;
  PetscCall(ProxMatHasEntries(pc->pmat, &entries));
  PetscCheck(entries, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "-pc_type %s needs the entries of a matrix, which type %s does not have; give an assembled "
             "preconditioning matrix",
             ((PetscObject)pc)->type_name, ((PetscObject)pc->pmat)->type_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLoad(const PetscReal array[], Vec v)
{
  PetscScalar *entries;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetArrayWrite(v, &entries));
  PetscCall(PetscArraycpy(entries, array, n));
  PetscCall(VecRestoreArrayWrite(v, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxStore(Vec v, PetscReal array[])
{
  const PetscScalar *entries;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetArrayRead(v, &entries));
  PetscCall(PetscArraycpy(array, entries, n));
  PetscCall(VecRestoreArrayRead(v, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}
