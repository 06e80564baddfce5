/* The forward call against central differences of solutions, and the transposed one against the forward one. */
#include "model.h"

static const PetscReal STEP = 1e-5, DIFFERENCE_ERROR = 1e-5, ADJOINT_ERROR = 1e-6;

static const Model EQUATION    = {.N = 24, .diagonal = 2.2, .skew = 0.5, .cubic = 1};
static const Model BOUNDED     = {.N = 24, .diagonal = 2.2, .skew = 0.5, .cubic = 1, .bounded = PETSC_TRUE};
static const Model CONSTRAINED = {.N = 24, .M = 6, .diagonal = 2.2, .skew = 0.5, .cubic = 1, .bounded = PETSC_TRUE};

#define DIRECT "-ksp_type preonly -pc_type redundant"

static PetscErrorCode ExpectDifference(Vec ahead, Vec behind, Vec derivative, const char what[])
{
  PetscReal size;

  PetscFunctionBegin;
  if (!ahead) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPBY(ahead, -1 / (2 * STEP), 1 / (2 * STEP), behind));
  PetscCall(VecNorm(ahead, NORM_INFINITY, &size));
  PetscCall(ExpectNear(derivative, ahead, DIFFERENCE_ERROR * (1 + size), what));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumOfDots(int count, const Vec left[], const Vec right[], PetscScalar *sum)
{
  PetscScalar dot;

  PetscFunctionBegin;
  *sum = 0;
  for (int k = 0; k < count; k++) {
    if (!left[k] || !right[k]) continue;
    PetscCall(VecDot(left[k], right[k], &dot));
    *sum += dot;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The outputs overwrite the inputs, which is allowed. */
static PetscErrorCode ExpectAdjoint(const Model *model, const Vec changes[], Point derivative)
{
  Point       g;
  Vec         wupper;
  PetscScalar forward, backward;

  PetscFunctionBegin;
  PetscCall(PointCreate(model, &g));
  PetscCall(VecDuplicate(model->x, &wupper));
  PetscCall(TestRandomVec(g.x, 71, 1));
  PetscCall(TestRandomVec(g.z, 72, 1));
  if (g.y) PetscCall(TestRandomVec(g.y, 73, 1));
  PetscCall(SumOfDots(3, (Vec[]){g.x, g.y, g.z}, (Vec[]){derivative.x, derivative.y, derivative.z}, &forward));
  PetscCall(SNESProxSensitivityFullTranspose(model->snes, g.x, g.y, g.z, g.x, g.z, wupper, g.y));
  PetscCall(SumOfDots(4, (Vec[]){g.x, g.z, wupper, g.y}, changes, &backward));
  Expect(PetscAbsScalar(forward - backward) <= ADJOINT_ERROR * (1 + PetscAbsScalar(forward)), "g.dx = %g, w.dF = %g",
         (double)forward, (double)backward);

  PetscCall(TestRandomVec(g.x, 74, 1));
  PetscCall(SNESProxSensitivityTranspose(model->snes, g.x, g.z));
  PetscCall(SNESProxSensitivity(model->snes, model->dF, wupper));
  PetscCall(VecDot(g.x, wupper, &forward));
  PetscCall(VecDot(g.z, model->dF, &backward));
  Expect(PetscAbsScalar(forward - backward) <= ADJOINT_ERROR * (1 + PetscAbsScalar(forward)), "g.dx = %g, w.dF = %g",
         (double)forward, (double)backward);
  PetscCall(VecDestroy(&wupper));
  PetscCall(PointDestroy(&g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solves for the differences come after the sensitivities, and so test the state that those leave. */
static PetscErrorCode Compare(Model *model, PetscBool transposes)
{
  const Vec changes[] = {model->dF, model->bounded ? model->dlower : NULL, model->bounded ? model->dupper : NULL,
                         model->db};
  Point     derivative, ahead, behind;
  SNESProxSensitivityReport report;

  PetscFunctionBegin;
  PetscCall(PointCreate(model, &derivative));
  PetscCall(PointCreate(model, &ahead));
  PetscCall(PointCreate(model, &behind));
  PetscCall(ModelSolve(model, 0));
  PetscCall(SNESProxSensitivityFull(model->snes, changes[0], changes[1], changes[2], changes[3], derivative.x,
                                    derivative.y, derivative.z));
  PetscCall(SNESProxGetSensitivityReport(model->snes, &report));
  Expect(!model->bounded || (report.active > 0 && report.active < model->N), "%d hold", (int)report.active);
  if (transposes) PetscCall(ExpectAdjoint(model, changes, derivative));
  else ExpectError(SNESProxSensitivityTranspose(model->snes, model->dF, ahead.x), "needs the Jacobian's transpose");
  PetscCall(ModelSolve(model, STEP));
  PetscCall(PointOfSolution(model, ahead));
  PetscCall(ModelSolve(model, -STEP));
  PetscCall(PointOfSolution(model, behind));
  PetscCall(ExpectDifference(ahead.x, behind.x, derivative.x, "dx"));
  PetscCall(ExpectDifference(ahead.y, behind.y, derivative.y, "dy"));
  PetscCall(ExpectDifference(ahead.z, behind.z, derivative.z, "dz"));
  PetscCall(PointDestroy(&derivative));
  PetscCall(PointDestroy(&ahead));
  PetscCall(PointDestroy(&behind));
  PetscCall(ModelDestroy(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The seed varies with the arguments. A box for T is [-0.1, 0.1], and another T has the weight 0.1. */
static PetscErrorCode Check(Model model, ProxOperatorType type, const char options[])
{
  PetscFunctionBegin;
  PetscCall(TestOptions("%s", options));
  model.seed = (PetscInt)(strlen(options) + (type ? strlen(type) : 0));
  PetscCall(ModelCreate(&model));
  if (type) PetscCall(ModelSetOperator(&model, type, -0.1, 0.1));
  PetscCheck(!Compare(&model, (PetscBool)!strstr(options, "-snes_mf")), PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "with T = %s and %s", type ? type : "none", options);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Types(void)
{
  PetscFunctionBegin;
  PetscCall(Check(EQUATION, NULL, "-snes_type proxnewton"));
  PetscCall(Check(EQUATION, NULL, "-snes_type vmnpm"));
  PetscCall(Check(EQUATION, NULL, "-snes_type vmnpm -snes_prox_metric identity"));
  PetscCall(Check(EQUATION, NULL, "-snes_type proxpoint"));
  PetscCall(Check(EQUATION, NULL, "-snes_type proxmult"));
  PetscCall(Check(BOUNDED, NULL, "-snes_type proxnewton"));
  PetscCall(Check(BOUNDED, NULL, "-snes_type proxpoint"));
  PetscCall(Check(BOUNDED, NULL, "-snes_type proxmult"));
  PetscCall(Check(EQUATION, PROXOPERATORBOX, "-snes_type proxpoint"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LinearSolvers(void)
{
  const char *const options[] = {DIRECT,
                                 "-pc_type none",
                                 "-pc_type gamg -pc_gamg_coarse_eq_limit 5",
                                 "-pc_type sweep",
                                 "-pc_type gamg -pc_gamg_coarse_eq_limit 5 -mg_levels_pc_type sor",
                                 "-pc_type bjacobi -sub_pc_type sweep",
                                 "-pc_type composite -pc_composite_pcs jacobi,sor",
                                 "-snes_mf",
                                 "-snes_mf_operator",
                                 "-snes_lag_jacobian 3 -snes_lag_preconditioner -2",
                                 "-snes_ksp_ew -ksp_error_if_not_converged"};
  Model             shell     = BOUNDED;

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); k++) {
    PetscCall(Check(EQUATION, NULL, options[k]));
    PetscCall(Check(BOUNDED, NULL, options[k]));
  }
  shell.shell = PETSC_TRUE;
  PetscCall(Check(shell, NULL, "-pc_type none"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Constraints(void)
{
  Model model = CONSTRAINED;

  PetscFunctionBegin;
  PetscCall(Check(model, NULL, ""));
  PetscCall(Check(model, PROXOPERATORBOX, ""));
  PetscCall(Check(model, PROXOPERATORBOX, "-pc_type redundant"));
  PetscCall(Check(model, PROXOPERATORBOX, "-snes_prox_route ips"));
  PetscCall(Check(model, PROXOPERATORBOX, "-snes_prox_system condensed"));
  PetscCall(Check(model, PROXOPERATORBOX, "-ksp_type gmres -pc_type jacobi"));
  PetscCall(Check(model, PROXOPERATORBOX, "-snes_mf_operator"));
  model.skew = model.cubic = 0;
  PetscCall(Check(model, PROXOPERATORBOX, "-snes_prox_quadratic"));
  PetscCall(Check(model, PROXOPERATORBOX, "-snes_prox_quadratic -ksp_type cg -pc_type jacobi"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NonlinearConstraints(void)
{
  Model model = CONSTRAINED;

  PetscFunctionBegin;
  model.bend = 0.2;
  PetscCall(Check(model, PROXOPERATORBOX, ""));
  model.hessian = PETSC_TRUE;
  PetscCall(Check(model, NULL, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OtherOperators(void)
{
  const ProxOperatorType types[] = {PROXOPERATORL1, PROXOPERATORGROUPL2, PROXOPERATORBALL, PROXOPERATORSOC,
                                    PROXOPERATORSIMPLEX};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(types); k++) PetscCall(Check(CONSTRAINED, types[k], ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(Types), TEST(LinearSolvers), TEST(Constraints), TEST(NonlinearConstraints), TEST(OtherOperators))
