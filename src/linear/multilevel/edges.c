#include "linear/multilevel/edges.h"

PetscErrorCode ProxEdgesDestroy(ProxEdges *edges)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(edges->start));
  PetscCall(PetscFree(edges->earlier));
  PetscCall(PetscFree(edges->lower));
  PetscCall(PetscFree(edges->diagonal));
  PetscCall(PetscSFDestroy(&edges->halo));
  *edges = (ProxEdges){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AllocateValues(ProxEdges *edges)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(2 * (size_t)edges->count + 1, &edges->lower));
  PetscCall(PetscMalloc1(edges->rows, &edges->diagonal));
  edges->upper = edges->lower + edges->count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscBool IsEdge(PetscInt i, PetscInt j)
{
  return (PetscBool)(i != j && i >= 0 && j >= 0);
}

/* Sorts the entries by their later node. end[i] is where those of node i end. */
static PetscErrorCode SortEntries(PetscInt nodes, PetscInt entries, PetscInt row[], const PetscInt column[],
                                  PetscInt end[], PetscInt **sorted)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < entries; k++)
    if (IsEdge(row[k], column[k])) end[PetscMax(row[k], column[k]) + 1]++;
  for (PetscInt i = 0; i < nodes; i++) end[i + 1] += end[i];
  PetscCall(PetscMalloc1(end[nodes] + 1, sorted));
  for (PetscInt k = 0; k < entries; k++) {
    if (IsEdge(row[k], column[k])) (*sorted)[end[PetscMax(row[k], column[k])]++] = k;
    else row[k] = row[k] < 0 || column[k] < 0 ? PROX_SLOT_NONE : PROX_SLOT_DIAGONAL;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxEdgesCreate(PetscInt rows, PetscInt nodes, PetscInt entries, PetscInt row[], const PetscInt column[],
                               ProxEdges *edges)
{
  PetscInt *start, *sorted, *latest; /* the last edge that was made to each node */
  PetscInt  count = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(nodes + 1, &start));
  PetscCall(SortEntries(nodes, entries, row, column, start, &sorted));
  PetscCall(PetscMalloc1(nodes + 1, &latest));
  for (PetscInt i = 0, from = 0; i < nodes; i++) {
    const PetscInt end = start[i];

    start[i]  = count;
    latest[i] = -1;
    for (; from < end; from++) {
      const PetscInt k = sorted[from], j = PetscMin(row[k], column[k]);

      if (latest[j] < start[i]) sorted[latest[j] = count++] = j; /* count <= from, so that entry has been read */
      row[k] = 2 * latest[j] + (row[k] < i);
    }
  }
  start[nodes] = count;
  for (PetscInt k = 0; k < entries; k++)
    if (row[k] >= 0) row[k] = (row[k] >> 1) + (row[k] & 1) * count;
  *edges = (ProxEdges){.rows = rows, .nodes = nodes, .count = count, .start = start};
  PetscCall(PetscMalloc1(count + 1, &edges->earlier));
  PetscCall(PetscArraycpy(edges->earlier, sorted, count));
  PetscCall(PetscFree(latest));
  PetscCall(PetscFree(sorted));
  PetscCall(AllocateValues(edges));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ProxEdgesSumSizes(const ProxEdges *edges, PetscReal sum[])
{
  for (PetscInt i = 0; i < edges->nodes; i++) {
    PetscReal own = 0;

    for (PetscInt e = edges->start[i]; e < edges->start[i + 1]; e++) {
      own += PetscAbsScalar(edges->lower[e]);
      sum[edges->earlier[e]] += PetscAbsScalar(edges->upper[e]);
    }
    if (i < edges->rows) sum[i] = own;
  }
}

PetscErrorCode ProxLayoutCreate(MPI_Comm comm, PetscInt rows, PetscLayout *layout)
{
  PetscFunctionBegin;
  PetscCall(PetscLayoutCreateFromSizes(comm, rows, PETSC_DECIDE, 1, layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxEdgesConnect(ProxEdges *edges, PetscLayout layout, const PetscInt ghosts[])
{
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(layout->comm, &size));
  if (size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFCreate(layout->comm, &edges->halo));
  PetscCall(PetscSFSetGraphLayout(edges->halo, layout, edges->nodes - edges->rows, NULL, PETSC_OWN_POINTER, ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxEdgesShare(const ProxEdges *edges, MPI_Datatype type, void *values)
{
  PetscMPIInt bytes;
  char       *ghosts;

  PetscFunctionBegin;
  if (!edges->halo) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Type_size(type, &bytes));
  ghosts = (char *)values + (size_t)bytes * edges->rows;
  PetscCall(PetscSFBcastBegin(edges->halo, type, values, ghosts, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(edges->halo, type, values, ghosts, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ghosts keep their places, and point to where their rows have gone. */
static PetscErrorCode PermuteHalo(const ProxEdges *old, const PetscInt position[], ProxEdges *edges)
{
  PetscLayout layout;
  PetscInt   *global;

  PetscFunctionBegin;
  if (!old->halo) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxLayoutCreate(PetscObjectComm((PetscObject)old->halo), old->rows, &layout));
  PetscCall(PetscMalloc1(old->nodes + 1, &global));
  for (PetscInt i = 0; i < old->rows; i++) global[i] = layout->rstart + position[i];
  PetscCall(ProxEdgesShare(old, MPIU_INT, global));
  PetscCall(ProxEdgesConnect(edges, layout, global + old->rows));
  PetscCall(PetscFree(global));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxEdgesPermute(ProxEdges *edges, const PetscInt position[], PetscInt entries, PetscInt slot[])
{
  ProxEdges old = *edges;
  PetscInt *next; /* shifted by one, so that it ends as "start" */

  PetscFunctionBegin;
  *edges = (ProxEdges){.rows = old.rows, .nodes = old.nodes, .count = old.count};
  PetscCall(PetscCalloc1(old.nodes + 2, &edges->start));
  PetscCall(PetscMalloc1(old.count + 1, &edges->earlier));
  PetscCall(AllocateValues(edges));
  next = edges->start + 1;
  for (PetscInt i = 0; i < old.nodes; i++)
    for (PetscInt e = old.start[i]; e < old.start[i + 1]; e++)
      next[(i < old.rows ? PetscMax(position[i], position[old.earlier[e]]) : i) + 1]++;
  for (PetscInt i = 0; i < old.nodes; i++) next[i + 1] += next[i];
  for (PetscInt i = 0; i < old.nodes; i++) {
    const PetscInt p = i < old.rows ? position[i] : i;

    if (i < old.rows) edges->diagonal[p] = old.diagonal[i];
    for (PetscInt e = old.start[i]; e < old.start[i + 1]; e++) {
      const PetscInt q = position[old.earlier[e]], to = next[PetscMax(p, q)]++;

      edges->earlier[to]                                   = PetscMin(p, q);
      old.earlier[e]                                       = p > q ? to : to + old.count;
      edges->lower[old.earlier[e]]                         = old.lower[e];
      edges->lower[ProxEdgesMirror(edges, old.earlier[e])] = old.upper[e];
    }
  }
  for (PetscInt k = 0; k < entries; k++)
    if (slot[k] >= 0)
      slot[k] = slot[k] < old.count ? old.earlier[slot[k]] : ProxEdgesMirror(edges, old.earlier[slot[k] - old.count]);
  PetscCall(PermuteHalo(&old, position, edges));
  PetscCall(ProxEdgesDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}
