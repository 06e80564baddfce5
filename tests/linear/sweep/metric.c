/* -pc_sweep_metric and -pc_sweep_direction, against the triangles in plain dense arithmetic. */
#include "layouts.h"

enum { N = 30 };

/* Mostly skew, with a symmetric part that is diagonally dominant. Some entries have no mirror image. */
static PetscScalar Entry(PetscInt seed, PetscBool symmetric, PetscInt i, PetscInt j)
{
  const PetscInt  low = PetscMin(i, j), high = PetscMax(i, j);
  const PetscReal pick = PetscAbsReal(TestRandom(seed, low, high)), size = TestRandom(seed + 1, low, high);

  if (i == j) return 1;
  if (pick > 0.3) return 0;
  if (symmetric) return size / N;
  return pick < 0.05 ? (i < j) * size / N : (i < j ? 10 : -10) * size;
}

/* x += T^-1 (b - J x), where T is J's triangle, or J + B. */
static void Sweep(PetscScalar J[N][N], PetscBool metric, PetscBool backward, const PetscScalar b[], PetscScalar x[])
{
  PetscScalar d[N];

  for (int k = 0; k < N; k++) {
    const int   i   = backward ? N - 1 - k : k;
    PetscScalar sum = b[i], diagonal = J[i][i];

    for (int l = 0; l < N; l++) {
      const int j = backward ? N - 1 - l : l;

      sum -= J[i][j] * x[j];
      if (l < k) sum -= (J[i][j] - (metric ? J[j][i] : 0)) * d[j];
      if (l != k && metric) diagonal += PetscAbsScalar(l < k ? J[j][i] : J[i][j]);
    }
    d[i] = sum / diagonal;
  }
  for (int i = 0; i < N; i++) x[i] += d[i];
}

static PetscErrorCode Compare(PC pc, Mat A, PetscInt seed, PetscBool symmetric)
{
  PetscScalar      J[N][N], b[N], x[N] = {0};
  PetscReal        largest = 0;
  PetscBool        metric;
  PCSweepDirection direction;
  PetscInt         first, end;
  Vec              B, X, expected;

  PetscFunctionBeginUser;
  PetscCall(PCSweepGetMetric(pc, &metric));
  PetscCall(PCSweepGetDirection(pc, &direction));
  for (int i = 0; i < N * N; i++) J[i / N][i % N] = Entry(seed, symmetric, i / N, i % N);
  for (int i = 0; i < N; i++) b[i] = TestRandom(seed, i, -1);
  if (direction != PC_SWEEP_BACKWARD) Sweep(J, metric, PETSC_FALSE, b, x);
  if (direction != PC_SWEEP_FORWARD) Sweep(J, metric, PETSC_TRUE, b, x);
  for (int i = 0; i < N; i++) largest = PetscMax(largest, PetscAbsScalar(x[i]));
  PetscCall(MatCreateVecs(A, &X, &B));
  PetscCall(VecDuplicate(X, &expected));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(MatZeroEntries(A));
  for (PetscInt i = first; i < end; i++) {
    for (PetscInt j = 0; j < N; j++)
      if (J[i][j] != 0) PetscCall(MatSetValue(A, i, j, J[i][j], INSERT_VALUES));
    PetscCall(VecSetValue(B, i, b[i], INSERT_VALUES));
    PetscCall(VecSetValue(expected, i, x[i], INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  for (int k = 0; k < 2; k++) {
    PetscCall(VecAssemblyBegin(k ? B : expected));
    PetscCall(VecAssemblyEnd(k ? B : expected));
  }
  PetscCall(PCSetOperators(pc, A, A));
  PetscCall(PCApply(pc, B, X));
  PetscCall(ExpectNear(X, expected, 1e-11 * largest, PCSweepDirections[direction]));
  PetscCall(VecDestroy(&expected));
  PetscCall(VecDestroy(&B));
  PetscCall(VecDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix then gains entries, and last the settings change. */
static PetscErrorCode EveryFormatAndDirection(void)
{
  const MatType types[] = {MATAIJ, TEST_GROWING_BAIJ, MATSBAIJ, MATDENSE};

  PetscFunctionBeginUser;
  for (int k = 0; k < 12; k++) {
    const PetscBool symmetric = k % 4 == 2 ? PETSC_TRUE : PETSC_FALSE;
    Mat             A;
    PC              pc;

    PetscCall(TestOptions("-pc_type sweep -pc_sweep_metric -pc_sweep_direction %s", PCSweepDirections[k / 4]));
    PetscCall(TestCreateMat(PETSC_COMM_WORLD, types[k % 4], (k + k / 4) % TEST_LAYOUTS, N, 2, N, &A));
    PetscCall(PCCreate(PETSC_COMM_WORLD, &pc));
    PetscCall(PCSetFromOptions(pc));
    PetscCall(Compare(pc, A, 10 * k, symmetric));
    PetscCall(Compare(pc, A, 10 * k + 2, symmetric));
    PetscCall(PCSweepSetMetric(pc, PETSC_FALSE));
    PetscCall(PCSweepSetDirection(pc, (PCSweepDirection)((k / 4 + 1) % 3)));
    PetscCall(Compare(pc, A, 10 * k + 2, symmetric));
    PetscCall(PCDestroy(&pc));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(EveryFormatAndDirection))
