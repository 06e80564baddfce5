static const char help[] =
    "Heating the unit cube by a source u = Ly = -Laplace(y), so that the temperature y comes near a target:\n\n"
    "    minimize |y - target|^2 / 2 + alpha |u|^2 / 2     subject to     y <= ceiling,   mean(u) <= budget\n\n"
    "The unknown is the state y. L, the Hessian 1 + alpha L^2 and the budget's row are matrix-free. The data are made\n"
    "so that y = sin(pi x1) sin(pi x2) sin(pi x3) is the discrete solution, which uses up the budget and touches the\n"
    "ceiling in a ball. The Newton operator is 1 + d + alpha L^2 and a term of rank one. CG is preconditioned by\n"
    "alpha (L + s)^2 with s^2 = (1 + d) / alpha, and one multigrid cycle, with the prefix -cycle_, for each L + s.\n"
    "  -n N       points in each direction (default 17); 105 gives a million unknowns. N - 1 should halve often.\n"
    "  -alpha A   the price of control (default 1e-5)\n\n";

#include <petscdmda.h>
#include <proxsnes.h>

typedef struct {
  SNES      snes;
  DM        grid;
  PetscReal alpha;
  Mat       L;
  Vec       target, work;

  Mat shifted; /* L + s */
  PC  cycle;
} Control;

/* The boundary lies just outside the grid, at ghost points that are zero. */
static PetscErrorCode Laplace(Mat L, Vec y, Vec u)
{
  Control       *control;
  DMDALocalInfo  g;
  Vec            local;
  PetscScalar ***in, ***out;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(L, &control));
  PetscCall(DMDAGetLocalInfo(control->grid, &g));
  PetscCall(DMGetLocalVector(control->grid, &local));
  PetscCall(VecZeroEntries(local));
  PetscCall(DMGlobalToLocal(control->grid, y, INSERT_VALUES, local));
  PetscCall(DMDAVecGetArrayRead(control->grid, local, &in));
  PetscCall(DMDAVecGetArrayWrite(control->grid, u, &out));
  for (PetscInt k = g.zs; k < g.zs + g.zm; k++)
    for (PetscInt j = g.ys; j < g.ys + g.ym; j++)
      for (PetscInt i = g.xs; i < g.xs + g.xm; i++)
        out[k][j][i] = PetscSqr(g.mx + 1.0) * (6 * in[k][j][i] - in[k][j][i - 1] - in[k][j][i + 1] - in[k][j - 1][i] -
                                               in[k][j + 1][i] - in[k - 1][j][i] - in[k + 1][j][i]);
  PetscCall(DMDAVecRestoreArrayWrite(control->grid, u, &out));
  PetscCall(DMDAVecRestoreArrayRead(control->grid, local, &in));
  PetscCall(DMRestoreLocalVector(control->grid, &local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Curvature(const Control *control, Vec y, Vec out)
{
  PetscFunctionBeginUser;
  PetscCall(MatMult(control->L, y, control->work));
  PetscCall(MatMult(control->L, control->work, out));
  PetscCall(VecAYPX(out, control->alpha, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Hessian(Mat J, Vec y, Vec out)
{
  Control *control;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(J, &control));
  PetscCall(Curvature(control, y, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gradient(PETSC_UNUSED SNES snes, Vec y, Vec F, void *control)
{
  PetscFunctionBeginUser;
  PetscCall(Curvature(control, y, F));
  PetscCall(VecAXPY(F, -1, ((Control *)control)->target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only -snes_mf_operator needs assembly, to move to the new point. */
static PetscErrorCode KeepHessian(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec y, Mat J, Mat P, PETSC_UNUSED void *context)
{
  PetscFunctionBeginUser;
  if (J != P) PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  if (J != P) PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpPreconditioner(PC pc)
{
  Control      *control;
  DMDALocalInfo g;
  Vec           d;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &control));
  PetscCall(DMDAGetLocalInfo(control->grid, &g));
  PetscCall(SNESProxGetNewtonWeights(control->snes, &d, NULL));
  PetscCall(VecSet(control->work, 1 / control->alpha));
  PetscCall(VecAXPY(control->work, 1 / control->alpha, d));
  PetscCall(VecSqrtAbs(control->work));
  PetscCall(VecShift(control->work, 6 * PetscSqr(g.mx + 1.0)));
  PetscCall(MatDiagonalSet(control->shifted, control->work, INSERT_VALUES));
  PetscCall(PCSetUp(control->cycle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(PC pc, Vec r, Vec out)
{
  Control *control;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &control));
  PetscCall(PCApply(control->cycle, r, control->work));
  PetscCall(VecScale(control->work, 1 / control->alpha));
  PetscCall(PCApply(control->cycle, control->work, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the preconditioner has entries: those of a seven-point stencil, and its Galerkin coarsenings. */
static PetscErrorCode CreateCycle(Control *control)
{
  DMDALocalInfo g;
  PetscInt      levels = 1;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(control->grid, &g));
  PetscCall(DMCreateMatrix(control->grid, &control->shifted));
  for (PetscInt k = g.zs; k < g.zs + g.zm; k++)
    for (PetscInt j = g.ys; j < g.ys + g.ym; j++)
      for (PetscInt i = g.xs; i < g.xs + g.xm; i++)
        for (int side = 0; side < 6; side++) {
          const PetscInt    step = side % 2 ? 1 : -1;
          const MatStencil  row = {k, j, i, 0}, column = {k + step * (side / 2 == 2), j + step * (side / 2 == 1),
                                                          i + step * (side / 2 == 0), 0};
          const PetscScalar value = -PetscSqr(g.mx + 1.0);

          PetscCall(MatSetValuesStencil(control->shifted, 1, &row, 1, &column, &value, INSERT_VALUES));
        }
  PetscCall(MatAssemblyBegin(control->shifted, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(control->shifted, MAT_FINAL_ASSEMBLY));
  for (PetscInt cells = g.mx - 1; cells % 2 == 0 && cells > 8; cells /= 2) levels++;
  PetscCall(PCCreate(PETSC_COMM_WORLD, &control->cycle));
  PetscCall(PCSetOptionsPrefix(control->cycle, "cycle_"));
  PetscCall(PCSetDM(control->cycle, control->grid));
  PetscCall(PCSetOperators(control->cycle, control->shifted, control->shifted));
  PetscCall(PCSetType(control->cycle, PCMG));
  PetscCall(PCMGSetLevels(control->cycle, levels, NULL));
  PetscCall(PCMGSetGalerkin(control->cycle, PC_MG_GALERKIN_BOTH));
  for (PetscInt level = 1; level < levels; level++) {
    KSP smoother;

    PetscCall(PCMGGetSmoother(control->cycle, level, &smoother));
    PetscCall(KSPSetType(smoother, KSPRICHARDSON));
    PetscCall(KSPSetTolerances(smoother, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 1));
  }
  PetscCall(PCSetFromOptions(control->cycle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeanSource(Mat A, Vec y, Vec mean)
{
  Control    *control;
  PetscScalar sum;
  PetscInt    N;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(A, &control));
  PetscCall(MatMult(control->L, y, control->work));
  PetscCall(VecSum(control->work, &sum));
  PetscCall(VecGetSize(y, &N));
  PetscCall(VecSet(mean, sum / N));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeanSourceTranspose(Mat A, Vec multiplier, Vec out)
{
  Control    *control;
  PetscScalar value;
  PetscInt    N;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(A, &control));
  PetscCall(VecSum(multiplier, &value));
  PetscCall(VecGetSize(out, &N));
  PetscCall(VecSet(control->work, value / N));
  PetscCall(MatMult(control->L, control->work, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A square shell has no transpose of its own, since it is symmetric. Any other has one row. */
static PetscErrorCode CreateShell(Control *control, PetscErrorCode (*mult)(Mat, Vec, Vec),
                                  PetscErrorCode (*transpose)(Mat, Vec, Vec), Mat *shell)
{
  PetscInt n;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(control->work, &n));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, transpose ? PETSC_DECIDE : n, n, transpose ? 1 : PETSC_DETERMINE,
                           PETSC_DETERMINE, control, shell));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT, (void (*)(void))mult));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT_TRANSPOSE, (void (*)(void))(transpose ? transpose : mult)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solution; a ceiling that it touches in a ball; and the multiplier, which is positive there. */
static PetscErrorCode Sample(DM grid, Vec fields[3])
{
  DMDALocalInfo  g;
  PetscScalar ***f[3];

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(grid, &g));
  for (int l = 0; l < 3; l++) PetscCall(DMDAVecGetArray(grid, fields[l], &f[l]));
  for (PetscInt k = g.zs; k < g.zs + g.zm; k++)
    for (PetscInt j = g.ys; j < g.ys + g.ym; j++)
      for (PetscInt i = g.xs; i < g.xs + g.xm; i++) {
        const PetscReal h = 1 / (g.mx + 1.0), x[] = {(i + 1) * h, (j + 1) * h, (k + 1) * h};
        const PetscReal inside =
            1 - (PetscSqr(x[0] - 0.4) + PetscSqr(x[1] - 0.45) + PetscSqr(x[2] - 0.5)) / PetscSqr(0.24);

        f[0][k][j][i] = PetscSinReal(PETSC_PI * x[0]) * PetscSinReal(PETSC_PI * x[1]) * PetscSinReal(PETSC_PI * x[2]);
        f[1][k][j][i] = f[0][k][j][i] + PetscMax(-inside, 0) / 10;
        f[2][k][j][i] = PetscMax(inside, 0);
      }
  for (int l = 0; l < 3; l++) PetscCall(DMDAVecRestoreArray(grid, fields[l], &f[l]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the constraints, and the target that makes the optimality conditions hold. */
static PetscErrorCode Manufacture(Control *control, Vec exact)
{
  ProxOperator nonpositive;
  Mat          A;
  Vec          floor, ceiling, force, budget, price;
  PetscInt     N;

  PetscFunctionBeginUser;
  PetscCall(CreateShell(control, MeanSource, MeanSourceTranspose, &A));
  PetscCall(MatCreateVecs(A, &floor, &budget));
  PetscCall(VecDuplicate(budget, &price));
  PetscCall(VecDuplicate(exact, &ceiling));
  PetscCall(VecDuplicate(exact, &force));
  PetscCall(Sample(control->grid, (Vec[]){exact, ceiling, force}));
  PetscCall(VecSet(floor, PETSC_NINFINITY));
  PetscCall(SNESVISetVariableBounds(control->snes, floor, ceiling));
  PetscCall(MatMult(A, exact, budget));
  PetscCall(SNESProxSetConstraintMatrix(control->snes, A, budget));
  PetscCall(ProxOperatorCreate(PETSC_COMM_WORLD, &nonpositive));
  PetscCall(ProxOperatorSetType(nonpositive, PROXOPERATORBOX));
  PetscCall(ProxOperatorSetBounds(nonpositive, PETSC_NINFINITY, NULL, 0, NULL));
  PetscCall(SNESProxSetConstraintOperator(control->snes, nonpositive));

  PetscCall(VecGetSize(exact, &N));
  PetscCall(VecSet(price, 10 * control->alpha * N));
  PetscCall(MatMultTransposeAdd(A, price, force, force));
  PetscCall(Curvature(control, exact, control->target));
  PetscCall(VecAXPY(control->target, 1, force));
  PetscCall(ProxOperatorDestroy(&nonpositive));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&floor));
  PetscCall(VecDestroy(&ceiling));
  PetscCall(VecDestroy(&force));
  PetscCall(VecDestroy(&budget));
  PetscCall(VecDestroy(&price));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Control *control, Vec F)
{
  Mat J;
  KSP ksp;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(CreateShell(control, Hessian, NULL, &J));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &control->snes));
  PetscCall(SNESSetType(control->snes, SNESPROXMULT));
  PetscCall(SNESSetFunction(control->snes, F, Gradient, control));
  PetscCall(SNESSetJacobian(control->snes, J, J, KeepHessian, NULL));
  PetscCall(SNESProxSetQuadratic(control->snes, PETSC_TRUE, 0));
  PetscCall(SNESSetTolerances(control->snes, 1e-7, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(SNESGetKSP(control->snes, &ksp));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, control));
  PetscCall(PCShellSetSetUp(pc, SetUpPreconditioner));
  PetscCall(PCShellSetApply(pc, Precondition));
  PetscCall(MatDestroy(&J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Control             control = {.alpha = 1e-5};
  Vec                 y, F, exact;
  Vec *const          vectors[] = {&y, &F, &exact, &control.target, &control.work};
  PetscInt            n         = 17, its, linear;
  PetscReal           error;
  SNESConvergedReason reason;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-alpha", &control.alpha, NULL));
  PetscCheck(control.alpha > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-alpha must be positive");
  PetscCall(DMDACreate3d(PETSC_COMM_WORLD, DM_BOUNDARY_GHOSTED, DM_BOUNDARY_GHOSTED, DM_BOUNDARY_GHOSTED,
                         DMDA_STENCIL_STAR, n, n, n, PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, NULL,
                         &control.grid));
  PetscCall(DMSetUp(control.grid));
  for (int k = 0; k < 5; k++) PetscCall(DMCreateGlobalVector(control.grid, vectors[k]));
  PetscCall(CreateShell(&control, Laplace, NULL, &control.L));
  PetscCall(CreateCycle(&control));
  PetscCall(CreateSolver(&control, F));
  PetscCall(Manufacture(&control, exact));
  PetscCall(SNESSetFromOptions(control.snes));
  PetscCall(SNESSolve(control.snes, NULL, y));

  PetscCall(SNESGetConvergedReason(control.snes, &reason));
  PetscCall(SNESGetIterationNumber(control.snes, &its));
  PetscCall(SNESGetLinearSolveIterations(control.snes, &linear));
  PetscCall(VecAXPY(y, -1, exact));
  PetscCall(VecNorm(y, NORM_INFINITY, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "%s after %" PetscInt_FMT " iterations: %" PetscInt_FMT " unknowns, %" PetscInt_FMT
                        " Krylov iterations, error %.1e\n",
                        SNESConvergedReasons[reason], its, n * n * n, linear, (double)error));

  PetscCall(SNESDestroy(&control.snes));
  PetscCall(PCDestroy(&control.cycle));
  PetscCall(MatDestroy(&control.shifted));
  PetscCall(MatDestroy(&control.L));
  for (int k = 0; k < 5; k++) PetscCall(VecDestroy(vectors[k]));
  PetscCall(DMDestroy(&control.grid));
  PetscCall(PetscFinalize());
  return reason > 0 ? 0 : 1;
}
