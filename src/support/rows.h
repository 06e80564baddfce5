/* Direct access to the rows of a square matrix that a rank owns. MatGetRow() costs more than a sweep does. */
#pragma once

#include "support/compat.h"

/* Compressed rows with increasing columns. */
typedef struct {
  const PetscInt    *start, *column;
  const PetscScalar *value;
  Mat                owner; /* the SEQAIJ matrix that holds the arrays, if one does */
} ProxBlock;

typedef struct {
  PetscInt           n, first; /* this rank's rows are first, ..., first + n - 1 */
  ProxBlock          own;      /* the columns of the same range, counted from first */
  ProxBlock          other;    /* the rest, see ProxRowsColumn(); start is NULL if there is none */
  const PetscInt    *global;
  const PetscScalar *dense; /* a dense matrix's rows, stored by columns; the blocks are then empty */
  PetscInt           lda;
  Mat                mat;
} ProxRows;

/* The global column of entry k of the block "other". */
static inline PetscInt ProxRowsColumn(const ProxRows *rows, PetscInt k)
{
  return rows->global ? rows->global[rows->other.column[k]] : rows->other.column[k];
}

PetscErrorCode ProxMatHasEntries(Mat mat, PetscBool *has);
PetscErrorCode ProxMatHasDiagonal(Mat mat, PetscBool *has);

/* Collective. Whether it is an AIJ, BAIJ or SBAIJ matrix that does not store some entry of its diagonal. */
PetscErrorCode ProxMatHasGaps(Mat mat, PetscBool *gaps);

/* A new reference to the matrix if it is AIJ, and else a copy that is. */
PetscErrorCode ProxMatAsAIJ(Mat mat, Mat *aij);

/* Replaces each stored entry of an AIJ matrix by its image. */
PetscErrorCode ProxMatMapEntries(Mat aij, PetscReal (*map)(PetscReal));

/* Collective. Formats other than AIJ and dense are converted, and the copy lives until the rows are restored. */
PetscErrorCode ProxRowsGet(Mat mat, ProxRows *rows);
PetscErrorCode ProxRowsRestore(ProxRows *rows);

/* Puts the nonzeros above a dense matrix's diagonal into the blocks. Does nothing for a sparse matrix. */
PetscErrorCode ProxRowsCompressUpper(ProxRows *rows);
