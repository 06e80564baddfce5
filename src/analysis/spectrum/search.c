/* The least value of <Ad, d> over unit vectors: by an EPS on the symmetric part, or by sampling without a transpose. */
#include "analysis/spectrum/spectrum.h"
#include "support/objects.h"

#include <slepceps.h>

enum {
  WIDTH    = 32,  /* vectors in a basis */
  WHOLE    = 100, /* up to this size, sampling takes a basis of the whole space */
  PATIENCE = 15   /* restarts between two looks at the progress */
};
static const PetscReal default_tolerance = 1e-4;

static PetscErrorCode FinishSlepc(void)
{
  PetscBool running;

  PetscFunctionBegin;
  PetscCall(SlepcInitialized(&running));
  if (running) PetscCall(SlepcFinalize());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With PETSc running, neither call communicates, so some ranks may make them without the others. */
PetscErrorCode ProxSlepcStart(void)
{
  PetscBool running;

  PetscFunctionBegin;
  PetscCall(SlepcInitialized(&running));
  if (running) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SlepcInitializeNoArguments());
  PetscCall(PetscRegisterFinalize(FinishSlepc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  Mat         A;
  ProxSearch *search;
  Vec         work;
  PetscReal   largest;           /* the longest product so far */
  PetscReal   residual;          /* at the last look at the progress */
  PetscInt    restart;           /* the last one that was tested */
  PetscBool   broken, exhausted; /* a product was not finite; the search ended short of the tolerance */
} Run;

/* y = sign A x, or its transpose's. SLEPc stops at a NaN with an error, so it gets zeros from then on. */
static PetscErrorCode Product(Run *run, PetscErrorCode (*multiply)(Mat, Vec, Vec), Vec x, Vec y)
{
  PetscReal length = NAN;

  PetscFunctionBegin;
  if (!run->broken) PetscCall(multiply(run->A, x, y));
  if (!run->broken) PetscCall(VecNorm(y, NORM_2, &length));
  run->broken = PetscIsInfOrNanReal(length);
  if (run->broken) PetscCall(VecZeroEntries(y));
  else run->largest = PetscMax(run->largest, length);
  PetscCall(VecScale(y, run->search->sign));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SymmetricProduct(Mat S, Vec x, Vec y)
{
  Run *run;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(S, &run));
  PetscCall(Product(run, MatMult, x, y));
  if (run->search->symmetric) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Product(run, MatMultTranspose, x, run->work));
  PetscCall(VecAXPBY(y, 0.5, 0.5, run->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the search is out of restarts, or slower than an impatient caller allows. */
static PetscBool GiveUp(Run *run, PetscInt limit, PetscReal residual)
{
  const PetscReal before = run->residual;

  if (run->restart >= limit || run->broken) return PETSC_TRUE;
  if (!run->search->impatient || run->restart == 0 || run->restart % PATIENCE) return PETSC_FALSE;
  run->residual = residual;
  return residual > before / 3 ? PETSC_TRUE : PETSC_FALSE;
}

/* The relative residual, down to rounding, which lets a zero eigenvalue converge. A small residual proves only that
   some eigenvalue is near: a lone one beyond a cluster emerges later, the more so the smaller both are against the
   norm. So the search aims lower by that ratio, for as long as it may.

   An EPS hands out converged vectors only, so a search that gives up passes its best one off as converged. That one is
   tested first in each restart. */
static PetscErrorCode Test(EPS eps, PetscScalar value, PETSC_UNUSED PetscScalar imaginary, PetscReal residual,
                           PetscReal *error, void *context)
{
  Run            *run  = context;
  const PetscReal size = PetscAbsScalar(value);
  PetscInt        restart, limit;

  PetscFunctionBegin;
  PetscCall(EPSGetIterationNumber(eps, &restart));
  PetscCall(EPSGetTolerances(eps, &run->search->tolerance, &limit));
  *error = residual <= 8 * PETSC_MACHINE_EPSILON * run->largest
               ? 0
               : residual / size * PetscClipInterval(run->largest / size, 1, 1e5);
  if (restart == run->restart || *error < run->search->tolerance) PetscFunctionReturn(PETSC_SUCCESS);
  run->restart = restart;
  if (!GiveUp(run, limit, residual)) PetscFunctionReturn(PETSC_SUCCESS);
  run->exhausted = residual < run->search->tolerance * size ? PETSC_FALSE : PETSC_TRUE;
  *error         = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const ProxSubject *s, Run *run, Vec d)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)d);
  PetscInt size, found;
  Mat      S;
  EPS      eps;

  PetscFunctionBegin;
  PetscCall(VecGetSize(d, &size));
  PetscCall(ProxMatCreateShell(d, run, SymmetricProduct, &S));
  PetscCall(EPSCreate(comm, &eps));
  PetscCall(PetscObjectSetOptions((PetscObject)eps, s->options));
  PetscCall(EPSSetOptionsPrefix(eps, s->prefix));
  PetscCall(EPSAppendOptionsPrefix(eps, "spectrum_"));
  PetscCall(EPSSetOperators(eps, S, NULL));
  PetscCall(EPSSetProblemType(eps, EPS_HEP));
  PetscCall(EPSSetWhichEigenpairs(eps, EPS_SMALLEST_REAL));
  PetscCall(EPSSetDimensions(eps, 1, PetscMin(size, WIDTH), PETSC_DEFAULT));
  PetscCall(EPSSetTolerances(eps, default_tolerance, run->search->restarts));
  PetscCall(EPSSetConvergenceTestFunction(eps, Test, run, NULL));
  PetscCall(EPSSetInitialSpace(eps, 1, &d));
  PetscCall(EPSSetFromOptions(eps));
  PetscCall(EPSSolve(eps));
  PetscCall(EPSGetConverged(eps, &found));
  if (found) PetscCall(EPSGetEigenvector(eps, 0, d, NULL));
  run->search->converged = found && !run->exhausted ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(EPSDestroy(&eps));
  PetscCall(MatDestroy(&S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills V with an orthonormal basis of the Krylov space of d, and W with its products. */
static PetscErrorCode Expand(Run *run, Vec d, PetscInt width, BV V, BV W)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(d, run->work));
  for (PetscInt j = 0; j < width; j++) {
    PetscCall(BVInsertVec(V, j, run->work));
    PetscCall(BVOrthonormalizeColumn(V, j, PETSC_TRUE, NULL, NULL));
    PetscCall(BVCopyVec(V, j, d));
    PetscCall(Product(run, MatMult, d, run->work));
    PetscCall(BVInsertVec(W, j, run->work));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The least value of <Ad, d> in the span of V, from the symmetric part of V'W. */
static PetscErrorCode Minimize(DS ds, PetscInt width, BV V, BV W, PetscReal *least, Vec d)
{
  PetscScalar values[WHOLE], *vectors;
  PetscInt    best = 0;
  Mat         H, transpose;

  PetscFunctionBegin;
  PetscCall(DSSetDimensions(ds, width, 0, 0));
  PetscCall(DSGetMat(ds, DS_MAT_A, &H));
  PetscCall(BVDot(W, V, H));
  PetscCall(MatTranspose(H, MAT_INITIAL_MATRIX, &transpose));
  PetscCall(MatAXPY(H, 1, transpose, SAME_NONZERO_PATTERN));
  PetscCall(MatDestroy(&transpose));
  PetscCall(DSRestoreMat(ds, DS_MAT_A, &H));
  PetscCall(DSSetState(ds, DS_STATE_RAW));
  PetscCall(DSSolve(ds, values, NULL));
  PetscCall(DSSynchronize(ds, values, NULL));
  for (PetscInt j = 1; j < width; j++) best = values[j] < values[best] ? j : best;
  *least = values[best] / 2;
  PetscCall(DSGetArray(ds, DS_MAT_Q, &vectors));
  PetscCall(BVMultVec(V, 1, 0, d, vectors + best * width));
  PetscCall(DSRestoreArray(ds, DS_MAT_Q, &vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each Krylov space starts from the best direction of the last. Only a basis of the whole space settles the matter. */
static PetscErrorCode Sample(Run *run, Vec d)
{
  MPI_Comm  comm  = PetscObjectComm((PetscObject)d);
  PetscReal least = PETSC_MAX_REAL, before;
  PetscInt  size, width;
  BV        V, W;
  DS        ds;

  PetscFunctionBegin;
  PetscCall(VecGetSize(d, &size));
  width = size <= WHOLE ? size : WIDTH;
  PetscCall(BVCreate(comm, &V));
  PetscCall(BVSetSizesFromVec(V, d, width));
  PetscCall(BVSetType(V, BVSVEC));
  PetscCall(BVDuplicate(V, &W));
  PetscCall(DSCreate(comm, &ds));
  PetscCall(DSSetType(ds, DSHEP));
  PetscCall(DSSetParallel(ds, DS_PARALLEL_SYNCHRONIZED));
  PetscCall(DSAllocate(ds, width));
  for (PetscInt k = 0; k < run->search->restarts && !run->broken; k++) {
    before = least;
    PetscCall(Expand(run, d, width, V, W));
    PetscCall(Minimize(ds, width, V, W, &least, d));
    if (width == size || before - least <= default_tolerance * PetscAbsReal(least)) break;
  }
  run->search->converged = width == size ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(DSDestroy(&ds));
  PetscCall(BVDestroy(&V));
  PetscCall(BVDestroy(&W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSearchRun(const ProxSubject *s, Mat A, ProxSearch *search, Vec d)
{
  Run run = {.A = A, .search = search, .residual = PETSC_MAX_REAL, .restart = -1};

  PetscFunctionBegin;
  PetscCall(ProxSlepcStart());
  PetscCall(VecDuplicate(d, &run.work));
  PetscCall(ProxSubjectRandom(s, d));
  search->tolerance = default_tolerance;
  if (search->symmetric || search->transpose) PetscCall(Solve(s, &run, d));
  else PetscCall(Sample(&run, d));
  PetscCall(VecNormalize(d, NULL));
  PetscCall(Product(&run, MatMult, d, run.work));
  PetscCall(VecDot(run.work, d, &search->value));
  search->value = run.broken ? NAN : search->sign * search->value;
  if (run.broken) search->converged = PETSC_FALSE;
  PetscCall(VecDestroy(&run.work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
