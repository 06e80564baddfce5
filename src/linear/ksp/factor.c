#include "linear/ksp/factor.h"
#include "linear/ldl/package.h"
#include "linear/shift/sum.h"

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

/* From this mean length of the factor's columns on, and these rows, MUMPS's dense kernels beat PETSc's own LU. The fill
   only sizes the first allocation. */
enum { LONG_COLUMNS = 40, FEW_ROWS = 400, EXPECTED_FILL = 5 };

/* Up to these rows, one rank pivots faster than MUMPS's messages let several. */
enum { GATHERED_ROWS = 20000 };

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
  options.fill = EXPECTED_FILL;
  PetscCall(MatGetOrdering(P, PROX_ORDERING, &rows, &columns));
  PetscCall(MatGetFactor(P, MATSOLVERPETSC, MAT_FACTOR_CHOLESKY, &factor));
  PetscCall(MatCholeskyFactorSymbolic(factor, P, rows, &options));
  PetscCall(MatGetInfo(factor, MAT_LOCAL, &info));
  *fills = info.nz_used > (PetscLogDouble)LONG_COLUMNS * N ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(MatDestroy(&factor));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(PETSC_HAVE_MUMPS)
/* Room for fill, in percent of the estimate, which pivots that are put off exceed by far; and the least pivot, relative
   to its column, which is small so that few are put off. Refinement makes up for that. */
enum { ROOM = 100, ROOM_FOR_PIVOTS = 1000 };
static const PetscReal PIVOT_THRESHOLD = 1e-6;

/* A quasi-definite matrix can be factored in any order. Pivoting would put off most of its small diagonal entries, and
   fill the factor. */
static PetscErrorCode SetControls(PC pc, Mat factor, PetscBool pivots)
{
  const struct {
    PetscInt  index, value;
    PetscBool wanted;
  } controls[] = {{14, pivots ? ROOM_FOR_PIVOTS : ROOM, PETSC_TRUE},
                  {6, 0, !pivots},
                  {8, 0, !pivots},
                  {12, 1, !pivots} /* no matching or scaling */};
  PetscBool given;
  char      option[32];

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(controls); k++) {
    PetscCall(PetscSNPrintf(option, sizeof(option), "-mat_mumps_icntl_%" PetscInt_FMT, controls[k].index));
    PetscCall(ProxOptionGiven(pc, option, &given));
    if (!given && controls[k].wanted) PetscCall(MatMumpsSetIcntl(factor, controls[k].index, controls[k].value));
  }
  PetscCall(ProxOptionGiven(pc, "-mat_mumps_cntl_1", &given));
  if (!given) PetscCall(MatMumpsSetCntl(factor, 1, pivots ? PIVOT_THRESHOLD : 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* delegated is true if our own package has only gathered the matrix. */
static PetscErrorCode TuneMumps(PC pc, PetscBool pivots, PetscBool delegated)
{
  Mat           factor;
  MatSolverType package;

  PetscFunctionBegin;
  PetscCall(PCFactorGetMatSolverType(pc, &package));
  if (!delegated && strcmp(package, MATSOLVERMUMPS) != 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCFactorSetUpMatSolverType(pc));
  PetscCall(PCFactorGetMatrix(pc, &factor));
  if (delegated) PetscCall(ProxPackageDelegate(factor, MATSOLVERMUMPS, &factor));
  if (factor) PetscCall(SetControls(pc, factor, pivots));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

static PetscErrorCode SetPackage(PC pc, ProxDefaults *defaults, MatSolverType package)
{
  PetscFunctionBegin;
  PetscCall(PetscStrncpy(defaults->package, package, sizeof(defaults->package)));
  PetscCall(PCFactorSetMatSolverType(pc, package));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryOwnPackage(PC pc, ProxDefaults *defaults, Mat P, PetscBool *fits)
{
  Mat factor;

  PetscFunctionBegin;
  PetscCall(SetPackage(pc, defaults, MATSOLVERPROXLDL));
  PetscCall(PCFactorSetUpMatSolverType(pc));
  PetscCall(PCFactorGetMatrix(pc, &factor));
  PetscCall(ProxPackageAnalyse(factor, P, fits));
  if (!*fits) PetscUseTypeMethod(pc, reset);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Our own package has no pivots, no LU and no choice of order. PETSc's has the last two, on one rank. */
static PetscErrorCode ChoosePackage(PC pc, ProxDefaults *defaults, Mat P, PetscBool pivots, PetscBool ordered,
                                    PetscBool *delegated)
{
  MatSolverType package;
  PetscMPIInt   size;
  PetscInt      rows;
  PetscBool     own, mumps = (PetscBool)PetscDefined(HAVE_MUMPS);

  PetscFunctionBegin;
  PetscCall(PCFactorGetMatSolverType(pc, &package));
  if (package && strcmp(package, defaults->package) != 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &size));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCCHOLESKY, &own));
  PetscCall(MatGetSize(P, &rows, NULL));
  if (own && !ordered && (!(pivots && mumps) || (size > 1 && rows <= GATHERED_ROWS))) {
    PetscCall(TryOwnPackage(pc, defaults, P, &own));
    *delegated = (PetscBool)(own && pivots && mumps);
    if (own) PetscFunctionReturn(PETSC_SUCCESS);
  } else if (mumps && size == 1 && !pivots) PetscCall(FillsIn(P, &mumps));
  PetscCall(SetPackage(pc, defaults, mumps ? MATSOLVERMUMPS : MATSOLVERPETSC));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reading the options makes a factor of the Jacobian's size, which SuperLU_DIST cannot destroy until it was used. */
static PetscErrorCode UseFirstFactor(PC pc, PetscInt n)
{
  MatSolverType package;
  PetscBool     superlu;
  Mat           identity;

  PetscFunctionBegin;
  PetscCall(PCFactorGetMatSolverType(pc, &package));
  PetscCall(PetscStrcmp(package, MATSOLVERSUPERLU_DIST, &superlu));
  if (!superlu || pc->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxMatCreateDiagonal(PetscObjectComm((PetscObject)pc), n, 1, (PetscReal[]){1}, &identity));
  PetscCall(PCSetOperators(pc, identity, identity));
  PetscCall(PCSetUp(pc));
  PetscCall(MatDestroy(&identity));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKSPChooseFactor(KSP ksp, ProxDefaults *defaults, Mat P, PetscInt n, PetscBool pivots)
{
  PC        pc  = ksp->pc;
  Mat       mat = pc->mat;
  PetscBool factors, given, delegated = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCLU, PCCHOLESKY, ""));
  if (!factors) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)mat));
  PetscCall(UseFirstFactor(pc, n));
  PetscCall(PCReset(pc));
  PetscCall(KSPSetOperators(ksp, mat, P));
  PetscCall(MatDestroy(&mat));
  PetscCall(ProxOptionGiven(pc, "-pc_factor_mat_ordering_type", &given));
  if (!given) PetscCall(PCFactorSetMatOrderingType(pc, PROX_ORDERING));
  PetscCall(ChoosePackage(pc, defaults, P, pivots, given, &delegated));
#if defined(PETSC_HAVE_MUMPS)
  PetscCall(TuneMumps(pc, pivots, delegated));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}
