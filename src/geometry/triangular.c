#include "geometry/triangular.h"
#include "petsc/events.h"

PetscErrorCode ProxTriangularReset(ProxTriangular *metric)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&metric->A));
  PetscCall(ProxTriangleDestroy(&metric->triangle));
  PetscCall(PetscFree(metric->mirror));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetPair(Mat A, PetscInt i, PetscInt j, PetscScalar value)
{
  PetscFunctionBegin;
  PetscCall(MatSetValues(A, 1, &i, 1, &j, &value, INSERT_VALUES));
  PetscCall(MatSetValues(A, 1, &j, 1, &i, &value, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The global columns above the diagonal that row i of A must have, this rank's first. */
static PetscInt UpperColumns(const ProxRows *J, PetscInt i, PetscBool zeros, PetscInt columns[])
{
  PetscInt count = 0;

  for (PetscInt k = J->own.start[i]; k < J->own.start[i + 1]; k++)
    if (J->own.column[k] > i && (zeros || J->own.value[k] != 0)) columns[count++] = J->first + J->own.column[k];
  if (!J->other.start) return count;
  for (PetscInt k = J->other.start[i]; k < J->other.start[i + 1]; k++)
    if (ProxRowsColumn(J, k) > J->first && (zeros || J->other.value[k] != 0)) columns[count++] = ProxRowsColumn(J, k);
  return count;
}

static PetscErrorCode Preallocate(Mat A, const ProxRows *J, PetscBool zeros, PetscInt columns[])
{
  PetscInt          *own, *other;
  Vec                mirrored; /* the entries that earlier ranks put into each row */
  const PetscScalar *counts;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(J->n, &own, J->n, &other));
  PetscCall(MatCreateVecs(J->mat, NULL, &mirrored));
  PetscCall(VecZeroEntries(mirrored));
  for (PetscInt i = 0; i < J->n; i++) {
    own[i]++;
    for (PetscInt k = UpperColumns(J, i, zeros, columns) - 1; k >= 0; k--) {
      if (columns[k] < J->first + J->n) {
        own[i]++;
        own[columns[k] - J->first]++;
      } else {
        other[i]++;
        PetscCall(VecSetValue(mirrored, columns[k], 1, ADD_VALUES));
      }
    }
  }
  PetscCall(VecAssemblyBegin(mirrored));
  PetscCall(VecAssemblyEnd(mirrored));
  PetscCall(VecGetArrayRead(mirrored, &counts));
  for (PetscInt i = 0; i < J->n; i++) other[i] += (PetscInt)counts[i];
  PetscCall(VecRestoreArrayRead(mirrored, &counts));
  PetscCall(VecDestroy(&mirrored));
  PetscCall(MatXAIJSetPreallocation(A, 1, own, other, NULL, NULL));
  PetscCall(PetscFree2(own, other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The first pattern leaves out J's stored zeros: an upwind scheme on a DMDA stores a whole triangle of them. Should
  one of them come to life, the next pattern has them all, so that A's preconditioner is not planned anew each step.
*/
static PetscErrorCode CreatePattern(ProxTriangular *metric, const ProxRows *J)
{
  const PetscBool zeros = metric->A ? PETSC_TRUE : PETSC_FALSE;
  PetscInt       *columns, longest = 0, N;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < J->n; i++) {
    const PetscInt others = J->other.start ? J->other.start[i + 1] - J->other.start[i] : 0;

    longest = PetscMax(longest, J->own.start[i + 1] - J->own.start[i] + others);
  }
  PetscCall(PetscMalloc1(longest + 1, &columns));
  PetscCall(MatGetSize(J->mat, &N, NULL));
  PetscCall(MatDestroy(&metric->A));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)J->mat), &metric->A));
  PetscCall(MatSetSizes(metric->A, J->n, J->n, N, N));
  PetscCall(MatSetType(metric->A, MATAIJ));
  PetscCall(Preallocate(metric->A, J, zeros, columns));
  for (PetscInt i = 0; i < J->n; i++) {
    const PetscInt count = UpperColumns(J, i, zeros, columns);

    PetscCall(MatSetValue(metric->A, J->first + i, J->first + i, 1, INSERT_VALUES));
    for (PetscInt k = 0; k < count; k++) PetscCall(SetPair(metric->A, J->first + i, columns[k], 0));
  }
  PetscCall(MatAssemblyBegin(metric->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(metric->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetOption(metric->A, MAT_SPD, PETSC_TRUE));
  PetscCall(MatSetOption(metric->A, MAT_SPD_ETERNAL, PETSC_TRUE));
  PetscCall(PetscFree(columns));
  PetscCall(PetscFree(metric->mirror));
  PetscCall(PetscMalloc1(J->n, &metric->mirror));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries that couple ranks are few, and go through PETSc's assembly, which delivers their mirror images. */
static PetscErrorCode FillOther(const ProxRows *J, PetscReal c, const ProxRows *A, PetscBool *outgrown)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < J->n; i++) {
    PetscInt       k   = J->other.start ? J->other.start[i] : 0;
    const PetscInt end = J->other.start ? J->other.start[i + 1] : 0;

    while (k < end && ProxRowsColumn(J, k) < J->first) k++;
    for (PetscInt a = A->other.start[i]; a < A->other.start[i + 1]; a++) {
      const PetscInt column = ProxRowsColumn(A, a);

      if (column < J->first) continue;
      for (; k < end && ProxRowsColumn(J, k) < column; k++) *outgrown |= J->other.value[k] != 0;
      PetscCall(SetPair(A->mat, J->first + i, column,
                        k < end && ProxRowsColumn(J, k) == column ? -c * J->other.value[k++] : 0));
    }
    for (; k < end; k++) *outgrown |= J->other.value[k] != 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills row i within the rank's own columns, after all rows before it. Returns whether A lacks room for an entry. */
static inline PetscBool FillOwn(const ProxRows *J, PetscReal c, const ProxRows *A, PetscInt i, PetscInt mirror[],
                                PetscScalar value[])
{
  const PetscInt end = J->own.start[i + 1];
  PetscInt       k = J->own.start[i], a = A->own.start[i], diagonal;
  PetscReal      sum      = 1;
  PetscBool      outgrown = PETSC_FALSE;

  for (; A->own.column[a] < i; a++) {
    value[a] = value[mirror[A->own.column[a]]++];
    sum += PetscAbsScalar(value[a]);
  }
  diagonal  = a++;
  mirror[i] = a;
  while (k < end && J->own.column[k] <= i) k++;
  for (; a < A->own.start[i + 1]; a++) {
    for (; k < end && J->own.column[k] < A->own.column[a]; k++) outgrown |= J->own.value[k] != 0;
    value[a] = k < end && J->own.column[k] == A->own.column[a] ? -c * J->own.value[k++] : 0;
    sum += PetscAbsScalar(value[a]);
  }
  for (; k < end; k++) outgrown |= J->own.value[k] != 0;
  if (A->other.start)
    for (a = A->other.start[i]; a < A->other.start[i + 1]; a++) sum += PetscAbsScalar(A->other.value[a]);
  value[diagonal] = sum;
  return outgrown;
}

static PetscErrorCode FillMetric(ProxTriangular *metric, const ProxRows *J, PetscReal c, PetscBool *outgrown)
{
  ProxRows     A;
  PetscScalar *value;

  PetscFunctionBegin;
  PetscCall(ProxRowsGet(metric->A, &A));
  if (A.other.start) {
    PetscCall(FillOther(J, c, &A, outgrown));
    PetscCall(ProxRowsRestore(&A));
    PetscCall(MatAssemblyBegin(metric->A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(metric->A, MAT_FINAL_ASSEMBLY));
    PetscCall(ProxRowsGet(metric->A, &A));
  }
  PetscCall(MatSeqAIJGetArray(A.own.owner, &value));
  for (PetscInt from = 0; from < J->n && !*outgrown; from += PROX_ROW_BLOCK) {
    const PetscInt to = PetscMin(from + PROX_ROW_BLOCK, J->n);

    for (PetscInt i = from; i < to; i++) *outgrown |= FillOwn(J, c, &A, i, metric->mirror, value);
    PetscCall(ProxTriangleFill(metric->triangle, J, &A, from, to));
  }
  PetscCall(MatSeqAIJRestoreArray(A.own.owner, &value));
  PetscCall(ProxRowsRestore(&A));
  PetscCall(PetscObjectStateIncrease((PetscObject)metric->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool AnyUpper(const ProxRows *J, PetscInt from, PetscInt to)
{
  const ProxBlock *own = &J->own, *other = &J->other;

  for (PetscInt i = from; i < to; i++)
    for (PetscInt k = own->start[i + 1] - 1; k >= own->start[i] && own->column[k] > i; k--)
      if (own->value[k] != 0) return PETSC_TRUE;
  if (!other->start) return PETSC_FALSE;
  for (PetscInt k = other->start[from]; k < other->start[to]; k++)
    if (other->value[k] != 0 && ProxRowsColumn(J, k) > J->first) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* If J has outgrown A's pattern, neither A nor the triangle is usable. */
static PetscErrorCode Fill(ProxTriangular *metric, const ProxRows *J, PetscReal c, PetscBool *outgrown,
                           PetscBool *singular)
{
  PetscFunctionBegin;
  *outgrown = PETSC_FALSE;
  PetscCall(ProxTriangleBegin(&metric->triangle, c, J, 1));
  if (metric->A) PetscCall(FillMetric(metric, J, c, outgrown));
  for (PetscInt from = 0; !metric->A && from < J->n && !*outgrown; from += PROX_ROW_BLOCK) {
    const PetscInt to = PetscMin(from + PROX_ROW_BLOCK, J->n);

    PetscCall(ProxTriangleFill(metric->triangle, J, NULL, from, to));
    *outgrown = AnyUpper(J, from, to);
  }
  PetscCall(ProxAnyRank(PetscObjectComm((PetscObject)J->mat), outgrown));
  if (!*outgrown) PetscCall(ProxTriangleEnd(metric->triangle, PETSC_FALSE, singular));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxTriangularBuild(ProxTriangular *metric, Mat J, PetscReal c, PetscBool *singular)
{
  ProxRows  rows;
  PetscBool outgrown;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(Prox_Metric, J, 0, 0, 0));
  PetscCall(ProxRowsGet(J, &rows));
  PetscCall(ProxRowsCompressUpper(&rows));
  PetscCall(Fill(metric, &rows, c, &outgrown, singular));
  if (outgrown) {
    PetscCall(CreatePattern(metric, &rows));
    PetscCall(Fill(metric, &rows, c, &outgrown, singular));
  }
  PetscCall(ProxRowsRestore(&rows));
  PetscCall(PetscLogEventEnd(Prox_Metric, J, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxTriangularRefill(ProxTriangular *metric, Mat J, PetscReal c, PetscBool *singular)
{
  ProxRows rows, A = {0};

  PetscFunctionBegin;
  PetscCall(ProxRowsGet(J, &rows));
  if (metric->A) PetscCall(ProxRowsGet(metric->A, &A));
  PetscCall(ProxTriangleBegin(&metric->triangle, c, &rows, 1));
  for (PetscInt from = 0; from < rows.n; from += PROX_ROW_BLOCK)
    PetscCall(ProxTriangleFill(metric->triangle, &rows, metric->A ? &A : NULL, from,
                               PetscMin(from + PROX_ROW_BLOCK, rows.n)));
  PetscCall(ProxTriangleEnd(metric->triangle, PETSC_FALSE, singular));
  PetscCall(ProxRowsRestore(&A));
  PetscCall(ProxRowsRestore(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
