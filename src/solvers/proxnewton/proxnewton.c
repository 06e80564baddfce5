/*
  SNESPROXNEWTON: damped Newton steps on the proximal subproblem G(y) = F(y) + mu A (y - z), with mu = 1/c adapted.

      (J + mu A) d = -G(y)      the SNES's KSP, to a tolerance chosen for the step
      y+ = y + t d              t where <F(y + td), d> = 0 if J is nearly symmetric, and else by Armijo's rule on |G|
      z+ = y+                   unless the residual stagnates; then by the hybrid test's correction

  newton.h lists the parts.
*/
#include "constrained/problem/constraints.h"
#include "core/bounds/bounds.h"
#include "core/protocol/protocol.h"
#include "core/system/linear.h"
#include "proximal/settings/point.h"
#include "solvers/proxnewton/phases.h"
#include "solvers/types.h"

static const PetscReal NEAR =
    0.2; /* a solve that begins so near the last one's end, as a time step does, goes on with its model */

/* An application that forces an iteration wants the Jacobian assembled and the KSP set up, even at a root. */
static PetscErrorCode StepAtRoot(Prox prox)
{
  SNES              snes = prox->snes;
  ProxLinearOutcome outcome;
  PetscBool         valid = PETSC_FALSE;
  Mat               J, P;

  PetscFunctionBegin;
  if (snes->forceiteration && !snes->iter) PetscCall(ProxJacobian(prox, &J, &P, &valid));
  if (valid) {
    PetscCall(ProxKSPSetOperators(snes->ksp, J, P, PETSC_FALSE));
    PetscCall(ProxLinearSolve(prox, snes->ksp, snes->vec_func, snes->work[0], &outcome));
    PetscCall(ProxIterationEnd(prox, 0));
  } else snes->reason = SNES_CONVERGED_FNORM_ABS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(ProxNewton *pn)
{
  Prox prox = pn->prox;
  SNES snes = prox->snes;

  PetscFunctionBegin;
  PetscCheck(prox->metric != SNES_PROX_METRIC_TRIANGULAR, PetscObjectComm((PetscObject)snes), PETSC_ERR_SUP,
             "-snes_prox_metric triangular belongs to vmnpm; proxnewton takes identity, diagonal or user");
  PetscCall(ProxRefuseConstraints(snes));
  PetscCall(ProxRefusePointSettings(prox, PETSC_FALSE));
  PetscCall(ProxBoundsEnforce(prox));
  PetscCall(ProxSolveBegin(prox, PROX_NEWTON_WORK));
  PetscCall(ProxSubstituteBegin(&pn->substitute, snes->ksp));
  PetscCall(SNESLineSearchDestroy(&pn->stock));
  PetscCall(ProxNewtonBeginStage(pn, PROX_STAGE_FIRST));
  pn->agrees = (PetscBool)(PetscAbsReal(snes->xnorm - pn->last_xnorm) < NEAR * pn->last_xnorm && pn->metric.scale &&
                           !prox->lower);
  pn->always_agreed = PETSC_TRUE;
  pn->backtracked = pn->ksp_failed = PETSC_FALSE;
  pn->last_xnorm                   = 0;
  pn->best =
      (ProxBest){.x = pn->best.x, .norm = PETSC_INFINITY, .lazy = !prox->lower && !snes->ops->update && !snes->npc};
  if (!snes->reason) PetscCall(ProxBestOffer(prox, &pn->best, snes->norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Find(ProxNewton *pn, ProxStepStatus *status)
{
  if (ProxNewtonIsStock(pn)) return ProxNewtonFindStock(pn, status);
  if (pn->prox->lower) return ProxBoundedFind(pn, status);
  return ProxNewtonFind(pn, &(ProxStepRule){NULL, ProxNewtonSearch}, status);
}

static PetscErrorCode Step(ProxNewton *pn, ProxStepStatus *status)
{
  SNES snes = pn->prox->snes;

  PetscFunctionBegin;
  PetscCall(Find(pn, status));
  if (*status) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxNewtonHoldCentre(pn));
  PetscCall(ProxNewtonTake(pn));
  if (snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  ProxNewtonWatch(pn);
  PetscCall(ProxNewtonMoveCentre(pn));
  PetscCall(ProxIterationEnd(pn->prox, pn->line.fnorm));
  if (!snes->reason) PetscCall(ProxNewtonWatchRecession(pn));
  if (!snes->reason) PetscCall(ProxNewtonConsiderLaplacian(pn));
  if (!snes->reason && pn->prox->verdict == SNES_PROX_VERDICT_NO_ROOT) snes->reason = SNES_DIVERGED_LOCAL_MIN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SNESConvergedReason Reason(ProxStepStatus status)
{
  if (status == PROX_STEP_NO_JACOBIAN) return SNES_DIVERGED_JACOBIAN_DOMAIN;
  return status == PROX_STEP_NO_DIRECTION ? SNES_DIVERGED_LINEAR_SOLVE : SNES_DIVERGED_LINE_SEARCH;
}

static PetscErrorCode Solve(ProxNewton *pn)
{
  Prox prox = pn->prox;
  SNES snes = prox->snes;

  PetscFunctionBegin;
  PetscCall(Begin(pn));
  while (!snes->reason) {
    ProxStepStatus status = PROX_STEP_FOUND;
    PetscBool      moved, exhausted = PETSC_FALSE;

    PetscCall(ProxIterationBegin(prox, &moved));
    if (!snes->reason && moved) PetscCall(ProxBestOffer(prox, &pn->best, snes->norm));
    if (!snes->reason && snes->norm == 0) PetscCall(StepAtRoot(prox));
    if (!snes->reason) PetscCall(Step(pn, &status));
    if (!snes->reason && (status || ProxNewtonStagnates(pn))) PetscCall(ProxNewtonNextFallback(pn, status, &exhausted));
    if (status && exhausted) PetscCall(ProxStall(prox, PETSC_INFINITY, Reason(status)));
  }
  /* A smoother keeps its step: the residual may rise where the error falls. */
  if (snes->reason < 0 && !ProxIsSmoother(snes)) PetscCall(ProxNewtonDiagnose(pn));
  if (snes->reason > 0 && pn->always_agreed && pn->agrees && !pn->model.not_dominant) pn->last_xnorm = snes->xnorm;
  PetscCall(ProxSolveEnd(prox));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By any exit, the application gets its function and its KSP back. */
static PetscErrorCode SNESSolve_ProxNewton(SNES snes)
{
  ProxNewton    *pn = snes->data;
  PetscErrorCode code;

  PetscFunctionBegin;
  code = Solve(pn);
  PetscCall(ProxBoundsGuardEnd(pn->prox));
  PetscCall(ProxSubstituteEnd(&pn->substitute, snes->ksp));
  PetscCall(ProxShiftedRelease(pn->prox, &pn->system, code ? PETSC_TRUE : PETSC_FALSE));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESSetFromOptions_ProxNewton(SNES snes, ProxOptionItems PetscOptionsObject)
{
  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Proximal Newton options");
  PetscCall(ProxSetFromOptions(((ProxNewton *)snes->data)->prox, PetscOptionsObject));
  PetscOptionsHeadEnd();
  PetscCall(ProxSubstituteLook(&((ProxNewton *)snes->data)->substitute, snes->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESView_ProxNewton(SNES snes, PetscViewer viewer)
{
  ProxNewton *pn = snes->data;

  PetscFunctionBegin;
  PetscCall(
      ProxView(pn->prox, ProxMetricKind(pn->prox, pn->metric.mat ? SNES_PROX_METRIC_AUTO : pn->metric.kind), viewer));
  if (pn->forcing.ours) PetscCall(PetscViewerASCIIPrintf(viewer, "  Krylov tolerance: chosen per step\n"));
  if (pn->substitute.state == PROX_SUBSTITUTE_IN)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the default preconditioner failed, and sweepmg took its place\n"));
  PetscCall(ProxViewKSP(pn->metric.ksp, "solver for the metric", viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESReset_ProxNewton(SNES snes)
{
  ProxNewton *pn = snes->data;

  PetscFunctionBegin;
  PetscCall(ProxMetricReset(&pn->metric));
  PetscCall(ProxSubstituteReset(&pn->substitute));
  PetscCall(ProxModelReset(&pn->model));
  PetscCall(ProxShiftedReset(&pn->system));
  PetscCall(ProxBoundedReset(&pn->bounded));
  PetscCall(SNESLineSearchDestroy(&pn->stock));
  PetscCall(VecDestroy(&pn->shift.diagonal));
  PetscCall(VecDestroy(&pn->balance));
  PetscCall(VecDestroy(&pn->row_scale));
  PetscCall(VecDestroy(&pn->centre));
  PetscCall(VecDestroy(&pn->interrupted));
  PetscCall(VecDestroy(&pn->best.x));
  pn->last_xnorm = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESCreate_ProxNewton(SNES snes)
{
  static const ProxType type = {
      200, SNESSolve_ProxNewton, SNESSetFromOptions_ProxNewton, SNESView_ProxNewton, NULL, SNESReset_ProxNewton, NULL};
  ProxNewton *pn;

  PetscFunctionBegin;
  PetscCall(PetscNew(&pn));
  PetscCall(ProxCreate(snes, &type, pn, &pn->prox));
  PetscFunctionReturn(PETSC_SUCCESS);
}
