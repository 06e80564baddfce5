/* -pc_type sweepmg: what it solves, in how many iterations, and what kind of operator it is. */
#include "flows.h"
#include "layouts.h"

enum { SIDE = 48 };

static PetscErrorCode CreateKSP(Mat A, KSPType type, KSP *ksp, PC *pc)
{
  PetscFunctionBegin;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, A, A));
  PetscCall(KSPSetType(*ksp, type));
  PetscCall(KSPSetTolerances(*ksp, 1e-10, 0, 1e10, 300));
  PetscCall(KSPGetPC(*ksp, pc));
  PetscCall(PCSetType(*pc, PCSWEEPMG));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Plants a random solution in each species' own unit, and expects it back in no more than so many iterations. */
static PetscErrorCode ExpectSolved(KSP ksp, const Flow *flow, PetscInt most, PetscInt *its)
{
  const Flow   inverse = {.species = flow->species, .unit = flow->unit ? 1 / flow->unit : 0};
  Mat          A;
  MatNullSpace constants;
  Vec          planted, b, x;
  PetscInt     taken;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecDuplicate(x, &planted));
  PetscCall(TestRandomVec(planted, 3, 1));
  PetscCall(MatGetNullSpace(A, &constants));
  if (constants) PetscCall(MatNullSpaceRemove(constants, planted));
  PetscCall(VecCopy(planted, x));
  PetscCall(FlowDivideByUnits(flow, x));
  PetscCall(MatMult(A, x, b));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetIterationNumber(ksp, &taken));
  Expect(taken <= most, "%" PetscInt_FMT " iterations, not %" PetscInt_FMT ", on stream %d with Peclet number %g",
         taken, most, (int)flow->stream, (double)flow->peclet);
  PetscCall(FlowDivideByUnits(&inverse, x));
  PetscCall(ExpectNear(x, planted, 1e-5, "the solution"));
  if (its) *its = taken;
  PetscCall(VecDestroy(&planted));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const Flow *flow, KSPType type, PetscInt most, PetscInt *its)
{
  Mat A;
  KSP ksp;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(FlowCreateMat(flow, &A));
  PetscCall(CreateKSP(A, type, &ksp, &pc));
  PetscCall(ExpectSolved(ksp, flow, most, its));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Flow RandomFlow(PetscInt seed)
{
  return (Flow){.m        = SIDE + (PetscInt)(8 * TestRandom(seed, 0, 0)),
                .stream   = (Stream)(seed % 4),
                .peclet   = PetscPowReal(20, TestRandom(seed, 1, 0)),
                .central  = (PetscBool)(TestRandom(seed, 2, 0) > 0),
                .shuffled = (PetscBool)(TestRandom(seed, 3, 0) > 0.3),
                .contrast = TestRandom(seed, 4, 0) > 0.5 ? 1e3 : 0,
                .boundary = TestRandom(seed, 5, 0) > 0 ? UNIT_ROWS : ELIMINATED,
                .scale    = (seed % 5 ? 1 : -1) * PetscPowReal(1e9, TestRandom(seed, 6, 0)),
                .layout   = (int)(seed / 4 % TEST_LAYOUTS)};
}

static PetscErrorCode SolvesAnyFlowInAnyNumberingAndLayout(void)
{
  PetscFunctionBegin;
  for (PetscInt seed = 0; seed < 16; seed++) {
    const Flow flow = RandomFlow(seed);

    PetscCall(Solve(&flow, KSPGMRES, flow.central ? 50 : 30, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IterationsHardlyGrowWithTheGrid(void)
{
  Flow     flow = {.m = SIDE, .stream = VORTEX, .peclet = 1};
  PetscInt its;

  PetscFunctionBegin;
  PetscCall(Solve(&flow, KSPGMRES, 20, &its));
  flow.m *= 4;
  PetscCall(Solve(&flow, KSPGMRES, its + 8, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* <B (x + 2 z), y> = <x, B'y> + 2 <z, B'y> */
static PetscErrorCode IsLinearWithATranspose(void)
{
  PetscFunctionBegin;
  for (PetscInt seed = 20; seed < 26; seed++) {
    Flow        flow = RandomFlow(seed);
    Mat         A;
    KSP         ksp;
    PC          pc;
    Vec         v[4];
    PetscScalar dots[3];

    flow.boundary = ELIMINATED;
    flow.species  = 1 + seed % 2;
    flow.unit     = 10;
    PetscCall(FlowCreateMat(&flow, &A));
    PetscCall(CreateKSP(A, KSPGMRES, &ksp, &pc));
    for (int k = 0; k < 4; k++) PetscCall(MatCreateVecs(A, &v[k], NULL));
    for (int k = 0; k < 3; k++) PetscCall(TestRandomVec(v[k], seed + k, 1));
    PetscCall(PCApplyTranspose(pc, v[2], v[3]));
    PetscCall(VecMDot(v[3], 2, v, dots));
    PetscCall(VecAXPY(v[0], 2, v[1]));
    PetscCall(PCApply(pc, v[0], v[3]));
    PetscCall(VecDot(v[3], v[2], &dots[2]));
    Expect(PetscAbsScalar(dots[2] - dots[0] - 2 * dots[1]) <=
               1e-9 * (PetscAbsScalar(dots[0]) + PetscAbsScalar(dots[1])),
           "The products are %g and %g", (double)dots[2], (double)(dots[0] + 2 * dots[1]));
    for (int k = 0; k < 4; k++) PetscCall(VecDestroy(&v[k]));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* CG stops on an indefinite preconditioner. The square of a Laplacian is far from an M-matrix. */
static PetscErrorCode ServesCG(void)
{
  const Flow patches = {.m = SIDE, .contrast = 1e4, .layout = 1}, plain = {.m = 24};
  Mat        A, square;
  KSP        ksp;
  PC         pc;

  PetscFunctionBegin;
  PetscCall(Solve(&patches, KSPCG, 30, NULL));
  PetscCall(FlowCreateMat(&plain, &A));
  PetscCall(MatMatMult(A, A, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &square));
  PetscCall(TestOptions("-pc_sweepmg_coarse_size 20"));
  PetscCall(CreateKSP(square, KSPCG, &ksp, &pc));
  PetscCall(ExpectSolved(ksp, &plain, 120, NULL));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&square));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* CG's norm does not depend on units, so neither may the count. */
static PetscErrorCode KeepsFieldsApartInAnyFormatAndUnit(void)
{
  const MatType types[] = {MATAIJ, MATBAIJ, MATSBAIJ};
  Flow          flow    = {.m = 32, .species = 3};
  PetscInt      its;

  PetscFunctionBegin;
  PetscCall(TestOptions("-ksp_norm_type natural"));
  PetscCall(Solve(&flow, KSPCG, 20, &its));
  for (int k = 0; k < 3; k++) {
    flow.type = types[k];
    flow.unit = k == 1 ? 1e-6 : 1e6;
    PetscCall(Solve(&flow, KSPCG, its + 1, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakesANullSpace(void)
{
  PetscFunctionBegin;
  for (int k = 0; k < 3; k++) {
    const Flow   flow = {.m = k ? SIDE : 12, .stream = k == 2 ? VORTEX : STILL, .peclet = 10, .boundary = INSULATED};
    Mat          A;
    MatNullSpace constants;
    KSP          ksp;
    PC           pc;

    PetscCall(FlowCreateMat(&flow, &A));
    PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &constants));
    PetscCall(MatSetNullSpace(A, constants));
    PetscCall(CreateKSP(A, k == 2 ? KSPGMRES : KSPCG, &ksp, &pc));
    PetscCall(ExpectSolved(ksp, &flow, 25, NULL));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatNullSpaceDestroy(&constants));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectCounts(KSP ksp, const Flow *flow, PetscBool coarse, PetscInt builds)
{
  PetscInt levels, done;
  PC       pc;

  PetscFunctionBegin;
  PetscCall(ExpectSolved(ksp, flow, 25, NULL));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSweepMGGetCounts(pc, &levels, &done, NULL));
  Expect((levels > 1) == coarse && done == builds, "%" PetscInt_FMT " levels after %" PetscInt_FMT " builds", levels,
         done);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReusesWhatStillFits(void)
{
  Flow flow = {.m = SIDE, .stream = AGAINST, .peclet = 1e6};
  Mat  A;
  KSP  ksp;
  PC   pc;

  PetscFunctionBegin;
  PetscCall(FlowCreateMat(&flow, &A));
  PetscCall(CreateKSP(A, KSPGMRES, &ksp, &pc));
  PetscCall(ExpectCounts(ksp, &flow, PETSC_FALSE, 1));
  flow.peclet = 2;
  PetscCall(FlowFill(&flow, A));
  PetscCall(ExpectCounts(ksp, &flow, PETSC_TRUE, 2));
  flow.peclet = 3;
  flow.scale  = 1e3;
  PetscCall(FlowFill(&flow, A));
  PetscCall(ExpectCounts(ksp, &flow, PETSC_TRUE, 2));
  flow.peclet = -3;
  PetscCall(FlowFill(&flow, A));
  PetscCall(ExpectCounts(ksp, &flow, PETSC_TRUE, 3));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One row with a zero on its diagonal, as a constraint has. */
static PetscErrorCode RefusesASaddlePoint(void)
{
  const Flow         flow = {.m = SIDE};
  Mat                A;
  KSP                ksp;
  PC                 pc;
  Vec                b;
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(FlowCreateMat(&flow, &A));
  PetscCall(MatSetValue(A, 7, 7, 0, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(CreateKSP(A, KSPGMRES, &ksp, &pc));
  PetscCall(MatCreateVecs(A, NULL, &b));
  PetscCall(VecSet(b, 1));
  PetscCall(KSPSolve(ksp, b, b));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  Expect(reason == KSP_DIVERGED_PC_FAILED, "The reason is %s", KSPConvergedReasons[reason]);
  PetscCall(MatScale(A, 2));
  PetscCall(PCSetErrorIfFailure(pc, PETSC_TRUE));
  ExpectError(PCSetUp(pc), "fieldsplit");
  ExpectError(PCSweepMGSetSteps(pc, 0), "-pc_sweepmg_steps is 0");
  PetscCall(PCSetErrorIfFailure(pc, PETSC_FALSE));
  PetscCall(FlowFill(&flow, A));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(ExpectSolved(ksp, &flow, 20, NULL));
  PetscCall(VecDestroy(&b));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(SolvesAnyFlowInAnyNumberingAndLayout), TEST(IterationsHardlyGrowWithTheGrid),
          TEST(IsLinearWithATranspose), TEST(ServesCG), TEST(KeepsFieldsApartInAnyFormatAndUnit), TEST(TakesANullSpace),
          TEST(ReusesWhatStillFits), TEST(RefusesASaddlePoint))
