/* Evaluating the problem at its solution, once for each solve. */
#include "analysis/sensitivity/linearization.h"
#include "core/bounds/bounds.h"
#include "core/jacobian/supply.h"

/* The solution's norm may differ from the solve's by this part, which is the rounding of another order of summation. */
static const PetscReal SAME_NORM = 1e-12;

static PetscErrorCode Destroy(void *context)
{
  ProxLinearization *lin = ProxContainerContent(context);

  PetscFunctionBegin;
  PetscCall(ProxPreconditionerReset(lin));
  if (lin->constrained) PetscCall(ProxProblemDestroy(&lin->problem));
  PetscCall(MatDestroy(&lin->D));
  PetscCall(MatDestroy(&lin->shell));
  PetscCall(VecDestroy(&lin->f));
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&lin->far[k]));
  for (int k = 0; k < PROX_PAIRS; k++) {
    PetscCall(VecDestroy(&lin->work[k].x));
    PetscCall(VecDestroy(&lin->work[k].y));
  }
  PetscCall(VecDestroyVecs(PROX_BALANCED_WORK, &lin->balanced));
  PetscCall(PetscFree7(lin->lower, lin->upper, lin->value, lin->dual, lin->scale, lin->unit, lin->side));
  PetscCall(PetscFree(lin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSolved(SNES snes)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)snes);
  PetscBool      ours;
  PetscReal      norm;

  PetscFunctionBegin;
  PetscCall(
      PetscObjectTypeCompareAny((PetscObject)snes, &ours, SNESPROXNEWTON, SNESVMNPM, SNESPROXPOINT, SNESPROXMULT, ""));
  PetscCheck(snes->setupcalled && snes->vec_sol && snes->reason, comm, PETSC_ERR_ARG_WRONGSTATE,
             "Sensitivities need a converged solve, and there has been none; call SNESSolve() first");
  PetscCheck(ours, comm, PETSC_ERR_SUP,
             "Sensitivities need a solve by proxnewton, vmnpm, proxpoint or proxmult, not by %s",
             ((PetscObject)snes)->type_name);
  PetscCheck(snes->reason > 0, comm, PETSC_ERR_ARG_WRONGSTATE,
             "Sensitivities need a converged solve, but the last one ended with %s",
             SNESConvergedReasons[snes->reason]);
  PetscCheck(!ProxIsLeftPreconditioned(snes), comm, PETSC_ERR_SUP,
             "Sensitivities need the Jacobian of F, which a left nonlinear preconditioner hides; use -snes_npc_side "
             "right");
  PetscCall(VecNorm(snes->vec_sol, NORM_2, &norm));
  PetscCheck(PetscAbsReal(norm - snes->xnorm) <= SAME_NORM * norm, comm, PETSC_ERR_ARG_WRONGSTATE,
             "The solution vector has changed since the solve; ask for sensitivities first, or call SNESSolve() again");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Allocate(ProxLinearization *lin)
{
  const size_t size = (size_t)lin->n + lin->m + 1;

  PetscFunctionBegin;
  PetscCall(PetscCalloc7(size, &lin->lower, size, &lin->upper, size, &lin->value, size, &lin->dual, size, &lin->scale,
                         size, &lin->unit, size, &lin->side));
  for (int k = 0; k < PROX_PAIRS; k++) {
    PetscCall(VecDuplicate(lin->f, &lin->work[k].x));
    PetscCall(lin->A ? MatCreateVecs(lin->A, NULL, &lin->work[k].y) : VecCreateMPI(lin->comm, 0, 0, &lin->work[k].y));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ProxProblemCreate() takes the multipliers as those of a warm start, and clears what the solve has reported. */
static PetscErrorCode EvaluateConstrained(ProxLinearization *lin, PetscBool *valid)
{
  ProxProblem      *problem = &lin->problem;
  ProxConstraints  *given;
  SNESProxResiduals residuals;

  PetscFunctionBegin;
  PetscCall(ProxConstraintsGet(lin->prox->snes, &given));
  PetscCheck(!given->warm, lin->comm, PETSC_ERR_ARG_WRONGSTATE,
             "The multipliers have been set since the solve; ask for sensitivities before SNESProxSetMultipliers()");
  residuals   = given->residuals;
  given->warm = PETSC_TRUE;
  PetscCall(ProxProblemCreate(lin->prox, PETSC_FALSE, problem));
  given->residuals = residuals;
  lin->constrained = PETSC_TRUE;
  PetscCall(ProxProblemEvaluate(problem, valid));
  if (*valid) PetscCall(ProxProblemResidual(problem));
  if (*valid) PetscCall(ProxProblemLinearize(problem, valid));
  lin->J = problem->J;
  lin->P = problem->P;
  lin->H = problem->H;
  lin->A = problem->A;
  lin->m = problem->m;
  PetscCall(Allocate(lin));
  PetscCall(PetscArraycpy(lin->lower, problem->lower, lin->n + lin->m));
  PetscCall(PetscArraycpy(lin->upper, problem->upper, lin->n + lin->m));
  PetscCall(PetscArraycpy(lin->value, problem->value, lin->n + lin->m));
  PetscCall(PetscArraycpy(lin->dual + lin->n, problem->dual + lin->n, lin->m));
  PetscCall(MatMultTranspose(lin->A, given->y, lin->work[PROX_PAIR_OUT].x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Narrows one side of the bounds, whose sign is that of the side. */
static PetscErrorCode Narrow(const ProxLinearization *lin, PetscReal sign, PetscReal number, Vec vector,
                             PetscReal bounds[])
{
  const PetscScalar *entries = NULL;

  PetscFunctionBegin;
  if (vector) PetscCall(VecGetArrayRead(vector, &entries));
  for (PetscInt i = 0; i < lin->n; i++) {
    const PetscReal bound = entries ? entries[i] : number;

    if (sign * bound < PetscMin(sign * bounds[i], PETSC_INFINITY)) bounds[i] = bound;
  }
  if (vector) PetscCall(VecRestoreArrayRead(vector, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* proxpoint's box and the default domains of its kernels are bounds too. */
static PetscErrorCode GetBounds(ProxLinearization *lin)
{
  Prox                 prox  = lin->prox;
  PetscReal            lower = PETSC_NINFINITY, upper = PETSC_INFINITY;
  Vec                  lowers = NULL, uppers = NULL;
  PetscBool            point, box            = PETSC_TRUE;
  ProxOperator         op        = NULL;
  SNESProxKernel       kernel    = SNES_PROX_KERNEL_NONE;
  SNESProxResolventFn *resolvent = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)prox->snes, SNESPROXPOINT, &point));
  if (point) PetscCall(SNESProxGetOperator(prox->snes, &op));
  if (point) PetscCall(SNESProxGetKernel(prox->snes, &kernel));
  if (point) PetscCall(SNESProxGetResolvent(prox->snes, &resolvent, NULL));
  if (op) PetscCall(PetscObjectTypeCompare((PetscObject)op, PROXOPERATORBOX, &box));
  PetscCheck(box && !resolvent && kernel != SNES_PROX_KERNEL_USER, lin->comm, PETSC_ERR_SUP,
             "Sensitivities after proxpoint need a function, with or without a box. For another operator, give it to "
             "-snes_type proxmult as T, with the identity for A");
  if (op) PetscCall(ProxOperatorGetBounds(op, &lower, &lowers, &upper, &uppers));
  else if (kernel && !prox->lower) {
    lower = 0;
    upper = kernel == SNES_PROX_KERNEL_ENTROPY ? PETSC_INFINITY : 1;
  }
  for (PetscInt i = 0; i < lin->n; i++) {
    lin->lower[i] = -INFINITY;
    lin->upper[i] = INFINITY;
  }
  PetscCall(Narrow(lin, -1, lower, lowers, lin->lower));
  PetscCall(Narrow(lin, 1, upper, uppers, lin->upper));
  if (prox->lower) PetscCall(Narrow(lin, -1, 0, prox->lower, lin->lower));
  if (prox->lower) PetscCall(Narrow(lin, 1, 0, prox->upper, lin->upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EvaluateEquation(ProxLinearization *lin, PetscBool *valid)
{
  SNES snes = lin->prox->snes;

  PetscFunctionBegin;
  PetscCall(Allocate(lin));
  PetscCall(GetBounds(lin));
  PetscCall(ProxStore(snes->vec_sol, lin->value));
  PetscCall(SNESComputeFunction(snes, snes->vec_sol, snes->vec_func));
  if (!snes->jacobian_pre) PetscCall(SNESSetUpMatrices(snes));
  ProxSupplyExpire(lin->prox);
  PetscCall(ProxJacobian(lin->prox, &lin->J, &lin->P, valid));
  PetscCall(VecZeroEntries(lin->work[PROX_PAIR_OUT].x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z is taken from its equation, so that this one's residual shows as a lack of complementarity. */
static PetscErrorCode Linearize(ProxLinearization *lin)
{
  SNES      snes = lin->prox->snes;
  PetscBool constrained, valid = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESPROXMULT, &constrained));
  PetscCall(constrained ? EvaluateConstrained(lin, &valid) : EvaluateEquation(lin, &valid));
  PetscCheck(valid, lin->comm, PETSC_ERR_FP, "There are no sensitivities: the Jacobian is not defined at the solution");
  PetscCall(VecAXPBY(lin->work[PROX_PAIR_OUT].x, -1, -1, snes->vec_func));
  PetscCall(ProxStore(lin->work[PROX_PAIR_OUT].x, lin->dual));
  PetscCall(ProxLinearizationCreateShell(lin));
  PetscCall(ProxLinearizationBalance(lin));
  PetscCall(ProxLinearizationClassify(lin));
  lin->ready = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Jacobian must be the solution's, whatever the lag. The lag of the preconditioner is left for the next solve. */
static PetscErrorCode LinearizeWithoutLag(ProxLinearization *lin)
{
  SNES           snes     = lin->prox->snes;
  const PetscInt jacobian = snes->lagjacobian, preconditioner = snes->lagpreconditioner;
  PetscErrorCode code;

  PetscFunctionBegin;
  snes->lagjacobian = snes->lagpreconditioner = 1;
  code                                        = Linearize(lin);
  snes->lagjacobian                           = jacobian;
  snes->lagpreconditioner                     = preconditioner;
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Prox prox, ProxLinearization **found)
{
  ProxLinearization *lin;

  PetscFunctionBegin;
  PetscCall(PetscNew(&lin));
  lin->prox      = prox;
  lin->comm      = PetscObjectComm((PetscObject)prox->snes);
  lin->symmetric = PETSC_BOOL3_UNKNOWN;
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &prox->kept.linearization));
  PetscCall(PetscContainerSetPointer(prox->kept.linearization, lin));
  PetscCall(PetscContainerSetCtxDestroy(prox->kept.linearization, (PetscCtxDestroyFn *)Destroy));
  PetscCall(VecGetLocalSize(prox->snes->vec_sol, &lin->n));
  PetscCall(VecDuplicate(prox->snes->vec_func, &lin->f));
  PetscCall(VecZeroEntries(lin->f));
  *found = lin;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLinearizationBegin(Prox prox, ProxLinearization **lin)
{
  PetscFunctionBegin;
  PetscCall(CheckSolved(prox->snes));
  if (prox->kept.linearization) PetscCall(PetscContainerGetPointer(prox->kept.linearization, (void **)lin));
  else PetscCall(Create(prox, lin));
  PetscCall(VecSwap(prox->snes->vec_func, (*lin)->f));
  PetscCall(ProxBoundsGuardBegin(prox));
  (*lin)->transposed = PETSC_FALSE;
  if (!(*lin)->ready) PetscCall(LinearizeWithoutLag(*lin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLinearizationEnd(ProxLinearization *lin)
{
  Prox prox = lin->prox;

  PetscFunctionBegin;
  PetscCall(ProxBoundsGuardEnd(prox));
  PetscCall(VecSwap(prox->snes->vec_func, lin->f));
  if (!lin->ready) PetscCall(PetscContainerDestroy(&prox->kept.linearization));
  PetscFunctionReturn(PETSC_SUCCESS);
}
