/* The inverse of A + shift I. An ST would end a failed solve with an error, but here failure is an answer. */
#include "analysis/spectrum/spectrum.h"
#include "linear/shift/sum.h"

/* A may lack diagonal entries, so the sum starts from a diagonal. A shell keeps its own shift. */
static PetscErrorCode CreateShifted(Mat A, PetscBool entries, PetscReal shift, Mat *K)
{
  PetscInt n;

  PetscFunctionBegin;
  if (entries) {
    PetscCall(MatGetLocalSize(A, &n, NULL));
    PetscCall(ProxMatCreateDiagonal(PetscObjectComm((PetscObject)A), n, 1, &shift, K));
    PetscCall(MatAXPY(*K, 1, A, DIFFERENT_NONZERO_PATTERN));
  } else {
    PetscCall(ProxMatWrap(A, 1, K));
    PetscCall(MatShift(*K, shift));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MUMPS where there are entries and PETSc has it: it pivots, runs in parallel, and counts negative pivots. */
static PetscErrorCode ChooseSolver(KSP ksp, Mat K, PetscBool entries, PetscBool definite)
{
  PetscBool direct = PETSC_FALSE;
  PC        pc;

  PetscFunctionBegin;
  if (entries) PetscCall(MatGetFactorAvailable(K, MATSOLVERMUMPS, MAT_FACTOR_LU, &direct));
  PetscCall(KSPGetPC(ksp, &pc));
  if (direct) {
    PetscCall(KSPSetType(ksp, KSPPREONLY));
    PetscCall(PCSetType(pc, definite ? PCCHOLESKY : PCLU));
    PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  } else {
    PetscCall(KSPSetType(ksp, definite ? KSPCG : KSPGMRES));
    PetscCall(KSPGMRESSetRestart(ksp, 200));
    PetscCall(KSPOrthogonalizationSetCGSRefinementType(ksp, KSP_ORTHOGONALIZATION_CGS_REFINE_IFNEEDED));
    PetscCall(PCSetType(pc, definite ? PCJACOBI : PCNONE));
  }
  PetscCall(KSPSetTolerances(ksp, 1e-7, 0, PETSC_MAX_REAL, definite ? 100000 : 600));
  PetscCall(KSPSetFromOptions(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factor(KSP ksp, PetscBool definite, PetscInt *negative_pivots)
{
  PetscBool      cholesky, lu;
  PCFailedReason failure;
  PC             pc;
  Mat            F = NULL;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCCHOLESKY, &cholesky));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCLU, &lu));
  if (cholesky || lu) {
    PetscCall(PCFactorSetUpMatSolverType(pc));
    PetscCall(PCFactorGetMatrix(pc, &F));
#if defined(PETSC_HAVE_MUMPS)
    PetscCall(MatMumpsSetIcntl(F, 13, 1));           /* count all pivots */
    if (lu) PetscCall(MatMumpsSetIcntl(F, 14, 200)); /* room for delayed pivots, in percent */
#endif
  }
  PetscCall(KSPSetUp(ksp));
  PetscCall(PCGetFailedReason(pc, &failure));
  *negative_pivots = 0;
  if (definite && cholesky && !failure) PetscCall(MatGetInertia(F, negative_pivots, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(Mat inverse, PetscErrorCode (*solve)(KSP, Vec, Vec), Vec x, Vec y)
{
  KSPConvergedReason reason;
  KSP                ksp;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(inverse, &ksp));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  if (reason >= 0) PetscCall(solve(ksp, x, y));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  if (reason < 0) PetscCall(VecScale(y, NAN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Mat inverse, Vec x, Vec y)
{
  return Apply(inverse, KSPSolve, x, y);
}

static PetscErrorCode SolveTranspose(Mat inverse, Vec x, Vec y)
{
  return Apply(inverse, KSPSolveTranspose, x, y);
}

/* Without a factorisation's pivots, CG tells: it fails on a random right side when the matrix is indefinite. */
static PetscErrorCode CanSolve(const ProxSubject *s, KSP ksp, PetscBool *can)
{
  KSPConvergedReason reason;
  Vec                b, x;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(s->J, &x, &b));
  PetscCall(ProxSubjectRandom(s, b));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  *can = reason > 0 ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxInverseCreate(const ProxSubject *s, Mat A, PetscReal shift, PetscBool definite, Mat *inverse)
{
  MPI_Comm        comm    = PetscObjectComm((PetscObject)A);
  const PetscBool entries = s->absolute ? PETSC_TRUE : PETSC_FALSE;
  PetscBool       usable  = PETSC_TRUE;
  PetscInt        n, negative_pivots;
  Mat             K;
  KSP             ksp;

  PetscFunctionBegin;
  PetscCall(CreateShifted(A, entries, shift, &K));
  if (definite) PetscCall(MatSetOption(K, MAT_SPD, PETSC_TRUE));
  PetscCall(KSPCreate(comm, &ksp));
  PetscCall(PetscObjectSetOptions((PetscObject)ksp, s->options));
  PetscCall(KSPSetOptionsPrefix(ksp, s->prefix));
  PetscCall(KSPAppendOptionsPrefix(ksp, definite ? "spectrum_shift_" : "spectrum_rho_"));
  PetscCall(KSPSetOperators(ksp, K, K));
  PetscCall(ChooseSolver(ksp, K, entries, definite));
  PetscCall(Factor(ksp, definite, &negative_pivots));
  if (definite && !negative_pivots) PetscCall(CanSolve(s, ksp, &usable));
  *inverse = NULL;
  if (usable && !negative_pivots) {
    PetscCall(MatGetLocalSize(A, &n, NULL));
    PetscCall(MatCreateShell(comm, n, n, PETSC_DETERMINE, PETSC_DETERMINE, ksp, inverse));
    PetscCall(MatShellSetOperation(*inverse, MATOP_MULT, (ProxMatOperation)Solve));
    PetscCall(MatShellSetOperation(*inverse, MATOP_MULT_TRANSPOSE, (ProxMatOperation)SolveTranspose));
    PetscCall(PetscObjectCompose((PetscObject)*inverse, "ProxInverseKSP", (PetscObject)ksp));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&K));
  PetscFunctionReturn(PETSC_SUCCESS);
}
