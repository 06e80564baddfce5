/* A PETSc program that knows nothing of proxsnes: -u'' + u^3 + shift u = 1 + shift on a ring, with the root u = 1 and
   there the least eigenvalue 3 + shift. It solves twice, so that its output shows any trace that a diagnosis leaves. */
#include <petscdmda.h>
#include <petscsnes.h>
#include <slepcsys.h>

/* PETSc has renamed these types. */
typedef PetscErrorCode LocalFunction(DMDALocalInfo *, void *, void *, void *);
typedef PetscErrorCode LocalJacobian(DMDALocalInfo *, void *, Mat, Mat, void *);

static PetscReal shift;

static PetscErrorCode Function(DMDALocalInfo *grid, const PetscScalar *u, PetscScalar *f, PETSC_UNUSED void *context)
{
  PetscFunctionBeginUser;
  for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++)
    f[i] = 2 * u[i] - u[i - 1] - u[i + 1] + u[i] * u[i] * u[i] + shift * u[i] - 1 - shift;
  PetscFunctionReturn(0);
}

static PetscErrorCode Jacobian(DMDALocalInfo *grid, const PetscScalar *u, Mat J, Mat B, PETSC_UNUSED void *context)
{
  PetscFunctionBeginUser;
  for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
    const MatStencil  columns[] = {{.i = i - 1}, {.i = i}, {.i = i + 1}};
    const PetscScalar values[]  = {-1, 2 + 3 * u[i] * u[i] + shift, -1};

    PetscCall(MatSetValuesStencil(B, 1, &columns[1], 3, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  if (J != B) PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  if (J != B) PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

static PetscErrorCode SolveTwice(SNES snes, Vec u)
{
  PetscInt  steps, evaluations;
  PetscReal norm;

  PetscFunctionBeginUser;
  for (int k = 1; k <= 2; k++) {
    PetscCall(VecSet(u, 1 + 0.01 * k));
    PetscCall(SNESSolve(snes, NULL, u));
    PetscCall(SNESGetIterationNumber(snes, &steps));
    PetscCall(SNESGetNumberFunctionEvals(snes, &evaluations));
    PetscCall(SNESGetFunctionNorm(snes, &norm));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "solved: %d %d %.17g\n", (int)steps, (int)evaluations, (double)norm));
  }
  PetscFunctionReturn(0);
}

static PetscErrorCode Run(const char prefix[])
{
  PetscBool coloured = PETSC_FALSE;
  SNES      snes;
  DM        grid;
  Vec       u;

  PetscFunctionBeginUser;
  shift = 0;
  PetscCall(PetscOptionsGetReal(NULL, prefix, "-shift", &shift, NULL));
  PetscCall(PetscOptionsGetBool(NULL, prefix, "-coloured", &coloured, NULL));
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, 36, 1, 1, NULL, &grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMDASNESSetFunctionLocal(grid, INSERT_VALUES, (LocalFunction *)Function, NULL));
  if (!coloured) PetscCall(DMDASNESSetJacobianLocal(grid, (LocalJacobian *)Jacobian, NULL));
  PetscCall(DMCreateGlobalVector(grid, &u));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetOptionsPrefix(snes, prefix));
  PetscCall(SNESSetDM(snes, grid));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "run %s\n", prefix));
  PetscCall(SolveTwice(snes, u));
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&u));
  PetscCall(DMDestroy(&grid));
  PetscFunctionReturn(0);
}

/* -runs lists the prefixes of the solvers. With -slepc the program starts and ends SLEPc itself. */
int main(int argc, char **argv)
{
  char     *prefixes[64];
  PetscInt  count = 64;
  PetscBool own, running;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-slepc", &own));
  if (own) PetscCall(SlepcInitializeNoArguments());
  PetscCall(PetscOptionsGetStringArray(NULL, NULL, "-runs", prefixes, &count, NULL));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(Run(prefixes[k]));
    PetscCall(PetscFree(prefixes[k]));
  }
  PetscCall(SlepcInitialized(&running));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "SLEPc before the end: %d\n", (int)running));
  if (own) PetscCall(SlepcFinalize());
  PetscCall(PetscFinalize());
  PetscCall(SlepcInitialized(&running));
  return running;
}
