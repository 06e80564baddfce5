/* F(z) = A z + g(z) - b, with g acting on each entry. Every g is increasing, and has g(0) = 0. */
#include "cli/equation.h"
#include "cli/bounds.h"
#include "cli/load.h"
#include "cli/solve.h"
#include "cli/write.h"

#include <float.h>

typedef struct {
  Term term;
  Mat  A, J;
  Vec  b, work;

  Bounds    bounds;
  PetscReal tolerance, start_norm; /* of the test */
} Equation;

static PetscReal Value(Term term, PetscReal z)
{
  switch (term) {
  case TERM_CUBIC:
    return z * z * z;
  case TERM_ARCTAN:
    return PetscAtanReal(z);
  case TERM_SINH:
    return PetscSinhReal(z);
  default:
    return 0;
  }
}

static PetscReal Slope(Term term, PetscReal z)
{
  switch (term) {
  case TERM_CUBIC:
    return 3 * z * z;
  case TERM_ARCTAN:
    return 1 / (1 + z * z);
  case TERM_SINH:
    return PetscCoshReal(z);
  default:
    return 0;
  }
}

static PetscErrorCode Map(PetscReal (*function)(Term, PetscReal), Term term, Vec z, Vec result)
{
  const PetscScalar *in;
  PetscScalar       *out;
  PetscInt           count;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(z, &count));
  PetscCall(VecGetArrayRead(z, &in));
  PetscCall(VecGetArrayWrite(result, &out));
  for (PetscInt i = 0; i < count; i++) out[i] = function(term, in[i]);
  PetscCall(VecRestoreArrayWrite(result, &out));
  PetscCall(VecRestoreArrayRead(z, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LeftSide(const Equation *equation, Vec z, Vec result)
{
  PetscFunctionBeginUser;
  PetscCall(Map(Value, equation->term, z, result));
  PetscCall(MatMultAdd(equation->A, z, result, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec z, Vec F, void *context)
{
  const Equation *equation = context;

  PetscFunctionBeginUser;
  PetscCall(LeftSide(equation, z, F));
  PetscCall(VecAXPY(F, -1, equation->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, Vec z, Mat J, Mat P, void *context)
{
  const Equation *equation = context;

  PetscFunctionBeginUser;
  PetscCall(MatCopy(equation->A, P, SAME_NONZERO_PATTERN));
  PetscCall(Map(Slope, equation->term, z, equation->work));
  PetscCall(MatDiagonalSet(P, equation->work, ADD_VALUES));
  if (J != P) { /* -snes_mf_operator */
    PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ResidualNorm(Equation *equation, Vec z, PetscReal *norm)
{
  PetscFunctionBeginUser;
  PetscCall(Function(NULL, z, equation->work, equation));
  PetscCall(VecNorm(equation->work, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes (1, ..., 1) a root. Where the rows sum to zero, as a Laplacian's do, b is rounding noise outside the range of
   A, and would leave no root at all: then it is set to 0. */
static PetscErrorCode Manufacture(Equation *equation)
{
  PetscReal largest;

  PetscFunctionBeginUser;
  PetscCall(VecSet(equation->work, 1));
  PetscCall(LeftSide(equation, equation->work, equation->b));
  if (equation->term != TERM_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetDiagonal(equation->A, equation->work));
  PetscCall(VecAbs(equation->work));
  PetscCall(VecShift(equation->work, DBL_MIN));
  PetscCall(VecMaxPointwiseDivide(equation->b, equation->work, &largest));
  if (largest <= 32 * PETSC_MACHINE_EPSILON) PetscCall(VecZeroEntries(equation->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The test is |F(z)| <= max(atol, rtol |b|). PETSc's is relative to |F| at the start, which is the same from z = 0, but
   passes a wrong point from a far start and cannot be met from a good one. So the SNES's tolerances are adjusted. */
static PetscErrorCode SetTest(Equation *equation, const Settings *settings, SNES snes, Vec z, PetscReal *tolerance)
{
  PetscReal atol, rtol, scale, first;

  PetscFunctionBeginUser;
  PetscCall(SNESGetTolerances(snes, &atol, &rtol, NULL, NULL, NULL));
  PetscCall(VecNorm(equation->b, NORM_2, &scale));
  PetscCheck(!PetscIsInfOrNanReal(scale), PetscObjectComm((PetscObject)snes), PETSC_ERR_USER_INPUT,
             "%s: the norm of the right-hand side overflows; scale the problem",
             settings->rhs[0] ? settings->rhs : settings->file);
  PetscCall(ResidualNorm(equation, z, &first));
  if (scale == 0) scale = first < 1 ? first : 1;
  *tolerance = PetscMax(atol, rtol * scale);
  if (first > scale) rtol *= scale / first;
  if (first < scale) atol = *tolerance;
  PetscCall(SNESSetTolerances(snes, atol, rtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the multipliers in the work vector. A distance to a bound is small by the measure of z, not of b: otherwise a
   large b would pass every point of a narrow box. */
static PetscErrorCode JudgeBounded(Equation *equation, SNES snes, Vec z, PetscReal *norm, bool *solved)
{
  BoundsResidual residual;
  PetscReal      atol, rtol, size;

  PetscFunctionBeginUser;
  PetscCall(SNESGetTolerances(snes, &atol, &rtol, NULL, NULL, NULL));
  PetscCall(Function(NULL, z, equation->work, equation));
  PetscCall(BoundsMeasure(&equation->bounds, z, equation->work, &residual));
  PetscCall(VecNorm(z, NORM_2, &size));
  size    = PetscMax(size, PetscMin(equation->start_norm, 1));
  *norm   = residual.natural;
  *solved = *norm <= equation->tolerance && residual.distance <= PetscMax(atol, rtol * size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's test still decides on failures and on -snes_stol. */
static PetscErrorCode ConvergedBounded(SNES snes, PetscInt it, PetscReal xnorm, PetscReal snorm, PetscReal fnorm,
                                       SNESConvergedReason *reason, void *context)
{
  Equation *equation = context;
  Vec       z;
  bool      solved;

  PetscFunctionBeginUser;
  PetscCall(SNESConvergedDefault(snes, it, xnorm, snorm, fnorm, reason, NULL));
  if (*reason == SNES_CONVERGED_FNORM_ABS || *reason == SNES_CONVERGED_FNORM_RELATIVE)
    *reason = SNES_CONVERGED_ITERATING;
  if (!(fnorm <= equation->tolerance)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESGetSolution(snes, &z));
  PetscCall(JudgeBounded(equation, snes, z, &fnorm, &solved));
  if (solved) *reason = SNES_CONVERGED_FNORM_ABS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The place of |b| = |F(0)| is taken by the force at the point nearest to 0, to which a bound that holds adds nothing.
 */
static PetscErrorCode SetBoundedTest(Equation *equation, const Settings *settings, SNES snes, Vec z,
                                     PetscReal *tolerance)
{
  BoundsResidual nearest, first;
  PetscReal      atol, rtol, terms;
  Vec            origin;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(z, &origin));
  PetscCall(VecZeroEntries(origin));
  PetscCall(BoundsClip(&equation->bounds, origin));
  PetscCall(Function(NULL, origin, equation->work, equation));
  PetscCall(BoundsMeasure(&equation->bounds, origin, equation->work, &nearest));
  PetscCall(MatGetDiagonal(equation->A, equation->work));
  PetscCall(VecPointwiseMult(equation->work, equation->work, origin));
  PetscCall(VecNorm(equation->work, NORM_2, &terms));
  PetscCall(VecDestroy(&origin));
  PetscCheck(!PetscIsInfOrNanReal(nearest.force), PetscObjectComm((PetscObject)snes), PETSC_ERR_USER_INPUT,
             "%s: the residual overflows at the point of the bounds nearest to 0; scale the problem", settings->file);
  PetscCall(BoundsClip(&equation->bounds, z));
  PetscCall(VecNorm(z, NORM_2, &equation->start_norm));
  PetscCall(Function(NULL, z, equation->work, equation));
  PetscCall(BoundsMeasure(&equation->bounds, z, equation->work, &first));
  if (nearest.force == 0) nearest.force = first.force < 1 ? first.force : 1;
  PetscCall(SNESGetTolerances(snes, &atol, &rtol, NULL, NULL, NULL));
  /* Where that point is a root, as a constant is for a Laplacian, its force is rounding error and cannot be reduced. */
  atol       = PetscMax(atol, PetscMin(32 * PETSC_MACHINE_EPSILON * terms, rtol));
  *tolerance = equation->tolerance = PetscMax(atol, rtol * nearest.force);
  PetscCall(SNESSetConvergenceTest(snes, ConvergedBounded, equation, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(Equation *equation, SNES snes, Vec z, Report *report)
{
  bool solved;

  PetscFunctionBeginUser;
  if (equation->bounds.lower) PetscCall(JudgeBounded(equation, snes, z, &report->residual, &solved));
  else {
    PetscCall(ResidualNorm(equation, z, &report->residual));
    solved = !PetscIsInfOrNanReal(report->residual) && report->residual <= report->tolerance;
  }
  report->status = solved ? STATUS_SOLVED : STATUS_NOT_CONVERGED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without a term the root need not be the only one, and bounds may exclude it. */
static PetscErrorCode MeasureError(const Settings *settings, Vec z, Report *report)
{
  PetscReal least, most;

  PetscFunctionBeginUser;
  report->error = -1;
  if (settings->rhs[0] || settings->term == TERM_NONE || HasBounds(settings)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecMin(z, NULL, &least));
  PetscCall(VecMax(z, NULL, &most));
  report->error = PetscMax(most - 1, 1 - least);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(MPI_Comm comm, const Settings *settings, OpenedFile *file, Equation *equation, Vec *z)
{
  PetscFunctionBeginUser;
  equation->term = settings->term;
  PetscCall(LoadMatrix(comm, file, &equation->A, &equation->J));
  PetscCall(MatCreateVecs(equation->A, z, &equation->b));
  PetscCall(VecDuplicate(*z, &equation->work));
  PetscCall(settings->rhs[0] ? LoadRightSide(settings->rhs, equation->b) : Manufacture(equation));
  PetscCall(settings->start[0] ? LoadVector(settings->start, *z) : VecZeroEntries(*z));
  PetscCall(BoundsLoad(settings, *z, &equation->bounds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveEquation(MPI_Comm comm, const Settings *settings, OpenedFile *file, Report *report)
{
  Equation equation;
  SNES     snes;
  Vec      z, F;

  PetscFunctionBeginUser;
  PetscCall(Load(comm, settings, file, &equation, &z));
  PetscCall(SolverCreate(comm, DEFAULT_SNES_TYPE, &snes));
  PetscCall(VecDuplicate(z, &F)); /* PETSc checks bounds against it */
  PetscCall(SNESSetFunction(snes, F, Function, &equation));
  PetscCall(VecDestroy(&F));
  PetscCall(SNESSetJacobian(snes, equation.J, equation.J, Jacobian, &equation));
  if (HasBounds(settings)) PetscCall(SNESVISetVariableBounds(snes, equation.bounds.lower, equation.bounds.upper));
  PetscCall(SolverSetFromOptions(snes));
  PetscCall((HasBounds(settings) ? SetBoundedTest : SetTest)(&equation, settings, snes, z, &report->tolerance));
  PetscCall(SolverRun(snes, z, report));
  PetscCall(Judge(&equation, snes, z, report));
  PetscCall(MeasureError(settings, z, report));
  if (settings->solution[0]) PetscCall(WriteVector(settings->solution, z));
  if (settings->multipliers[0]) { /* with the sign of a QP's */
    PetscCall(VecScale(equation.work, -1));
    PetscCall(WriteVector(settings->multipliers, equation.work));
  }
  if (settings->spectrum) PetscCall(Jacobian(NULL, z, equation.J, equation.J, &equation));
  PetscCall(SolverDiagnose(snes, settings->spectrum ? equation.J : NULL, report));
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&z));
  PetscCall(BoundsDestroy(&equation.bounds));
  PetscCall(VecDestroy(&equation.work));
  PetscCall(VecDestroy(&equation.b));
  PetscCall(MatDestroy(&equation.J));
  PetscCall(MatDestroy(&equation.A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
