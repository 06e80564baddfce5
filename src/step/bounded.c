#include "step/bounded.h"
#include "petsc/protocol.h"

PetscErrorCode ProxBoundedReset(ProxBounded *bounded)
{
  PetscFunctionBegin;
  PetscCall(ProxBarrierReset(&bounded->barrier));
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

/* Holds the unknowns that F presses against a bound; with "all", every one that is at a bound. */
static PetscErrorCode Hold(Prox prox, ProxBounded *bounded, PetscBool all)
{
  ProxBox      box;
  PetscScalar *stiffness;

  PetscFunctionBegin;
  PetscCall(ProxBoxGet(prox, &box));
  PetscCall(VecGetArrayWrite(bounded->stiffness, &stiffness));
  bounded->clipped = PETSC_FALSE;
  for (PetscInt i = 0; i < box.n; i++) {
    const PetscBool low = box.x[i] == box.lower[i], high = box.x[i] == box.upper[i];
    const PetscBool held = (low && (all || high || box.f[i] > 0)) || (high && (all || box.f[i] < 0));

    stiffness[i] = held ? PETSC_INFINITY : 0;
    if ((low || high) && !held) bounded->clipped = PETSC_TRUE;
  }
  PetscCall(VecRestoreArrayWrite(bounded->stiffness, &stiffness));
  PetscCall(ProxBoxRestore(prox, &box));
  PetscCall(ProxAnyRank(PetscObjectComm((PetscObject)prox->snes), &bounded->clipped));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FirstBound(Prox prox, PetscReal *t)
{
  ProxBox box;

  PetscFunctionBegin;
  *t = PETSC_INFINITY;
  PetscCall(ProxBoxGet(prox, &box));
  for (PetscInt i = 0; i < box.n; i++) {
    const int side = box.d[i] > 0;

    if (box.d[i] != 0 && ProxBoxHas(&box, side, i))
      *t = PetscMin(*t, ProxBoxSlack(&box, side, i) / PetscAbsScalar(box.d[i]));
  }
  PetscCall(ProxBoxRestore(prox, &box));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, t, 1, MPIU_REAL, MPIU_MIN, PetscObjectComm((PetscObject)prox->snes)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether J has no part in d, which may then be of any length. */
static PetscBool Adrift(const ProxDescent *descent)
{
  return descent->weight.mu > 0.01 * descent->lesson.curvature ? PETSC_TRUE : PETSC_FALSE;
}

/* The natural residual at t, unless F has exploded there: within a narrow box the residual would not show it. */
static PetscErrorCode TryLength(Prox prox, ProxRay *ray, PetscReal t, PetscReal limit, PetscReal *fnorm)
{
  PetscFunctionBegin;
  PetscCall(ProxRayTry(prox, ray, t));
  PetscCall(VecNorm(ray->value, NORM_2, fnorm));
  *fnorm = *fnorm <= limit ? ray->fnorm : PETSC_INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether J predicted the change in F at the ray's point. */
static PetscErrorCode Predicted(Prox prox, ProxDescent *descent, PetscBool *predicted)
{
  Vec       step = prox->snes->work[0], miss = prox->snes->work[1];
  PetscReal change, missed;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(step, -1, prox->snes->vec_sol, descent->ray.point));
  PetscCall(MatMult(descent->model.J, step, miss));
  PetscCall(VecNorm(miss, NORM_2, &change));
  PetscCall(VecAXPBYPCZ(miss, 1, -1, 1, prox->snes->vec_func, descent->ray.value));
  PetscCall(VecNorm(miss, NORM_2, &missed));
  *predicted = missed <= 0.05 * change ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The full step, clipped; and longer ones, as in ProxRayBacktrack(). */
static PetscErrorCode TryClipped(Prox prox, ProxDescent *descent, PetscBool *found)
{
  ProxRay        *ray    = &descent->ray;
  const PetscReal before = prox->snes->norm;
  PetscReal       limit, fnorm, next, t = 1;

  PetscFunctionBegin;
  PetscCall(VecNorm(prox->snes->vec_func, NORM_2, &limit));
  limit *= 10;
  PetscCall(TryLength(prox, ray, t, limit, &fnorm));
  *found = fnorm < (Adrift(descent) ? 0.5 : 1) * before ? PETSC_TRUE : PETSC_FALSE;
  /* A start's residual is small for an unknown near its bound, however wrong that is. So the first step may raise it.
   */
  if (!*found && !prox->snes->iter && fnorm < 3 * before && !Adrift(descent) && !descent->model.shaken)
    PetscCall(Predicted(prox, descent, found));
  if (fnorm < 0.15 * before || fnorm > 0.5 * before) PetscFunctionReturn(PETSC_SUCCESS);
  for (; t < 64; t *= 2, fnorm = next) {
    PetscCall(TryLength(prox, ray, 2 * t, limit, &next));
    if (!(next < 0.7 * fnorm)) break;
  }
  if (t != ray->t) PetscCall(ProxRayTry(prox, ray, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If F rather than a bound cuts the step short, it is an ordinary one. */
static PetscErrorCode SearchActive(Prox prox, ProxDescent *descent, void *context)
{
  ProxBounded *bounded = context;
  ProxRay     *ray     = &descent->ray;
  PetscBool    found   = PETSC_FALSE;
  PetscReal    first;

  PetscFunctionBegin;
  PetscCall(FirstBound(prox, &first));
  ray->longest = first;
  if (first < 1) PetscCall(TryClipped(prox, descent, &found));
  if (found) {
    bounded->clipped = ray->t == 1 && ray->fnorm < prox->snes->norm ? PETSC_TRUE : PETSC_FALSE;
    if (ray->fnorm < 0.05 * prox->snes->norm) descent->lesson.remainder = 0; /* the next step may well be the last */
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  ray->t = 0;
  if (first > 0 && descent->merit.size > 0) PetscCall(ProxDescentSearch(prox, descent, NULL));
  if (ray->t > 0) bounded->stuck = first < 1 && ray->t == first ? PETSC_TRUE : PETSC_FALSE;
  else bounded->stuck = first < 1 || descent->merit.size == 0 ? PETSC_TRUE : PETSC_FALSE;
  if (bounded->stuck) { /* there is no point, but another try would not find one either */
    ray->t     = 1;
    ray->fnorm = prox->snes->norm;
  } else if (ray->t < 0.7 || ray->t > 1) bounded->clipped = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the ray's point the iterate, outside any step. */
static PetscErrorCode Jump(Prox prox, ProxDescent *descent, PetscBool *done)
{
  SNES     snes = prox->snes;
  ProxRay *ray  = &descent->ray;

  PetscFunctionBegin;
  PetscCall(ProxEvaluate(prox, ray->point, ray->value, &ray->fnorm));
  *done = ray->fnorm < PETSC_INFINITY ? PETSC_TRUE : PETSC_FALSE;
  if (!*done) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(ray->point, snes->vec_sol));
  PetscCall(VecCopy(ray->value, snes->vec_func));
  PetscCall(VecNorm(snes->vec_sol, NORM_2, &snes->xnorm));
  snes->norm = ray->fnorm;
  PetscCall(ProxDescentRemember(prox, descent, snes->norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The barrier starts as far within the bounds as the solution may be from here, for which the active set steps give
   the scale. That keeps a warm start warm. */
static PetscErrorCode Enter(Prox prox, ProxBounded *bounded, ProxDescent *descent)
{
  PetscFunctionBegin;
  if (!bounded->force) PetscCall(VecDuplicate(prox->lower, &bounded->force));
  if (prox->snes->norm < 0.01 * bounded->left_at) bounded->resumable = PETSC_FALSE; /* that iterate is out of date */
  if (bounded->resumable) PetscCall(VecCopy(bounded->interior, descent->ray.point));
  else {
    PetscCall(ProxBarrierStart(prox, &bounded->barrier, bounded->reach, &descent->ray));
    bounded->finish = 1e-4 * bounded->barrier.gap;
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
  bounded->left_at = prox->snes->norm;

  PetscCall(ProxBoxGet(prox, &box));
  PetscCall(VecGetArrayRead(bounded->stiffness, &heading));
  PetscCall(VecGetArrayWrite(descent->ray.point, &x));
  for (PetscInt i = 0; i < box.n; i++) x[i] = heading[i] == 0 ? box.x[i] : ProxBoxBound(&box, heading[i] > 0, i);
  PetscCall(VecRestoreArrayWrite(descent->ray.point, &x));
  PetscCall(VecRestoreArrayRead(bounded->stiffness, &heading));
  PetscCall(ProxBoxRestore(prox, &box));
  PetscCall(Jump(prox, descent, left));
  bounded->finish    = 1e-2 * bounded->barrier.gap;
  bounded->inside    = *left ? PETSC_FALSE : PETSC_TRUE;
  bounded->resumable = PETSC_TRUE;
  bounded->count     = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With k layers still to free, a step leaves (k - 1) / k of the residual. */
static PetscBool Slow(const ProxBounded *bounded)
{
  if (bounded->resumable) return bounded->count >= 2 && bounded->ratio > 0.5;
  return (bounded->count >= 2 && bounded->ratio > 0.7) || (bounded->count >= 4 && bounded->ratio > 0.3);
}

static PetscErrorCode FindActive(Prox prox, ProxBounded *bounded, ProxDescent *descent, PetscBool all)
{
  Vec       moved = prox->snes->work[0];
  PetscReal reach;

  PetscFunctionBegin;
  descent->force        = NULL;
  descent->weight.floor = 0;
  PetscCall(Hold(prox, bounded, all));
  PetscCall(ProxDescentFind(prox, descent, SearchActive, bounded));
  if (prox->snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  bounded->count = bounded->clipped ? bounded->count + 1 : 0;
  if (bounded->stuck && bounded->reach > 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (bounded->stuck) { /* d is too long to be believed if J is ill-conditioned */
    PetscCall(VecNorm(descent->ray.d, NORM_INFINITY, &reach));
    reach = PetscMin(reach, 0.5 * descent->merit.size / PetscMax(descent->model.size, descent->weight.mu));
  } else {
    PetscCall(VecWAXPY(moved, -1, prox->snes->vec_sol, descent->ray.point));
    PetscCall(VecNorm(moved, NORM_INFINITY, &reach));
  }
  bounded->reach = PetscMax(bounded->reach, reach);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxBoundedStep(Prox prox, ProxBounded *bounded, ProxDescent *descent)
{
  SNES      snes = prox->snes;
  PetscBool left = PETSC_FALSE;

  PetscFunctionBegin;
  descent->stiffness = bounded->stiffness;
  bounded->stuck     = PETSC_FALSE;
  if (bounded->inside && bounded->barrier.gap <= bounded->finish && bounded->barrier.settled)
    PetscCall(Leave(prox, bounded, descent, &left));

  if (!bounded->inside && !Slow(bounded)) PetscCall(FindActive(prox, bounded, descent, left));
  else if (!bounded->inside) bounded->stuck = PETSC_TRUE;
  if (!snes->reason && bounded->stuck) PetscCall(Enter(prox, bounded, descent));
  if (!snes->reason && bounded->inside) {
    descent->force          = bounded->force;
    descent->forcing.wanted = 0.01;
    PetscCall(ProxBarrierAim(prox, &bounded->barrier, descent));
    PetscCall(ProxDescentFind(prox, descent, ProxBarrierSearch, &bounded->barrier));
  }
  if (snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  bounded->ratio = descent->ray.fnorm / snes->norm;
  PetscCall(ProxDescentTake(prox, descent));
  prox->step.interior = bounded->inside;
  PetscFunctionReturn(PETSC_SUCCESS);
}
