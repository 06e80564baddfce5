#include "program.h"

typedef enum { RANDOM, RAY, SOLVABLE, KINDS } Kind;

static PetscReal Uniform(Program *p)
{
  return (1 + TestRandom(p->seed, p->draws++, 0)) / 2;
}

static PetscInt Between(Program *p, PetscInt least, PetscInt most)
{
  return least + (PetscInt)(Uniform(p) * (most - least + 1));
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

/* The point's slack is inside, on the surface or at the vertex, unless it is shifted; and the ray points inside. For a
   solution, a multiplier to match goes into q. */
static void DrawCone(Program *p, Kind kind, const PetscReal ray[], const PetscReal point[])
{
  const PetscInt head = p->n + p->m, size = Between(p, 2, 5), face = Between(p, 0, 3), force = Between(p, 0, 2);
  PetscReal      s[5] = {0}, z[5] = {0};

  for (PetscInt k = 1; k < size; k++) {
    s[k] = face == 0 ? 0 : Between(p, -2, 2);
    z[k] = face == 0 ? Between(p, -1, 1) : face == 1 ? -s[k] : 0;
  }
  s[0] = PetscSqrtReal(Dot(size, s, s)) + (face > 1);
  z[0] = PetscSqrtReal(Dot(size, z, z)) + (face == 0);
  if (kind == RANDOM) s[0] += Between(p, -2, 2);
  for (PetscInt k = 0, i = head; k < size; k++, i++) {
    if (k || kind == RAY || Uniform(p) < 0.8) DrawRow(p, ray, p->A[i]);
    if (!k && kind == RAY) p->A[i][p->n - 1] += Between(p, 0, 1);
    p->lower[i] = Dot(p->n, p->A[i], point) - s[k];
    p->upper[i] = INFINITY;
    for (PetscInt j = 0; j < p->n && kind == SOLVABLE; j++) p->q[j] += force * z[k] * p->A[i][j];
  }
  p->m += size;
  p->first[++p->cones] = head + size;
}

static void DrawUnits(Program *p, PetscReal decades)
{
  for (PetscInt i = 0; i < p->n + p->m; i++) p->unit[i] = PetscPowReal(10, decades * (2 * Uniform(p) - 1));
  for (PetscInt k = 0; k < p->cones; k++) /* a weight makes up for the head's unit */
    for (PetscInt i = p->first[k] + 2; i < p->first[k + 1]; i++) p->unit[i] = p->unit[i - 1];
  p->cost = PetscPowReal(10, decades * (2 * Uniform(p) - 1));
}

void ProgramGenerate(PetscInt seed, PetscInt unknowns, PetscInt cones, PetscReal decades, Program *p)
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
  p->first[0] = p->n + p->m;
  for (PetscInt k = cones ? Between(p, 1, cones) : 0; k > 0; k--) DrawCone(p, kind, ray, point);
  DrawUnits(p, decades);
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

/* Turns the box into one with cones, and gives them their vertex. */
static PetscErrorCode AddCones(const Program *p, ProxOperator T, Vec *b)
{
  PetscReal vertex[MOST] = {0}, weight[MOST];
  PetscInt  numbers[MOST], first, end;
  Vec       weights;
  IS        groups;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < p->m; i++) numbers[i] = -1;
  for (PetscInt k = 0; k < p->cones; k++) {
    weight[k] = p->unit[p->first[k] + 1] / p->unit[p->first[k]];
    for (PetscInt i = p->first[k]; i < p->first[k + 1]; i++) numbers[i - p->n] = k, vertex[i - p->n] = p->lower[i];
  }
  PetscCall(CreateVector(p->m, vertex, 1, p->unit + p->n, 1, b));
  PetscCall(CreateVector(p->cones, weight, 1, p->unit, 0, &weights));
  PetscCall(VecGetOwnershipRange(*b, &first, &end));
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, end - first, numbers + first, PETSC_COPY_VALUES, &groups));
  PetscCall(ProxOperatorSetType(T, PROXOPERATORSOCBOX));
  PetscCall(ProxOperatorSetGroups(T, groups));
  PetscCall(ProxOperatorSetWeights(T, 1, weights));
  PetscCall(ISDestroy(&groups));
  PetscCall(VecDestroy(&weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProgramSolve(const Program *p, Answer *answer)
{
  SNES         snes;
  ProxOperator box;
  Mat          Q, A;
  Vec          x, F, q, sides[4], b = NULL;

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
  if (p->cones) PetscCall(AddCones(p, box, &b));
  PetscCall(SNESProxSetConstraintMatrix(snes, A, b));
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
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&F));
  PetscCall(MatDestroy(&Q));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
