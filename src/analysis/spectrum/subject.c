/* The matrix under study: its size, its abilities, and how far its products can be trusted. */
#include "analysis/spectrum/spectrum.h"
#include "linear/shift/sum.h"
#include "support/rows.h"

PetscErrorCode ProxSubjectRandom(const ProxSubject *s, Vec d)
{
  PetscFunctionBegin;
  PetscCall(VecSetRandom(d, s->random));
  PetscCall(VecNormalize(d, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxMatWrap(Mat A, PetscReal scale, Mat *K)
{
  PetscFunctionBegin;
  *K = NULL;
  PetscCall(ProxShellSumUpdate(K, A, &(ProxShift){0}));
  PetscCall(MatScale(*K, 1 / scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the entries of a SEQAIJ matrix by their sizes. Raises most[] to the largest of them and the longest row. */
static PetscErrorCode TakeSizes(Mat block, PetscReal most[2])
{
  PetscScalar *values;
  MatInfo      info;
  PetscInt     longest;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(block, MAT_LOCAL, &info));
  PetscCall(MatSeqAIJGetArray(block, &values));
  for (PetscInt k = 0; k < (PetscInt)info.nz_used; k++) {
    values[k] = PetscAbsScalar(values[k]);
    most[0]   = PetscMax(most[0], PetscIsNanScalar(values[k]) ? INFINITY : values[k]);
  }
  PetscCall(MatSeqAIJRestoreArray(block, &values));
  PetscCall(MatSeqAIJGetMaxRowNonzeros(block, &longest));
  most[1] += longest;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The copy is scaled by a power of two, which is exact, so that no square overflows. */
static PetscErrorCode CopyEntries(Mat mat, ProxSubject *s)
{
  PetscReal most[2] = {0, 0}, rows, columns;
  PetscBool parallel;
  Mat       own, other = NULL;

  PetscFunctionBegin;
  PetscCall(MatConvert(mat, MATAIJ, MAT_INITIAL_MATRIX, &s->J));
  PetscCall(MatDuplicate(s->J, MAT_COPY_VALUES, &s->absolute));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)s->J, MATMPIAIJ, &parallel));
  own = s->absolute;
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(s->absolute, &own, &other, NULL));
  PetscCall(TakeSizes(own, most));
  if (other) PetscCall(TakeSizes(other, most));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 2, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)mat)));
  s->transpose = PETSC_TRUE;
  s->rounding  = (64 + most[1]) * PETSC_MACHINE_EPSILON;
  s->norm      = most[0];
  if (!PetscIsNormalReal(most[0])) PetscFunctionReturn(PETSC_SUCCESS);
  s->scale = ldexp(1, ilogb(most[0]));
  PetscCall(MatScale(s->J, 1 / s->scale));
  PetscCall(MatScale(s->absolute, 1 / s->scale));
  PetscCall(MatNorm(s->absolute, NORM_INFINITY, &rows));
  PetscCall(MatNorm(s->absolute, NORM_1, &columns));
  s->norm = PetscMax(rows, columns);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Python matrices, and shells around other matrices, claim a transpose that they may not have. So one is tried. */
static PetscErrorCode ProbeTranspose(Mat mat, Vec x, Vec y, PetscBool *has)
{
  PetscBool known, symmetric, lacks;

  PetscFunctionBegin;
  PetscCall(MatIsSymmetricKnown(mat, &known, &symmetric));
  PetscCall(MatHasOperation(mat, MATOP_MULT_TRANSPOSE, has));
  if (!*has && !(known && symmetric)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  lacks = MatMultTranspose(mat, x, y) ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(PetscPopErrorHandler());
  PetscCall(ProxAnyRank(PetscObjectComm((PetscObject)mat), &lacks));
  *has = PetscNot(lacks);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One product gives the scale, and a few steps of the power method the norm. */
static PetscErrorCode ProbeShell(Mat mat, ProxSubject *s)
{
  PetscReal sum, length = 1;
  Vec       x, y;

  PetscFunctionBegin;
  s->rounding = 1024 * PETSC_MACHINE_EPSILON;
  PetscCall(MatCreateVecs(mat, &x, &y));
  PetscCall(ProxSubjectRandom(s, x));
  PetscCall(MatMult(mat, x, y));
  PetscCall(VecNorm(y, NORM_1, &sum));
  if (PetscIsNormalReal(sum)) s->scale = ldexp(1, ilogb(sum));
  PetscCall(ProxMatWrap(mat, s->scale, &s->J));
  for (int k = 0; k < 6 && PetscIsNormalReal(length); k++) {
    PetscCall(MatMult(s->J, x, y));
    PetscCall(VecNorm(y, NORM_2, &length));
    if (!(length <= s->norm)) s->norm = length;
    if (PetscIsNormalReal(length)) PetscCall(VecAXPBY(x, 1 / length, 0, y));
  }
  PetscCall(ProbeTranspose(mat, x, y, &s->transpose));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSubjectCreate(Mat mat, Mat differences, PetscOptions options, const char prefix[], ProxSubject *s)
{
  MPI_Comm  comm = PetscObjectComm((PetscObject)mat);
  PetscInt  m, n;
  PetscBool assembled, congruent, entries, differenced;

  PetscFunctionBegin;
  PetscCall(MatAssembled(mat, &assembled));
  PetscCheck(assembled, comm, PETSC_ERR_ARG_WRONGSTATE, "The matrix is not assembled: call MatAssemblyEnd() first");
  PetscCall(MatGetSize(mat, &m, &n));
  PetscCall(MatHasCongruentLayouts(mat, &congruent));
  PetscCheck(congruent && n > 0, comm, PETSC_ERR_ARG_SIZ,
             "The matrix is %" PetscInt_FMT " by %" PetscInt_FMT
             ", but must be square and not empty, with one layout for its rows and columns",
             m, n);
  *s = (ProxSubject){.given = mat, .differences = differences, .scale = 1, .prefix = prefix, .options = options};
  PetscCall(PetscRandomCreate(comm, &s->random));
  PetscCall(PetscRandomSetInterval(s->random, -1, 1));
  PetscCall(ProxMatHasEntries(mat, &entries));
  if (entries) PetscCall(CopyEntries(mat, s));
  else PetscCall(ProbeShell(mat, s));
  PetscCall(PetscObjectTypeCompare((PetscObject)mat, MATMFFD, &differenced));
  if (differenced || differences) s->rounding = 4 * PETSC_SQRT_MACHINE_EPSILON;
  if (differences) PetscCall(ProxMatWrap(differences, s->scale, &s->judge));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSubjectFormEntries(ProxSubject *s)
{
  const PetscReal rounding = s->rounding;
  Mat             entries;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&s->J));
  PetscCall(MatDestroy(&s->judge));
  PetscCall(MatComputeOperator(s->given, MATAIJ, &entries));
  PetscCall(CopyEntries(entries, s));
  PetscCall(MatDestroy(&entries));
  PetscCall(ProxMatWrap(s->differences ? s->differences : s->given, s->scale, &s->judge));
  s->rounding = rounding;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSubjectDestroy(ProxSubject *s)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&s->J));
  PetscCall(MatDestroy(&s->absolute));
  PetscCall(MatDestroy(&s->judge));
  PetscCall(PetscRandomDestroy(&s->random));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A bound on the error of w[0] = Ad, where A has no entries. Differences and inner solves err by far more than
   rounding, which shows as a lack of linearity: A(d + r) - Ar - Ad is not zero. */
static PetscErrorCode MeasureNoise(const ProxSubject *s, Mat A, Vec d, Vec w[4], PetscReal *noise)
{
  PetscReal defect;

  PetscFunctionBegin;
  *noise = s->rounding * s->norm;
  for (int k = 0; k < 4; k++) {
    PetscCall(ProxSubjectRandom(s, w[1]));
    PetscCall(MatMult(A, w[1], w[2]));
    PetscCall(VecAXPY(w[1], 1, d));
    PetscCall(MatMult(A, w[1], w[3]));
    PetscCall(VecAXPBYPCZ(w[3], -1, -1, 1, w[0], w[2]));
    PetscCall(VecNorm(w[3], NORM_2, &defect));
    *noise += 2 * defect;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With entries the error is bounded through <|J||d|, |d|>, so that large entries away from d hide nothing. */
PetscErrorCode ProxSubjectJudge(const ProxSubject *s, Vec d, PetscReal *at_most, PetscReal *length)
{
  Mat       A = s->judge ? s->judge : s->J;
  PetscReal product, square, error;
  PetscInt  size;
  Vec      *w;

  PetscFunctionBegin;
  PetscCall(VecGetSize(d, &size));
  PetscCall(VecDuplicateVecs(d, 4, &w));
  PetscCall(MatMult(A, d, w[0]));
  PetscCall(VecDotNorm2(d, w[0], &product, &square));
  if (s->absolute && !s->judge) {
    PetscCall(VecCopy(d, w[1]));
    PetscCall(VecAbs(w[1]));
    PetscCall(MatMult(s->absolute, w[1], w[2]));
    PetscCall(VecDot(w[1], w[2], &error));
    error *= s->rounding;
  } else PetscCall(MeasureNoise(s, A, d, w, &error));
  *at_most = product + error + size * PETSC_MACHINE_EPSILON * PetscSqrtReal(square);
  if (length) *length = PetscSqrtReal(square);
  PetscCall(VecDestroyVecs(4, &w));
  PetscFunctionReturn(PETSC_SUCCESS);
}
