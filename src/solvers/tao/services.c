/* What TAO's own Newton methods do for an application, beside solving its problem. */
#include "solvers/tao/adapter.h"

PetscErrorCode TaoAdapterCreateLineSearch(Tao tao)
{
  PetscFunctionBegin;
  PetscCall(TaoLineSearchCreate(PetscObjectComm((PetscObject)tao), &tao->linesearch));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)tao->linesearch, (PetscObject)tao, 1));
  PetscCall(TaoLineSearchSetOptionsPrefix(tao->linesearch, ((PetscObject)tao)->prefix));
  PetscCall(TaoLineSearchSetType(tao->linesearch, TAOLINESEARCHUNIT));
  PetscCall(TaoLineSearchUseTaoRoutines(tao->linesearch, tao));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if PETSC_VERSION_GE(3, 25, 0)
/* A sum claims a Hessian whether or not its terms have one. */
static PetscErrorCode HasHessian(TaoTerm term, PetscBool *has)
{
  PetscBool sum;
  PetscInt  count = 0;
  TaoTerm   part;

  PetscFunctionBegin;
  PetscCall(TaoTermIsHessianDefined(term, has));
  if (*has) PetscCall(TaoTermIsCreateHessianMatricesDefined(term, has));
  PetscCall(PetscObjectTypeCompare((PetscObject)term, TAOTERMSUM, &sum));
  if (sum) PetscCall(TaoTermSumGetNumberTerms(term, &count));
  for (PetscInt k = 0; k < count && *has; k++) {
    PetscCall(TaoTermSumGetTerm(term, k, NULL, NULL, &part, NULL));
    PetscCall(HasHessian(part, has));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only TaoSetUp() can make the matrices, and it refuses a type that asks for them in vain. So it is run again. */
PetscErrorCode TaoAdapterCreateHessian(Tao tao)
{
  PetscErrorCode (*setup)(Tao) = tao->ops->setup;
  PetscErrorCode code;
  PetscBool      has = PETSC_FALSE;

  PetscFunctionBegin;
  if (!tao->hessian) PetscCall(HasHessian(tao->objective_term.term, &has));
  if (!has) PetscFunctionReturn(PETSC_SUCCESS);
  tao->uses_hessian_matrices = PETSC_TRUE;
  tao->ops->setup            = NULL;
  code                       = TaoSetUp(tao);
  tao->ops->setup            = setup;
  tao->setupcalled           = PETSC_FALSE;
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
PetscErrorCode TaoAdapterCreateHessian(PETSC_UNUSED Tao tao)
{
  return PETSC_SUCCESS;
}
#endif

PetscErrorCode TaoAdapterUpdateLMVM(TaoAdapter *adapter)
{
  Tao       tao = adapter->tao;
  PC        pc;
  Mat       B;
  PetscBool lmvm, allocated;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(tao->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCLMVM, &lmvm));
  if (!lmvm || adapter->constrained) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCLMVMGetMatLMVM(pc, &B));
  PetscCall(MatLMVMIsAllocated(B, &allocated));
  if (!allocated) {
    PetscInt n, N;

    PetscCall(VecGetLocalSize(tao->solution, &n));
    PetscCall(VecGetSize(tao->solution, &N));
    PetscCall(MatSetSizes(B, n, n, N, N));
    PetscCall(MatLMVMAllocate(B, tao->solution, tao->gradient));
  }
  PetscCall(MatLMVMUpdate(B, adapter->last.x, adapter->last.g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The hook may have changed the problem. The SNES then hears that its point has moved, and the best point is no
   more. */
PetscErrorCode TaoAdapterRunUpdate(TaoAdapter *adapter)
{
  Tao       tao = adapter->tao;
  TaoNorms  norms;
  PetscReal f;
  PetscBool same;

  PetscFunctionBegin;
  PetscCall(TaoAdapterEvaluate(adapter, tao->solution));
  f = adapter->last.f;
  PetscCall(VecCopy(adapter->last.g, adapter->work[0]));
  PetscUseTypeMethod(tao, update, tao->niter, tao->user_update);
  TaoAdapterForget(adapter);
  PetscCall(VecMedian(adapter->lower, tao->solution, adapter->upper, adapter->work[1]));
  PetscCall(TaoAdapterEvaluate(adapter, adapter->work[1]));
  PetscCall(VecEqual(adapter->last.g, adapter->work[0], &same));
  if (same && f == adapter->last.f) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(adapter->work[1], tao->solution));
  if (!adapter->objective) PetscFunctionReturn(PETSC_SUCCESS);
  adapter->best.valid = PETSC_FALSE;
  adapter->escaped    = INFINITY;
  PetscCall(TaoAdapterMeasure(adapter, &norms));
  PetscCall(TaoGuardOffer(adapter, &norms, &same));
  PetscFunctionReturn(PETSC_SUCCESS);
}
