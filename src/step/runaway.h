/*
  The verdict "no root". Without a root, proximal steps come to point along -Mv, where v is the least vector in the
  closure of F's range, and F tends to v along them. By monotonicity no root lies within <F(p), x - p> / |F(p)| of x,
  for any p and x.

  The verdict needs F(p) to be v all the way out to where F's rounding error would be a thousandth of v, or to 1e40
  steps. So a root that floating point could tell from no root never gets it.
*/
#pragma once

#include "geometry/metric.h"
#include "step/ray.h"

/*
  Looks along a ray that has just begun. If phi is flat at its first point, goes on to the limit above, and either
  sets the verdict, or shortens ray->longest and returns to that point. *reach is the limit as a multiple of d if phi
  was flat all the way, and otherwise 0. Overwrites the SNES's first two work vectors.
*/
PetscErrorCode ProxRunaway(Prox prox, const ProxMetric *metric, ProxRay *ray, PetscReal *reach);
