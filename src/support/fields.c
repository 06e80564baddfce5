#include "support/fields.h"

#include <petsc/private/dmimpl.h>
#include <petscdmda.h>

enum { LARGEST_BLOCK = 64 }; /* a larger one is an element's unknowns, and not a point's fields */

PetscErrorCode ProxFieldsDestroy(ProxFields *fields)
{
  PetscFunctionBegin;
  if (*fields) PetscCall(VecDestroyVecs((*fields)->count, &(*fields)->masks));
  if (*fields) PetscCall(PetscFree((*fields)->of));
  if (*fields) PetscCall(PetscFree((*fields)->field));
  PetscCall(PetscFree(*fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxFieldsCreate(PetscLayout rows, PetscInt count, ProxFields *fields)
{
  PetscFunctionBegin;
  PetscCall(ProxFieldsDestroy(fields));
  PetscCall(PetscNew(fields));
  (*fields)->count = count;
  PetscCall(PetscCalloc1(count, &(*fields)->field));
  if (count > 1) PetscCall(PetscCalloc1(rows->n + 1, &(*fields)->of));
  for (PetscInt k = 0; k < count; k++)
    PetscCall(PetscSNPrintf((*fields)->field[k].name, sizeof((*fields)->field[k].name), "%" PetscInt_FMT, k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Name(ProxField *field, const char name[])
{
  return name && name[0] ? PetscStrncpy(field->name, name, sizeof(field->name)) : PETSC_SUCCESS;
}

PetscErrorCode ProxFieldsAssign(ProxFields fields, PetscLayout rows, PetscInt k, IS members, const char name[])
{
  const PetscInt *indices;
  PetscInt        count;

  PetscFunctionBegin;
  PetscCall(Name(&fields->field[k], name));
  PetscCall(ISGetLocalSize(members, &count));
  PetscCall(ISGetIndices(members, &indices));
  for (PetscInt j = 0; j < count; j++)
    if (indices[j] >= rows->rstart && indices[j] < rows->rend) fields->of[indices[j] - rows->rstart] = k;
  PetscCall(ISRestoreIndices(members, &indices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromDM(PetscLayout rows, DM dm, ProxFields *fields)
{
  PetscInt count = 0;
  char   **names;
  IS      *members;

  PetscFunctionBegin;
  if (dm->localSection) PetscCall(PetscSectionGetNumFields(dm->localSection, &count));
  if (count < 2 && (dm->localSection || !dm->ops->createfieldis)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMCreateFieldIS(dm, &count, &names, &members));
  if (count > 1) PetscCall(ProxFieldsCreate(rows, count, fields));
  for (PetscInt k = 0; k < count; k++) {
    if (count > 1) PetscCall(ProxFieldsAssign(*fields, rows, k, members[k], names[k]));
    PetscCall(PetscFree(names[k]));
    PetscCall(ISDestroy(&members[k]));
  }
  PetscCall(PetscFree(names));
  PetscCall(PetscFree(members));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromNest(PetscLayout rows, Mat mat, ProxFields *fields)
{
  PetscInt  count = 0;
  PetscBool nest;
  IS       *members;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)mat, MATNEST, &nest));
  if (nest) PetscCall(MatNestGetSize(mat, &count, NULL));
  if (count < 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxFieldsCreate(rows, count, fields));
  PetscCall(PetscMalloc1(count, &members));
  PetscCall(MatNestGetISs(mat, members, NULL));
  for (PetscInt k = 0; k < count; k++) PetscCall(ProxFieldsAssign(*fields, rows, k, members[k], NULL));
  PetscCall(PetscFree(members));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromBlocks(PetscLayout rows, DM dm, Mat mat, ProxFields *fields)
{
  PetscInt    size, of_matrix = 1, of_grid = 0;
  PetscBool   grid;
  const char *name = NULL;

  PetscFunctionBegin;
  PetscCall(PetscLayoutGetBlockSize(rows, &size));
  if (mat) PetscCall(MatGetBlockSize(mat, &of_matrix));
  size = PetscMax(size, of_matrix);
  if (size < 2 || size > LARGEST_BLOCK) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxFieldsCreate(rows, size, fields));
  for (PetscInt i = 0; i < rows->n; i++) (*fields)->of[i] = i % size;
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &grid));
  if (grid) PetscCall(DMDAGetDof(dm, &of_grid));
  for (PetscInt k = 0; k < size && of_grid == size; k++) {
    PetscCall(DMDAGetFieldName(dm, k, &name));
    PetscCall(Name(&(*fields)->field[k], name));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxFieldsFind(PetscLayout rows, DM dm, Mat mat, ProxFields *fields)
{
  PetscFunctionBegin;
  PetscCall(ProxFieldsCreate(rows, 1, fields));
  if (dm) PetscCall(FromDM(rows, dm, fields));
  if (!(*fields)->of) PetscCall(FromNest(rows, mat, fields));
  if (!(*fields)->of) PetscCall(FromBlocks(rows, dm, mat, fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}
