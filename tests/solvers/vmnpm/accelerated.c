/* The accelerated iteration: the inequality of each sweep in plain dense arithmetic, its costs, and its invariance. */
#include "families.h"
#include "planted.h"
#include "solvers/vmnpm/vmnpm.h"

/* A post-check sees every sweep. What became of it stands in the step when the next one begins. */
typedef struct {
  Planted   problem;
  PetscBool pending, safeguarded;
  Point     z, y;
  Square    A;
  PetscReal c, least;
  PetscInt  tested, records, corrected, retreats;
} Audit;

static PetscReal Residual(const Audit *audit, const Point y)
{
  Point     v;
  PetscReal sum = 0;

  PlantedFunction(&audit->problem, y, v);
  for (int i = 0; i < N; i++) sum += v[i] * v[i];
  return PetscSqrtReal(sum);
}

/* The test holds with the exact inverse, and its correction nears the root. If the centre took it, so does that. */
static PetscErrorCode CheckTested(Audit *audit, const SNESProxStep *step, const Point next)
{
  const PetscScalar *root = audit->problem.root;
  Point              d, v, s, projected;
  PetscReal          d2, s2, a, before;

  PetscFunctionBeginUser;
  PlantedFunction(&audit->problem, audit->y, v);
  for (int i = 0; i < N; i++) d[i] = audit->y[i] - audit->z[i];
  for (int i = 0; i < N; i++) v[i] *= -audit->c;
  DenseSolve(audit->A, v, s);
  d2     = DenseInner(audit->A, d, d);
  s2     = DenseInner(audit->A, s, s);
  a      = DenseInner(audit->A, s, d) / s2;
  before = DenseDistance2(audit->A, root, audit->z);
  Expect(DenseDistance2(audit->A, d, s) <= PetscSqr(0.9) * (d2 + s2) * (1 + 1e-6), "An accepted sweep fails the test");
  for (int i = 0; i < N; i++) projected[i] = audit->z[i] + a * s[i];
  Expect(a > 0 && DenseDistance2(audit->A, root, projected) <= before - a * a * s2 * (1 - 1e-6),
         "An accepted sweep's correction does not near the root");
  audit->tested++;
  if (step->move != SNES_PROX_MOVE_EXTRAGRADIENT && step->move != SNES_PROX_MOVE_PROJECTION)
    PetscFunctionReturn(PETSC_SUCCESS);
  /* CG leaves s off by up to (1 - sigma^2) |d| / 20. */
  Expect(PetscSqrtReal(DenseDistance2(audit->A, root, next)) <=
             PetscSqrtReal(before - PetscSqr(1 - 0.81) / 4 * (d2 + s2) * 0.9) +
                 0.0095 * PetscMax(a, 1) * PetscSqrtReal(d2),
         "The centre did not near the root");
  audit->corrected++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Settle(Audit *audit, const Point next)
{
  const PetscReal     residual = Residual(audit, audit->y);
  const SNESProxStep *step;

  PetscFunctionBeginUser;
  PetscCall(SNESProxGetStep(audit->problem.snes, &step));
  if (!audit->pending) PetscFunctionReturn(PETSC_SUCCESS);
  audit->pending = PETSC_FALSE;
  audit->retreats += step->move == SNES_PROX_MOVE_RETREAT;
  if (!step->move || step->move == SNES_PROX_MOVE_RETREAT || residual <= audit->problem.snes->abstol)
    PetscFunctionReturn(PETSC_SUCCESS);
  if (step->error <= 0.9) PetscCall(CheckTested(audit, step, next));
  else {
    Expect(!audit->safeguarded && residual <= audit->least / 2,
           "A sweep was accepted with neither the test nor progress");
    audit->records++;
  }
  audit->least = PetscMin(audit->least, residual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GatherMetric(Mat metric, Square A)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  memset(A, 0, sizeof(Square));
  for (int i = 0; i < N && !metric; i++) A[i][i] = 1;
  if (!metric) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetOwnershipRange(metric, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt j = 0; j < N; j++) PetscCall(MatGetValue(metric, i, j, &A[i][j]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, A, N * N, MPIU_SCALAR, MPIU_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Observe(PETSC_UNUSED SNESLineSearch search, Vec z, PETSC_UNUSED Vec d, Vec y,
                              PetscBool *changed_d, PetscBool *changed_y, void *context)
{
  Audit              *audit = context;
  const SNESProxStep *step;
  Point               centre;

  PetscFunctionBeginUser;
  *changed_d = *changed_y = PETSC_FALSE;
  PetscCall(Gather(z, centre));
  PetscCall(Settle(audit, centre));
  PetscCall(SNESProxGetStep(audit->problem.snes, &step));
  Expect(!audit->safeguarded || audit->c == 0 || step->c <= audit->c, "c grew in a safeguarded iteration");
  PetscCall(PetscArraycpy(audit->z, centre, N));
  PetscCall(Gather(y, audit->y));
  PetscCall(GatherMetric(step->metric, audit->A));
  audit->c       = step->c;
  audit->pending = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Monitor(PETSC_UNUSED SNES snes, PetscInt it, PetscReal fnorm, void *context)
{
  Audit *audit = context;
  Point  centre;

  PetscFunctionBeginUser;
  PetscCall(Gather(audit->problem.z, centre));
  PetscCall(Settle(audit, centre));
  Expect(PetscAbsReal(Residual(audit, centre) - fnorm) <= 1e-12 * (1 + fnorm), "The monitor was told an estimate");
  audit->least = it ? PetscMin(audit->least, fnorm) : fnorm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Watch(Audit *audit)
{
  SNESLineSearch search;

  PetscFunctionBeginUser;
  PetscCall(PlantedCreate(&audit->problem));
  PetscCall(SNESGetLineSearch(audit->problem.snes, &search));
  PetscCall(SNESLineSearchSetPostCheck(search, Observe, audit));
  PetscCall(SNESMonitorSet(audit->problem.snes, Monitor, audit, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EveryAcceptedSweep(void)
{
  const char *options[] = {"",
                           "-snes_prox_acceleration_memory 0",
                           "-snes_prox_acceleration_memory 30 -pc_type icc",
                           "-ksp_type gmres -pc_type none",
                           "-snes_prox_c 5",
                           "-ksp_type preonly -pc_type jacobi"};
  PetscInt    tested = 0, records = 0, corrected = 0, retreats = 0;

  PetscFunctionBeginUser;
  for (int k = 0; k < 18; k++) {
    Audit audit = {
        .problem = {
            .seed = k, .layout = k % TEST_LAYOUTS, .lower = k % 5 == 4, .type = k % 7 == 3 ? MATDENSE : MATAIJ}};

    PetscCall(TestOptions("-snes_prox_acceleration anderson -snes_atol 1e-5 %s", options[k % 6]));
    PetscCall(Watch(&audit));
    PetscCall(PlantedExpectRoot(&audit.problem, options[k % 6]));
    PetscCall(PlantedDestroy(&audit.problem));
    tested += audit.tested;
    records += audit.records;
    corrected += audit.corrected;
    retreats += audit.retreats;
  }
  Expect(tested > 100 && records && corrected && retreats, "A kind of step was never taken");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Safeguarded iterations alone reach the root, with the first Jacobian, and each sweep that they accept nears it. */
static PetscErrorCode SafeguardedSweeps(void)
{
  Audit     audit = {.problem = {.seed = 3, .layout = 1, .from_zero = PETSC_TRUE}, .safeguarded = PETSC_TRUE};
  SNES      snes;
  PetscReal fnorm = 1;

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-snes_prox_acceleration anderson -snes_atol 1e-3 -snes_max_it 0"));
  PetscCall(Watch(&audit));
  PetscCall(SNESSolve(snes = audit.problem.snes, NULL, audit.problem.z));
  snes->reason = SNES_CONVERGED_ITERATING;
  for (PetscInt k = 1; fnorm > 1e-3; k++) {
    Expect(k < 50 && !snes->reason, "The safeguarded iterations stopped at a residual of %g", (double)fnorm);
    PetscCall(VMNPMAcceleratedIteration(snes->data, PETSC_TRUE, &fnorm));
    PetscCall(Monitor(snes, k, snes->norm = fnorm, &audit));
  }
  Expect(audit.corrected > 10 && audit.corrected == audit.tested, "A safeguarded sweep went without its correction");
  PetscCall(PlantedDestroy(&audit.problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt       iterations, sweeps, cg;
  PetscLogDouble reductions;
  PetscBool      solved;
} Cost;

static PetscErrorCode Solve(Problem *problem, int start, Cost *cost)
{
  SNES                snes;
  Vec                 z;
  PetscReal           tolerance, residual;
  SNESConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateSNES(problem, &snes));
  PetscCall(SNESSetType(snes, SNESVMNPM));
  PetscCall(ProblemTolerance(problem, &tolerance));
  PetscCall(SNESSetTolerances(snes, tolerance, 0, 0, PETSC_CURRENT, 3000));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESGetTolerances(snes, &tolerance, NULL, NULL, NULL, NULL));
  PetscCall(VecDuplicate(problem->root, &z));
  PetscCall(ProblemStart(problem, start, z));
  cost->reductions = -petsc_allreduce_ct;
  PetscCall(SNESSolve(snes, NULL, z));
  cost->reductions += petsc_allreduce_ct;
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetIterationNumber(snes, &cost->iterations));
  PetscCall(SNESGetLinearSolveIterations(snes, &cost->cg));
  PetscCall(SNESProxGetSweeps(snes, &cost->sweeps));
  PetscCall(ProblemResidual(problem, z, &residual));
  cost->solved = reason > 0 ? PETSC_TRUE : PETSC_FALSE;
  Expect(!cost->solved || residual <= 1.01 * tolerance, "%s: success at %g", problem->family.name, (double)residual);
  PetscCall(VecDestroy(&z));
  PetscCall(SNESDestroy(&snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UnitsDoNotMatter(void)
{
  Problem problem;
  Cost    first = {0}, cost;

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-snes_prox_acceleration anderson"));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, FindFamily("wind_thickening"), 8, 1, &problem));
  for (int k = 0; k < 5; k++) {
    problem.unit   = ldexp(1, (int)(60 * TestRandom(k, 0, 0)));
    problem.length = ldexp(1, (int)(30 * TestRandom(k, 1, 0)));
    PetscCall(Solve(&problem, 2, &cost));
    if (!k) first = cost;
    Expect(cost.solved && cost.cg > 0 && cost.sweeps == first.sweeps && cost.iterations == first.iterations,
           "%d sweeps in other units, for %d", (int)cost.sweeps, (int)first.sweeps);
  }
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a linear problem a further sweep needs no CG, and so costs the one reduction. */
static PetscErrorCode OneReductionASweep(void)
{
  Problem problem;
  Cost    loose, tight;

  PetscFunctionBeginUser;
  if (PetscDefined(USE_DEBUG)) PetscFunctionReturn(PETSC_SUCCESS); /* it checks each scalar argument by a reduction */
  PetscCall(ProblemCreate(PETSC_COMM_WORLD,
                          &(Family){"linear", SQUARE, {LINEAR, 1, 0}, {NONE, 0, 0}, 0.1, 0, PETSC_FALSE}, 16, 0,
                          &problem));
  PetscCall(TestOptions("-snes_prox_acceleration anderson"));
  for (int k = 0; k < 2; k++) PetscCall(Solve(&problem, 0, &tight)); /* the first sets the matrix up */
  PetscCall(TestOptions("-snes_prox_acceleration anderson -snes_atol 1e-3"));
  PetscCall(Solve(&problem, 0, &loose));
  Expect(tight.solved && tight.sweeps > loose.sweeps + 10 &&
             tight.reductions - loose.reductions <= tight.sweeps - loose.sweeps,
         "%d more sweeps took %g more reductions", (int)(tight.sweeps - loose.sweeps),
         tight.reductions - loose.reductions);
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HardFamilies(void)
{
  PetscMPIInt size;
  PetscInt    solved = 0, count = 0;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  for (PetscInt k = 0; k<FamilyCount; k += size> 1 ? 13 : 1, count++) {
    Problem problem;
    Cost    cost;

    PetscCall(ProblemCreate(PETSC_COMM_WORLD, &Families[k], 6, k, &problem));
    PetscCall(Solve(&problem, (int)(k % 3), &cost));
    solved += cost.solved;
    PetscCall(ProblemDestroy(&problem));
  }
  Expect(solved >= count - 2, "Only %d of %d were solved", (int)solved, (int)count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a prescribed c, "auto" is the published method. */
static PetscErrorCode GivenCKeepsItsIterates(void)
{
  Point z[2];

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    Planted problem = {.seed = 5};

    PetscCall(TestOptions("-snes_prox_c 0.1 -snes_max_it 8 -snes_prox_acceleration %s", k ? "none" : "auto"));
    PetscCall(PlantedCreate(&problem));
    PetscCall(SNESSolve(problem.snes, NULL, problem.z));
    PetscCall(Gather(problem.z, z[k]));
    PetscCall(PlantedDestroy(&problem));
  }
  for (int i = 0; i < N; i++) Expect(z[0][i] == z[1][i], "The iterates differ");
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(EveryAcceptedSweep), TEST(SafeguardedSweeps), TEST(UnitsDoNotMatter), TEST(OneReductionASweep),
          TEST(HardFamilies), TEST(GivenCKeepsItsIterates))
