/* TAO's iterations are the SNES's: its convergence test publishes them, and stops it where the guard wants to act. */
#include "solvers/tao/adapter.h"

/* Retreats in a row, over which mu grows by more than the precision spans. */
enum { MOST_RETREATS = 30 };

/* A step below this part of x is rounding error. */
static const PetscReal STILL = 1e3 * PETSC_MACHINE_EPSILON;

static PetscBool IsStationary(TaoConvergedReason reason)
{
  return (PetscBool)(reason == TAO_CONVERGED_GATOL || reason == TAO_CONVERGED_GRTOL || reason == TAO_CONVERGED_GTTOL ||
                     reason == TAO_CONVERGED_STEPTOL);
}

/* Gives the application the last point's vectors. A complementarity problem reports its residual as f, as in ssils. */
static PetscErrorCode Show(TaoAdapter *adapter, const TaoNorms *norms)
{
  Tao tao = adapter->tao;

  PetscFunctionBegin;
  PetscCall(VecCopy(adapter->last.g, tao->gradient));
  if (!adapter->objective && tao->constraints) PetscCall(VecCopy(adapter->last.g, tao->constraints));
  if (adapter->constrained) PetscCall(TaoConstraintsSetDuals(adapter));
  tao->fc       = adapter->objective ? adapter->last.f : norms->gradient;
  tao->residual = norms->gradient;
  tao->cnorm    = norms->violation;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CountLinearIterations(TaoAdapter *adapter)
{
  adapter->tao->ksp_its += adapter->snes->linear_its - adapter->linear_its;
  adapter->tao->ksp_tot_its += adapter->snes->linear_its - adapter->linear_its;
  adapter->linear_its = adapter->snes->linear_its;
}

static PetscErrorCode Publish(TaoAdapter *adapter, const TaoNorms *norms, PetscReal length)
{
  Tao tao = adapter->tao;

  PetscFunctionBegin;
  tao->niter           = adapter->published++;
  adapter->unpublished = PETSC_FALSE;
  PetscCall(Show(adapter, norms));
  PetscCall(VecAXPBY(tao->stepdirection, -1, 0, adapter->snes->vec_sol_update));
  CountLinearIterations(adapter);
  if (PetscIsInfOrNanReal(tao->residual + tao->cnorm)) tao->reason = TAO_DIVERGED_NAN;
  if (tao->reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TaoAdapterUpdateLMVM(adapter));
  PetscCall(TaoLogConvergenceHistory(tao, tao->fc, tao->residual, tao->cnorm, tao->ksp_tot_its));
  PetscCall(TaoMonitor(tao, tao->niter, tao->fc, tao->residual, tao->cnorm, length));
  PetscUseTypeMethod(tao, convergencetest, tao->cnvP);
  if (!tao->reason) tao->ksp_its = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Without constraints every point is judged, before the application sees it. With them only those can be that are
  feasible and solve a subproblem, or the problem. A barrier keeps its centre until it has got that far too.
*/
static PetscErrorCode Guard(TaoAdapter *adapter, PetscInt it, const TaoNorms *norms, PetscBool interior)
{
  PetscBool settled = PETSC_FALSE, refused = PETSC_FALSE, taken = PETSC_FALSE;

  PetscFunctionBegin;
  if (adapter->mu > 0 && it) PetscCall(TaoGuardSettled(adapter, norms, &settled));
  if (adapter->constrained && (settled || IsStationary(adapter->tao->reason)))
    PetscCall(TaoGuardJudge(adapter, norms->violation, PETSC_TRUE, &refused));
  else if (!adapter->tao->reason && !settled) PetscCall(TaoGuardWatch(adapter, it, norms, &refused));
  if (!refused) PetscCall(TaoGuardOffer(adapter, norms, &taken));
  if (refused) adapter->stop = TAO_STOP_RETREAT;
  else if (adapter->mu > 0 && it && (settled || (taken && !interior && !adapter->constrained)))
    adapter->stop = TAO_STOP_ADVANCE;
  if (refused && IsStationary(adapter->tao->reason)) adapter->tao->reason = TAO_CONTINUE_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the residual is no larger than the gradient's change over a move that is rounding error. */
static PetscErrorCode IsRounding(TaoAdapter *adapter, PetscReal residual, PetscBool *is)
{
  Vec         x = adapter->snes->vec_sol, near = adapter->work[0], change = adapter->work[1];
  PetscScalar square;

  PetscFunctionBegin;
  PetscCall(ProxVecSetNoise(near));
  PetscCall(VecPointwiseMult(near, near, x));
  PetscCall(VecAYPX(near, STILL, x));
  PetscCall(VecMedian(adapter->lower, near, adapter->upper, near));
  PetscCall(TaoAdapterEvaluate(adapter, near));
  PetscCall(VecCopy(adapter->last.g, change));
  PetscCall(TaoAdapterEvaluate(adapter, x));
  PetscCall(VecAXPY(change, -1, adapter->last.g));
  if (adapter->tao->gradient_norm) PetscCall(MatMult(adapter->tao->gradient_norm, change, near));
  PetscCall(VecDot(change, adapter->tao->gradient_norm ? near : change, &square));
  *is = (PetscBool)(PetscSqr(residual) <= square);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* proxnewton aims its linear solves at the SNES's tolerance. A tolerance may be out of rounding's reach, so a step that
   moves nothing ends the SNES's solve, if the point is a solution: a failed linear solve also gives such a step. */
static PetscErrorCode FitTolerance(TaoAdapter *adapter, PetscBool still, PetscReal residual,
                                   SNESConvergedReason *reason)
{
  Tao               tao = adapter->tao;
  PetscBool         proxmult;
  SNESProxResiduals residuals = {0};

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)adapter->snes, SNESPROXMULT, &proxmult));
  if (proxmult) PetscCall(SNESProxGetResiduals(adapter->snes, &residuals));
  else
    adapter->snes->abstol =
        PetscMax(PetscMax(tao->gatol, tao->grtol * PetscAbsReal(adapter->last.f)), tao->gttol * tao->gnorm0);
  if (still && !proxmult && adapter->mu == 0 && !tao->reason) PetscCall(IsRounding(adapter, residual, &still));
  if (still && (residuals.met || !proxmult)) *reason = SNES_CONVERGED_SNORM_RELATIVE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The positive reason keeps the SNES from going back to its least residual. */
static PetscErrorCode Test(SNES snes, PetscInt it, PetscReal xnorm, PetscReal ynorm, PETSC_UNUSED PetscReal fnorm,
                           SNESConvergedReason *reason, void *context)
{
  TaoAdapter         *adapter = context;
  const SNESProxStep *step;
  TaoNorms            norms;
  PetscBool           refused = PETSC_FALSE;

  PetscFunctionBegin;
  *reason = SNES_CONVERGED_ITERATING;
  if (!it && !adapter->unpublished) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESProxGetStep(snes, &step));
  PetscCall(TaoAdapterEvaluate(adapter, snes->vec_sol));
  if (!adapter->published) adapter->first_f = adapter->last.f;
  if (adapter->objective && !adapter->constrained && it) PetscCall(TaoGuardJudge(adapter, 0, step->interior, &refused));
  if (refused) adapter->stop = TAO_STOP_RETREAT;
  else {
    PetscCall(TaoAdapterMeasure(adapter, &norms));
    PetscCall(Publish(adapter, &norms, it ? step->length : 1));
    PetscCall(FitTolerance(adapter, (PetscBool)(it && ynorm <= STILL * xnorm), norms.gradient, reason));
    if (adapter->objective) PetscCall(Guard(adapter, it, &norms, step->interior));
  }
  if (adapter->stop || adapter->tao->reason) *reason = SNES_CONVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Update(SNES snes, PETSC_UNUSED PetscInt it)
{
  return TaoAdapterRunUpdate(snes->cnvP);
}

/* Near a change of sign in the curvature, Newton's step is so long that the application may not survive an evaluation
   there. */
static PetscErrorCode LimitStep(PETSC_UNUSED SNESLineSearch linesearch, Vec x, Vec step, PetscBool *changed,
                                void *context)
{
  TaoAdapter        *adapter = context;
  KSPConvergedReason reason;
  PetscReal          size, length;

  PetscFunctionBegin;
  *changed = PETSC_FALSE;
  PetscCall(KSPGetConvergedReason(adapter->tao->ksp, &reason));
  if (reason != KSP_DIVERGED_INDEFINITE_MAT && !adapter->nonconvex) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(x, NORM_INFINITY, &size));
  PetscCall(VecNorm(step, NORM_INFINITY, &length));
  *changed = (PetscBool)(length > PetscMax(size, 1));
  if (*changed) PetscCall(VecScale(step, PetscMax(size, 1) / length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static TaoConvergedReason Translate(SNESConvergedReason reason)
{
  if (reason > 0) return TAO_CONVERGED_STEPTOL; /* the residual is zero, or rounding error */
  if (reason == SNES_DIVERGED_MAX_IT) return TAO_DIVERGED_MAXITS;
  if (reason == SNES_DIVERGED_FUNCTION_DOMAIN || reason == SNES_DIVERGED_FUNCTION_NANORINF ||
      reason == SNES_DIVERGED_JACOBIAN_DOMAIN)
    return TAO_DIVERGED_NAN;
  return TAO_DIVERGED_LS_FAILURE;
}

/* The SNES has stopped by itself. Where the problem may not be convex, a larger mu can help it on. */
static PetscErrorCode AfterStall(TaoAdapter *adapter)
{
  SNESProxVerdict verdict;
  const PetscBool success = (PetscBool)(adapter->snes->reason > 0);

  PetscFunctionBegin;
  PetscCall(SNESProxGetVerdict(adapter->snes, &verdict, NULL, NULL));
  if (verdict == SNES_PROX_VERDICT_NOT_MONOTONE) adapter->nonconvex = PETSC_TRUE;
  adapter->curvature = 0;
  if (success && adapter->mu > 0) adapter->stop = TAO_STOP_ADVANCE;
  else if (!success && adapter->objective && adapter->published && adapter->nonconvex) adapter->stop = TAO_STOP_RETREAT;
  else adapter->tao->reason = Translate(adapter->snes->reason);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(TaoAdapter *adapter)
{
  Tao       tao = adapter->tao;
  PetscBool minimum;

  PetscFunctionBegin;
  while (!tao->reason) {
    adapter->stop       = TAO_STOP_NONE;
    adapter->linear_its = 0;
    PetscCall(SNESSolve(adapter->snes, NULL, tao->solution));
    CountLinearIterations(adapter);
    if (!tao->reason && !adapter->stop) PetscCall(AfterStall(adapter));
    if (adapter->objective && IsStationary(tao->reason)) {
      PetscCall(TaoAdapterEvaluate(adapter, tao->solution));
      PetscCall(TaoGuardVerify(adapter, &minimum));
      if (!minimum) tao->reason = TAO_CONTINUE_ITERATING;
    } else if (!tao->reason && adapter->stop == TAO_STOP_ADVANCE) PetscCall(TaoGuardAdvance(adapter));
    else if (!tao->reason) PetscCall(TaoGuardRetreat(adapter));
    if (!tao->reason && adapter->retreats > MOST_RETREATS) tao->reason = TAO_DIVERGED_LS_FAILURE;
    if (!tao->reason && tao->niter >= tao->max_it) tao->reason = TAO_DIVERGED_MAXITS;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a failure the solution need not be the last iterate, and without constraints it is made the best. */
static PetscErrorCode End(TaoAdapter *adapter)
{
  Tao      tao = adapter->tao;
  TaoNorms norms;

  PetscFunctionBegin;
  if (tao->reason < 0 && adapter->snes->reason > 0) adapter->snes->reason = SNES_DIVERGED_MAX_IT;
  if (tao->reason > 0 || !adapter->published) PetscFunctionReturn(PETSC_SUCCESS);
  if (adapter->best.valid && !adapter->constrained) PetscCall(VecCopy(adapter->best.x, tao->solution));
  PetscCall(TaoAdapterEvaluate(adapter, tao->solution));
  PetscCall(TaoAdapterMeasure(adapter, &norms));
  PetscCall(Show(adapter, &norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoAdapterSolve(TaoAdapter *adapter)
{
  Tao  tao  = adapter->tao;
  SNES snes = adapter->snes;

  PetscFunctionBegin;
  adapter->mu = adapter->curvature = 0;
  adapter->escaped                 = INFINITY;
  adapter->published = adapter->retreats = 0;
  adapter->best.valid = adapter->nonconvex = PETSC_FALSE;
  adapter->unpublished                     = PETSC_TRUE;
  PetscCall(TaoAdapterBegin(adapter));
  PetscCall(VecCopy(tao->solution, adapter->centre));
  PetscCall(SNESSetConvergenceTest(snes, Test, adapter, NULL));
  PetscCall(SNESSetUpdate(snes, tao->ops->update ? Update : NULL));
  PetscCall(SNESLineSearchSetPreCheck(snes->linesearch, adapter->objective && !tao->XL && !tao->XU ? LimitStep : NULL,
                                      adapter));
  snes->max_its = tao->max_it > 0 && tao->max_it < PETSC_MAX_INT ? tao->max_it + 1 : PETSC_MAX_INT;
  PetscCall(Iterate(adapter));
  adapter->mu = 0;
  PetscCall(End(adapter));
  PetscFunctionReturn(PETSC_SUCCESS);
}
