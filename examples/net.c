static const char help[] =
    "The sag u of a net without pretension, on a square frame of side 1. It is the program of the tutorial.\n\n"
    "    F_i = sum over the four threads ij of Pull((u_i - u_j) / h) / h - load,    Pull(s) = tanh(s^3)\n\n"
    "A flat net has no stiffness, and no thread pulls with more than 1. So on n x n knots there is a solution only\n"
    "for loads below 4 (n + 1) / n. The solver is PETSc's default; try -snes_type proxnewton.\n"
    "  -load 1        the load on a unit of area\n"
    "  -floor DEPTH   an upper bound on the sag\n"
    "  -sensitivity   also print the derivative of the mean sag with respect to the load\n"
    "  -da_refine N   31 x 31 knots, doubled N times\n\n";

#include <petscdmda.h>
#include <proxsnes.h>

enum { THREADS = 4 };
static const PetscInt STEP_I[THREADS] = {-1, 1, 0, 0}, STEP_J[THREADS] = {0, 0, -1, 1};

static PetscReal Pull(PetscReal slope)
{
  return PetscTanhReal(slope * slope * slope);
}

static PetscReal Stiffness(PetscReal slope)
{
  return 3 * slope * slope * (1 - PetscSqr(Pull(slope)));
}

static PetscBool OnFrame(const DMDALocalInfo *grid, PetscInt i, PetscInt j)
{
  return i < 0 || j < 0 || i >= grid->mx || j >= grid->my ? PETSC_TRUE : PETSC_FALSE;
}

static PetscReal Spacing(const DMDALocalInfo *grid)
{
  return 1.0 / (grid->mx + 1);
}

static PetscReal Slope(const DMDALocalInfo *grid, PetscScalar **u, PetscInt i, PetscInt j, int thread)
{
  const PetscInt end_i = i + STEP_I[thread], end_j = j + STEP_J[thread];

  return (u[j][i] - (OnFrame(grid, end_i, end_j) ? 0 : u[end_j][end_i])) / Spacing(grid);
}

static PetscErrorCode Function(DMDALocalInfo *grid, void *sag, void *residual, void *load)
{
  PetscScalar **f = residual;

  PetscFunctionBeginUser;
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++)
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
      f[j][i] = -*(PetscReal *)load;
      for (int t = 0; t < THREADS; t++) f[j][i] += Pull(Slope(grid, sag, i, j, t)) / Spacing(grid);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(DMDALocalInfo *grid, void *sag, Mat J, Mat P, PETSC_UNUSED void *load)
{
  PetscFunctionBeginUser;
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++)
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
      MatStencil  knots[1 + THREADS]   = {{.i = i, .j = j}};
      PetscScalar entries[1 + THREADS] = {0};
      PetscInt    count                = 1;

      for (int t = 0; t < THREADS; t++) {
        const PetscReal stiffness = Stiffness(Slope(grid, sag, i, j, t)) / PetscSqr(Spacing(grid));

        entries[0] += stiffness;
        if (OnFrame(grid, i + STEP_I[t], j + STEP_J[t])) continue;
        knots[count]     = (MatStencil){.i = i + STEP_I[t], .j = j + STEP_J[t]};
        entries[count++] = -stiffness;
      }
      PetscCall(MatSetValuesStencil(P, 1, knots, count, knots, entries, INSERT_VALUES));
    }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (J != P) PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  if (J != P) PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintMean(const char name[], Vec v)
{
  PetscScalar mean;

  PetscFunctionBeginUser;
  PetscCall(VecMean(v, &mean));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: %.6f\n", name, (double)mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFloor(SNES snes, Vec u, PetscReal depth)
{
  Vec lower, upper;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(u, &lower));
  PetscCall(VecDuplicate(u, &upper));
  PetscCall(VecSet(lower, PETSC_NINFINITY));
  PetscCall(VecSet(upper, depth));
  PetscCall(SNESVISetVariableBounds(snes, lower, upper));
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintFloorForce(SNES snes, Vec u)
{
  Vec force;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(u, &force));
  PetscCall(SNESProxGetBoundMultipliers(snes, force));
  PetscCall(PrintMean("mean force of the floor", force));
  PetscCall(VecDestroy(&force));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintSensitivity(SNES snes, Vec u)
{
  Vec change;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(u, &change));
  PetscCall(VecSet(change, -1)); /* dF / dload */
  PetscCall(SNESProxSensitivity(snes, change, change));
  PetscCall(PrintMean("d(mean sag) / d(load)", change));
  PetscCall(VecDestroy(&change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintVerdict(SNES snes)
{
  SNESProxVerdict verdict;
  Vec             evidence;

  PetscFunctionBeginUser;
  PetscCall(SNESProxGetVerdict(snes, &verdict, &evidence, NULL));
  if (verdict == SNES_PROX_VERDICT_NO_ROOT) PetscCall(PrintMean("mean force out of balance", evidence));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscReal           load = 1, depth        = 0;
  PetscBool           has_floor, sensitivity = PETSC_FALSE;
  DM                  da;
  SNES                snes;
  Vec                 u;
  SNESConvergedReason reason;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-load", &load, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-floor", &depth, &has_floor));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-sensitivity", &sensitivity, NULL));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 31, 31, PETSC_DECIDE,
                         PETSC_DECIDE, 1, 1, NULL, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDASNESSetFunctionLocal(da, INSERT_VALUES, Function, &load));
  PetscCall(DMDASNESSetJacobianLocal(da, Jacobian, &load));
  PetscCall(DMCreateGlobalVector(da, &u));

  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetDM(snes, da));
  PetscCall(SNESSetFromOptions(snes));
  if (has_floor) PetscCall(SetFloor(snes, u, depth));
  PetscCall(SNESSolve(snes, NULL, u));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  if (reason > 0) {
    PetscCall(PrintMean("mean sag", u));
    if (has_floor) PetscCall(PrintFloorForce(snes, u));
    if (sensitivity) PetscCall(PrintSensitivity(snes, u));
  } else PetscCall(PrintVerdict(snes));

  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&u));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return reason > 0 ? 0 : 1;
}
