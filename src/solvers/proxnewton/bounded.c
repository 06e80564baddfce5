/* The changes between active set steps and barrier steps. */
#include "core/protocol/protocol.h"
#include "solvers/proxnewton/phases.h"

static const PetscReal NEXT_FINISH = 1e-2; /* the barrier may hand over each time that its mu has fallen to this part */

/* Steps without a clear fall of the residual, after which active set steps give up, as does a barrier for an F that is
   not monotone. After the second number of blocked steps the barrier starts again, pushed further by the third. */
enum { PATIENCE = 5, MOST_BLOCKED = 3 };
static const PetscReal FURTHER = 10;

PetscErrorCode ProxBoundedReset(ProxBounded *bounded)
{
  PetscFunctionBegin;
  PetscCall(ProxBarrierDestroy(&bounded->barrier));
  PetscCall(VecDestroy(&bounded->diagonal));
  PetscCall(VecDestroy(&bounded->gradient));
  PetscCall(VecDestroy(&bounded->interior));
  *bounded = (ProxBounded){.watchdog = {PETSC_INFINITY, 0}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxBoundedBegin(ProxNewton *pn)
{
  PetscFunctionBegin;
  PetscCall(ProxBoundedReset(&pn->bounded));
  pn->barrier_diagonal = pn->barrier_gradient = NULL;
  if (pn->prox->lower) PetscCall(VecDuplicate(pn->prox->lower, &pn->bounded.diagonal));
  if (pn->prox->lower) PetscCall(VecZeroEntries(pn->bounded.diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the line's point the iterate, outside any step, and begins a phase there. */
static PetscErrorCode Enter(ProxNewton *pn, ProxPhase phase, ProxStepStatus *status)
{
  SNES         snes    = pn->prox->snes;
  ProxBounded *bounded = &pn->bounded;

  PetscFunctionBegin;
  *status = pn->line.fnorm < PETSC_INFINITY ? PROX_STEP_FOUND : PROX_STEP_BLOCKED;
  if (*status) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(pn->line.point, snes->vec_sol));
  PetscCall(VecCopy(pn->line.value, snes->vec_func));
  PetscCall(VecNorm(snes->vec_sol, NORM_2, &snes->xnorm));
  snes->norm = pn->line.fnorm;
  PetscCall(ProxBestOffer(pn->prox, &pn->best, snes->norm));
  bounded->phase   = phase;
  bounded->clipped = bounded->blocked = 0;
  bounded->watchdog                   = (ProxWatchdog){PETSC_INFINITY, 0};
  bounded->hold_all                   = (PetscBool)(phase == PROX_PHASE_FINISH);
  pn->report                          = (ProxStepReport){.keeps_mu = PETSC_TRUE};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a monotone F, a first step that is blocked shows at once that the push is too small. */
static PetscErrorCode StartBarrier(ProxNewton *pn, PetscReal push, PetscBool exact, ProxStepStatus *status)
{
  PetscFunctionBegin;
  PetscCall(ProxBarrierStepsBegin(pn, push, exact));
  PetscCall(Enter(pn, PROX_PHASE_BARRIER, status));
  pn->bounded.finish  = NEXT_FINISH * pn->bounded.barrier.mu;
  pn->report.keeps_mu = PETSC_FALSE;
  pn->bounded.blocked = pn->line.nonmonotone ? 0 : MOST_BLOCKED - 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ResumeBarrier(ProxNewton *pn, ProxStepStatus *status)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(pn->bounded.interior, pn->line.point));
  PetscCall(ProxEvaluate(pn->prox, pn->line.point, pn->line.value, &pn->line.fnorm));
  PetscCall(Enter(pn, PROX_PHASE_BARRIER, status));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A barrier converges from a point that is pushed as far as the solution is away, and the blocked direction tells how
   far that is. If F is not monotone, the iterate may be at a local minimum of the residual, and is given up. */
static PetscErrorCode PushFurther(ProxNewton *pn, ProxStepStatus *status)
{
  Vec       d = pn->prox->snes->work[0];
  PetscReal reach;

  PetscFunctionBegin;
  if (pn->line.nonmonotone) {
    PetscCall(ProxNewtonGoTo(pn, pn->prox->start));
    PetscFunctionReturn(StartBarrier(pn, 3 * FURTHER * pn->bounded.push, PETSC_TRUE, status));
  }
  PetscCall(pn->metric.scale ? VecPointwiseDivide(d, pn->line.d, pn->metric.scale) : VecCopy(pn->line.d, d));
  PetscCall(VecNorm(d, NORM_INFINITY, &reach));
  PetscCall(StartBarrier(pn, PetscMax(FURTHER * pn->bounded.push, reach / pn->line.t), PETSC_FALSE, status));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryFinish(ProxNewton *pn, ProxStepStatus *status)
{
  ProxBounded *bounded = &pn->bounded;

  PetscFunctionBegin;
  if (!bounded->interior) PetscCall(VecDuplicate(bounded->diagonal, &bounded->interior));
  PetscCall(VecCopy(pn->prox->snes->vec_sol, bounded->interior));
  PetscCall(ProxBarrierStepsSnap(pn, pn->line.point));
  PetscCall(ProxEvaluate(pn->prox, pn->line.point, pn->line.value, &pn->line.fnorm));
  PetscCall(Enter(pn, PROX_PHASE_FINISH, status));
  bounded->finish = NEXT_FINISH * bounded->barrier.mu;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Active set steps are slow if a second clipped one gains little, or if they cycle. */
static PetscBool IsSlow(const ProxNewton *pn)
{
  const ProxBounded *bounded = &pn->bounded;

  if (bounded->clipped > 1 &&
      pn->line.residual > (bounded->phase == PROX_PHASE_FINISH ? 0.5 : PROX_CLEAR_FALL) * pn->line.residual0)
    return PETSC_TRUE;
  return (PetscBool)(bounded->watchdog.count >= PATIENCE && (bounded->clipped || bounded->phase == PROX_PHASE_FINISH));
}

PetscErrorCode ProxBoundedFind(ProxNewton *pn, ProxStepStatus *status)
{
  ProxBounded       *bounded = &pn->bounded;
  const ProxBarrier *barrier = &bounded->barrier;

  PetscFunctionBegin;
  *status = PROX_STEP_FOUND;
  ProxWatchdogUpdate(&bounded->watchdog, pn->reduction);
  if (bounded->phase == PROX_PHASE_BARRIER && barrier->total > 0) {
    if (barrier->mu <= bounded->finish && bounded->identified) PetscCall(TryFinish(pn, status));
    else if (bounded->blocked >= MOST_BLOCKED || (pn->line.nonmonotone && bounded->watchdog.count >= PATIENCE))
      PetscCall(PushFurther(pn, status));
    if (*status) PetscCall(ProxEvaluateUnchecked(pn->prox, pn->prox->snes->vec_sol, pn->line.value));
  }
  if (bounded->phase != PROX_PHASE_BARRIER) {
    *status = PROX_STEP_BLOCKED;
    if (!IsSlow(pn)) PetscCall(ProxActiveFind(pn, status));
    if (bounded->phase == PROX_PHASE_FINISH && *status && *status != PROX_STEP_ENDED)
      PetscCall(ResumeBarrier(pn, status));
    else if (*status == PROX_STEP_BLOCKED) PetscCall(StartBarrier(pn, bounded->reach, PETSC_FALSE, status));
  }
  if (bounded->phase == PROX_PHASE_BARRIER) PetscCall(ProxBarrierStepsFind(pn, status));
  PetscFunctionReturn(PETSC_SUCCESS);
}
