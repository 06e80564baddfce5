/* Hand-sized problems on which a success was false, a verdict was wrong, or PETSc's own solver did better. */
#include "small.h"

#include <petscdmda.h>

#define SYSTEM(name) static void name(PETSC_UNUSED PetscInt n, const PetscReal x[], PetscReal f[])

SYSTEM(StiffAndSoft)
{
  f[0] = 1e9 * (x[0] - 1);
  f[1] = pow(x[1], 3) + x[1] - 10;
}

SYSTEM(Spring)
{
  f[0] = pow(x[0] - x[1], 7) + x[1] - 1;
  f[1] = pow(x[1] - x[0], 7) - x[0] + 1;
}

SYSTEM(Saturating)
{
  f[0] = tanh(x[0]) + tanh(x[0] - x[1]) - tanh(1);
  f[1] = tanh(x[1]) + tanh(x[1] - x[0]) - tanh(1);
}

SYSTEM(UnevenRows)
{
  f[0] = 0.01 * (asinh(x[0]) + tanh(x[0]) + x[1]);
  f[1] = asinh(x[1]) + tanh(x[1]) - x[0];
}

SYSTEM(Crawling)
{
  f[0] = sinh(x[0]) + x[1];
  f[1] = sinh(x[1]) - x[0] + x[2];
  f[2] = sinh(x[2]) - x[1];
}

SYSTEM(Exponential)
{
  f[0] = exp(x[0] - 1) - 1;
}

/* Water, and a strong base. The first unknown is a trace species, here in units of its root. */
SYSTEM(Base)
{
  f[0] = 1e-13 * x[0] * x[1] - 1e-14;
  f[1] = 1e-13 * x[0] + 0.1 - x[1];
}

static PetscErrorCode AboveMinusTen(PETSC_UNUSED SNES snes, Vec lower, PETSC_UNUSED Vec upper)
{
  return VecSet(lower, -10);
}

static PetscErrorCode KnownRoots(void)
{
  /* clang-format off */
  const struct {
    SmallFn    *function;
    PetscInt64  n;
    PetscReal   start[3], root[3];
    const char *options;
    PetscBool   bounded;
  } cases[] = {
    {StiffAndSoft, 2, {0, 3},       {1, 2},   "-snes_mf_operator -ksp_type gmres -pc_type jacobi", PETSC_FALSE},
    {StiffAndSoft, 2, {1e12, 10},   {1, 2},   "", PETSC_FALSE},
    {Spring,       2, {0, 20},      {1, 1},   "", PETSC_FALSE},
    {Saturating,   2, {-100, 0},    {1, 1},   "", PETSC_FALSE},
    {Saturating,   2, {-100, -30},  {1, 1},   "", PETSC_FALSE},
    {UnevenRows,   2, {-10, 5},     {0, 0},   "", PETSC_TRUE},
    {Crawling,     3, {0, -30, 60}, {0},      "", PETSC_FALSE},
    {Exponential,  1, {-180},       {1},      "", PETSC_FALSE},
    {Base,         2, {1e6, 1e-7},  {1, 0.1}, "", PETSC_FALSE},
  };
  /* clang-format on */

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    Small small = {.n = (PetscInt)cases[k].n, .function = cases[k].function};

    PetscCall(TestOptions("%s", cases[k].options));
    PetscCall(SmallCreate(&small, 0));
    PetscCall(SmallSet(small.x, cases[k].start));
    if (cases[k].bounded) PetscCall(SNESVISetComputeVariableBounds(small.snes, AboveMinusTen));
    PetscCall(SmallSolve(&small));
    for (PetscInt i = 0; i < small.n; i++)
      Expect(small.reason > 0 && fabs(small.solution[i] - cases[k].root[i]) < 1e-4, "Case %zu: %s with x[%d] = %g", k,
             SNESConvergedReasons[small.reason], (int)i, small.solution[i]);
    PetscCall(SmallDestroy(&small));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Raise(Vec V, int power)
{
  PetscScalar *v;
  PetscInt     n;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(V, &n));
  PetscCall(VecGetArray(V, &v));
  for (PetscInt i = 0; i < n; i++) v[i] = pow(v[i], power);
  PetscCall(VecRestoreArray(V, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -(|u'|^6 u')' = 1 between zeros. */
static PetscErrorCode Line(PETSC_UNUSED SNES snes, Vec U, Vec F, void *context)
{
  Mat difference = context;
  Vec slopes;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(difference, NULL, &slopes));
  PetscCall(MatMult(difference, U, slopes));
  PetscCall(Raise(slopes, 7));
  PetscCall(MatMultTranspose(difference, slopes, F));
  PetscCall(VecShift(F, -1));
  PetscCall(VecDestroy(&slopes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LineJacobian(PETSC_UNUSED SNES snes, Vec U, Mat J, PETSC_UNUSED Mat P, void *context)
{
  Mat difference = context, scaled, product;
  Vec slopes;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(difference, NULL, &slopes));
  PetscCall(MatMult(difference, U, slopes));
  PetscCall(Raise(slopes, 6));
  PetscCall(VecScale(slopes, 7));
  PetscCall(MatDuplicate(difference, MAT_COPY_VALUES, &scaled));
  PetscCall(MatDiagonalScale(scaled, slopes, NULL));
  PetscCall(MatTransposeMatMult(difference, scaled, MAT_INITIAL_MATRIX, 2, &product));
  PetscCall(MatCopy(product, J, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&product));
  PetscCall(MatDestroy(&scaled));
  PetscCall(VecDestroy(&slopes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DegenerateDiffusion(void)
{
  enum { CELLS = 8000 };
  const PetscReal     q = 8.0 / 7;
  Mat                 difference, J;
  Vec                 u;
  SNES                snes;
  SNESConvergedReason reason;
  PetscInt            first, end, its;
  PetscReal           top;

  PetscFunctionBeginUser;
  PetscCall(
      MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, CELLS, CELLS - 1, 2, NULL, 2, NULL, &difference));
  PetscCall(MatGetOwnershipRange(difference, &first, &end));
  for (PetscInt i = first; i < end; i++)
    PetscCall(MatSetValues(difference, 1, &i, 2, (PetscInt[]){i - 1, i < CELLS - 1 ? i : -1},
                           (PetscScalar[]){-CELLS, CELLS}, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(difference, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(difference, MAT_FINAL_ASSEMBLY));
  PetscCall(MatTransposeMatMult(difference, difference, MAT_INITIAL_MATRIX, 2, &J));
  PetscCall(MatCreateVecs(J, &u, NULL));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, SNESPROXNEWTON));
  PetscCall(SNESSetFunction(snes, NULL, Line, difference));
  PetscCall(SNESSetJacobian(snes, J, J, LineJacobian, difference));
  PetscCall(TestUseLU(snes));
  PetscCall(SNESSolve(snes, NULL, u));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetIterationNumber(snes, &its));
  PetscCall(VecMax(u, NULL, &top));
  Expect(reason > 0 && its <= 30 && fabs(top - pow(0.5, q) / q) < 1e-5, "%s after %d steps, with the height %g",
         SNESConvergedReasons[reason], (int)its, top);
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&u));
  PetscCall(MatDestroy(&J));
  PetscCall(MatDestroy(&difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -(u'^3)' = 1 between zeros. */
static PetscErrorCode String(DMDALocalInfo *grid, void *in, void *out, PETSC_UNUSED void *context)
{
  const PetscReal *u = in, h = 1.0 / (grid->mx + 1);
  PetscReal       *f = out;

  for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++)
    f[i] =
        (pow((u[i] - (i > 0 ? u[i - 1] : 0)) / h, 3) + pow((u[i] - (i < grid->mx - 1 ? u[i + 1] : 0)) / h, 3)) / h - 1;
  return PETSC_SUCCESS;
}

/* At zero the coloured Jacobian is tiny, but not zero, and its rows add up to zero only roughly. */
static PetscErrorCode DegenerateDiffusionByDifferences(void)
{
  DM                  grid;
  Vec                 u;
  SNES                snes;
  SNESConvergedReason reason;
  PetscInt            its;
  PetscReal           top;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, 200, 1, 1, NULL, &grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMDASNESSetFunctionLocal(grid, INSERT_VALUES, String, NULL));
  PetscCall(DMCreateGlobalVector(grid, &u));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, SNESPROXNEWTON));
  PetscCall(SNESSetDM(snes, grid));
  PetscCall(TestUseLU(snes));
  PetscCall(SNESSolve(snes, NULL, u));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetIterationNumber(snes, &its));
  PetscCall(VecMax(u, NULL, &top));
  Expect(reason > 0 && its <= 17 && fabs(top - 0.75 * pow(0.5, 4.0 / 3)) < 1e-3,
         "%s after %d steps, with the height %g", SNESConvergedReasons[reason], (int)its, top);
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&u));
  PetscCall(DMDestroy(&grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(KnownRoots), TEST(DegenerateDiffusion), TEST(DegenerateDiffusionByDifferences))
