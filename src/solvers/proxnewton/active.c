#include "solvers/proxnewton/active.h"

/* J has no part in d, which may then be of any length, if mu is above this part of the curvature. A clipped step must
   then reduce the residual to the second part, and not merely reduce it. */
static const PetscReal SHIFT_SHARE = 0.01, CLEAR_DECREASE = 0.5;

static const PetscReal MOST_GROWTH =
    10; /* of |F| in a clipped step: within a narrow box the residual would not show it */
static const PetscReal FULL_STEP = 0.7; /* a shorter one was cut by F, and not by the bounds */

/* Holds the unknowns that F presses against a bound; with "all", every one that is at a bound. */
static PetscErrorCode Hold(Prox prox, ProxActive *active, Vec Stiffness, PetscBool all)
{
  ProxBox      box;
  PetscScalar *stiffness;

  PetscFunctionBegin;
  PetscCall(ProxBoxGet(prox, &box));
  PetscCall(VecGetArrayWrite(Stiffness, &stiffness));
  active->clipped = PETSC_FALSE;
  for (PetscInt i = 0; i < box.n; i++) {
    const PetscBool low = box.x[i] == box.lower[i], high = box.x[i] == box.upper[i];
    const PetscBool held = (low && (all || high || box.f[i] > 0)) || (high && (all || box.f[i] < 0));

    stiffness[i] = held ? PETSC_INFINITY : 0;
    if ((low || high) && !held) active->clipped = PETSC_TRUE;
  }
  PetscCall(VecRestoreArrayWrite(Stiffness, &stiffness));
  PetscCall(ProxBoxRestore(prox, &box));
  PetscCall(ProxAnyRank(PetscObjectComm((PetscObject)prox->snes), &active->clipped));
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

/* The full step, clipped. */
static PetscErrorCode TryClipped(Prox prox, ProxDescent *descent, PetscBool *found)
{
  ProxRay        *ray      = &descent->ray;
  const PetscReal decrease = descent->weight.mu > SHIFT_SHARE * descent->feedback.curvature ? CLEAR_DECREASE : 1;
  PetscReal       before, after;

  PetscFunctionBegin;
  PetscCall(ProxRayTry(prox, ray, 1));
  PetscCall(VecNorm(prox->snes->vec_func, NORM_2, &before));
  PetscCall(VecNorm(ray->value, NORM_2, &after));
  *found = after <= MOST_GROWTH * before && ray->fnorm < decrease * prox->snes->norm ? PETSC_TRUE : PETSC_FALSE;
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
  PetscCall(FirstBound(prox, &first));
  ray->longest = first;
  if (first < 1) PetscCall(TryClipped(prox, descent, &found));
  if (found) {
    active->clipped = PETSC_TRUE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  ray->t = 0;
  if (first > 0 && descent->merit.size > 0) PetscCall(ProxDescentSearch(prox, descent, NULL));
  if (ray->t > 0) active->stuck = first < 1 && ray->t == first ? PETSC_TRUE : PETSC_FALSE;
  else active->stuck = first < 1 || descent->merit.size == 0 ? PETSC_TRUE : PETSC_FALSE;
  if (active->stuck) { /* there is no point, but another try would not find one either */
    ray->t     = 1;
    ray->fnorm = prox->snes->norm;
  } else if (ray->t < FULL_STEP || ray->t > 1) active->clipped = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxActiveFind(Prox prox, ProxActive *active, ProxDescent *descent, PetscBool all)
{
  Vec       moved = prox->snes->work[0];
  PetscReal reach;

  PetscFunctionBegin;
  descent->force        = NULL;
  descent->weight.floor = 0;
  PetscCall(Hold(prox, active, descent->stiffness, all));
  PetscCall(ProxDescentFind(prox, descent, Search, active));
  if (prox->snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  if (active->stuck && active->reach > 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (active->stuck) { /* d is too long to be believed if J is ill-conditioned */
    PetscCall(VecNorm(descent->ray.d, NORM_INFINITY, &reach));
    reach = PetscMin(reach, 0.5 * descent->merit.size / PetscMax(descent->model.size, descent->weight.mu));
  } else {
    PetscCall(VecWAXPY(moved, -1, prox->snes->vec_sol, descent->ray.point));
    PetscCall(VecNorm(moved, NORM_INFINITY, &reach));
  }
  active->reach = PetscMax(active->reach, reach);
  PetscFunctionReturn(PETSC_SUCCESS);
}
