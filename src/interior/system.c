#include "interior/system.h"
#include "host/linear.h"

#include <petsc/private/kspimpl.h>

enum { REFINEMENTS = 15, KRYLOV_ITERATIONS = 2000 };

static PetscErrorCode Mult(Mat shell, Vec in, Vec out)
{
  ProxSystem        *system;
  ProxProblem       *problem;
  const PetscScalar *v, *products[2];
  PetscScalar       *result;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &system));
  problem = system->problem;
  n       = problem->n;
  PetscCall(VecGetArrayRead(in, &v));
  PetscCall(VecGetArrayWrite(out, &result));
  for (PetscInt i = 0; i < n + problem->m; i++) result[i] = system->scale[i] * v[i];
  PetscCall(ProxLoad(result, system->x[0]));
  PetscCall(ProxLoad(result + n, system->c[0]));
  PetscCall(MatMult(problem->A, system->x[0], system->c[1]));
  PetscCall(ProxProblemCurvature(problem, system->x[0], system->x[1]));
  PetscCall(MatMultTranspose(problem->A, system->c[0], system->x[0]));
  PetscCall(VecAXPY(system->x[1], 1, system->x[0]));
  PetscCall(VecGetArrayRead(system->x[1], &products[0]));
  PetscCall(VecGetArrayRead(system->c[1], &products[1]));
  for (PetscInt i = 0; i < n; i++) result[i] = system->scale[i] * (products[0][i] + system->diagonal[i] * result[i]);
  for (PetscInt i = n; i < n + problem->m; i++)
    result[i] = system->scale[i] * (products[1][i - n] - system->diagonal[i] * result[i]);
  PetscCall(VecRestoreArrayRead(system->c[1], &products[1]));
  PetscCall(VecRestoreArrayRead(system->x[1], &products[0]));
  PetscCall(VecRestoreArrayWrite(out, &result));
  PetscCall(VecRestoreArrayRead(in, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without entries, the scaling is all the diagonal that is known. */
static PetscErrorCode GetDiagonal(PETSC_UNUSED Mat shell, Vec diagonal)
{
  PetscFunctionBegin;
  PetscCall(VecSet(diagonal, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseForm(ProxSystem *system)
{
  ProxProblem         *problem = system->problem;
  KSP                  ksp     = problem->prox->snes->ksp;
  const SNESProxSystem form    = problem->given->system;
  PetscBool            definite;

  PetscFunctionBegin;
  PetscCall(ProxProblemHasEntries(problem, &system->entries));
  system->is_kkt =
      form == SNES_PROX_SYSTEM_KKT || (form == SNES_PROX_SYSTEM_AUTO && system->entries) ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(ProxDefaultsChoose(problem->prox, system->defaults, system->entries, problem->qp,
                               problem->qp && !system->is_kkt ? PETSC_TRUE : PETSC_FALSE));
  PetscCall(ProxKrylovNeedsDefinite(ksp, &definite));
  if (definite && form == SNES_PROX_SYSTEM_AUTO) system->is_kkt = PETSC_FALSE;
  PetscCall(ProxKrylovBegin(ksp, &system->krylov));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp->pc, &system->direct, PCLU, PCCHOLESKY, ""));
  if (system->direct) PetscCall(ProxProblemIsAssembled(problem, &system->direct));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A KSP that has solved refuses a matrix of another size. */
static PetscErrorCode Resize(const ProxProblem *problem)
{
  KSP ksp = problem->prox->snes->ksp;

  PetscFunctionBegin;
  if (ksp->setupstage != KSP_SETUP_NEW) PetscCall(KSPReset(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSystemRefresh(ProxSystem *system)
{
  PetscBool fresh = PETSC_FALSE;

  PetscFunctionBegin;
  if (system->entries) PetscCall(ProxKKTAssemble(system->problem, &system->kkt, &fresh));
  if (fresh) PetscCall(MatDestroy(&system->P));
  PetscCall(ProxKKTBalance(system->problem, &system->kkt));
  if (!system->is_kkt) PetscCall(ProxKKTReset(&system->kkt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSystemCreate(ProxProblem *problem, ProxDefaults *defaults, ProxSystem *system)
{
  const PetscInt size = problem->n + problem->m;

  PetscFunctionBegin;
  *system = (ProxSystem){.problem = problem, .defaults = defaults, .pivots = problem->qp ? PETSC_FALSE : PETSC_TRUE};
  PetscCall(ChooseForm(system));
  PetscCall(PetscMalloc1(size + 1, &system->diagonal));
  PetscCall(ProxSystemRefresh(system));
  if (system->is_kkt) {
    PetscCall(Resize(problem));
    PetscCall(PetscMalloc1(size + 1, &system->scale));
    PetscCall(MatCreateShell(problem->comm, size, size, PETSC_DETERMINE, PETSC_DETERMINE, system, &system->shell));
    PetscCall(MatShellSetOperation(system->shell, MATOP_MULT, (ProxMatOperation)Mult));
    PetscCall(MatShellSetOperation(system->shell, MATOP_GET_DIAGONAL, (ProxMatOperation)GetDiagonal));
    for (int k = 0; k < 2; k++) {
      PetscCall(VecDuplicate(problem->r, &system->x[k]));
      PetscCall(VecDuplicate(problem->cwork[0], &system->c[k]));
    }
    PetscCall(MatCreateVecs(system->shell, &system->d, NULL));
  } else {
    PetscCall(ProxCondensedCreate(problem, &system->condensed));
    PetscCall(VecDuplicate(problem->r, &system->d));
  }
  PetscCall(VecDuplicate(system->d, &system->b));
  PetscCall(VecDuplicate(system->d, &system->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSystemDestroy(ProxSystem *system)
{
  PetscFunctionBegin;
  if (system->is_kkt) PetscCall(Resize(system->problem));
  PetscCall(ProxKrylovEnd(&system->krylov));
  PetscCall(PetscFree(system->diagonal));
  PetscCall(PetscFree(system->scale));
  PetscCall(ProxCondensedDestroy(&system->condensed));
  PetscCall(ProxKKTReset(&system->kkt));
  PetscCall(MatDestroy(&system->shell));
  PetscCall(MatDestroy(&system->P));
  PetscCall(VecDestroy(&system->b));
  PetscCall(VecDestroy(&system->d));
  PetscCall(VecDestroy(&system->work));
  for (int k = 0; k < 2; k++) {
    PetscCall(VecDestroy(&system->x[k]));
    PetscCall(VecDestroy(&system->c[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The proximal terms hide the zeros on the diagonal by which PCFIELDSPLIT would find the constraints. */
static PetscErrorCode SplitSaddlePoint(const ProxSystem *system)
{
  const ProxProblem *problem = system->problem;
  PetscBool          wanted;
  PetscInt           first;
  IS                 part;

  PetscFunctionBegin;
  PetscCall(ProxPCSeeksSaddlePoint(problem->prox->snes->ksp->pc, &wanted));
  PetscCall(MatGetOwnershipRange(system->P, &first, NULL));
  for (int k = 0; k < 2 && wanted; k++) {
    PetscCall(ISCreateStride(problem->comm, k ? problem->m : problem->n, first + k * problem->n, 1, &part));
    PetscCall(PCFieldSplitSetIS(problem->prox->snes->ksp->pc, k ? "1" : "0", part));
    PetscCall(ISDestroy(&part));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateKKT(ProxSystem *system, PetscReal extra)
{
  ProxProblem *problem = system->problem;
  PetscBool    fresh   = system->P ? PETSC_FALSE : PETSC_TRUE;
  PetscBool    local;
  PetscReal    hidden;
  PetscScalar *diagonal;

  PetscFunctionBegin;
  /* A small diagonal entry is a pivot only together with its whole row, whose largest entry is about 1. */
  PetscCall(ProxKrylovIsLocal(problem->prox->snes->ksp, &local));
  if (local) extra = 1;
  PetscCall(fresh ? MatDuplicate(system->kkt.mat, MAT_COPY_VALUES, &system->P)
                  : MatCopy(system->kkt.mat, system->P, SAME_NONZERO_PATTERN));
  PetscCall(ProxLoad(system->scale, system->work));
  PetscCall(MatDiagonalScale(system->P, system->work, system->work));
  PetscCall(ProxProblemHiddenCurvature(problem, &hidden));
  PetscCall(VecGetArrayWrite(system->work, &diagonal));
  for (PetscInt i = 0; i < problem->n + problem->m; i++) {
    diagonal[i] = system->diagonal[i] * PetscSqr(system->scale[i]) + extra;
    diagonal[i] = i < problem->n ? diagonal[i] + hidden * PetscSqr(system->scale[i] / problem->scale[i]) : -diagonal[i];
  }
  PetscCall(VecRestoreArrayWrite(system->work, &diagonal));
  PetscCall(MatDiagonalSet(system->P, system->work, ADD_VALUES));
  if (problem->qp) PetscCall(MatSetOption(system->P, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(KSPSetOperators(problem->prox->snes->ksp, system->shell, system->P));
  if (fresh) PetscCall(SplitSaddlePoint(system));
  if (fresh || system->refactor)
    PetscCall(ProxDefaultsFactor(problem->prox, system->defaults, system->P, system->pivots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateCondensed(ProxSystem *system)
{
  ProxProblem   *problem   = system->problem;
  ProxCondensed *condensed = &system->condensed;
  Mat            P;

  PetscFunctionBegin;
  PetscCall(ProxLoad(system->diagonal, condensed->d));
  PetscCall(ProxLoad(system->diagonal + problem->n, condensed->w));
  PetscCall(VecReciprocal(condensed->w));
  PetscCall(ProxCondensedUpdate(condensed, &P));
  if (problem->qp) PetscCall(MatSetOption(P, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(KSPSetOperators(problem->prox->snes->ksp, condensed->shell, P));
  if (system->entries) PetscCall(ProxDefaultsFactor(problem->prox, system->defaults, P, system->pivots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSystemUpdate(ProxSystem *system, PetscReal extra)
{
  const ProxProblem *problem = system->problem;

  PetscFunctionBegin;
  /* D spans many decades, which only a factorization does not mind. */
  for (PetscInt i = 0; i < problem->n + problem->m && system->is_kkt; i++)
    system->scale[i] =
        system->direct ? problem->scale[i] : PetscMin(problem->scale[i], 1 / PetscSqrtReal(system->diagonal[i]));
  if (!system->is_kkt) PetscCall(UpdateCondensed(system));
  else if (system->entries) PetscCall(UpdateKKT(system, extra));
  else {
    PetscCall(PetscObjectStateIncrease((PetscObject)system->shell));
    PetscCall(KSPSetOperators(system->problem->prox->snes->ksp, system->shell, system->shell));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tolerances that are still PETSc's are replaced for this one solve. A norm that is preconditioned can only be reduced
   by the factor that the true one should fall by. */
static PetscErrorCode Iterate(ProxSystem *system, PetscReal target, ProxLinearOutcome *outcome)
{
  Prox      prox = system->problem->prox;
  KSP       ksp  = prox->snes->ksp;
  PetscReal rtol, atol, norm;
  PetscInt  most;

  PetscFunctionBegin;
  PetscCall(VecNorm(system->b, NORM_2, &norm));
  PetscCall(KSPGetTolerances(ksp, &rtol, &atol, NULL, &most));
  if (rtol == PROX_STOCK_RTOL && atol == PROX_STOCK_ATOL)
    ksp->rtol = norm > 0 ? PetscClipInterval(target / norm, 1e-15, 1e-2) : 1e-2;
  if (most == PROX_STOCK_MAX_IT) ksp->max_it = system->direct ? REFINEMENTS : KRYLOV_ITERATIONS;
  PetscCall(ProxLinearSolve(prox, ksp, system->b, system->d, outcome));
  if (*outcome == PROX_LINEAR_PARTIAL && !system->direct) PetscCall(ProxKrylovLengthen(&system->krylov));
  system->refactor = *outcome == PROX_LINEAR_FAILED ? PETSC_TRUE : PETSC_FALSE;
  ksp->rtol        = rtol;
  ksp->max_it      = most;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveKKT(ProxSystem *system, const PetscReal b[], PetscReal target, PetscReal d[],
                               PetscReal *left)
{
  const ProxProblem *problem = system->problem;
  const PetscScalar *r;
  ProxLinearOutcome  outcome;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < problem->n + problem->m; i++) d[i] = system->scale[i] * b[i];
  PetscCall(ProxLoad(d, system->b));
  PetscCall(Iterate(system, target, &outcome));
  if (outcome == PROX_LINEAR_FAILED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatResidual(system->shell, system->b, system->d, system->work));
  PetscCall(VecNorm(system->work, NORM_2, left));
  PetscCall(ProxStore(system->d, d));
  PetscCall(VecGetArrayRead(system->work, &r));
  for (PetscInt i = 0; i < problem->n + problem->m; i++) {
    /* An equation that was scaled down has a large true residual, which its own unknown takes up at little cost. */
    if (system->scale[i] < problem->scale[i] / 10) d[i] += i < problem->n ? r[i] : -r[i];
    d[i] *= system->scale[i];
  }
  PetscCall(VecRestoreArrayRead(system->work, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* dy = w (A dx - b_c) */
static PetscErrorCode SolveCondensed(ProxSystem *system, const PetscReal b[], PetscReal target, PetscReal d[],
                                     PetscReal *left)
{
  const ProxProblem *problem = system->problem;
  Vec                c = problem->cwork[0], scale = problem->xwork[0];
  PetscReal          largest;
  ProxLinearOutcome  outcome;

  PetscFunctionBegin;
  PetscCall(ProxLoad(b + problem->n, c));
  PetscCall(VecPointwiseMult(c, system->condensed.w, c));
  PetscCall(MatMultTranspose(problem->A, c, system->work));
  PetscCall(ProxLoad(b, system->b));
  PetscCall(VecAXPY(system->b, 1, system->work));
  PetscCall(ProxLoad(problem->scale, scale));
  PetscCall(VecNorm(scale, NORM_INFINITY, &largest));
  PetscCall(Iterate(system, target / largest, &outcome));
  if (outcome == PROX_LINEAR_FAILED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatResidual(system->condensed.shell, system->b, system->d, system->work));
  PetscCall(VecPointwiseMult(system->work, scale, system->work));
  PetscCall(VecNorm(system->work, NORM_2, left));
  PetscCall(MatMult(problem->A, system->d, c));
  PetscCall(ProxStore(system->d, d));
  PetscCall(ProxStore(c, d + problem->n));
  for (PetscInt i = problem->n; i < problem->n + problem->m; i++) d[i] = (d[i] - b[i]) / system->diagonal[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSystemSolve(ProxSystem *system, const PetscReal b[], PetscReal target, PetscReal d[],
                               PetscReal *left)
{
  PetscFunctionBegin;
  *left = INFINITY;
  PetscCall(system->is_kkt ? SolveKKT(system, b, target, d, left) : SolveCondensed(system, b, target, d, left));
  if (PetscIsNanReal(*left)) *left = INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}
