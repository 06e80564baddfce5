#include "solvers/proxnewton/bounded.h"
#include "geometry/diagonal.h"
#include "host/bounds.h"
#include "host/protocol.h"

/* The barrier may hand over each time that its mu has fallen to the first part, after a step of at most the second part
   of the way from the start. */
static const PetscReal NEXT_FINISH = 1e-2, ARRIVED = 0.2;

/* Active set steps are slow if a second clipped one leaves this part of the residual: at first, and when finishing. */
static const PetscReal SLOW_START = 0.7, SLOW_FINISH = 0.5;

/* A step is idle unless it reduces the record to this part. After so many, active set steps give up, as does a barrier
   for an F that is not monotone; and after the second number the metric is given up. */
static const PetscReal NEW_RECORD = 0.7;
enum { MOST_IDLE = 5, MOST_IDLE_IN_METRIC = 15 };

/* After so many jammed steps the barrier starts again, deeper by these factors: for a monotone F, and for another. */
enum { MOST_JAMMED = 3 };
static const PetscReal DEEPER = 10, FAR_DEEPER = 30;

PetscErrorCode ProxBoundedReset(ProxBounded *bounded)
{
  PetscFunctionBegin;
  PetscCall(ProxInsideReset(&bounded->inside));
  PetscCall(VecDestroy(&bounded->stiffness));
  PetscCall(VecDestroy(&bounded->interior));
  PetscCall(VecDestroy(&bounded->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxBoundedBegin(Prox prox, ProxBounded *bounded, Vec start)
{
  PetscFunctionBegin;
  PetscCall(ProxBoundedReset(bounded));
  *bounded = (ProxBounded){.start = start, .record = PETSC_INFINITY};
  if (prox->lower) PetscCall(VecDuplicate(prox->lower, &bounded->stiffness));
  if (prox->lower) PetscCall(VecZeroEntries(bounded->stiffness));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the ray's point the iterate, outside any step, and begins a phase there; or fails if F is not finite there. */
static PetscErrorCode Jump(Prox prox, ProxBounded *bounded, ProxDescent *descent, ProxPhase phase)
{
  SNES      snes = prox->snes;
  ProxRay  *ray  = &descent->ray;
  PetscReal before, after;

  PetscFunctionBegin;
  if (ray->fnorm == PETSC_INFINITY) snes->reason = SNES_DIVERGED_FUNCTION_DOMAIN;
  if (snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxRayResidual(prox, ray, snes->vec_sol, snes->vec_func, &before));
  PetscCall(VecCopy(ray->point, snes->vec_sol));
  PetscCall(VecCopy(ray->value, snes->vec_func));
  PetscCall(VecNorm(snes->vec_sol, NORM_2, &snes->xnorm));
  PetscCall(ProxRayResidual(prox, ray, snes->vec_sol, snes->vec_func, &after));
  if (before > 0) descent->weight.reduction *= after / before;
  snes->norm = ray->fnorm;
  PetscCall(ProxBestOffer(prox, &descent->best, snes->norm));
  bounded->phase   = phase;
  bounded->clipped = bounded->idle = bounded->jammed = 0;
  bounded->record                                    = PETSC_INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a monotone F, a first step that jams shows at once that the start is too shallow. */
static PetscErrorCode Start(Prox prox, ProxBounded *bounded, ProxDescent *descent, PetscReal depth, PetscBool exact)
{
  PetscFunctionBegin;
  PetscCall(ProxInsideStart(prox, &bounded->inside, descent, depth, exact));
  PetscCall(Jump(prox, bounded, descent, PROX_PHASE_BARRIER));
  bounded->finish         = NEXT_FINISH * bounded->inside.barrier.mu;
  bounded->jammed         = descent->ray.nonmonotone ? 0 : MOST_JAMMED - 1;
  descent->weight.damping = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Resume(Prox prox, ProxBounded *bounded, ProxDescent *descent)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(bounded->interior, descent->ray.point));
  PetscCall(ProxEvaluate(prox, descent->ray.point, descent->ray.value, &descent->ray.fnorm));
  PetscCall(Jump(prox, bounded, descent, PROX_PHASE_BARRIER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Finish(Prox prox, ProxBounded *bounded, ProxDescent *descent)
{
  ProxRay *ray = &descent->ray;

  PetscFunctionBegin;
  if (!bounded->interior) PetscCall(VecDuplicate(prox->lower, &bounded->interior));
  PetscCall(VecCopy(prox->snes->vec_sol, bounded->interior));
  PetscCall(ProxInsideSnap(prox, &bounded->inside, ray->point));
  PetscCall(ProxEvaluate(prox, ray->point, ray->value, &ray->fnorm));
  PetscCall(ray->fnorm < PETSC_INFINITY ? Jump(prox, bounded, descent, PROX_PHASE_FINISH)
                                        : Resume(prox, bounded, descent));
  bounded->finish = NEXT_FINISH * bounded->inside.barrier.mu;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An active set step, or else a change to the barrier. */
static PetscErrorCode FindActive(Prox prox, ProxBounded *bounded, ProxDescent *descent, PetscBool all)
{
  const PetscBool finishing = (PetscBool)(bounded->phase == PROX_PHASE_FINISH);
  const PetscBool slow      = (PetscBool)(bounded->idle >= MOST_IDLE ||
                                     (bounded->clipped > 1 && bounded->ratio > (finishing ? SLOW_FINISH : SLOW_START)));

  PetscFunctionBegin;
  if (!slow) PetscCall(ProxActiveFind(prox, &bounded->active, descent, all));
  bounded->clipped = bounded->active.clipped || all ? bounded->clipped + 1 : 0;
  if (prox->snes->reason || !(slow || bounded->active.stuck)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(finishing ? Resume(prox, bounded, descent)
                      : Start(prox, bounded, descent, bounded->active.reach, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A barrier converges from a start that is as deep as the solution is far, and the jammed direction tells how far that
   is. If F is not monotone, the iterate may be at a local minimum of the residual, and is given up. */
static PetscErrorCode Deepen(Prox prox, ProxBounded *bounded, ProxDescent *descent)
{
  const ProxRay *ray = &descent->ray;
  Vec            d   = prox->snes->work[0];
  PetscReal      reach;

  PetscFunctionBegin;
  if (ray->nonmonotone) {
    PetscCall(ProxBestRestore(prox, &(ProxBest){.x = bounded->start}));
    PetscFunctionReturn(Start(prox, bounded, descent, FAR_DEEPER * bounded->inside.depth, PETSC_TRUE));
  }
  PetscCall(descent->metric.scale ? VecPointwiseDivide(d, ray->d, descent->metric.scale) : VecCopy(ray->d, d));
  PetscCall(VecNorm(d, NORM_INFINITY, &reach));
  PetscCall(Start(prox, bounded, descent, PetscMax(DEEPER * bounded->inside.depth, reach / ray->t), PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A diagonal that changes from step to step can make the barrier cycle. */
static PetscErrorCode GiveUpMetric(Prox prox, ProxBounded *bounded, ProxDescent *descent)
{
  PetscFunctionBegin;
  prox->snes->reason = SNES_CONVERGED_ITERATING;
  PetscCall(ProxBestRestore(prox, &(ProxBest){.x = bounded->start}));
  PetscCall(ProxDescentUseIdentity(prox, descent));
  bounded->active.reach = 0;
  PetscCall(ProxActiveFind(prox, &bounded->active, descent, PETSC_FALSE));
  if (!prox->snes->reason) PetscCall(Start(prox, bounded, descent, bounded->active.reach, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindInside(Prox prox, ProxBounded *bounded, ProxDescent *descent)
{
  SNES            snes = prox->snes;
  const PetscBool stuck =
      (PetscBool)(bounded->jammed >= MOST_JAMMED || (descent->ray.nonmonotone && bounded->idle >= MOST_IDLE));

  PetscFunctionBegin;
  if (stuck && bounded->inside.barrier.total > 0) PetscCall(Deepen(prox, bounded, descent));
  else if (bounded->idle >= MOST_IDLE_IN_METRIC && descent->metric.scale)
    PetscCall(GiveUpMetric(prox, bounded, descent));
  if (!snes->reason) PetscCall(ProxInsideFind(prox, &bounded->inside));
  if (snes->reason == SNES_DIVERGED_LINE_SEARCH && descent->metric.scale) {
    PetscCall(GiveUpMetric(prox, bounded, descent));
    if (!snes->reason) PetscCall(ProxInsideFind(prox, &bounded->inside));
  }
  bounded->jammed = bounded->inside.jammed ? bounded->jammed + 1 : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After each step. One that escapes is making progress towards a verdict. */
static PetscErrorCode Watch(Prox prox, ProxBounded *bounded, ProxDescent *descent)
{
  SNES      snes = prox->snes;
  PetscReal way, norm;
  PetscBool going;

  PetscFunctionBegin;
  if (!snes->iter && !bounded->scale && descent->metric.scale) {
    PetscCall(VecDuplicate(descent->metric.scale, &bounded->scale));
    PetscCall(VecCopy(descent->metric.scale, bounded->scale));
  }
  PetscCall(ProxNaturalNorm(prox, bounded->scale, snes->vec_sol, snes->vec_func, &norm));
  bounded->idle = norm < NEW_RECORD * bounded->record ? 0 : bounded->idle + 1;
  if (!bounded->idle) bounded->record = norm;
  PetscCall(VecWAXPY(snes->work[0], -1, bounded->start, snes->vec_sol));
  PetscCall(ProxStepNorm(descent->metric.scale, snes->work[0], &way));
  bounded->arrived = (PetscBool)(descent->ray.length <= ARRIVED * way);
  bounded->ratio   = descent->ray.residual / descent->ray.residual0;
  PetscCall(ProxEscapeWatch(prox, &bounded->escape, &descent->ray, bounded->scale, &going));
  if (going) bounded->idle = bounded->jammed = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxBoundedStep(Prox prox, ProxBounded *bounded, ProxDescent *descent)
{
  SNES               snes    = prox->snes;
  const ProxBarrier *barrier = &bounded->inside.barrier;
  const PetscBool    ready   = (PetscBool)(bounded->phase == PROX_PHASE_BARRIER && barrier->total > 0 &&
                                      barrier->mu <= bounded->finish && bounded->inside.identified && bounded->arrived);

  PetscFunctionBegin;
  descent->stiffness = bounded->stiffness;
  if (ready) PetscCall(Finish(prox, bounded, descent));
  if (!snes->reason && bounded->phase != PROX_PHASE_BARRIER) PetscCall(FindActive(prox, bounded, descent, ready));
  if (!snes->reason && bounded->phase == PROX_PHASE_BARRIER) PetscCall(FindInside(prox, bounded, descent));
  if (!snes->reason) PetscCall(ProxDescentTake(prox, descent));
  prox->step.interior = (PetscBool)(bounded->phase == PROX_PHASE_BARRIER);
  if (!snes->reason) PetscCall(Watch(prox, bounded, descent));
  PetscFunctionReturn(PETSC_SUCCESS);
}
