#include "linear/multilevel/rowfields.h"

#include <petsc/private/dmimpl.h>

enum { LARGEST_BLOCK = 64 }; /* a larger one is an element's unknowns, and not a point's fields */

static PetscErrorCode Assign(Mat mat, PetscInt count, const IS rows[], PetscInt **field)
{
  const PetscInt *indices;
  PetscInt        size, first, end;

  PetscFunctionBegin;
  if (count < 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetOwnershipRange(mat, &first, &end));
  PetscCall(PetscCalloc1(end - first + 1, field));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(ISGetLocalSize(rows[k], &size));
    PetscCall(ISGetIndices(rows[k], &indices));
    for (PetscInt j = 0; j < size; j++)
      if (indices[j] >= first && indices[j] < end) (*field)[indices[j] - first] = k;
    PetscCall(ISRestoreIndices(rows[k], &indices));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromDM(Mat mat, DM dm, PetscInt *count, PetscInt **field)
{
  IS *rows;

  PetscFunctionBegin;
  *count = 0;
  if (dm->localSection) PetscCall(PetscSectionGetNumFields(dm->localSection, count));
  if (*count < 2 && (dm->localSection || !dm->ops->createfieldis)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMCreateFieldIS(dm, count, NULL, &rows));
  PetscCall(Assign(mat, *count, rows, field));
  for (PetscInt k = 0; k < *count; k++) PetscCall(ISDestroy(&rows[k]));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromNest(Mat mat, PetscInt *count, PetscInt **field)
{
  IS *rows;

  PetscFunctionBegin;
  PetscCall(MatNestGetSize(mat, count, NULL));
  PetscCall(PetscMalloc1(*count, &rows));
  PetscCall(MatNestGetISs(mat, rows, NULL));
  PetscCall(Assign(mat, *count, rows, field));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromBlocks(Mat mat, PetscInt *count, PetscInt **field)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(mat, count));
  if (*count < 2 || *count > LARGEST_BLOCK) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLocalSize(mat, &n, NULL));
  PetscCall(PetscMalloc1(n + 1, field));
  for (PetscInt i = 0; i < n; i++) (*field)[i] = i % *count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxFieldsOfRows(Mat mat, DM dm, PetscInt *count, PetscInt **field)
{
  PetscBool nest;

  PetscFunctionBegin;
  *field = NULL;
  PetscCall(PetscObjectTypeCompare((PetscObject)mat, MATNEST, &nest));
  if (dm) PetscCall(FromDM(mat, dm, count, field));
  if (!*field && nest) PetscCall(FromNest(mat, count, field));
  if (!*field) PetscCall(FromBlocks(mat, count, field));
  if (!*field) *count = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}
