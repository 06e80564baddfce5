#include "solvers/proxnewton/active.h"
#include "geometry/diagonal.h"
#include "host/bounds.h"

/* The linear system has no solution, and d may be of any length, if the proximal term bears the first part of the right
   side or the KSP leaves the second. A clipped step must then reduce the residual to the third part. */
static const PetscReal SHIFT_SHARE = 0.01, UNSOLVED = 0.1, CLEAR_DECREASE = 0.5;

/* Of |F| in a clipped step: within a narrow box the natural residual would not show it. */
static const PetscReal MOST_GROWTH = 10;

/* Without a step to go by, the reach is this part of the one that a typical row of J would give. */
static const PetscReal TYPICAL_REACH = 0.5;

/* Holds the unknowns that F presses against a bound; with "all", every one that is at a bound. */
static PetscErrorCode Hold(Prox prox, ProxActive *active, ProxDescent *descent, PetscBool all)
{
  enum { LEAVING, CHANGED, COUNTS };
  ProxBox      box;
  PetscScalar *stiffness;
  PetscInt     counts[COUNTS] = {0};

  PetscFunctionBegin;
  PetscCall(ProxBoxGet(prox, descent, &box));
  PetscCall(VecGetArray(descent->stiffness, &stiffness));
  for (PetscInt i = 0; i < box.n; i++) {
    const PetscBool low = box.x[i] == box.lower[i], high = box.x[i] == box.upper[i];
    const PetscBool held = (low && (all || high || box.f[i] > 0)) || (high && (all || box.f[i] < 0));

    counts[LEAVING] += (low || high) && !held;
    counts[CHANGED] += stiffness[i] != (held ? PETSC_INFINITY : 0);
    stiffness[i] = held ? PETSC_INFINITY : 0;
  }
  PetscCall(VecRestoreArray(descent->stiffness, &stiffness));
  PetscCall(ProxBoxRestore(&box));
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, counts, COUNTS, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)prox->snes)));
  active->clipped        = (PetscBool)(counts[LEAVING] > 0);
  descent->new_stiffness = (PetscBool)(counts[CHANGED] > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FirstBound(Prox prox, const ProxDescent *descent, PetscReal *t)
{
  ProxBox box;

  PetscFunctionBegin;
  *t = PETSC_INFINITY;
  PetscCall(ProxBoxGet(prox, descent, &box));
  for (PetscInt i = 0; i < box.n; i++) {
    const PetscReal room = ProxBoxRoom(&box, i, box.d[i]);

    if (box.d[i] != 0 && room < PETSC_INFINITY) *t = PetscMin(*t, room / PetscAbsScalar(box.d[i]));
  }
  PetscCall(ProxBoxRestore(&box));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, t, 1, MPIU_REAL, MPIU_MIN, PetscObjectComm((PetscObject)prox->snes)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Inconsistent(const ProxDescent *descent)
{
  if (descent->metric.guessed || descent->linear_residual > UNSOLVED) return PETSC_TRUE;
  return (PetscBool)(descent->weight.damping < descent->weight.mu &&
                     descent->feedback.shift_residual > SHIFT_SHARE * descent->merit.size);
}

/* The full step, clipped. */
static PetscErrorCode TryClipped(Prox prox, ProxDescent *descent, PetscBool *found)
{
  ProxRay        *ray      = &descent->ray;
  const PetscReal decrease = Inconsistent(descent) ? CLEAR_DECREASE : 1;
  const PetscReal rounding = PROX_ROUNDING_MARGIN * PETSC_MACHINE_EPSILON * descent->model.size * ray->size;
  PetscReal       before, after;

  PetscFunctionBegin;
  PetscCall(ProxRayTry(prox, ray, 1));
  PetscCall(ProxValueNorm(ray->scale, prox->snes->vec_func, &before));
  PetscCall(ProxValueNorm(ray->scale, ray->value, &after));
  *found = (PetscBool)(after <= MOST_GROWTH * before && ray->residual < PetscMax(decrease * ray->residual0, rounding));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If F rather than a bound cuts the step short, it is an ordinary one. */
static PetscErrorCode Search(Prox prox, ProxDescent *descent, void *context)
{
  ProxActive *active = context;
  ProxRay    *ray    = &descent->ray;
  PetscBool   found  = PETSC_FALSE;
  PetscReal   first;

  PetscFunctionBegin;
  active->stuck = PETSC_FALSE;
  PetscCall(ProxRayMeasure(prox, ray));
  if (descent->merit.size > 0 && ProxDescentRejectSingular(descent)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FirstBound(prox, descent, &first));
  ray->longest = first;
  if (first < 1 || Inconsistent(descent)) PetscCall(TryClipped(prox, descent, &found));
  if (found) {
    active->clipped = PETSC_TRUE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  ray->t = 0;
  if (Inconsistent(descent)) first = 0;
  if (first > 0 && descent->merit.size > 0) PetscCall(ProxDescentSearch(prox, descent));
  if (ray->t > 0) active->stuck = first < 1 && ray->t == first ? PETSC_TRUE : PETSC_FALSE;
  else active->stuck = first < 1 || descent->merit.size == 0 ? PETSC_TRUE : PETSC_FALSE;
  if (active->stuck) { /* there is no point, but another try would not find one either */
    ray->t     = 1;
    ray->fnorm = prox->snes->norm;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxActiveFind(Prox prox, ProxActive *active, ProxDescent *descent, PetscBool all)
{
  Vec       moved = prox->snes->work[0];
  PetscReal reach;

  PetscFunctionBegin;
  descent->force        = NULL;
  descent->weight.floor = 0;
  PetscCall(Hold(prox, active, descent, all));
  PetscCall(ProxDescentFind(prox, descent, &(ProxStepRule){NULL, Search, active}));
  if (prox->snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  /* A change of the active set is part of what the linear model misses. */
  descent->feedback.remainder = PetscMin(descent->ray.residual / descent->ray.residual0, 1);
  PetscCall(VecWAXPY(moved, active->stuck ? 1 : descent->ray.t, descent->ray.d, prox->snes->vec_sol));
  PetscCall(ProxClip(prox, moved));
  PetscCall(VecAXPY(moved, -1, prox->snes->vec_sol));
  if (descent->metric.scale) PetscCall(VecPointwiseDivide(moved, moved, descent->metric.scale));
  PetscCall(VecNorm(moved, NORM_INFINITY, &reach));
  if (reach == 0 || (active->stuck && Inconsistent(descent)))
    reach = TYPICAL_REACH * descent->merit.size / (descent->model.size > 0 ? descent->model.size : 1);
  active->reach = PetscMax(active->reach, reach);
  PetscFunctionReturn(PETSC_SUCCESS);
}
