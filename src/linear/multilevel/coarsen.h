/* The next level's matrix, from sums of entries. */
#pragma once

#include "linear/multilevel/edges.h"

/* Collective. Makes the coarse pattern, and gives the slot there of each fine edge's lower entry. */
PetscErrorCode ProxCoarseCreate(MPI_Comm comm, const ProxEdges *fine, const PetscInt aggregate[], PetscInt count,
                                PetscInt **slot, ProxEdges *coarse);

/* P' A P, with P of zeros and ones. */
void ProxCoarseSum(const ProxEdges *fine, const PetscInt aggregate[], const PetscInt slot[], ProxEdges *coarse);

/* Multiplies the diffusion in P' A P by this factor, and adds some where the skew part exceeds it. */
void ProxCoarseAdjust(ProxEdges *coarse, PetscReal factor, PetscScalar work[]);
