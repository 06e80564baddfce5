/* Solves of the Newton system, and their refinement. */
#include "constrained/system/system.h"
#include "core/system/linear.h"
#include "linear/ksp/override.h"

/* Limits on the iterations of a KSP that has none of the user's: around a factorization, and otherwise. */
enum { REFINEMENTS = 15, KRYLOV_ITERATIONS = 2000 };

/* A solve gains no more than rounding allows, and no less than an inexact Newton step needs. */
static const PetscReal LEAST_RTOL = 1e-15, MOST_RTOL = 1e-2;

/* Plain iterative refinement goes on while it gains this factor a step. Slower, FGMRES pays for its set-up. */
static const PetscReal CONTRACTION = 0.1;

/* An equation counts as scaled down if the Krylov method sees less than this part of its residual. */
static const PetscReal SCALED_DOWN = 0.1;

typedef struct {
  PetscReal left, b; /* the scaled norms of the residual, which is infinite after a failure, and of the right side */
} Norms;

/* The product with the KKT form, whose rows are scaled and whose columns are not. */
static PetscErrorCode Apply(const ProxSystem *system, const PetscReal in[], PetscReal out[])
{
  const PetscInt n = system->problem->n, size = system->size;

  PetscFunctionBegin;
  PetscCall(system->assembled ? ProxKKTMult(&system->kkt, in, out) : ProxProblemMult(system->problem, in, out));
  for (PetscInt i = 0; i < n; i++) out[i] = system->scale[i] * (out[i] + system->diagonal[i] * in[i]);
  for (PetscInt i = n; i < size; i++) out[i] = system->scale[i] * (out[i] - system->diagonal[i] * in[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* out = scale v, plus the base if there is one. */
static PetscErrorCode Unscale(const ProxSystem *system, Vec v, const PetscReal base[], PetscReal out[])
{
  const PetscInt     size = system->size;
  const PetscScalar *entries;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(v, &entries));
  for (PetscInt i = 0; i < size; i++) out[i] = system->scale[i] * entries[i] + (base ? base[i] : 0);
  PetscCall(VecRestoreArrayRead(v, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mult(Mat shell, Vec in, Vec out)
{
  ProxSystem  *system;
  PetscScalar *result;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &system));
  PetscCall(Unscale(system, in, NULL, system->trial));
  PetscCall(VecGetArrayWrite(out, &result));
  PetscCall(Apply(system, system->trial, result));
  PetscCall(VecRestoreArrayWrite(out, &result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without entries, the scaling is all the diagonal that is known. */
static PetscErrorCode GetDiagonal(PETSC_UNUSED Mat shell, Vec diagonal)
{
  PetscFunctionBegin;
  PetscCall(VecSet(diagonal, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSystemCreateShell(ProxSystem *system)
{
  const PetscInt size = system->size;

  PetscFunctionBegin;
  PetscCall(
      MatCreateShell(system->problem->comm, size, size, PETSC_DETERMINE, PETSC_DETERMINE, system, &system->shell));
  PetscCall(MatShellSetOperation(system->shell, MATOP_MULT, (ProxMatOperation)Mult));
  PetscCall(MatShellSetOperation(system->shell, MATOP_GET_DIAGONAL, (ProxMatOperation)GetDiagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasOwnTolerance(KSP ksp)
{
  return ksp->rtol != PROX_STOCK_RTOL || ksp->abstol != PROX_STOCK_ATOL ? PETSC_TRUE : PETSC_FALSE;
}

static PetscReal RelativeTolerance(PetscReal target, PetscReal norm)
{
  return norm > 0 ? PetscClipInterval(target / norm, LEAST_RTOL, MOST_RTOL) : MOST_RTOL;
}

/* Tolerances that are still PETSc's are replaced for this one solve. A norm that is preconditioned can only be reduced
   by the factor that the true one should fall by. */
static PetscErrorCode Iterate(ProxSystem *system, PetscReal target)
{
  Prox           prox     = system->problem->prox;
  KSP            ksp      = prox->snes->ksp;
  ProxOverride   override = {0};
  PetscReal      norm;
  PetscErrorCode code;

  PetscFunctionBegin;
  if (!system->refines && !HasOwnTolerance(ksp)) {
    PetscCall(VecNorm(system->b, NORM_2, &norm));
    override.rtol = RelativeTolerance(target, norm);
  }
  if (ksp->max_it == PROX_STOCK_MAX_IT) override.max_it = system->direct ? REFINEMENTS : KRYLOV_ITERATIONS;
  PetscCall(ProxOverrideBegin(&override, ksp));
  code = ProxLinearSolveUnjudged(prox, ksp, system->b, system->d);
  PetscCall(ProxOverrideEnd(&override, ksp));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From this rank's sums of squares. A KSP can fail on one rank alone, or give up before it has moved. */
static PetscErrorCode Judge(ProxSystem *system, KSP ksp, PetscReal residual, PetscReal b, Norms *norms)
{
  const PetscBool broken =
      !system->finite || ksp->reason == KSP_DIVERGED_PC_FAILED || ksp->reason == KSP_DIVERGED_NANORINF;
  PetscReal         sums[] = {broken ? INFINITY : residual, b, ksp->reason < 0};
  ProxLinearOutcome outcome;

  PetscFunctionBegin;
  PetscCall(ProxReduce(system->problem, MPIU_SUM, 3, sums));
  outcome = sums[2] > 0 ? PROX_LINEAR_PARTIAL : PROX_LINEAR_SOLVED;
  if (PetscIsInfOrNanReal(sums[0]) || (sums[2] > 0 && sums[0] == sums[1])) outcome = PROX_LINEAR_FAILED;
  *norms = (Norms){outcome == PROX_LINEAR_FAILED ? INFINITY : PetscSqrtReal(sums[0]), PetscSqrtReal(sums[1])};
  if (outcome == PROX_LINEAR_FAILED) system->refactor = PETSC_TRUE;
  if (outcome == PROX_LINEAR_PARTIAL && !system->direct) PetscCall(ProxKrylovLengthen(&system->krylov));
  PetscCall(ProxLinearConclude(system->problem->prox, ksp, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindResidual(ProxSystem *system, KSP ksp, const PetscReal b[], const PetscReal d[], Norms *norms)
{
  PetscReal *r = system->residual, left = 0, right = 0;

  PetscFunctionBegin;
  PetscCall(Apply(system, d, r));
  for (PetscInt i = 0; i < system->size; i++) {
    r[i] = system->scale[i] * b[i] - r[i];
    left += PetscSqr(r[i]);
    right += PetscSqr(system->scale[i] * b[i]);
  }
  PetscCall(Judge(system, ksp, left, right, norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves for the residual, and keeps the sum if that is better. */
static PetscErrorCode Correct(ProxSystem *system, KSP ksp, const PetscReal b[], PetscReal d[], PetscReal *left)
{
  Norms norms;

  PetscFunctionBegin;
  PetscCall(ProxLoad(system->residual, system->b));
  PetscCall(ProxLinearSolveUnjudged(system->problem->prox, ksp, system->b, system->d));
  PetscCall(Unscale(system, system->d, d, system->trial));
  PetscCall(FindResidual(system, ksp, b, system->trial, &norms));
  if (norms.left < *left) {
    PetscCall(PetscArraycpy(d, system->trial, system->size));
    *left = norms.left;
  } else PetscCall(ProxStore(system->b, system->residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateRefiner(ProxSystem *system)
{
  KSP ksp = system->problem->prox->snes->ksp;

  PetscFunctionBegin;
  PetscCall(ProxSystemCreateShell(system));
  PetscCall(ProxKSPSetOperators(ksp, system->shell, system->kkt.mat, PETSC_FALSE));
  PetscCall(KSPCreate(system->problem->comm, &system->refiner));
  PetscCall(KSPSetOptionsPrefix(system->refiner, "prox_refine_"));
  PetscCall(KSPSetType(system->refiner, KSPFGMRES));
  PetscCall(KSPGMRESSetRestart(system->refiner, REFINEMENTS));
  PetscCall(KSPSetPC(system->refiner, ksp->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Undoes the factorization's regularization and its rounding. */
static PetscErrorCode Refine(ProxSystem *system, const PetscReal b[], PetscReal target, PetscReal d[], Norms *norms)
{
  KSP             ksp    = system->problem->prox->snes->ksp;
  const PetscInt  most   = ksp->max_it == PROX_STOCK_MAX_IT ? REFINEMENTS : ksp->max_it;
  const PetscReal wanted = HasOwnTolerance(ksp) ? PetscMax(ksp->rtol * norms->b, ksp->abstol)
                                                : RelativeTolerance(target, norms->b) * norms->b;

  PetscFunctionBegin;
  for (PetscReal last = INFINITY; norms->left > wanted && norms->left < CONTRACTION * last;) {
    last = norms->left;
    PetscCall(Correct(system, ksp, b, d, &norms->left));
  }
  if (norms->left <= wanted || norms->left == INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  if (!system->refiner) PetscCall(CreateRefiner(system));
  PetscCall(KSPSetTolerances(system->refiner, wanted / norms->left, 0, PETSC_CURRENT, most));
  PetscCall(Correct(system, system->refiner, b, d, &norms->left));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveKKT(ProxSystem *system, const PetscReal b[], PetscReal target, PetscReal d[], Norms *norms)
{
  const ProxProblem *problem = system->problem;
  PetscScalar       *scaled;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(system->b, &scaled));
  for (PetscInt i = 0; i < system->size; i++) scaled[i] = system->scale[i] * b[i];
  PetscCall(VecRestoreArrayWrite(system->b, &scaled));
  PetscCall(Iterate(system, target));
  PetscCall(Unscale(system, system->d, NULL, d));
  if (system->refines && target == INFINITY && problem->prox->snes->ksp->reason > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindResidual(system, problem->prox->snes->ksp, b, d, norms));
  if (system->refines) PetscCall(Refine(system, b, target, d, norms));
  /* An equation that was scaled down has a large true residual, which its own unknown takes up at little cost. */
  for (PetscInt i = 0; i < problem->n + problem->m && !system->direct; i++)
    if (system->scale[i] < SCALED_DOWN * problem->scale[i])
      d[i] += (i < problem->n ? 1 : -1) * system->scale[i] * system->residual[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* dy = w (A dx - b_c) */
static PetscErrorCode SolveCondensed(ProxSystem *system, const PetscReal b[], PetscReal target, PetscReal d[],
                                     Norms *norms)
{
  const ProxProblem *problem = system->problem;
  Vec                c = problem->cwork[0], work = problem->xwork[0];
  PetscReal          left = 0, right = 0;

  PetscFunctionBegin;
  PetscCall(ProxLoad(b + problem->n, c));
  PetscCall(VecPointwiseMult(c, system->condensed.w, c));
  PetscCall(MatMultTranspose(problem->A, c, work));
  PetscCall(ProxLoad(b, system->b));
  PetscCall(VecAXPY(system->b, 1, work));
  PetscCall(Iterate(system, target / system->largest_scale));
  PetscCall(MatMult(system->condensed.shell, system->d, work));
  PetscCall(ProxStore(work, system->residual));
  PetscCall(ProxStore(system->b, system->trial));
  for (PetscInt i = 0; i < problem->n; i++) {
    left += PetscSqr(problem->scale[i] * (system->trial[i] - system->residual[i]));
    right += PetscSqr(problem->scale[i] * system->trial[i]);
  }
  PetscCall(Judge(system, problem->prox->snes->ksp, left, right, norms));
  PetscCall(MatMult(problem->A, system->d, c));
  PetscCall(ProxStore(system->d, d));
  PetscCall(ProxStore(c, d + problem->n));
  for (PetscInt i = problem->n; i < problem->n + problem->m; i++) d[i] = (d[i] - b[i]) / system->diagonal[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSystemSolve(ProxSystem *system, const PetscReal b[], PetscReal target, PetscReal d[],
                               PetscReal *left)
{
  Norms norms = {0, 0};

  PetscFunctionBegin;
  PetscCall(system->is_kkt ? SolveKKT(system, b, target, d, &norms) : SolveCondensed(system, b, target, d, &norms));
  *left = norms.left;
  PetscFunctionReturn(PETSC_SUCCESS);
}
