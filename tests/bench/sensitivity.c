/*
  The cost of sensitivities, on -Laplace u + u^3 = load in the unit square. -obstacle adds a lower bound, and -caps K
  limits the sums of u along every K-th line of the grid. Prints processor seconds: of the first Newton step, of the
  average one, and then for the first call and a later one, each with its iterations and set-ups.
*/
#include <petscdmda.h>
#include <proxsnes.h>
#include <time.h>

static const PetscReal LOAD = -300, OBSTACLE = -3.3, LEAST_MEAN = -2;

static PetscReal Now(void)
{
  return (PetscReal)clock() / CLOCKS_PER_SEC;
}

/* The boundary lies one spacing outside the grid. */
static PetscErrorCode Function(DMDALocalInfo *grid, void *unknowns, void *values, PETSC_UNUSED void *context)
{
  const PetscReal area = 1 / PetscSqr(grid->mx + 1.0);
  PetscScalar   **u = unknowns, **f = values;

  PetscFunctionBeginUser;
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++)
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++)
      f[j][i] = 4 * u[j][i] - u[j][i - 1] - u[j][i + 1] - u[j - 1][i] - u[j + 1][i] +
                area * (PetscPowScalarInt(u[j][i], 3) - LOAD);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(DMDALocalInfo *grid, void *unknowns, PETSC_UNUSED Mat J, Mat P,
                               PETSC_UNUSED void *context)
{
  PetscScalar **u = unknowns;

  PetscFunctionBeginUser;
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++) {
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
      const MatStencil  at[]  = {{0, j, i, 0}, {0, j, i - 1, 0}, {0, j, i + 1, 0}, {0, j - 1, i, 0}, {0, j + 1, i, 0}};
      const PetscScalar row[] = {4 + 3 * PetscSqr(u[j][i] / (grid->mx + 1)), -1, -1, -1, -1};

      PetscCall(MatSetValuesStencil(P, 1, at, 5, at, row, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Bounds(PETSC_UNUSED SNES snes, Vec lower, PETSC_UNUSED Vec upper)
{
  return VecSet(lower, OBSTACLE);
}

/* On one rank, where the unknowns are numbered along the lines. */
static PetscErrorCode SetCaps(SNES snes, PetscInt width, PetscInt every)
{
  ProxOperator T;
  Mat          A;

  PetscFunctionBeginUser;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_WORLD, width / every, width * width, width, NULL, &A));
  for (PetscInt k = 0; k < width / every * width; k++)
    PetscCall(MatSetValue(A, k / width, k / width * every * width + k % width, 1.0 / width, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(ProxOperatorCreate(PETSC_COMM_WORLD, &T));
  PetscCall(ProxOperatorSetType(T, PROXOPERATORBOX));
  PetscCall(ProxOperatorSetBounds(T, LEAST_MEAN, NULL, PETSC_INFINITY, NULL));
  PetscCall(SNESProxSetConstraintMatrix(snes, A, NULL));
  PetscCall(SNESProxSetConstraintOperator(snes, T));
  PetscCall(ProxOperatorDestroy(&T));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TimeFirstStep(PETSC_UNUSED SNES snes, PetscInt it, PETSC_UNUSED PetscReal norm, void *begin)
{
  return it == 1 ? PetscPrintf(PETSC_COMM_WORLD, "%g ", (double)(Now() - *(PetscReal *)begin)) : PETSC_SUCCESS;
}

static PetscErrorCode Measure(SNES snes)
{
  PetscReal                 begin = Now();
  PetscInt                  steps;
  Vec                       u, g, w;
  SNESProxSensitivityReport report;

  PetscFunctionBeginUser;
  PetscCall(SNESMonitorSet(snes, TimeFirstStep, &begin, NULL));
  PetscCall(SNESSolve(snes, NULL, NULL));
  PetscCall(SNESGetIterationNumber(snes, &steps));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%g", (double)((Now() - begin) / steps)));
  PetscCall(SNESGetSolution(snes, &u));
  PetscCall(VecDuplicate(u, &g));
  PetscCall(VecDuplicate(u, &w));
  for (int k = 0; k < 2; k++) {
    PetscCall(VecSetRandom(g, NULL));
    begin = Now();
    PetscCall(SNESProxSensitivityTranspose(snes, g, w));
    PetscCall(SNESProxGetSensitivityReport(snes, &report));
    PetscCheck(report.converged && !report.singular, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "No derivative");
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %g %" PetscInt_FMT " %" PetscInt_FMT, (double)(Now() - begin),
                          report.iterations, report.setups));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
  PetscCall(VecDestroy(&g));
  PetscCall(VecDestroy(&w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  DM            da;
  SNES          snes;
  DMDALocalInfo grid;
  PetscBool     obstacle = PETSC_FALSE;
  PetscInt      every    = 0;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-obstacle", &obstacle, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-caps", &every, NULL));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_GHOSTED, DM_BOUNDARY_GHOSTED, DMDA_STENCIL_STAR, 257, 257,
                         PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(DMDASNESSetFunctionLocal(da, INSERT_VALUES, Function, NULL));
  PetscCall(DMDASNESSetJacobianLocal(da, Jacobian, NULL));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetDM(snes, da));
  PetscCall(SNESSetType(snes, every ? SNESPROXMULT : SNESPROXNEWTON));
  PetscCall(SNESProxSetSensitivityStrict(snes, PETSC_FALSE));
  if (obstacle) PetscCall(SNESVISetComputeVariableBounds(snes, Bounds));
  if (every) PetscCall(SetCaps(snes, grid.mx, every));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(Measure(snes));
  PetscCall(SNESDestroy(&snes));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return 0;
}
