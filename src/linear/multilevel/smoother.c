#include "linear/multilevel/smoother.h"

/* The smoother suffices if it leaves this part of any error, in no more than so many steps. */
static const PetscReal LEFT = 0.3;
enum { MOST_STEPS = 8 };

PetscErrorCode ProxSmootherDestroy(ProxSmoother *smoother)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(smoother->run));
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

static inline PetscInt Width(const ProxEdges *edges, PetscInt i)
{
  return edges->start[i + 1] - edges->start[i];
}

PetscErrorCode ProxSmootherFindRuns(ProxSmoother *s)
{
  const PetscInt n = s->edges->rows;

  PetscFunctionBegin;
  s->runs = 0;
  for (PetscInt i = 0; i < n; i++) s->runs += !i || Width(s->edges, i) != Width(s->edges, i - 1);
  PetscCall(PetscMalloc1(s->runs + 1, &s->run));
  for (PetscInt i = 0, r = 0; i < n; i++)
    if (!i || Width(s->edges, i) != Width(s->edges, i - 1)) s->run[r++] = i;
  s->run[s->runs] = n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a pass over a triangle reads and writes. It is passed by value, so that the compiler keeps it in registers. */
typedef struct {
  const PetscInt    *earlier, *aggregate;
  const ProxEntry   *entry;
  const PetscScalar *p, *d, *b;
  PetscScalar       *x, *t, *w;
} Pass;

static inline Pass Arrays(const ProxSmoother *s, const ProxEntry triangle[])
{
  return (Pass){s->edges->earlier, NULL, triangle, s->inverse_pivots, s->edges->diagonal, s->b, s->x, s->t, s->w};
}

/* The sum, less the products of a row's entries with x. Its edges begin at e. */
static inline PetscScalar Gather(Pass a, PetscInt e, PetscInt width, const PetscScalar x[], PetscScalar sum)
{
  for (PetscInt k = 0; k < width; k++) sum -= a.entry[e + k] * x[a.earlier[e + k]];
  return sum;
}

static inline void Scatter(Pass a, PetscInt e, PetscInt width, PetscScalar x, PetscScalar t[])
{
  for (PetscInt k = 0; k < width; k++) t[a.earlier[e + k]] += a.entry[e + k] * x;
}

/* Calls Row(pass, i, e, width) for each row, forwards or else backwards. A narrow run has a loop of its own, which the
   compiler unrolls. */
#define RUN(Row, forward, width)                                                                                       \
  for (PetscInt i = (forward) ? from : to - 1, e = start[i]; (forward) ? i < to : i >= from;                           \
       i += (forward) ? 1 : -1, e += (forward) ? (width) : -(width))                                                   \
  Row(pass, i, e, width)
#define DEFINE_PASS(Name, Row, forward)                                                                                \
  static void Name(const ProxSmoother *s, Pass pass)                                                                   \
  {                                                                                                                    \
    const PetscInt *start = s->edges->start;                                                                           \
                                                                                                                       \
    for (PetscInt k = 0; k < s->runs; k++) {                                                                           \
      const PetscInt r = (forward) ? k : s->runs - 1 - k, from = s->run[r], to = s->run[r + 1];                        \
      const PetscInt width = Width(s->edges, from);                                                                    \
                                                                                                                       \
      if (width == 2) RUN(Row, forward, 2);                                                                            \
      else if (width == 3) RUN(Row, forward, 3);                                                                       \
      else if (width == 4) RUN(Row, forward, 4);                                                                       \
      else if (width == 1) RUN(Row, forward, 1);                                                                       \
      else RUN(Row, forward, width);                                                                                   \
    }                                                                                                                  \
  }

static inline void ForwardFromZeroRow(Pass a, PetscInt i, PetscInt e, PetscInt width)
{
  a.x[i] = a.p[i] * Gather(a, e, width, a.x, a.b[i]);
  a.t[i] = 0;
}

/* w is x after the forward sweep, and the backward one starts from w + T^-1 U x. */
static inline void ForwardRow(Pass a, PetscInt i, PetscInt e, PetscInt width)
{
  const PetscScalar p = a.p[i], v = a.x[i] + p * Gather(a, e, width, a.w, a.b[i] - a.d[i] * a.x[i]);

  a.w[i] = v - p * a.t[i];
  a.x[i] = v;
  a.t[i] = 0;
}

/* x = x - T^-1 U x. t enters as zero, and ends as U x. */
static inline void BackwardRow(Pass a, PetscInt i, PetscInt e, PetscInt width)
{
  const PetscScalar x = a.x[i] - a.p[i] * a.t[i];

  a.x[i] = x;
  Scatter(a, e, width, x, a.t);
}

/* In these two, w is the coarse vector. */
static inline void RestrictRow(Pass a, PetscInt i, PetscInt e, PetscInt width)
{
  if (a.aggregate[i] >= 0) a.w[a.aggregate[i]] += Gather(a, e, width, a.x, a.b[i] - a.t[i] - a.d[i] * a.x[i]);
}

static inline void ProlongRow(Pass a, PetscInt i, PetscInt e, PetscInt width)
{
  const PetscScalar x = a.x[i] + (a.aggregate[i] >= 0 ? a.w[a.aggregate[i]] : 0);

  a.x[i] = x;
  a.t[i] = 0;
  Scatter(a, e, width, x, a.t);
}

/* NOLINTBEGIN(readability-function-cognitive-complexity) */
DEFINE_PASS(ForwardFromZero, ForwardFromZeroRow, 1)
DEFINE_PASS(Forward, ForwardRow, 1)
DEFINE_PASS(Backward, BackwardRow, 0)
DEFINE_PASS(Restrict, RestrictRow, 1)
DEFINE_PASS(Prolong, ProlongRow, 1)
/* NOLINTEND(readability-function-cognitive-complexity) */

void ProxSmoothFromZero(const ProxSmoother *s)
{
  ForwardFromZero(s, Arrays(s, s->lower));
  Backward(s, Arrays(s, s->upper));
}

/* The cut edges' terms are taken off a copy of b, which the forward sweep overwrites as it goes. */
PetscErrorCode ProxSmooth(const ProxSmoother *s)
{
  const ProxEdges *a       = s->edges;
  Pass             forward = Arrays(s, s->lower), backward = Arrays(s, s->upper);

  PetscFunctionBegin;
  PetscCall(ProxEdgesShare(a, MPIU_SCALAR, s->x));
  if (a->nodes > a->rows) PetscCall(PetscArraycpy(s->w, s->b, a->rows));
  if (a->nodes > a->rows) forward.b = s->w;
  for (PetscInt g = a->rows; g < a->nodes; g++) Scatter(backward, a->start[g], Width(a, g), -s->x[g], s->w);
  Forward(s, forward);
  Backward(s, backward);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSmootherRestrict(const ProxSmoother *s, const PetscInt aggregate[], PetscScalar coarse[])
{
  const ProxEdges *a    = s->edges;
  Pass             pass = Arrays(s, s->lower);

  PetscFunctionBegin;
  PetscCall(ProxEdgesShare(a, MPIU_SCALAR, s->x));
  pass.aggregate = aggregate;
  pass.w         = coarse;
  Restrict(s, pass);
  for (PetscInt g = a->rows; g < a->nodes; g++)
    for (PetscInt e = a->start[g]; e < a->start[g + 1]; e++)
      if (aggregate[a->earlier[e]] >= 0) coarse[aggregate[a->earlier[e]]] -= s->upper[e] * s->x[g];
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ProxSmootherProlong(const ProxSmoother *s, const PetscInt aggregate[], PetscScalar coarse[])
{
  Pass pass = Arrays(s, s->upper);

  pass.aggregate = aggregate;
  pass.w         = coarse;
  Prolong(s, pass);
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
static PetscErrorCode SmoothedMax(const ProxSmoother *s, MPI_Comm comm, PetscReal *most)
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
  PetscCall(SmoothedMax(s, comm, &left));
  *steps = left <= LEFT;
  if (!*steps || !a->halo) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < a->rows; i++) s->x[i] = 1;
  for (; *steps <= MOST_STEPS; ++*steps) {
    PetscCall(ProxEdgesShare(a, MPIU_SCALAR, s->x));
    PetscCall(PetscArrayzero(s->b, a->rows));
    for (PetscInt g = a->rows; g < a->nodes; g++)
      for (PetscInt e = a->start[g]; e < a->start[g + 1]; e++)
        s->b[a->earlier[e]] += PetscAbsScalar(a->upper[e] * s->x[g]);
    PetscCall(SmoothedMax(s, comm, &left));
    if (left <= LEFT) PetscFunctionReturn(PETSC_SUCCESS);
  }
  *steps = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
