/*
  A cone's block of the KKT matrix is -W^2, which is dense. Two further unknowns for each cone keep it sparse: with
  kappa^2 = 1 - 1 / lambda^2, in the notation of jordan.h, it is the Schur complement in

      [ -eta^2 I         kappa p                  eta^2 kappa q ]
      [ kappa p'         1 / (eta lambda)^2                     ]
      [ eta^2 kappa q'                            -eta^2        ]

  That is quasi-definite, and has no large entries that cancel. The two follow the constraints of the head's rank.
*/
#include "constrained/kkt/kkt.h"

/* Each entry tells its row to the head. */
static PetscErrorCode GatherMembers(const ProxProblem *problem, PetscInt first, ProxLift *lift)
{
  const ProxCones *cones = problem->cones;
  PetscReal       *ranks = cones->work[0], *heads = cones->work[1];
  const PetscInt  *degree;
  PetscInt        *rows;
  PetscSFNode     *roots;
  PetscSF          sf;
  PetscMPIInt      rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(problem->comm, &rank));
  for (PetscInt k = 0; k < cones->heads; k++) ranks[k] = rank, heads[k] = k;
  PetscCall(ProxConesShare(cones, ranks));
  PetscCall(ProxConesShare(cones, heads));
  PetscCall(PetscMalloc2(cones->size + 1, &roots, cones->size + 1, &rows));
  for (PetscInt e = 0; e < cones->size; e++) {
    roots[e] = (PetscSFNode){(PetscMPIInt)ranks[cones->slot[e]], (PetscInt)heads[cones->slot[e]]};
    rows[e]  = first + cones->row[e];
  }
  PetscCall(PetscSFCreate(problem->comm, &sf));
  PetscCall(PetscSFSetGraph(sf, cones->heads, cones->size, NULL, PETSC_COPY_VALUES, roots, PETSC_COPY_VALUES));
  PetscCall(PetscSFComputeDegreeBegin(sf, &degree));
  PetscCall(PetscSFComputeDegreeEnd(sf, &degree));
  for (PetscInt k = 0; k < cones->heads; k++) lift->start[k + 1] = lift->start[k] + degree[k];
  PetscCall(PetscMalloc1(lift->start[cones->heads] + 1, &lift->member));
  PetscCall(PetscSFGatherBegin(sf, MPIU_INT, rows, lift->member));
  PetscCall(PetscSFGatherEnd(sf, MPIU_INT, rows, lift->member));
  PetscCall(PetscSFDestroy(&sf));
  PetscCall(PetscFree2(roots, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLiftCreate(const ProxProblem *problem, PetscInt first, ProxLift *lift)
{
  const ProxCones *cones   = problem->cones;
  const PetscInt   size    = problem->n + problem->m;
  PetscReal       *columns = cones->work[0];

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(cones->count + 1, &lift->column, cones->heads + 1, &lift->start, size + 1, &lift->entry));
  for (PetscInt k = 0; k < cones->heads; k++) columns[k] = first + size + 2 * k;
  PetscCall(ProxConesShare(cones, columns));
  for (PetscInt k = 0; k < cones->count; k++) lift->column[k] = (PetscInt)columns[k];
  for (PetscInt i = 0; i < size; i++) lift->entry[i] = -1;
  for (PetscInt e = 0; e < cones->size; e++) lift->entry[cones->row[e]] = e;
  PetscCall(GatherMembers(problem, first, lift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLiftDestroy(ProxLift *lift)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(lift->column, lift->start, lift->entry));
  PetscCall(PetscFree(lift->member));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLiftSetColumn(const ProxProblem *problem, ProxKKT *kkt, int second, const PetscReal values[])
{
  const ProxCones *cones = problem->cones;

  PetscFunctionBegin;
  for (PetscInt e = 0; e < cones->size; e++) {
    const PetscInt i = cones->row[e], column = kkt->lift.column[cones->slot[e]] + second;
    PetscInt       k = kkt->start[i + 1] - 1;

    while (kkt->column[k] != column) k--;
    kkt->value[k] = kkt->ghosted[i] = values[e];
  }
  PetscCall(ProxKKTExchange(kkt));
  for (PetscInt i = problem->n + problem->m + second; i < kkt->size; i += 2)
    for (PetscInt k = kkt->start[i]; k < kkt->start[i + 1]; k++)
      if (k != kkt->diagonal[i]) kkt->value[k] = kkt->ghosted[kkt->local[k]];
  PetscFunctionReturn(PETSC_SUCCESS);
}
