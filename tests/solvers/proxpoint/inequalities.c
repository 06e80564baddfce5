/* Each rule accepts just what its formula allows, and at that edge its inequality still holds. */
#include "model.h"

static const PetscReal SLACK = 1e-9;

typedef struct {
  Model             model;
  SNESProxCriterion criterion;
  PetscReal         level, tau, rho;
  PetscBool         enlarged; /* eps is positive */
  Square            A;
  PetscInt          k;

  /* The last subproblem. */
  PetscReal c, eps;
  Array     z, y, v;
} Edge;

/* Solves c v + A (y - z) = t push, where v = F(y) + t S side lies in the enlargement by t^2 <S side, side> / 4. */
static void Perturb(Edge *edge, PetscReal t, const Array push, const Array side, Array y, Array v, PetscReal *eps)
{
  Model *model = &edge->model;
  Square K;
  Array  b, lift, d;

  ModelFunction(model, edge->z, b);
  for (int i = 0; i < N; i++) {
    lift[i] = 0;
    for (int j = 0; j < N; j++) {
      K[i][j] = edge->A[i][j] + edge->c * model->M[i][j];
      lift[i] += edge->enlarged ? t * (model->M[i][j] + model->M[j][i]) / 2 * side[j] : 0;
    }
    b[i] = t * push[i] - edge->c * (b[i] + lift[i]);
  }
  Divide(K, b, d);
  for (int i = 0; i < N; i++) y[i] = edge->z[i] + d[i];
  ModelFunction(model, y, v);
  for (int i = 0; i < N; i++) v[i] += lift[i];
  *eps = PetscMax(t * Dot(lift, side) / 4, 0);
}

/* The squares of the error, of |y - z| and of |cMv|; and Mv. */
typedef struct {
  PetscReal error, step, value;
  Array     Mv;
} Sizes;

static Sizes Measure(Edge *edge)
{
  Sizes sizes;
  Array back;

  Divide(edge->A, edge->v, sizes.Mv);
  for (int i = 0; i < N; i++) back[i] = edge->z[i] - edge->c * sizes.Mv[i];
  sizes.error = Distance2(edge->A, edge->y, back) + 2 * edge->c * edge->eps;
  sizes.step  = Distance2(edge->A, edge->y, edge->z);
  sizes.value = Distance2(edge->A, back, edge->z);
  return sizes;
}

/* The error over what the published rule allows. */
static PetscReal Excess(Edge *edge)
{
  const Sizes     s     = Measure(edge);
  const PetscReal sigma = edge->level, r = 2 * edge->rho / edge->c;

  switch (edge->criterion) {
  case SNES_PROX_CRITERION_SUMMABLE:
    return sqrt(s.error) / sigma;
  case SNES_PROX_CRITERION_PROJECTION:
    return sqrt(s.error / PetscMax(s.step, s.value)) / sigma;
  case SNES_PROX_CRITERION_HYBRID:
    return sqrt(s.error / (s.step + s.value)) / sigma;
  case SNES_PROX_CRITERION_HYPO_VALUE:
    return sqrt(s.error / Dot(edge->v, edge->v)) / (sigma * (edge->c / 2 - edge->rho));
  case SNES_PROX_CRITERION_HYPO_STEP:
    return sqrt(s.error / s.step) * (1 + r) / (sqrt(sigma + (1 - sigma) * r * r) - r);
  default:
    return sqrt(s.error / s.step) / sigma;
  }
}

/* Bisects for the largest error that the solver accepts. On odd seeds it pushes straight away from the root. */
static PetscErrorCode Resolvent(SNES snes, PetscReal c, Vec Z, Vec Y, Vec V, PetscReal *eps, void *context)
{
  Edge     *edge = context;
  Array     push, side;
  PetscReal low = 1e-7, high = 1e4;
  PetscBool accurate;

  PetscFunctionBeginUser;
  edge->c = c;
  PetscCall(Gather(Z, edge->z));
  for (int i = 0; i < N; i++) {
    side[i] = TestRandom(edge->model.seed, i, 100 + edge->k);
    push[i] = edge->model.seed % 2 ? edge->z[i] - edge->model.root[i] + side[i] / 100
                                   : TestRandom(edge->model.seed, i, 200 + edge->k);
  }
  for (int k = 0; k <= 16; k++) {
    const PetscReal t = k < 16 ? sqrt(low * high) : low;

    Perturb(edge, t, push, side, edge->y, edge->v, &edge->eps);
    PetscCall(Scatter(edge->y, Y));
    PetscCall(Scatter(edge->v, V));
    PetscCall(SNESProxTestAccuracy(snes, Y, V, edge->eps, &accurate));
    Expect(accurate == (Excess(edge) <= 1) || fabs(Excess(edge) - 1) < 1e-6, "%s says %d at %g times its bound",
           SNESProxCriteria[edge->criterion], accurate, Excess(edge));
    *(accurate ? &low : &high) = t;
  }
  Expect(accurate && Excess(edge) > 0.99, "%s: the edge was missed, at %g", SNESProxCriteria[edge->criterion],
         Excess(edge));
  *eps = edge->eps;
  edge->k++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sequence(PETSC_UNUSED SNES snes, PetscInt k, PetscReal *allowed, void *context)
{
  Edge *edge = context;

  PetscFunctionBeginUser;
  Expect(k == edge->k, "The sequence was asked for step %d in step %d", (int)k, (int)edge->k);
  *allowed = edge->level = edge->criterion == SNES_PROX_CRITERION_SQUARE_SUMMABLE ? 0.7 / (k + 1) : 0.95 - 0.15 * k;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The most that the papers allow for the squared distance from the new centre to the root, and that centre. */
static PetscReal Promise(Edge *edge, Array centre)
{
  const Sizes     s      = Measure(edge);
  const PetscReal before = Distance2(edge->A, edge->z, edge->model.root), sigma = edge->level, c = edge->c;
  const PetscReal a = (Dot(edge->v, edge->z) - Dot(edge->v, edge->y) - edge->eps) / Dot(s.Mv, edge->v);
  const PetscBool projects =
      edge->criterion == SNES_PROX_CRITERION_HYBRID || edge->criterion == SNES_PROX_CRITERION_PROJECTION;

  for (int i = 0; i < N; i++) centre[i] = edge->z[i] - (projects ? edge->tau * a : c) * s.Mv[i];
  if (projects) return before - (1 - PetscSqr(1 - edge->tau)) * a * a * Dot(s.Mv, edge->v);
  if (edge->criterion == SNES_PROX_CRITERION_EXTRAGRADIENT) return before - (1 - sigma * sigma) * s.step;
  if (edge->criterion == SNES_PROX_CRITERION_HYPO_VALUE)
    return before - (1 - sigma) * c * (c - 2 * edge->rho) * Dot(edge->v, edge->v);
  if (edge->criterion == SNES_PROX_CRITERION_HYPO_STEP) return before - (1 - sigma) * (1 - 2 * edge->rho / c) * s.step;
  memcpy(centre, edge->y, sizeof(Array));
  if (edge->criterion == SNES_PROX_CRITERION_SQUARE_SUMMABLE) return before / (1 - 2 * sigma * sigma) - s.step / 2;
  return PetscSqr(sqrt(before) + sqrt(s.error));
}

static PetscErrorCode CheckStep(SNES snes, PetscInt it, PetscReal norm, void *context)
{
  Edge               *edge = context;
  const Array         none = {0};
  const SNESProxStep *step;
  Array               centre, expected, y, v;
  PetscReal           eps;
  const PetscReal     promise = Promise(edge, expected);

  PetscFunctionBeginUser;
  PetscCall(SNESProxGetStep(snes, &step));
  PetscCall(Gather(step->centre, centre));
  Expect(Distance2(NULL, centre, expected) < SLACK * SLACK, "%s: step %d went elsewhere",
         SNESProxCriteria[edge->criterion], (int)it);
  Expect(Distance2(edge->A, centre, edge->model.root) <= promise + SLACK, "%s, seed %d, step %d: %g exceeds %g",
         SNESProxCriteria[edge->criterion], (int)edge->model.seed, (int)it,
         Distance2(edge->A, centre, edge->model.root), promise);
  Expect(fabs(norm * norm - Dot(edge->v, edge->v) - 2 * edge->eps) < SLACK * norm * norm,
         "The residual is not that of v and eps");
  if (edge->rho > 0) PetscFunctionReturn(PETSC_SUCCESS);
  /* The error bounds the distance to the subproblem's exact solution. */
  Perturb(edge, 0, none, none, y, v, &eps);
  for (int i = 0; i < N; i++) v[i] -= edge->v[i];
  Divide(edge->A, v, expected);
  Expect(Distance2(edge->A, y, edge->y) + PetscSqr(edge->c) * Dot(expected, v) <= Measure(edge).error * (1 + SLACK),
         "The error bound fails");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Blocks a I + b R, with a < 0 and R a quarter turn, have rho = -a / (a^2 + b^2). */
static PetscReal MakeSpirals(Model *model)
{
  PetscReal rho = 0;

  memset(model->M, 0, sizeof(Square));
  for (int i = 0; i < N; i += 2) {
    const PetscReal a = -1 + TestRandom(model->seed, i, 7) / 10, b = 2 + TestRandom(model->seed, i, 8) / 10;

    model->M[i][i] = model->M[i + 1][i + 1] = a;
    model->M[i][i + 1]                      = b;
    model->M[i + 1][i]                      = -b;
    rho                                     = PetscMax(rho, -a / (a * a + b * b));
  }
  return rho;
}

static PetscErrorCode RunEdge(SNESProxCriterion criterion, PetscInt seed)
{
  const PetscBool hypo     = criterion >= SNES_PROX_CRITERION_HYPO_VALUE;
  const PetscBool projects = criterion == SNES_PROX_CRITERION_HYBRID || criterion == SNES_PROX_CRITERION_PROJECTION;
  Edge            edge = {.model = {.seed = seed, .rank = 7, .skew = (seed % 3) / 3.0, .layout = seed % TEST_LAYOUTS}};
  Mat             A;

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-snes_max_it 4 -snes_rtol 0 -metric_ksp_rtol 1e-14"));
  PetscCall(ModelCreate(&edge.model));
  edge.criterion = criterion;
  edge.tau       = projects ? 1 + 0.9 * TestRandom(seed, 0, 9) : 1;
  edge.rho       = hypo ? MakeSpirals(&edge.model) : 0;
  edge.enlarged  = !hypo && criterion != SNES_PROX_CRITERION_SQUARE_SUMMABLE && seed % 4 >= 2;
  for (int i = 0; i < N; i++) edge.A[i][i] = 1;
  if (!hypo && seed % 3) {
    RandomMetric(seed, edge.A);
    PetscCall(TestCreateMat(PETSC_COMM_WORLD, MATAIJ, edge.model.layout, N, 1, N, &A));
    PetscCall(FillMatrix(A, edge.A));
    PetscCall(SNESProxSetMetricMatrix(edge.model.snes, A));
    PetscCall(MatDestroy(&A));
  }
  PetscCall(SNESProxSetCriterion(edge.model.snes, criterion));
  PetscCall(SNESProxSetTau(edge.model.snes, edge.tau));
  PetscCall(SNESProxSetRho(edge.model.snes, edge.rho));
  PetscCall(SNESProxSetC(edge.model.snes, hypo ? edge.rho * (2.05 + seed % 4) : 0.1 * (1 + seed % 5), 1.2));
  PetscCall(SNESProxSetResolvent(edge.model.snes, Resolvent, &edge));
  PetscCall(SNESProxSetSequence(edge.model.snes, Sequence, &edge));
  PetscCall(SNESMonitorSet(edge.model.snes, CheckStep, &edge, NULL));
  PetscCall(SNESSolve(edge.model.snes, NULL, edge.model.x));
  Expect(edge.k == 5, "%s took %d steps", SNESProxCriteria[criterion], (int)edge.k);
  PetscCall(ModelDestroy(&edge.model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EdgesOfTheRules(void)
{
  PetscInt seeds = 24;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seeds", &seeds, NULL));
  for (int criterion = SNES_PROX_CRITERION_EXTRAGRADIENT; criterion <= SNES_PROX_CRITERION_HYPO_STEP; criterion++)
    for (PetscInt seed = 2; seed < 2 + seeds; seed++) PetscCall(RunEdge((SNESProxCriterion)criterion, seed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const PetscReal WEIGHT = 2;

typedef struct {
  Model     model;
  PetscBool fermi;
  Array     z;
  PetscReal nearest; /* to the edge, as a fraction of the bound */
} Bregman;

static PetscReal Gradient(const Bregman *b, PetscReal x)
{
  return log(x) - (b->fermi ? log(1 - x) : 0) + WEIGHT * x;
}

static PetscReal Entropy(PetscReal x, PetscReal y)
{
  return (x > 0 ? x * log(x / y) : 0) - x + y;
}

static PetscReal Divergence(const Bregman *b, const Array x, const Array y)
{
  PetscReal sum = WEIGHT * Distance2(NULL, x, y) / 2;

  for (int i = 0; i < N; i++) sum += Entropy(x[i], y[i]) + (b->fermi ? Entropy(1 - x[i], 1 - y[i]) : 0);
  return sum;
}

static PetscErrorCode CheckBregman(SNES snes, PetscInt it, PETSC_UNUSED PetscReal norm, void *context)
{
  Bregman            *b   = context;
  const PetscReal     eta = 0.9 / pow(it, 0.6), *root = b->model.root;
  const SNESProxStep *step;
  PetscReal           ratio;
  Array               y, e;

  PetscFunctionBeginUser;
  PetscCall(SNESProxGetStep(snes, &step));
  PetscCall(Gather(b->model.x, y));
  if (it) {
    PetscCall(Gather(step->v, e));
    for (int i = 0; i < N; i++) e[i] = step->c * e[i] + Gradient(b, y[i]) - Gradient(b, b->z[i]);
    ratio      = sqrt(Dot(e, e) / Divergence(b, y, b->z)) / eta;
    b->nearest = PetscMin(b->nearest, ratio);
    Expect(ratio <= 1 + 1e-6, "The Bregman error is %g times its bound", ratio);
    Expect((1 - eta * eta / WEIGHT) * Divergence(b, root, y) <= Divergence(b, root, b->z) - Divergence(b, y, b->z) / 2,
           "Han and He's inequality fails in step %d", (int)it);
  }
  memcpy(b->z, y, sizeof(Array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An inner solver that creeps stops just inside the bound. */
static PetscErrorCode EdgeOfTheBregmanRule(void)
{
  PetscInt seeds = 24;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seeds", &seeds, NULL));
  for (PetscInt seed = 0; seed < PetscMax(seeds / 2, 3); seed++) {
    Bregman  b = {.model = {.seed = seed, .rank = 5, .skew = 0.5, .cubic = 1}, .fermi = seed % 3 == 1, .nearest = 1};
    PetscInt steps;
    ProxOperator domain;

    PetscCall(TestOptions(
        "-snes_prox_kernel %s -snes_prox_kernel_weight %g -snes_prox_c 0.2 -snes_max_it 5 -prox_snes_type nrichardson "
        "-prox_snes_linesearch_type basic -prox_snes_linesearch_damping 0.01",
        b.fermi ? "fermi_dirac" : "entropy", WEIGHT));
    PetscCall(ModelCreate(&b.model));
    PetscCall(ProxOperatorCreate(PETSC_COMM_WORLD, &domain));
    PetscCall(ProxOperatorSetType(domain, seed % 3 == 2 ? PROXOPERATORSIMPLEX : PROXOPERATORBOX));
    PetscCall(ProxOperatorSetBounds(domain, 0, NULL, b.fermi ? 1 : PETSC_INFINITY, NULL));
    PetscCall(ModelPlant(&b.model, domain, seed % 3 == 2));
    PetscCall(SNESMonitorSet(b.model.snes, CheckBregman, &b, NULL));
    PetscCall(SNESSolve(b.model.snes, NULL, b.model.x));
    PetscCall(SNESGetIterationNumber(b.model.snes, &steps));
    Expect(steps == 5 && b.nearest > 0.7, "Seed %d: %d steps, down to %g of the bound", (int)seed, (int)steps,
           b.nearest);
    PetscCall(ProxOperatorDestroy(&domain));
    PetscCall(ModelDestroy(&b.model));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(EdgesOfTheRules), TEST(EdgeOfTheBregmanRule))
