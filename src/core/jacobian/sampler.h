/* Values of F near a point, with a step for each unknown that suits its size and its bounds. */
#pragma once

#include "support/compat.h"

/* All is lent. */
typedef struct {
  SNES snes;
  Vec  x;
  Vec  lower, upper; /* both or neither */
  Vec  unit;         /* the size of an unknown that is near zero; NULL stands for ones */
} ProxNeighbourhood;

typedef struct {
  SNES     snes;
  PetscInt n, first, N; /* this rank's unknowns are first, ..., first + n - 1 */
  Vec      point, value, step;
  Vec      trial, change; /* a point nearby, and F there less the value */
} ProxSampler;

/* The point is x, and the value is not yet known. */
PetscErrorCode ProxSamplerCreate(const ProxNeighbourhood *around, ProxSampler *sampler);
PetscErrorCode ProxSamplerDestroy(ProxSampler *sampler);

/* Each step is between one and two times this part of its unknown's size, and leads away from zero. It goes at most
   half way to a bound, and turns round where that leaves it more room. */
PetscErrorCode ProxSamplerSetSteps(ProxSampler *sampler, const ProxNeighbourhood *around, PetscReal part);

/* The first takes the value at the point, and the second the change at the trial. After a domain error, the result is
   infinite on that rank. */
PetscErrorCode ProxSamplerSetValue(ProxSampler *sampler);
PetscErrorCode ProxSamplerEvaluate(ProxSampler *sampler);

/* The change when the unknowns with this label take their steps. */
PetscErrorCode ProxSamplerMove(ProxSampler *sampler, const ISColoringValue labels[], PetscInt label);

static inline PetscBool ProxIsFinite(PetscReal value)
{
  return (PetscBool)(PetscAbsReal(value) < PETSC_INFINITY);
}
