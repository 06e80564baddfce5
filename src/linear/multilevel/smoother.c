#include "linear/multilevel/smoother.h"

/* The smoother suffices if it leaves this part of any error, in no more than so many steps. */
static const PetscReal LEFT = 0.3;
enum { MOST_STEPS = 8 };

PetscErrorCode ProxSmootherDestroy(ProxSmoother *smoother)
{
  PetscFunctionBegin;
  PetscCall(PetscFree5(smoother->inverse_pivots, smoother->b, smoother->x, smoother->t, smoother->w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSmootherCreate(const ProxEdges *edges, ProxSmoother *s)
{
  const PetscInt n = edges->rows;

  PetscFunctionBegin;
  s->edges = edges;
  PetscCall(PetscMalloc5(n, &s->inverse_pivots, n, &s->b, edges->nodes + 1, &s->x, n, &s->t, n, &s->w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ProxSmootherOrient(ProxSmoother *s, PetscBool transposed)
{
  s->lower = transposed ? s->edges->upper : s->edges->lower;
  s->upper = transposed ? s->edges->lower : s->edges->upper;
}

/* The sum over row i's edges of entry times value. */
static inline PetscScalar Gather(PetscInt from, PetscInt to, const PetscInt *restrict earlier,
                                 const ProxEntry *restrict entry, const PetscScalar *x, PetscScalar sum)
{
  for (PetscInt e = from; e < to; e++) sum -= entry[e] * x[earlier[e]];
  return sum;
}

static inline void Scatter(PetscInt from, PetscInt                      to, const PetscInt *restrict earlier,
                           const ProxEntry *restrict entry, PetscScalar x, PetscScalar *t)
{
  for (PetscInt e = from; e < to; e++) t[earlier[e]] += entry[e] * x;
}

/* x = x - T^-1 U x, from the last row to the first. t enters as zero, and ends as U x. */
static void SweepBack(const ProxSmoother *s)
{
  const PetscInt    *start = s->edges->start, *earlier = s->edges->earlier;
  const ProxEntry   *upper = s->upper;
  const PetscScalar *p     = s->inverse_pivots;
  PetscScalar       *x = s->x, *t = s->t;

  for (PetscInt i = s->edges->rows - 1; i >= 0; i--) {
    x[i] -= p[i] * t[i];
    Scatter(start[i], start[i + 1], earlier, upper, x[i], t);
  }
}

void ProxSmoothFromZero(const ProxSmoother *s)
{
  const PetscInt     n = s->edges->rows, *start = s->edges->start, *earlier = s->edges->earlier;
  const ProxEntry   *lower = s->lower;
  const PetscScalar *p = s->inverse_pivots, *b = s->b;
  PetscScalar       *x = s->x, *t = s->t;

  for (PetscInt i = 0; i < n; i++) {
    x[i] = p[i] * Gather(start[i], start[i + 1], earlier, lower, x, b[i]);
    t[i] = 0;
  }
  SweepBack(s);
}

PetscErrorCode ProxSmooth(const ProxSmoother *s)
{
  const ProxEdges   *a = s->edges;
  const PetscInt     n = a->rows, *start = a->start, *earlier = a->earlier;
  const ProxEntry   *lower = s->lower;
  const PetscScalar *p = s->inverse_pivots, *b = s->b, *d = a->diagonal;
  PetscScalar       *x = s->x, *t = s->t, *w = s->w;

  PetscFunctionBegin;
  PetscCall(ProxEdgesShare(a, MPIU_SCALAR, x));
  if (a->nodes > n) PetscCall(PetscArraycpy(w, b, n));
  if (a->nodes > n) b = w;
  for (PetscInt g = n; g < a->nodes; g++) Scatter(start[g], start[g + 1], earlier, s->upper, -x[g], w);
  /* w is x after the forward sweep, and the backward one starts from w + T^-1 U x. */
  for (PetscInt i = 0; i < n; i++) {
    const PetscScalar v = x[i] + p[i] * Gather(start[i], start[i + 1], earlier, lower, w, b[i] - d[i] * x[i]);

    w[i] = v - p[i] * t[i];
    x[i] = v;
    t[i] = 0;
  }
  SweepBack(s);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSmootherRestrict(const ProxSmoother *s, const PetscInt aggregate[], PetscScalar coarse[])
{
  const ProxEdges   *a = s->edges;
  const PetscInt     n = a->rows, *start = a->start, *earlier = a->earlier;
  const ProxEntry   *lower = s->lower;
  const PetscScalar *b = s->b, *d = a->diagonal, *x = s->x, *t = s->t;

  PetscFunctionBegin;
  PetscCall(ProxEdgesShare(a, MPIU_SCALAR, s->x));
  for (PetscInt i = 0; i < n; i++)
    if (aggregate[i] >= 0)
      coarse[aggregate[i]] += Gather(start[i], start[i + 1], earlier, lower, x, b[i] - t[i] - d[i] * x[i]);
  for (PetscInt g = n; g < a->nodes; g++)
    for (PetscInt e = start[g]; e < start[g + 1]; e++)
      if (aggregate[earlier[e]] >= 0) coarse[aggregate[earlier[e]]] -= s->upper[e] * x[g];
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ProxSmootherProlong(const ProxSmoother *s, const PetscInt aggregate[], const PetscScalar coarse[])
{
  const PetscInt   n = s->edges->rows, *start = s->edges->start, *earlier = s->edges->earlier;
  const ProxEntry *upper = s->upper;
  PetscScalar     *x = s->x, *t = s->t;

  for (PetscInt i = 0; i < n; i++) {
    if (aggregate[i] >= 0) x[i] += coarse[aggregate[i]];
    t[i] = 0;
    Scatter(start[i], start[i + 1], earlier, upper, x[i], t);
  }
}

/* b = |R| 1 for the uncut edges, with each product in L T^-1 U counted by itself. */
static void BoundRemainder(const ProxSmoother *s)
{
  const ProxEdges *a     = s->edges;
  PetscScalar     *later = s->t;

  for (PetscInt i = 0; i < a->rows; i++) {
    later[i] = 0;
    for (PetscInt e = a->start[i]; e < a->start[i + 1]; e++) later[a->earlier[e]] += PetscAbsScalar(a->upper[e]);
  }
  for (PetscInt i = 0; i < a->rows; i++) {
    PetscScalar own = 1 / s->inverse_pivots[i] - a->diagonal[i], others = 0;

    for (PetscInt e = a->start[i]; e < a->start[i + 1]; e++) {
      const PetscScalar factor = a->lower[e] * s->inverse_pivots[a->earlier[e]];

      own += factor * a->upper[e];
      others += PetscAbsScalar(factor) * (later[a->earlier[e]] - PetscAbsScalar(a->upper[e]));
    }
    s->b[i] = PetscAbsScalar(own) + others;
  }
}

/* The greatest entry of M^-1 b. */
static PetscErrorCode Response(const ProxSmoother *s, MPI_Comm comm, PetscReal *most)
{
  PetscReal own = 0;

  PetscFunctionBegin;
  ProxSmoothFromZero(s);
  for (PetscInt i = 0; i < s->edges->rows; i++) own = PetscMax(own, PetscAbsScalar(s->x[i]));
  PetscCallMPI(MPI_Allreduce(&own, most, 1, MPIU_REAL, MPIU_MAX, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For an M-matrix, M^-1 |R| 1 bounds what a step leaves of an error of size 1. Then the error that enters through the
   cut edges is followed from rank to rank. */
PetscErrorCode ProxSmootherSuffices(ProxSmoother *s, MPI_Comm comm, PetscInt *steps)
{
  const ProxEdges *a = s->edges;
  PetscReal        left;

  PetscFunctionBegin;
  ProxSmootherOrient(s, PETSC_FALSE);
  BoundRemainder(s);
  PetscCall(Response(s, comm, &left));
  *steps = left <= LEFT;
  if (!*steps || !a->halo) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < a->rows; i++) s->x[i] = 1;
  for (; *steps <= MOST_STEPS; ++*steps) {
    PetscCall(ProxEdgesShare(a, MPIU_SCALAR, s->x));
    PetscCall(PetscArrayzero(s->b, a->rows));
    for (PetscInt g = a->rows; g < a->nodes; g++)
      for (PetscInt e = a->start[g]; e < a->start[g + 1]; e++)
        s->b[a->earlier[e]] += PetscAbsScalar(a->upper[e] * s->x[g]);
    PetscCall(Response(s, comm, &left));
    if (left <= LEFT) PetscFunctionReturn(PETSC_SUCCESS);
  }
  *steps = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
