/* Misuse is an error on every rank, and names its remedy. */
#include "planted.h"

static PetscErrorCode ExpectRefusal(Planted *problem, const char words[])
{
  PetscFunctionBeginUser;
  ExpectError(SNESSolve(problem->snes, NULL, problem->z), words);
  PetscCall(PlantedDestroy(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Ranges(void)
{
  const char *options[][2] = {
      {"-snes_prox_sigma 1", "-snes_prox_sigma is 1"},
      {"-snes_prox_sigma -0.1", "-snes_prox_sigma is -0.1"},
      {"-snes_prox_tau 0", "-snes_prox_tau is 0"},
      {"-snes_prox_tau 2", "-snes_prox_tau is 2"},
      {"-snes_prox_c 0", "-snes_prox_c is 0"},
      {"-snes_prox_c -1", "-snes_prox_c is -1"},
      {"-snes_prox_c_growth 0.5", "-snes_prox_c_growth is 0.5"},
      {"-snes_prox_metric square", "square"},
      {"-snes_prox_remedy none", "none"},
      {"-snes_prox_acceleration fast", "fast"},
      {"-snes_prox_acceleration_memory -1", "-snes_prox_acceleration_memory is -1"},
      {"-snes_prox_acceleration_memory 101", "-snes_prox_acceleration_memory is 101"},
      {"-snes_prox_criterion none", "none"},
  };

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); k++) {
    PetscCall(TestOptions("-snes_type vmnpm %s", options[k][0]));
    PetscCall(ExpectBadOptions(options[k][1]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MissingEntries(void)
{
  const char *options[][2] = {
      {"-snes_mf -snes_prox_pattern none", "triangular metric needs the entries"},
      {"-snes_mf -snes_prox_metric diagonal", "needs MatGetDiagonal()"},
      {"-snes_prox_acceleration anderson -snes_prox_metric identity", "needs -snes_prox_metric triangular"},
  };
  Mat shell;
  PC  pc;

  PetscFunctionBeginUser;
  for (int k = 0; k < 3; k++) {
    Planted problem = {.layout = k};

    PetscCall(TestOptions("%s", options[k][0]));
    PetscCall(PlantedCreate(&problem));
    PetscCall(ExpectRefusal(&problem, options[k][1]));
  }
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, N, N, NULL, &shell));
  PetscCall(PCCreate(PETSC_COMM_WORLD, &pc));
  PetscCall(PCSetType(pc, PCSWEEP));
  PetscCall(PCSetOperators(pc, shell, shell));
  ExpectError(PCSetUp(pc), "needs the entries");
  PetscCall(PCDestroy(&pc));
  PetscCall(MatDestroy(&shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Identity(PETSC_UNUSED SNES snes, Vec z, Vec F, PETSC_UNUSED void *context)
{
  return VecCopy(z, F);
}

/* The refusal comes before a dense matrix of this size is asked for. */
static PetscErrorCode NoPattern(void)
{
  SNES snes;
  Vec  z;

  PetscFunctionBeginUser;
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, 1000000, &z));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, SNESVMNPM));
  PetscCall(SNESProxSetPattern(snes, SNES_PROX_PATTERN_NONE));
  PetscCall(SNESSetFunction(snes, NULL, Identity, NULL));
  ExpectError(SNESSolve(snes, NULL, z), "-snes_type proxnewton -snes_mf");
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadMetrics(void)
{
  Planted missing = {0}, small = {0}, negative = {0};
  Mat     A;

  PetscFunctionBeginUser;
  PetscCall(PlantedCreate(&missing));
  PetscCall(SNESProxSetMetric(missing.snes, SNES_PROX_METRIC_USER));
  PetscCall(ExpectRefusal(&missing, "SNESProxSetMetricMatrix()"));

  PetscCall(PlantedCreate(&small));
  PetscCall(MatCreateConstantDiagonal(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, N - 1, N - 1, 1, &A));
  PetscCall(SNESProxSetMetricMatrix(small.snes, A));
  PetscCall(MatDestroy(&A));
  PetscCall(ExpectRefusal(&small, "The metric is 23 by 23"));

  PetscCall(TestOptions("-snes_prox_metric user"));
  PetscCall(PlantedCreate(&negative));
  PetscCall(SNESProxGetMetricMatrix(negative.snes, &A));
  negative.metric[N - 1][N - 1] = -1;
  PetscCall(SetRows(A, negative.metric));
  PetscCall(ExpectRefusal(&negative, "positive definite"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Bounds(void)
{
  Planted problem = {0};
  Vec     lower, upper;

  PetscFunctionBeginUser;
  PetscCall(PlantedCreate(&problem));
  PetscCall(MatCreateVecs(problem.J, &lower, &upper));
  PetscCall(VecSet(upper, 1));
  PetscCall(SNESVISetVariableBounds(problem.snes, lower, upper));
  PetscCall(ExpectRefusal(&problem, "does not handle bounds"));
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(Ranges), TEST(MissingEntries), TEST(NoPattern), TEST(BadMetrics), TEST(Bounds))
