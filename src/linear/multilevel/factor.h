/* The coarsest level, which lies on one rank: PETSc's sparse LU. */
#pragma once

#include "linear/multilevel/edges.h"

typedef struct {
  Mat mat, factors;
  Vec scale, b, x; /* the factors are those of the matrix scaled to a unit diagonal */
} ProxFactor;

/* For each set of values. Ranks without rows do nothing. */
PetscErrorCode ProxFactorSetUp(ProxFactor *factor, const ProxEdges *edges);
PetscErrorCode ProxFactorSolve(const ProxFactor *factor, PetscBool transposed, const PetscScalar b[], PetscScalar x[]);
PetscErrorCode ProxFactorDestroy(ProxFactor *factor);
