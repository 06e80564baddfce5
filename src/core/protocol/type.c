/* The life of a SNES type, from its constructor to its destructor. */
#include "core/bounds/bounds.h"
#include "core/jacobian/supply.h"
#include "core/protocol/protocol.h"
#include "core/stopping/fields.h"
#include "core/system/linear.h"
#include "linear/ksp/defaults.h"

static const PetscReal STOCK_DIVTOL = 1e4;

/* PETSc's types for bounds leave behind their convergence test, which it does not export, and a KSP that was set up
   for the free unknowns alone. */
static PetscErrorCode TakeOver(SNES snes)
{
  PetscBool set = PETSC_FALSE;
  Mat       P;
  SNES      sample;

  PetscFunctionBegin;
  if (snes->ksp) PetscCall(KSPGetOperatorsSet(snes->ksp, NULL, &set));
  if (set) PetscCall(KSPGetOperators(snes->ksp, NULL, &P));
  if (set && snes->xl && P != snes->jacobian_pre) PetscCall(ProxKSPDropOperators(snes->ksp, NULL, NULL));
  if (snes->ops->converged == SNESConvergedDefault) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESCreate(PETSC_COMM_SELF, &sample));
  PetscCall(SNESSetType(sample, SNESVINEWTONRSLS));
  if (snes->ops->converged == sample->ops->converged) snes->ops->converged = SNESConvergedDefault;
  PetscCall(SNESDestroy(&sample));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSetUp(SNES snes)
{
  Prox      prox;
  PC        pc;
  PetscBool shell;

  PetscFunctionBegin;
  PetscCall(ProxGet(snes, &prox));
  snes->alwayscomputesfinalresidual = PETSC_TRUE;
  PetscCall(ProxSetUpMatrices(prox));
  if (!ProxIsLeftPreconditioned(snes)) PetscFunctionReturn(PETSC_SUCCESS);
  /* The function becomes x - N(x), which the application's Jacobian does not describe. */
  snes->functype = SNES_FUNCTION_PRECONDITIONED;
  PetscCall(MatDestroy(&prox->preconditioned));
  PetscCall(MatCreateSNESMF(snes, &prox->preconditioned));
  PetscCall(KSPGetPC(snes->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSHELL, &shell));
  if (!shell) PetscCall(ProxKSPUseProductsOnly(snes->ksp, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(SNES snes)
{
  Prox prox;

  PetscFunctionBegin;
  PetscCall(ProxGet(snes, &prox));
  PetscCall(ProxKSPResume(snes->ksp));
  PetscCall(prox->type->solve(snes));
  PetscCall(ProxHandBackKSP(prox));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(SNES snes, PetscViewer viewer)
{
  Prox      prox;
  PetscBool ascii;

  PetscFunctionBegin;
  PetscCall(ProxGet(snes, &prox));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (ascii) PetscCall(prox->type->view(snes, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Clear(SNES snes, Prox *found)
{
  Prox prox;

  PetscFunctionBegin;
  PetscCall(ProxGet(snes, &prox));
  PetscCall(ProxKeptReset(&prox->kept));
  PetscCall(ProxKSPResume(snes->ksp));
  if (snes->ksp) PetscCall(ProxLagReset(snes->ksp));
  if (prox->type->reset) PetscCall(prox->type->reset(snes));
  PetscCall(ProxSupplyReset(prox));
  PetscCall(MatDestroy(&prox->preconditioned));
  PetscCall(VecDestroy(&prox->evidence));
  PetscCall(ProxBoundsRelease(prox));
  PetscCall(ProxFieldsDestroy(&prox->fields));
  PetscCall(VecDestroy(&prox->start));
  prox->verdict = SNES_PROX_VERDICT_NONE;
  prox->step    = (SNESProxStep){0};
  *found        = prox;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The size may change after a reset, so the application's bounds go. A change of type keeps them. */
static PetscErrorCode Reset(SNES snes)
{
  PetscFunctionBegin;
  PetscCall(Clear(snes, &(Prox){NULL}));
  PetscCall(VecDestroy(&snes->xl));
  PetscCall(VecDestroy(&snes->xu));
  snes->usersetbounds = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(SNES snes)
{
  Prox prox = NULL;

  PetscFunctionBegin;
  PetscCall(Clear(snes, &prox));
  if (prox->type->destroy) PetscCall(prox->type->destroy(snes));
  if (snes->divtol == PROX_NO_DIVTOL) snes->divtol = STOCK_DIVTOL;
  PetscCall(ProxKSPRestore(snes->ksp, snes->jacobian, snes->jacobian_pre));
  snes->ops->reset      = NULL; /* SNESSetType() leaves it in place before PETSc 3.24 */
  prox->residual        = NULL;
  prox->own_points_only = PETSC_FALSE;
  PetscCall(PetscFree(snes->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxCreate(SNES snes, const ProxType *type, void *data, Prox *prox)
{
  SNESLineSearch linesearch;

  PetscFunctionBegin;
  PetscCall(ProxGet(snes, prox));
  PetscCall(TakeOver(snes));
  (*prox)->type             = type;
  snes->data                = data;
  snes->ops->solve          = Solve;
  snes->ops->setup          = type->setup ? type->setup : ProxSetUp;
  snes->ops->setfromoptions = type->setfromoptions;
  snes->ops->view           = View;
  snes->ops->reset          = Reset;
  snes->ops->destroy        = Destroy;
  snes->usesksp = snes->usesnpc = PETSC_TRUE;
  snes->npcside                 = PC_RIGHT;
  PetscCall(SNESParametersInitialize(snes));
  ProxSetDefault(snes, max_its, type->max_its);
  ProxSetDefault(snes, max_funcs, PETSC_MAX_INT);
  /* The distance to a root falls, but the residual may rise by any factor on the way. */
  if (snes->divtol == STOCK_DIVTOL) snes->divtol = PROX_NO_DIVTOL;
  /* It only carries the application's checks. */
  PetscCall(SNESGetLineSearch(snes, &linesearch));
  if (!((PetscObject)linesearch)->type_name) PetscCall(SNESLineSearchSetType(linesearch, SNESLINESEARCHNONE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
