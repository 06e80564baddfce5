#include "core/protocol/protocol.h"
#include "core/bounds/bounds.h"
#include "core/protocol/report.h"
#include "core/stopping/fields.h"
#include "support/sums.h"

#include <petscdm.h>

PetscErrorCode ProxRefuseBounds(Prox prox)
{
  SNES      snes = prox->snes;
  PetscBool on_dm;

  PetscFunctionBegin;
  PetscCall(DMHasVariableBounds(snes->dm, &on_dm));
  PetscCheck(!snes->xl && !snes->xu && !snes->ops->computevariablebounds && !on_dm, PetscObjectComm((PetscObject)snes),
             PETSC_ERR_SUP, "-snes_type %s does not handle bounds; remove them, or use -snes_type proxnewton",
             ((PetscObject)snes)->type_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Measures vec_func at a point that the solver did not choose, and so cannot step back from. */
static PetscErrorCode MeasureGiven(Prox prox, PetscReal *norm)
{
  SNES      snes   = prox->snes;
  PetscBool domain = ProxDomainErrorFlag(snes);

  PetscFunctionBegin;
  PetscCall(ProxResidualNorm(prox, snes->vec_sol, snes->vec_func, norm));
  if (*norm < PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxAnyRank(PetscObjectComm((PetscObject)snes), &domain));
  PetscCall(VecNorm(snes->vec_func, NORM_2, &snes->norm));
  snes->reason = domain ? SNES_DIVERGED_FUNCTION_DOMAIN : SNES_DIVERGED_FUNCTION_NANORINF;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Record(Prox prox, PetscInt it, PetscReal fnorm)
{
  SNES      snes  = prox->snes;
  ProxSums  sums  = {0};
  PetscReal xnorm = 0, ynorm = 0;

  PetscFunctionBegin;
  PetscCall(VecScale(snes->vec_sol_update, -1));
  PetscCall(ProxSumsValueNorm(&sums, NULL, snes->vec_sol, NULL, &xnorm));
  PetscCall(ProxSumsValueNorm(&sums, NULL, snes->vec_sol_update, NULL, &ynorm));
  PetscCall(ProxSumsEnd(&sums));
  PetscCall(PetscObjectSAWsTakeAccess((PetscObject)snes));
  snes->iter  = it;
  snes->norm  = fnorm;
  snes->xnorm = xnorm;
  snes->ynorm = ynorm;
  PetscCall(PetscObjectSAWsGrantAccess((PetscObject)snes));
  PetscCall(SNESLogConvergenceHistory(snes, fnorm, snes->linear_its - prox->linear_its));
  prox->linear_its = snes->linear_its;
  if (!it || !snes->linesearch) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESLineSearchSetLambda(snes->linesearch, prox->step.length));
  PetscCall(SNESLineSearchSetNorms(snes->linesearch, xnorm, fnorm, ynorm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After the test, which may have moved from the point that had this residual. */
static PetscErrorCode Monitor(Prox prox, PetscReal fnorm)
{
  SNES snes = prox->snes;

  PetscFunctionBegin;
  if (!snes->reason && snes->iter >= snes->max_its) snes->reason = SNES_DIVERGED_MAX_IT;
  if (snes->conv_hist && snes->conv_hist_len && snes->conv_hist[snes->conv_hist_len - 1] == fnorm)
    snes->conv_hist[snes->conv_hist_len - 1] = snes->norm;
  PetscCall(SNESMonitor(snes, snes->iter, snes->norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPublishJudged(Prox prox, PetscInt it, PetscReal fnorm, SNESConvergedReason reason)
{
  SNES snes = prox->snes;

  PetscFunctionBegin;
  PetscCall(Record(prox, it, fnorm));
  if (snes->ops->converged == SNESConvergedDefault) snes->reason = reason;
  else PetscUseTypeMethod(snes, converged, it, snes->xnorm, snes->ynorm, fnorm, &snes->reason, snes->cnvP);
  PetscCall(Monitor(prox, fnorm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Publish(Prox prox, PetscInt it, PetscReal fnorm)
{
  SNES            snes = prox->snes;
  const PetscReal last = snes->norm;

  PetscFunctionBegin;
  PetscCall(Record(prox, it, fnorm));
  PetscCall(ProxFieldsUpdate(prox));
  if (it) prox->least_fnorm = PetscMin(prox->least_fnorm, fnorm);
  PetscUseTypeMethod(snes, converged, it, snes->xnorm, snes->ynorm, fnorm, &snes->reason, snes->cnvP);
  if (it) PetscCall(ProxConfirm(prox, last));
  if (!snes->reason && fnorm == 0 && (it || !snes->forceiteration)) snes->reason = SNES_CONVERGED_FNORM_ABS;
  PetscCall(Monitor(prox, fnorm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxCreateWork(Prox prox, PetscInt count)
{
  SNES snes = prox->snes;
  Vec *work;

  PetscFunctionBegin;
  if (snes->nwork >= count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(count, &work));
  for (PetscInt k = 0; k < count; k++) {
    if (k < snes->nwork) PetscCall(PetscObjectReference((PetscObject)(work[k] = snes->work[k])));
    else PetscCall(VecDuplicate(snes->vec_sol, &work[k]));
  }
  PetscCall(VecDestroyVecs(snes->nwork, &snes->work));
  snes->work  = work;
  snes->nwork = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSolvePrepare(Prox prox, PetscInt nwork)
{
  SNES snes = prox->snes;

  PetscFunctionBegin;
  snes->reason      = SNES_CONVERGED_ITERATING;
  snes->iter        = 0;
  snes->numFailures = snes->numLinearSolveFailures = 0;
  prox->linear_its                                 = snes->linear_its;
  prox->rtol_rejected                              = PETSC_FALSE;
  prox->step                                       = (SNESProxStep){0};
  prox->verdict                                    = SNES_PROX_VERDICT_NONE;
  prox->linear_error                               = 1;
  prox->strict                                     = PETSC_FALSE;
  prox->newton_length = prox->least_fnorm = prox->least_failing = PETSC_INFINITY;
  prox->stagnation_count                                        = 0;
  if (snes->linesearch) PetscCall(SNESLineSearchSetReason(snes->linesearch, SNES_LINESEARCH_SUCCEEDED));
  PetscCall(ProxKeptReset(&prox->kept));
  PetscCall(ProxCreateWork(prox, nwork));
  PetscCall(VecZeroEntries(snes->vec_sol_update));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSolveStart(Prox prox, PetscReal fnorm)
{
  PetscFunctionBegin;
  prox->first_fnorm = fnorm;
  PetscCall(Publish(prox, 0, fnorm));
  prox->first_xnorm = prox->snes->xnorm;
  if (prox->first_xnorm == 0) PetscCall(VecDestroy(&prox->start));
  else if (!prox->start) PetscCall(VecDuplicate(prox->snes->vec_sol, &prox->start));
  if (prox->start) PetscCall(VecCopy(prox->snes->vec_sol, prox->start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSolveBegin(Prox prox, PetscInt nwork)
{
  SNES snes = prox->snes;

  PetscFunctionBegin;
  PetscCall(ProxSolvePrepare(prox, nwork));
  if (!snes->vec_func_init_set || ProxIsLeftPreconditioned(snes))
    PetscCall(ProxComputeResidual(prox, snes->vec_sol, snes->vec_func));
  snes->vec_func_init_set = PETSC_FALSE;
  PetscCall(MeasureGiven(prox, &prox->first_fnorm));
  if (!snes->reason) PetscCall(ProxSolveStart(prox, prox->first_fnorm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PreconditionRight(SNES snes)
{
  SNESConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(SNESSetInitialFunction(snes->npc, snes->vec_func));
  PetscCall(PetscLogEventBegin(SNES_NPCSolve, snes->npc, snes->vec_sol, snes->vec_rhs, 0));
  PetscCall(SNESSolve(snes->npc, snes->vec_rhs, snes->vec_sol));
  PetscCall(PetscLogEventEnd(SNES_NPCSolve, snes->npc, snes->vec_sol, snes->vec_rhs, 0));
  PetscCall(SNESGetConvergedReason(snes->npc, &reason));
  if (reason < 0 && reason != SNES_DIVERGED_MAX_IT) snes->reason = SNES_DIVERGED_INNER;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxIterationBegin(Prox prox, PetscBool *moved)
{
  SNES             snes = prox->snes;
  PetscObjectState before, after;

  PetscFunctionBegin;
  prox->step          = (SNESProxStep){.error = -1, .length = 1};
  prox->linear_error  = 1;
  prox->newton_length = PETSC_INFINITY;
  *moved              = PETSC_FALSE;
  if (!snes->ops->update && !snes->npc) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectStateGet((PetscObject)snes->vec_sol, &before));
  PetscTryTypeMethod(snes, update, snes->iter);
  PetscCall(PetscObjectStateGet((PetscObject)snes->vec_sol, &after));
  *moved = after != before ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(ProxAnyRank(PetscObjectComm((PetscObject)snes), moved));
  if (*moved) PetscCall(ProxClip(prox, snes->vec_sol));
  if (*moved) PetscCall(ProxComputeResidual(prox, snes->vec_sol, snes->vec_func));
  if (snes->npc && !ProxIsLeftPreconditioned(snes)) {
    *moved = PETSC_TRUE;
    PetscCall(PreconditionRight(snes));
    if (snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(ProxClip(prox, snes->vec_sol));
    PetscCall(ProxComputeResidual(prox, snes->vec_sol, snes->vec_func));
  }
  PetscCall(MeasureGiven(prox, &snes->norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxIterationEnd(Prox prox, PetscReal fnorm)
{
  PetscFunctionBegin;
  PetscCall(Publish(prox, prox->snes->iter + 1, fnorm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSolveEnd(Prox prox)
{
  SNES snes = prox->snes;

  PetscFunctionBegin;
  if (snes->reason < 0 && prox->fields && !ProxIsSmoother(snes)) PetscCall(ProxTerminateIfAcceptable(prox));
  if (snes->reason == SNES_DIVERGED_LINE_SEARCH && snes->linesearch)
    PetscCall(SNESLineSearchSetReason(snes->linesearch, SNES_LINESEARCH_FAILED_REDUCT));
  if (snes->reason > 0 || ProxIsSmoother(snes)) prox->verdict = SNES_PROX_VERDICT_NONE;
  if (prox->verdict) PetscCall(ProxViewVerdict(prox));
  PetscFunctionReturn(PETSC_SUCCESS);
}
