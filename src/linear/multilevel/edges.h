/*
  A rank's part of a square matrix, stored by the edges of its graph. An edge joins a node i to an earlier node j, and
  holds both a_ij and a_ji. So the two triangles share one pattern, and the transpose is an exchange of two pointers.

  The rank's rows are the first nodes. The rows of other ranks that they are joined to, the ghosts, come after them, so
  that the ghosts' edges are just those which the partition cuts.
*/
#pragma once

#include "support/compat.h"

#include <petscsf.h>

typedef PetscScalar ProxEntry;

typedef struct {
  PetscInt     rows, nodes, count; /* the last of the edges */
  PetscInt    *start, *earlier;    /* node i has the edges start[i], ..., start[i + 1] - 1, to these nodes */
  ProxEntry   *lower, *upper;      /* a_ij and a_ji: the two halves of one array */
  PetscScalar *diagonal;
  PetscSF      halo; /* from the rows to the other ranks' ghosts; NULL on one rank */
} ProxEdges;

/* An entry's slot is its index in "lower", which runs on into "upper"; or one of these. */
enum { PROX_SLOT_DIAGONAL = -1, PROX_SLOT_NONE = -2 };

static inline PetscInt ProxEdgesMirror(const ProxEdges *edges, PetscInt slot)
{
  return slot < edges->count ? slot + edges->count : slot - edges->count;
}

/* Makes the pattern that holds the entries (row[k], column[k]), which may repeat, between the given numbers of rows and
   nodes. Overwrites row[k] with the entry's slot. An entry with a negative index has none. */
PetscErrorCode ProxEdgesCreate(PetscInt rows, PetscInt nodes, PetscInt entries, PetscInt row[], const PetscInt column[],
                               ProxEdges *edges);
PetscErrorCode ProxEdgesDestroy(ProxEdges *edges);

/* For each row, the sum of the sizes of its entries off the diagonal. */
void ProxEdgesSumSizes(const ProxEdges *edges, PetscReal sum[]);

/* Collective. Makes the halo from the ghosts' global numbers. */
PetscErrorCode ProxEdgesConnect(ProxEdges *edges, PetscLayout layout, const PetscInt ghosts[]);

/* Collective. Copies the rows' values to the ghosts', in an array that has one for each node. */
PetscErrorCode ProxEdgesShare(const ProxEdges *edges, MPI_Datatype type, void *values);

/* Collective. Moves row i to position[i], with its values. The slots of the given entries follow. */
PetscErrorCode ProxEdgesPermute(ProxEdges *edges, const PetscInt position[], PetscInt entries, PetscInt slot[]);

/* Collective. The layout of so many rows a rank. */
PetscErrorCode ProxLayoutCreate(MPI_Comm comm, PetscInt rows, PetscLayout *layout);
