#include "linear/multilevel/move.h"
#include "linear/multilevel/import.h"

PetscErrorCode ProxMoveDestroy(ProxMove *move)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&move->mat));
  PetscCall(PetscSFDestroy(&move->sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ranks that remain are spread evenly, so that they do not crowd one node. */
PetscErrorCode ProxMoveGather(MPI_Comm comm, PetscInt rows, PetscMPIInt ranks, PetscInt destination[])
{
  PetscLayout layout;
  PetscMPIInt size;
  PetscInt64  share;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(ProxLayoutCreate(comm, rows, &layout));
  share = ((PetscInt64)layout->rstart + rows / 2) * ranks / layout->N;
  for (PetscInt i = 0; i < rows; i++) destination[i] = (PetscInt)(share * size / ranks);
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxMoveCreate(MPI_Comm comm, const ProxEdges *edges, const PetscInt destination[], ProxMove *move)
{
  PetscMPIInt     size, rank;
  PetscInt       *counts, *global;
  const PetscInt *numbers;
  PetscLayout     layout;
  IS              partition, numbering;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscMalloc2(size, &counts, edges->nodes + 1, &global));
  PetscCall(ISCreateGeneral(comm, edges->rows, destination, PETSC_USE_POINTER, &partition));
  PetscCall(ISPartitioningCount(partition, size, counts));
  PetscCall(ISPartitioningToNumbering(partition, &numbering));
  PetscCall(ISGetIndices(numbering, &numbers));
  PetscCall(PetscArraycpy(global, numbers, edges->rows));
  PetscCall(ISRestoreIndices(numbering, &numbers));
  PetscCall(ProxEdgesShare(edges, MPIU_INT, global));
  PetscCall(ProxLayoutCreate(comm, counts[rank], &layout));
  PetscCall(ProxExportCreate(edges, global, layout, &move->mat));
  PetscCall(PetscSFCreate(comm, &move->sf));
  PetscCall(PetscSFSetGraphLayout(move->sf, layout, edges->rows, NULL, PETSC_OWN_POINTER, global));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscCall(ISDestroy(&numbering));
  PetscCall(ISDestroy(&partition));
  PetscCall(PetscFree2(counts, global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The graph of the edges in the rows' global numbers. It owns its arrays. */
static PetscErrorCode CreateAdjacency(MPI_Comm comm, const ProxEdges *a, Mat *graph)
{
  PetscLayout layout;
  PetscInt   *global, *start, *next, *neighbour;

  PetscFunctionBegin;
  PetscCall(ProxLayoutCreate(comm, a->rows, &layout));
  PetscCall(PetscMalloc1(a->nodes + 1, &global));
  for (PetscInt i = 0; i < a->rows; i++) global[i] = layout->rstart + i;
  PetscCall(ProxEdgesShare(a, MPIU_INT, global));
  PetscCall(PetscCalloc1(a->rows + 2, &start));
  PetscCall(PetscMalloc1(a->count + a->start[a->rows] + 1, &neighbour));
  next = start + 1;
  for (PetscInt e = 0; e < a->count; e++) next[a->earlier[e] + 1]++;
  for (PetscInt i = 0; i < a->rows; i++) next[i + 1] += next[i] + a->start[i + 1] - a->start[i];
  for (PetscInt i = 0; i < a->nodes; i++)
    for (PetscInt e = a->start[i]; e < a->start[i + 1]; e++) {
      if (i < a->rows) neighbour[next[i]++] = global[a->earlier[e]];
      neighbour[next[a->earlier[e]]++] = global[i];
    }
  for (PetscInt i = 0; i < a->rows; i++) PetscCall(PetscSortInt(start[i + 1] - start[i], neighbour + start[i]));
  PetscCall(MatCreateMPIAdj(comm, a->rows, layout->N, start, neighbour, NULL, graph));
  PetscCall(PetscFree(global));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxMovePartition(MPI_Comm comm, const char prefix[], const ProxEdges *edges, PetscInt destination[])
{
  Mat             graph;
  MatPartitioning partitioning;
  IS              ranks;
  const PetscInt *found;

  PetscFunctionBegin;
  PetscCall(CreateAdjacency(comm, edges, &graph));
  PetscCall(MatPartitioningCreate(comm, &partitioning));
  PetscCall(MatPartitioningSetAdjacency(partitioning, graph));
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)partitioning, prefix));
  PetscCall(PetscObjectAppendOptionsPrefix((PetscObject)partitioning, "sweepmg_"));
  PetscCall(MatPartitioningSetFromOptions(partitioning));
  PetscCall(MatPartitioningApply(partitioning, &ranks));
  PetscCall(ISGetIndices(ranks, &found));
  PetscCall(PetscArraycpy(destination, found, edges->rows));
  PetscCall(ISRestoreIndices(ranks, &found));
  PetscCall(ISDestroy(&ranks));
  PetscCall(MatPartitioningDestroy(&partitioning));
  PetscCall(MatDestroy(&graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}
