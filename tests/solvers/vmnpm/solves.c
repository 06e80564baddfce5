/* vmnpm with the linear solvers and operators that users choose, and on any number of ranks. */
#include "planted.h"

static PetscErrorCode Iterate(Planted *problem, Point z, PetscInt *iterations)
{
  PetscFunctionBeginUser;
  PetscCall(PlantedCreate(problem));
  PetscCall(SNESSolve(problem->snes, NULL, problem->z));
  PetscCall(SNESGetIterationNumber(problem->snes, iterations));
  PetscCall(Gather(problem->z, z));
  PetscCall(PlantedDestroy(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reference is AIJ on one rank. After six steps the root is still far, so only equal steps can agree. */
static PetscErrorCode EqualIterates(void)
{
  const MatType types[] = {MATAIJ, MATBAIJ, MATSBAIJ, MATDENSE};

  PetscFunctionBeginUser;
  for (int k = 0; k < 8; k++) {
    Planted  spread = {.seed = k, .layout = (k + k / 4) % 4, .type = types[k % 4], .block = 2, .symmetric = k % 4 == 2};
    Planted  serial = {.seed = k, .serial = PETSC_TRUE, .symmetric = spread.symmetric};
    Point    z, reference;
    PetscInt iterations;

    PetscCall(TestOptions("-snes_prox_acceleration none -snes_max_it 6 %s",
                          k < 4 ? "" : "-snes_prox_c 2 -snes_prox_sigma 0.3"));
    PetscCall(Iterate(&serial, reference, &iterations));
    PetscCall(Iterate(&spread, z, &iterations));
    Expect(iterations == 6, "%s stopped after %d steps", spread.type, (int)iterations);
    for (int i = 0; i < N; i++)
      Expect(PetscAbsScalar(z[i] - reference[i]) < 1e-11, "%s is off by %g", spread.type,
             (double)(z[i] - reference[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectTypes(SNES snes, KSPType ksp_type, PCType pc_type)
{
  KSP         ksp;
  PC          pc;
  const char *type;

  PetscFunctionBeginUser;
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(KSPGetType(ksp, &type));
  Expect(!strcmp(type, ksp_type), "The KSP is %s, not %s", type, ksp_type);
  PetscCall(PCGetType(pc, &type));
  Expect(!pc_type || !strcmp(type, pc_type), "The PC is %s, not %s", type, pc_type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Any solver for A gives the iterates of CG with Jacobi, to its tolerance; also once A's pattern has grown. */
static PetscErrorCode SolversForTheMetric(void)
{
  const char *solvers[] = {"-pc_type icc",
                           "-pc_type icc -pc_factor_levels 2",
                           "-pc_type cholesky",
                           "-ksp_type preonly -pc_type cholesky",
                           "-ksp_type preonly -pc_type lu",
                           "-ksp_type minres",
                           "-ksp_type gmres -pc_type sweep",
                           "-ksp_type bcgs -pc_type asm",
                           "-ksp_type pipecg -pc_type sor",
                           "-ksp_type richardson",
                           "-ksp_type chebyshev",
                           "-pc_type gamg -pc_gamg_coarse_eq_limit 8",
                           "-ksp_initial_guess_nonzero"};
  Point       z, reference;
  PetscInt    iterations;

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-snes_prox_acceleration none -snes_max_it 3 -ksp_rtol 1e-9"));
  PetscCall(Iterate(&(Planted){.serial = PETSC_TRUE, .from_zero = PETSC_TRUE}, reference, &iterations));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(solvers); k++) {
    if (!PetscDefined(HAVE_MUMPS) && (strstr(solvers[k], "cholesky") || strstr(solvers[k], " lu"))) continue;
    PetscCall(TestOptions("-snes_prox_acceleration none -snes_max_it 3 -ksp_rtol 1e-9 %s", solvers[k]));
    PetscCall(Iterate(&(Planted){.layout = (int)k % 3, .from_zero = PETSC_TRUE}, z, &iterations));
    for (int i = 0; i < N; i++)
      Expect(PetscAbsScalar(z[i] - reference[i]) < 1e-7, "%s is off by %g", solvers[k], (double)(z[i] - reference[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sweeps of one accelerated iteration, with their CG and their mixing, are the same in any format and layout. */
static PetscErrorCode EqualAcceleratedIterates(void)
{
  const MatType types[] = {MATAIJ, MATBAIJ, MATSBAIJ, MATDENSE};
  Point         z, reference;
  PetscInt      iterations;

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-snes_prox_acceleration anderson -snes_max_it 1"));
  for (int k = 0; k < 4; k++) {
    PetscCall(Iterate(&(Planted){.seed = k, .serial = PETSC_TRUE, .symmetric = k == 2}, reference, &iterations));
    PetscCall(
        Iterate(&(Planted){.seed = k, .layout = k, .type = types[k], .block = 2, .symmetric = k == 2}, z, &iterations));
    for (int i = 0; i < N; i++)
      Expect(PetscAbsScalar(z[i] - reference[i]) < 1e-9, "%s is off by %g", types[k], (double)(z[i] - reference[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The application has F, and a matrix that holds only the pattern. */
static PetscErrorCode PatternAlone(void)
{
  Planted  problem, with_jacobian = {.seed = 2};
  PetscInt values, sweeps, iterations;
  void    *context;
  PetscErrorCode (*function)(SNES, Vec, Vec, void *);

  PetscFunctionBeginUser;
  PetscCall(PlantedCreate(&with_jacobian));
  PetscCall(SNESComputeJacobian(with_jacobian.snes, with_jacobian.z, with_jacobian.J, with_jacobian.J));
  PetscCall(MatZeroEntries(with_jacobian.J));
  problem = with_jacobian;
  PetscCall(SNESGetFunction(with_jacobian.snes, NULL, &function, &context));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &problem.snes));
  PetscCall(SNESSetType(problem.snes, SNESVMNPM));
  PetscCall(SNESSetFunction(problem.snes, NULL, function, context));
  PetscCall(SNESSetJacobian(problem.snes, problem.J, problem.J, NULL, NULL));
  PetscCall(SNESSetTolerances(problem.snes, 1e-7, 0, 0, 200, 10000));
  PetscCall(PlantedExpectRoot(&problem, "Colouring"));
  PetscCall(SNESGetNumberFunctionEvals(problem.snes, &values));
  PetscCall(SNESGetIterationNumber(problem.snes, &iterations));
  PetscCall(SNESProxGetSweeps(problem.snes, &sweeps));
  Expect(values > sweeps + 3 * iterations, "%d values of F leave none for the colours", (int)values);
  PetscCall(SNESDestroy(&problem.snes));
  PetscCall(PlantedDestroy(&with_jacobian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* CG belongs to the triangular metric: the Newton systems of the others are not symmetric. */
static PetscErrorCode DefaultsFollowTheMetric(void)
{
  Planted problem = {.layout = 1};

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-snes_atol 1e-2"));
  PetscCall(PlantedCreate(&problem));
  for (int k = 0; k < 2; k++) {
    PetscCall(SNESProxSetMetric(problem.snes, k == 1 ? SNES_PROX_METRIC_IDENTITY : SNES_PROX_METRIC_TRIANGULAR));
    PetscCall(TestRandomVec(problem.z, k, 1));
    PetscCall(PlantedExpectRoot(&problem, "A change of metric"));
    PetscCall(ExpectTypes(problem.snes, k == 1 ? KSPGMRES : KSPCG, k == 1 ? NULL : PCJACOBI));
  }
  PetscCall(PlantedDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatrixFree(void)
{
  const char *options[] = {"-snes_mf_operator", "-snes_mf_operator -snes_prox_c 3 -snes_prox_sigma 0.3",
                           "-snes_mf_operator -snes_prox_metric diagonal", "-snes_mf -snes_prox_metric identity",
                           "-snes_mf -snes_prox_metric user"};

  PetscFunctionBeginUser;
  for (int k = 0; k < 5; k++) {
    Planted problem = {.seed = k, .layout = k % 3, .from_zero = PETSC_TRUE};

    PetscCall(TestOptions("-snes_atol 1e-3 %s", options[k]));
    PetscCall(PlantedCreate(&problem));
    PetscCall(PlantedExpectRoot(&problem, options[k]));
    PetscCall(PlantedDestroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A subclass, and the parallel types on one rank too. */
static PetscErrorCode OtherFormats(void)
{
  const MatType types[] = {MATMPIAIJ, MATMPIDENSE, MATMPIBAIJ, MATAIJPERM};
  Point         z, reference;
  PetscInt      iterations;

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-snes_max_it 3 -snes_prox_acceleration none"));
  PetscCall(Iterate(&(Planted){.serial = PETSC_TRUE}, reference, &iterations));
  for (int k = 0; k < 4; k++) {
    PetscCall(Iterate(&(Planted){.type = types[k], .layout = k}, z, &iterations));
    for (int i = 0; i < N; i++)
      Expect(PetscAbsScalar(z[i] - reference[i]) < 1e-11, "%s is off by %g", types[k], (double)(z[i] - reference[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(OtherFormats), TEST(EqualIterates), TEST(SolversForTheMetric), TEST(DefaultsFollowTheMetric),
          TEST(MatrixFree), TEST(EqualAcceleratedIterates), TEST(PatternAlone))
