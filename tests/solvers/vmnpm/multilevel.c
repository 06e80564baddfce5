/* The multilevel iteration: its costs, its independence of units, its proximal steps, and when it gives way. */
#include "flows.h"
#include "small.h"

/* F(z) = A z + S g(S z) - b, for the species' units S. */
typedef struct {
  Flow      flow;
  PetscReal reaction;
  PetscBool saturates; /* g is the arctangent, and not the cube */
  PetscBool spoiled;   /* the Jacobian has a zero on its diagonal */
  Mat       A, J;
  Vec       b, root, z, inverse_units, work;
  SNES      snes;
  PetscInt  tested, levels, sweeps, its, values, cg;
} Problem;

static PetscErrorCode React(const Problem *p, Vec z, PetscBool slope, Vec out)
{
  const PetscScalar *in, *inverse;
  PetscScalar       *g;
  PetscInt           n;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(z, &n));
  PetscCall(VecGetArrayRead(z, &in));
  PetscCall(VecGetArrayRead(p->inverse_units, &inverse));
  PetscCall(VecGetArrayWrite(out, &g));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal u = in[i] / inverse[i];

    if (slope) g[i] = p->reaction * (p->saturates ? 1 / (1 + u * u) : 3 * u * u) / PetscSqr(inverse[i]);
    else g[i] = p->reaction * (p->saturates ? PetscAtanReal(u) : u * u * u) / inverse[i];
  }
  PetscCall(VecRestoreArrayWrite(out, &g));
  PetscCall(VecRestoreArrayRead(p->inverse_units, &inverse));
  PetscCall(VecRestoreArrayRead(z, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec z, Vec F, void *context)
{
  const Problem *p = context;

  PetscFunctionBeginUser;
  PetscCall(React(p, z, PETSC_FALSE, F));
  PetscCall(MatMultAdd(p->A, z, F, F));
  PetscCall(VecAXPY(F, -1, p->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, Vec z, Mat J, PETSC_UNUSED Mat P, void *context)
{
  const Problem *p = context;

  PetscFunctionBeginUser;
  PetscCall(MatCopy(p->A, J, SAME_NONZERO_PATTERN));
  PetscCall(React(p, z, PETSC_TRUE, p->work));
  PetscCall(MatDiagonalSet(J, p->work, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountTests(SNES snes, PetscInt it, PETSC_UNUSED PetscReal fnorm, void *context)
{
  const SNESProxStep *step;

  PetscFunctionBeginUser;
  PetscCall(SNESProxGetStep(snes, &step));
  ((Problem *)context)->tested += it && step->error >= 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Plants a root between 1 and 3. */
static PetscErrorCode Create(Problem *p)
{
  PetscFunctionBeginUser;
  PetscCall(FlowCreateMat(&p->flow, &p->A));
  if (p->spoiled) {
    PetscCall(MatSetValue(p->A, 5, 5, 0, INSERT_VALUES));
    PetscCall(MatAssemblyBegin(p->A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(p->A, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(MatDuplicate(p->A, MAT_COPY_VALUES, &p->J));
  for (Vec **v = (Vec *[]){&p->b, &p->root, &p->z, &p->inverse_units, &p->work, NULL}; *v; v++)
    PetscCall(MatCreateVecs(p->A, *v, NULL));
  PetscCall(VecSet(p->inverse_units, 1));
  PetscCall(FlowDivideByUnits(&p->flow, p->inverse_units));
  PetscCall(TestRandomVec(p->root, 1, 1));
  PetscCall(VecShift(p->root, 2));
  PetscCall(VecPointwiseMult(p->z, p->root, p->inverse_units));
  PetscCall(Function(NULL, p->z, p->work, p));
  PetscCall(VecCopy(p->work, p->b));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &p->snes));
  PetscCall(SNESSetFunction(p->snes, NULL, Function, p));
  PetscCall(SNESSetJacobian(p->snes, p->J, p->J, Jacobian, p));
  PetscCall(SNESSetType(p->snes, SNESVMNPM));
  PetscCall(SNESMonitorSet(p->snes, CountTests, p, NULL));
  PetscCall(SNESSetFromOptions(p->snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Problem *p, PetscReal start)
{
  PetscFunctionBeginUser;
  PetscCall(VecAXPBY(p->z, start, 0, p->inverse_units));
  PetscCall(SNESSolve(p->snes, NULL, p->z));
  PetscCall(VecPointwiseDivide(p->z, p->z, p->inverse_units));
  PetscCall(SNESProxGetLevels(p->snes, &p->levels));
  PetscCall(SNESProxGetSweeps(p->snes, &p->sweeps));
  PetscCall(SNESGetIterationNumber(p->snes, &p->its));
  PetscCall(SNESGetNumberFunctionEvals(p->snes, &p->values));
  PetscCall(SNESGetLinearSolveIterations(p->snes, &p->cg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Problem *p)
{
  PetscFunctionBeginUser;
  PetscCall(SNESDestroy(&p->snes));
  for (Vec **v = (Vec *[]){&p->b, &p->root, &p->z, &p->inverse_units, &p->work, NULL}; *v; v++)
    PetscCall(VecDestroy(*v));
  PetscCall(MatDestroy(&p->J));
  PetscCall(MatDestroy(&p->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectRoot(Problem *p, PetscReal start)
{
  SNESConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(Create(p));
  PetscCall(Solve(p, start));
  PetscCall(SNESGetConvergedReason(p->snes, &reason));
  Expect(reason > 0, "%s", SNESConvergedReasons[reason]);
  PetscCall(ExpectNear(p->z, p->root, 1e-5, "the root"));
  PetscCall(Destroy(p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NeedsFewValuesAndSweepsOnAnyMesh(void)
{
  PetscFunctionBeginUser;
  PetscCall(TestOptions("-snes_rtol 1e-10"));
  for (int k = 0; k < 6; k++) {
    Problem p = {.flow     = {.m = k < 3 ? 32 : 96, .stream = (Stream)(k % 3), .peclet = 10, .layout = k % 4},
                 .reaction = 1e-2};

    PetscCall(ExpectRoot(&p, 0));
    Expect(p.levels > 1 && p.its <= 8 && p.values <= 4 * p.its + 12 && p.sweeps <= 150,
           "%d levels, %d Jacobians, %d values and %d sweeps", (int)p.levels, (int)p.its, (int)p.values, (int)p.sweeps);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DoesNotDependOnUnits(void)
{
  Problem plain = {.flow = {.m = 32, .stream = VORTEX, .peclet = 5, .species = 2}, .reaction = 0.1};

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-snes_rtol 1e-10"));
  PetscCall(ExpectRoot(&plain, 0));
  for (int k = -1; k <= 1; k += 2) {
    Problem p = {.flow = plain.flow, .reaction = plain.reaction};

    p.flow.unit = PetscPowRealInt(1e6, k);
    PetscCall(ExpectRoot(&p, 0));
    Expect(p.its <= plain.its + 1 && 4 * p.sweeps <= 5 * plain.sweeps, "%d Jacobians and %d sweeps, not %d and %d",
           (int)p.its, (int)p.sweeps, (int)plain.its, (int)plain.sweeps);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With insulated walls, the Jacobian at zero is singular. The user's KSP solves with A, in one iteration if it is
 * exact. */
static PetscErrorCode TestsItsProximalStepsByTheUsersKSP(void)
{
  const Problem singular = {.flow = {.m = 32, .stream = VORTEX, .peclet = 5, .boundary = INSULATED}, .reaction = 1e-2};
  Problem       p        = singular;

  PetscFunctionBeginUser;
  PetscCall(ExpectRoot(&p, 0));
  p = singular;
  PetscCall(TestOptions("-snes_prox_acceleration multilevel -snes_prox_c 10 -snes_prox_c_growth 10"));
  PetscCall(ExpectRoot(&p, 0));
  Expect(p.levels > 1 && p.tested == p.its && p.cg > p.its, "%d tests in %d iterations", (int)p.tested, (int)p.its);
  p = singular;
  PetscCall(
      TestOptions("-snes_prox_acceleration multilevel -snes_prox_c 10 -snes_prox_c_growth 10 -pc_type redundant"));
  PetscCall(ExpectRoot(&p, 0));
  Expect(p.cg <= p.its + 1, "%d CG iterations in %d", (int)p.cg, (int)p.its);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GivesWayWhereTheHierarchyCannotServe(void)
{
  Problem p = {.flow = {.m = 24, .stream = AGAINST, .peclet = 1}, .reaction = 10, .spoiled = PETSC_TRUE};

  PetscFunctionBeginUser;
  PetscCall(ExpectRoot(&p, 0));
  Expect(!p.levels && p.sweeps, "%d levels", (int)p.levels);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The arctangent cannot balance the sum of this load. */
static PetscErrorCode SaysThatThereIsNoRoot(void)
{
  Problem         p = {.flow      = {.m = 24, .stream = VORTEX, .peclet = 2, .boundary = INSULATED},
                       .reaction  = 0.1,
                       .saturates = PETSC_TRUE};
  SNESProxVerdict verdict;

  PetscFunctionBeginUser;
  PetscCall(Create(&p));
  PetscCall(VecShift(p.b, 1));
  PetscCall(Solve(&p, 0));
  PetscCall(SNESProxGetVerdict(p.snes, &verdict, NULL, NULL));
  Expect(verdict == SNES_PROX_VERDICT_NO_ROOT && p.its < 50, "%s after %d", SNESProxVerdicts[verdict], (int)p.its);
  PetscCall(Destroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ILU's factors of central differences are unstable. */
static PetscErrorCode ProxnewtonGoesOverToTheHierarchy(void)
{
  Problem   p = {.flow     = {.m = 64, .stream = VORTEX, .peclet = 20, .central = PETSC_TRUE, .shuffled = PETSC_TRUE},
                 .reaction = 1e-3};
  KSP       ksp;
  PC        before, after;
  PetscBool unchanged;
  PetscInt  most;

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-snes_type proxnewton -snes_rtol 1e-10"));
  PetscCall(Create(&p));
  PetscCall(SNESGetKSP(p.snes, &ksp));
  PetscCall(KSPGetPC(ksp, &before));
  for (int k = 0; k < 2; k++) {
    PetscCall(Solve(&p, 0));
    PetscCall(ExpectNear(p.z, p.root, 1e-5, "the root"));
    Expect(p.its <= 8 && p.cg < (k ? 300 : 800), "%d steps and %d iterations", (int)p.its, (int)p.cg);
    PetscCall(KSPGetPC(ksp, &after));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)after, &unchanged, PCILU, PCBJACOBI, ""));
    PetscCall(KSPGetTolerances(ksp, NULL, NULL, NULL, &most));
    Expect(after == before && unchanged && most == 10000, "The KSP has changed");
  }
  PetscCall(Destroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Steep(PETSC_UNUSED PetscInt n, const PetscReal x[], PetscReal f[])
{
  f[0] = sinh(x[0]) + sinh(x[0] - x[1]);
  f[1] = sinh(x[1] - x[0]) + sinh(x[1] - x[2]);
  f[2] = sinh(x[2] - x[1]) + sinh(x[2]);
}

/* Rounding can make <A d, d> negative where A's entries span 40 orders. */
static PetscErrorCode NeverBlamesItsOwnMetric(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) {
    Small small = {.n = 3, .function = Steep};

    PetscCall(TestOptions("-snes_type vmnpm -pc_type jacobi -snes_prox_acceleration %s", SNESProxAccelerations[k]));
    PetscCall(SmallCreate(&small, 0));
    PetscCall(SmallSet(small.x, (PetscReal[]){40, -50, 0}));
    PetscCall(SmallSolve(&small));
    for (int i = 0; i < 3; i++) Expect(small.reason < 0 || fabs(small.solution[i]) < 1e-4, "A false success");
    PetscCall(SmallDestroy(&small));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(NeedsFewValuesAndSweepsOnAnyMesh), TEST(DoesNotDependOnUnits), TEST(TestsItsProximalStepsByTheUsersKSP),
          TEST(GivesWayWhereTheHierarchyCannotServe), TEST(SaysThatThereIsNoRoot),
          TEST(ProxnewtonGoesOverToTheHierarchy), TEST(NeverBlamesItsOwnMetric))
