/*
  What is tried when the steps fail or stagnate. Each stage but the last sets out from the start:

      first      the solver's own steps
      stock      those of newtonls or vinewtonrsls
      undamped   Newton's full steps, if F is not monotone
      last       its own from where the first stage was left, and safeguarded ones whenever those stagnate; or, if F is
                 not monotone, from the best point
*/
#include "core/protocol/protocol.h"
#include "solvers/proxnewton/phases.h"

/* The stock solver is not interrupted while it gathers speed, as it does at a front, or at a rate that would end in
   time. */
void ProxNewtonWatch(ProxNewton *pn)
{
  const PetscReal fnorm = pn->line.fnorm, gain = pn->prox->snes->norm - fnorm;

  ProxWatchdogUpdate(&pn->watchdog, fnorm);
  if (pn->stage != PROX_STAGE_STOCK) return;
  if (gain > fnorm / pn->prox->snes->max_its) pn->watchdog.count = 0;
  if (ProxNewtonStagnates(pn) && PROX_PATIENCE * gain > PetscAbsReal(pn->watchdog.reference - fnorm))
    pn->watchdog = (ProxWatchdog){fnorm, 0};
}

PetscBool ProxNewtonStagnates(const ProxNewton *pn)
{
  return (PetscBool)(pn->watchdog.count >= PROX_PATIENCE);
}

PetscErrorCode ProxNewtonBeginStage(ProxNewton *pn, ProxStage stage)
{
  Prox            prox  = pn->prox;
  SNES            snes  = prox->snes;
  const PetscBool units = (PetscBool)((stage == PROX_STAGE_FIRST || stage == PROX_STAGE_LAST) && !ProxCIsGiven(prox));

  PetscFunctionBegin;
  PetscCall(ProxMetricBegin(prox, &pn->metric,
                            ProxMetricKind(prox, units ? SNES_PROX_METRIC_AUTO : SNES_PROX_METRIC_IDENTITY)));
  if (pn->metric.sizes) PetscCall(VecZeroEntries(pn->metric.sizes));
  PetscCall(ProxForcingBegin(prox, &pn->forcing));
  PetscCall(ProxBoundedBegin(pn));
  pn->stage          = stage;
  pn->watchdog       = (ProxWatchdog){snes->norm, 0};
  pn->regularisation = (ProxRegularisation){.upper = PETSC_INFINITY};
  pn->line           = (ProxLineSearch){.d = snes->vec_sol_update, .value = snes->work[2], .sign = 1};
  pn->report         = (ProxStepReport){0};
  pn->reduction      = 1;
  pn->model.count = pn->short_steps = 0;
  pn->Jd                            = NULL;
  pn->safeguarded                   = (PetscBool)(ProxCIsGiven(prox) && !prox->lower);
  pn->centred = pn->receding = pn->agrees = pn->renew = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A return to the start would undo the work of an application's update or of a nonlinear preconditioner. What recedes
   is on its way to a verdict. */
static PetscBool Applies(const ProxNewton *pn, ProxStage stage)
{
  Prox prox = pn->prox;

  if (stage == PROX_STAGE_LAST) return PETSC_TRUE;
  if (prox->snes->npc || prox->snes->ops->update || (pn->receding && !prox->verdict)) return PETSC_FALSE;
  return (PetscBool)(stage == PROX_STAGE_STOCK || prox->verdict == SNES_PROX_VERDICT_NOT_MONOTONE);
}

PetscErrorCode ProxNewtonNextFallback(ProxNewton *pn, ProxStepStatus status, PetscBool *exhausted)
{
  Prox      prox = pn->prox;
  SNES      snes = prox->snes;
  ProxStage next = pn->stage + 1;

  PetscFunctionBegin;
  *exhausted = (PetscBool)(pn->stage == PROX_STAGE_LAST || ProxCIsGiven(prox) || ProxIsSmoother(snes) ||
                           (!snes->iter && status == PROX_STEP_NO_DIRECTION));
  if (*exhausted) PetscFunctionReturn(PETSC_SUCCESS);
  while (!Applies(pn, next)) next++;
  PetscCall(PetscInfo(snes, "The steps fail or stagnate: going on to stage %d\n", (int)next));
  if (pn->stage == PROX_STAGE_FIRST && next == PROX_STAGE_LAST && !status) {
    pn->stage = next;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!pn->interrupted) PetscCall(VecDuplicate(snes->vec_sol, &pn->interrupted));
  if (pn->stage == PROX_STAGE_FIRST) PetscCall(VecCopy(snes->vec_sol, pn->interrupted));
  PetscCall(ProxBestLeave(prox, &pn->best));
  PetscCall(ProxNewtonGoTo(pn, next != PROX_STAGE_LAST ? prox->start : prox->verdict ? pn->best.x : pn->interrupted));
  PetscCall(ProxNewtonBeginStage(pn, next));
  PetscFunctionReturn(PETSC_SUCCESS);
}
