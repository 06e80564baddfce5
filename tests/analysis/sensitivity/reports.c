/* What the sensitivities refuse, what they report, and what they leave as it was. */
#include "model.h"

static const Model LINEAR = {.N = 12, .seed = 1, .diagonal = 2.2};

static PetscErrorCode SetEntry(Vec v, PetscInt i, PetscScalar value)
{
  PetscFunctionBegin;
  PetscCall(VecSetValue(v, i, value, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(v));
  PetscCall(VecAssemblyEnd(v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Misuse(void)
{
  Model model = LINEAR;
  Vec   dx, longer;

  PetscFunctionBegin;
  model.cubic = 1;
  PetscCall(ModelCreate(&model));
  PetscCall(VecDuplicate(model.x, &dx));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, model.N + 1, &longer));
  ExpectError(SNESProxSensitivity(model.snes, model.dF, dx), "there has been none");
  PetscCall(SNESSetTolerances(model.snes, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT, 1, PETSC_CURRENT));
  PetscCall(SNESSolve(model.snes, NULL, model.x));
  ExpectError(SNESProxSensitivityTranspose(model.snes, model.dF, dx), "ended with DIVERGED_MAX_IT");
  PetscCall(SNESSetTolerances(model.snes, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT, 50, PETSC_CURRENT));
  PetscCall(ModelSolve(&model, 0));
  ExpectError(SNESProxGetSensitivityReport(model.snes, &(SNESProxSensitivityReport){0}), "no report");
  ExpectError(SNESProxSensitivity(model.snes, longer, dx), "laid out like the 12 unknowns");
  ExpectError(SNESProxSensitivityFull(model.snes, NULL, NULL, NULL, dx, dx, NULL, NULL), "the 0 constraints");
  PetscCall(VecSet(dx, PETSC_INFINITY));
  ExpectError(SNESProxSensitivity(model.snes, dx, dx), "not finite");
  PetscCall(SNESProxSensitivity(model.snes, model.dF, dx));
  PetscCall(VecScale(model.x, 2));
  ExpectError(SNESProxSensitivity(model.snes, model.dF, dx), "has changed since the solve");
  PetscCall(SNESSetType(model.snes, SNESNEWTONLS));
  PetscCall(ModelSolve(&model, 0));
  ExpectError(SNESProxSensitivity(model.snes, model.dF, dx), "not by newtonls");
  PetscCall(SNESSetType(model.snes, SNESPROXPOINT));
  ExpectError(SNESProxSensitivity(model.snes, model.dF, dx), "there has been none");
  PetscCall(ModelSetOperator(&model, PROXOPERATORL1, 0, 0.1));
  PetscCall(ModelSolve(&model, 0));
  ExpectError(SNESProxSensitivity(model.snes, model.dF, dx), "-snes_type proxmult as T");
  PetscCall(VecDestroy(&dx));
  PetscCall(VecDestroy(&longer));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* L gets the constants for its null space. The right side lies in its range, so the equations have solutions. */
static PetscErrorCode SingularWith(const char options[])
{
  Model                     model = {.N = 12, .seed = 2, .diagonal = 2};
  Vec                       dx, product;
  PetscBool                 strict;
  SNESProxSensitivityReport report;

  PetscFunctionBegin;
  PetscCall(TestOptions("%s", options));
  PetscCall(ModelCreate(&model));
  PetscCall(MatSetValue(model.L, 0, 0, 1, INSERT_VALUES));
  PetscCall(MatSetValue(model.L, model.N - 1, model.N - 1, 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(model.L, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(model.L, MAT_FINAL_ASSEMBLY));
  PetscCall(MatMult(model.L, model.dlower, model.q));
  PetscCall(MatMult(model.L, model.dupper, model.dF));
  PetscCall(VecDuplicate(model.x, &dx));
  PetscCall(VecDuplicate(model.x, &product));
  PetscCall(ModelSolve(&model, 0));
  PetscCall(SNESProxGetSensitivityStrict(model.snes, &strict));
  Expect(strict, "it is not strict by default");
  ExpectError(SNESProxSensitivity(model.snes, model.dF, dx), "Jacobian is singular");
  PetscCall(SNESProxSetSensitivityStrict(model.snes, PETSC_FALSE));
  PetscCall(SNESProxSensitivity(model.snes, model.dF, dx));
  PetscCall(SNESProxGetSensitivityReport(model.snes, &report));
  Expect(report.singular && report.converged, "%s: singular %d, converged %d", options, report.singular,
         report.converged);
  PetscCall(MatMultAdd(model.L, dx, model.dF, product));
  PetscCall(VecZeroEntries(dx));
  PetscCall(ExpectNear(product, dx, 1e-7, "J dx + dF"));
  PetscCall(VecSet(product, 1));
  PetscCall(SNESProxSensitivity(model.snes, product, dx));
  PetscCall(SNESProxGetSensitivityReport(model.snes, &report));
  Expect(report.singular && !report.converged, "%s: a right side outside the range was solved for", options);
  PetscCall(ModelSolve(&model, 1));
  PetscCall(VecDestroy(&dx));
  PetscCall(VecDestroy(&product));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Singular(void)
{
  PetscFunctionBegin;
  PetscCall(SingularWith("-ksp_type preonly -pc_type redundant"));
  PetscCall(SingularWith("-ksp_type cg -pc_type jacobi"));
  PetscCall(SingularWith("-snes_mf"));
  PetscCall(SingularWith("-snes_type proxmult -snes_prox_quadratic"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solution is planted: unknown 3 rests on its bound with a force, and unknown 7 with this one. */
static PetscErrorCode WeakWith(const char options[], PetscReal force, PetscReal units)
{
  Model                     model = LINEAR;
  Vec                       dx;
  SNESProxSensitivityReport report;

  PetscFunctionBegin;
  PetscCall(TestOptions("%s -snes_atol %g", options, (double)(1e-11 * units)));
  model.bounded = PETSC_TRUE;
  PetscCall(ModelCreate(&model));
  PetscCall(VecDuplicate(model.x, &dx));
  PetscCall(VecSet(model.lower, -2));
  PetscCall(VecSet(model.upper, 2));
  PetscCall(TestRandomVec(dx, 5, 1));
  PetscCall(SetEntry(dx, 3, -2));
  PetscCall(SetEntry(dx, 7, -2));
  PetscCall(VecZeroEntries(model.q));
  PetscCall(SetEntry(model.q, 3, units));
  PetscCall(SetEntry(model.q, 7, force * units));
  PetscCall(MatScale(model.L, units));
  PetscCall(VecScale(dx, -1));
  PetscCall(MatMultAdd(model.L, dx, model.q, model.q));
  PetscCall(ModelSolve(&model, 0));
  if (force == 0) ExpectError(SNESProxSensitivity(model.snes, model.dF, dx), "1 bounds or constraints are weakly");
  if (force == 0) PetscCall(SNESProxSetSensitivityStrict(model.snes, PETSC_FALSE));
  PetscCall(SNESProxSensitivity(model.snes, model.dF, dx));
  PetscCall(SNESProxGetSensitivityReport(model.snes, &report));
  Expect(report.converged && report.weak == (force == 0) && (force == 0 || report.active == 2),
         "%s: %d are weak, and %d active", options, (int)report.weak, (int)report.active);
  PetscCall(VecDestroy(&dx));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WeakBound(void)
{
  const char *const types[] = {"-snes_type proxnewton", "-snes_type proxpoint", "-snes_type proxmult"};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(types); k++) {
    PetscCall(WeakWith(types[k], 0, 1));
    PetscCall(WeakWith(types[k], 1e-3, 1));
  }
  PetscCall(WeakWith(types[0], 0, 1e-8));
  PetscCall(WeakWith(types[0], 1e-3, 1e-8));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* b is moved to where the solution without constraints just meets C(x) in a box, or in a ball. */
static PetscErrorCode WeakConstraint(void)
{
  const ProxOperatorType types[] = {PROXOPERATORBOX, PROXOPERATORBALL};

  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) {
    Model model = LINEAR;

    model.M = 4;
    PetscCall(ModelCreate(&model));
    PetscCall(ModelSetOperator(&model, types[k], -100, 100));
    PetscCall(ModelSolve(&model, 0));
    PetscCall(VecZeroEntries(model.db));
    PetscCall(SetEntry(model.db, 1, -1));
    PetscCall(MatMultAdd(model.A, model.x, model.db, model.b));
    PetscCall(ModelSetOperator(&model, types[k], -1, 1));
    PetscCall(ModelSolve(&model, 0));
    ExpectError(SNESProxSensitivity(model.snes, model.dF, model.dlower), "weakly active");
    PetscCall(ModelDestroy(&model));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With L = 0 and as many constraints as unknowns, x = A^-1 b whatever the costs and their units. */
static PetscErrorCode LinearProgram(void)
{
  Model model = {.N = 12, .M = 12, .seed = 3, .bounded = PETSC_TRUE};

  PetscFunctionBegin;
  PetscCall(TestOptions("-snes_prox_quadratic -snes_rtol 1e-10"));
  PetscCall(ModelCreate(&model));
  PetscCall(MatZeroEntries(model.L));
  PetscCall(MatShift(model.A, 3));
  PetscCall(VecScale(model.q, 1e6));
  PetscCall(ModelSolve(&model, 0));
  PetscCall(SNESProxSensitivityFull(model.snes, model.dF, NULL, NULL, model.db, model.dlower, NULL, NULL));
  PetscCall(MatMult(model.A, model.dlower, model.b));
  PetscCall(ExpectNear(model.b, model.db, 1e-7, "A dx"));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReusesWith(Model model, const char options[])
{
  SNESProxSensitivityReport report;
  PetscInt                  its[2];
  Vec                       f, before;
  KSP                       ksp;

  PetscFunctionBegin;
  PetscCall(TestOptions("%s", options));
  PetscCall(ModelCreate(&model));
  PetscCall(ModelSolve(&model, 0));
  PetscCall(SNESGetFunction(model.snes, &f, NULL, NULL));
  PetscCall(VecDuplicate(f, &before));
  PetscCall(VecCopy(f, before));
  PetscCall(SNESGetLinearSolveIterations(model.snes, &its[0]));
  for (int k = 0; k < 2; k++) {
    PetscCall((k ? SNESProxSensitivity : SNESProxSensitivityTranspose)(model.snes, model.dF, model.dlower));
    PetscCall(SNESProxGetSensitivityReport(model.snes, &report));
    Expect(report.setups == 0 && report.iterations > 0, "%s: %d set-ups and %d iterations", options, (int)report.setups,
           (int)report.iterations);
  }
  PetscCall(SNESProxGetSensitivityKSP(model.snes, &ksp));
  PetscCall(KSPSetTolerances(ksp, 1e-14, PETSC_CURRENT, PETSC_CURRENT, 0));
  ExpectError(SNESProxSensitivity(model.snes, model.dF, model.dlower), "did not converge");
  PetscCall(SNESGetLinearSolveIterations(model.snes, &its[1]));
  Expect(its[0] == its[1], "the solve's count of linear iterations has changed");
  PetscCall(ExpectNear(f, before, 0, "the function vector"));
  PetscCall(VecDestroy(&before));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reuse(void)
{
  Model       model = {.N = 300, .seed = 4, .diagonal = 2.01, .cubic = 1};
  PetscMPIInt size;

  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) {
    model.bounded = (PetscBool)k;
    model.skew    = 0;
    PetscCall(ReusesWith(model, "-ksp_type cg -pc_type gamg"));
    PetscCall(ReusesWith(model, "-snes_type proxpoint -pc_type redundant"));
    model.skew = 0.5;
    PetscCall(ReusesWith(model, "-ksp_type preonly -pc_type redundant"));
  }
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  if (size > 1 && !PetscDefined(HAVE_MUMPS)) PetscFunctionReturn(PETSC_SUCCESS); /* proxmult then has no factors */
  model.M = 40;
  PetscCall(ReusesWith(model, ""));
  model.skew = model.cubic = 0;
  PetscCall(ReusesWith(model, "-snes_prox_quadratic"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(Misuse), TEST(Singular), TEST(WeakBound), TEST(WeakConstraint), TEST(LinearProgram), TEST(Reuse))
