#include "planted.h"

PetscErrorCode Gather(Vec x, Point whole)
{
  PetscInt           first, end;
  const PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(PetscArrayzero(whole, N));
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayRead(x, &values));
  PetscCall(PetscArraycpy(whole + first, values, end - first));
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, whole, N, MPIU_SCALAR, MPIU_SUM, PetscObjectComm((PetscObject)x)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetRows(Mat mat, Square entries)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatZeroEntries(mat));
  PetscCall(MatGetOwnershipRange(mat, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt j = 0; j < N; j++)
      if (entries[i][j] != 0) PetscCall(MatSetValue(mat, i, j, entries[i][j], INSERT_VALUES));
  PetscCall(MatAssemblyBegin(mat, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(mat, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void PlantedFunction(const Planted *p, const Point z, Point f)
{
  for (int i = 0; i < N; i++) {
    f[i] = z[i] * z[i] * z[i] - p->b[i];
    for (int j = 0; j < N; j++) f[i] += p->B[i][j] * z[j] + p->w[i][j] * (z[i] - z[j]) * PetscSqr(z[i] - z[j]);
  }
}

void PlantedJacobian(const Planted *p, const Point z, Square J)
{
  for (int i = 0; i < N; i++) {
    PetscScalar sum = 3 * z[i] * z[i];

    for (int j = 0; j < N; j++) {
      const PetscScalar slope = 3 * p->w[i][j] * PetscSqr(z[i] - z[j]);

      J[i][j] = p->B[i][j] - slope;
      sum += slope;
    }
    J[i][i] += sum;
  }
}

static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec Z, Vec F, void *problem)
{
  Point        z, f;
  PetscInt     first, end;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(Gather(Z, z));
  PlantedFunction(problem, z, f);
  PetscCall(VecGetOwnershipRange(F, &first, &end));
  PetscCall(VecGetArrayWrite(F, &values));
  PetscCall(PetscArraycpy(values, f + first, end - first));
  PetscCall(VecRestoreArrayWrite(F, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, Vec Z, Mat J, Mat P, void *problem)
{
  Point  z;
  Square entries;

  PetscFunctionBeginUser;
  PetscCall(Gather(Z, z));
  PlantedJacobian(problem, z, entries);
  PetscCall(SetRows(P, entries));
  if (J == P) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Zero, except for this share of the pairs. */
static PetscReal Sparse(PetscInt seed, int i, int j, PetscReal share)
{
  return PetscAbsReal(TestRandom(seed, j, i)) < share ? TestRandom(seed, i, j) : 0;
}

static void Draw(Planted *p)
{
  const PetscInt seed = 10 * p->seed;
  Point          b;

  for (int i = 0; i < N; i++) {
    p->root[i]      = TestRandom(seed, i, -2);
    p->B[i][i]      = 1;
    p->metric[i][i] = 1 + TestRandom(seed, i, -3) / 2;
    for (int j = 0; j < i; j++) {
      const PetscReal even = Sparse(seed + 1, i, j, 0.15), odd = p->symmetric ? 0
                                                                 : p->lower   ? even
                                                                              : Sparse(seed + 2, i, j, 0.15);
      const PetscReal mass = Sparse(seed + 4, i, j, 0.15);

      p->B[i][j] = even + odd;
      p->B[j][i] = even - odd;
      p->B[i][i] += PetscAbsReal(even);
      p->B[j][j] += PetscAbsReal(even);
      p->w[i][j] = p->w[j][i] = PetscAbsReal(Sparse(seed + 3, i, j, p->lower && !p->coupled ? 0 : 0.05));
      p->metric[i][j] = p->metric[j][i] = mass;
      p->metric[i][i] += PetscAbsReal(mass);
      p->metric[j][j] += PetscAbsReal(mass);
    }
  }
  PlantedFunction(p, p->root, b);
  memcpy(p->b, b, sizeof(b));
}

PetscErrorCode PlantedCreate(Planted *p)
{
  MPI_Comm       comm = p->serial ? PETSC_COMM_SELF : PETSC_COMM_WORLD;
  SNESProxMetric kind;
  Mat            metric;
  Vec            f;

  PetscFunctionBeginUser;
  Draw(p);
  PetscCall(TestCreateMat(comm, p->type ? p->type : MATAIJ, p->layout, N, PetscMax(p->block, 1), N, &p->J));
  PetscCall(MatCreateVecs(p->J, &p->z, &f));
  PetscCall(TestRandomVec(p->z, p->seed, p->from_zero ? 0 : 3));
  PetscCall(SNESCreate(comm, &p->snes));
  PetscCall(SNESSetType(p->snes, SNESVMNPM));
  PetscCall(SNESSetFunction(p->snes, f, Function, p));
  PetscCall(VecDestroy(&f));
  PetscCall(SNESSetJacobian(p->snes, p->J, p->J, Jacobian, p));
  PetscCall(SNESSetTolerances(p->snes, 1e-7, 0, 0, 300, PETSC_DEFAULT));
  PetscCall(SNESSetFromOptions(p->snes));
  PetscCall(SNESProxGetMetric(p->snes, &kind));
  if (kind != SNES_PROX_METRIC_USER) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TestCreateMat(comm, MATAIJ, p->layout, N, PetscMax(p->block, 1), N, &metric));
  PetscCall(SetRows(metric, p->metric));
  PetscCall(SNESProxSetMetricMatrix(p->snes, metric));
  PetscCall(MatDestroy(&metric));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantedDestroy(Planted *p)
{
  PetscFunctionBeginUser;
  PetscCall(SNESDestroy(&p->snes));
  PetscCall(MatDestroy(&p->J));
  PetscCall(VecDestroy(&p->z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F is strongly monotone with modulus 1, so the distance to the root is at most |F|. */
PetscErrorCode PlantedExpectRoot(Planted *p, const char what[])
{
  SNESConvergedReason reason;
  PetscReal           tolerance;
  Point               z;

  PetscFunctionBeginUser;
  PetscCall(SNESSolve(p->snes, NULL, p->z));
  PetscCall(SNESGetConvergedReason(p->snes, &reason));
  Expect(reason > 0, "%s: %s", what, SNESConvergedReasons[reason]);
  PetscCall(SNESGetTolerances(p->snes, &tolerance, NULL, NULL, NULL, NULL));
  PetscCall(Gather(p->z, z));
  for (int i = 0; i < N; i++)
    Expect(PetscAbsScalar(z[i] - p->root[i]) <= tolerance, "%s: off by %g", what, (double)(z[i] - p->root[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Elimination needs no pivoting where the symmetric part is positive definite. */
void DenseSolve(Square matrix, const Point b, Point x)
{
  Square U;

  memcpy(U, matrix, sizeof(U));
  memcpy(x, b, sizeof(Point));
  for (int k = 0; k < N; k++) {
    for (int i = k + 1; i < N; i++) {
      const PetscScalar factor = U[i][k] / U[k][k];

      for (int j = k; j < N; j++) U[i][j] -= factor * U[k][j];
      x[i] -= factor * x[k];
    }
  }
  for (int i = N - 1; i >= 0; i--) {
    for (int j = i + 1; j < N; j++) x[i] -= U[i][j] * x[j];
    x[i] /= U[i][i];
  }
}

PetscReal DenseInner(Square A, const Point x, const Point y)
{
  PetscReal sum = 0;

  for (int i = 0; i < N; i++)
    for (int j = 0; j < N; j++) sum += x[i] * A[i][j] * y[j];
  return sum;
}

PetscReal DenseDistance2(Square A, const Point x, const Point y)
{
  Point difference;

  for (int i = 0; i < N; i++) difference[i] = x[i] - y[i];
  return DenseInner(A, difference, difference);
}
