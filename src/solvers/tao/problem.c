/* TAO's callbacks as the SNES's, and TAO's measures of a point. */
#include "core/system/linear.h"
#include "solvers/tao/adapter.h"

PetscErrorCode TaoAdapterHasObjective(Tao tao, PetscBool *has)
{
  PetscBool value, gradient;

  PetscFunctionBegin;
  PetscCall(TaoIsObjectiveAndGradientDefined(tao, has));
  PetscCall(TaoIsObjectiveDefined(tao, &value));
  PetscCall(TaoIsGradientDefined(tao, &gradient));
  if (value && gradient) *has = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void TaoAdapterForget(TaoAdapter *adapter)
{
  adapter->last.valid = adapter->constraints.valid[0] = adapter->constraints.valid[1] = PETSC_FALSE;
}

/* The SNES locks x, and TAO does not for constraints, whose callbacks may take its array. So they get a copy. */
static PetscErrorCode EvaluateGradient(TaoAdapter *adapter, Vec x)
{
  TaoPoint *last  = &adapter->last;
  PetscBool moved = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(TaoAdapterMoved(x, last->x, last->valid, &moved));
  if (!moved) PetscFunctionReturn(PETSC_SUCCESS);
  last->f = 0;
  PetscCall(adapter->objective ? TaoComputeObjectiveAndGradient(adapter->tao, x, &last->f, last->g)
                               : TaoComputeConstraints(adapter->tao, last->x, last->g));
  last->valid = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoAdapterEvaluate(TaoAdapter *adapter, Vec x)
{
  PetscFunctionBegin;
  PetscCall(EvaluateGradient(adapter, x));
  if (adapter->constrained) PetscCall(TaoConstraintsEvaluate(adapter, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddProximalTerm(const TaoAdapter *adapter, Vec x, Vec gradient)
{
  PetscFunctionBegin;
  if (adapter->mu > 0) PetscCall(VecAXPBYPCZ(gradient, adapter->mu, -adapter->mu, 1, x, adapter->centre));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddGradient(TaoAdapter *adapter, Vec x, PetscReal weight, PetscReal keep, Vec value)
{
  PetscFunctionBegin;
  PetscCall(EvaluateGradient(adapter, x));
  PetscCall(VecAXPBY(value, weight, keep, adapter->last.g));
  if (PetscIsInfOrNanReal(adapter->last.f)) PetscCall(SNESSetFunctionDomainError(adapter->snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Differences step across the bounds. With p the nearest point within them, g is continued as 2 g(p) - g(2p - x), which
   keeps its derivative. */
static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec x, Vec value, void *context)
{
  TaoAdapter *adapter = context;
  Vec         point   = adapter->mirror;
  PetscBool   inside  = PETSC_TRUE;

  PetscFunctionBegin;
  if (adapter->reflects) PetscCall(VecMedian(adapter->lower, x, adapter->upper, point));
  if (adapter->reflects) PetscCall(VecEqual(x, point, &inside));
  PetscCall(AddGradient(adapter, inside ? x : point, inside ? 1 : 2, 0, value));
  if (!inside) {
    PetscCall(VecAXPBY(point, -1, 2, x));
    PetscCall(VecMedian(adapter->lower, point, adapter->upper, point));
    PetscCall(AddGradient(adapter, point, -1, 1, value));
  }
  PetscCall(AddProximalTerm(adapter, x, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The application may keep a constant Hessian in its matrices, so mu goes into copies. SNESComputeJacobian() still uses
   the old preconditioning matrix afterwards. */
static PetscErrorCode Hessian(SNES snes, Vec x, PETSC_UNUSED Mat old_H, Mat old_P, void *context)
{
  TaoAdapter *adapter = context;
  Tao         tao     = adapter->tao;
  Mat         H = tao->hessian, P = tao->hessian_pre ? tao->hessian_pre : H;

  PetscFunctionBegin;
  PetscCall(PetscObjectCompose((PetscObject)snes, "proxsnes_replaced", (PetscObject)old_P));
  if (adapter->constrained) PetscCall(TaoConstraintsSetDuals(adapter));
  PetscCall(TaoComputeHessian(tao, x, H, P));
  if (adapter->mu > 0) {
    PetscCall(VecSet(adapter->shift.diagonal, adapter->mu));
    PetscCall(ProxSumUpdate(&adapter->sums[0], H, &adapter->shift));
    if (P != H) PetscCall(ProxSumUpdate(&adapter->sums[1], P, &adapter->shift));
    P = adapter->sums[P != H].mat;
    H = adapter->sums[0].mat;
  }
  PetscCall(SNESSetJacobian(snes, H, P, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, Vec x, Mat J, Mat P, void *context)
{
  return TaoComputeJacobian(((TaoAdapter *)context)->tao, x, J, P);
}

/* -tao_fd_hessian and -tao_mf_hessian leave a matrix that gets its size in its first evaluation. */
static PetscErrorCode SetDerivative(TaoAdapter *adapter)
{
  Tao tao = adapter->tao;
  Mat J   = adapter->objective ? tao->hessian : tao->jacobian,
      P   = adapter->objective ? tao->hessian_pre : tao->jacobian_pre;
  PetscInt N;

  PetscFunctionBegin;
  if (J) {
    PetscCall(MatGetSize(J, &N, NULL));
    if (N < 0 && adapter->objective) PetscCall(TaoComputeHessian(tao, tao->solution, J, P ? P : J));
    PetscCall(SNESSetJacobian(adapter->snes, J, P ? P : J, adapter->objective ? Hessian : Jacobian, adapter));
  } else if (!adapter->snes->jacobian) {
    PetscCall(MatCreateSNESMF(adapter->snes, &J));
    PetscCall(SNESSetJacobian(adapter->snes, J, J, MatMFFDComputeJacobian, NULL));
    PetscCall(MatDestroy(&J));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's guess suits the usual sparse formats; without a type, a PC takes the default for its matrix. Differences
   leave nothing to build on, whatever the options, which may be meant for the application's own solvers. proxmult
   chooses itself. */
static PetscErrorCode FitPreconditioner(TaoAdapter *adapter)
{
  Mat             P = adapter->snes->jacobian_pre;
  PC              pc;
  PetscBool       newton, is_default, usual, differenced, shell;
  PetscReal       rtol;
  SNESProxPattern pattern;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(adapter->tao->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)adapter->snes, SNESPROXNEWTON, &newton));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, adapter->default_pc, &is_default));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &shell, PCSHELL, "python", PCLMVM, ""));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)P, &usual, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)P, MATMFFD, &differenced));
  PetscCall(SNESProxGetPattern(adapter->snes, &pattern));
  if (differenced && pattern == SNES_PROX_PATTERN_PROBE) PetscFunctionReturn(PETSC_SUCCESS); /* the SNES chooses */
  if (!newton || !((is_default && !usual) || (differenced && !shell))) PetscFunctionReturn(PETSC_SUCCESS);
  if (differenced) PetscCall(ProxKSPUseProductsOnly(adapter->tao->ksp, adapter->objective ? KSPCG : KSPGMRES));
  else PetscCall(ProxPCClearType(pc));
  /* Each product costs a gradient, and has half its digits. */
  PetscCall(KSPGetTolerances(adapter->tao->ksp, &rtol, NULL, NULL, NULL));
  if (differenced && rtol == PROX_STOCK_RTOL && !adapter->tao->ksp_ewconv)
    PetscCall(SNESKSPSetUseEW(adapter->snes, PETSC_TRUE));
  adapter->default_pc[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Classify(TaoAdapter *adapter)
{
  Tao            tao  = adapter->tao;
  const MPI_Comm comm = PetscObjectComm((PetscObject)tao);
  PetscBool      proxmult;

  PetscFunctionBegin;
  PetscCall(TaoAdapterHasObjective(tao, &adapter->objective));
  PetscCall(PetscObjectTypeCompare((PetscObject)tao, TAOPROXMULT, &proxmult));
  adapter->constrained = (PetscBool)(tao->ops->computeequalityconstraints || tao->ops->computeinequalityconstraints);
  PetscCheck(adapter->objective || tao->ops->computeconstraints, comm, PETSC_ERR_ARG_WRONGSTATE,
             "-tao_type %s needs an objective with its gradient, or the function of a complementarity problem; call "
             "TaoSetObjectiveAndGradient() or TaoSetConstraintsRoutine(), or add -tao_fd_gradient",
             ((PetscObject)tao)->type_name);
  PetscCheck(!adapter->objective || !tao->ops->computeconstraints, comm, PETSC_ERR_SUP,
             "An objective cannot have the constraints of TaoSetConstraintsRoutine() here; give them to "
             "TaoSetEqualityConstraintsRoutine(), and use -tao_type proxmult");
  PetscCheck(!adapter->constrained || proxmult, comm, PETSC_ERR_SUP,
             "-tao_type proxnewton takes no equality or inequality constraints; use -tao_type proxmult");
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { OWN_VECTORS = 12 };

static void ListVectors(TaoAdapter *adapter, Vec *vectors[OWN_VECTORS])
{
  Vec *const all[OWN_VECTORS] = {&adapter->lower,   &adapter->upper,          &adapter->mirror,
                                 &adapter->work[0], &adapter->work[1],        &adapter->last.x,
                                 &adapter->last.g,  &adapter->best.x,         &adapter->best.g,
                                 &adapter->centre,  &adapter->shift.diagonal, &adapter->tao->stepdirection};

  for (int k = 0; k < OWN_VECTORS; k++) vectors[k] = all[k];
}

PetscErrorCode TaoAdapterSetUp(TaoAdapter *adapter)
{
  Tao  tao = adapter->tao;
  Vec *vectors[OWN_VECTORS], value;

  PetscFunctionBegin;
  PetscCall(Classify(adapter));
  ListVectors(adapter, vectors);
  for (int k = 0; k < OWN_VECTORS; k++)
    if (!*vectors[k]) PetscCall(VecDuplicate(tao->solution, vectors[k]));
  if (!tao->gradient) PetscCall(VecDuplicate(tao->solution, &tao->gradient));
  if (adapter->constrained) PetscCall(TaoConstraintsSetUp(adapter));
  if (adapter->snes->vec_func) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(tao->solution, &value));
  PetscCall(SNESSetFunction(adapter->snes, value, Function, adapter));
  PetscCall(VecDestroy(&value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoAdapterReset(TaoAdapter *adapter)
{
  Vec *vectors[OWN_VECTORS];

  PetscFunctionBegin;
  ListVectors(adapter, vectors);
  for (int k = 0; k < OWN_VECTORS; k++) PetscCall(VecDestroy(vectors[k]));
  for (int k = 0; k < 2; k++) PetscCall(ProxSumReset(&adapter->sums[k]));
  PetscCall(TaoConstraintsReset(adapter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The application may have changed anything since the last solve. */
PetscErrorCode TaoAdapterBegin(TaoAdapter *adapter)
{
  Tao tao = adapter->tao;

  PetscFunctionBegin;
  PetscCall(TaoAdapterSetUp(adapter));
  TaoAdapterForget(adapter);
  PetscCall(TaoComputeVariableBounds(tao));
  PetscCall(PetscObjectTypeCompare((PetscObject)tao, TAOPROXMULT, &adapter->reflects));
  if (!tao->XL && !tao->XU) adapter->reflects = PETSC_FALSE;
  PetscCall(tao->XL ? VecCopy(tao->XL, adapter->lower) : VecSet(adapter->lower, PETSC_NINFINITY));
  PetscCall(tao->XU ? VecCopy(tao->XU, adapter->upper) : VecSet(adapter->upper, PETSC_INFINITY));
  PetscCall(VecMedian(adapter->lower, tao->solution, adapter->upper, tao->solution));
  PetscCall(SNESSetSolution(adapter->snes, tao->solution));
  PetscCall(SNESVISetVariableBounds(adapter->snes, adapter->lower, adapter->upper));
  if (adapter->constrained) PetscCall(TaoConstraintsBegin(adapter));
  PetscCall(SetDerivative(adapter));
  PetscCall(FitPreconditioner(adapter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoAdapterLagrangian(TaoAdapter *adapter, Vec gradient)
{
  Vec y = NULL;

  PetscFunctionBegin;
  if (adapter->constrained) PetscCall(SNESProxGetMultipliers(adapter->snes, &y, NULL));
  PetscCall(y ? MatMultTranspose(adapter->constraints.A, y, gradient) : VecZeroEntries(gradient));
  PetscCall(VecAXPY(gradient, 1, adapter->last.g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the Fischer-Burmeister function, as in bnls and ssils, and in the application's inner product if it has one. */
static PetscErrorCode Norm(TaoAdapter *adapter, Vec gradient, PetscReal *norm)
{
  Tao         tao      = adapter->tao;
  Vec         residual = tao->XL || tao->XU ? adapter->work[1] : gradient;
  PetscScalar square;

  PetscFunctionBegin;
  if (residual != gradient) PetscCall(VecFischer(adapter->last.x, gradient, adapter->lower, adapter->upper, residual));
  if (!tao->gradient_norm) PetscFunctionReturn(VecNorm(residual, NORM_2, norm));
  PetscCall(MatMult(tao->gradient_norm, residual, tao->gradient_norm_tmp));
  PetscCall(VecDot(residual, tao->gradient_norm_tmp, &square));
  *norm = PetscSqrtReal(square);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoAdapterMeasure(TaoAdapter *adapter, TaoNorms *norms)
{
  Vec       gradient        = adapter->work[0];
  PetscReal complementarity = 0;

  PetscFunctionBegin;
  norms->violation = 0;
  if (adapter->constrained) PetscCall(TaoConstraintsMeasure(adapter, &complementarity, &norms->violation));
  PetscCall(TaoAdapterLagrangian(adapter, gradient));
  PetscCall(Norm(adapter, gradient, &norms->gradient));
  norms->proximal = norms->gradient = PetscHypotReal(norms->gradient, complementarity);
  if (adapter->mu == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AddProximalTerm(adapter, adapter->last.x, gradient));
  PetscCall(Norm(adapter, gradient, &norms->proximal));
  norms->proximal = PetscHypotReal(norms->proximal, complementarity);
  PetscFunctionReturn(PETSC_SUCCESS);
}
