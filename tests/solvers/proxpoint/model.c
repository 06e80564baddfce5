#include "model.h"

PetscErrorCode Gather(Vec x, Array whole)
{
  const PetscScalar *values;
  PetscInt           first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayRead(x, &values));
  for (PetscInt i = 0; i < N; i++) whole[i] = i >= first && i < end ? values[i - first] : 0;
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, whole, N, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)x)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Scatter(const Array whole, Vec x)
{
  PetscScalar *values;
  PetscInt     first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayWrite(x, &values));
  PetscCall(PetscArraycpy(values, whole + first, end - first));
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FillMatrix(Mat mat, Square entries)
{
  PetscInt first, end, columns[N];

  PetscFunctionBeginUser;
  for (PetscInt j = 0; j < N; j++) columns[j] = j;
  PetscCall(MatGetOwnershipRange(mat, &first, &end));
  for (PetscInt i = first; i < end; i++) PetscCall(MatSetValues(mat, 1, &i, N, columns, entries[i], INSERT_VALUES));
  PetscCall(MatAssemblyBegin(mat, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(mat, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal Dot(const Array x, const Array y)
{
  PetscReal sum = 0;

  for (int i = 0; i < N; i++) sum += x[i] * y[i];
  return sum;
}

void Multiply(Square A, const Array x, Array y)
{
  for (int i = 0; i < N; i++) y[i] = Dot(A[i], x);
}

/* Gauss-Jordan with row pivoting. */
void Divide(Square A, const Array b, Array x)
{
  PetscReal rows[N][N + 1];
  int       pivot[N], used[N] = {0};

  for (int i = 0; i < N; i++) {
    memcpy(rows[i], A[i], sizeof(Array));
    rows[i][N] = b[i];
  }
  for (int k = 0; k < N; k++) {
    int p = -1;

    for (int i = 0; i < N; i++)
      if (!used[i] && (p < 0 || fabs(rows[i][k]) > fabs(rows[p][k]))) p = i;
    used[pivot[k] = p] = 1;
    for (int i = 0; i < N; i++)
      for (int j = N; j >= k && i != p; j--) rows[i][j] -= rows[i][k] / rows[p][k] * rows[p][j];
  }
  for (int k = 0; k < N; k++) x[k] = rows[pivot[k]][N] / rows[pivot[k]][k];
}

PetscReal Distance2(Square A, const Array x, const Array y)
{
  Array d, Ad;

  for (int i = 0; i < N; i++) Ad[i] = d[i] = x[i] - y[i];
  if (A) Multiply(A, d, Ad);
  return Dot(d, Ad);
}

static PetscReal Gram(PetscInt seed, PetscInt rank, int i, int j)
{
  PetscReal sum = 0;

  for (int k = 0; k < rank; k++) sum += TestRandom(seed, i, k) * TestRandom(seed, j, k);
  return sum;
}

void RandomMetric(PetscInt seed, Square A)
{
  for (int i = 0; i < N; i++)
    for (int j = 0; j < N; j++) A[i][j] = Gram(seed + 5000, 3, i, j) + (i == j) / 2.0;
}

void ModelFunction(const Model *model, const Array x, Array f)
{
  Array d;

  for (int i = 0; i < N; i++) d[i] = x[i] - model->root[i];
  for (int i = 0; i < N; i++) f[i] = Dot(model->M[i], d) + model->cubic * d[i] * d[i] * d[i] - model->normal[i];
}

static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec X, Vec F, void *context)
{
  Model *model = context;
  Array  x, f;

  PetscFunctionBeginUser;
  PetscCall(Gather(X, x));
  for (int i = 0; i < N && model->guarded; i++)
    Expect(x[i] >= model->lower[i] && x[i] <= model->upper[i], "F was asked for x[%d] = %g, outside its bounds", i,
           x[i]);
  ModelFunction(model, x, f);
  PetscCall(Scatter(f, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, Vec X, Mat J, Mat P, void *context)
{
  Model *model = context;
  Square entries;
  Array  x;

  PetscFunctionBeginUser;
  PetscCall(Gather(X, x));
  memcpy(entries, model->M, sizeof(Square));
  for (int i = 0; i < N; i++) entries[i][i] += 3 * model->cubic * PetscSqr(x[i] - model->root[i]);
  PetscCall(FillMatrix(P, entries));
  if (J == P) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelCreate(Model *model)
{
  const PetscInt seed       = model->seed;
  char           format[16] = MATAIJ;

  PetscFunctionBeginUser;
  for (int i = 0; i < N; i++) {
    model->root[i] = TestRandom(seed + 1000, i, 0);
    for (int j = 0; j < N; j++)
      model->M[i][j] = (1 - model->skew) * Gram(seed, model->rank, i, j) + (i == j) * model->shift +
                       model->skew * (TestRandom(seed + 2000, i, j) - TestRandom(seed + 2000, j, i));
  }
  PetscCall(PetscOptionsGetString(NULL, NULL, "-format", format, sizeof(format), NULL));
  PetscCall(TestCreateMat(PETSC_COMM_WORLD, format, model->layout, N, 1, N, &model->J));
  PetscCall(MatCreateVecs(model->J, &model->x, NULL));
  PetscCall(TestRandomVec(model->x, seed + 3000, 3));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &model->snes));
  PetscCall(SNESSetType(model->snes, SNESPROXPOINT));
  PetscCall(SNESSetSolution(model->snes, model->x));
  PetscCall(SNESSetFunction(model->snes, NULL, Function, model));
  PetscCall(SNESSetJacobian(model->snes, model->J, model->J, Jacobian, model));
  PetscCall(SNESSetFromOptions(model->snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelDestroy(Model *model)
{
  PetscFunctionBeginUser;
  PetscCall(SNESDestroy(&model->snes));
  PetscCall(MatDestroy(&model->J));
  PetscCall(VecDestroy(&model->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For any u, u - J(u) lies in the operator at its resolvent J(u). */
PetscErrorCode ModelPlant(Model *model, ProxOperator op, PetscBool attach)
{
  Vec u;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(model->x, &u));
  PetscCall(TestRandomVec(u, model->seed + 4000, 1.5));
  PetscCall(Gather(u, model->normal));
  PetscCall(ProxOperatorResolvent(op, 1, u, u));
  PetscCall(Gather(u, model->root));
  for (int i = 0; i < N; i++) model->normal[i] -= model->root[i];
  PetscCall(VecDestroy(&u));
  if (attach) PetscCall(SNESProxSetOperator(model->snes, op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelSolve(Model *model, PetscReal tolerance, const char what[], PetscInt *steps)
{
  SNESConvergedReason reason;
  Array               x;

  PetscFunctionBeginUser;
  PetscCall(SNESSolve(model->snes, NULL, model->x));
  PetscCall(SNESGetConvergedReason(model->snes, &reason));
  PetscCall(Gather(model->x, x));
  Expect(reason > 0 && Distance2(NULL, x, model->root) <= PetscSqr(tolerance), "%s, seed %d: %s, %g from the root",
         what, (int)model->seed, SNESConvergedReasons[reason], sqrt(Distance2(NULL, x, model->root)));
  if (steps) PetscCall(SNESGetIterationNumber(model->snes, steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}
