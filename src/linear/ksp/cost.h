/* What a preconditioner's set-up costs, in Krylov iterations. No clock is read, so runs repeat and the ranks agree. */
#pragma once

#include "support/compat.h"

/* Collective, after a solve with a set-up. The flops are this rank's, of the set-up and of one iteration. */
PetscErrorCode ProxPCSetUpCost(PC pc, PetscLogDouble setup_flops, PetscLogDouble iteration_flops, PetscReal *cost);

/* Of GAMG's aggregates and interpolation. */
#define PROX_COARSENING_COST 30
