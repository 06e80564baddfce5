static const char help[] = "Times one sweep and one MatMult with a lower triangle of a million rows.\n"
                           "  -pattern chain|plane|cube|box|random\n\n";

#include "harness.h"

enum { ROWS = 1000000, MOST = 14, REPEATS = 50 };
typedef enum { CHAIN, PLANE, CUBE, BOX, RANDOM } Pattern;
static const char *const patterns[] = {"chain", "plane", "cube", "box", "random", "Pattern", "", NULL};

/* The columns left of the diagonal. */
static PetscInt Columns(Pattern pattern, PetscInt row, PetscInt columns[])
{
  const PetscInt m     = pattern == CHAIN ? ROWS : pattern == PLANE ? 1000 : 100;
  PetscInt       count = 0;

  if (pattern == RANDOM) {
    for (; row && count < 5; count++) columns[count] = (PetscInt)(row * (1 + TestRandom(0, row, count)) / 2);
    return count;
  }
  for (int k = 0; k < 13; k++) {
    const PetscInt di = k % 3 - 1, dj = k / 3 % 3 - 1, dk = k / 9 - 1;
    const PetscInt x = row % m + di, y = row / m % m + dj, z = row / m / m + dk;

    if (pattern != BOX && di * di + dj * dj + dk * dk > 1) continue;
    if (x >= 0 && x < m && y >= 0 && y < m && z >= 0) columns[count++] = x + m * (y + m * z);
  }
  return count;
}

static PetscErrorCode CreateTriangle(Pattern pattern, Mat *L)
{
  PetscInt first, end, columns[MOST];

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, ROWS, ROWS, MOST, NULL, MOST, NULL, L));
  PetscCall(MatGetOwnershipRange(*L, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt count = Columns(pattern, i, columns);

    for (PetscInt k = 0; k < count; k++) PetscCall(MatSetValue(*L, i, columns[k], TestRandom(1, i, k), ADD_VALUES));
    PetscCall(MatSetValue(*L, i, i, count + 1, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(*L, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*L, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Now(PetscLogDouble *time)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  PetscCall(PetscTime(time));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Pattern        pattern = PLANE;
  Mat            L;
  PC             pc;
  Vec            planted, b, x;
  PetscLogDouble product = PETSC_INFINITY, sweep = PETSC_INFINITY, times[3];

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(PetscOptionsGetEnum(NULL, NULL, "-pattern", patterns, (PetscEnum *)&pattern, NULL));
  PetscCall(CreateTriangle(pattern, &L));
  PetscCall(MatCreateVecs(L, &x, &b));
  PetscCall(VecDuplicate(x, &planted));
  PetscCall(TestRandomVec(planted, 2, 1));
  PetscCall(PCCreate(PETSC_COMM_WORLD, &pc));
  PetscCall(PCSetType(pc, PCSWEEP));
  PetscCall(PCSetOperators(pc, L, L));
  PetscCall(PCSetUp(pc));
  for (int k = 0; k < REPEATS; k++) {
    PetscCall(Now(&times[0]));
    PetscCall(MatMult(L, planted, b));
    PetscCall(Now(&times[1]));
    PetscCall(PCApply(pc, b, x));
    PetscCall(Now(&times[2]));
    product = PetscMin(product, times[1] - times[0]);
    sweep   = PetscMin(sweep, times[2] - times[1]);
  }
  PetscCall(ExpectNear(x, planted, 1e-12, "The sweep"));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%g %g\n", sweep, product));
  PetscCall(PCDestroy(&pc));
  PetscCall(MatDestroy(&L));
  PetscCall(VecDestroy(&planted));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(PetscFinalize());
  return 0;
}
