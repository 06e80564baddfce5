static const char help[] =
    "A membrane over a ball, by differences on the square |x|, |y| < 2:\n\n"
    "    u >= psi,    -Laplace u >= 0,    (u - psi) Laplace u = 0,    where psi = sqrt(1 - r^2).\n\n"
    "The solution is psi for r <= a, and A log(2 / r) beyond, which gives the boundary values. Its smooth fit makes\n"
    "a^2 log(2 / a) = 1 - a^2 and A = a^2 / sqrt(1 - a^2). There is no obstacle for r >= 1.\n"
    "The multiplier is the ball's pressure on the membrane, and its integral is 2 pi A.\n"
    "Refine 17 x 17 nodes by -da_refine or -snes_grid_sequence. -view_pressure takes a viewer, such as ascii:FILE.\n\n";

#include <petscdmda.h>
#include <proxsnes.h>

typedef struct {
  PetscReal a, A;
} Ball;

typedef struct {
  PetscReal error;   /* of u, the largest */
  PetscReal misfit;  /* of the pressure, the largest relative error more than two cells from the free boundary */
  PetscReal force;   /* the integral of the pressure */
  PetscReal contact; /* the area where it is positive */
} Measures;

/* a^2 = 1 / (1 + log(2 / a)) is a contraction by a factor of about 1/4. */
static Ball SmoothFit(void)
{
  PetscReal a = 1;

  for (int k = 0; k < 40; k++) a = 1 / PetscSqrtReal(1 + PetscLogReal(2 / a));
  return (Ball){a, a * a / PetscSqrtReal(1 - a * a)};
}

static PetscReal Radius(const DMDALocalInfo *grid, PetscInt i, PetscInt j)
{
  return PetscSqrtReal(PetscSqr(4.0 * i / (grid->mx - 1) - 2) + PetscSqr(4.0 * j / (grid->my - 1) - 2));
}

static PetscReal Obstacle(PetscReal r)
{
  return r < 1 ? PetscSqrtReal(1 - r * r) : PETSC_NINFINITY;
}

static PetscReal Exact(const Ball *ball, PetscReal r)
{
  return r <= ball->a ? Obstacle(r) : ball->A * PetscLogReal(2 / r);
}

static PetscReal ExactPressure(const Ball *ball, PetscReal r)
{
  return r <= ball->a ? (2 - r * r) / PetscPowReal(1 - r * r, 1.5) : 0;
}

static PetscBool OnBoundary(const DMDALocalInfo *grid, PetscInt i, PetscInt j)
{
  return i == 0 || j == 0 || i == grid->mx - 1 || j == grid->my - 1 ? PETSC_TRUE : PETSC_FALSE;
}

static PetscReal CellArea(const DMDALocalInfo *grid)
{
  return 16 / ((grid->mx - 1.0) * (grid->my - 1.0));
}

/* Boundary values come from the data, which keeps the Jacobian symmetric. */
static PetscScalar Value(const DMDALocalInfo *grid, const Ball *ball, PetscScalar **u, PetscInt i, PetscInt j)
{
  return OnBoundary(grid, i, j) ? Exact(ball, Radius(grid, i, j)) : u[j][i];
}

/* Each row is multiplied by the area of a cell, so a multiplier is the force on a node. */
static PetscErrorCode Function(DMDALocalInfo *grid, void *unknowns, void *values, void *ball)
{
  const PetscReal aspect = (grid->mx - 1.0) / (grid->my - 1.0);
  PetscScalar   **u = unknowns, **f = values;

  PetscFunctionBeginUser;
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++) {
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
      if (OnBoundary(grid, i, j)) f[j][i] = u[j][i] - Value(grid, ball, u, i, j);
      else
        f[j][i] = (2 * u[j][i] - Value(grid, ball, u, i - 1, j) - Value(grid, ball, u, i + 1, j)) * aspect +
                  (2 * u[j][i] - Value(grid, ball, u, i, j - 1) - Value(grid, ball, u, i, j + 1)) / aspect;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(DMDALocalInfo *grid, PETSC_UNUSED void *u, Mat J, Mat P, PETSC_UNUSED void *ball)
{
  const PetscReal aspect = (grid->mx - 1.0) / (grid->my - 1.0);

  PetscFunctionBeginUser;
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++) {
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
      const MatStencil columns[] = {
          {.j = j, .i = i}, {.j = j, .i = i - 1}, {.j = j, .i = i + 1}, {.j = j - 1, .i = i}, {.j = j + 1, .i = i}};
      PetscScalar values[] = {2 * aspect + 2 / aspect, -aspect, -aspect, -1 / aspect, -1 / aspect};

      for (int k = 0; k < 5; k++)
        if (OnBoundary(grid, columns[k].i, columns[k].j)) values[k] = k == 0;
      PetscCall(MatSetValuesStencil(P, 1, columns, OnBoundary(grid, i, j) ? 1 : 5, columns, values, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (J == P) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Bounds(SNES snes, Vec lower, Vec upper)
{
  DM            da;
  DMDALocalInfo grid;
  PetscScalar **psi;

  PetscFunctionBeginUser;
  PetscCall(SNESGetDM(snes, &da));
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(DMDAVecGetArrayWrite(da, lower, &psi));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++)
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) psi[j][i] = Obstacle(Radius(&grid, i, j));
  PetscCall(DMDAVecRestoreArrayWrite(da, lower, &psi));
  PetscCall(VecSet(upper, PETSC_INFINITY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own solvers have no getter. At their solution F is the multiplier, but for the residual. */
static PetscErrorCode GetPressure(SNES snes, const DMDALocalInfo *grid, Vec u, Vec pressure)
{
  PetscBool ours;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESPROXNEWTON, &ours));
  PetscCall(ours ? SNESProxGetBoundMultipliers(snes, pressure) : SNESComputeFunction(snes, u, pressure));
  PetscCall(VecScale(pressure, 1 / CellArea(grid)));
  PetscCall(PetscObjectSetName((PetscObject)pressure, "pressure"));
  PetscCall(VecViewFromOptions(pressure, NULL, "-view_pressure"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(const DMDALocalInfo *grid, const Ball *ball, PetscReal h, Vec U, Vec P,
                              Measures *measures)
{
  const PetscScalar **u, **pressure;
  PetscReal           largest[2] = {0}, sums[2] = {0};

  PetscFunctionBeginUser;
  PetscCall(DMDAVecGetArrayRead(grid->da, U, &u));
  PetscCall(DMDAVecGetArrayRead(grid->da, P, &pressure));
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++) {
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
      const PetscReal r = Radius(grid, i, j), exact = ExactPressure(ball, r);

      largest[0] = PetscMax(largest[0], PetscAbsScalar(u[j][i] - Exact(ball, r)));
      if (PetscAbsReal(r - ball->a) > 2 * h)
        largest[1] = PetscMax(largest[1], PetscAbsScalar(pressure[j][i] - exact) / PetscMax(exact, 1));
      sums[0] += CellArea(grid) * pressure[j][i];
      sums[1] += CellArea(grid) * (pressure[j][i] > 1e-3);
    }
  }
  PetscCall(DMDAVecRestoreArrayRead(grid->da, P, &pressure));
  PetscCall(DMDAVecRestoreArrayRead(grid->da, U, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, 2, MPIU_REAL, MPIU_MAX, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, PETSC_COMM_WORLD));
  *measures = (Measures){largest[0], largest[1], sums[0], sums[1]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(SNES snes, const Ball *ball, PetscLogDouble seconds, PetscBool *right)
{
  const PetscReal     force = 2 * PETSC_PI * ball->A;
  DM                  da;
  DMDALocalInfo       grid;
  Vec                 u, pressure;
  SNESConvergedReason reason;
  PetscInt            iterations, linear;
  PetscReal           h, radius;
  Measures            found = {0};

  PetscFunctionBeginUser;
  PetscCall(SNESGetDM(snes, &da));
  PetscCall(DMDAGetLocalInfo(da, &grid));
  h = 4.0 / (PetscMin(grid.mx, grid.my) - 1);
  PetscCall(SNESGetSolution(snes, &u));
  PetscCall(VecDuplicate(u, &pressure));
  PetscCall(GetPressure(snes, &grid, u, pressure));
  PetscCall(Measure(&grid, ball, h, u, pressure, &found));
  PetscCall(VecDestroy(&pressure));
  radius = PetscSqrtReal(found.contact / PETSC_PI);
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetIterationNumber(snes, &iterations));
  PetscCall(SNESGetLinearSolveIterations(snes, &linear));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "%" PetscInt_FMT " x %" PetscInt_FMT " nodes: %s after %" PetscInt_FMT
                        " iterations (%" PetscInt_FMT " linear) in %.3f s, largest error %.3e\n"
                        "contact radius %.5f (exact %.5f), force %.5f (exact %.5f), error of the pressure %.3e\n",
                        grid.mx, grid.my, SNESConvergedReasons[reason], iterations, linear, seconds,
                        (double)found.error, (double)radius, (double)ball->a, (double)found.force, (double)force,
                        (double)found.misfit));
  *right = reason > 0 && found.error < h * h && found.misfit < 4 * h * h &&
                   PetscAbsReal(found.force - force) < 2 * h * h && PetscAbsReal(radius - ball->a) < h
               ? PETSC_TRUE
               : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Ball           ball = SmoothFit();
  DM             da;
  SNES           snes;
  PetscLogDouble begin, end;
  PetscBool      right = PETSC_FALSE;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 17, 17, PETSC_DECIDE,
                         PETSC_DECIDE, 1, 1, NULL, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDASNESSetFunctionLocal(da, INSERT_VALUES, Function, &ball));
  PetscCall(DMDASNESSetJacobianLocal(da, Jacobian, &ball));

  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetDM(snes, da));
  PetscCall(SNESSetType(snes, SNESPROXNEWTON));
  PetscCall(SNESVISetComputeVariableBounds(snes, Bounds));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(PetscTime(&begin));
  PetscCall(SNESSolve(snes, NULL, NULL));
  PetscCall(PetscTime(&end));
  PetscCall(Report(snes, &ball, end - begin, &right));

  PetscCall(SNESDestroy(&snes));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return right ? 0 : 1;
}
