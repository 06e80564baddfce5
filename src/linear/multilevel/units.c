#include "linear/multilevel/units.h"

/* The unknowns have units of their own if scaling by the diagonal shrinks the other entries by more than this. */
static const PetscReal IMBALANCE = 1.2;

/* Jacobi's damping, and the most by which one of its steps changes a unit. */
static const PetscReal DAMPING = 2.0 / 3, MOST_CHANGE = 2;
enum { RELAXATIONS = 10 };

void ProxUnitsApply(ProxEdges *edges, PetscReal sign, const PetscReal u[])
{
  if (sign > 0 && !u) return;
  for (PetscInt i = 0; i < edges->nodes; i++) {
    if (i < edges->rows) edges->diagonal[i] *= u ? sign * u[i] * u[i] : sign;
    for (PetscInt e = edges->start[i]; e < edges->start[i + 1]; e++) {
      const PetscReal factor = u ? sign * u[i] * u[edges->earlier[e]] : sign;

      edges->lower[e] *= factor;
      edges->upper[e] *= factor;
    }
  }
}

/* Gives each field the geometric mean of its rows' units. Rows without neighbours, as of a Dirichlet condition, have
   arbitrary ones and do not count. */
static PetscErrorCode AverageFields(MPI_Comm comm, const ProxEdges *edges, PetscInt fields, const PetscInt field[],
                                    const PetscReal own[], PetscReal u[])
{
  PetscReal *sums; /* of the logarithms, and their number */

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(2 * fields, &sums));
  ProxEdgesSumSizes(edges, u);
  for (PetscInt i = 0; i < edges->rows; i++) {
    sums[2 * field[i]] += u[i] > 0 ? PetscLogReal(own[i]) : 0;
    sums[2 * field[i] + 1] += u[i] > 0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, (PetscMPIInt)(2 * fields), MPIU_REAL, MPIU_SUM, comm));
  for (PetscInt k = 0; k < fields; k++) sums[2 * k] = PetscExpReal(sums[2 * k] / PetscMax(sums[2 * k + 1], 1));
  for (PetscInt i = 0; i < edges->rows; i++) u[i] = sums[2 * field[i]];
  PetscCall(ProxEdgesShare(edges, MPIU_REAL, u));
  PetscCall(PetscFree(sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compares the sums of |a_ij| u_j / (a_ii u_i), for u or ones and for own = 1 / sqrt(a_ii). */
static PetscErrorCode IsBalanced(MPI_Comm comm, const ProxEdges *edges, const PetscReal own[], const PetscReal u[],
                                 PetscBool *balanced)
{
  PetscReal sums[2] = {0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < edges->nodes; i++)
    for (PetscInt e = edges->start[i]; e < edges->start[i + 1]; e++) {
      const PetscInt  j     = edges->earlier[e];
      const PetscReal a_ij  = i < edges->rows ? PetscAbsScalar(edges->lower[e]) : 0,
                      a_ji  = PetscAbsScalar(edges->upper[e]);
      const PetscReal ratio = u ? u[j] / u[i] : 1;

      sums[0] += a_ij * own[i] * own[i] * ratio + a_ji * own[j] * own[j] / ratio;
      sums[1] += (a_ij + a_ji) * own[i] * own[j];
    }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, comm));
  *balanced = (PetscBool)(sums[0] <= IMBALANCE * sums[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Jacobi's iteration for S u = 0, where S is the symmetric part. */
static PetscErrorCode Relax(const ProxEdges *edges, PetscReal u[], PetscReal sum[])
{
  PetscFunctionBegin;
  for (int step = 0; step < RELAXATIONS; step++) {
    for (PetscInt i = 0; i < edges->nodes; i++) {
      sum[i] = 0;
      for (PetscInt e = edges->start[i]; e < edges->start[i + 1]; e++) {
        sum[i] -= (edges->lower[e] + edges->upper[e]) / 2 * u[edges->earlier[e]];
        sum[edges->earlier[e]] -= (edges->lower[e] + edges->upper[e]) / 2 * u[i];
      }
    }
    for (PetscInt i = 0; i < edges->rows; i++)
      if (edges->diagonal[i] != 0)
        u[i] = PetscClipInterval(u[i] + DAMPING * (sum[i] / edges->diagonal[i] - u[i]), u[i] / MOST_CHANGE,
                                 u[i] * MOST_CHANGE);
    PetscCall(ProxEdgesShare(edges, MPIU_REAL, u));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxUnitsFind(MPI_Comm comm, const ProxEdges *edges, PetscInt fields, const PetscInt field[],
                             PetscReal **u)
{
  PetscReal *own;
  PetscBool  balanced;

  PetscFunctionBegin;
  *u = NULL;
  PetscCall(PetscMalloc1(edges->nodes + 1, &own));
  for (PetscInt i = 0; i < edges->rows; i++)
    own[i] = edges->diagonal[i] != 0 ? 1 / PetscSqrtReal(PetscAbsScalar(edges->diagonal[i])) : 1;
  PetscCall(ProxEdgesShare(edges, MPIU_REAL, own));
  if (fields > 1) PetscCall(PetscMalloc1(edges->nodes + 1, u));
  if (fields > 1) PetscCall(AverageFields(comm, edges, fields, field, own, *u));
  PetscCall(IsBalanced(comm, edges, own, *u, &balanced));
  if (!balanced) {
    if (!*u) PetscCall(PetscMalloc1(edges->nodes + 1, u));
    PetscCall(PetscArraycpy(*u, own, edges->nodes));
    PetscCall(Relax(edges, *u, own));
  }
  PetscCall(PetscFree(own));
  PetscFunctionReturn(PETSC_SUCCESS);
}
