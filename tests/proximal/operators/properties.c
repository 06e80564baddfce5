/* Seeded properties of the simple operators. Each rank also solves the whole problem alone, as the reference. */
#include "harness.h"

enum { BOX, L1, GROUPL2, BALL, SOC, SIMPLEX, KINDS };
enum { N = 23, GROUPS = 6, SEEDS = 12 };
static const char *const types[] = {"box", "l1", "groupl2", "ball", "soc", "simplex"};
static const PetscReal   c       = 0.7;

/* Groups are interleaved, contiguous, or one for all. Group 4 is empty, and group 5 has a single entry. */
static PetscInt Group(PetscInt seed, PetscInt i)
{
  if (seed % 3 == 0) return 0;
  if (i == 7) return 5;
  return seed % 3 == 1 ? (PetscInt)(2.5 * (TestRandom(seed, i, 1) + 1)) - 1 : i / 5 - 1;
}

static PetscReal Weight(PetscInt seed, PetscInt k)
{
  return seed % 4 == 1 && k == 2 ? 0 : 1.1 + TestRandom(seed, k, 2);
}

static PetscReal Center(PetscInt seed, PetscInt i)
{
  return TestRandom(seed, i, 3) / 4;
}

static PetscReal Lower(PetscInt seed, PetscInt i)
{
  return i % 5 ? Center(seed, i) - Weight(seed, i) / 2 : PETSC_NINFINITY;
}

static PetscReal Upper(PetscInt seed, PetscInt i)
{
  return i % 7 ? Center(seed, i) + Weight(seed, i) / 2 : PETSC_INFINITY;
}

static PetscReal Point(PetscInt seed, PetscInt i)
{
  return TestRandom(seed, i, 4) * (seed % 2 ? 3 : 0.4) * (i % 5 ? 1 : 3);
}

/* One rank, which changes with the seed, is left empty. */
static PetscErrorCode CreateVec(MPI_Comm comm, PetscInt n, PetscInt seed, PetscReal (*entry)(PetscInt, PetscInt),
                                Vec *x)
{
  PetscMPIInt rank, size;
  PetscInt    local = n, start, end;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  if (size > 1) {
    const PetscInt turn = (rank + seed) % size;

    local = turn ? n * turn / (size - 1) - n * (turn - 1) / (size - 1) : 0;
  }
  PetscCall(VecCreate(comm, x));
  PetscCall(VecSetSizes(*x, local, n));
  PetscCall(VecSetType(*x, VECSTANDARD));
  PetscCall(VecGetOwnershipRange(*x, &start, &end));
  for (PetscInt i = start; i < end; i++) PetscCall(VecSetValue(*x, i, entry(seed, i), INSERT_VALUES));
  PetscCall(VecAssemblyBegin(*x));
  PetscCall(VecAssemblyEnd(*x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(MPI_Comm comm, int kind, PetscInt seed, ProxOperator *op, Vec *x)
{
  Vec      v[4];
  IS       groups;
  PetscInt numbers[N], start, end;

  PetscFunctionBeginUser;
  PetscCall(CreateVec(comm, N, seed, Point, x));
  PetscCall(CreateVec(comm, N, seed, Lower, &v[0]));
  PetscCall(CreateVec(comm, N, seed, Upper, &v[1]));
  PetscCall(CreateVec(comm, N, seed, Center, &v[2]));
  PetscCall(CreateVec(comm, kind <= L1 ? N : GROUPS, seed, Weight, &v[3]));
  PetscCall(VecScale(v[3], 0.5));
  PetscCall(VecGetOwnershipRange(*x, &start, &end));
  for (PetscInt i = start; i < end; i++) numbers[i - start] = Group(seed, i);
  PetscCall(ISCreateGeneral(comm, end - start, numbers, PETSC_COPY_VALUES, &groups));
  PetscCall(ProxOperatorCreate(comm, op));
  PetscCall(ProxOperatorSetType(*op, types[kind]));
  if (kind == BOX) PetscCall(ProxOperatorSetBounds(*op, 0, v[0], 0, v[1]));
  if (kind == BALL) PetscCall(ProxOperatorSetCenter(*op, v[2]));
  if (kind != BOX) PetscCall(ProxOperatorSetWeights(*op, 2, v[3]));
  if (seed % 3 && kind > L1) PetscCall(ProxOperatorSetGroups(*op, groups));
  PetscCall(ISDestroy(&groups));
  for (int k = 0; k < 4; k++) PetscCall(VecDestroy(&v[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How far v is from T(y) on group k. For a set: y is in it, and <v, y> is its support function at v. For a norm: v is
   in the dual ball, and <v, y> is the norm of y. */
static PetscReal Violation(int kind, PetscInt seed, PetscInt k, const PetscReal y[], const PetscReal v[])
{
  const PetscReal w  = Weight(seed, k);
  PetscReal       yy = 0, vv = 0, vy = 0, sum = 0, least = 0, top = PETSC_MIN_REAL;
  PetscInt        head = -1;

  for (PetscInt i = 0; i < N; i++) {
    const PetscReal z = y[i] - (kind == BALL ? Center(seed, i) : 0);

    if ((kind <= L1 ? i : Group(seed, i)) != k) continue;
    if (head < 0) head = i;
    vy += v[i] * z, sum += z, least = fmin(least, z), top = fmax(top, v[i]);
    if (kind != SOC || i != head) yy += z * z, vv += v[i] * v[i];
  }
  if (head < 0) return 0;
  if (kind == BOX) return fabs(y[k] - fmin(fmax(y[k] + v[k], Lower(seed, k)), Upper(seed, k)));
  if (kind == BALL) return fmax(sqrt(yy) - w, fabs(vy - w * sqrt(vv)));
  if (kind == SOC) return fmax(fmax(sqrt(yy) - w * y[head], fmax(-y[head], w * sqrt(vv) + v[head])), fabs(vy));
  if (kind == SIMPLEX) return fmax(fmax(-least, fabs(sum - w)), fabs(vy - w * top));
  return fmax(sqrt(vv) - w, fabs(vy - w * sqrt(yy)));
}

static PetscErrorCode InclusionOnAnyRanks(int kind, PetscInt seed, ProxOperator op, Vec x)
{
  ProxOperator       alone;
  Vec                whole;
  const PetscScalar *y, *part;
  PetscReal          v[N];
  PetscInt           start, end;

  PetscFunctionBeginUser;
  PetscCall(Create(PETSC_COMM_SELF, kind, seed, &alone, &whole));
  PetscCall(ProxOperatorResolvent(alone, c, whole, whole));
  PetscCall(ProxOperatorResolvent(op, c, x, x));
  PetscCall(VecGetArrayRead(whole, &y));
  PetscCall(VecGetArrayRead(x, &part));
  PetscCall(VecGetOwnershipRange(x, &start, &end));
  for (PetscInt i = start; i < end; i++) Expect(fabs(part[i - start] - y[i]) < 1e-14, "%s: ranks matter", types[kind]);
  for (PetscInt i = 0; i < N; i++) v[i] = (Point(seed, i) - y[i]) / c;
  for (PetscInt k = 0; k < N; k++) {
    Expect(Violation(kind, seed, k, y, v) < 1e-12, "%s, seed %d: (x - y)/c is not in T(y)", types[kind], (int)seed);
    Expect(kind <= L1 || Group(seed, k) >= 0 || v[k] == 0, "%s: an entry of no group moved", types[kind]);
  }
  PetscCall(VecRestoreArrayRead(whole, &y));
  PetscCall(VecRestoreArrayRead(x, &part));
  PetscCall(VecDestroy(&whole));
  PetscCall(ProxOperatorDestroy(&alone));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The resolvent's central difference, along h and over the distance t. */
static PetscErrorCode Difference(ProxOperator op, Vec x, Vec h, PetscReal t, Vec difference, Vec work)
{
  PetscFunctionBeginUser;
  PetscCall(VecWAXPY(work, t, h, x));
  PetscCall(ProxOperatorResolvent(op, c, work, difference));
  PetscCall(VecWAXPY(work, -t, h, x));
  PetscCall(ProxOperatorResolvent(op, c, work, work));
  PetscCall(VecAXPBY(difference, -0.5 / t, 0.5 / t, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FirmWithDerivative(int kind, PetscInt seed, ProxOperator op, Vec x)
{
  Vec      *v;
  Mat       D, A, U;
  PetscReal inner, square;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicateVecs(x, 3, &v));
  PetscCall(TestRandomVec(v[0], seed, 1));
  for (int k = 1; k >= -6; k--) {
    PetscCall(Difference(op, x, v[0], pow(10, k), v[1], v[2]));
    PetscCall(VecDotNorm2(v[0], v[1], &inner, &square));
    Expect(square <= inner + 1e-13 * pow(10, -k), "%s, seed %d: not firmly nonexpansive", types[kind], (int)seed);
  }
  PetscCall(ProxOperatorCreateDerivative(op, c, x, &D));
  PetscCall(ProxOperatorDerivativeGetParts(D, NULL, &U, NULL));
  Expect(!U == (kind <= L1), "Only box and l1 are diagonal");
  PetscCall(MatMult(D, v[0], v[2]));
  PetscCall(ExpectNear(v[2], v[1], 1e-8, "The derivative against differences"));
  PetscCall(MatConvert(D, MATAIJ, MAT_INITIAL_MATRIX, &A));
  PetscCall(MatMultTranspose(A, v[0], v[1]));
  PetscCall(ExpectNear(v[2], v[1], 1e-14, "The assembled derivative's transpose"));
  PetscCall(MatGetDiagonal(A, v[1]));
  PetscCall(MatGetDiagonal(D, v[2]));
  PetscCall(ExpectNear(v[2], v[1], 1e-14, "The diagonal"));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&D));
  PetscCall(VecDestroyVecs(3, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Zero is a kink of most types, 1e200 overflows a square, and a NaN must not turn into a feasible point. */
static PetscErrorCode Extremes(int kind, PetscInt seed, ProxOperator op, Vec x)
{
  const PetscReal values[] = {0, 1e200, NAN};
  PetscReal       sum;
  Mat             D;

  PetscFunctionBeginUser;
  for (int k = 0; k < 3 && seed < 2; k++) {
    PetscCall(TestRandomVec(x, seed, values[k]));
    PetscCall(ProxOperatorCreateDerivative(op, c, x, &D));
    PetscCall(ProxOperatorResolvent(op, c, x, x));
    PetscCall(VecNorm(x, NORM_1, &sum));
    Expect(k == 2 ? isnan(sum) : isfinite(sum), "%s at %g gave %g", types[kind], values[k], sum);
    if (kind == SIMPLEX && seed == 0 && k < 2) Expect(fabs(sum - Weight(0, 0)) < 1e-14, "The sum was rounded away");
    PetscCall(MatGetDiagonal(D, x));
    PetscCall(VecNorm(x, NORM_1, &sum));
    Expect(k == 2 || sum <= N + 1e-12, "%s at %g: the derivative's trace is %g", types[kind], values[k], sum);
    PetscCall(MatDestroy(&D));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Properties(void)
{
  ProxOperator op;
  Vec          x;

  PetscFunctionBeginUser;
  for (int kind = 0; kind < KINDS; kind++) {
    for (PetscInt seed = 0; seed < SEEDS; seed++) {
      PetscCall(Create(PETSC_COMM_WORLD, kind, seed, &op, &x));
      PetscCall(FirmWithDerivative(kind, seed, op, x));
      PetscCall(InclusionOnAnyRanks(kind, seed, op, x));
      PetscCall(Extremes(kind, seed, op, x));
      PetscCall(ProxOperatorDestroy(&op));
      PetscCall(VecDestroy(&x));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A user's type that passes everything on to the operator in its context. */
static ProxOperator wrapped;

static PetscErrorCode PassResolvent(PETSC_UNUSED ProxOperator op, PetscReal step, Vec x, Vec y, void *context)
{
  return x == y ? PETSC_ERR_PLIB : ProxOperatorResolvent(context, step, x, y);
}

static PetscErrorCode PassDerivative(PETSC_UNUSED ProxOperator op, PetscReal step, Vec x, PETSC_UNUSED Vec d, Mat *rest,
                                     void *context)
{
  return ProxOperatorCreateDerivative(context, step, x, rest);
}

static PetscErrorCode CreatePass(ProxOperator op)
{
  return ProxOperatorShellSetFunctions(op, PassResolvent, PassDerivative, wrapped);
}

static PetscErrorCode RegisteredTypeAndOptions(void)
{
  ProxOperator op, second;
  Vec          x;
  PetscReal    top;

  PetscFunctionBeginUser;
  PetscCall(Create(PETSC_COMM_WORLD, BALL, 1, &wrapped, &x));
  PetscCall(ProxOperatorRegister("pass", CreatePass));
  PetscCall(ProxOperatorCreate(PETSC_COMM_WORLD, &op));
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)op, "my_"));
  PetscCall(TestOptions("-my_prox_operator_type pass"));
  PetscCall(ProxOperatorSetFromOptions(op));
  PetscCall(FirmWithDerivative(BALL, 1, op, x));
  PetscCall(InclusionOnAnyRanks(BALL, 1, op, x));

  second = op;
  PetscCall(PetscObjectReference((PetscObject)second));
  PetscCall(ProxOperatorDestroy(&op));
  PetscCall(TestOptions("-my_prox_operator_type box -my_prox_operator_upper -7"));
  PetscCall(ProxOperatorSetFromOptions(second));
  PetscCall(ProxOperatorResolvent(second, c, x, x));
  PetscCall(VecMax(x, NULL, &top));
  Expect(top == -7, "The upper bound was not read");
  PetscCall(PetscObjectView((PetscObject)second, NULL));
  PetscCall(PetscObjectDestroy((PetscObject *)&second));
  PetscCall(ProxOperatorDestroy(&wrapped));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal LastIsBad(PetscInt seed, PetscInt i)
{
  if (i < N - 1) return 1;
  return seed ? NAN : -1;
}

static PetscErrorCode BadParameters(void)
{
  ProxOperator op;
  Vec          x, bad, few;
  Mat          D;

  PetscFunctionBeginUser;
  PetscCall(Create(PETSC_COMM_WORLD, SIMPLEX, 1, &op, &x));
  for (PetscInt seed = 0; seed < 2; seed++) {
    PetscCall(CreateVec(PETSC_COMM_WORLD, N, seed, LastIsBad, &bad));
    ExpectError(ProxOperatorSetWeights(op, 1, bad), "not negative");
    ExpectError(ProxOperatorSetBounds(op, 0, NULL, 0, bad), "lower <= upper");
    if (seed) ExpectError(ProxOperatorSetCenter(op, bad), "finite");
    PetscCall(VecDestroy(&bad));
  }
  ExpectError(ProxOperatorSetWeights(op, -2, NULL), "weight -2");
  ExpectError(ProxOperatorSetBounds(op, 1, NULL, 0, NULL), "empty");
  ExpectError(ProxOperatorSetType(op, "cube"), "cube");
  ExpectError(ProxOperatorResolvent(op, 0, x, x), "positive");
  ExpectError(ProxOperatorShellSetFunctions(op, PassResolvent, NULL, NULL), "Only a shell");
  PetscCall(InclusionOnAnyRanks(SIMPLEX, 1, op, x)); /* the refusals changed nothing */

  PetscCall(CreateVec(PETSC_COMM_WORLD, 2, 1, Weight, &few));
  ExpectError(ProxOperatorResolvent(op, c, few, few), "local sizes");
  PetscCall(ProxOperatorSetWeights(op, 1, few));
  ExpectError(ProxOperatorResolvent(op, c, x, x), "Group number 5");
  PetscCall(ProxOperatorSetWeights(op, 1, NULL));
  PetscCall(ProxOperatorSetType(op, PROXOPERATORSHELL));
  ExpectError(ProxOperatorResolvent(op, c, x, x), "no resolvent");
  PetscCall(ProxOperatorShellSetFunctions(op, PassResolvent, NULL, NULL));
  ExpectError(ProxOperatorCreateDerivative(op, c, x, &D), "no derivative");
  PetscCall(VecDestroy(&few));
  PetscCall(VecDestroy(&x));
  PetscCall(ProxOperatorDestroy(&op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(Properties), TEST(RegisteredTypeAndOptions), TEST(BadParameters))
