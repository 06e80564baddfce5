static const char help[] =
    "The value v of an American put, in x = log(price / strike) and the time t to expiry:\n\n"
    "    v >= payoff,    F = v_t - (s^2 / 2) v_xx - (r - s^2 / 2) v_x + r v >= 0,    (v - payoff) F = 0,\n\n"
    "with v = payoff = 100 max(1 - e^x, 0) at t = 0 and far from the strike. The volatility is s = 0.2, the interest\n"
    "r = 0.05, and the expiry a year away. The values at three prices are checked against a binomial tree.\n"
    "Choose the nodes by -da_grid_x (401) or -da_refine, and the time step by -ts_dt (0.005).\n"
    "Each step starts from the last one's solution; compare its iterations with -snes_type vinewtonrsls.\n\n";

#include <petscdmda.h>
#include <petscts.h>
#include <proxsnes.h>

static const PetscReal STRIKE = 100, VOLATILITY = 0.2, INTEREST = 0.05, EXPIRY = 1;
static const PetscReal REACH = 1; /* |x| at the ends: five standard deviations */

static PetscReal Payoff(PetscReal x)
{
  return STRIKE * PetscMax(1 - PetscExpReal(x), 0);
}

static PetscReal Spacing(const DMDALocalInfo *grid)
{
  return 2 * REACH / (grid->mx - 1);
}

static PetscReal Coordinate(const DMDALocalInfo *grid, PetscInt i)
{
  return i * Spacing(grid) - REACH;
}

/* Central differences. The row of an end is zero, so that its value stays. */
static void Stencil(const DMDALocalInfo *grid, PetscInt i, PetscScalar row[3])
{
  const PetscReal h = Spacing(grid), half = VOLATILITY * VOLATILITY / 2, inside = i > 0 && i < grid->mx - 1;
  const PetscReal diffusion = half / (h * h), drift = (INTEREST - half) / (2 * h);

  row[0] = inside * (drift - diffusion);
  row[1] = inside * (2 * diffusion + INTEREST);
  row[2] = inside * (-drift - diffusion);
}

static PetscErrorCode Function(DMDALocalInfo *grid, PETSC_UNUSED PetscReal t, void *unknowns, void *rates, void *values,
                               PETSC_UNUSED void *context)
{
  const PetscScalar *v = unknowns, *v_t = rates;
  PetscScalar       *f = values, row[3];

  PetscFunctionBeginUser;
  for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
    Stencil(grid, i, row);
    f[i] = v_t[i];
    if (i > 0 && i < grid->mx - 1) f[i] += row[0] * v[i - 1] + row[1] * v[i] + row[2] * v[i + 1];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(DMDALocalInfo *grid, PETSC_UNUSED PetscReal t, PETSC_UNUSED void *v,
                               PETSC_UNUSED void *v_t, PetscReal shift, Mat J, Mat P, PETSC_UNUSED void *context)
{
  PetscFunctionBeginUser;
  for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
    /* PETSc skips a negative column. */
    const PetscInt columns[] = {i - 1, i, i + 1 < grid->mx ? i + 1 : -1};
    PetscScalar    row[3];

    Stencil(grid, i, row);
    row[1] += shift;
    PetscCall(MatSetValues(P, 1, &i, 3, columns, row, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (J == P) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The payoff is both the first value and the lower bound. */
static PetscErrorCode SetPayoff(TS ts, const DMDALocalInfo *grid, Vec V)
{
  Vec          lower, upper;
  PetscScalar *v;

  PetscFunctionBeginUser;
  PetscCall(DMDAVecGetArrayWrite(grid->da, V, &v));
  for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) v[i] = Payoff(Coordinate(grid, i));
  PetscCall(DMDAVecRestoreArrayWrite(grid->da, V, &v));
  PetscCall(VecDuplicate(V, &lower));
  PetscCall(VecDuplicate(V, &upper));
  PetscCall(VecCopy(V, lower));
  PetscCall(VecSet(upper, PETSC_INFINITY));
  PetscCall(TSVISetVariableBounds(ts, lower, upper));
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tree of Cox, Ross and Rubinstein. Its own error is about 1 / LEVELS. */
static PetscReal Tree(PetscReal x, PetscReal expiry)
{
  enum { LEVELS = 2000 };
  const PetscReal dt = expiry / LEVELS, jump = VOLATILITY * PetscSqrtReal(dt), growth = PetscExpReal(INTEREST * dt);
  const PetscReal up = (growth - PetscExpReal(-jump)) / (2 * PetscSinhReal(jump));
  PetscReal       payoff[2 * LEVELS + 1], v[LEVELS + 1];

  for (int k = 0; k <= 2 * LEVELS; k++) payoff[k] = Payoff(x + (k - LEVELS) * jump);
  for (int k = 0; k <= LEVELS; k++) v[k] = payoff[2 * k];
  for (int level = LEVELS - 1; level >= 0; level--)
    for (int k = 0; k <= level; k++)
      v[k] = PetscMax((up * v[k + 1] + (1 - up) * v[k]) / growth, payoff[LEVELS - level + 2 * k]);
  return v[0];
}

/* Compares at the nodes nearest to three prices. */
static PetscErrorCode Compare(const DMDALocalInfo *grid, Vec V, PetscReal t, PetscReal *error)
{
  const PetscReal prices[] = {90, 100, 110};

  PetscFunctionBeginUser;
  *error = 0;
  for (int k = 0; k < 3; k++) {
    const PetscInt  i = (PetscInt)((PetscLogReal(prices[k] / STRIKE) + REACH) / Spacing(grid) + 0.5);
    const PetscReal x = Coordinate(grid, i), tree = Tree(x, t);
    PetscScalar     value = 0;

    if (i >= grid->xs && i < grid->xs + grid->xm) PetscCall(VecGetValues(V, 1, &i, &value));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPIU_SCALAR, MPIU_SUM, PETSC_COMM_WORLD));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "price %7.3f: value %8.5f, tree %8.5f\n",
                          (double)(STRIKE * PetscExpReal(x)), (double)value, (double)tree));
    *error = PetscMax(*error, PetscAbsScalar(value - tree));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(TS ts, const DMDALocalInfo *grid, Vec v, PetscLogDouble seconds, PetscBool *right)
{
  TSConvergedReason reason;
  PetscInt          steps, iterations, linear;
  PetscReal         t, error;

  PetscFunctionBeginUser;
  PetscCall(TSGetConvergedReason(ts, &reason));
  PetscCall(TSGetStepNumber(ts, &steps));
  PetscCall(TSGetSNESIterations(ts, &iterations));
  PetscCall(TSGetKSPIterations(ts, &linear));
  PetscCall(TSGetTime(ts, &t));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " nodes: %s after %" PetscInt_FMT " steps in %.3f s\n",
                        grid->mx, TSConvergedReasons[reason], steps, seconds));
  *right = PETSC_FALSE;
  if (reason <= 0 || !steps) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.2f nonlinear and %.2f linear iterations per step\n",
                        (double)iterations / steps, (double)linear / steps));
  PetscCall(Compare(grid, v, t, &error));
  /* First order in time, second in space, and the tree's error. */
  *right = error < 3.0 / steps + STRIKE * PetscSqr(Spacing(grid)) + 1e-3 ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  DM             da;
  DMDALocalInfo  grid;
  TS             ts;
  SNES           snes;
  Vec            v;
  PetscLogDouble begin, end;
  PetscBool      right = PETSC_FALSE;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, 401, 1, 1, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(DMDATSSetIFunctionLocal(da, INSERT_VALUES, Function, NULL));
  PetscCall(DMDATSSetIJacobianLocal(da, Jacobian, NULL));
  PetscCall(DMCreateGlobalVector(da, &v));

  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetDM(ts, da));
  PetscCall(TSSetType(ts, TSBEULER));
  PetscCall(TSSetTimeStep(ts, EXPIRY / 200));
  PetscCall(TSSetMaxTime(ts, EXPIRY));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESSetType(snes, SNESPROXNEWTON));
  PetscCall(SetPayoff(ts, &grid, v));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(PetscTime(&begin));
  PetscCall(TSSolve(ts, v));
  PetscCall(PetscTime(&end));
  PetscCall(Report(ts, &grid, v, end - begin, &right));

  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&v));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return right ? 0 : 1;
}
