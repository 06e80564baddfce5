#include "solvers/proxnewton/bounded.h"
#include "host/protocol.h"

/* The barrier may hand over once its gap has fallen to this part; or, after it has come back, to the second. */
static const PetscReal FIRST_FINISH = 1e-4, NEXT_FINISH = 1e-2;

static const PetscReal BARRIER_FORCING = 0.01; /* a barrier step gains less than that anyway */

/* With k layers still to free, an active set step leaves (k - 1) / k of the residual. It is slow if that is more than
   the first after two steps, or the second after four; or the third after two that follow the barrier's. */
static const PetscReal SLOW_AT_TWO = 0.7, SLOW_AT_FOUR = 0.3, SLOW_AT_FINISH = 0.5;

PetscErrorCode ProxBoundedReset(ProxBounded *bounded)
{
  PetscFunctionBegin;
  PetscCall(ProxPathReset(&bounded->barrier));
  PetscCall(VecDestroy(&bounded->stiffness));
  PetscCall(VecDestroy(&bounded->force));
  PetscCall(VecDestroy(&bounded->interior));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxBoundedBegin(Prox prox, ProxBounded *b)
{
  PetscFunctionBegin;
  *b = (ProxBounded){.barrier = b->barrier, .stiffness = b->stiffness, .force = b->force, .interior = b->interior};
  if (prox->lower && !b->stiffness) PetscCall(VecDuplicate(prox->lower, &b->stiffness));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the ray's point the iterate, outside any step, if F is finite there. */
static PetscErrorCode Jump(Prox prox, ProxDescent *descent, PetscBool *done)
{
  SNES     snes = prox->snes;
  ProxRay *ray  = &descent->ray;

  PetscFunctionBegin;
  *done = ray->fnorm < PETSC_INFINITY ? PETSC_TRUE : PETSC_FALSE;
  if (!*done) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(ray->point, snes->vec_sol));
  PetscCall(VecCopy(ray->value, snes->vec_func));
  PetscCall(VecNorm(snes->vec_sol, NORM_2, &snes->xnorm));
  snes->norm = ray->fnorm;
  PetscCall(ProxBestOffer(prox, &descent->best, snes->norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The barrier starts as far within the bounds as the solution may be from here, for which the active set steps give
   the scale. That keeps a warm start warm. */
static PetscErrorCode Enter(Prox prox, ProxBounded *bounded, ProxDescent *descent)
{
  PetscFunctionBegin;
  if (!bounded->force) PetscCall(VecDuplicate(prox->lower, &bounded->force));
  if (bounded->resumable) {
    PetscCall(VecCopy(bounded->interior, descent->ray.point));
    PetscCall(ProxEvaluate(prox, descent->ray.point, descent->ray.value, &descent->ray.fnorm));
  } else {
    PetscCall(ProxPathStart(prox, &bounded->barrier, bounded->active.reach, &descent->ray));
    bounded->finish = FIRST_FINISH * bounded->barrier.gap;
  }
  PetscCall(Jump(prox, descent, &bounded->inside));
  if (!bounded->inside) prox->snes->reason = SNES_DIVERGED_FUNCTION_DOMAIN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts the unknowns onto the bounds that they are heading for. */
static PetscErrorCode Leave(Prox prox, ProxBounded *bounded, ProxDescent *descent, PetscBool *left)
{
  ProxBox            box;
  const PetscScalar *heading;
  PetscScalar       *x;

  PetscFunctionBegin;
  if (!bounded->interior) PetscCall(VecDuplicate(prox->lower, &bounded->interior));
  PetscCall(VecCopy(prox->snes->vec_sol, bounded->interior));

  PetscCall(ProxBoxGet(prox, &box));
  PetscCall(VecGetArrayRead(bounded->stiffness, &heading));
  PetscCall(VecGetArrayWrite(descent->ray.point, &x));
  for (PetscInt i = 0; i < box.n; i++) x[i] = heading[i] == 0 ? box.x[i] : ProxBoxBound(&box, heading[i] > 0, i);
  PetscCall(VecRestoreArrayWrite(descent->ray.point, &x));
  PetscCall(VecRestoreArrayRead(bounded->stiffness, &heading));
  PetscCall(ProxBoxRestore(prox, &box));
  PetscCall(ProxEvaluate(prox, descent->ray.point, descent->ray.value, &descent->ray.fnorm));
  PetscCall(Jump(prox, descent, left));
  bounded->finish    = NEXT_FINISH * bounded->barrier.gap;
  bounded->inside    = *left ? PETSC_FALSE : PETSC_TRUE;
  bounded->resumable = PETSC_TRUE;
  bounded->count     = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Slow(const ProxBounded *bounded)
{
  if (bounded->resumable) return bounded->count >= 2 && bounded->ratio > SLOW_AT_FINISH;
  return (bounded->count >= 2 && bounded->ratio > SLOW_AT_TWO) ||
         (bounded->count >= 4 && bounded->ratio > SLOW_AT_FOUR);
}

PetscErrorCode ProxBoundedStep(Prox prox, ProxBounded *bounded, ProxDescent *descent)
{
  SNES      snes = prox->snes;
  PetscBool left = PETSC_FALSE;

  PetscFunctionBegin;
  descent->stiffness    = bounded->stiffness;
  bounded->active.stuck = PETSC_FALSE;
  if (bounded->inside && bounded->barrier.gap <= bounded->finish && bounded->barrier.settled)
    PetscCall(Leave(prox, bounded, descent, &left));

  if (!bounded->inside && !Slow(bounded)) {
    PetscCall(ProxActiveFind(prox, &bounded->active, descent, left));
    bounded->count = bounded->active.clipped ? bounded->count + 1 : 0;
  } else if (!bounded->inside) bounded->active.stuck = PETSC_TRUE;
  if (!snes->reason && bounded->active.stuck) PetscCall(Enter(prox, bounded, descent));
  if (!snes->reason && bounded->inside) {
    descent->force          = bounded->force;
    descent->forcing.wanted = BARRIER_FORCING;
    PetscCall(ProxPathAim(prox, &bounded->barrier, descent));
    PetscCall(ProxDescentFind(prox, descent, ProxPathSearch, &bounded->barrier));
  }
  if (snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  bounded->ratio = descent->ray.fnorm / snes->norm;
  PetscCall(ProxDescentTake(prox, descent));
  prox->step.interior = bounded->inside;
  PetscFunctionReturn(PETSC_SUCCESS);
}
