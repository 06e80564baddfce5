/* proxnewton with bounds. The families check at every evaluation that it is within them. */
#include "families.h"
#include "small.h"

#include <petscdmda.h>

static PetscErrorCode Solve(SNES snes, Vec x, PetscInt most, const char name[])
{
  SNESConvergedReason reason;
  PetscInt            its;

  PetscFunctionBeginUser;
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetIterationNumber(snes, &its));
  Expect(reason > 0 && its <= most, "%s: %s after %" PetscInt_FMT " steps", name, SNESConvergedReasons[reason], its);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveFamily(const Family *family, PetscInt seed, PetscInt most)
{
  Problem   p;
  SNES      snes;
  Vec       z;
  PetscReal tolerance, residual;
  PetscBool chosen;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, family, 7 + seed % 3, seed, &p));
  PetscCall(ProblemAddBounds(&p, seed % 2 ? 0.5 : 0));
  PetscCall(ProblemCreateSNES(&p, &snes));
  PetscCall(ProblemTolerance(&p, &tolerance));
  PetscCall(SNESSetType(snes, SNESPROXNEWTON));
  PetscCall(SNESSetTolerances(snes, tolerance, 0, 0, 200, PETSC_DEFAULT));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_type", &chosen));
  if (!chosen) PetscCall(TestUseLU(snes));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(VecDuplicate(p.root, &z));
  PetscCall(ProblemStart(&p, (int)(seed % 3), z));
  PetscCall(Solve(snes, z, most, family->name));
  PetscCall(ProblemResidual(&p, z, &residual));
  Expect(residual <= 1.01 * tolerance, "%s: the natural residual is %g", family->name, residual);
  PetscCall(VecDestroy(&z));
  PetscCall(SNESDestroy(&snes));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Planted(void)
{
  /* clang-format off */
  const Family linear[] = {
    {"definite",      TALL, {LINEAR, 1, 0}, {NONE, 0, 0},      0, 0, PETSC_FALSE},
    {"singular",      WIDE, {LINEAR, 1, 0}, {NONE, 0, 0},      0, 0, PETSC_TRUE},
    {"singular_skew", WIDE, {LINEAR, 1, 0}, {NONE, 0, 0},      1, 0, PETSC_TRUE},
    {"nearly_skew",   WIDE, {NONE, 0, 0},   {LINEAR, 1e-3, 0}, 1, 0, PETSC_FALSE},
    {"skew",          WIDE, {NONE, 0, 0},   {NONE, 0, 0},      1, 0, PETSC_TRUE},
  };
  /* clang-format on */
  PetscMPIInt size;
  PetscInt    seeds = 30;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seeds", &seeds, NULL));
  for (PetscInt k = 0; k<5 * seeds; k += size> 1 ? 31 : 1) PetscCall(SolveFamily(&linear[k % 5], k / 5, 40));
  for (PetscInt k = 0; k < FamilyCount; k += size * size) PetscCall(SolveFamily(&Families[k], k, 200));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LinearSolvers(void)
{
  const char *variants[] = {"-snes_mf -ksp_type gmres", "-snes_mf_operator -ksp_type gmres", "-snes_fd",
                            "-ksp_type gmres -pc_type none", "-ksp_type gmres -snes_lag_preconditioner -2"};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(variants); k++) {
    PetscCall(TestOptions("%s", variants[k]));
    PetscCall(SolveFamily(FindFamily("neumann_arctan"), 1, 40));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AboveZero(PETSC_UNUSED SNES snes, Vec lower, PETSC_UNUSED Vec upper)
{
  return VecSet(lower, 0);
}

static PetscErrorCode AboveZeroOnDM(PETSC_UNUSED DM dm, Vec lower, Vec upper)
{
  PetscFunctionBeginUser;
  PetscCall(VecSet(lower, 0));
  PetscCall(VecSet(upper, INFINITY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Murty(PetscInt n, const PetscReal x[], PetscReal f[])
{
  PetscReal sum = 0;

  for (PetscInt i = 0; i < n; sum += x[i++]) f[i] = x[i] + 2 * sum - 1;
}

static void Fathi(PetscInt n, const PetscReal x[], PetscReal f[])
{
  PetscReal transposed[SMALL_MOST], sum = 0;

  for (PetscInt i = n - 1; i >= 0; sum += x[i--]) transposed[i] = x[i] + 2 * sum;
  Murty(n, transposed, f);
}

static void Firms(PetscInt n, const PetscReal x[], PetscReal f[])
{
  PetscReal total = 0;

  for (PetscInt i = 0; i < n; i++) total += x[i];
  for (PetscInt i = 0; i < n; i++)
    f[i] = 10 - 2 * i + pow(x[i] / 5, 1 / (1.2 - 0.1 * i)) - pow(5000 / total, 1 / 1.1) * (1 - x[i] / (1.1 * total));
}

static PetscErrorCode Classics(void)
{
  const PetscReal corner[SMALL_MOST] = {1},
                  outputs[]          = {36.932510816, 41.818141660, 43.706578522, 42.659239743, 39.178952517};
  Small cases[] = {{.n = 64, .function = Murty}, {.n = 64, .function = Fathi}, {.n = 5, .function = Firms}};
  Vec   expected;

  PetscFunctionBeginUser;
  for (int k = 0; k < 3; k++) {
    PetscCall(SmallCreate(&cases[k], k == 2 ? 10 : 0));
    PetscCall(SNESVISetComputeVariableBounds(cases[k].snes, AboveZero));
    PetscCall(Solve(cases[k].snes, cases[k].x, 30, "A classic"));
    PetscCall(VecDuplicate(cases[k].x, &expected));
    PetscCall(SmallSet(expected, k == 2 ? outputs : corner));
    PetscCall(ExpectNear(cases[k].x, expected, 1e-5, "A classic"));
    PetscCall(VecDestroy(&expected));
    PetscCall(SmallDestroy(&cases[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -u'' + 8 between u(0) = 1 and u(1) = 0, at the inner nodes. */
static PetscErrorCode String(DMDALocalInfo *info, const PetscScalar *u, PetscScalar *f, PETSC_UNUSED void *context)
{
  const PetscReal h = 1.0 / (info->mx + 1);

  for (PetscInt i = info->xs; i < info->xs + info->xm; i++)
    f[i] = (2 * u[i] - (i ? u[i - 1] : 1) - (i + 1 < info->mx ? u[i + 1] : 0)) / h + 8 * h;
  return PETSC_SUCCESS;
}

static PetscErrorCode StringMatrix(DMDALocalInfo *info, PETSC_UNUSED const PetscScalar *u, PETSC_UNUSED Mat J, Mat P,
                                   PETSC_UNUSED void *context)
{
  const PetscReal k = info->mx + 1;

  PetscFunctionBeginUser;
  for (PetscInt i = info->xs; i < info->xs + info->xm; i++)
    PetscCall(MatSetValues(P, 1, &i, 3, (PetscInt[]){i - 1, i, i + 1 < info->mx ? i + 1 : -1},
                           (PetscScalar[]){-k, 2 * k, -k}, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A residual of 1e-8 lets u stand that far off its bound, which J magnifies in the force. */
static PetscErrorCode CheckString(SNES snes, Vec u, PetscInt cells)
{
  Vec                multipliers;
  PetscInt           first, end;
  const PetscScalar *values, *forces;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(u, &multipliers));
  PetscCall(SNESProxGetBoundMultipliers(snes, multipliers));
  PetscCall(VecGetOwnershipRange(u, &first, &end));
  PetscCall(VecGetArrayRead(u, &values));
  PetscCall(VecGetArrayRead(multipliers, &forces));
  for (PetscInt i = 0; i < end - first; i++) {
    const PetscReal x = (first + i + 1.0) / cells;

    Expect(values[i] >= 0 && fabs(values[i] - PetscSqr(fmax(1 - 2 * x, 0))) < 1e-6, "u(%g) = %g", x, values[i]);
    Expect(fabs(x - 0.5) < 0.02 || fabs(forces[i] * cells - (x > 0.5 ? 8 : 0)) < 4e-8 * cells * cells,
           "The force at %g is %g", x, forces[i] * cells);
  }
  PetscCall(VecRestoreArrayRead(multipliers, &forces));
  PetscCall(VecRestoreArrayRead(u, &values));
  PetscCall(VecDestroy(&multipliers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The bounds come from the DM. A start at the answer must cost nothing, and one near it little. */
static PetscErrorCode AnyMesh(void)
{
  PetscFunctionBeginUser;
  for (PetscInt cells = 100; cells <= 51200; cells *= 8) {
    DM   da;
    SNES snes;
    Vec  u;

    PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, cells - 1, 1, 1, NULL, &da));
    PetscCall(DMSetUp(da));
    PetscCall(DMSetVariableBounds(da, AboveZeroOnDM));
    PetscCall(DMDASNESSetFunctionLocal(da, INSERT_VALUES,
                                       (PetscErrorCode(*)(DMDALocalInfo *, void *, void *, void *))String, NULL));
    PetscCall(
        DMDASNESSetJacobianLocal(da, (PetscErrorCode(*)(DMDALocalInfo *, void *, Mat, Mat, void *))StringMatrix, NULL));
    PetscCall(DMCreateGlobalVector(da, &u));
    PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
    PetscCall(SNESSetDM(snes, da));
    PetscCall(TestOptions("-snes_type proxnewton -snes_atol 1e-8 -snes_rtol 0 -ksp_type preonly -pc_type redundant"));
    PetscCall(SNESSetFromOptions(snes));
    PetscCall(Solve(snes, u, 30, "The string"));
    PetscCall(CheckString(snes, u, cells));
    PetscCall(Solve(snes, u, 0, "The string again"));
    PetscCall(VecScale(u, 1 + 0.1 / cells));
    PetscCall(Solve(snes, u, 3, "The string from nearby"));
    PetscCall(SNESDestroy(&snes));
    PetscCall(VecDestroy(&u));
    PetscCall(DMDestroy(&da));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refusals(void)
{
  const PetscReal lowers[][5] = {{0, 0, 2, 0, 3}, {0, 0, 0, NAN, 0}, {0, INFINITY, 0, 0, 0}},
                  uppers[]    = {1, INFINITY, 1, 1, 1};
  const char *words[]         = {"index 2", "index 3", "index 1"};

  PetscFunctionBeginUser;
  for (int k = 0; k < 3; k++) {
    Small small = {.n = 5, .function = Murty};
    Vec   lower, upper;

    PetscCall(SmallCreate(&small, 0));
    PetscCall(VecDuplicate(small.x, &lower));
    PetscCall(VecDuplicate(small.x, &upper));
    PetscCall(SmallSet(lower, lowers[k]));
    PetscCall(SmallSet(upper, uppers));
    PetscCall(SNESVISetVariableBounds(small.snes, lower, upper));
    ExpectError(SNESSolve(small.snes, NULL, small.x), words[k]);
    PetscCall(VecDestroy(&lower));
    PetscCall(VecDestroy(&upper));
    PetscCall(SmallDestroy(&small));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(Planted), TEST(LinearSolvers), TEST(Classics), TEST(AnyMesh), TEST(Refusals))
