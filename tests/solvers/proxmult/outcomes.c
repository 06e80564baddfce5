/*
  Generated LPs and QPs in whole numbers each get a solution or a certificate, in any units. The outcomes exclude each
  other, so checking the one that is reported needs no other solver. It is checked in the units of the whole numbers.

  -first and -seeds choose the problems, and -unknowns their largest size.
*/
#include "harness.h"

enum { MOST = 64 };
typedef enum { RANDOM, RAY, SOLVABLE, KINDS } Kind;

/* Entry i < n of the stacked arrays belongs to x, and the others to the rows of A. */
typedef struct {
  PetscInt  seed, draws, n, m;
  PetscReal Q[MOST][MOST], q[MOST], A[2 * MOST][MOST]; /* A begins with the identity */
  PetscReal lower[2 * MOST], upper[2 * MOST];
  PetscReal unit[2 * MOST], cost; /* the solver sees each value, and the objective, times these */
} Program;

typedef struct {
  SNESConvergedReason reason;
  SNESProxVerdict     verdict;
  PetscInt            steps;
  PetscReal           x[MOST], dual[2 * MOST], evidence[MOST];
} Answer;

static PetscReal Uniform(Program *p)
{
  return (1 + TestRandom(p->seed, p->draws++, 0)) / 2;
}

static PetscInt Between(Program *p, PetscInt least, PetscInt most)
{
  return least + (PetscInt)(Uniform(p) * (most - least + 1));
}

static PetscReal Dot(PetscInt n, const PetscReal a[], const PetscReal b[])
{
  PetscReal sum = 0;

  for (PetscInt j = 0; j < n; j++) sum += a[j] * b[j];
  return sum;
}

/* A row that is orthogonal to the ray, whose last entry is 1 unless it is zero. */
static void DrawRow(Program *p, const PetscReal ray[], PetscReal row[])
{
  const PetscReal density = PetscMin(0.7, 6.0 / p->n);

  for (PetscInt j = 0; j < p->n; j++) row[j] = Uniform(p) < density ? Between(p, -3, 3) : 0;
  row[p->n - 1] -= Dot(p->n, row, ray);
}

/* Each problem has its own mixture of free, one-sided, two-sided and fixed entries. */
static void DrawSides(Program *p, PetscInt first, PetscInt end, const PetscReal point[], PetscBool shifted)
{
  const PetscReal below = Uniform(p), above = Uniform(p), tight = Uniform(p);

  for (PetscInt i = first; i < end; i++) {
    const PetscReal middle = Dot(p->n, p->A[i], point) + (shifted ? Between(p, -2, 2) : 0);

    p->lower[i] = Uniform(p) < below ? middle - (Uniform(p) < tight ? 0 : Between(p, 1, 2)) : -INFINITY;
    p->upper[i] = Uniform(p) < above ? middle + (Uniform(p) < tight ? 0 : Between(p, 1, 2)) : INFINITY;
  }
}

/* Makes the point a solution, with multipliers of which many are zero. */
static void PlantSolution(Program *p, const PetscReal point[])
{
  const PetscReal pushing = PetscMax(0, 1.2 * Uniform(p) - 0.2);

  for (PetscInt j = 0; j < p->n; j++) p->q[j] = -Dot(p->n, p->Q[j], point);
  for (PetscInt i = 0; i < p->n + p->m; i++) {
    const PetscReal value = Dot(p->n, p->A[i], point), dual = Uniform(p) < pushing ? Between(p, -3, 3) : 0;

    for (PetscInt j = 0; j < p->n && value == (dual > 0 ? p->upper[i] : p->lower[i]); j++) p->q[j] -= dual * p->A[i][j];
  }
}

static void Generate(PetscInt seed, PetscInt unknowns, PetscReal decades, Program *p)
{
  const Kind kind      = seed % 5 < KINDS ? seed % 5 : RANDOM;
  PetscReal  ray[MOST] = {0}, point[MOST] = {0}, row[MOST] = {0};

  *p   = (Program){.seed = seed};
  p->n = Between(p, 1, unknowns);
  p->m = Between(p, 0, unknowns - 2);
  if (seed % 7) DrawRow(p, ray, point);
  for (PetscInt j = 0; j < p->n && kind == RAY; j++) ray[j] = j == p->n - 1 ? 1 : Between(p, -1, 2);
  for (PetscInt k = seed % 2 ? Between(p, 0, p->n) : 0; k > 0; k--) {
    DrawRow(p, ray, row);
    for (PetscInt i = 0; i < p->n * p->n; i++) p->Q[i / p->n][i % p->n] += row[i / p->n] * row[i % p->n];
  }
  DrawRow(p, ray, p->q);
  for (PetscInt j = 0; j < p->n; j++) p->A[j][j] = 1;
  for (PetscInt i = p->n; i < p->n + p->m; i++) DrawRow(p, ray, p->A[i]);
  DrawSides(p, 0, p->n, point, PETSC_FALSE);
  DrawSides(p, p->n, p->n + p->m, point, (PetscBool)(kind == RANDOM && Uniform(p) < 0.4));
  for (PetscInt j = 0; j < p->n; j++) {
    if (ray[j] > 0) p->upper[j] = INFINITY;
    if (ray[j] < 0) p->lower[j] = -INFINITY;
  }
  if (kind == RAY) p->q[p->n - 1]--;
  if (kind == SOLVABLE) PlantSolution(p, point);
  for (PetscInt i = 0; i < p->n + p->m; i++) p->unit[i] = PetscPowReal(10, decades * (2 * Uniform(p) - 1));
  p->cost = PetscPowReal(10, decades * (2 * Uniform(p) - 1));
}

static PetscErrorCode CreateMatrix(const Program *p, PetscBool hessian, Mat *mat)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, hessian ? p->n : p->m, p->n, p->n, NULL, p->n,
                         NULL, mat));
  PetscCall(MatGetOwnershipRange(*mat, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt j = 0; j < p->n; j++) {
      const PetscReal entry = hessian ? p->cost * p->Q[i][j] / (p->unit[i] * p->unit[j])
                                      : p->unit[p->n + i] * p->A[p->n + i][j] / p->unit[j];

      if (entry != 0) PetscCall(MatSetValue(*mat, i, j, entry, INSERT_VALUES));
    }
  PetscCall(MatAssemblyBegin(*mat, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*mat, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries are factor values unit^power. */
static PetscErrorCode CreateVector(PetscInt size, const PetscReal values[], PetscReal factor, const PetscReal unit[],
                                   int power, Vec *v)
{
  PetscInt     first, end;
  PetscScalar *entries;

  PetscFunctionBeginUser;
  PetscCall(VecCreate(PETSC_COMM_WORLD, v));
  PetscCall(VecSetSizes(*v, PETSC_DECIDE, size));
  PetscCall(VecSetType(*v, VECSTANDARD));
  PetscCall(VecGetOwnershipRange(*v, &first, &end));
  PetscCall(VecGetArray(*v, &entries));
  for (PetscInt i = first; i < end; i++) entries[i - first] = factor * values[i] * PetscPowRealInt(unit[i], power);
  PetscCall(VecRestoreArray(*v, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every rank gets factor v unit^power. */
static PetscErrorCode Read(Vec v, PetscReal factor, const PetscReal unit[], int power, PetscReal values[])
{
  PetscInt           first, end, size;
  const PetscScalar *entries;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(v, &size));
  PetscCall(VecGetOwnershipRange(v, &first, &end));
  PetscCall(VecGetArrayRead(v, &entries));
  for (PetscInt i = first; i < end; i++) values[i] = factor * entries[i - first] * PetscPowRealInt(unit[i], power);
  PetscCall(VecRestoreArrayRead(v, &entries));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, (PetscMPIInt)size, MPIU_REAL, MPIU_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gradient(SNES snes, Vec x, Vec F, void *q)
{
  Mat Q;

  PetscFunctionBeginUser;
  PetscCall(SNESGetJacobian(snes, NULL, &Q, NULL, NULL));
  PetscCall(MatMultAdd(Q, x, q, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Constant(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec x, PETSC_UNUSED Mat J, PETSC_UNUSED Mat P,
                               PETSC_UNUSED void *context)
{
  return PETSC_SUCCESS;
}

static PetscErrorCode ReadAnswer(const Program *p, SNES snes, Vec x, Answer *answer)
{
  Vec y, z, evidence;

  PetscFunctionBeginUser;
  *answer = (Answer){0};
  PetscCall(SNESGetConvergedReason(snes, &answer->reason));
  PetscCall(SNESGetIterationNumber(snes, &answer->steps));
  PetscCall(SNESProxGetVerdict(snes, &answer->verdict, &evidence, NULL));
  PetscCall(SNESProxGetMultipliers(snes, &y, &z));
  PetscCall(Read(x, 1, p->unit, -1, answer->x));
  PetscCall(Read(z, 1 / p->cost, p->unit, 1, answer->dual));
  PetscCall(Read(y, 1 / p->cost, p->unit + p->n, 1, answer->dual + p->n));
  if (answer->verdict == SNES_PROX_VERDICT_INFEASIBLE)
    PetscCall(Read(evidence, 1, p->unit + p->n, 1, answer->evidence));
  if (answer->verdict == SNES_PROX_VERDICT_UNBOUNDED) PetscCall(Read(evidence, 1, p->unit, -1, answer->evidence));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const Program *p, Answer *answer)
{
  SNES         snes;
  ProxOperator box;
  Mat          Q, A;
  Vec          x, F, q, sides[4];

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(p, PETSC_TRUE, &Q));
  PetscCall(CreateMatrix(p, PETSC_FALSE, &A));
  PetscCall(CreateVector(p->n, p->q, p->cost, p->unit, -1, &q));
  PetscCall(CreateVector(p->n, p->q, 0, p->unit, 0, &x));
  for (int k = 0; k < 4; k++) {
    const PetscInt first = k < 2 ? 0 : p->n;

    PetscCall(
        CreateVector(k < 2 ? p->n : p->m, (k % 2 ? p->upper : p->lower) + first, 1, p->unit + first, 1, &sides[k]));
  }
  PetscCall(VecDuplicate(x, &F));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, SNESPROXMULT));
  PetscCall(SNESSetFunction(snes, F, Gradient, q));
  PetscCall(SNESSetJacobian(snes, Q, Q, Constant, NULL));
  PetscCall(SNESVISetVariableBounds(snes, sides[0], sides[1]));
  PetscCall(ProxOperatorCreate(PETSC_COMM_WORLD, &box));
  PetscCall(ProxOperatorSetType(box, PROXOPERATORBOX));
  PetscCall(ProxOperatorSetBounds(box, 0, sides[2], 0, sides[3]));
  PetscCall(SNESProxSetConstraintMatrix(snes, A, NULL));
  PetscCall(SNESProxSetConstraintOperator(snes, box));
  PetscCall(SNESProxSetQuadratic(snes, PETSC_TRUE, 0));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(ReadAnswer(p, snes, x, answer));
  PetscCall(SNESDestroy(&snes));
  PetscCall(ProxOperatorDestroy(&box));
  for (int k = 0; k < 4; k++) PetscCall(VecDestroy(&sides[k]));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&F));
  PetscCall(MatDestroy(&Q));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unlike fmax(), it does not overlook a NaN. */
static PetscReal Worse(PetscReal error, PetscReal residual)
{
  return isnan(residual) ? INFINITY : PetscMax(error, PetscAbsReal(residual));
}

/* The natural residual. Without multipliers that is the violation. */
static PetscReal PrimalError(const Program *p, const PetscReal x[], const PetscReal dual[])
{
  PetscReal error = 0;

  for (PetscInt i = 0; i < p->n + p->m; i++) {
    const PetscReal value = Dot(p->n, p->A[i], x);

    error = Worse(error, PetscClipInterval(dual ? dual[i] : 0, p->lower[i] - value, p->upper[i] - value));
  }
  return error;
}

static PetscReal DualError(const Program *p, const Answer *answer)
{
  PetscReal error = 0;

  for (PetscInt j = 0; j < p->n; j++) {
    PetscReal sum = p->q[j] + Dot(p->n, p->Q[j], answer->x);

    for (PetscInt i = 0; i < p->n + p->m; i++) sum += p->A[i][j] * answer->dual[i];
    error = Worse(error, sum);
  }
  return error;
}

/* What pushes against an open side, over the margin of Farkas's inequality. */
static PetscReal FarkasError(const Program *p, const PetscReal y[])
{
  PetscReal error = 0, support = 0;

  for (PetscInt i = 0; i < p->n + p->m; i++) {
    PetscReal dual = i < p->n ? 0 : y[i - p->n];

    for (PetscInt k = 0; k < p->m && i < p->n; k++) dual -= p->A[p->n + k][i] * y[k];
    const PetscReal bound = dual > 0 ? p->upper[i] : p->lower[i];

    if (isinf(bound)) error = Worse(error, dual);
    else support += dual * bound;
  }
  return support < 0 ? error / -support : INFINITY;
}

/* What curves or moves towards a bound, over the slope. */
static PetscReal RayError(const Program *p, const PetscReal d[])
{
  const PetscReal slope = Dot(p->n, p->q, d);
  PetscReal       error = 0;

  for (PetscInt i = 0; i < p->n + p->m; i++) {
    const PetscReal move = Dot(p->n, p->A[i], d);

    if (!isinf(move > 0 ? p->upper[i] : p->lower[i])) error = Worse(error, move);
    if (i < p->n) error = Worse(error, Dot(p->n, p->Q[i], d));
  }
  return slope < 0 ? error / -slope : INFINITY;
}

static PetscReal Error(const Program *p, const Answer *answer)
{
  if (answer->reason > 0) return Worse(PrimalError(p, answer->x, answer->dual), DualError(p, answer));
  if (answer->verdict == SNES_PROX_VERDICT_INFEASIBLE) return FarkasError(p, answer->evidence);
  if (answer->verdict != SNES_PROX_VERDICT_UNBOUNDED) return INFINITY;
  return Worse(PrimalError(p, answer->x, NULL), RayError(p, answer->evidence));
}

static PetscErrorCode Check(PetscReal decades, PetscInt unknowns, PetscInt seeds)
{
  static Program p;
  PetscInt       first = 0, wrong = 0, undecided = 0, steps = 0, solved = 0, infeasible = 0;
  PetscMPIInt    ranks;
  Answer         answer;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  if (ranks > 1) seeds /= 20;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-first", &first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seeds", &seeds, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-unknowns", &unknowns, NULL));
  Expect(unknowns >= 2 && unknowns <= MOST, "-unknowns must be from 2 to %d", MOST);
  for (PetscInt seed = first; seed < first + seeds; seed++) {
    Generate(seed, unknowns, decades, &p);
    PetscCall(Solve(&p, &answer));
    steps += answer.steps;
    solved += answer.reason > 0;
    infeasible += answer.verdict == SNES_PROX_VERDICT_INFEASIBLE;
    if (Error(&p, &answer) <= 1e-5) continue;
    ++*(answer.reason > 0 || answer.verdict ? &wrong : &undecided);
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Seed %" PetscInt_FMT ": %s, verdict %s, error %g\n", seed,
                          SNESConvergedReasons[answer.reason], SNESProxVerdicts[answer.verdict],
                          (double)Error(&p, &answer)));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "%" PetscInt_FMT " solved, %" PetscInt_FMT " infeasible, %" PetscInt_FMT
                        " unbounded; %.1f steps each\n",
                        solved, infeasible, seeds - solved - infeasible - undecided, (double)steps / seeds));
  Expect(!wrong && !undecided, "%" PetscInt_FMT " answers are wrong, and %" PetscInt_FMT " missing", wrong, undecided);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WholeNumbers(void)
{
  return Check(0, 8, 600);
}

static PetscErrorCode Rescaled(void)
{
  return Check(6, 8, 600);
}

static PetscErrorCode Larger(void)
{
  return Check(3, 40, 100);
}

TEST_MAIN(TEST(WholeNumbers), TEST(Rescaled), TEST(Larger))
