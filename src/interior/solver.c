#include "interior/solver.h"
#include "shift/sum.h"

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

/* The mean length of the factor's columns from which MUMPS's dense kernels beat PETSc's own factorization. */
enum { LONG_COLUMNS = 40, FEW_ROWS = 400 };

/* Reading the options makes a factor for the Jacobian, which MUMPS refuses for Cholesky with BAIJ. */
PetscErrorCode ProxDefaultsReserve(Prox prox, ProxDefaults *defaults)
{
  PetscBool blocked = PETSC_FALSE;

  PetscFunctionBegin;
  if (prox->snes->jacobian_pre)
    PetscCall(
        PetscObjectBaseTypeCompareAny((PetscObject)prox->snes->jacobian_pre, &blocked, MATSEQBAIJ, MATMPIBAIJ, ""));
  PetscCall(ProxDefaultsSet(prox, defaults, KSPFGMRES, blocked ? PCLU : PCCHOLESKY, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDefaultsChoose(Prox prox, ProxDefaults *defaults, PetscBool entries, PetscBool symmetric,
                                  PetscBool definite)
{
  KSPType     ksp = KSPFGMRES;
  PCType      pc  = symmetric ? PCCHOLESKY : PCLU;
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)prox->snes), &size));
  if (!entries || (size > 1 && !PetscDefined(HAVE_MUMPS))) {
    PetscBool chosen;

    PetscCall(ProxOptionGiven(prox->snes, "-pc_type", &chosen));
    if (definite) ksp = KSPCG;
    else if (entries && symmetric && !chosen) ksp = KSPMINRES;
    pc = entries && !symmetric && !definite ? PCBJACOBI : PCJACOBI;
  }
  PetscCall(ProxDefaultsSet(prox, defaults, ksp, pc, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(PETSC_HAVE_SUITESPARSE)
  #define ORDERING MATORDERINGAMD
#else
  #define ORDERING MATORDERINGND
#endif

#if defined(PETSC_HAVE_MUMPS)
static PetscErrorCode FillsIn(Mat P, PetscBool *fills)
{
  Mat           factor;
  IS            rows, columns;
  MatFactorInfo options;
  MatInfo       info;
  PetscInt      N;

  PetscFunctionBegin;
  *fills = PETSC_FALSE;
  PetscCall(MatGetSize(P, &N, NULL));
  if (N <= FEW_ROWS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatFactorInfoInitialize(&options));
  options.fill = 5;
  PetscCall(MatGetOrdering(P, ORDERING, &rows, &columns));
  PetscCall(MatGetFactor(P, MATSOLVERPETSC, MAT_FACTOR_CHOLESKY, &factor));
  PetscCall(MatCholeskyFactorSymbolic(factor, P, rows, &options));
  PetscCall(MatGetInfo(factor, MAT_LOCAL, &info));
  *fills = info.nz_used > (PetscLogDouble)LONG_COLUMNS * N ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(MatDestroy(&factor));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A quasi-definite matrix can be factored in any order. Pivoting would put off most of its small diagonal entries, and
   fill the factor. */
static PetscErrorCode TuneMumps(PC pc, PetscBool pivots)
{
  const struct {
    PetscInt  index, value;
    PetscBool wanted;
  } controls[] = {{14, pivots ? 1000 : 100, PETSC_TRUE} /* room, in percent */,
                  {6, 0, !pivots},
                  {8, 0, !pivots},
                  {12, 1, !pivots} /* no matching or scaling */};
  Mat       factor;
  PetscBool given;
  char      option[32];

  PetscFunctionBegin;
  PetscCall(PCFactorSetUpMatSolverType(pc));
  PetscCall(PCFactorGetMatrix(pc, &factor));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(controls); k++) {
    PetscCall(PetscSNPrintf(option, sizeof(option), "-mat_mumps_icntl_%" PetscInt_FMT, controls[k].index));
    PetscCall(ProxOptionGiven(pc, option, &given));
    if (!given && controls[k].wanted) PetscCall(MatMumpsSetIcntl(factor, controls[k].index, controls[k].value));
  }
  PetscCall(ProxOptionGiven(pc, "-mat_mumps_cntl_1", &given));
  if (!given) PetscCall(MatMumpsSetCntl(factor, 1, pivots ? 1e-6 : 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChoosePackage(PC pc, ProxDefaults *defaults, Mat P, PetscBool pivots)
{
  MatSolverType package;
  PetscMPIInt   size;
  PetscBool     mumps = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &size));
  PetscCall(PCFactorGetMatSolverType(pc, &package));
  if (package && strcmp(package, defaults->package) != 0) PetscCall(PetscStrcmp(package, MATSOLVERMUMPS, &mumps));
  else {
    if (size == 1 && !pivots) PetscCall(FillsIn(P, &mumps));
    PetscCall(PetscStrncpy(defaults->package, mumps ? MATSOLVERMUMPS : MATSOLVERPETSC, sizeof(defaults->package)));
    PetscCall(PCFactorSetMatSolverType(pc, defaults->package));
  }
  if (mumps) PetscCall(TuneMumps(pc, pivots));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

/* Reading the options makes a factor of the Jacobian's size, which SuperLU_DIST cannot destroy until it was used. */
static PetscErrorCode UseFirstFactor(Prox prox, PC pc)
{
  MatSolverType package;
  PetscBool     superlu;
  PetscInt      n;
  Mat           identity;

  PetscFunctionBegin;
  PetscCall(PCFactorGetMatSolverType(pc, &package));
  PetscCall(PetscStrcmp(package, MATSOLVERSUPERLU_DIST, &superlu));
  if (!superlu || pc->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(prox->snes->vec_sol, &n));
  PetscCall(ProxMatCreateDiagonal(PetscObjectComm((PetscObject)pc), n, 1, (PetscReal[]){1}, &identity));
  PetscCall(PCSetOperators(pc, identity, identity));
  PetscCall(PCSetUp(pc));
  PetscCall(MatDestroy(&identity));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDefaultsFactor(Prox prox, ProxDefaults *defaults, Mat P, PetscBool pivots)
{
  KSP       ksp = prox->snes->ksp;
  PC        pc  = ksp->pc;
  Mat       mat = pc->mat;
  PetscBool factors, given;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCLU, PCCHOLESKY, ""));
  if (!factors) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)mat));
  PetscCall(UseFirstFactor(prox, pc));
  PetscCall(PCReset(pc));
  PetscCall(KSPSetOperators(ksp, mat, P));
  PetscCall(MatDestroy(&mat));
  PetscCall(ProxOptionGiven(pc, "-pc_factor_mat_ordering_type", &given));
  if (!given) PetscCall(PCFactorSetMatOrderingType(pc, ORDERING));
#if defined(PETSC_HAVE_MUMPS)
  PetscCall(ChoosePackage(pc, defaults, P, pivots));
#else
  (void)defaults;
  (void)pivots;
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}
