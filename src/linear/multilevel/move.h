/* Moves a level's rows between ranks: to fewer of them, or so that fewer edges are cut. */
#pragma once

#include "linear/multilevel/edges.h"

typedef struct {
  Mat     mat; /* the matrix where it has arrived */
  PetscSF sf;  /* its rows are the roots, and the rows that they came from the leaves */
} ProxMove;

/* Collective. The rank of each row, if they are shared among so many ranks and each keeps its own together. */
PetscErrorCode ProxMoveGather(MPI_Comm comm, PetscInt rows, PetscMPIInt ranks, PetscInt destination[]);

/* Collective. The rank of each row in a partition that cuts few edges, by a MatPartitioning. */
PetscErrorCode ProxMovePartition(MPI_Comm comm, const char prefix[], const ProxEdges *edges, PetscInt destination[]);

/* Collective. ProxExportValues() then fills the matrix. */
PetscErrorCode ProxMoveCreate(MPI_Comm comm, const ProxEdges *edges, const PetscInt destination[], ProxMove *move);
PetscErrorCode ProxMoveDestroy(ProxMove *move);
