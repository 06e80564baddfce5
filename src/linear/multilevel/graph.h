/* The uncut edges as lists of neighbours, from which a level's order and aggregates are found. */
#pragma once

#include "linear/multilevel/edges.h"

/* Where a neighbour lies. Inflow that is small beside the edge's symmetric part is none. */
typedef enum { PROX_ASIDE, PROX_UPWIND, PROX_DOWNWIND } ProxSide;

typedef struct {
  PetscInt     rows;
  PetscInt    *start, *neighbour;
  PetscReal   *strength; /* max(-S, |K|) for the symmetric and the skew part; 0 between fields */
  signed char *side;
  signed char *dominant; /* for each row: the sweep alone serves it */
} ProxGraph;

/* The rows' fields may be NULL. The scratch has an entry for each row. */
PetscErrorCode ProxGraphCreate(const ProxEdges *edges, const PetscInt field[], PetscReal work[], ProxGraph *graph);
PetscErrorCode ProxGraphDestroy(ProxGraph *graph);

/* Lists each row after those upwind of it, as far as cycles allow. */
PetscErrorCode ProxOrderDownwind(const ProxGraph *graph, PetscInt order[]);

/* Gives each row a position such that every edge keeps the direction that it has in the order, and rows that follow
   each other are seldom neighbours. A sweep then has the same result, and the processor can overlap its rows. Rows of
   equal width, which is their number of earlier neighbours, come in runs. */
PetscErrorCode ProxOrderWavefronts(const ProxGraph *graph, const PetscInt order[], PetscInt position[]);

/* Numbers the aggregates from 0. A dominant row gets -1. */
PetscErrorCode ProxAggregate(const ProxGraph *graph, const PetscInt order[], PetscInt aggregate[], PetscInt *count);

/* Collective. The part of the matrix that neither the order nor the aggregates deal with, in the mean over its rows:
   inflow from later rows, and symmetric entries between aggregates. It is infinite if a row that was left out is no
   longer dominant at all. The scratch has an entry for each row. */
PetscErrorCode ProxAggregatesMisfit(const ProxEdges *edges, MPI_Comm comm, const PetscInt aggregate[], PetscReal work[],
                                    PetscReal *misfit);
