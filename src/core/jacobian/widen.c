#include "core/jacobian/widen.h"

enum { PARTS = 4 }; /* the two patterns, and their transposes */

/* The mirror image of a dense column is left out. */
static PetscErrorCode InsertRow(const ProxPattern *pattern, const Mat parts[PARTS], PetscInt first, PetscInt row,
                                Mat mat)
{
  static const PetscScalar zero = 0;
  const PetscInt          *columns;
  PetscInt                 count;

  PetscFunctionBegin;
  PetscCall(MatSetValues(mat, 1, &row, 1, &row, &zero, INSERT_VALUES));
  for (int k = 0; k < PARTS && !ProxPatternRowIsDense(pattern, row - first); k++) {
    PetscCall(MatGetRow(parts[k], row, &count, &columns, NULL));
    for (PetscInt j = 0; j < count && (k < PARTS / 2 || count <= PROX_MOST_ROW_ENTRIES); j++)
      PetscCall(MatSetValues(mat, 1, &row, 1, columns + j, &zero, INSERT_VALUES));
    PetscCall(MatRestoreRow(parts[k], row, &count, &columns, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Mat like, MatType type, Mat *mat)
{
  PetscInt n, N;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(like, &n, NULL));
  PetscCall(MatGetSize(like, &N, NULL));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)like), mat));
  PetscCall(MatSetSizes(*mat, n, n, N, N));
  PetscCall(MatSetType(*mat, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPatternWiden(ProxPattern *pattern, const ProxPattern *old)
{
  Mat      parts[PARTS] = {pattern->mat, old->mat}, counter;
  PetscInt first, end, size;

  PetscFunctionBegin;
  for (int k = 0; k < PARTS / 2; k++) PetscCall(MatTranspose(parts[k], MAT_INITIAL_MATRIX, &parts[k + PARTS / 2]));
  PetscCall(MatGetOwnershipRange(old->mat, &first, &end));
  PetscCall(Create(old->mat, MATPREALLOCATOR, &counter));
  PetscCall(MatSetUp(counter));
  for (PetscInt row = first; row < end; row++) PetscCall(InsertRow(pattern, parts, first, row, counter));
  PetscCall(MatAssemblyBegin(counter, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(counter, MAT_FINAL_ASSEMBLY));
  PetscCall(Create(old->mat, MATAIJ, &pattern->mat));
  PetscCall(MatPreallocatorPreallocate(counter, PETSC_TRUE, pattern->mat));
  PetscCall(MatGetBlockSize(parts[0], &size));
  PetscCall(MatSetBlockSize(pattern->mat, size));
  PetscCall(MatDestroy(&counter));
  for (int k = 0; k < PARTS; k++)
    if (parts[k] != old->mat) PetscCall(MatDestroy(&parts[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
