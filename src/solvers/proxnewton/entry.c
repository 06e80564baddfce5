#include "solvers/proxnewton/entry.h"
#include "geometry/diagonal.h"
#include "host/protocol.h"

/* The depth is divided by the first until it changes F by the second part of itself, or until F's second difference
   over it is the third part of the first difference. */
static const PetscReal DEPTH_CUT = 3, SMALL_CHANGE = 0.1, SMALL_BEND = 0.3;
enum { MOST_DEPTH_CUTS = 60 };

/* Tries this part of the way to the point that is so far within the bounds, and leaves the change in F. */
static PetscErrorCode Push(Prox prox, ProxDescent *descent, PetscReal depth, PetscReal part, Vec change)
{
  ProxRay     *ray = &descent->ray;
  ProxBox      box;
  PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(ProxBoxGet(prox, descent, &box));
  PetscCall(VecGetArrayWrite(ray->point, &x));
  for (PetscInt i = 0; i < box.n; i++) {
    const PetscReal room = ProxEntryRoom(&box, i, depth);

    x[i] = PetscClipInterval(box.x[i], box.lower[i] + room, box.upper[i] - room);
    x[i] += (1 - part) * (box.x[i] - x[i]);
  }
  PetscCall(VecRestoreArrayWrite(ray->point, &x));
  PetscCall(ProxBoxRestore(&box));
  PetscCall(ProxEvaluate(prox, ray->point, ray->value, &ray->fnorm));
  PetscCall(VecWAXPY(change, -1, prox->snes->vec_func, ray->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step undoes any push over which F is linear. */
PetscErrorCode ProxEntryFind(Prox prox, ProxDescent *descent, PetscBool exact, PetscReal *depth)
{
  Vec       scale = descent->metric.scale, half = prox->snes->work[0], whole = prox->snes->work[1];
  PetscReal size, change, bend;

  PetscFunctionBegin;
  PetscCall(ProxValueNorm(scale, prox->snes->vec_func, &size));
  for (PetscInt k = 0; k < MOST_DEPTH_CUTS; k++, *depth /= DEPTH_CUT) {
    PetscCall(Push(prox, descent, *depth, 0.5, half));
    PetscCall(Push(prox, descent, *depth, 1, whole));
    if (descent->ray.fnorm == PETSC_INFINITY) continue;
    PetscCall(VecAYPX(half, -2, whole));
    PetscCall(ProxValueNorm(scale, whole, &change));
    PetscCall(ProxValueNorm(scale, half, &bend));
    if (exact || change <= SMALL_CHANGE * size || (bend <= SMALL_BEND * change && change < PETSC_INFINITY)) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
