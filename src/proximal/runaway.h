/*
  The verdict "no root". Without a root, proximal steps come to point along -Mv, where v is the least vector in the
  closure of F's range, and F tends to v along them. By monotonicity no root lies within <F(p), x - p> / |F(p)| of x,
  for any p and x.

  The limit is where F's rounding error would be a thousandth of v, or 1e40 steps out. The verdict needs F to be v at
  the first point, its slope along the step to be the same all the way to the limit, and the ball without a root to
  reach a tenth of the way there. So a root that floating point could tell from no root does not get it. A step from
  a KSP at the end of its strength is less exact, and its ball need only reach 1e-5 of the way.
*/
#pragma once

#include "geometry/metric.h"
#include "proximal/ray.h"

#define PROX_ROUNDING_SHARE 1e-3
#define PROX_FARTHEST       1e40
#define PROX_LEAST_LIMIT    1e-11 /* of the first residual: a smaller v may be that one's rounding error */

/*
  Looks along a ray that has just begun. If phi is flat at its first point, goes on to the limit, may set the verdict
  or shorten ray->longest, and returns to that point. *reach is then the multiple of d past which steps would do no
  good, and otherwise 0. Overwrites the SNES's first two work vectors.
*/
PetscErrorCode ProxRunaway(Prox prox, const ProxMetric *metric, ProxRay *ray, PetscReal *reach);

/* After a failure, for steps that ran away without settling on one direction: looks along the whole way from the start,
   to the same limit. The evidence is then an e with <F(x), e> >= <e, e> for all x, which v would be the longest of.
   Overwrites the ray, and the SNES's first two work vectors. */
PetscErrorCode ProxRunawayOverall(Prox prox, ProxRay *ray, Vec start);
