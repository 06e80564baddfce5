/* Sums and maxima over groups: each rank reduces its own entries, and a star forest combines the ranks. */
#include "proximal/operators/groups.h"

#include <petscsf.h>

/* Gives each distinct group of this rank a slot, and finds the largest group number of all ranks. */
static PetscErrorCode AssignSlots(ProxGroups *g, MPI_Comm comm, IS numbers, PetscInt *largest)
{
  const PetscInt *given = NULL;

  PetscFunctionBegin;
  if (numbers) PetscCall(ISGetIndices(numbers, &given));
  PetscCall(PetscMalloc2(g->n, &g->slot, g->n, &g->number));
  for (PetscInt i = 0; i < g->n; i++) {
    g->slot[i] = given ? given[i] : 0;
    if (g->slot[i] >= 0) g->number[g->slots++] = g->slot[i];
  }
  if (numbers) PetscCall(ISRestoreIndices(numbers, &given));
  PetscCall(PetscSortRemoveDupsInt(&g->slots, g->number));
  for (PetscInt i = 0; i < g->n; i++) PetscCall(PetscFindInt(g->slot[i], g->slots, g->number, &g->slot[i]));
  *largest = g->slots ? g->number[g->slots - 1] : -1;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, 1, MPIU_INT, MPI_MAX, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindHeads(ProxGroups *g, PetscInt start, PetscInt size)
{
  PetscInt *first;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(g->slots, &g->head));
  PetscCall(PetscMalloc1(g->owners->n, &first));
  for (PetscInt k = 0; k < g->owners->n; k++) first[k] = size;
  for (PetscInt i = g->n - 1; i >= 0; i--)
    if (g->slot[i] >= 0) g->head[g->slot[i]] = start + i;
  PetscCall(PetscSFReduceBegin(g->sf, MPIU_INT, g->head, first, MPI_MIN));
  PetscCall(PetscSFReduceEnd(g->sf, MPIU_INT, g->head, first, MPI_MIN));
  PetscCall(PetscSFBcastBegin(g->sf, MPIU_INT, first, g->head, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(g->sf, MPIU_INT, first, g->head, MPI_REPLACE));
  for (PetscInt k = 0; k < g->slots; k++) g->head[k] -= start;
  PetscCall(PetscFree(first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxGroupsCreate(Vec x, IS numbers, Vec per_group, ProxGroups **groups)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)x);
  ProxGroups *g;
  PetscInt    start, size, largest, limit, owned = PETSC_DECIDE;

  PetscFunctionBegin;
  PetscCall(PetscNew(&g));
  PetscCall(VecGetLocalSize(x, &g->n));
  PetscCall(VecGetSize(x, &size));
  PetscCall(VecGetOwnershipRange(x, &start, NULL));
  PetscCall(AssignSlots(g, comm, numbers, &largest));
  PetscCall(VecGetSize(per_group ? per_group : x, &limit));
  if (largest >= limit) {
    PetscCall(ProxGroupsDestroy(&g));
    SETERRQ(comm, PETSC_ERR_ARG_OUTOFRANGE,
            "Group number %" PetscInt_FMT " must be below %" PetscInt_FMT ", the size of the %s: number groups from 0",
            largest, limit, per_group ? "weights" : "vector");
  }
  if (per_group) PetscCall(VecGetLocalSize(per_group, &owned));
  PetscCall(PetscLayoutCreateFromSizes(comm, owned, per_group ? limit : largest + 1, 1, &g->owners));
  PetscCall(PetscMalloc1(g->owners->n, &g->owned));
  PetscCall(PetscSFCreate(comm, &g->sf));
  PetscCall(PetscSFSetGraphLayout(g->sf, g->owners, g->slots, NULL, PETSC_COPY_VALUES, g->number));
  PetscCall(FindHeads(g, start, size));
  *groups = g;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxGroupsDestroy(ProxGroups **groups)
{
  ProxGroups *g = *groups;

  PetscFunctionBegin;
  if (!g) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree2(g->slot, g->number));
  PetscCall(PetscFree(g->head));
  PetscCall(PetscFree(g->owned));
  PetscCall(PetscLayoutDestroy(&g->owners));
  PetscCall(PetscSFDestroy(&g->sf));
  PetscCall(PetscFree(*groups));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxGroupsCombine(const ProxGroups *g, MPI_Op op, PetscReal values[])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < g->owners->n; k++) g->owned[k] = op == MPIU_MAX ? PETSC_MIN_REAL : 0;
  PetscCall(PetscSFReduceBegin(g->sf, MPIU_REAL, values, g->owned, op));
  PetscCall(PetscSFReduceEnd(g->sf, MPIU_REAL, values, g->owned, op));
  PetscCall(PetscSFBcastBegin(g->sf, MPIU_REAL, g->owned, values, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(g->sf, MPIU_REAL, g->owned, values, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxGroupsNorm(const ProxGroups *g, const PetscScalar x[], PetscReal norm[], PetscReal work[])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < g->slots; k++) norm[k] = work[k] = 0;
  for (PetscInt i = 0; i < g->n; i++)
    if (g->slot[i] >= 0) work[g->slot[i]] = PetscMax(work[g->slot[i]], PetscAbsScalar(x[i]));
  PetscCall(ProxGroupsCombine(g, MPIU_MAX, work));
  for (PetscInt i = 0; i < g->n; i++)
    if (g->slot[i] >= 0 && x[i] != 0) norm[g->slot[i]] += PetscSqr(x[i] / work[g->slot[i]]);
  PetscCall(ProxGroupsCombine(g, MPIU_SUM, norm));
  for (PetscInt k = 0; k < g->slots; k++) norm[k] = work[k] * PetscSqrtReal(norm[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
