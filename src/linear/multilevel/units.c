#include "linear/multilevel/units.h"

/* The unknowns have units of their own if those of the diagonal leave this part of the roughness. */
static const PetscReal SMOOTHER = 0.5;

/* Jacobi's damping, and the most by which one of its steps changes a unit. */
static const PetscReal DAMPING = 2.0 / 3, MOST_CHANGE = 2;
enum { RELAXATIONS = 10 };

PetscErrorCode ProxUnitsFindSign(MPI_Comm comm, const ProxEdges *edges, PetscReal work[], PetscReal *sign)
{
  int seen[2] = {0}; /* a diagonal that is not positive, and one that is not negative */

  PetscFunctionBegin;
  ProxEdgesSumSizes(edges, work);
  for (PetscInt i = 0; i < edges->rows; i++) {
    const PetscScalar d        = edges->diagonal[i];
    const int         infinite = !(work[i] + PetscAbsScalar(d) < PETSC_MAX_REAL);

    seen[0] |= infinite | ((work[i] > 0) & (d <= 0));
    seen[1] |= infinite | ((work[i] > 0) & (d >= 0));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, seen, 2, MPI_INT, MPI_MAX, comm));
  *sign = !seen[0] ? 1 : !seen[1] ? -1 : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

/* The sum of |(A u)_i| / (a_ii u_i) over the rows that have neighbours. NULL stands for ones. */
static PetscReal Roughness(const ProxEdges *a, const PetscReal u[], PetscReal work[])
{
  PetscReal sum = 0;

  for (PetscInt i = 0; i < a->nodes; i++) {
    PetscScalar own = 0;

    for (PetscInt e = a->start[i]; e < a->start[i + 1]; e++) {
      own += a->lower[e] * (u ? u[a->earlier[e]] : 1);
      work[a->earlier[e]] += a->upper[e] * (u ? u[i] : 1);
    }
    if (i < a->rows) work[i] = own;
  }
  for (PetscInt i = 0; i < a->rows; i++)
    if (work[i] != 0) sum += PetscAbsScalar(1 + work[i] / (a->diagonal[i] * (u ? u[i] : 1)));
  return sum;
}

static PetscErrorCode IsSmoother(MPI_Comm comm, const ProxEdges *edges, const PetscReal own[], const PetscReal u[],
                                 PetscReal work[], PetscBool *smoother)
{
  PetscReal sums[2] = {Roughness(edges, own, work), 0};

  PetscFunctionBegin;
  sums[1] = Roughness(edges, u, work);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, comm));
  *smoother = (PetscBool)(sums[0] < SMOOTHER * sums[1]);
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
                             PetscReal work[], PetscReal **u)
{
  PetscReal *own;
  PetscBool  smoother;

  PetscFunctionBegin;
  *u = NULL;
  PetscCall(PetscMalloc1(edges->nodes + 1, &own));
  for (PetscInt i = 0; i < edges->rows; i++)
    own[i] = edges->diagonal[i] != 0 ? 1 / PetscSqrtReal(PetscAbsScalar(edges->diagonal[i])) : 1;
  PetscCall(ProxEdgesShare(edges, MPIU_REAL, own));
  if (fields > 1) PetscCall(PetscMalloc1(edges->nodes + 1, u));
  if (fields > 1) PetscCall(AverageFields(comm, edges, fields, field, own, *u));
  PetscCall(IsSmoother(comm, edges, own, *u, work, &smoother));
  if (smoother) {
    if (!*u) PetscCall(PetscMalloc1(edges->nodes + 1, u));
    PetscCall(PetscArraycpy(*u, own, edges->nodes));
    PetscCall(Relax(edges, *u, own));
  }
  PetscCall(PetscFree(own));
  PetscFunctionReturn(PETSC_SUCCESS);
}
