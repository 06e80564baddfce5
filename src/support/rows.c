#include "support/rows.h"

#include <stdint.h>

PetscErrorCode ProxMatHasEntries(Mat mat, PetscBool *has)
{
  PetscBool nest;
  PetscInt  m, n;
  Mat     **blocks;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)mat, has, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ,
                                          MATSEQSBAIJ, MATMPISBAIJ, MATSEQDENSE, MATMPIDENSE, MATSEQSELL, MATMPISELL,
                                          MATIS, MATNEST, MATHYPRE, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)mat, MATNEST, &nest));
  if (!nest) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNestGetSubMats(mat, &m, &n, &blocks));
  for (PetscInt k = 0; k < m * n && *has; k++)
    if (blocks[k / n][k % n]) PetscCall(ProxMatHasEntries(blocks[k / n][k % n], has));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Types that wrap other matrices, and MATMFFD, claim to have one, and then ask for a callback that may be missing. */
PetscErrorCode ProxMatHasDiagonal(Mat mat, PetscBool *has)
{
  PetscBool plain;

  PetscFunctionBegin;
  PetscCall(ProxMatHasEntries(mat, has));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)mat, &plain, MATSHELL, MATCONSTANTDIAGONAL, "diagonal", ""));
  if (*has || plain) PetscCall(MatHasOperation(mat, MATOP_GET_DIAGONAL, has));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxMatHasGaps(Mat mat, PetscBool *gaps)
{
  const PetscInt *start, *column;
  PetscInt        n, place = 0;
  PetscBool       aij, blocked, done;
  Mat             own;

  PetscFunctionBegin;
  *gaps = PETSC_FALSE;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)mat, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(
      PetscObjectBaseTypeCompareAny((PetscObject)mat, &blocked, MATSEQBAIJ, MATMPIBAIJ, MATSEQSBAIJ, MATMPISBAIJ, ""));
  if (!aij && !blocked) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetDiagonalBlock(mat, &own));
  PetscCall(MatGetRowIJ(own, 0, PETSC_FALSE, blocked, &n, &start, &column, &done));
  for (PetscInt i = 0; done && i < n && place >= 0; i++)
    PetscCall(PetscFindInt(i, start[i + 1] - start[i], column + start[i], &place));
  *gaps = (PetscBool)(!done || place < 0);
  PetscCall(MatRestoreRowIJ(own, 0, PETSC_FALSE, blocked, &n, &start, &column, &done));
  PetscCall(ProxAnyRank(PetscObjectComm((PetscObject)mat), gaps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxMatAsAIJ(Mat mat, Mat *aij)
{
  PetscBool is;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)mat, &is, MATSEQAIJ, MATMPIAIJ, ""));
  if (is) PetscCall(PetscObjectReference((PetscObject)(*aij = mat)));
  else PetscCall(MatConvert(mat, MATAIJ, MAT_INITIAL_MATRIX, aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BlockGet(Mat owner, ProxBlock *block)
{
  PetscInt  n;
  PetscBool done;

  PetscFunctionBegin;
  block->owner = owner;
  PetscCall(MatGetRowIJ(owner, 0, PETSC_FALSE, PETSC_FALSE, &n, &block->start, &block->column, &done));
  PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_SUP, "The matrix does not give its compressed rows; use MATAIJ");
  PetscCall(MatSeqAIJGetArrayRead(owner, &block->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BlockRestore(ProxBlock *block)
{
  PetscInt  n;
  PetscBool done;

  PetscFunctionBegin;
  if (block->owner) {
    PetscCall(MatSeqAIJRestoreArrayRead(block->owner, &block->value));
    PetscCall(MatRestoreRowIJ(block->owner, 0, PETSC_FALSE, PETSC_FALSE, &n, &block->start, &block->column, &done));
  } else {
    PetscCall(PetscFree(block->start));
    PetscCall(PetscFree(block->column));
    PetscCall(PetscFree(block->value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxRowsGet(Mat mat, ProxRows *rows)
{
  PetscBool dense, aij, parallel, congruent;
  PetscInt  end;
  Mat       own, other;

  PetscFunctionBegin;
  PetscCall(MatHasCongruentLayouts(mat, &congruent));
  PetscCheck(congruent, PetscObjectComm((PetscObject)mat), PETSC_ERR_ARG_SIZ,
             "The matrix must be square, with its rows and columns divided alike among the ranks");
  PetscCall(PetscMemzero(rows, sizeof(*rows)));
  PetscCall(MatGetOwnershipRange(mat, &rows->first, &end));
  rows->n = end - rows->first;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)mat, &dense, MATSEQDENSE, MATMPIDENSE, ""));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)mat, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (dense || aij) {
    PetscCall(PetscObjectReference((PetscObject)mat));
    rows->mat = mat;
  } else PetscCall(MatConvert(mat, MATAIJ, MAT_INITIAL_MATRIX, &rows->mat));

  if (dense) {
    PetscCall(MatDenseGetLDA(mat, &rows->lda));
    PetscCall(MatDenseGetArrayRead(mat, &rows->dense));
    PetscCall(PetscCalloc1(rows->n + 1, (PetscInt **)&rows->own.start));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  own = rows->mat;
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)rows->mat, MATMPIAIJ, &parallel));
  if (parallel) {
    PetscCall(MatMPIAIJGetSeqAIJ(rows->mat, &own, &other, &rows->global));
    PetscCall(BlockGet(other, &rows->other));
  }
  PetscCall(BlockGet(own, &rows->own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxRowsRestore(ProxRows *rows)
{
  PetscFunctionBegin;
  if (!rows->mat) PetscFunctionReturn(PETSC_SUCCESS);
  if (!rows->own.owner) PetscCall(MatDenseRestoreArrayRead(rows->mat, &rows->dense));
  PetscCall(BlockRestore(&rows->own));
  PetscCall(BlockRestore(&rows->other));
  PetscCall(MatDestroy(&rows->mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Works on the bits so that it vectorises: on a mostly empty triangle this loop is the whole cost. */
static PetscBool AnyNonzero(const PetscScalar values[], PetscInt n)
{
  uint64_t any = 0;

  if (sizeof(PetscScalar) != sizeof(any)) return PETSC_TRUE;
  for (PetscInt i = 0; i < n; i++) {
    uint64_t bits;

    memcpy(&bits, &values[i], sizeof(bits));
    any |= bits;
  }
  return any << 1 ? PETSC_TRUE : PETSC_FALSE;
}

/* Compresses what the columns from, ..., to - 1 hold above the diagonal, and counts them from the origin. */
static PetscErrorCode CompressColumns(const ProxRows *rows, PetscInt from, PetscInt to, PetscInt origin,
                                      ProxBlock *block)
{
  PetscInt    *start, *column, *occupied, count = 0;
  PetscScalar *value;

  PetscFunctionBegin;
  PetscCall(BlockRestore(block));
  PetscCall(PetscCalloc1(rows->n + 2, &start));
  PetscCall(PetscMalloc1(to - from, &occupied));
  for (PetscInt j = from; j < to; j++) {
    const PetscScalar *entries = rows->dense + (size_t)j * rows->lda;
    const PetscInt     above   = PetscMin(rows->n, j - rows->first);

    if (!AnyNonzero(entries, above)) continue;
    occupied[count++] = j;
    for (PetscInt i = 0; i < above; i++) start[i + 2] += entries[i] != 0;
  }
  for (PetscInt i = 0; i < rows->n; i++) start[i + 2] += start[i + 1];
  PetscCall(PetscMalloc1(start[rows->n + 1], &column));
  PetscCall(PetscMalloc1(start[rows->n + 1], &value));
  /* start[i + 1] is where row i's next entry goes, and so ends as the start of row i + 1 */
  for (PetscInt k = 0; k < count; k++) {
    const PetscScalar *entries = rows->dense + (size_t)occupied[k] * rows->lda;
    const PetscInt     above   = PetscMin(rows->n, occupied[k] - rows->first);

    for (PetscInt i = 0; i < above; i++) {
      if (entries[i] == 0) continue;
      column[start[i + 1]]  = occupied[k] - origin;
      value[start[i + 1]++] = entries[i];
    }
  }
  PetscCall(PetscFree(occupied));
  *block = (ProxBlock){start, column, value, NULL};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxRowsCompressUpper(ProxRows *rows)
{
  const PetscInt end = rows->first + rows->n;
  PetscInt       N;

  PetscFunctionBegin;
  if (!rows->dense || !rows->n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(rows->mat, NULL, &N));
  PetscCall(CompressColumns(rows, rows->first, end, rows->first, &rows->own));
  if (end < N) PetscCall(CompressColumns(rows, end, N, 0, &rows->other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxMatMapEntries(Mat aij, PetscReal (*map)(PetscReal))
{
  Mat       blocks[2] = {aij, NULL};
  PetscBool spread;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)aij, MATMPIAIJ, &spread));
  if (spread) PetscCall(MatMPIAIJGetSeqAIJ(aij, &blocks[0], &blocks[1], NULL));
  for (int k = 0; k < (spread ? 2 : 1); k++) {
    MatInfo      info;
    PetscScalar *values;

    PetscCall(MatGetInfo(blocks[k], MAT_LOCAL, &info));
    PetscCall(MatSeqAIJGetArray(blocks[k], &values));
    for (size_t j = 0; j < (size_t)info.nz_used; j++) values[j] = map(values[j]);
    PetscCall(MatSeqAIJRestoreArray(blocks[k], &values));
  }
  PetscCall(PetscObjectStateIncrease((PetscObject)aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}
