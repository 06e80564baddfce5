/* The diagonal T of the smoother M = (T + L) T^-1 (T + U) = A + R. */
#include "linear/multilevel/smoother.h"

static const PetscReal LEAST_PIVOT = 0.25; /* of the diagonal; a singular matrix would otherwise get a zero one */

/* The size of the part of a_ij that an M-matrix could have, given a_ji. */
static inline PetscReal Regular(PetscReal a_ij, PetscReal a_ji)
{
  const PetscReal part = -a_ij - PetscMax(a_ji, 0);

  return PetscMax(part, 0);
}

/* Collective. The level is an M-matrix if no entry off the diagonal is positive. Rounding errors do not count. */
static PetscErrorCode Classify(const ProxEdges *a, MPI_Comm comm, PetscBool *positive, PetscBool *skew)
{
  int seen[2] = {0};

  PetscFunctionBegin;
  for (PetscInt e = 0; e < a->count; e++) {
    const PetscReal rounding = PETSC_SQRT_MACHINE_EPSILON * PetscAbsScalar(a->diagonal[a->earlier[e]]);

    seen[0] |= PetscMax(a->lower[e], a->upper[e]) > rounding;
    seen[1] |= PetscAbsScalar(a->lower[e] - a->upper[e]) > rounding;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, seen, 2, MPI_INT, MPI_MAX, comm));
  *positive = (PetscBool)seen[0];
  *skew     = (PetscBool)seen[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row with a diagonal that is not positive has no other entries. */
static inline PetscScalar Invert(PetscScalar pivot, PetscScalar diagonal)
{
  if (diagonal > 0) return 1 / PetscMax(pivot, LEAST_PIVOT * diagonal);
  return diagonal < 0 ? 1 / diagonal : 0;
}

/* For an M-matrix, R has a zero diagonal. */
static void FactorIncompletely(const ProxEdges *a, PetscScalar p[])
{
  for (PetscInt i = 0; i < a->rows; i++) {
    PetscScalar pivot = a->diagonal[i];

    for (PetscInt e = a->start[i]; e < a->start[i + 1]; e++) pivot -= a->lower[e] * a->upper[e] * p[a->earlier[e]];
    p[i] = Invert(pivot, a->diagonal[i]);
  }
}

/* For any other symmetric matrix, Gauss and Seidel's pivots with half of the cut entries make 2 M - A definite. */
static void KeepDiagonal(const ProxEdges *a, PetscScalar p[])
{
  for (PetscInt i = 0; i < a->rows; i++) p[i] = a->diagonal[i];
  for (PetscInt e = a->start[a->rows]; e < a->count; e++) p[a->earlier[e]] += PetscAbsScalar(a->upper[e]) / 2;
  for (PetscInt i = 0; i < a->rows; i++) p[i] = Invert(p[i], a->diagonal[i]);
}

/* Sums over a row's edges to later rows: of the entries' sizes, and of their regular parts. */
typedef struct {
  PetscReal lower, upper, regular_lower, regular_upper;
} Later;

/* Otherwise a pivot also takes the sizes of R's entries that an M-matrix would not have caused, as the mean of its row
   and its column, and the excess of skew part on its cut edges. */
static PetscErrorCode FactorWithCompensation(const ProxEdges *a, PetscScalar p[])
{
  Later *later;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(a->rows, &later));
  PetscCall(PetscArraycpy(p, a->diagonal, a->rows));
  for (PetscInt e = a->start[a->rows]; e < a->count; e++)
    p[a->earlier[e]] += PetscSqrtReal(PetscMax(-a->lower[e] * a->upper[e], 0));
  for (PetscInt e = 0; e < a->start[a->rows]; e++) {
    Later *sums = &later[a->earlier[e]];

    sums->lower += PetscAbsScalar(a->lower[e]);
    sums->upper += PetscAbsScalar(a->upper[e]);
    sums->regular_lower += Regular(a->lower[e], a->upper[e]);
    sums->regular_upper += Regular(a->upper[e], a->lower[e]);
  }
  for (PetscInt i = 0; i < a->rows; i++) {
    for (PetscInt e = a->start[i]; e < a->start[i + 1]; e++) {
      const Later    *sums = &later[a->earlier[e]];
      const PetscReal l = a->lower[e], u = a->upper[e], m_l = Regular(l, u), m_u = Regular(u, l);
      const PetscReal all = (PetscAbsReal(l) * sums->upper + PetscAbsReal(u) * sums->lower) / 2 - PetscAbsReal(l * u);
      const PetscReal regular = (m_l * sums->regular_upper + m_u * sums->regular_lower) / 2 - m_l * m_u;

      p[i] += (all - regular - l * u) * p[a->earlier[e]];
    }
    p[i] = Invert(p[i], a->diagonal[i]);
  }
  PetscCall(PetscFree(later));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPivotsCompute(const ProxEdges *edges, MPI_Comm comm, PetscScalar inverses[])
{
  PetscBool positive, skew;

  PetscFunctionBegin;
  PetscCall(Classify(edges, comm, &positive, &skew));
  if (!positive) FactorIncompletely(edges, inverses);
  else if (!skew) KeepDiagonal(edges, inverses);
  else PetscCall(FactorWithCompensation(edges, inverses));
  PetscFunctionReturn(PETSC_SUCCESS);
}
