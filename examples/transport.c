static const char help[] =
    "Steady transport with a monotone reaction, by upwind differences on the unit square:\n\n"
    "    u_x + u_y + u^3 = 0,    with the solution u = (1 + x + y)^(-1/2) given where x = 0 or y = 0.\n\n"
    "The Jacobian is lower triangular on any number of ranks, so each Newton step of vmnpm is one sweep.\n"
    "The error is of first order. Choose the grid with -da_grid_x and -da_grid_y (200), or -da_refine.\n\n";

#include <petscdmda.h>
#include <proxsnes.h>

/* The unknown (i, j) lies at ((i + 1) / mx, (j + 1) / my), so index -1 is on the inflow boundary. */
static PetscReal Exact(const DMDALocalInfo *grid, PetscInt i, PetscInt j)
{
  return 1 / PetscSqrtReal(1 + (i + 1.0) / grid->mx + (j + 1.0) / grid->my);
}

static PetscErrorCode Function(DMDALocalInfo *grid, void *unknowns, void *values, PETSC_UNUSED void *context)
{
  PetscScalar **u = unknowns, **f = values;

  PetscFunctionBeginUser;
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++) {
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
      const PetscScalar west = i ? u[j][i - 1] : Exact(grid, -1, j), south = j ? u[j - 1][i] : Exact(grid, i, -1);

      f[j][i] = grid->mx * (u[j][i] - west) + grid->my * (u[j][i] - south) + u[j][i] * u[j][i] * u[j][i];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(DMDALocalInfo *grid, void *unknowns, Mat J, Mat P, PETSC_UNUSED void *context)
{
  PetscScalar **u = unknowns;

  PetscFunctionBeginUser;
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++) {
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
      /* PETSc skips a column outside the grid. */
      const MatStencil  columns[] = {{.j = j - 1, .i = i}, {.j = j, .i = i - 1}, {.j = j, .i = i}};
      const PetscScalar values[]  = {-grid->my, -grid->mx, grid->mx + grid->my + 3 * u[j][i] * u[j][i]};

      PetscCall(MatSetValuesStencil(P, 1, &columns[2], 3, columns, values, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (J == P) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LargestError(DMDALocalInfo *grid, Vec U, PetscReal *error)
{
  const PetscScalar **u;

  PetscFunctionBeginUser;
  *error = 0;
  PetscCall(DMDAVecGetArrayRead(grid->da, U, &u));
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++)
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++)
      *error = PetscMax(*error, PetscAbsScalar(u[j][i] - Exact(grid, i, j)));
  PetscCall(DMDAVecRestoreArrayRead(grid->da, U, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, error, 1, MPIU_REAL, MPIU_MAX, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(SNES snes, PetscLogDouble seconds, PetscBool *right)
{
  DM                  da;
  DMDALocalInfo       grid;
  Vec                 u;
  SNESConvergedReason reason;
  PetscInt            iterations;
  PetscMPIInt         ranks;
  PetscReal           error;

  PetscFunctionBeginUser;
  PetscCall(SNESGetDM(snes, &da));
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(SNESGetSolution(snes, &u));
  PetscCall(LargestError(&grid, u, &error));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetIterationNumber(snes, &iterations));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "%" PetscInt_FMT " x %" PetscInt_FMT " unknowns on %d rank%s: %s after %" PetscInt_FMT
                        " iterations in %.3f s, largest error %.3e\n",
                        grid.mx, grid.my, ranks, ranks > 1 ? "s" : "", SNESConvergedReasons[reason], iterations,
                        seconds, (double)error));
  *right = reason > 0 && error < 0.2 / PetscMin(grid.mx, grid.my) ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  DM             da;
  SNES           snes;
  PetscLogDouble begin, end;
  PetscBool      right;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 200, 200,
                         PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDASNESSetFunctionLocal(da, INSERT_VALUES, Function, NULL));
  PetscCall(DMDASNESSetJacobianLocal(da, Jacobian, NULL));

  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetDM(snes, da));
  PetscCall(SNESSetType(snes, SNESVMNPM));
  PetscCall(SNESSetTolerances(snes, PETSC_DEFAULT, 1e-10, PETSC_DEFAULT, 500, PETSC_DEFAULT));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSetUp(snes));
  PetscCall(PetscTime(&begin));
  PetscCall(SNESSolve(snes, NULL, NULL));
  PetscCall(PetscTime(&end));
  PetscCall(Report(snes, end - begin, &right));

  PetscCall(SNESDestroy(&snes));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return right ? 0 : 1;
}
