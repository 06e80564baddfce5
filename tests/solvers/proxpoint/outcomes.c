/* Misuse is an error that names the cause, and a failure says what it found. */
#include "model.h"

static PetscErrorCode BadOptions(void)
{
  const char *const cases[][2] = {{"-snes_prox_rho -1", "at least 0"},
                                  {"-snes_prox_rho guess", "\"guess\""},
                                  {"-snes_prox_secant_memory 0", "from 1 to"},
                                  {"-snes_prox_kernel_weight -1", "at least 0"},
                                  {"-snes_prox_metric_change -2", "at least 0"},
                                  {"-snes_prox_metric_lower 2 -snes_prox_metric_upper 1", "lower <= upper"}};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    PetscCall(TestOptions("-snes_type proxpoint %s", cases[k][0]));
    PetscCall(ExpectBadOptions(cases[k][1]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Clashes(void)
{
  const char *const cases[][2] = {
      {"-snes_prox_rho 0.5 -snes_prox_c 1", "must exceed 2 rho = 1"},
      {"-snes_prox_rho 0.5 -snes_prox_criterion hybrid", "hypo_value or hypo_step"},
      {"-snes_prox_rho 0.5 -snes_prox_secant bfgs", "Choose one"},
      {"-snes_prox_kernel entropy -snes_prox_criterion hybrid", "square_summable or relative"},
      {"-snes_prox_kernel entropy -snes_prox_metric diagonal", "metric identity"},
      {"-snes_prox_kernel user", "SNESProxSetKernelFunctions"},
      {"-snes_prox_secant bfgs -snes_prox_criterion hybrid", "relative or summable"},
      {"-snes_prox_criterion relative -snes_prox_tau 1.5", "-snes_prox_tau 1.5"},
      {"-snes_prox_metric triangular", "vmnpm's"},
      {"-snes_prox_metric_lower 2", "beyond -snes_prox_metric_lower"},
      {"-snes_type vmnpm -snes_prox_criterion summable", "does not take -snes_prox_criterion summable"},
      {"-snes_type vmnpm -snes_prox_secant bfgs", "does not take -snes_prox_secant"},
      {"-snes_type proxnewton -snes_prox_criterion hypo_step", "does not take -snes_prox_criterion hypo_step"},
      {"-snes_type proxnewton -snes_prox_rho estimate", "does not take -snes_prox_rho"},
      {"-snes_type proxnewton -snes_prox_kernel entropy", "does not take -snes_prox_kernel"}};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    Model model = {.shift = 1};

    PetscCall(TestOptions("%s", cases[k][0]));
    PetscCall(ModelCreate(&model));
    ExpectError(SNESSolve(model.snes, NULL, model.x), cases[k][1]);
    PetscCall(ModelDestroy(&model));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode One(PETSC_UNUSED SNES snes, PETSC_UNUSED PetscInt k, PetscReal *allowed,
                          PETSC_UNUSED void *context)
{
  PetscFunctionBeginUser;
  *allowed = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* T is 1 everywhere. The error and eps are those in the context. */
static PetscErrorCode Constant(PETSC_UNUSED SNES snes, PetscReal c, Vec z, Vec y, Vec v, PetscReal *eps, void *context)
{
  const PetscReal *wrong = context;

  PetscFunctionBeginUser;
  PetscCall(VecSet(v, 1));
  PetscCall(VecWAXPY(y, c * (wrong[0] - 1), v, z));
  *eps = wrong[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectOutcome(Model *model, SNESConvergedReason expected, SNESProxVerdict verdict,
                                    const char what[])
{
  SNESConvergedReason reason;
  SNESProxVerdict     found;

  PetscFunctionBeginUser;
  PetscCall(SNESSolve(model->snes, NULL, model->x));
  PetscCall(SNESGetConvergedReason(model->snes, &reason));
  PetscCall(SNESProxGetVerdict(model->snes, &found, NULL, NULL));
  Expect(reason == expected && found == verdict, "%s: %s with the verdict %s", what, SNESConvergedReasons[reason],
         SNESProxVerdicts[found]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Callbacks(void)
{
  Model        model = {.shift = 1};
  ProxOperator op;
  PetscBool    accurate;
  PetscReal    wrong[][2] = {{0, -1}, {2, 0}, {0, NAN}, {0, 0}};

  PetscFunctionBeginUser;
  PetscCall(ModelCreate(&model));
  ExpectError(SNESProxTestAccuracy(model.snes, model.x, model.x, 0, &accurate), "from within");
  PetscCall(SNESProxSetSequence(model.snes, One, NULL));
  ExpectError(SNESSolve(model.snes, NULL, model.x), "below 1");
  PetscCall(SNESProxSetSequence(model.snes, NULL, NULL));
  PetscCall(SNESProxSetResolvent(model.snes, Constant, wrong[0]));
  ExpectError(SNESSolve(model.snes, NULL, model.x), "eps is -1");
  PetscCall(SNESProxSetResolvent(model.snes, Constant, wrong[1]));
  PetscCall(ExpectOutcome(&model, SNES_DIVERGED_INNER, SNES_PROX_VERDICT_NONE, "a wrong resolvent"));
  PetscCall(SNESProxSetResolvent(model.snes, Constant, wrong[2]));
  PetscCall(ExpectOutcome(&model, SNES_DIVERGED_INNER, SNES_PROX_VERDICT_NONE, "a NaN from the resolvent"));
  PetscCall(SNESProxSetResolvent(model.snes, Constant, wrong[3]));
  PetscCall(ExpectOutcome(&model, SNES_DIVERGED_LOCAL_MIN, SNES_PROX_VERDICT_NO_ROOT, "a constant"));
  PetscCall(ProxOperatorCreate(PETSC_COMM_WORLD, &op));
  PetscCall(SNESProxSetOperator(model.snes, op));
  PetscCall(ProxOperatorDestroy(&op));
  ExpectError(SNESSolve(model.snes, NULL, model.x), "takes no operator");
  PetscCall(SNESSetType(model.snes, SNESPROXNEWTON));
  ExpectError(SNESSolve(model.snes, NULL, model.x), "does not take SNESProxSetOperator");
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F is the Laplacian of a path, less a load of 1 everywhere; l1 takes 0.25 of that, and a lower bound nothing. */
static PetscErrorCode NoRoot(void)
{
  PetscFunctionBeginUser;
  for (int part = 0; part < 3; part++) {
    Model        model = {.seed = part};
    ProxOperator op;
    PetscReal    radius;
    Vec          evidence, other;

    PetscCall(ModelCreate(&model));
    for (int i = 0; i < N; i++) {
      model.normal[i] = 1;
      model.M[i][i]   = (i > 0) + (i < N - 1);
      if (i) model.M[i][i - 1] = model.M[i - 1][i] = -1;
    }
    PetscCall(VecDuplicate(model.x, &other));
    PetscCall(VecZeroEntries(other));
    PetscCall(ProxOperatorCreate(PETSC_COMM_WORLD, &op));
    PetscCall(ProxOperatorSetType(op, PROXOPERATORL1));
    PetscCall(ProxOperatorSetWeights(op, 0.25, NULL));
    if (part == 1) PetscCall(SNESProxSetOperator(model.snes, op));
    if (part == 2) {
      Vec upper;

      PetscCall(VecDuplicate(other, &upper));
      PetscCall(VecSet(upper, PETSC_INFINITY));
      PetscCall(SNESVISetVariableBounds(model.snes, other, upper));
      PetscCall(VecDestroy(&upper));
    }
    PetscCall(ExpectOutcome(&model, SNES_DIVERGED_LOCAL_MIN, SNES_PROX_VERDICT_NO_ROOT,
                            part == 1 ? "l1"
                            : part    ? "bounds"
                                      : "function"));
    PetscCall(SNESProxGetVerdict(model.snes, NULL, &evidence, &radius));
    PetscCall(VecSet(other, part == 1 ? -0.75 : -1));
    PetscCall(ExpectNear(evidence, other, 0.02, "the least residual"));
    Expect(radius > 1e9, "The ball has the radius %g", radius);
    PetscCall(VecDestroy(&other));
    PetscCall(ProxOperatorDestroy(&op));
    PetscCall(ModelDestroy(&model));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One direction is nearly flat, so that its root lies a long way off. */
static PetscErrorCode FarRoot(void)
{
  PetscFunctionBeginUser;
  for (int part = 0; part < 2; part++) {
    Model        model = {.shift = 1};
    ProxOperator op;

    PetscCall(ModelCreate(&model));
    PetscCall(ProxOperatorCreate(PETSC_COMM_WORLD, &op));
    PetscCall(ProxOperatorSetType(op, PROXOPERATORBOX));
    if (part) PetscCall(SNESProxSetOperator(model.snes, op));
    model.M[0][0] = 1e-11;
    model.root[0] = 1e11;
    PetscCall(ModelSolve(&model, 1e5, "a far root", NULL));
    PetscCall(ProxOperatorDestroy(&op));
    PetscCall(ModelDestroy(&model));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepsAboveTwoRho(SNES snes, PetscInt it, PETSC_UNUSED PetscReal norm, PETSC_UNUSED void *context)
{
  const SNESProxStep *step;

  PetscFunctionBeginUser;
  PetscCall(SNESProxGetStep(snes, &step));
  Expect(!it || (step->rho >= 100 && step->rho < 110 && step->c > 2 * step->rho), "c is %g and rho %g", step->c,
         step->rho);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One eigenvalue is -0.01, so rho is 100. */
static PetscErrorCode Hypomonotone(void)
{
  const char *const options[] = {"-snes_prox_rho estimate", "-snes_prox_rho 100 -snes_prox_criterion hypo_value",
                                 "-snes_prox_rho estimate -snes_prox_c 150", "-snes_prox_c 20 -snes_max_it 20"};

  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) {
    Model model = {.shift = 1};

    PetscCall(TestOptions("%s", options[k]));
    PetscCall(ModelCreate(&model));
    model.M[5][5] = -0.01;
    if (k < 2) PetscCall(SNESMonitorSet(model.snes, KeepsAboveTwoRho, NULL, NULL));
    if (k < 2) PetscCall(ModelSolve(&model, 1e-5, options[k], NULL));
    if (k == 2) ExpectError(SNESSolve(model.snes, NULL, model.x), "must exceed 2 rho");
    if (k == 3) PetscCall(ExpectOutcome(&model, SNES_DIVERGED_MAX_IT, SNES_PROX_VERDICT_NOT_MONOTONE, options[k]));
    PetscCall(ModelDestroy(&model));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A skew problem is on the edge of monotonicity, and an unreachable tolerance drives the steps down to rounding. */
static PetscErrorCode NoFalseVerdict(void)
{
  PetscFunctionBeginUser;
  for (int seed = 0; seed < 4; seed++) {
    Model           model = {.seed = seed, .skew = 1};
    SNESProxVerdict verdict;
    PetscInt        steps;
    Array           x;

    PetscCall(
        TestOptions("-snes_rtol 0 -snes_stol 0 -snes_max_it 200 -pc_type none %s", seed % 2 ? "-snes_prox_c 30" : ""));
    PetscCall(ModelCreate(&model));
    model.normal[0] = 1e-10 / 3;
    PetscCall(SNESSolve(model.snes, NULL, model.x));
    PetscCall(SNESProxGetVerdict(model.snes, &verdict, NULL, NULL));
    PetscCall(SNESGetIterationNumber(model.snes, &steps));
    PetscCall(Gather(model.x, x));
    Expect(!verdict && steps < 200 && Distance2(NULL, x, model.root) < 1e-16, "Seed %d: %s after %d steps", seed,
           SNESProxVerdicts[verdict], (int)steps);
    PetscCall(ModelDestroy(&model));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(BadOptions), TEST(Clashes), TEST(Callbacks), TEST(NoRoot), TEST(FarRoot), TEST(Hypomonotone),
          TEST(NoFalseVerdict))
