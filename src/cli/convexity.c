/*
  Q is scaled to a unit diagonal, so that the answer does not depend on the units of x. Files give six digits or so,
  which can make a singular Q slightly indefinite: it passes if a small shift makes it definite. That is settled by
  diagonal dominance or one factorization, at far less cost than an eigenvalue.
*/
#include "cli/program.h"

static const PetscReal ROUNDING = 1e-5; /* the shift, relative to the scaled matrix's norm */

/* A row with a zero on the diagonal is scaled by its largest entry, once the others are scaled. */
static PetscErrorCode ScaleToUnitDiagonal(Mat Q)
{
  Vec                diagonal, factors;
  PetscInt           n;
  const PetscScalar *d;
  PetscScalar       *f;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(Q, &diagonal, &factors));
  PetscCall(MatGetDiagonal(Q, diagonal));
  PetscCall(VecGetLocalSize(diagonal, &n));
  for (int pass = 0; pass < 2; pass++) {
    PetscCall(MatGetRowMaxAbs(Q, factors, NULL));
    PetscCall(VecGetArrayRead(diagonal, &d));
    PetscCall(VecGetArray(factors, &f));
    for (PetscInt i = 0; i < n; i++) {
      if (pass == 0) f[i] = d[i] != 0 ? 1 / PetscSqrtReal(PetscAbsScalar(d[i])) : 1;
      else f[i] = d[i] == 0 && f[i] > 1e-150 ? 1 / f[i] : 1;
    }
    PetscCall(VecRestoreArray(factors, &f));
    PetscCall(VecRestoreArrayRead(diagonal, &d));
    PetscCall(MatDiagonalScale(Q, factors, factors));
  }
  PetscCall(VecDestroy(&diagonal));
  PetscCall(VecDestroy(&factors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsDominant(Mat Q, PetscReal shift, PetscBool *dominant)
{
  PetscInt first, end;
  int      all = 1;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(Q, &first, &end));
  for (PetscInt i = first; i < end && all; i++) {
    PetscInt           length;
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscReal          margin = shift;

    PetscCall(MatGetRow(Q, i, &length, &columns, &values));
    for (PetscInt k = 0; k < length; k++) margin += columns[k] == i ? values[k] : -PetscAbsScalar(values[k]);
    PetscCall(MatRestoreRow(Q, i, &length, &columns, &values));
    all = margin >= 0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &all, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)Q)));
  *dominant = all ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(PETSC_HAVE_MUMPS)
/* Without pivoting, a definite matrix has positive pivots only, and any other has one that is not. */
static PetscErrorCode HasNegativeEigenvalue(Mat S, PetscBool *has)
{
  Mat            factor;
  MatFactorInfo  info;
  MatFactorError error;
  PetscInt       negative = 0;

  PetscFunctionBeginUser;
  PetscCall(MatSetOption(S, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatSetOptionsPrefixFactor(S, "convexity_"));
  PetscCall(MatFactorInfoInitialize(&info));
  PetscCall(MatGetFactor(S, MATSOLVERMUMPS, MAT_FACTOR_CHOLESKY, &factor));
  PetscCall(MatMumpsSetIcntl(factor, 13, 1));
  PetscCall(MatMumpsSetIcntl(factor, 14, 100));
  PetscCall(MatMumpsSetCntl(factor, 1, 0));
  PetscCall(MatCholeskyFactorSymbolic(factor, S, NULL, &info));
  PetscCall(MatCholeskyFactorNumeric(factor, S, &info));
  PetscCall(MatFactorGetError(factor, &error));
  PetscCheck(error == MAT_FACTOR_NOERROR || error == MAT_FACTOR_NUMERIC_ZEROPIVOT, PetscObjectComm((PetscObject)S),
             PETSC_ERR_LIB, "MUMPS could not factor Q to check that it is convex");
  if (!error) PetscCall(MatMumpsGetInfog(factor, 12, &negative));
  *has = error || negative ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(MatDestroy(&factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
static PetscErrorCode HasNegativeEigenvalue(Mat S, PetscBool *has)
{
  ProxSpectrum spectrum;

  PetscFunctionBeginUser;
  PetscCall(ProxMatComputeSpectrum(S, NULL, &spectrum, NULL));
  *has = spectrum.not_monotone;
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

/* A linear column has no diagonal entry, and MatShift() would refuse to add one or move the whole matrix for each. */
static PetscErrorCode Shift(Mat *S, PetscReal shift)
{
  Mat      sum;
  Vec      diagonal;
  PetscInt n, N;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(*S, &n, NULL));
  PetscCall(MatGetSize(*S, &N, NULL));
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)*S), n, n, N, N, 1, NULL, 0, NULL, &sum));
  PetscCall(MatCreateVecs(*S, &diagonal, NULL));
  PetscCall(VecSet(diagonal, shift));
  PetscCall(MatDiagonalSet(sum, diagonal, INSERT_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(MatAXPY(sum, 1, *S, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(S));
  *S = sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IsClearlyIndefinite(Mat Q, PetscBool *indefinite)
{
  Mat       S;
  PetscReal norm;
  PetscBool dominant;

  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(Q, MAT_COPY_VALUES, &S));
  PetscCall(ScaleToUnitDiagonal(S));
  PetscCall(MatNorm(S, NORM_INFINITY, &norm));
  PetscCall(IsDominant(S, ROUNDING * norm, &dominant));
  *indefinite = PetscIsInfOrNanReal(norm);
  if (!dominant && !*indefinite) {
    PetscCall(Shift(&S, ROUNDING * norm));
    PetscCall(HasNegativeEigenvalue(S, indefinite));
  }
  PetscCall(MatDestroy(&S));
  PetscFunctionReturn(PETSC_SUCCESS);
}
