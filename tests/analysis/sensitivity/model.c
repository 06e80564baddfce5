#include "model.h"

static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec x, Vec f, void *context)
{
  const Model *model = context;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(f, x, x));
  PetscCall(VecPointwiseMult(f, f, x));
  PetscCall(VecAXPBYPCZ(f, 1, model->t, model->cubic, model->q, model->dF));
  PetscCall(MatMultAdd(model->L, x, f, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, Vec x, Mat J, Mat P, void *context)
{
  const Model *model = context;
  Vec          diagonal;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, &diagonal));
  PetscCall(VecPointwiseMult(diagonal, x, x));
  PetscCall(VecScale(diagonal, 3 * model->cubic));
  PetscCall(MatCopy(model->L, model->J, SAME_NONZERO_PATTERN));
  PetscCall(MatDiagonalSet(model->J, diagonal, ADD_VALUES));
  PetscCall(VecDestroy(&diagonal));
  if (J == P && !model->shell) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mult(Mat shell, Vec v, Vec out)
{
  Model *model;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &model));
  PetscCall(MatMult(model->J, v, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultTranspose(Mat shell, Vec v, Vec out)
{
  Model *model;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &model));
  PetscCall(MatMultTranspose(model->J, v, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Constraint(PETSC_UNUSED SNES snes, Vec x, Vec c, void *context)
{
  const Model *model = context;
  Vec          square;

  PetscFunctionBegin;
  PetscCall(MatMult(model->A, x, c));
  PetscCall(VecDuplicate(c, &square));
  PetscCall(VecPointwiseMult(square, c, c));
  PetscCall(VecAXPBYPCZ(c, model->bend, -1, 1, square, model->moved[2]));
  PetscCall(VecDestroy(&square));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConstraintJacobian(PETSC_UNUSED SNES snes, Vec x, Mat slope, void *context)
{
  const Model *model = context;
  Vec          factor;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(model->b, &factor));
  PetscCall(MatMult(model->A, x, factor));
  PetscCall(VecScale(factor, 2 * model->bend));
  PetscCall(VecShift(factor, 1));
  PetscCall(MatCopy(model->A, slope, SAME_NONZERO_PATTERN));
  PetscCall(MatDiagonalScale(slope, factor, NULL));
  PetscCall(VecDestroy(&factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConstraintHessian(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec x, Vec y, Mat H, void *context)
{
  const Model *model = context;
  Mat          weighted, product;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(model->A, MAT_COPY_VALUES, &weighted));
  PetscCall(MatDiagonalScale(weighted, y, NULL));
  PetscCall(MatTransposeMatMult(model->A, weighted, MAT_INITIAL_MATRIX, 2, &product));
  PetscCall(MatZeroEntries(H));
  PetscCall(MatAXPY(H, 2 * model->bend, product, SUBSET_NONZERO_PATTERN));
  PetscCall(MatDestroy(&weighted));
  PetscCall(MatDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row i has three entries around the column that lies as far along as i does. */
static PetscErrorCode CreateBand(const Model *model, PetscInt rows, PetscBool random, Mat *mat)
{
  const PetscReal stencil[] = {-1 - model->skew, model->diagonal, -1 + model->skew};
  PetscInt        first, end;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, rows, model->N, 3, NULL, 3, NULL, mat));
  PetscCall(MatGetOwnershipRange(*mat, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt k = 0, j = i * model->N / rows - 1; k < 3; k++, j++)
      if (j >= 0 && j < model->N)
        PetscCall(MatSetValue(*mat, i, j, random ? 1 + TestRandom(model->seed, i, k) / 2 : stencil[k], INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*mat, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*mat, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateConstraints(Model *model)
{
  PetscFunctionBegin;
  PetscCall(CreateBand(model, model->M, PETSC_TRUE, &model->A));
  PetscCall(MatCreateVecs(model->A, NULL, &model->b));
  PetscCall(VecDuplicate(model->b, &model->db));
  PetscCall(VecDuplicate(model->b, &model->moved[2]));
  PetscCall(TestRandomVec(model->b, model->seed + 100, 0.2));
  PetscCall(TestRandomVec(model->db, model->seed + 101, 1));
  if (model->bend == 0) PetscFunctionReturn(SNESProxSetConstraintMatrix(model->snes, model->A, model->moved[2]));
  PetscCall(MatDuplicate(model->A, MAT_COPY_VALUES, &model->slope));
  PetscCall(SNESProxSetConstraintFunction(model->snes, Constraint, model->slope, ConstraintJacobian, model));
  if (!model->hessian) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatTransposeMatMult(model->A, model->A, MAT_INITIAL_MATRIX, 2, &model->H));
  PetscCall(SNESProxSetConstraintHessian(model->snes, model->H, ConstraintHessian, model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetJacobian(Model *model)
{
  PetscInt n;
  Mat      shell;

  PetscFunctionBegin;
  if (!model->shell) PetscFunctionReturn(SNESSetJacobian(model->snes, model->J, model->J, Jacobian, model));
  PetscCall(VecGetLocalSize(model->x, &n));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, n, n, model->N, model->N, model, &shell));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT, (ProxMatOperation)Mult));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT_TRANSPOSE, (ProxMatOperation)MultTranspose));
  PetscCall(SNESSetJacobian(model->snes, shell, shell, Jacobian, model));
  PetscCall(MatDestroy(&shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelCreate(Model *model)
{
  Vec *const vectors[] = {&model->q,     &model->dF,    &model->dlower,   &model->dupper,
                          &model->lower, &model->upper, &model->moved[0], &model->moved[1]};

  PetscFunctionBegin;
  PetscCall(CreateBand(model, model->N, PETSC_FALSE, &model->L));
  PetscCall(MatDuplicate(model->L, MAT_COPY_VALUES, &model->J));
  PetscCall(MatCreateVecs(model->L, &model->x, NULL));
  PetscCall(VecZeroEntries(model->x));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) {
    PetscCall(VecDuplicate(model->x, vectors[k]));
    PetscCall(TestRandomVec(*vectors[k], 10 * model->seed + (PetscInt)k, k < 4 ? 1 : 0.1));
  }
  PetscCall(VecShift(model->lower, -0.3));
  PetscCall(VecShift(model->upper, 0.3));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &model->snes));
  PetscCall(SNESSetType(model->snes, model->M ? SNESPROXMULT : SNESPROXNEWTON));
  PetscCall(SNESSetFunction(model->snes, NULL, Function, model));
  PetscCall(SNESSetSolution(model->snes, model->x));
  PetscCall(SetJacobian(model));
  if (model->M) PetscCall(CreateConstraints(model));
  PetscCall(SNESSetTolerances(model->snes, 1e-13, 0, 0, 500, PETSC_CURRENT));
  PetscCall(SNESSetFromOptions(model->snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelSetOperator(Model *model, ProxOperatorType type, PetscReal lower, PetscReal upper)
{
  ProxOperator T;

  PetscFunctionBegin;
  PetscCall(ProxOperatorCreate(PETSC_COMM_WORLD, &T));
  PetscCall(ProxOperatorSetType(T, type));
  PetscCall(ProxOperatorSetBounds(T, lower, NULL, upper, NULL));
  PetscCall(ProxOperatorSetWeights(T, upper, NULL));
  PetscCall(model->M ? SNESProxSetConstraintOperator(model->snes, T) : SNESProxSetOperator(model->snes, T));
  PetscCall(ProxOperatorDestroy(&T));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelDestroy(Model *model)
{
  Vec *const vectors[]  = {&model->x,  &model->q,        &model->lower,    &model->upper,
                           &model->b,  &model->dF,       &model->dlower,   &model->dupper,
                           &model->db, &model->moved[0], &model->moved[1], &model->moved[2]};
  Mat *const matrices[] = {&model->L, &model->J, &model->A, &model->slope, &model->H};

  PetscFunctionBegin;
  PetscCall(SNESDestroy(&model->snes));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(matrices); k++) PetscCall(MatDestroy(matrices[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelSolve(Model *model, PetscReal t)
{
  SNESConvergedReason reason;

  PetscFunctionBegin;
  model->t = t;
  PetscCall(VecWAXPY(model->moved[0], t, model->dlower, model->lower));
  PetscCall(VecWAXPY(model->moved[1], t, model->dupper, model->upper));
  if (model->M) PetscCall(VecWAXPY(model->moved[2], t, model->db, model->b));
  if (model->bounded) PetscCall(SNESVISetVariableBounds(model->snes, model->moved[0], model->moved[1]));
  PetscCall(SNESSolve(model->snes, NULL, model->x));
  PetscCall(SNESGetConvergedReason(model->snes, &reason));
  Expect(reason > 0, "the solve ended with %s", SNESConvergedReasons[reason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PointCreate(const Model *model, Point *point)
{
  PetscFunctionBegin;
  point->y = NULL;
  PetscCall(VecDuplicate(model->x, &point->x));
  PetscCall(VecDuplicate(model->x, &point->z));
  if (model->M) PetscCall(VecDuplicate(model->b, &point->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PointDestroy(Point *point)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&point->x));
  PetscCall(VecDestroy(&point->y));
  PetscCall(VecDestroy(&point->z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PointOfSolution(const Model *model, Point point)
{
  Vec y, z;

  PetscFunctionBegin;
  PetscCall(VecCopy(model->x, point.x));
  if (model->M) {
    PetscCall(SNESProxGetMultipliers(model->snes, &y, &z));
    PetscCall(VecCopy(y, point.y));
    PetscCall(VecCopy(z, point.z));
  } else {
    PetscCall(Function(model->snes, model->x, point.z, (void *)model));
    PetscCall(VecScale(point.z, -1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
