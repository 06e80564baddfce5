/* Every step of vmnpm, checked against the paper's formulas in plain dense arithmetic. */
#include "planted.h"

typedef struct {
  Planted   problem;
  PetscBool loose; /* the solve with A is */
  char      options[256];

  Point     z;                /* the last centre */
  PetscReal fnorm, reference; /* |F| there, and where the diagonal metric was built */
  Square    A;
  PetscInt  steps;
} Audit;

static PetscInt moves[SNES_PROX_MOVE_PROJECTION + 1], retries;

/* s = -cMF(y) */
static void Correction(Audit *audit, PetscReal c, const Point y, Point s)
{
  Point v;

  PlantedFunction(&audit->problem, y, v);
  for (int i = 0; i < N; i++) v[i] *= -c;
  DenseSolve(audit->A, v, s);
}

/* Moves y to the solution of c F(y) + A (y - z) = 0. */
static PetscErrorCode SolveSubproblem(Audit *audit, PetscReal c, Point y)
{
  Square    K;
  Point     g, d;
  PetscReal length2 = 1;

  PetscFunctionBeginUser;
  for (int k = 0; length2 > 1e-22; k++) {
    Expect(k < 100, "Newton's method missed the subproblem's solution");
    PlantedFunction(&audit->problem, y, g);
    PlantedJacobian(&audit->problem, y, K);
    for (int i = 0; i < N; i++) {
      for (int j = 0; j < N; j++) {
        g[i] += audit->A[i][j] * (y[j] - audit->z[j]) / c;
        K[i][j] += audit->A[i][j] / c;
      }
    }
    DenseSolve(K, g, d);
    for (int i = 0; i < N; i++) y[i] -= d[i];
    length2 = DenseInner(audit->A, d, d);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A by its formula, from the Jacobian at the centre. */
static void BuildMetric(Audit *audit, SNESProxMetric kind, PetscReal c)
{
  Square    J;
  PetscReal mean = 1;

  if (kind == SNES_PROX_METRIC_DIAGONAL && audit->steps && audit->fnorm > audit->reference / 2) return;
  audit->reference = audit->fnorm;
  PlantedJacobian(&audit->problem, audit->z, J);
  for (int i = 0; i < N; i++) mean *= PetscPowReal(J[i][i], 1.0 / N);
  memset(audit->A, 0, sizeof(Square));
  for (int i = 0; i < N; i++) {
    audit->A[i][i] = kind == SNES_PROX_METRIC_DIAGONAL ? J[i][i] / mean : 1;
    for (int j = 0; j < N && kind == SNES_PROX_METRIC_TRIANGULAR; j++) {
      if (j == i) continue;
      audit->A[i][j] = -c * J[PetscMin(i, j)][PetscMax(i, j)];
      audit->A[i][i] += PetscAbsScalar(audit->A[i][j]);
    }
  }
  if (kind == SNES_PROX_METRIC_USER) memcpy(audit->A, audit->problem.metric, sizeof(Square));
}

static PetscErrorCode CheckMetric(Audit *audit, const SNESProxStep *step)
{
  PetscInt    first = 0, end = 0;
  PetscScalar entry;

  PetscFunctionBeginUser;
  if (step->metric) PetscCall(MatGetOwnershipRange(step->metric, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    for (PetscInt j = 0; j < N; j++) {
      PetscCall(MatGetValue(step->metric, i, j, &entry));
      Expect(PetscAbsScalar(entry - audit->A[i][j]) <= 1e-13 * audit->A[i][i], "%s: A(%d, %d) is %g, not %g",
             audit->options, (int)i, (int)j, (double)entry, (double)audit->A[i][j]);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The test holds for the exact M, and |y - y*|^2 + c^2 |Mv - Mv*|^2 <= |delta|^2. */
static PetscErrorCode CheckPoint(Audit *audit, const SNESProxStep *step, const Point y, const Point d, const Point s)
{
  const PetscReal delta2 = DenseDistance2(audit->A, d, s), d2 = DenseInner(audit->A, d, d),
                  s2 = DenseInner(audit->A, s, s);
  SNESProxCriterion criterion;
  PetscReal         sigma, error;
  Point             exact_y, exact_s;

  PetscFunctionBeginUser;
  PetscCall(SNESProxGetCriterion(audit->problem.snes, &criterion));
  PetscCall(SNESProxGetSigma(audit->problem.snes, &sigma));
  if (criterion == SNES_PROX_CRITERION_EXTRAGRADIENT || step->move == SNES_PROX_MOVE_EXTRAGRADIENT)
    error = PetscSqrtReal(delta2 / d2);
  else error = PetscSqrtReal(delta2 / (d2 + s2));
  Expect(error <= step->error + 1e-7 && step->error <= sigma, "%s: the error is %g, and was reported as %g",
         audit->options, (double)error, (double)step->error);
  PetscCall(PetscArraycpy(exact_y, y, N));
  PetscCall(SolveSubproblem(audit, step->c, exact_y));
  Correction(audit, step->c, exact_y, exact_s);
  Expect(DenseDistance2(audit->A, y, exact_y) + DenseDistance2(audit->A, s, exact_s) <= delta2 + 1e-9 * d2,
         "%s: delta does not bound the distance to the subproblem's solution", audit->options);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  z+ = z - tau a Mv, and |z* - z+|^2 <= |z* - z|^2 - (1 - (1 - tau)^2) a^2 |Mv|^2. The extragradient move has
  tau a = c. A loose solve may leave s off by (1 - sigma^2) |d| / 20, and with it a by 1%.
*/
static PetscErrorCode CheckCentre(Audit *audit, const SNESProxStep *step, const Point d, const Point s,
                                  const Point next)
{
  const PetscReal s2 = DenseInner(audit->A, s, s), length = PetscSqrtReal(DenseInner(audit->A, d, d));
  const PetscReal a = DenseInner(audit->A, s, d) / s2; /* over c */
  PetscReal       tau, sigma, slack = 1e-6 * length, bound2;
  Point           exact;

  PetscFunctionBeginUser;
  PetscCall(SNESProxGetTau(audit->problem.snes, &tau));
  PetscCall(SNESProxGetSigma(audit->problem.snes, &sigma));
  if (step->move == SNES_PROX_MOVE_EXTRAGRADIENT) tau = 1 / a;
  Expect(tau > 0 && tau < 2, "%s: the move has tau = %g", audit->options, (double)tau);
  if (audit->loose) slack = tau * a * ((1 - sigma * sigma) / 20 * length + PetscSqrtReal(s2) / 100);
  for (int i = 0; i < N; i++) exact[i] = audit->z[i] + tau * a * s[i];
  Expect(DenseDistance2(audit->A, next, exact) <= slack * slack, "%s: the centre is off by %g, allowed %g",
         audit->options, (double)PetscSqrtReal(DenseDistance2(audit->A, next, exact)), (double)slack);
  bound2 = DenseDistance2(audit->A, audit->problem.root, audit->z) - (1 - PetscSqr(1 - tau)) * a * a * s2;
  Expect(DenseDistance2(audit->A, audit->problem.root, next) <= PetscSqr(PetscSqrtReal(bound2) + slack),
         "%s: the centre did not approach the root", audit->options);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Monitor(SNES snes, PetscInt it, PetscReal fnorm, void *context)
{
  Audit              *audit = context;
  const SNESProxStep *step;
  SNESProxMetric      kind;
  Point               next, y, d, s;

  PetscFunctionBeginUser;
  PetscCall(Gather(audit->problem.z, next));
  PetscCall(SNESProxGetStep(snes, &step));
  if (it && step->move != SNES_PROX_MOVE_POINT) {
    PetscCall(SNESProxGetMetric(snes, &kind));
    PetscCall(Gather(step->y, y));
    BuildMetric(audit, kind, step->c);
    for (int i = 0; i < N; i++) d[i] = y[i] - audit->z[i];
    Correction(audit, step->c, y, s);
    PetscCall(CheckMetric(audit, step));
    PetscCall(CheckPoint(audit, step, y, d, s));
    PetscCall(CheckCentre(audit, step, d, s, next));
    audit->steps++;
    moves[step->move]++;
    retries += step->tries > 1;
  }
  PetscCall(PetscArraycpy(audit->z, next, N));
  audit->fnorm = fnorm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One rank follows a solve to the root, and several only its first steps. */
static PetscErrorCode Run(Audit *audit)
{
  PetscMPIInt size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(TestOptions("-snes_prox_acceleration none -snes_atol 1e-4 -ksp_rtol 1e-12 -snes_max_it %d %s",
                        size > 1 ? 3 : 1000, audit->options));
  PetscCall(PlantedCreate(&audit->problem));
  PetscCall(SNESMonitorSet(audit->problem.snes, Monitor, audit, NULL));
  if (size > 1) PetscCall(SNESSolve(audit->problem.snes, NULL, audit->problem.z));
  else PetscCall(PlantedExpectRoot(&audit->problem, audit->options));
  Expect(audit->steps >= 3, "%s: only %d steps", audit->options, (int)audit->steps);
  PetscCall(PlantedDestroy(&audit->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EveryVariant(void)
{
  const char *taus[] = {"1", "0.6", "1.5"};
  PetscInt    seed   = 0;

  PetscFunctionBeginUser;
  for (int metric = SNES_PROX_METRIC_TRIANGULAR; metric <= SNES_PROX_METRIC_USER; metric++) {
    for (int remedy = SNES_PROX_REMEDY_SHRINK; remedy <= SNES_PROX_REMEDY_NEWTON; remedy++) {
      retries = 0;
      for (int k = 0; k < 9; k++, seed++) {
        Audit audit = {.problem = {.seed = seed, .layout = seed % TEST_LAYOUTS}};

        PetscCall(
            PetscSNPrintf(audit.options, sizeof(audit.options),
                          "-snes_prox_metric %s -snes_prox_remedy %s -snes_prox_criterion %s -snes_prox_tau %s %s",
                          SNESProxMetrics[metric], SNESProxRemedies[remedy], SNESProxCriteria[k / 3], taus[k % 3],
                          seed % 2 ? "-snes_prox_sigma 0.3 -snes_prox_c 5" : ""));
        PetscCall(Run(&audit));
      }
      Expect(retries, "The remedy %s was never needed", SNESProxRemedies[remedy]);
    }
  }
  Expect(moves[SNES_PROX_MOVE_EXTRAGRADIENT] && moves[SNES_PROX_MOVE_PROJECTION], "A correction was never taken");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LooseSolves(void)
{
  const char *solvers[] = {"-ksp_rtol 0.5", "-ksp_max_it 2", "-ksp_type preonly -pc_type icc",
                           "-ksp_type gmres -ksp_rtol 0.3 -pc_type none"};

  PetscFunctionBeginUser;
  for (int k = 0; k < 12; k++) {
    Audit audit = {.problem = {.seed = 100 + k, .layout = k % 3}, .loose = PETSC_TRUE};

    PetscCall(PetscSNPrintf(audit.options, sizeof(audit.options),
                            "-snes_prox_metric triangular -snes_prox_criterion %s %s", SNESProxCriteria[k / 4],
                            solvers[k % 4]));
    PetscCall(Run(&audit));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The start at zero makes the first Jacobian sparser than the later ones. */
static PetscErrorCode FormatsAndGrowingPatterns(void)
{
  const MatType types[] = {MATAIJ, TEST_GROWING_BAIJ, MATSBAIJ, MATDENSE};

  PetscFunctionBeginUser;
  for (int k = 0; k < 4 * TEST_LAYOUTS; k++) {
    Audit audit = {
        .problem = {.seed = 200 + k, .layout = k / 4, .type = types[k % 4], .block = 2, .symmetric = k % 4 == 2}};

    audit.problem.from_zero = k % 3 ? PETSC_TRUE : PETSC_FALSE;
    PetscCall(PetscSNPrintf(audit.options, sizeof(audit.options), "-snes_prox_metric triangular %s",
                            k / 4 % 2 ? "-snes_prox_c 5 -snes_prox_sigma 0.2" : ""));
    PetscCall(Run(&audit));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A is the identity: throughout, or until the coupling wakes after the start at zero. */
static PetscErrorCode LowerTriangles(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 8; k++) {
    Audit audit = {.problem = {.seed = 300 + k, .layout = k % 3, .lower = PETSC_TRUE, .from_zero = PETSC_TRUE}};

    audit.problem.type    = k % 2 ? MATDENSE : MATAIJ;
    audit.problem.coupled = k / 2 % 2 ? PETSC_TRUE : PETSC_FALSE;
    PetscCall(PetscSNPrintf(audit.options, sizeof(audit.options), "-snes_prox_metric triangular %s",
                            k / 4 ? "-snes_prox_c 5 -snes_prox_sigma 0.2" : ""));
    PetscCall(Run(&audit));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(LowerTriangles), TEST(EveryVariant), TEST(LooseSolves), TEST(FormatsAndGrowingPatterns))
