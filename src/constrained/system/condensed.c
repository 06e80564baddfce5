#include "constrained/system/condensed.h"
#include "constrained/kkt/kkt.h"
#include "linear/ksp/operators.h"
#include "proximal/operators/operator.h"
#include "support/rows.h"

#include <petsc/private/matimpl.h>

PetscErrorCode ProxProblemHasEntries(const ProxProblem *problem, PetscBool *has)
{
  PetscFunctionBegin;
  PetscCall(ProxMatHasEntries(problem->A, has));
  if (*has) PetscCall(ProxMatHasEntries(problem->prox->snes->jacobian_pre, has));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxProblemIsAssembled(const ProxProblem *problem, PetscBool *is)
{
  PetscFunctionBegin;
  PetscCall(ProxProblemHasEntries(problem, is));
  if (*is && problem->H) PetscCall(ProxMatHasEntries(problem->H, is));
  if (problem->J != problem->P) *is = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxProblemUnassembledCurvature(ProxProblem *problem, PetscReal *size)
{
  Vec      *work = problem->xwork;
  PetscBool has  = PETSC_TRUE;

  PetscFunctionBegin;
  *size = 0;
  if (problem->H) PetscCall(ProxMatHasEntries(problem->H, &has));
  if (has) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxLoad(problem->scale, work[0]));
  PetscCall(ProxTerms(problem->H, PETSC_FALSE, work[0], work[1]));
  PetscCall(ProxLoad(problem->scale, work[0]));
  PetscCall(VecPointwiseMult(work[1], work[0], work[1]));
  PetscCall(VecNorm(work[1], NORM_INFINITY, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* out += factor U S U' v */
static PetscErrorCode AddLowRank(const ProxCondensed *condensed, Vec v, Vec out)
{
  Vec short_in, short_out;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(condensed->S, &short_in, &short_out));
  PetscCall(MatMultTranspose(condensed->U, v, short_in));
  PetscCall(MatMult(condensed->S, short_in, short_out));
  PetscCall(VecScale(short_out, condensed->factor));
  PetscCall(MatMultAdd(condensed->U, short_out, out, out));
  PetscCall(VecDestroy(&short_in));
  PetscCall(VecDestroy(&short_out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mult(Mat shell, Vec v, Vec out)
{
  ProxCondensed *condensed;
  Vec           *c;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &condensed));
  c = condensed->cwork;
  PetscCall(ProxProblemCurvature(condensed->problem, v, out));
  PetscCall(VecPointwiseMult(condensed->xwork, condensed->d, v));
  PetscCall(VecAXPY(out, 1, condensed->xwork));
  PetscCall(MatMult(condensed->problem->A, v, c[0]));
  PetscCall(VecPointwiseMult(c[1], condensed->w, c[0]));
  if (condensed->U) PetscCall(AddLowRank(condensed, c[0], c[1]));
  PetscCall(MatMultTranspose(condensed->problem->A, c[1], condensed->xwork));
  PetscCall(VecAXPY(out, 1, condensed->xwork));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxCondensedCreate(ProxProblem *problem, ProxCondensed *condensed)
{
  PC pc;

  PetscFunctionBegin;
  *condensed = (ProxCondensed){.problem = problem, .finite = PETSC_TRUE};
  PetscCall(KSPGetPC(problem->prox->snes->ksp, &pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &condensed->diagonal, PCJACOBI, PCNONE, ""));
  PetscCall(VecDuplicate(problem->r, &condensed->d));
  PetscCall(VecDuplicate(problem->r, &condensed->xwork));
  PetscCall(VecDuplicate(problem->cwork[0], &condensed->w));
  for (int k = 0; k < 2; k++) PetscCall(VecDuplicate(condensed->w, &condensed->cwork[k]));
  PetscCall(ProxMatCreateShell(problem->r, condensed, Mult, &condensed->shell));
  problem->given->d = condensed->d;
  problem->given->w = condensed->w;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxCondensedDestroy(ProxCondensed *condensed)
{
  SNES snes;

  PetscFunctionBegin;
  if (!condensed->problem) PetscFunctionReturn(PETSC_SUCCESS);
  snes = condensed->problem->prox->snes;
  PetscCall(ProxKSPDropOperators(snes->ksp, snes->jacobian, snes->jacobian_pre));
  condensed->problem->given->d = condensed->problem->given->w = NULL;
  PetscCall(VecDestroy(&condensed->d));
  PetscCall(VecDestroy(&condensed->w));
  PetscCall(VecDestroy(&condensed->xwork));
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&condensed->cwork[k]));
  PetscCall(MatDestroy(&condensed->U));
  PetscCall(MatDestroy(&condensed->S));
  PetscCall(MatDestroy(&condensed->shell));
  PetscCall(MatDestroy(&condensed->squares));
  PetscCall(MatDestroy(&condensed->assembled));
  condensed->problem = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateDiagonal(Vec diagonal, Mat *mat)
{
  PetscInt first, end, N;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(diagonal, &first, &end));
  PetscCall(VecGetSize(diagonal, &N));
  PetscCall(
      MatCreateAIJ(PetscObjectComm((PetscObject)diagonal), end - first, end - first, N, N, 1, NULL, 0, NULL, mat));
  PetscCall(MatDiagonalSet(*mat, diagonal, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* d, and a multiple of the identity in balanced units for the terms that have no entries. */
static PetscErrorCode SetShift(ProxCondensed *condensed, PetscReal rest, Vec shift)
{
  PetscFunctionBegin;
  PetscCall(ProxLoad(condensed->problem->scale, shift));
  PetscCall(VecPow(shift, -2));
  PetscCall(VecAYPX(shift, rest, condensed->d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sum += factor B' M B, or factor M if B is NULL. Nothing is added for an M without entries or without rows. */
static PetscErrorCode AddTerm(Mat sum, PetscReal factor, Mat M, Mat B)
{
  Mat      entries, term = NULL;
  PetscInt rows = 0;

  PetscFunctionBegin;
  PetscCall(ProxEntriesOf(M, &entries));
  if (entries) PetscCall(MatGetSize(entries, &rows, NULL));
  if (rows && B) PetscCall(MatPtAP(entries, B, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &term));
  if (rows) PetscCall(MatAXPY(sum, factor, term ? term : entries, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&term));
  PetscCall(MatDestroy(&entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddSparseColumns(const ProxCondensed *condensed, Mat A, Mat sum)
{
  Mat U, B;

  PetscFunctionBegin;
  PetscCall(ProxDerivativeSparseColumns(condensed->U, condensed->problem->prox->snes->ksp, &U));
  PetscCall(MatTransposeMatMult(U, A, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &B));
  PetscCall(AddTerm(sum, condensed->factor, condensed->S, B));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(ProxCondensed *condensed, Mat *result)
{
  ProxProblem *problem = condensed->problem;
  Mat          A, W, sum;
  PetscReal    unassembled, norm;

  PetscFunctionBegin;
  PetscCall(ProxProblemUnassembledCurvature(problem, &unassembled));
  PetscCall(SetShift(condensed, unassembled, condensed->xwork));
  PetscCall(CreateDiagonal(condensed->xwork, &sum));
  PetscCall(AddTerm(sum, 1, problem->P, NULL));
  PetscCall(AddTerm(sum, 1, problem->H, NULL));
  PetscCall(ProxEntriesOf(problem->A, &A));
  PetscCall(CreateDiagonal(condensed->w, &W));
  PetscCall(AddTerm(sum, 1, W, A));
  PetscCall(MatDestroy(&W));
  if (condensed->U) PetscCall(AddSparseColumns(condensed, A, sum));
  PetscCall(MatDestroy(&A));
  PetscCall(MatNorm(sum, NORM_FROBENIUS, &norm));
  condensed->finite = PetscNot(PetscIsInfOrNanReal(norm));
  if (!condensed->finite) PetscCall(MatZeroEntries(sum));
  if (!condensed->finite) PetscCall(MatShift(sum, 1));
  /* PETSc 3.18's LU mistakes the inodes of a matrix whose pattern MatAXPY() has changed, but not those of its copy. */
  PetscCall(MatDuplicate(sum, MAT_COPY_VALUES, result));
  PetscCall(MatDestroy(&sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Square(PetscReal entry)
{
  return entry * entry;
}

/* sum += the diagonal of M, if that has entries. */
static PetscErrorCode AddDiagonal(ProxCondensed *condensed, Mat M, Vec sum)
{
  Mat entries;

  PetscFunctionBegin;
  PetscCall(ProxEntriesOf(M, &entries));
  if (!entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetDiagonal(entries, condensed->xwork));
  PetscCall(VecAXPY(sum, 1, condensed->xwork));
  PetscCall(MatDestroy(&entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sum += the diagonal of A' diag(w) A */
static PetscErrorCode AddSquares(ProxCondensed *condensed, Vec sum)
{
  Mat entries;

  PetscFunctionBegin;
  if (ProxMatrixVaries(condensed->problem)) PetscCall(MatDestroy(&condensed->squares));
  if (!condensed->squares) {
    PetscCall(ProxEntriesOf(condensed->problem->A, &entries));
    PetscCall(MatDuplicate(entries, MAT_COPY_VALUES, &condensed->squares));
    PetscCall(ProxMatMapEntries(condensed->squares, Square));
    PetscCall(MatDestroy(&entries));
  }
  PetscCall(MatMultTransposeAdd(condensed->squares, condensed->w, sum, sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writing into the block on the diagonal needs no assembly, and so no reduction. */
static PetscErrorCode Overwrite(Mat mat, Vec diagonal)
{
  Mat          block;
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonalBlock(mat, &block));
  PetscCall(MatSeqAIJGetArray(block, &values));
  PetscCall(ProxStore(diagonal, values));
  PetscCall(MatSeqAIJRestoreArray(block, &values));
  PetscCall(PetscObjectStateIncrease((PetscObject)mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One long row of A would fill the whole matrix. The term of low rank is left out. */
static PetscErrorCode UpdateDiagonal(ProxCondensed *condensed, PetscBool entries)
{
  ProxProblem *problem = condensed->problem;
  Vec          sum     = problem->xwork[0];
  PetscReal    rest    = 1;

  PetscFunctionBegin;
  if (entries) PetscCall(ProxProblemUnassembledCurvature(problem, &rest));
  PetscCall(SetShift(condensed, rest, sum));
  if (entries) {
    PetscCall(AddDiagonal(condensed, problem->P, sum));
    PetscCall(AddDiagonal(condensed, problem->H, sum));
    PetscCall(AddSquares(condensed, sum));
  }
  if (!condensed->assembled) PetscCall(CreateDiagonal(sum, &condensed->assembled));
  else PetscCall(Overwrite(condensed->assembled, sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxCondensedUpdate(ProxCondensed *condensed, Mat *P)
{
  PetscBool entries;
  Mat       sum = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateIncrease((PetscObject)condensed->shell));
  PetscCall(ProxProblemHasEntries(condensed->problem, &entries));
  PetscCall(entries && !condensed->diagonal ? Assemble(condensed, &sum) : UpdateDiagonal(condensed, entries));
  if (sum && condensed->assembled) { /* an inner SNES holds the Mat, and must see that its pattern is new */
    const PetscObjectState pattern = condensed->assembled->nonzerostate;

    PetscCall(MatHeaderReplace(condensed->assembled, &sum));
    condensed->assembled->nonzerostate = pattern + 1;
  } else if (sum) condensed->assembled = sum;
  *P = condensed->assembled;
  PetscFunctionReturn(PETSC_SUCCESS);
}
