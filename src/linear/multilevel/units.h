/*
  Aggregates assume that a smooth error is nearly constant, and sums of entries that these share a unit. The hierarchy
  is therefore built on diag(u) A diag(u), for a positive vector u that is smooth in that sense.
*/
#pragma once

#include "linear/multilevel/edges.h"

/* Collective. u has an entry for each node, and is NULL where ones will do. The rows' fields may be NULL. The scratch
   has an entry for each row. */
PetscErrorCode ProxUnitsFind(MPI_Comm comm, const ProxEdges *edges, PetscInt fields, const PetscInt field[],
                             PetscReal work[], PetscReal **u);

/* Collective. The sign that the diagonal has in every row with other entries; or 0 if there is none, or an entry is not
   finite. The scratch has an entry for each row. */
PetscErrorCode ProxUnitsFindSign(MPI_Comm comm, const ProxEdges *edges, PetscReal work[], PetscReal *sign);

/* Multiplies a_ij by sign u_i u_j. */
void ProxUnitsApply(ProxEdges *edges, PetscReal sign, const PetscReal u[]);
