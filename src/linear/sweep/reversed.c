#include "linear/sweep/reversed.h"

PetscErrorCode ProxReversedReset(ProxReversed *reversed)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&reversed->mat));
  PetscCall(VecDestroy(&reversed->b));
  PetscCall(VecDestroy(&reversed->x));
  if (reversed->created) PetscCallMPI(MPI_Comm_free(&reversed->comm));
  reversed->created = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The compressed rows, read from the end, are those of the reversed matrix. */
static PetscErrorCode CreateReversed(Mat aij, MPI_Comm comm, Mat *mat)
{
  PetscInt     first, end, N, *start, *column, k = 0;
  PetscScalar *value;
  MatInfo      info;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(aij, &first, &end));
  PetscCall(MatGetSize(aij, &N, NULL));
  PetscCall(MatGetInfo(aij, MAT_LOCAL, &info));
  PetscCall(PetscMalloc3(end - first + 1, &start, (size_t)info.nz_used + 1, &column, (size_t)info.nz_used + 1, &value));
  start[0] = 0;
  for (PetscInt i = end - 1; i >= first; i--) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           count;

    PetscCall(MatGetRow(aij, i, &count, &columns, &values));
    for (PetscInt j = count - 1; j >= 0; j--, k++) {
      column[k] = N - 1 - columns[j];
      value[k]  = values[j];
    }
    PetscCall(MatRestoreRow(aij, i, &count, &columns, &values));
    start[end - i] = k;
  }
  PetscCall(MatCreateMPIAIJWithArrays(comm, end - first, end - first, N, N, start, column, value, mat));
  PetscCall(PetscFree3(start, column, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxReversedUpdate(ProxReversed *reversed, Mat source)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)source);
  PetscMPIInt rank;
  Mat         aij;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!reversed->created) PetscCallMPI(MPI_Comm_split(comm, 0, -rank, &reversed->comm));
  reversed->created = PETSC_TRUE;
  PetscCall(MatDestroy(&reversed->mat));
  PetscCall(ProxMatAsAIJ(source, &aij));
  PetscCall(CreateReversed(aij, reversed->comm, &reversed->mat));
  PetscCall(MatDestroy(&aij));
  if (!reversed->x) PetscCall(MatCreateVecs(reversed->mat, &reversed->x, &reversed->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxVecReverse(Vec X, InsertMode mode, Vec Y)
{
  const PetscScalar *x;
  PetscScalar       *y;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArray(Y, &y));
  for (PetscInt i = 0; i < n; i++) y[i] = (mode == ADD_VALUES ? y[i] : 0) + x[n - 1 - i];
  PetscCall(VecRestoreArray(Y, &y));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
