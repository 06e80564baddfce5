/* The point from which barrier steps set out: the SNES's solution, pushed away from the bounds. */
#pragma once

#include "solvers/proxnewton/box.h"

/* Leaves in the ray the nearest point that is this far within the bounds, in the metric's units. Its fnorm is infinite
   if F is finite at none. Unless the depth is "exact", it is reduced where F is far from linear over it. Overwrites the
   SNES's first two work vectors. */
PetscErrorCode ProxEntryFind(Prox prox, ProxDescent *descent, PetscBool exact, PetscReal *depth);

/* How far within its bounds that puts an unknown: at most a third of the way across. */
static inline PetscReal ProxEntryRoom(const ProxBox *box, PetscInt i, PetscReal depth)
{
  return PetscMin(depth * ProxBoxUnit(box, i), box->upper[i] / 3 - box->lower[i] / 3);
}
