/* Every way to give T finds the planted root: with operators, bounds and kernels, by any inner solver. */
#include "model.h"

static const char *const SOLVERS[] = {"",
                                      "-prox_snes_type newtonls",
                                      "-snes_mf",
                                      "-prox_snes_type anderson",
                                      "-snes_mf_operator -format baij -pc_type jacobi",
                                      "-snes_prox_metric diagonal -format dense -pc_type jacobi"};

static PetscInt Stride(void)
{
  PetscMPIInt size;

  MPI_Comm_size(PETSC_COMM_WORLD, &size);
  return size > 1 ? 5 : 1;
}

static PetscErrorCode CreateOperator(Model *model, ProxOperatorType type, ProxOperator *op)
{
  PetscInt first, end, numbers[N];
  IS       groups;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(model->x, &first, &end));
  for (PetscInt i = first; i < end; i++) numbers[i - first] = i % 4 - 1;
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, end - first, numbers, PETSC_COPY_VALUES, &groups));
  PetscCall(ProxOperatorCreate(PETSC_COMM_WORLD, op));
  PetscCall(ProxOperatorSetType(*op, type));
  PetscCall(ProxOperatorSetGroups(*op, groups));
  PetscCall(ProxOperatorSetWeights(*op, 0.8, NULL));
  PetscCall(ProxOperatorSetBounds(*op, -0.5, NULL, 0.7, NULL));
  PetscCall(ISDestroy(&groups));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Operators(void)
{
  const ProxOperatorType types[] = {PROXOPERATORBOX,  PROXOPERATORL1,  PROXOPERATORGROUPL2,
                                    PROXOPERATORBALL, PROXOPERATORSOC, PROXOPERATORSIMPLEX};

  PetscFunctionBeginUser;
  for (PetscInt seed = 0; seed < 36; seed += Stride()) {
    Model model = {
        .seed = seed, .rank = 6, .skew = (seed % 5) / 5.0, .shift = 0.1, .cubic = 1, .layout = seed % TEST_LAYOUTS};
    ProxOperator op;

    PetscCall(TestOptions("-snes_rtol 1e-10 %s", SOLVERS[seed / 6]));
    PetscCall(ModelCreate(&model));
    PetscCall(CreateOperator(&model, types[seed % 6], &op));
    PetscCall(ModelPlant(&model, op, PETSC_TRUE));
    PetscCall(ProxOperatorDestroy(&op));
    PetscCall(ModelSolve(&model, 1e-6, types[seed % 6], NULL));
    PetscCall(ModelDestroy(&model));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lower, upper, both, none and equal bounds in turn; or without the two-sided ones. */
static PetscErrorCode SetBounds(Model *model, PetscBool two_sided)
{
  ProxOperator box;
  Vec          lower, upper;

  PetscFunctionBeginUser;
  for (int i = 0; i < N; i++) {
    const int kind = i % 5 == 2 && !two_sided ? 0 : i % 5;

    model->lower[i] = kind == 1 || kind == 3 ? PETSC_NINFINITY : -0.3;
    model->upper[i] = kind == 0 || kind == 3 ? PETSC_INFINITY : kind == 4 ? -0.3 : 0.4;
  }
  model->guarded = PETSC_TRUE;
  PetscCall(VecDuplicate(model->x, &lower));
  PetscCall(VecDuplicate(model->x, &upper));
  PetscCall(Scatter(model->lower, lower));
  PetscCall(Scatter(model->upper, upper));
  PetscCall(SNESVISetVariableBounds(model->snes, lower, upper));
  PetscCall(ProxOperatorCreate(PETSC_COMM_WORLD, &box));
  PetscCall(ProxOperatorSetType(box, PROXOPERATORBOX));
  PetscCall(ProxOperatorSetBounds(box, PETSC_NINFINITY, lower, PETSC_INFINITY, upper));
  PetscCall(ModelPlant(model, box, PETSC_FALSE));
  PetscCall(ProxOperatorDestroy(&box));
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Bounds(void)
{
  const char *const others[] = {"-snes_prox_kernel entropy", "-snes_prox_kernel fermi_dirac",
                                "-snes_prox_secant broyden -snes_prox_c 1"};

  PetscFunctionBeginUser;
  for (PetscInt seed = 0; seed < 27; seed += Stride()) {
    const char *options = seed % 9 < 6 ? SOLVERS[seed % 9] : others[seed % 9 - 6];
    Model       model   = {
                .seed = seed, .rank = 6, .skew = (seed % 4) / 4.0, .shift = 0.1, .cubic = 1, .layout = seed % TEST_LAYOUTS};
    Array x, multipliers;

    PetscCall(TestOptions("-snes_rtol 1e-10 %s", options));
    PetscCall(ModelCreate(&model));
    PetscCall(SetBounds(&model, seed % 9 != 6));
    PetscCall(ModelSolve(&model, 1e-6, options, NULL));
    PetscCall(Gather(model.x, x));
    for (int i = 0; i < N; i++)
      Expect(x[i] >= model.lower[i] && x[i] <= model.upper[i], "%s: x[%d] is out of bounds", options, i);
    PetscCall(VecDestroy(&model.x));
    PetscCall(MatCreateVecs(model.J, &model.x, NULL));
    PetscCall(SNESProxGetBoundMultipliers(model.snes, model.x));
    PetscCall(Gather(model.x, multipliers));
    for (int i = 0; i < N; i++)
      Expect(fabs(multipliers[i] + model.normal[i]) < 1e-5, "%s: multiplier %d is %g", options, i, multipliers[i]);
    PetscCall(ModelDestroy(&model));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoundsWithL1(void)
{
  Model        model = {.seed = 1, .rank = 6, .skew = 0.3, .shift = 0.1, .cubic = 1};
  ProxOperator l1;

  PetscFunctionBeginUser;
  PetscCall(ModelCreate(&model));
  PetscCall(SetBounds(&model, PETSC_TRUE));
  model.root[3] = model.root[8] = 0;
  for (int i = 0; i < N; i++) model.normal[i] += model.root[i] != 0 ? 0.8 * PetscSign(model.root[i]) : 0.3;
  PetscCall(CreateOperator(&model, PROXOPERATORL1, &l1));
  PetscCall(SNESProxSetOperator(model.snes, l1));
  PetscCall(ProxOperatorDestroy(&l1));
  PetscCall(ModelSolve(&model, 1e-6, "l1 within bounds", NULL));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* h = sum cosh x. */
static PetscErrorCode Map(Vec x, Vec y, double (*function)(double))
{
  Array values;

  PetscFunctionBeginUser;
  PetscCall(Gather(x, values));
  for (int i = 0; i < N; i++) values[i] = function(values[i]);
  PetscCall(Scatter(values, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CoshGradient(Vec x, Vec g, PETSC_UNUSED void *context)
{
  return Map(x, g, sinh);
}

static PetscErrorCode CoshInverse(Vec g, Vec x, Vec slope, void *calls)
{
  PetscFunctionBeginUser;
  ++*(int *)calls;
  PetscCall(Map(g, x, asinh));
  PetscCall(Map(x, slope, cosh));
  PetscCall(VecReciprocal(slope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CoshDistance(Vec X, Vec Y, PetscReal *distance, PETSC_UNUSED void *context)
{
  Array x, y;

  PetscFunctionBeginUser;
  PetscCall(Gather(X, x));
  PetscCall(Gather(Y, y));
  *distance = 0;
  for (int i = 0; i < N; i++)
    *distance += 2 * cosh(y[i]) * PetscSqr(sinh((x[i] - y[i]) / 2)) + sinh(y[i]) * (sinh(x[i] - y[i]) - (x[i] - y[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Kernels(void)
{
  PetscFunctionBeginUser;
  for (PetscInt seed = 0; seed < 12; seed += Stride()) {
    Model model = {
        .seed = seed, .rank = 6, .skew = (seed % 5) / 5.0, .shift = 0.1, .cubic = 1, .layout = seed % TEST_LAYOUTS};
    int          calls = 0;
    ProxOperator op;

    PetscCall(TestOptions("-snes_rtol 1e-10 -snes_prox_kernel entropy %s", SOLVERS[seed / 3]));
    PetscCall(ModelCreate(&model));
    PetscCall(CreateOperator(&model, seed % 3 == 2 ? PROXOPERATORSIMPLEX : PROXOPERATORBOX, &op));
    PetscCall(ProxOperatorSetBounds(op, 0, NULL, PETSC_INFINITY, NULL));
    if (seed % 3) PetscCall(ModelPlant(&model, op, seed % 3 == 2));
    else
      PetscCall(SNESProxSetKernelFunctions(
          model.snes, &(SNESProxKernelFunctions){CoshGradient, CoshInverse, CoshDistance, &calls}));
    PetscCall(ProxOperatorDestroy(&op));
    PetscCall(ModelSolve(&model, 1e-6, "kernel", NULL));
    Expect((calls > 0) == (seed % 3 == 0), "The user's kernel was called %d times", calls);
    PetscCall(ModelDestroy(&model));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The inner solver stops at the first iterate that passes, whatever its own tolerances say. */
static PetscErrorCode CheckInner(SNES inner, PETSC_UNUSED PetscInt it, PETSC_UNUSED PetscReal norm, void *outer)
{
  const SNESProxStep *step;
  SNESConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(SNESProxGetStep(outer, &step));
  PetscCall(SNESGetConvergedReason(inner, &reason));
  Expect((reason > 0) == (step->error <= 0.1), "The inner reason is %d at an error of %g", (int)reason, step->error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InnerStopsAtOnce(void)
{
  Model    model = {.seed = 3, .rank = 6, .skew = 0.5, .cubic = 1};
  PetscInt steps;
  SNES     inner;
  KSP      own, shared;

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-snes_prox_sigma 0.1 -snes_prox_c 1 -snes_max_it 5 -prox_snes_rtol 0.9 -ksp_type bcgs"));
  PetscCall(ModelCreate(&model));
  PetscCall(SNESProxGetInnerSNES(model.snes, &inner));
  PetscCall(SNESMonitorSet(inner, CheckInner, model.snes, NULL));
  PetscCall(SNESSolve(model.snes, NULL, model.x));
  PetscCall(SNESGetIterationNumber(model.snes, &steps));
  PetscCall(SNESGetKSP(model.snes, &own));
  PetscCall(SNESGetKSP(inner, &shared));
  Expect(steps == 5 && own == shared, "%d steps, or the inner SNES has a KSP of its own", (int)steps);
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One SNES changes its form and its inner solver between solves, and comes back from another type. */
static PetscErrorCode Reuse(void)
{
  Model        model = {.seed = 4, .rank = 6, .skew = 0.5, .shift = 0.1, .cubic = 1};
  ProxOperator op;
  SNES         inner;

  PetscFunctionBeginUser;
  PetscCall(ModelCreate(&model));
  PetscCall(ModelSolve(&model, 1e-6, "function", NULL));
  PetscCall(CreateOperator(&model, PROXOPERATORBALL, &op));
  PetscCall(ModelPlant(&model, op, PETSC_TRUE));
  PetscCall(ModelSolve(&model, 1e-6, "then a sum", NULL));
  PetscCall(SNESProxGetInnerSNES(model.snes, &inner));
  PetscCall(SNESSetType(inner, SNESNEWTONTR));
  PetscCall(ProxOperatorSetType(op, PROXOPERATORL1));
  PetscCall(ModelPlant(&model, op, PETSC_TRUE));
  PetscCall(ModelSolve(&model, 1e-6, "then another solver", NULL));
  PetscCall(ProxOperatorDestroy(&op));
  PetscCall(SNESProxSetOperator(model.snes, NULL));
  PetscCall(PetscArrayzero(model.normal, N));
  for (int k = 0; k < 3; k++) {
    if (k) PetscCall(SNESSetType(model.snes, k == 1 ? SNESPROXNEWTON : SNESPROXPOINT));
    PetscCall(VecShift(model.x, 1));
    PetscCall(ModelSolve(&model, 1e-6, "then a function again", NULL));
  }
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(Operators), TEST(Bounds), TEST(BoundsWithL1), TEST(Kernels), TEST(InnerStopsAtOnce), TEST(Reuse))
