#include "proximal/jump.h"
#include "geometry/diagonal.h"
#include "host/protocol.h"

enum { MOST_TRIES = 200 };

/* Bisects until the points on the two sides of phi's root differ by rounding. Finds no far side if there is no root
   within a thousand times the solution's size. */
static PetscErrorCode Bracket(Prox prox, ProxRay *ray, PetscReal *near, PetscReal *far)
{
  const PetscReal size = ray->size > 0 ? ray->size / ray->length : 1, reach = 1e3;

  PetscFunctionBegin;
  *near = *far = 0;
  for (int k = 0; k < MOST_TRIES && ray->phi < PETSC_INFINITY; k++) {
    *(ray->phi < 0 ? near : far) = ray->t;
    if (*far > 0 ? *far - *near <= 2 * PETSC_MACHINE_EPSILON * (size + *far) : *near > reach * size)
      PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(ProxRayTry(prox, ray, *far > 0 ? (*near + *far) / 2 : 10 * *near));
  }
  *far = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The change in F between two lengths. The ray is left at the second. */
static PetscErrorCode Change(Prox prox, ProxRay *ray, PetscReal from, PetscReal to, PetscReal *norm)
{
  Vec change = prox->snes->work[1];

  PetscFunctionBegin;
  PetscCall(ProxRayTry(prox, ray, from));
  PetscCall(VecCopy(ray->value, change));
  PetscCall(ProxRayTry(prox, ray, to));
  PetscCall(VecAXPY(change, -1, ray->value));
  PetscCall(VecNorm(change, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rounding error would change F as much over a thousand times the width on either side. */
PetscErrorCode ProxFindJump(Prox prox, ProxRay *ray)
{
  const PetscReal wider = 1e3;
  PetscReal       near, far, jump, before, after;

  PetscFunctionBegin;
  *ray = (ProxRay){.d             = prox->snes->work[0],
                   .point         = ray->point,
                   .value         = ray->value,
                   .sense         = ray->sense,
                   .scale         = ray->scale,
                   .longest       = PETSC_INFINITY,
                   .nonmonotone   = PETSC_TRUE,
                   .rounding_rate = PETSC_INFINITY};
  PetscCall(VecAXPBY(ray->d, -ray->sense, 0, prox->snes->vec_func));
  for (int k = 0; k < 2 && ray->scale; k++) PetscCall(VecPointwiseMult(ray->d, ray->scale, ray->d));
  PetscCall(ProxRayBegin(prox, ray));
  PetscCall(Bracket(prox, ray, &near, &far));
  if (far > 0) {
    PetscCall(Change(prox, ray, near - wider * (far - near), near, &before));
    PetscCall(Change(prox, ray, far + wider * (far - near), far, &after));
    PetscCall(Change(prox, ray, near, far, &jump));
    if (jump >= prox->snes->norm && jump < PETSC_INFINITY && jump > wider * (before + after))
      PetscCall(ProxSetVerdict(prox, SNES_PROX_VERDICT_JUMP, 1, ray->point, jump));
  }
  PetscCall(ProxEvaluate(prox, prox->snes->vec_sol, ray->value, &jump)); /* for the host's by-products */
  PetscFunctionReturn(PETSC_SUCCESS);
}
