/* proxnewton on small problems of the form x >= 0, F(x) >= 0, x'F(x) = 0. */
#include "small.h"

static PetscErrorCode AboveZero(PETSC_UNUSED SNES snes, Vec lower, PETSC_UNUSED Vec upper)
{
  return VecSet(lower, 0);
}

/* A success must be a solution. The SNES is left to the caller. */
static PetscErrorCode Solve(Small *small, const PetscReal start[], PetscReal tolerance)
{
  PetscReal f[SMALL_MOST];

  PetscFunctionBeginUser;
  PetscCall(SmallCreate(small, 0));
  PetscCall(SmallSet(small->x, start));
  PetscCall(SNESVISetComputeVariableBounds(small->snes, AboveZero));
  PetscCall(SmallSolve(small));
  small->function(small->n, small->solution, f);
  for (PetscInt i = 0; i < small->n && small->reason > 0; i++)
    Expect(small->solution[i] >= 0 && fabs(fmin(small->solution[i], f[i])) <= tolerance,
           "x = %g with F = %g is reported as a solution", small->solution[i], f[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSolved(Small *small, const PetscReal start[], PetscReal tolerance, PetscInt most,
                                   PetscInt seed)
{
  PetscFunctionBeginUser;
  PetscCall(Solve(small, start, tolerance));
  Expect(small->reason > 0 && small->its <= most, "Seed %" PetscInt_FMT ": %s after %" PetscInt_FMT " steps", seed,
         SNESConvergedReasons[small->reason], small->its);
  PetscCall(SmallDestroy(small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Zero, one, and then random points of growing size. */
static void Start(PetscInt seed, PetscReal x[])
{
  for (PetscInt i = 0; i < SMALL_MOST; i++)
    x[i] = seed < 2 ? seed : (1 + TestRandom(seed, i, 77)) * pow(10, seed % 5 - 1);
}

/* How many seeds to take of so many: all on one rank, times -repeat, and few on more. */
static PetscErrorCode Seeds(PetscInt all, PetscInt *seeds)
{
  PetscMPIInt size;
  PetscInt    repeat = 1;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-repeat", &repeat, NULL));
  *seeds = size > 1 ? 2 : all * repeat;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F = M x + q, for x in these units and F in their inverses. */
static struct {
  PetscReal M[SMALL_MOST][SMALL_MOST], q[SMALL_MOST], units[SMALL_MOST];
} Affine;

static void AffineFunction(PetscInt n, const PetscReal x[], PetscReal f[])
{
  for (PetscInt i = 0; i < n; i++) {
    f[i] = Affine.q[i];
    for (PetscInt j = 0; j < n; j++) f[i] += Affine.M[i][j] * Affine.units[j] * x[j];
    f[i] *= Affine.units[i];
  }
}

static void AffineJacobian(PetscInt n, PETSC_UNUSED const PetscReal x[], PetscReal J[])
{
  for (PetscInt k = 0; k < n * n; k++) J[k] = Affine.units[k / n] * Affine.M[k / n][k % n] * Affine.units[k % n];
}

static Small AffineBegin(PetscInt n)
{
  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt j = 0; j < n; j++) Affine.M[i][j] = 0;
    Affine.q[i]     = 0;
    Affine.units[i] = 1;
  }
  return (Small){.n = n, .function = AffineFunction, .jacobian = AffineJacobian};
}

/* The entry of a constraint A x >= b whose multiplier is the unknown "row". */
static void Couple(PetscInt row, PetscInt column, PetscReal entry)
{
  Affine.M[row][column] = entry;
  Affine.M[column][row] = -entry;
}

/* Dantzig's two plants and three markets: six flows, and five prices. */
static const PetscReal COSTS[] = {0.225, 0.153, 0.162, 0.225, 0.162, 0.126};

static Small Shipments(PetscReal first_supply)
{
  const PetscReal amounts[] = {first_supply, 600, -325, -300, -275};
  const Small     small     = AffineBegin(11);

  for (PetscInt k = 0; k < 6; k++) {
    Affine.q[k] = COSTS[k];
    Couple(6 + k / 3, k, -1);
    Couple(8 + k % 3, k, 1);
  }
  for (PetscInt k = 0; k < 5; k++) Affine.q[6 + k] = amounts[k];
  return small;
}

static PetscErrorCode Transport(void)
{
  PetscReal start[SMALL_MOST];
  PetscInt  seeds;

  PetscFunctionBeginUser;
  PetscCall(Seeds(10, &seeds));
  for (PetscInt seed = 0; seed < seeds; seed++) {
    Small     small = Shipments(350);
    PetscReal cost  = 0;

    Start(seed, start);
    PetscCall(ExpectSolved(&small, start, 1e-4, 30, seed));
    for (PetscInt k = 0; k < 6; k++) cost += COSTS[k] * small.solution[k];
    Expect(fabs(cost - 153.675) < 1e-4, "The cost is %.8g", cost);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A linear program with a planted solution, degenerate for most seeds. With a slope, it is a market whose suppliers'
   costs rise and whose demands fall with the price. */
static Small Program(PetscInt seed, PetscReal slope)
{
  const PetscInt columns = 10 + seed % 25, n = columns + 5 + seed % 17;
  const Small    small = AffineBegin(n);
  PetscReal      x[SMALL_MOST], f[SMALL_MOST];

  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt j = 0; j < columns && i >= columns; j++)
      if (TestRandom(seed, i, j) > 0.3) Couple(i, j, TestRandom(seed + 1, j, i));
    Affine.M[i][i] = slope * fmax(TestRandom(seed, i, 70), 0);
    x[i]           = fmax(TestRandom(seed, i, 71), 0) * pow(10, i < columns ? seed % 4 : 0);
  }
  AffineFunction(n, x, f);
  for (PetscInt i = 0; i < n; i++) Affine.q[i] = fmax(-TestRandom(seed, i, 71) - 0.2 * (seed % 3), 0) - f[i];
  return small;
}

static PetscErrorCode Programs(void)
{
  PetscReal start[SMALL_MOST];
  PetscInt  seeds;

  PetscFunctionBeginUser;
  PetscCall(Seeds(60, &seeds));
  PetscCall(TestOptions("-snes_atol 1e-8 -snes_rtol 0"));
  for (PetscInt seed = 0; seed < seeds; seed++) {
    Small small = Program(seed, seed % 2 ? 0.1 : 0);

    Start(seed % 7, start);
    PetscCall(ExpectSolved(&small, start, 1e-8, 40, seed));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the default tolerances, the answer must be one in the problem's own units. */
static PetscErrorCode AnyUnits(void)
{
  const PetscReal zero[SMALL_MOST] = {0};
  PetscInt        seeds;

  PetscFunctionBeginUser;
  PetscCall(Seeds(40, &seeds));
  for (PetscInt seed = 0; seed < seeds; seed++) {
    Small     small = Program(seed, 1);
    PetscReal f[SMALL_MOST], size = 0;

    for (PetscInt i = 0; i < small.n; i++) {
      Affine.M[i][i] += 0.1;
      Affine.units[i] = pow(10, 4 * TestRandom(seed, i % 3, 72));
      size            = fmax(size, fabs(Affine.q[i]));
    }
    PetscCall(ExpectSolved(&small, zero, INFINITY, 40, seed));
    AffineFunction(small.n, small.solution, f);
    for (PetscInt i = 0; i < small.n; i++)
      Expect(fabs(fmin(small.solution[i] * Affine.units[i], f[i] / Affine.units[i])) < 1e-5 * size,
             "Seed %" PetscInt_FMT ": x = %g with F = %g", seed, small.solution[i] * Affine.units[i],
             f[i] / Affine.units[i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Farkas's evidence: w <= 0 with <F(x), w> >= <w, w> for all x >= 0, so M'w >= 0 and q'w >= w'w. */
static PetscErrorCode ExpectNoSolution(Small *small, const PetscReal start[], PetscInt seed)
{
  SNESProxVerdict verdict;
  Vec             evidence;
  PetscReal       w[SMALL_MOST], radius, length = 0, gain = 0;

  PetscFunctionBeginUser;
  PetscCall(Solve(small, start, 0));
  PetscCall(SNESProxGetVerdict(small->snes, &verdict, &evidence, &radius));
  Expect(small->reason < 0 && verdict == SNES_PROX_VERDICT_NO_ROOT && radius > 1e3,
         "Seed %" PetscInt_FMT ": %s after %" PetscInt_FMT " steps, with the radius %g", seed,
         SNESConvergedReasons[small->reason], small->its, radius);
  PetscCall(SmallGet(evidence, w));
  for (PetscInt i = 0; i < small->n; i++) {
    Expect(w[i] <= 0, "The evidence leaves the bounds");
    length = hypot(length, w[i]);
    gain += Affine.q[i] * w[i];
  }
  Expect(length > 0 && gain >= 0.999 * length * length, "The evidence has the length %g, and gains %g", length, gain);
  for (PetscInt j = 0; j < small->n; j++) {
    PetscReal slope = 0;

    for (PetscInt i = 0; i < small->n; i++) slope += Affine.M[i][j] * w[i];
    Expect(slope >= -1e-3 * length, "The evidence loses %g along an axis", slope);
  }
  PetscCall(SmallDestroy(small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoSolution(void)
{
  PetscReal start[SMALL_MOST];
  PetscInt  seeds;

  PetscFunctionBeginUser;
  PetscCall(Seeds(10, &seeds));
  for (PetscInt seed = 0; seed < seeds; seed++) {
    Small small = Shipments(250); /* less than the demand */

    Start(seed, start);
    PetscCall(ExpectNoSolution(&small, start, seed));
    small          = AffineBegin(2);
    Affine.M[0][0] = 1;
    Affine.q[0] = Affine.q[1] = -1;
    PetscCall(ExpectNoSolution(&small, start, seed));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Josephy(PETSC_UNUSED PetscInt n, const PetscReal x[], PetscReal f[])
{
  const PetscReal a = x[0], b = x[1];

  f[0] = 3 * a * a + 2 * a * b + 2 * b * b + x[2] + 3 * x[3] - 6;
  f[1] = 2 * a * a + a + b * b + 3 * x[2] + 2 * x[3] - 2;
  f[2] = 3 * a * a + a * b + 2 * b * b + 2 * x[2] + 3 * x[3] - 1;
  f[3] = a * a + 3 * b * b + 2 * x[2] + 3 * x[3] - 3;
}

static void KojimaShindo(PetscInt n, const PetscReal x[], PetscReal f[])
{
  Josephy(n, x, f);
  f[1] += 7 * x[2];
  f[2] += 6 * x[3] - 8;
}

static void Mathiesen(PETSC_UNUSED PetscInt n, const PetscReal x[], PetscReal f[])
{
  const PetscReal income = 5 * x[2] + 3 * x[3];

  f[0] = -x[1] + x[2] + x[3];
  f[1] = x[0] - 0.9 * income / (x[1] + 1);
  f[2] = 5 - x[0] - 0.1 * income / (x[2] + 1);
  f[3] = 3 - x[0];
}

static void Billups(PETSC_UNUSED PetscInt n, const PetscReal x[], PetscReal f[])
{
  f[0] = PetscSqr(x[0] - 1) - 1.01;
}

/* An invariant capital stock: ten processes, and the prices of two capital goods and two resources. */
static void HansenKoopmans(PETSC_UNUSED PetscInt n, const PetscReal x[], PetscReal f[])
{
  const PetscReal in[2][10]  = {{2, 2, 2, 2, 2, 2, 2, 2, 2, 2}, {3, 3, 2, 2, 1, 1, 1, 0.5, 1, 0.5}};
  const PetscReal out[2][10] = {{1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 4, 3, 1.5, 1.5},
                                {2.7, 2.7, 1.8, 1.8, 0.9, 0.9, 0.9, 0.4, 2, 1.5}};
  const PetscReal use[2][10] = {{1, 1, 1, 1, 1, 1, 1, 1, 1, 1}, {0.5, 1.5, 1.5, 0.5, 0.5, 1.5, 1.5, 0.5, 0.5, 1.5}};
  const PetscReal yield[]    = {1, 2.5, 2.5, 1, 2, 3};
  PetscReal       goods[3]   = {0};

  for (int j = 0; j < 6; j++) goods[j / 2] += yield[j] * x[j];
  for (int j = 0; j < 10; j++)
    f[j] = j < 6 ? -0.2 * pow(goods[0] * goods[1] * goods[2], 0.2) * yield[j] / goods[j / 2] : 0;
  for (int i = 0; i < 2; i++) {
    f[10 + i] = 0;
    f[12 + i] = 0.8;
    for (int j = 0; j < 10; j++) {
      f[j] += (in[i][j] - 0.7 * out[i][j]) * x[10 + i] + use[i][j] * x[12 + i];
      f[10 + i] += (out[i][j] - in[i][j]) * x[j];
      f[12 + i] -= use[i][j] * x[j];
    }
  }
}

/* No method is sure to solve these, so it is the share that counts. */
static PetscErrorCode NotMonotone(void)
{
  const Small cases[] = {{.n = 4, .function = Josephy},
                         {.n = 4, .function = KojimaShindo},
                         {.n = 4, .function = Mathiesen},
                         {.n = 1, .function = Billups},
                         {.n = 14, .function = HansenKoopmans}};
  PetscReal   start[SMALL_MOST];
  PetscInt    seeds, solved = 0, steps = 0;

  PetscFunctionBeginUser;
  PetscCall(Seeds(20, &seeds));
  PetscCall(TestOptions("-snes_atol 1e-8 -snes_rtol 0"));
  for (PetscInt k = 0; k < 5 * seeds; k++) {
    Small small = cases[k % 5];

    Start(k == 4 ? 2 : k / 5, start); /* the last has no value at zero */
    PetscCall(Solve(&small, start, 1e-8));
    solved += small.reason > 0;
    steps += small.reason > 0 ? small.its : 0;
    PetscCall(SmallDestroy(&small));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " of %" PetscInt_FMT " solved, in %.1f steps\n", solved,
                        5 * seeds, (double)steps / solved));
  Expect(solved >= 0.93 * 5 * seeds, "That is too few");
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(Transport), TEST(Programs), TEST(AnyUnits), TEST(NoSolution), TEST(NotMonotone))
