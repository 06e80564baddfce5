/* A resolvent's derivative diag(d) + U S U', as a shell matrix. */
#include "linear/shift/sum.h"
#include "proximal/operators/operator.h"
#include "support/rows.h"

/* A column of U with k entries makes a dense block of k^2, or else costs a Krylov iteration or two. It is dense if k^2
   exceeds DENSE times the rows, so that few are, and k exceeds SHORT. */
enum { DENSE = 10, SHORT = 64 };

typedef struct {
  Vec d;
  Mat U, S;
  Vec short_work[2]; /* as long as U is wide */
} Parts;

static PetscErrorCode Multiply(Mat D, Vec x, Vec y)
{
  Parts *p;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(D, &p));
  PetscCall(VecPointwiseMult(y, p->d, x));
  if (!p->U) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMultTranspose(p->U, x, p->short_work[0]));
  PetscCall(MatMult(p->S, p->short_work[0], p->short_work[1]));
  PetscCall(MatMultAdd(p->U, p->short_work[1], y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Either S is diagonal or U is, so diag(U S U') is U, squared entry by entry, times diag(S). */
static PetscErrorCode GetDiagonal(Mat D, Vec diagonal)
{
  Parts   *p;
  Mat      squares;
  PetscInt start, end;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(D, &p));
  PetscCall(VecCopy(p->d, diagonal));
  if (!p->U) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDuplicate(p->U, MAT_DO_NOT_COPY_VALUES, &squares));
  PetscCall(MatGetOwnershipRange(p->U, &start, &end));
  for (PetscInt i = start; i < end; i++) {
    const PetscInt    *columns;
    const PetscScalar *u;
    PetscInt           count;

    PetscCall(MatGetRow(p->U, i, &count, &columns, &u));
    for (PetscInt j = 0; j < count; j++) PetscCall(MatSetValue(squares, i, columns[j], u[j] * u[j], INSERT_VALUES));
    PetscCall(MatRestoreRow(p->U, i, &count, &columns, &u));
  }
  PetscCall(MatAssemblyBegin(squares, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(squares, MAT_FINAL_ASSEMBLY));
  PetscCall(MatGetDiagonal(p->S, p->short_work[0]));
  PetscCall(MatMultAdd(squares, p->short_work[0], diagonal, diagonal));
  PetscCall(MatDestroy(&squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* diag(d) + U S U', for any U. */
static PetscErrorCode Assemble(const Parts *p, Mat U, Mat *A)
{
  const PetscReal one = 1;
  Mat             S, transpose, product;
  PetscInt        n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(p->d, &n));
  PetscCall(ProxMatCreateDiagonal(PetscObjectComm((PetscObject)p->d), n, 1, &one, A));
  PetscCall(MatDiagonalSet(*A, p->d, INSERT_VALUES));
  if (!U) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatConvert(p->S, MATAIJ, MAT_INITIAL_MATRIX, &S));
  PetscCall(MatTranspose(U, MAT_INITIAL_MATRIX, &transpose));
  PetscCall(MatMatMatMult(U, S, transpose, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &product));
  PetscCall(MatAXPY(*A, 1, product, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&product));
  PetscCall(MatDestroy(&transpose));
  PetscCall(MatDestroy(&S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Convert(Mat D, MatType type, MatReuse reuse, Mat *result)
{
  Parts *p;

  PetscFunctionBegin;
  PetscCheck(reuse == MAT_INITIAL_MATRIX, PetscObjectComm((PetscObject)D), PETSC_ERR_SUP,
             "A derivative's pattern changes from point to point: convert it with MAT_INITIAL_MATRIX");
  PetscCall(MatShellGetContext(D, &p));
  PetscCall(Assemble(p, p->U, result));
  PetscCall(MatConvert(*result, type, MAT_INPLACE_MATRIX, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDerivativeAssembleSparse(Mat D, KSP ksp, Mat *A)
{
  Parts *p;
  Mat    U = NULL;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(D, &p));
  if (p->U) PetscCall(ProxDerivativeSparseColumns(p->U, ksp, &U));
  PetscCall(Assemble(p, U, A));
  PetscCall(MatDestroy(&U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Mat D)
{
  Parts *p;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(D, &p));
  PetscCall(VecDestroy(&p->d));
  PetscCall(MatDestroy(&p->U));
  PetscCall(MatDestroy(&p->S));
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&p->short_work[k]));
  PetscCall(PetscFree(p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDerivativeCreate(Vec d, Mat U, Mat S, Mat *D)
{
  Parts   *p;
  PetscInt n, size;

  PetscFunctionBegin;
  PetscCall(PetscNew(&p));
  *p = (Parts){.d = d, .U = U, .S = S};
  if (S) PetscCall(MatCreateVecs(S, &p->short_work[0], &p->short_work[1]));
  PetscCall(VecGetLocalSize(d, &n));
  PetscCall(VecGetSize(d, &size));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)d), n, n, size, size, p, D));
  PetscCall(MatShellSetManageScalingShifts(*D)); /* refuse shifts and scalings, which the parts would miss */
  PetscCall(MatShellSetOperation(*D, MATOP_MULT, (ProxMatOperation)Multiply));
  PetscCall(MatShellSetOperation(*D, MATOP_MULT_TRANSPOSE, (ProxMatOperation)Multiply));
  PetscCall(MatShellSetOperation(*D, MATOP_GET_DIAGONAL, (ProxMatOperation)GetDiagonal));
  PetscCall(MatShellSetOperation(*D, MATOP_CONVERT, (ProxMatOperation)Convert));
  PetscCall(MatShellSetOperation(*D, MATOP_DESTROY, (ProxMatOperation)Destroy));
  PetscCall(MatSetOption(*D, MAT_SYMMETRIC, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxOperatorDerivativeGetParts(Mat D, Vec *d, Mat *U, Mat *S)
{
  ProxMatOperation destroy = NULL;
  PetscBool        shell;
  Parts           *p;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)D, MATSHELL, &shell));
  if (shell) PetscCall(MatShellGetOperation(D, MATOP_DESTROY, &destroy));
  PetscCheck(destroy == (ProxMatOperation)Destroy, PetscObjectComm((PetscObject)D), PETSC_ERR_ARG_WRONG,
             "The matrix must come from ProxOperatorCreateDerivative()");
  PetscCall(MatShellGetContext(D, &p));
  if (d) *d = p->d;
  if (U) *U = p->U;
  if (S) *S = p->S;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDerivativeCreateColumns(const ProxGroups *g, PetscInt columns, const PetscScalar u[], Mat *U)
{
  PetscInt start;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(g->owners->comm, g->n, columns * g->owners->n, PETSC_DETERMINE, PETSC_DETERMINE, columns, NULL,
                         columns, NULL, U));
  PetscCall(MatGetOwnershipRange(*U, &start, NULL));
  for (PetscInt k = 0; k < columns * g->n; k++) {
    const PetscInt i = k / columns;

    if (u[k] == 0) continue;
    PetscCall(MatSetValue(*U, start + i, columns * g->number[g->slot[i]] + k % columns, u[k], INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*U, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*U, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal IsNonzero(PetscReal entry)
{
  return entry != 0;
}

/* U with zeros in its dense columns. */
static PetscErrorCode ClearDenseColumns(Mat U, Mat *cleared)
{
  Vec          counts, ones;
  PetscScalar *count;
  PetscInt     rows, columns;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(U, MAT_COPY_VALUES, cleared));
  PetscCall(ProxMatMapEntries(*cleared, IsNonzero));
  PetscCall(MatCreateVecs(U, &counts, &ones));
  PetscCall(VecSet(ones, 1));
  PetscCall(MatMultTranspose(*cleared, ones, counts));
  PetscCall(MatGetSize(U, &rows, NULL));
  PetscCall(VecGetLocalSize(counts, &columns));
  PetscCall(VecGetArray(counts, &count));
  for (PetscInt j = 0; j < columns; j++) count[j] = count[j] <= SHORT || PetscSqr(count[j]) <= (PetscReal)DENSE * rows;
  PetscCall(VecRestoreArray(counts, &count));
  PetscCall(MatCopy(U, *cleared, SAME_NONZERO_PATTERN));
  PetscCall(MatDiagonalScale(*cleared, NULL, counts));
  PetscCall(VecDestroy(&counts));
  PetscCall(VecDestroy(&ones));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDerivativeSparseColumns(Mat U, KSP ksp, Mat *sparse)
{
  Mat       cleared;
  PetscInt  first, end, columns;
  PetscBool once;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &once));
  if (once) PetscFunctionReturn(MatDuplicate(U, MAT_COPY_VALUES, sparse));
  PetscCall(ClearDenseColumns(U, &cleared));
  PetscCall(MatGetOwnershipRange(U, &first, &end));
  PetscCall(MatGetLocalSize(U, NULL, &columns));
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)U), end - first, columns, PETSC_DETERMINE, PETSC_DETERMINE, 2,
                         NULL, 2, NULL, sparse));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt    *column;
    const PetscScalar *u;
    PetscInt           count;

    PetscCall(MatGetRow(cleared, i, &count, &column, &u));
    for (PetscInt j = 0; j < count; j++)
      if (u[j] != 0) PetscCall(MatSetValue(*sparse, i, column[j], u[j], INSERT_VALUES));
    PetscCall(MatRestoreRow(cleared, i, &count, &column, &u));
  }
  PetscCall(MatAssemblyBegin(*sparse, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*sparse, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDestroy(&cleared));
  PetscFunctionReturn(PETSC_SUCCESS);
}
