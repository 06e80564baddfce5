#include "linear/multilevel/coarsen.h"

static const PetscReal UPWINDING = 0.3; /* of the diffusion that would make a coarse level an M-matrix */

/* Turns the ghosts' global aggregates into coarse nodes, and lists those nodes' global numbers. */
static PetscErrorCode NumberGhosts(PetscInt rows, PetscInt count, PetscInt node[], PetscInt *kept, PetscInt ghosts[])
{
  PetscFunctionBegin;
  *kept = 0;
  for (PetscInt g = 0; g < count; g++)
    if (node[g] >= 0) ghosts[(*kept)++] = node[g];
  PetscCall(PetscSortRemoveDupsInt(kept, ghosts));
  for (PetscInt g = 0; g < count; g++) {
    if (node[g] < 0) continue;
    PetscCall(PetscFindInt(node[g], *kept, ghosts, &node[g]));
    node[g] += rows;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxCoarseCreate(MPI_Comm comm, const ProxEdges *fine, const PetscInt aggregate[], PetscInt count,
                                PetscInt **slot, ProxEdges *coarse)
{
  const PetscInt n = fine->rows;
  PetscLayout    layout;
  PetscInt      *node, *ghosts, *column, kept;

  PetscFunctionBegin;
  PetscCall(ProxLayoutCreate(comm, count, &layout));
  PetscCall(PetscMalloc3(fine->nodes + 1, &node, fine->nodes - n + 1, &ghosts, fine->count + 1, &column));
  PetscCall(PetscMalloc1(fine->count + 1, slot));
  for (PetscInt i = 0; i < n; i++) node[i] = aggregate[i] < 0 ? -1 : layout->rstart + aggregate[i];
  PetscCall(ProxEdgesShare(fine, MPIU_INT, node));
  PetscCall(NumberGhosts(count, fine->nodes - n, node + n, &kept, ghosts));
  for (PetscInt i = 0; i < fine->nodes; i++)
    for (PetscInt e = fine->start[i]; e < fine->start[i + 1]; e++) {
      (*slot)[e] = i < n ? aggregate[i] : node[i];
      column[e]  = aggregate[fine->earlier[e]];
    }
  PetscCall(ProxEdgesCreate(count, count + kept, fine->count, *slot, column, coarse));
  PetscCall(ProxEdgesConnect(coarse, layout, ghosts));
  PetscCall(PetscFree3(node, ghosts, column));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ProxCoarseSum(const ProxEdges *fine, const PetscInt aggregate[], const PetscInt slot[], ProxEdges *coarse)
{
  for (PetscInt k = 0; k < 2 * coarse->count; k++) coarse->lower[k] = 0;
  for (PetscInt i = 0; i < coarse->rows; i++) coarse->diagonal[i] = 0;
  for (PetscInt i = 0; i < fine->rows; i++)
    if (aggregate[i] >= 0) coarse->diagonal[aggregate[i]] += fine->diagonal[i];
  for (PetscInt e = 0; e < fine->count; e++) {
    if (slot[e] == PROX_SLOT_DIAGONAL) coarse->diagonal[aggregate[fine->earlier[e]]] += fine->lower[e] + fine->upper[e];
    if (slot[e] < 0) continue;
    coarse->lower[slot[e]] += fine->lower[e];
    coarse->lower[ProxEdgesMirror(coarse, slot[e])] += fine->upper[e];
  }
}

void ProxCoarseAdjust(ProxEdges *coarse, PetscReal factor, PetscScalar work[])
{
  PetscScalar *sum = work, *d = coarse->diagonal; /* of the symmetric part's rows */

  for (PetscInt i = 0; i < coarse->rows; i++) sum[i] = d[i];
  for (PetscInt i = 0; i < coarse->nodes; i++)
    for (PetscInt e = coarse->start[i]; e < coarse->start[i + 1]; e++) {
      const PetscScalar s = (coarse->lower[e] + coarse->upper[e]) / 2;

      if (i < coarse->rows) sum[i] += s;
      sum[coarse->earlier[e]] += s;
    }
  for (PetscInt i = 0; i < coarse->rows; i++) d[i] = factor * d[i] + (1 - factor) * PetscMax(sum[i], 0);
  for (PetscInt i = 0; i < coarse->nodes; i++)
    for (PetscInt e = coarse->start[i]; e < coarse->start[i + 1]; e++) {
      const PetscScalar s = (coarse->lower[e] + coarse->upper[e]) / 2, k = (coarse->lower[e] - coarse->upper[e]) / 2;
      const PetscReal   added = UPWINDING * PetscMax(PetscAbsScalar(k) - factor * PetscAbsScalar(s), 0);

      coarse->lower[e] = factor * s - added + k;
      coarse->upper[e] = factor * s - added - k;
      if (i < coarse->rows) d[i] += added;
      d[coarse->earlier[e]] += added;
    }
}
