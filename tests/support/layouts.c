#include "layouts.h"

static PetscInt Weight(int layout, int rank, int size)
{
  if (!layout || size == 1) return 1;
  if (layout == 3) return rank == size - 1;
  return rank % 2 == layout % 2 ? 0 : 1 + rank % 3;
}

PetscInt TestLocalSize(MPI_Comm comm, int layout, PetscInt N, PetscInt block)
{
  const PetscInt blocks = N / block;
  PetscInt       before = 0, total;
  int            rank, size;

  MPI_Comm_rank(comm, &rank);
  MPI_Comm_size(comm, &size);
  for (int r = 0; r < rank; r++) before += Weight(layout, r, size);
  total = before;
  for (int r = rank; r < size; r++) total += Weight(layout, r, size);
  total = PetscMax(total, 1);
  return block * (blocks * (before + Weight(layout, rank, size)) / total - blocks * before / total);
}

PetscErrorCode TestCreateMat(MPI_Comm comm, MatType type, int layout, PetscInt N, PetscInt block, PetscInt room,
                             Mat *mat)
{
  const PetscInt n = TestLocalSize(comm, layout, N, block);
  PetscInt      *own, *other;

  PetscFunctionBeginUser;
  PetscCall(MatCreate(comm, mat));
  PetscCall(MatSetSizes(*mat, n, n, N, N));
  PetscCall(MatSetType(*mat, type));
  PetscCall(PetscMalloc2(n, &own, n, &other));
  for (PetscInt i = 0; i < n; i++) {
    own[i]   = PetscMin(room, n / block);
    other[i] = PetscMin(room, (N - n) / block);
  }
  PetscCall(MatXAIJSetPreallocation(*mat, block, own, other, own, other));
  PetscCall(PetscFree2(own, other));
  PetscCall(MatSetUp(*mat));
  PetscCall(MatSetOption(*mat, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  if (!strcmp(type, MATSBAIJ)) PetscCall(MatSetOption(*mat, MAT_IGNORE_LOWER_TRIANGULAR, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
