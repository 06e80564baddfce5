/* The library's own L D L', on quasi-definite matrices from diagonal to dense. */
#include "harness.h"
#include "linear/ldl/package.h"

/* Each entry is there with the given chance. The first two thirds of the diagonal are positive. */
static PetscErrorCode CreateMatrix(PetscInt seed, PetscInt n, PetscReal chance, PetscBool lower, Mat *K)
{
  const PetscInt positive = 2 * n / 3;
  PetscInt       first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, n, NULL, n, NULL, K));
  PetscCall(MatGetOwnershipRange(*K, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    PetscReal diagonal = 0.1;

    for (PetscInt j = 0; j < n; j++) {
      const PetscReal value = TestRandom(seed, PetscMin(i, j), PetscMax(i, j));

      if (i == j || fabs(TestRandom(seed + 1000, PetscMin(i, j), PetscMax(i, j))) >= chance) continue;
      if ((i < positive) == (j < positive)) diagonal += fabs(value);
      if (lower || j > i) PetscCall(MatSetValue(*K, i, j, value, INSERT_VALUES));
    }
    PetscCall(MatSetValue(*K, i, i, i < positive ? diagonal : -diagonal, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetOption(*K, MAT_SYMMETRIC, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One factor serves three sets of values, of which the second is singular. Odd seeds give it the upper triangle. */
static PetscErrorCode Check(PetscInt seed, PetscInt n, PetscReal chance)
{
  Mat            whole, K, scaled, F;
  Vec            x, b, solution;
  MatFactorError error;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(seed, n, chance, PETSC_TRUE, &whole));
  PetscCall(CreateMatrix(seed, n, chance, (PetscBool)(seed % 2 == 0), &K));
  PetscCall(MatDuplicate(K, MAT_COPY_VALUES, &scaled));
  PetscCall(MatCreateVecs(K, &x, &b));
  PetscCall(VecDuplicate(x, &solution));
  PetscCall(TestRandomVec(solution, seed, 1));
  PetscCall(MatGetFactor(scaled, MATSOLVERPROXLDL, MAT_FACTOR_CHOLESKY, &F));
  PetscCall(MatCholeskyFactorSymbolic(F, scaled, NULL, NULL));
  for (int k = -1; k <= 1; k++) {
    PetscCall(MatCopy(K, scaled, SAME_NONZERO_PATTERN));
    PetscCall(MatScale(scaled, 1e20 * k));
    PetscCall(MatCholeskyFactorNumeric(F, scaled, NULL));
    PetscCall(MatFactorGetError(F, &error));
    Expect((error == MAT_FACTOR_NOERROR) == (k != 0), "Seed %d: the multiple %d has error %d", (int)seed, k, error);
    if (!k) continue;
    PetscCall(MatMult(whole, solution, b));
    PetscCall(VecScale(b, 1e20 * k));
    PetscCall(MatSolve(F, b, x));
    PetscCall(ExpectNear(x, solution, 1e-11, "The solution"));
  }
  PetscCall(MatDestroy(&whole));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&scaled));
  PetscCall(MatDestroy(&F));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlantedSolutions(void)
{
  const PetscInt  sizes[]   = {1, 2, 9, 31, 70, 230};
  const PetscReal chances[] = {0, 0.01, 0.03, 0.1, 0.4, 1};

  PetscFunctionBeginUser;
  for (PetscInt seed = 0; seed < 36; seed++) PetscCall(Check(seed, sizes[seed / 6], chances[seed % 6]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(PlantedSolutions))
