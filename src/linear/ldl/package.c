#include "linear/ldl/package.h"
#include "linear/ldl/ldl.h"

#include <petsc/private/matimpl.h>

/* A matrix and a factor of MOST_ENTRIES each take a few hundred megabytes. Up to FEW_ROWS, finding an order costs more
   than any fill. */
enum { MOST_ENTRIES = 10000000, FEW_ROWS = 32 };

static const char KEPT[] = "proxldl_analysis";

typedef struct {
  ProxLDL    ldl;
  PetscBool  analysed; /* and not yet used */
  PetscBool  here;     /* this is the first rank */
  IS         all;      /* on several ranks: every row on the first, and none elsewhere */
  Mat       *gathered;
  Vec        whole;
  VecScatter scatter;
  Mat        pivoted;  /* on the first of several ranks: another package's factor, in place of ldl */
  Vec        solution; /* for that */
} Factor;

static PetscErrorCode Reset(Factor *factor)
{
  PetscFunctionBegin;
  PetscCall(ProxLDLReset(&factor->ldl));
  PetscCall(MatDestroy(&factor->pivoted));
  PetscCall(VecDestroy(&factor->solution));
  if (factor->gathered) PetscCall(MatDestroySubMatrices(1, &factor->gathered));
  PetscCall(ISDestroy(&factor->all));
  PetscCall(VecDestroy(&factor->whole));
  PetscCall(VecScatterDestroy(&factor->scatter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Mat F)
{
  PetscFunctionBegin;
  PetscCall(Reset(F->data));
  PetscCall(PetscFree(F->data));
  PetscCall(PetscObjectComposeFunction((PetscObject)F, "MatFactorGetSolverType_C", NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gather(Factor *factor, Mat mat)
{
  Vec x;

  PetscFunctionBegin;
  PetscCall(ISCreateStride(PETSC_COMM_SELF, factor->here ? mat->rmap->N : 0, 0, 1, &factor->all));
  PetscCall(MatCreateSubMatrices(mat, 1, &factor->all, &factor->all, MAT_INITIAL_MATRIX, &factor->gathered));
  PetscCall(MatCreateVecs(mat, &x, NULL));
  PetscCall(VecScatterCreateToZero(x, &factor->scatter, &factor->whole));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AnalyseWhole(Factor *factor, Mat whole)
{
  IS              rows = NULL, columns = NULL;
  const PetscInt *order = NULL;
  ProxRows        entries;

  PetscFunctionBegin;
  if (whole->rmap->n > FEW_ROWS) PetscCall(MatGetOrdering(whole, PROX_ORDERING, &rows, &columns));
  if (rows) PetscCall(ISGetIndices(rows, &order));
  PetscCall(ProxRowsGet(whole, &entries));
  PetscCall(ProxLDLAnalyse(entries.n, &entries.own, order, MOST_ENTRIES, &factor->ldl, &factor->analysed));
  PetscCall(ProxRowsRestore(&entries));
  if (rows) PetscCall(ISRestoreIndices(rows, &order));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives every rank the first one's flag. */
static PetscErrorCode Share(Mat F, PetscBool *flag)
{
  int value = *flag;

  PetscFunctionBegin;
  if (((Factor *)F->data)->gathered) PetscCallMPI(MPI_Bcast(&value, 1, MPI_INT, 0, PetscObjectComm((PetscObject)F)));
  *flag = (PetscBool)value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPackageKeepAnalysis(Mat F, Mat mat)
{
  PetscBool own;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)F, MATSOLVERPROXLDL, &own));
  if (own && mat) PetscCall(PetscObjectCompose((PetscObject)mat, KEPT, (PetscObject)F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeAnalysis(Mat F, Mat mat, PetscBool *taken)
{
  Mat     kept;
  Factor *factor;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)mat, KEPT, (PetscObject *)&kept));
  *taken = (PetscBool)(kept && ((PetscObject)kept)->refct == 1);
  if (!*taken) PetscFunctionReturn(PETSC_SUCCESS);
  factor           = kept->data;
  kept->data       = F->data;
  F->data          = factor;
  factor->analysed = PETSC_TRUE;
  PetscCall(MatDestroy(&factor->pivoted));
  PetscCall(VecDestroy(&factor->solution));
  PetscCall(PetscObjectCompose((PetscObject)mat, KEPT, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPackageAnalyse(Mat F, Mat mat, PetscBool *fits)
{
  Factor   *factor = F->data;
  MatInfo   info;
  PetscBool parallel;

  PetscFunctionBegin;
  PetscCall(TakeAnalysis(F, mat, fits));
  if (*fits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Reset(factor));
  PetscCall(MatGetInfo(mat, MAT_GLOBAL_SUM, &info));
  factor->analysed = PETSC_FALSE;
  if (info.nz_used > MOST_ENTRIES) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)mat, MATMPIAIJ, &parallel));
  if (parallel) PetscCall(Gather(factor, mat));
  if (factor->here) PetscCall(AnalyseWhole(factor, parallel ? factor->gathered[0] : mat));
  PetscCall(Share(F, &factor->analysed));
  *fits = factor->analysed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPackageDelegate(Mat F, MatSolverType package, Mat *pivoted)
{
  Factor *factor = F->data;

  PetscFunctionBegin;
  if (factor->here) PetscCall(MatGetFactor(factor->gathered[0], package, MAT_FACTOR_CHOLESKY, &factor->pivoted));
  *pivoted = factor->pivoted;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorPivoted(Factor *factor, Mat whole, const MatFactorInfo *options, PetscBool *regular)
{
  MatFactorError error;

  PetscFunctionBegin;
  if (!factor->solution) {
    PetscCall(VecDuplicate(factor->whole, &factor->solution));
    PetscCall(MatCholeskyFactorSymbolic(factor->pivoted, whole, NULL, options));
  }
  PetscCall(MatCholeskyFactorNumeric(factor->pivoted, whole, options));
  PetscCall(MatFactorGetError(factor->pivoted, &error));
  *regular = (PetscBool)(error == MAT_FACTOR_NOERROR);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Symbolic(Mat F, Mat mat, PETSC_UNUSED IS order, PETSC_UNUSED const MatFactorInfo *options)
{
  PetscBool fits = ((Factor *)F->data)->analysed;

  PetscFunctionBegin;
  if (!fits) PetscCall(ProxPackageAnalyse(F, mat, &fits));
  PetscCheck(fits, PetscObjectComm((PetscObject)F), PETSC_ERR_SUP,
             "The matrix or its factor has more than %d entries, which is too much for " MATSOLVERPROXLDL
             "; use -pc_factor_mat_solver_type mumps",
             MOST_ENTRIES);
  ((Factor *)F->data)->analysed = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Numeric(Mat F, Mat mat, const MatFactorInfo *options)
{
  Factor            *factor  = F->data;
  PetscBool          regular = PETSC_TRUE;
  const PetscScalar *values;

  PetscFunctionBegin;
  if (factor->gathered) {
    PetscCall(MatCreateSubMatrices(mat, 1, &factor->all, &factor->all, MAT_REUSE_MATRIX, &factor->gathered));
    mat = factor->gathered[0];
  }
  if (factor->pivoted) PetscCall(FactorPivoted(factor, mat, options, &regular));
  else if (factor->here) {
    PetscCall(MatSeqAIJGetArrayRead(mat, &values));
    PetscCall(ProxLDLFactor(&factor->ldl, values, &regular));
    PetscCall(MatSeqAIJRestoreArrayRead(mat, &values));
  }
  PetscCall(Share(F, &regular));
  F->factorerrortype = regular ? MAT_FACTOR_NOERROR : MAT_FACTOR_NUMERIC_ZEROPIVOT;
  F->assembled       = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Mat F, Vec b, Vec x)
{
  const Factor      *factor = F->data;
  const PetscScalar *in;
  PetscScalar       *out;

  PetscFunctionBegin;
  if (!factor->gathered) {
    PetscCall(VecGetArrayRead(b, &in));
    PetscCall(VecGetArrayWrite(x, &out));
    ProxLDLSolve(&factor->ldl, in, out);
    PetscCall(VecRestoreArrayWrite(x, &out));
    PetscCall(VecRestoreArrayRead(b, &in));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecScatterBegin(factor->scatter, b, factor->whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(factor->scatter, b, factor->whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetArray(factor->whole, &out));
  if (factor->here && !factor->pivoted) ProxLDLSolve(&factor->ldl, out, out);
  PetscCall(VecRestoreArray(factor->whole, &out));
  if (factor->pivoted) PetscCall(MatSolve(factor->pivoted, factor->whole, factor->solution));
  if (factor->pivoted) PetscCall(VecCopy(factor->solution, factor->whole));
  PetscCall(VecScatterBegin(factor->scatter, factor->whole, x, INSERT_VALUES, SCATTER_REVERSE));
  PetscCall(VecScatterEnd(factor->scatter, factor->whole, x, INSERT_VALUES, SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetInfo(Mat F, PETSC_UNUSED MatInfoType type, MatInfo *info)
{
  const PetscLogDouble entries = ((Factor *)F->data)->ldl.size;

  PetscFunctionBegin;
  *info = (MatInfo){.block_size = 1, .nz_allocated = entries, .nz_used = entries};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetName(PETSC_UNUSED Mat F, MatSolverType *name)
{
  PetscFunctionBegin;
  *name = MATSOLVERPROXLDL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetFactor(Mat mat, MatFactorType type, Mat *result)
{
  Mat         F;
  Factor     *factor;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)mat), &rank));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)mat), &F));
  PetscCall(PetscLayoutReference(mat->rmap, &F->rmap));
  PetscCall(PetscLayoutReference(mat->cmap, &F->cmap));
  PetscCall(PetscObjectChangeTypeName((PetscObject)F, MATSOLVERPROXLDL));
  PetscCall(PetscFree(F->solvertype));
  PetscCall(PetscStrallocpy(MATSOLVERPROXLDL, &F->solvertype));
  PetscCall(PetscObjectComposeFunction((PetscObject)F, "MatFactorGetSolverType_C", GetName));
  PetscCall(PetscNew(&factor));
  factor->here                   = (PetscBool)(rank == 0);
  F->data                        = factor;
  F->factortype                  = type;
  F->preallocated                = PETSC_TRUE;
  F->ops->choleskyfactorsymbolic = Symbolic;
  F->ops->choleskyfactornumeric  = Numeric;
  F->ops->solve                  = Solve;
  F->ops->solvetranspose         = Solve;
  F->ops->getinfo                = GetInfo;
  F->ops->destroy                = Destroy;
  *result                        = F;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPackageRegister(void)
{
  PetscFunctionBegin;
  PetscCall(MatSolverTypeRegister(MATSOLVERPROXLDL, MATSEQAIJ, MAT_FACTOR_CHOLESKY, GetFactor));
  PetscCall(MatSolverTypeRegister(MATSOLVERPROXLDL, MATMPIAIJ, MAT_FACTOR_CHOLESKY, GetFactor));
  PetscFunctionReturn(PETSC_SUCCESS);
}
