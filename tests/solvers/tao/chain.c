#include "chain.h"

static PetscErrorCode Objective(PETSC_UNUSED Tao tao, Vec x, PetscReal *f, Vec g, void *context)
{
  Chain      *chain = context;
  Vec         cube;
  PetscScalar dots[3];
  PetscReal   largest;

  PetscFunctionBegin;
  PetscCall(VecNorm(x, NORM_INFINITY, &largest));
  chain->outside += chain->bound > 0 && largest > chain->bound;
  PetscCall(VecDuplicate(x, &cube));
  PetscCall(VecPointwiseMult(cube, x, x));
  PetscCall(VecPointwiseMult(cube, cube, x));
  PetscCall(MatMult(chain->L, x, g));
  PetscCall(VecMDot(x, 3, (Vec[]){cube, g, chain->q}, dots));
  *f = chain->quartic * dots[0] / 4 + dots[1] / 2 + dots[2];
  PetscCall(VecAXPBYPCZ(g, chain->quartic, 1, 1, cube, chain->q));
  PetscCall(VecDestroy(&cube));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gradient(Tao tao, Vec x, Vec g, void *context)
{
  return Objective(tao, x, &(PetscReal){0}, g, context);
}

static PetscErrorCode Hessian(Tao tao, Vec x, Mat H, PETSC_UNUSED Mat P, void *context)
{
  const Chain *chain      = context;
  PetscScalar  multiplier = 0;
  Vec          diagonal, DE;

  PetscFunctionBegin;
  PetscCall(TaoGetDualVariables(tao, &DE, NULL));
  if (DE) PetscCall(VecSum(DE, &multiplier));
  PetscCall(VecDuplicate(x, &diagonal));
  PetscCall(VecPointwiseMult(diagonal, x, x));
  PetscCall(VecScale(diagonal, 3 * chain->quartic));
  PetscCall(VecShift(diagonal, 2 * multiplier));
  PetscCall(MatCopy(chain->L, H, SAME_NONZERO_PATTERN));
  PetscCall(MatDiagonalSet(H, diagonal, ADD_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sphere(PETSC_UNUSED Tao tao, Vec x, Vec c, void *context)
{
  PetscScalar square;

  PetscFunctionBegin;
  PetscCall(VecDot(x, x, &square));
  PetscCall(VecSet(c, square - PetscSqr(((Chain *)context)->radius)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SphereJacobian(PETSC_UNUSED Tao tao, Vec x, Mat A, PETSC_UNUSED Mat P, PETSC_UNUSED void *context)
{
  const PetscScalar *entries;
  PetscInt           first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayRead(x, &entries));
  for (PetscInt i = first; i < end; i++) PetscCall(MatSetValue(A, 0, i, 2 * entries[i - first], INSERT_VALUES));
  PetscCall(VecRestoreArrayRead(x, &entries));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Caps(PETSC_UNUSED Tao tao, Vec x, Vec c, void *context)
{
  const Chain *chain = context;

  PetscFunctionBegin;
  PetscCall(VecSetErrorIfLocked(x, 2)); /* TAO's tutorials call VecGetArray() here */
  PetscCall(MatMult(chain->Ai, x, c));
  PetscCall(VecShift(c, chain->cap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Constant(PETSC_UNUSED Tao tao, PETSC_UNUSED Vec x, PETSC_UNUSED Mat A, PETSC_UNUSED Mat P,
                               PETSC_UNUSED void *context)
{
  return PETSC_SUCCESS;
}

static PetscErrorCode CreateMatrix(const Chain *chain, PetscInt rows, PetscInt width, Mat *mat, Vec *values)
{
  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, rows, chain->N, width, NULL, width, NULL, mat));
  PetscCall(MatCreateVecs(*mat, NULL, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateQuadratic(Chain *chain)
{
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(CreateMatrix(chain, chain->N, 3, &chain->L, &chain->x));
  PetscCall(MatGetOwnershipRange(chain->L, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    PetscCall(
        MatSetValue(chain->L, i, i, chain->quadratic + chain->spread * TestRandom(chain->seed, i, 1), ADD_VALUES));
    for (PetscInt j = PetscMax(i - 1, 0); j < PetscMin(i + 2, chain->N); j++) {
      PetscCall(MatSetValue(chain->L, i, j, -chain->coupling, ADD_VALUES));
      PetscCall(MatSetValue(chain->L, i, i, chain->coupling, ADD_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(chain->L, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(chain->L, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDuplicate(chain->L, MAT_COPY_VALUES, &chain->H));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateConstraints(Chain *chain)
{
  PetscInt first, end;

  PetscFunctionBegin;
  if (chain->radius > 0) {
    PetscCall(CreateMatrix(chain, 1, chain->N, &chain->Ae, &chain->ce));
    PetscCall(TaoSetEqualityConstraintsRoutine(chain->tao, chain->ce, Sphere, chain));
    PetscCall(TaoSetJacobianEqualityRoutine(chain->tao, chain->Ae, chain->Ae, SphereJacobian, chain));
  }
  if (chain->cap == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateMatrix(chain, chain->N / 2, 2, &chain->Ai, &chain->ci));
  PetscCall(MatGetOwnershipRange(chain->Ai, &first, &end));
  for (PetscInt k = 2 * first; k < 2 * end; k++) PetscCall(MatSetValue(chain->Ai, k / 2, k, -1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(chain->Ai, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(chain->Ai, MAT_FINAL_ASSEMBLY));
  PetscCall(TaoSetInequalityConstraintsRoutine(chain->tao, chain->ci, Caps, chain));
  PetscCall(TaoSetJacobianInequalityRoutine(chain->tao, chain->Ai, chain->Ai, Constant, chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChainCreate(Chain *chain)
{
  PetscFunctionBegin;
  PetscCall(CreateQuadratic(chain));
  PetscCall(VecDuplicate(chain->x, &chain->q));
  PetscCall(VecDuplicate(chain->x, &chain->lower));
  PetscCall(VecDuplicate(chain->x, &chain->upper));
  PetscCall(VecZeroEntries(chain->x));
  PetscCall(TestRandomVec(chain->q, chain->seed + 1000, chain->tilt));
  PetscCall(VecSet(chain->lower, chain->bound > 0 ? -chain->bound : PETSC_NINFINITY));
  PetscCall(VecSet(chain->upper, chain->bound > 0 ? chain->bound : PETSC_INFINITY));
  PetscCall(TaoCreate(PETSC_COMM_WORLD, &chain->tao));
  PetscCall(TaoSetType(chain->tao, chain->radius > 0 || chain->cap != 0 ? TAOPROXMULT : TAOPROXNEWTON));
  PetscCall(TaoSetSolution(chain->tao, chain->x));
  if (chain->bound > 0) PetscCall(TaoSetVariableBounds(chain->tao, chain->lower, chain->upper));
  if (chain->complementarity) {
    PetscCall(VecDuplicate(chain->x, &chain->ce));
    PetscCall(TaoSetConstraintsRoutine(chain->tao, chain->ce, Gradient, chain));
    if (chain->hessian) PetscCall(TaoSetJacobianRoutine(chain->tao, chain->H, chain->H, Hessian, chain));
  } else {
    PetscCall(TaoSetObjectiveAndGradient(chain->tao, NULL, Objective, chain));
    if (chain->hessian) PetscCall(TaoSetHessian(chain->tao, chain->H, chain->H, Hessian, chain));
  }
  PetscCall(CreateConstraints(chain));
  PetscCall(TaoSetFromOptions(chain->tao));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChainDestroy(Chain *chain)
{
  Mat *const matrices[] = {&chain->L, &chain->H, &chain->Ae, &chain->Ai};
  Vec *const vectors[]  = {&chain->x, &chain->q, &chain->lower, &chain->upper, &chain->ce, &chain->ci};

  PetscFunctionBegin;
  PetscCall(TaoDestroy(&chain->tao));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(matrices); k++) PetscCall(MatDestroy(matrices[k]));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const PetscReal STATIONARY = 1e-5;

/* The multiplier has this sign, and is zero unless the slack is. */
static PetscErrorCode ExpectComplementary(PetscReal sign, Vec multiplier, Vec slack, const char what[])
{
  PetscReal worst;

  PetscFunctionBegin;
  PetscCall(VecScale(multiplier, sign));
  PetscCall(VecPointwiseMin(slack, multiplier, slack));
  PetscCall(VecScale(multiplier, sign));
  PetscCall(VecNorm(slack, NORM_INFINITY, &worst));
  Expect(worst <= STATIONARY, "%s are not complementary by %g", what, (double)worst);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectStationary(Chain *chain, Vec work[], PetscReal *f)
{
  Vec DE, DI, g = work[0], lower = work[1], upper = work[2], slack = work[3];

  PetscFunctionBegin;
  PetscCall(Objective(chain->tao, chain->x, f, g, chain));
  PetscCall(TaoGetDualVariables(chain->tao, &DE, &DI));
  PetscCall(TaoComputeDualVariables(chain->tao, lower, upper));
  PetscCall(VecWAXPY(slack, -1, chain->lower, chain->x));
  PetscCall(ExpectComplementary(1, lower, slack, "the lower bounds"));
  PetscCall(VecWAXPY(slack, -1, chain->x, chain->upper));
  PetscCall(ExpectComplementary(-1, upper, slack, "the upper bounds"));
  PetscCall(VecAXPY(lower, 1, upper));
  if (chain->Ae) {
    PetscCall(SphereJacobian(chain->tao, chain->x, chain->Ae, NULL, chain));
    PetscCall(MatMultTransposeAdd(chain->Ae, DE, g, g));
  }
  if (chain->Ai) {
    PetscCall(Caps(chain->tao, chain->x, chain->ci, chain));
    PetscCall(ExpectComplementary(1, DI, chain->ci, "the caps"));
    PetscCall(MatMultTransposeAdd(chain->Ai, DI, lower, lower));
  }
  PetscCall(ExpectNear(g, lower, STATIONARY, "the gradient of the Lagrangian"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves one unknown, or two neighbours against each other, and goes back to the sphere. */
static PetscErrorCode ExpectLeast(Chain *chain, Vec work[], PetscReal f)
{
  const PetscReal step = 1e-2;
  Vec             y    = work[0];
  PetscReal       norm, value, slack = 0;
  PetscInt        first;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(y, &first, NULL));
  for (PetscInt k = 0; k < 4 * chain->N; k++) {
    const PetscInt    at[]     = {k / 4, k % 4 < 2 ? -1 : (k / 4 + 1) % chain->N};
    const PetscScalar change[] = {k % 2 ? step : -step, k % 2 ? -step : step};

    PetscCall(VecCopy(chain->x, y));
    if (!first) PetscCall(VecSetValues(y, at[1] < 0 ? 1 : 2, at, change, ADD_VALUES));
    PetscCall(VecAssemblyBegin(y));
    PetscCall(VecAssemblyEnd(y));
    PetscCall(VecNorm(y, NORM_2, &norm));
    if (chain->radius > 0) PetscCall(VecScale(y, chain->radius / norm));
    PetscCall(VecNorm(y, NORM_INFINITY, &norm));
    if (chain->Ai) PetscCall(Caps(chain->tao, y, chain->ci, chain));
    if (chain->Ai) PetscCall(VecMin(chain->ci, NULL, &slack));
    if ((chain->bound > 0 && norm > chain->bound) || slack < -1e-12) continue;
    PetscCall(Objective(chain->tao, y, &value, work[1], chain));
    Expect(value > f - 1e-7, "seed %d: a point nearby is better by %g", (int)chain->seed, (double)(f - value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChainSolve(Chain *chain, PetscReal *f)
{
  TaoConvergedReason reason;
  Vec               *work;

  PetscFunctionBegin;
  PetscCall(TaoSolve(chain->tao));
  PetscCall(TaoGetConvergedReason(chain->tao, &reason));
  Expect(reason > 0, "seed %d: %s", (int)chain->seed, TaoConvergedReasons[reason]);
  PetscCall(VecDuplicateVecs(chain->x, 4, &work));
  PetscCall(ExpectStationary(chain, work, f));
  if (!chain->complementarity) PetscCall(ExpectLeast(chain, work, *f));
  PetscCall(VecDestroyVecs(4, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
