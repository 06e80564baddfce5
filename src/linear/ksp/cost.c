#include "linear/ksp/cost.h"
#include "linear/ksp/mumps.h"
#include "support/sums.h"

#include <petsc/private/matimpl.h>
#include <petsc/private/pcimpl.h>

/* A factorization takes as long as one solve for every so many entries in a row of its factors. The second figure is
   for MUMPS and the others that report their entries, whose solves are slow beside their dense kernels. */
static const PetscReal ENTRIES_PER_SOLVE = 4, ENTRIES_PER_DENSE_SOLVE = 10;

/* Other set-ups go by their logged flops, which are faster than an iteration's by this factor. Multigrid's is mostly
   not arithmetic, and is taken to cost the second number. */
static const PetscReal FLOP_SPEED = 2, MULTIGRID_COST = 5;

/* Row i of L has the vertices of the elimination tree between i and its earlier neighbours. The tree grows with it. */
static PetscErrorCode CountFill(PetscInt n, const PetscInt start[], const PetscInt column[], const PetscInt order[],
                                PetscReal *entries)
{
  PetscInt *position, *parent, *visited;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(n, &position, n, &parent, n, &visited));
  for (PetscInt i = 0; i < n; i++) position[order[i]] = i;
  *entries = n;
  for (PetscInt i = 0; i < n; i++) {
    parent[i]  = -1;
    visited[i] = i;
    for (PetscInt k = start[order[i]]; k < start[order[i] + 1]; k++)
      for (PetscInt j = position[column[k]]; j < i && visited[j] != i; j = parent[j]) {
        if (parent[j] < 0) parent[j] = i;
        visited[j] = i;
        *entries += 2;
      }
  }
  PetscCall(PetscFree3(position, parent, visited));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* UMFPACK, KLU and the SuperLUs do not report their entries. These are those of the rank's own block, without pivots.
 */
static PetscErrorCode EstimateEntries(Mat P, PetscReal *per_row)
{
  Mat             block;
  IS              rows, columns;
  PetscInt        n;
  const PetscInt *start, *column, *order;
  PetscBool       aij, done = PETSC_FALSE;

  PetscFunctionBegin;
  *per_row = 0;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)P, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (!aij || !P->rmap->n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetDiagonalBlock(P, &block));
  PetscCall(MatGetOrdering(block, PetscDefined(HAVE_SUITESPARSE) ? MATORDERINGAMD : MATORDERINGND, &rows, &columns));
  PetscCall(ISGetIndices(rows, &order));
  PetscCall(MatGetRowIJ(block, 0, PETSC_TRUE, PETSC_FALSE, &n, &start, &column, &done));
  if (done) PetscCall(CountFill(n, start, column, order, per_row));
  *per_row /= P->rmap->n;
  PetscCall(MatRestoreRowIJ(block, 0, PETSC_TRUE, PETSC_FALSE, &n, &start, &column, &done));
  PetscCall(ISRestoreIndices(rows, &order));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorizationCost(PC pc, Mat factor, PetscReal *cost)
{
  MatInfo       info = {0};
  MatSolverType package;
  PetscBool     own, has;

  PetscFunctionBegin;
  PetscCall(MatFactorGetSolverType(factor, &package));
  PetscCall(PetscStrcmp(package, MATSOLVERPETSC, &own));
  PetscCall(MatHasOperation(factor, MATOP_GETINFO, &has));
  if (has) PetscCall(MatGetInfo(factor, MAT_GLOBAL_SUM, &info));
  if (info.nz_used > 0) *cost = info.nz_used / factor->rmap->N;
  else PetscCall(EstimateEntries(pc->pmat, cost));
  *cost /= own || !(info.nz_used > 0) ? ENTRIES_PER_SOLVE : ENTRIES_PER_DENSE_SOLVE;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, cost, 1, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)pc)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPCSetUpCost(PC pc, PetscLogDouble setup_flops, PetscLogDouble iteration_flops, PetscReal *cost)
{
  MPI_Comm  comm  = PetscObjectComm((PetscObject)pc);
  ProxSums  sums  = {0};
  PetscReal setup = 0, iteration = 0;
  PetscBool multigrid;
  Mat       factor;

  PetscFunctionBegin;
  PetscCall(ProxPCGetOwnFactor(pc, &factor));
  if (factor) PetscFunctionReturn(FactorizationCost(pc, factor, cost));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &multigrid, PCMG, PCGAMG, PCHYPRE, PCML, PCHMG, ""));
  *cost = MULTIGRID_COST;
  if (multigrid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxSumsAdd(&sums, comm, setup_flops, &setup));
  PetscCall(ProxSumsAdd(&sums, comm, iteration_flops, &iteration));
  PetscCall(ProxSumsEnd(&sums));
  *cost = iteration > 0 ? (setup / iteration - 1) / FLOP_SPEED : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
