#include "problem.h"

static PetscReal Factor(const Problem *p, PetscInt k, PetscInt j)
{
  return TestRandom(p->seed + 100, k, j) > 0.4 ? TestRandom(p->seed + 200, k, j) : 0;
}

static PetscReal EntryOfM(const Problem *p, PetscInt i, PetscInt j)
{
  PetscReal sum = p->skew * (Factor(p, i, j) - Factor(p, j, i));

  for (PetscInt k = 0; k < p->n / 2; k++) sum += Factor(p, k, i) * Factor(p, k, j);
  return sum;
}

static PetscReal EntryOfA(const Problem *p, PetscInt i, PetscInt j)
{
  return Factor(p, p->n + i % (p->m - 1), j);
}

static PetscErrorCode CreateMatrix(const Problem *p, PetscInt                                    rows,
                                   PetscReal (*entry)(const Problem *, PetscInt, PetscInt), Mat *mat)
{
  const PetscInt n = TestLocalSize(PETSC_COMM_WORLD, p->layout, p->n, 1);
  const PetscInt m = rows == p->n ? n : TestLocalSize(PETSC_COMM_WORLD, (p->layout + 1) % TEST_LAYOUTS, rows, 1);
  PetscInt       first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, m, n, rows, p->n, n, NULL, p->n - n, NULL, mat));
  PetscCall(MatGetOwnershipRange(*mat, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt j = 0; j < p->n; j++)
      if (i == j || entry(p, i, j) != 0) PetscCall(MatSetValue(*mat, i, j, entry(p, i, j), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*mat, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*mat, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* out = factor x^power */
static PetscErrorCode Power(Vec x, PetscReal factor, int power, Vec out)
{
  PetscFunctionBeginUser;
  PetscCall(VecSet(out, factor));
  for (int k = 0; k < power; k++) PetscCall(VecPointwiseMult(out, x, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec x, Vec f, void *context)
{
  const Problem *p = context;

  PetscFunctionBeginUser;
  PetscCall(Power(x, p->cubic, 3, f));
  PetscCall(VecAXPY(f, 1, p->q));
  PetscCall(MatMultAdd(p->M, x, f, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, Vec x, Mat J, PETSC_UNUSED Mat P, void *context)
{
  const Problem *p = context;
  Vec            slopes;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(x, &slopes));
  PetscCall(Power(x, 3 * p->cubic, 2, slopes));
  PetscCall(MatCopy(p->M, p->J, SAME_NONZERO_PATTERN));
  PetscCall(MatDiagonalSet(p->J, slopes, ADD_VALUES));
  PetscCall(VecDestroy(&slopes));
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Constraint(PETSC_UNUSED SNES snes, Vec x, Vec c, void *context)
{
  const Problem *p = context;
  Vec            bent;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(x, &bent));
  PetscCall(Power(x, p->bend, 3, bent));
  PetscCall(VecAXPY(bent, 1, x));
  PetscCall(MatMult(p->A, bent, c));
  PetscCall(VecAXPY(c, -1, p->b));
  PetscCall(VecDestroy(&bent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConstraintJacobian(PETSC_UNUSED SNES snes, Vec x, PETSC_UNUSED Mat A, void *context)
{
  const Problem *p = context;
  Vec            slopes;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(x, &slopes));
  PetscCall(Power(x, 3 * p->bend, 2, slopes));
  PetscCall(VecShift(slopes, 1));
  PetscCall(MatCopy(p->A, p->CJ, SAME_NONZERO_PATTERN));
  PetscCall(MatDiagonalScale(p->CJ, NULL, slopes));
  PetscCall(VecDestroy(&slopes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConstraintHessian(PETSC_UNUSED SNES snes, Vec x, Vec y, Mat H, void *context)
{
  const Problem *p = context;
  Vec            diagonal;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(x, &diagonal));
  PetscCall(MatMultTranspose(p->A, y, diagonal));
  PetscCall(VecPointwiseMult(diagonal, x, diagonal));
  PetscCall(VecScale(diagonal, 6 * p->bend));
  PetscCall(MatZeroEntries(H));
  PetscCall(MatDiagonalSet(H, diagonal, INSERT_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Entries take turns: two-sided, lower, upper, equal, free. */
static PetscErrorCode FillBounds(Vec lower, Vec upper)
{
  const PetscReal lowers[] = {-0.4, -0.2, PETSC_NINFINITY, 0.3, PETSC_NINFINITY},
                  uppers[] = {0.5, PETSC_INFINITY, 0.1, 0.3, PETSC_INFINITY};
  PetscInt     first, end;
  PetscScalar *l, *u;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(lower, &first, &end));
  PetscCall(VecGetArray(lower, &l));
  PetscCall(VecGetArray(upper, &u));
  for (PetscInt i = first; i < end; i++) {
    l[i - first] = lowers[i % 5];
    u[i - first] = uppers[i % 5];
  }
  PetscCall(VecRestoreArray(upper, &u));
  PetscCall(VecRestoreArray(lower, &l));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateOperator(Problem *p)
{
  Vec      bounds[2];
  IS       groups;
  PetscInt first, end, *numbers;

  PetscFunctionBeginUser;
  PetscCall(ProxOperatorCreate(PETSC_COMM_WORLD, &p->T));
  PetscCall(ProxOperatorSetType(p->T, p->type ? p->type : PROXOPERATORBOX));
  for (int k = 0; k < 2; k++) PetscCall(VecDuplicate(p->b, &bounds[k]));
  PetscCall(FillBounds(bounds[0], bounds[1]));
  PetscCall(ProxOperatorSetBounds(p->T, 0, bounds[0], 0, bounds[1]));
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&bounds[k]));
  PetscCall(VecGetOwnershipRange(p->b, &first, &end));
  PetscCall(PetscMalloc1(end - first, &numbers));
  for (PetscInt i = first; i < end; i++) numbers[i - first] = i / 3;
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, end - first, numbers, PETSC_OWN_POINTER, &groups));
  PetscCall(ProxOperatorSetGroups(p->T, groups));
  PetscCall(ISDestroy(&groups));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Clip(const Problem *p, Vec x)
{
  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMax(x, x, p->lower));
  PetscCall(VecPointwiseMin(x, x, p->upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A random u splits into its resolvent and a multiplier that belongs to it. b and q are then made to fit. */
static PetscErrorCode Plant(Problem *p)
{
  Vec y, value, c, f;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(p->A, &f, &y));
  PetscCall(VecDuplicate(y, &value));
  PetscCall(VecDuplicate(y, &c));
  PetscCall(TestRandomVec(p->x, p->seed, 1));
  PetscCall(VecCopy(p->x, p->solution));
  PetscCall(Clip(p, p->solution));
  PetscCall(VecAXPY(p->x, -1, p->solution));
  PetscCall(TestRandomVec(y, p->seed + 1, 1.5));
  PetscCall(ProxOperatorResolvent(p->T, 1, y, value));
  PetscCall(VecAXPY(y, -1, value));
  PetscCall(Constraint(NULL, p->solution, c, p));
  PetscCall(VecWAXPY(p->b, -1, value, c));
  PetscCall(ConstraintJacobian(NULL, p->solution, NULL, p));
  PetscCall(Function(NULL, p->solution, f, p));
  PetscCall(MatMultTransposeAdd(p->CJ, y, f, f));
  PetscCall(VecAXPBYPCZ(p->q, -1, -1, 0, f, p->x));
  PetscCall(VecZeroEntries(p->x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&value));
  PetscCall(VecDestroy(&c));
  PetscCall(VecDestroy(&f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A composite of one matrix shows no entries. */
static PetscErrorCode Present(const Problem *p, Mat mat, Mat *shown)
{
  PetscFunctionBeginUser;
  if (p->shells) PetscCall(MatCreateComposite(PETSC_COMM_WORLD, 1, &mat, shown));
  else PetscCall(PetscObjectReference((PetscObject)(*shown = mat)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemCreate(Problem *p)
{
  Vec *const like_x[] = {&p->lower, &p->upper, &p->x, &p->solution};
  Vec        f;
  Mat        J, A;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(p, p->n, EntryOfM, &p->M));
  PetscCall(CreateMatrix(p, p->m, EntryOfA, &p->A));
  PetscCall(MatDuplicate(p->M, MAT_COPY_VALUES, &p->J));
  PetscCall(MatDuplicate(p->M, MAT_COPY_VALUES, &p->H));
  PetscCall(MatDuplicate(p->A, MAT_COPY_VALUES, &p->CJ));
  PetscCall(MatCreateVecs(p->A, &p->q, &p->b));
  for (int k = 0; k < 4; k++) PetscCall(VecDuplicate(p->q, like_x[k]));
  PetscCall(FillBounds(p->lower, p->upper));
  PetscCall(CreateOperator(p));
  PetscCall(Plant(p));

  PetscCall(Present(p, p->J, &J));
  PetscCall(Present(p, p->CJ, &A));
  PetscCall(VecDuplicate(p->q, &f));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &p->snes));
  PetscCall(SNESSetType(p->snes, SNESPROXMULT));
  PetscCall(SNESSetFunction(p->snes, f, Function, p));
  PetscCall(SNESSetJacobian(p->snes, J, J, Jacobian, p));
  PetscCall(SNESVISetVariableBounds(p->snes, p->lower, p->upper));
  if (p->bend != 0) PetscCall(SNESProxSetConstraintFunction(p->snes, Constraint, A, ConstraintJacobian, p));
  else PetscCall(SNESProxSetConstraintMatrix(p->snes, A, p->b));
  if (p->hessian) PetscCall(SNESProxSetConstraintHessian(p->snes, p->H, ConstraintHessian, p));
  PetscCall(SNESProxSetConstraintOperator(p->snes, p->T));
  PetscCall(SNESProxSetQuadratic(p->snes, p->skew == 0 && p->cubic == 0 ? PETSC_TRUE : PETSC_FALSE, 0));
  PetscCall(SNESSetFromOptions(p->snes));
  PetscCall(VecDestroy(&f));
  PetscCall(MatDestroy(&J));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemDestroy(Problem *p)
{
  Mat *const matrices[] = {&p->M, &p->A, &p->J, &p->CJ, &p->H};
  Vec *const vectors[]  = {&p->q, &p->b, &p->lower, &p->upper, &p->x, &p->solution};

  PetscFunctionBeginUser;
  PetscCall(SNESDestroy(&p->snes));
  PetscCall(ProxOperatorDestroy(&p->T));
  for (int k = 0; k < 5; k++) PetscCall(MatDestroy(matrices[k]));
  for (int k = 0; k < 6; k++) PetscCall(VecDestroy(vectors[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemSolve(Problem *p)
{
  SNESConvergedReason reason;
  PetscInt            its;
  PetscBool           quadratic;
  Vec                 y, z, f, g, c, u;

  PetscFunctionBeginUser;
  PetscCall(SNESSolve(p->snes, NULL, p->x));
  PetscCall(SNESGetConvergedReason(p->snes, &reason));
  PetscCall(SNESGetIterationNumber(p->snes, &its));
  Expect(reason > 0, "Seed %" PetscInt_FMT ", T %s, skew %g, cubic %g, bend %g: %s after %" PetscInt_FMT " steps",
         p->seed, p->type ? p->type : "box", (double)p->skew, (double)p->cubic, (double)p->bend,
         SNESConvergedReasons[reason], its);
  PetscCall(SNESProxGetMultipliers(p->snes, &y, &z));
  PetscCall(SNESProxGetQuadratic(p->snes, &quadratic, NULL));
  PetscCall(MatCreateVecs(p->A, &f, &c));
  PetscCall(VecDuplicate(f, &g));
  PetscCall(VecDuplicate(c, &u));
  PetscCall(Function(NULL, p->x, f, p));
  PetscCall(ConstraintJacobian(NULL, p->x, NULL, p));
  PetscCall(MatMultTransposeAdd(p->CJ, y, z, g));
  PetscCall(VecScale(g, -1));
  PetscCall(ExpectNear(f, g, 1e-6, "F against the multipliers"));
  /* A gap of 1e-8 allows a slack and its multiplier to be its root. */
  PetscCall(VecWAXPY(g, 1, z, p->x));
  PetscCall(Clip(p, g));
  PetscCall(ExpectNear(p->x, g, quadratic ? 1e-3 : 1e-7, "x against its bounds"));
  PetscCall(Constraint(NULL, p->x, c, p));
  PetscCall(VecWAXPY(u, 1, y, c));
  PetscCall(ProxOperatorResolvent(p->T, 1, u, u));
  PetscCall(ExpectNear(c, u, quadratic ? 1e-3 : 1e-7, "C(x) against T"));
  if (p->cubic > 0 && p->bend == 0) PetscCall(ExpectNear(p->x, p->solution, 1e-4, "The unique solution"));
  PetscCall(VecDestroy(&f));
  PetscCall(VecDestroy(&g));
  PetscCall(VecDestroy(&c));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
