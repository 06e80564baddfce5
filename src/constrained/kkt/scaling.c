/* The scale of the proximal terms: s such that the entries of diag(s) K diag(s) are at most 1, and as even as may
   be. */
#include "constrained/kkt/kkt.h"
#include "support/equilibrate.h"
#include "support/rows.h"

/* An entry below NEGLIGIBLE, once the rows have the largest entry 1, would outweigh the rest with its logarithm. */
static const PetscReal NEGLIGIBLE = 1e-8;

/* Weights in the least squares problem, beside 1 for an entry of the matrix. They settle what that leaves open: the
   units of a block that is coupled to no other. A bound that admits zero may be any large number, and says least. */
static const PetscReal DATA_WEIGHT = 0.1, FAINT_WEIGHT = 1e-2;

/* Ruiz's passes, before and after the geometric scaling; the most steps of that; and a residual that ends them. */
enum { FIRST_PASSES = 2, GEOMETRIC_STEPS = 15, LAST_PASSES = 3 };
static const PetscReal GEOMETRIC_ATOL = 1e-2;

/* A cone's rows share one unit, but for the head's weight. They all take the scale and the norm of the largest. */
static PetscErrorCode Unite(const ProxCones *cones, PetscReal norms[], PetscReal scale[])
{
  PetscReal *norm = cones->work[0], *unit = cones->work[1];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < cones->count; k++) norm[k] = unit[k] = 0;
  for (PetscInt e = 0; e < cones->size; e++)
    ProxRaise(&norm[cones->slot[e]], norms[cones->row[e]] * (e < cones->heads ? cones->weight[e] : 1));
  PetscCall(ProxConesCombine(cones, MPIU_MAX, norm));
  for (PetscInt e = 0; e < cones->size; e++) {
    const PetscReal w = e < cones->heads ? cones->weight[e] : 1;

    if (norms[cones->row[e]] * w == norm[cones->slot[e]]) ProxRaise(&unit[cones->slot[e]], w / scale[cones->row[e]]);
  }
  PetscCall(ProxConesCombine(cones, MPIU_MAX, unit));
  for (PetscInt e = 0; e < cones->size; e++) {
    const PetscReal w = e < cones->heads ? cones->weight[e] : 1;

    norms[cones->row[e]] = norm[cones->slot[e]] / w;
    scale[cones->row[e]] = w / unit[cones->slot[e]];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const ProxKKT   *kkt;
  const ProxCones *cones; /* that are to be united, or NULL */
} Rows;

static PetscErrorCode LargestEntries(void *context, PetscReal scale[], PetscReal norms[])
{
  const Rows    *rows = context;
  const ProxKKT *kkt  = rows->kkt;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(kkt->ghosted, scale, kkt->size));
  PetscCall(ProxKKTExchange(kkt));
  for (PetscInt i = 0, k = 0; i < kkt->size; i++) {
    PetscReal largest = 0;

    for (; k < kkt->start[i + 1]; k++) ProxRaise(&largest, PetscAbsReal(kkt->value[k]) * kkt->ghosted[kkt->local[k]]);
    norms[i] = largest;
  }
  if (rows->cones) PetscCall(Unite(rows->cones, norms, scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Equilibrate(Rows rows, PetscInt passes, PetscReal scale[])
{
  const ProxEquilibration how = {.n = rows.kkt->size, .measure = LargestEntries, .context = &rows, .passes = passes};

  return ProxEquilibrate(how, scale, NULL);
}

/* The normal equations for the logarithms u of the factors, and as the last unknown that of the data's size. Every rank
   has that one. */
typedef struct {
  PetscReal *weight;            /* of each entry of the matrix */
  PetscReal *diagonal, *border; /* what the equations have besides */
  PetscReal *inverse;           /* of their whole diagonal */
  PetscReal *r;
} Normal;

/* Logarithms are slow, so one is taken only when a running product nears the end of the range. */
static void AddEntries(const ProxKKT *kkt, Normal *normal)
{
  for (PetscInt i = 0, k = 0; i < kkt->size; i++) {
    PetscReal product = 1, sum = 0, weights = 0;

    for (; k < kkt->start[i + 1]; k++) {
      const PetscReal entry = PetscAbsReal(kkt->value[k]) * kkt->ghosted[i] * kkt->ghosted[kkt->local[k]];

      normal->weight[k] = !(entry > 1 / PROX_EXTREME && entry < PROX_EXTREME) ? 0
                          : entry < NEGLIGIBLE                                ? FAINT_WEIGHT
                                                                              : 1;
      weights += normal->weight[k];
      if (normal->weight[k] == 1) product *= entry;
      else if (normal->weight[k] > 0) sum += FAINT_WEIGHT * PetscLogReal(entry);
      if (product > 1 / PROX_EXTREME && product < PROX_EXTREME) continue;
      sum += PetscLogReal(product);
      product = 1;
    }
    normal->diagonal[i] = weights;
    normal->r[i]        = -sum - PetscLogReal(product);
  }
}

/* The equation log |datum| + sign u_i = u_last. */
static void AddDatum(Normal *normal, PetscInt i, PetscInt last, PetscReal sign, PetscReal datum, PetscReal weight)
{
  if (!(PetscAbsReal(datum) > 1 / PROX_EXTREME && PetscAbsReal(datum) < PROX_EXTREME)) return;
  const PetscReal logarithm = weight * PetscLogReal(PetscAbsReal(datum));

  normal->diagonal[i] += weight;
  normal->diagonal[last] += weight;
  normal->border[i] -= sign * weight;
  normal->r[i] -= sign * logarithm;
  normal->r[last] += logarithm;
}

/* A QP's q and bounds. Where all bounds are zero, nothing tells the size of x, and it counts as 1. */
static PetscErrorCode AddData(const ProxProblem *problem, Normal *normal)
{
  const PetscInt     n = problem->n, last = n + problem->m + problem->lifted;
  const PetscScalar *q;
  PetscReal          sums[2];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n + problem->m; i++) {
    const PetscReal nearest = ProxInCone(problem, i) ? problem->lower[i] : ProxNearest(problem, i, 0),
                    lower = -problem->lower[i], upper = problem->upper[i];
    const PetscReal loose = lower > 0 && (upper == 0 || lower < upper) ? lower : upper;

    AddDatum(normal, i, last, i < n ? -1 : 1, (nearest != 0 ? nearest : loose) * ProxUnit(problem, i),
             nearest != 0 ? DATA_WEIGHT : FAINT_WEIGHT);
  }
  sums[0] = normal->diagonal[last];
  PetscCall(ProxReduce(problem, MPIU_SUM, 1, sums));
  for (PetscInt i = 0; i < n && sums[0] == 0; i++) AddDatum(normal, i, last, -1, 1 / problem->scale[i], FAINT_WEIGHT);
  PetscCall(VecGetArrayRead(problem->q, &q));
  for (PetscInt i = 0; i < n && !problem->feasibility; i++)
    AddDatum(normal, i, last, 1, q[i] * problem->scale[i], DATA_WEIGHT);
  PetscCall(VecRestoreArrayRead(problem->q, &q));
  sums[0] = normal->diagonal[last];
  sums[1] = normal->r[last];
  PetscCall(ProxReduce(problem, MPIU_SUM, 2, sums));
  normal->diagonal[last] = sums[0];
  normal->r[last]        = sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* out = the normal equations' matrix times p, and the product of the two. */
static PetscErrorCode Multiply(const ProxProblem *problem, const ProxKKT *kkt, const Normal *normal,
                               const PetscReal p[], PetscReal out[], PetscReal *curvature)
{
  const PetscInt last    = kkt->size;
  PetscReal      sums[2] = {0, 0};

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(kkt->ghosted, p, last));
  PetscCall(ProxKKTExchange(kkt));
  for (PetscInt i = 0, k = 0; i < last; i++) {
    PetscReal sum = normal->diagonal[i] * p[i] + normal->border[i] * p[last];

    for (; k < kkt->start[i + 1]; k++) sum += normal->weight[k] * kkt->ghosted[kkt->local[k]];
    out[i] = sum;
    sums[0] += sum * p[i];
    sums[1] += normal->border[i] * p[i];
  }
  PetscCall(ProxReduce(problem, MPIU_SUM, 2, sums));
  out[last]  = sums[1] + normal->diagonal[last] * p[last];
  *curvature = sums[0] + out[last] * p[last];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves u to the least along p, whose product is given. */
static void Advance(PetscInt last, PetscReal length, const PetscReal p[], const PetscReal product[], PetscReal u[],
                    PetscReal r[])
{
  for (PetscInt i = 0; i <= last; i++) {
    u[i] += length * p[i];
    r[i] -= length * product[i];
  }
}

/* A few steps would not get over a common factor of q or of the bounds. So the data's size, and then the ratio of the
   units of x and of the rows together with that size, are found exactly. */
static PetscErrorCode SolveCoarse(const ProxProblem *problem, const ProxKKT *kkt, Normal *normal, PetscReal p[],
                                  PetscReal product[], PetscReal u[])
{
  const PetscInt  last    = kkt->size;
  const PetscReal weights = normal->diagonal[last];
  PetscReal       sums[2] = {0, 0}, curvature;

  PetscFunctionBegin;
  if (weights == 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < last; i++) {
    normal->r[i] -= normal->border[i] * normal->r[last] / weights;
    p[i] = i < problem->n ? 1 : -1;
    sums[0] += p[i] * normal->border[i];
    sums[1] += p[i] * normal->r[i];
  }
  PetscCall(ProxReduce(problem, MPIU_SUM, 2, sums));
  normal->r[last] = 0;
  p[last]         = -sums[0] / weights;
  PetscCall(Multiply(problem, kkt, normal, p, product, &curvature));
  if (curvature > PETSC_SQRT_MACHINE_EPSILON * weights) Advance(last, sums[1] / curvature, p, product, u, normal->r);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Conjugate gradients with Jacobi's preconditioner. A KSP would take longer to create than a small QP to solve. */
static PetscErrorCode SolveNormal(const ProxProblem *problem, const ProxKKT *kkt, Normal *normal, PetscReal u[])
{
  const PetscInt last = kkt->size;
  PetscReal     *p, *product, *r = normal->r, *inverse = normal->inverse, before = INFINITY, curvature = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(last + 1, &p, last + 1, &product));
  for (PetscInt i = 0; i <= last; i++) inverse[i] = normal->diagonal[i] > 0 ? 1 / normal->diagonal[i] : 0;
  PetscCall(SolveCoarse(problem, kkt, normal, p, product, u));
  for (PetscInt step = 0; step < GEOMETRIC_STEPS; step++) {
    PetscReal norm = 0;

    for (PetscInt i = 0; i < last; i++) norm += inverse[i] * r[i] * r[i];
    PetscCall(ProxReduce(problem, MPIU_SUM, 1, &norm));
    norm += inverse[last] * r[last] * r[last];
    if (!(norm > PetscSqr(GEOMETRIC_ATOL))) break;
    for (PetscInt i = 0; i <= last; i++) p[i] = inverse[i] * r[i] + norm / before * p[i];
    PetscCall(Multiply(problem, kkt, normal, p, product, &curvature));
    if (!(curvature > 0)) break;
    Advance(last, norm / curvature, p, product, u, r);
    before = norm;
  }
  PetscCall(PetscFree2(p, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Curtis and Reid's least squares problem log |a_ij| + u_i + u_j = 0 for the factors exp(u). Unlike Ruiz's iteration,
   which stops at any of many balanced forms, it forgets the units of single rows and columns. */
static PetscErrorCode Geometric(ProxProblem *problem, const ProxKKT *kkt)
{
  const PetscInt n = kkt->size;
  Normal         normal;
  PetscReal     *u;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(kkt->start[n] + 1, &normal.weight));
  PetscCall(PetscCalloc5(n + 1, &normal.diagonal, n + 1, &normal.border, n + 1, &normal.inverse, n + 1, &normal.r,
                         n + 1, &u));
  PetscCall(PetscArraycpy(kkt->ghosted, problem->scale, n));
  PetscCall(ProxKKTExchange(kkt));
  AddEntries(kkt, &normal);
  if (problem->qp) PetscCall(AddData(problem, &normal));
  PetscCall(SolveNormal(problem, kkt, &normal, u));
  for (PetscInt i = 0; i < n; i++) problem->scale[i] *= PetscExpReal(u[i]);
  PetscCall(PetscFree5(normal.diagonal, normal.border, normal.inverse, normal.r, u));
  PetscCall(PetscFree(normal.weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TypicalSize(Mat mat, Vec in, Vec out, PetscReal *size)
{
  PetscFunctionBegin;
  *size = 0;
  if (mat) PetscCall(ProxMatTypicalSize(mat, in, out, size));
  if (!(*size > 0 && *size < PETSC_INFINITY)) *size = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sweeps are slow to change the ratio of two whole blocks. So they begin with each block's typical size at 1, which
   also makes the result independent of the objective's scale. */
PetscErrorCode ProxKKTEquilibrate(ProxProblem *problem, ProxKKT *kkt)
{
  PetscReal *const J = &kkt->typical[0], *const A = &kkt->typical[1];

  PetscFunctionBegin;
  if (!kkt->start || *J == 0) {
    PetscCall(TypicalSize(problem->J, problem->xwork[0], problem->xwork[1], J));
    PetscCall(TypicalSize(problem->A, problem->xwork[0], problem->cwork[0], A));
  }
  for (PetscInt i = 0; i < problem->n + problem->m; i++)
    problem->scale[i] = i < problem->n ? 1 / PetscSqrtReal(*J) : PetscSqrtReal(*J) / *A;
  if (!kkt->start) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Equilibrate((Rows){kkt, NULL}, FIRST_PASSES, problem->scale));
  PetscCall(Geometric(problem, kkt));
  PetscCall(Equilibrate((Rows){kkt, problem->cones}, LAST_PASSES, problem->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxProblemEquilibrate(ProxProblem *problem)
{
  ProxKKT   kkt = {0};
  PetscBool entries;

  PetscFunctionBegin;
  PetscCall(ProxMatHasEntries(problem->A, &entries));
  if (entries) PetscCall(ProxKKTAssemble(problem, &kkt));
  PetscCall(ProxKKTEquilibrate(problem, &kkt));
  PetscCall(ProxKKTDestroy(&kkt));
  PetscFunctionReturn(PETSC_SUCCESS);
}
