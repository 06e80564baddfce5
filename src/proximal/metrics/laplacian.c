#include "proximal/metrics/laplacian.h"
#include "support/rows.h"

/* A row adds up to zero if its sum is below this part of its diagonal entry, which allows for differences. */
static const PetscReal WALL = 0.03;

static PetscReal Edge(PetscReal entry)
{
  return entry != 0 ? -1 : 0;
}

static PetscReal EdgeBothWays(PetscReal sum)
{
  return sum < -1 ? -1 : 0;
}

/* Leaves 1 in the rows that do not add up to zero, as those next to a wall, and 0 in the rest. Counts the former, and
 * those whose unknown has a size. */
static PetscErrorCode FindWalls(Mat P, Vec Sizes, Vec Walls, Vec Diagonal, PetscInt *others)
{
  const PetscScalar *diagonal, *sizes = NULL;
  PetscScalar       *walls;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(MatGetRowSum(P, Walls));
  PetscCall(MatGetDiagonal(P, Diagonal));
  PetscCall(VecGetLocalSize(Walls, &n));
  PetscCall(VecGetArrayRead(Diagonal, &diagonal));
  PetscCall(VecGetArray(Walls, &walls));
  if (Sizes) PetscCall(VecGetArrayRead(Sizes, &sizes));
  *others = 0;
  for (PetscInt i = 0; i < n; i++) {
    walls[i] = PetscAbsReal(walls[i]) >= WALL * PetscAbsReal(diagonal[i]);
    *others += walls[i] > 0 || (sizes && sizes[i] > 0);
  }
  if (Sizes) PetscCall(VecRestoreArrayRead(Sizes, &sizes));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, others, 1, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)P)));
  PetscCall(VecRestoreArray(Walls, &walls));
  PetscCall(VecRestoreArrayRead(Diagonal, &diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An edge that goes one way only, as to a row u - g, counts as a wall. 1 / N^2 makes it definite without any wall. */
PetscErrorCode ProxMetricTryLaplacian(Prox prox, ProxMetric *metric, Mat P, Vec sizes)
{
  Vec       diagonal = prox->snes->work[0], entries = prox->snes->work[1];
  PetscBool aij, gaps;
  PetscInt  N, others;
  Mat       L, transposed;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)P, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(ProxMatHasGaps(P, &gaps));
  if (!aij || gaps) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindWalls(P, sizes, diagonal, entries, &others));
  PetscCall(VecGetSize(diagonal, &N));
  if (2 * others >= N) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(MatDuplicate(P, MAT_COPY_VALUES, &L));
  PetscCall(ProxMatMapEntries(L, Edge));
  PetscCall(VecZeroEntries(entries));
  PetscCall(MatDiagonalSet(L, entries, INSERT_VALUES));
  PetscCall(MatGetRowSum(L, entries));
  PetscCall(VecAXPY(diagonal, -1, entries));
  PetscCall(VecShift(diagonal, 1 / PetscSqr((PetscReal)N)));
  PetscCall(MatTranspose(L, MAT_INITIAL_MATRIX, &transposed));
  PetscCall(MatAXPY(L, 1, transposed, UNKNOWN_NONZERO_PATTERN));
  PetscCall(MatDestroy(&transposed));
  PetscCall(ProxMatMapEntries(L, EdgeBothWays));
  PetscCall(MatDiagonalSet(L, diagonal, INSERT_VALUES));

  PetscCall(ProxMetricReset(metric));
  *metric = (ProxMetric){.kind = SNES_PROX_METRIC_USER, .mat = L};
  PetscCall(ProxMetricBegin(prox, metric, SNES_PROX_METRIC_USER));
  PetscCall(MatDestroy(&L));
  PetscFunctionReturn(PETSC_SUCCESS);
}
