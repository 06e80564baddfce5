#include "linear/sweep/triangular.h"
#include "support/events.h"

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

static inline PetscBool Kept(const ProxBlock *block, PetscInt k, PetscBool zeros)
{
  return zeros || block->value[k] != 0 ? PETSC_TRUE : PETSC_FALSE;
}

/* A's pattern within this rank's columns, in global numbers. A row's entries left of the diagonal arrive in order, from
   the rows before it. */
static PetscErrorCode FindOwnPattern(const ProxRows *J, PetscBool zeros, PetscInt lengths[], PetscInt **columns)
{
  const ProxBlock *own = &J->own;
  PetscInt        *next;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(J->n + 1, &next));
  for (PetscInt i = 0; i < J->n; i++) {
    for (PetscInt k = own->start[i + 1] - 1; k >= own->start[i] && own->column[k] > i; k--) {
      lengths[i] += Kept(own, k, zeros);
      lengths[own->column[k]] += Kept(own, k, zeros);
    }
    next[i + 1] = next[i] + ++lengths[i];
  }
  PetscCall(PetscMalloc1(next[J->n] + 1, columns));
  for (PetscInt i = 0; i < J->n; i++) {
    (*columns)[next[i]++] = J->first + i;
    for (PetscInt k = own->start[i]; k < own->start[i + 1]; k++) {
      if (own->column[k] <= i || !Kept(own, k, zeros)) continue;
      (*columns)[next[i]++]              = J->first + own->column[k];
      (*columns)[next[own->column[k]]++] = J->first + i;
    }
  }
  PetscCall(PetscFree(next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries of each row in other ranks' columns: its own in later ones, and the mirror images from earlier ones. */
static PetscErrorCode CountOther(const ProxRows *J, PetscBool zeros, PetscInt lengths[])
{
  Vec                mirrored;
  const PetscScalar *counts;
  PetscMPIInt        size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)J->mat), &size));
  if (size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(J->mat, NULL, &mirrored));
  PetscCall(VecZeroEntries(mirrored));
  for (PetscInt i = 0; i < J->n && J->other.start; i++) {
    for (PetscInt k = J->other.start[i]; k < J->other.start[i + 1]; k++) {
      if (ProxRowsColumn(J, k) < J->first || !Kept(&J->other, k, zeros)) continue;
      lengths[i]++;
      PetscCall(VecSetValue(mirrored, ProxRowsColumn(J, k), 1, ADD_VALUES));
    }
  }
  PetscCall(VecAssemblyBegin(mirrored));
  PetscCall(VecAssemblyEnd(mirrored));
  PetscCall(VecGetArrayRead(mirrored, &counts));
  for (PetscInt i = 0; i < J->n; i++) lengths[i] += (PetscInt)counts[i];
  PetscCall(VecRestoreArrayRead(mirrored, &counts));
  PetscCall(VecDestroy(&mirrored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The first pattern leaves out J's stored zeros: an upwind scheme on a DMDA stores a whole triangle of them. Should
  one of them come to life, the next pattern has them all, so that A's preconditioner is not planned anew each step.
*/
static PetscErrorCode CreatePattern(ProxTriangular *metric, const ProxRows *J)
{
  const PetscBool zeros = metric->A ? PETSC_TRUE : PETSC_FALSE;
  PetscInt       *columns, *own, *other, N;
  PetscScalar    *values;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(J->n, &own, J->n, &other, J->n, &values));
  PetscCall(FindOwnPattern(J, zeros, own, &columns));
  PetscCall(CountOther(J, zeros, other));
  PetscCall(MatGetSize(J->mat, &N, NULL));
  PetscCall(MatDestroy(&metric->A));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)J->mat), &metric->A));
  PetscCall(MatSetSizes(metric->A, J->n, J->n, N, N));
  PetscCall(MatSetType(metric->A, MATAIJ));
  PetscCall(MatXAIJSetPreallocation(metric->A, 1, own, other, NULL, NULL));
  for (PetscInt i = 0, place = 0; i < J->n; place += own[i++]) {
    const PetscInt row = J->first + i;

    PetscCall(MatSetValues(metric->A, 1, &row, own[i], columns + place, values, INSERT_VALUES));
    for (PetscInt k = J->other.start ? J->other.start[i] : 0; J->other.start && k < J->other.start[i + 1]; k++)
      if (ProxRowsColumn(J, k) > J->first && Kept(&J->other, k, zeros))
        PetscCall(SetPair(metric->A, row, ProxRowsColumn(J, k), 0));
  }
  PetscCall(PetscFree3(own, other, values));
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
static inline PetscBool FillOwn(const ProxRows *J, PetscReal c, const ProxRows *A, PetscInt i,
                                const ProxTriangular *metric, PetscScalar value[])
{
  const PetscInt  end = J->own.start[i + 1];
  PetscInt        k = J->own.start[i], a = A->own.start[i], diagonal;
  PetscInt       *mirror    = metric->mirror;
  const PetscReal dominance = metric->form.dominance;
  PetscReal       sum       = metric->form.shift;
  PetscBool       outgrown  = PETSC_FALSE;

  for (; A->own.column[a] < i; a++) {
    value[a] = value[mirror[A->own.column[a]]++];
    sum += dominance * PetscAbsScalar(value[a]);
  }
  diagonal  = a++;
  mirror[i] = a;
  while (k < end && J->own.column[k] <= i) k++;
  for (; a < A->own.start[i + 1]; a++) {
    for (; k < end && J->own.column[k] < A->own.column[a]; k++) outgrown |= J->own.value[k] != 0;
    value[a] = k < end && J->own.column[k] == A->own.column[a] ? -c * J->own.value[k++] : 0;
    sum += dominance * PetscAbsScalar(value[a]);
  }
  for (; k < end; k++) outgrown |= J->own.value[k] != 0;
  if (A->other.start)
    for (a = A->other.start[i]; a < A->other.start[i + 1]; a++) sum += dominance * PetscAbsScalar(A->other.value[a]);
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

    for (PetscInt i = from; i < to; i++) *outgrown |= FillOwn(J, c, &A, i, metric, value);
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
  PetscCall(ProxTriangleBegin(&metric->triangle, c, J, metric->form.shift));
  if (metric->A) PetscCall(FillMetric(metric, J, c, outgrown));
  for (PetscInt from = 0; !metric->A && from < J->n && !*outgrown; from += PROX_ROW_BLOCK) {
    const PetscInt to = PetscMin(from + PROX_ROW_BLOCK, J->n);

    PetscCall(ProxTriangleFill(metric->triangle, J, NULL, from, to));
    *outgrown = AnyUpper(J, from, to);
  }
  PetscCall(ProxAnyRank(PetscObjectComm((PetscObject)J->mat), outgrown));
  if (!*outgrown) PetscCall(ProxTriangleEnd(metric->triangle, metric->form.reused, singular));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxTriangularBuild(ProxTriangular *metric, Mat J, PetscReal c, ProxTriangularForm form,
                                   PetscBool *singular)
{
  ProxRows  rows;
  PetscBool outgrown;

  PetscFunctionBegin;
  metric->form = form;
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

PetscErrorCode ProxTriangularSweep(ProxTriangular *metric, Vec b, Vec x)
{
  PetscFunctionBegin;
  metric->sweeps++;
  PetscCall(ProxTriangleSolve(metric->triangle, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxTriangularRefill(ProxTriangular *metric, Mat J, PetscReal c, PetscBool *singular)
{
  ProxRows rows, A = {0};

  PetscFunctionBegin;
  PetscCall(ProxRowsGet(J, &rows));
  if (metric->A) PetscCall(ProxRowsGet(metric->A, &A));
  PetscCall(ProxTriangleBegin(&metric->triangle, c, &rows, metric->form.shift));
  for (PetscInt from = 0; from < rows.n; from += PROX_ROW_BLOCK)
    PetscCall(ProxTriangleFill(metric->triangle, &rows, metric->A ? &A : NULL, from,
                               PetscMin(from + PROX_ROW_BLOCK, rows.n)));
  PetscCall(ProxTriangleEnd(metric->triangle, metric->form.reused, singular));
  PetscCall(ProxRowsRestore(&A));
  PetscCall(ProxRowsRestore(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
