/* TAOPROXNEWTON and TAOPROXMULT: the life of the types. adapter.h says how they work. */
#include "core/protocol/nested.h"
#include "core/system/linear.h"
#include "solvers/tao/adapter.h"
#include "solvers/types.h"

enum { MOST_ITERATIONS = 500 };

PetscErrorCode TaoProxGetSNES(Tao tao, SNES *snes)
{
  PetscBool ours;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(tao, TAO_CLASSID, 1);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)tao, &ours, TAOPROXNEWTON, TAOPROXMULT, ""));
  PetscCheck(ours, PetscObjectComm((PetscObject)tao), PETSC_ERR_ARG_WRONG,
             "This TAO has no proximal SNES; set its type to proxnewton or proxmult first");
  *snes = ((TaoAdapter *)tao->data)->snes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Hessian is symmetric, and conjugate gradients notice where it is not definite. proxmult makes its own choice. */
static PetscErrorCode ChooseKSP(Tao tao)
{
  PetscBool newton, objective;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)tao, TAOPROXNEWTON, &newton));
  PetscCall(TaoAdapterHasObjective(tao, &objective));
  if (newton && objective) PetscCall(ProxKSPPrefer(tao->ksp, KSPCG));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TaoSetUp_Prox(Tao tao)
{
  PetscFunctionBegin;
  PetscCall(ChooseKSP(tao));
  PetscCall(TaoAdapterCreateHessian(tao));
  PetscCall(TaoAdapterSetUp(tao->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TaoSolve_Prox(Tao tao)
{
  return TaoAdapterSolve(tao->data);
}

/* As in bqpip: the gradient of the Lagrangian is lower + upper, with lower >= 0 >= upper. */
static PetscErrorCode TaoComputeDual_Prox(Tao tao, Vec lower, Vec upper)
{
  TaoAdapter *adapter = tao->data;

  PetscFunctionBegin;
  PetscCheck(adapter->published, PetscObjectComm((PetscObject)tao), PETSC_ERR_ORDER,
             "There are no dual variables yet; call TaoSolve() first");
  PetscCall(TaoAdapterEvaluate(adapter, tao->solution));
  PetscCall(TaoAdapterLagrangian(adapter, upper));
  PetscCall(VecAYPX(upper, -1, tao->solution));
  PetscCall(VecMedian(adapter->lower, upper, adapter->upper, lower));
  PetscCall(VecAYPX(upper, -1, lower));
  PetscCall(VecZeroEntries(lower));
  PetscCall(VecPointwiseMax(lower, lower, upper));
  PetscCall(VecAXPY(upper, -1, lower));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The KSP keeps TAO's own prefix, as in tron. The SNES gets another, so that an application's SNES does not share its
   options. */
static PetscErrorCode TaoSetFromOptions_Prox(Tao tao, PETSC_UNUSED ProxOptionItems PetscOptionsObject)
{
  TaoAdapter       *adapter   = tao->data;
  SNES              snes      = adapter->snes;
  const PetscObject objects[] = {(PetscObject)snes, (PetscObject)snes->linesearch};
  PetscBool         same, chosen;
  PC                pc;

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(objects); k++) {
    PetscCall(PetscObjectSetOptions(objects[k], ((PetscObject)tao)->options));
    PetscCall(PetscObjectSetOptionsPrefix(objects[k], ((PetscObject)tao)->prefix));
    PetscCall(PetscObjectAppendOptionsPrefix(objects[k], "tao_"));
  }
  PetscCall(ChooseKSP(tao));
  PetscCall(KSPGetPC(tao->ksp, &pc));
  PetscCall(ProxOptionGiven(pc, "-pc_type", &chosen));
  if (chosen) adapter->default_pc[0] = 0;
  if (((PetscObject)pc)->type_name) chosen = PETSC_TRUE;
  PetscCall(SNESSetFromOptions(snes));
  if (!chosen && ((PetscObject)pc)->type_name)
    PetscCall(PetscStrncpy(adapter->default_pc, ((PetscObject)pc)->type_name, sizeof(adapter->default_pc)));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, ((PetscObject)tao)->type_name, &same));
  PetscCheck(same, PetscObjectComm((PetscObject)tao), PETSC_ERR_SUP,
             "The SNES of -tao_type %s has that type too; leave out -tao_snes_type", ((PetscObject)tao)->type_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* TaoView() shows the KSP. */
static PetscErrorCode TaoView_Prox(Tao tao, PetscViewer viewer)
{
  return ProxNestedView(((TaoAdapter *)tao->data)->snes, viewer);
}

static PetscErrorCode TaoDestroy_Prox(Tao tao)
{
  TaoAdapter *adapter = tao->data;

  PetscFunctionBegin;
  PetscCall(SNESDestroy(&adapter->snes));
  PetscCall(TaoAdapterReset(adapter));
  tao->ops->computedual = NULL; /* TaoSetType() leaves it in place in older releases */
  PetscCall(PetscFree(tao->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Tao tao, SNESType type)
{
  TaoAdapter *adapter;

  PetscFunctionBegin;
  PetscCall(PetscNew(&adapter));
  adapter->tao             = tao;
  tao->data                = adapter;
  tao->ops->setup          = TaoSetUp_Prox;
  tao->ops->solve          = TaoSolve_Prox;
  tao->ops->computedual    = TaoComputeDual_Prox;
  tao->ops->setfromoptions = TaoSetFromOptions_Prox;
  tao->ops->view           = TaoView_Prox;
  tao->ops->destroy        = TaoDestroy_Prox;
  PetscCall(TaoParametersInitialize(tao));
  ProxTaoSetDefault(tao, max_it, MOST_ITERATIONS);
  PetscCall(SNESCreate(PetscObjectComm((PetscObject)tao), &adapter->snes));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)adapter->snes, (PetscObject)tao, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)adapter->snes, ((PetscObject)tao)->options));
  PetscCall(SNESSetType(adapter->snes, type));
  PetscCall(TaoAdapterCreateLineSearch(tao));
  PetscCall(SNESGetKSP(adapter->snes, &tao->ksp));
  PetscCall(PetscObjectReference((PetscObject)tao->ksp));
  PetscCall(KSPSetOptionsPrefix(tao->ksp, ((PetscObject)tao)->prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoCreate_ProxNewton(Tao tao)
{
  return Create(tao, SNESPROXNEWTON);
}

PetscErrorCode TaoCreate_ProxMult(Tao tao)
{
  return Create(tao, SNESPROXMULT);
}
