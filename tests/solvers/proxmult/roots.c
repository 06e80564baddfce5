/* Equations without constraints, at any scale: success where there is a root, and only there. */
#include "small.h"

static PetscReal scale, missing;
static PetscInt  seed;

static PetscErrorCode Solve(Small *small, PetscReal start, const char options[])
{
  PetscFunctionBeginUser;
  PetscCall(TestOptions("-snes_type proxmult %s", options));
  PetscCall(SmallCreate(small, start));
  PetscCall(SmallSolve(small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A chain with free ends, whose loads add up to what is missing. */
static void FreeChain(PetscInt n, const PetscReal x[], PetscReal f[])
{
  for (PetscInt i = 0; i < n; i++) f[i] = -scale * missing;
  for (PetscInt i = 0; i + 1 < n; i++) {
    const PetscReal force = scale * (x[i] - x[i + 1] - (seed ? TestRandom(seed, i, 0) : 0));

    f[i] += force;
    f[i + 1] -= force;
  }
}

static void FreeChainJacobian(PetscInt n, PETSC_UNUSED const PetscReal x[], PetscReal J[])
{
  for (PetscInt i = 0; i + 1 < n; i++) {
    J[i * n + i] += scale;
    J[(i + 1) * n + i + 1] += scale;
    J[i * n + i + 1] = J[(i + 1) * n + i] = -scale;
  }
}

static PetscErrorCode NoRootIsSaid(void)
{
  Small           small = {.n = 2, .function = FreeChain, .jacobian = FreeChainJacobian};
  SNESProxVerdict verdict;

  PetscFunctionBeginUser;
  scale = missing = 1;
  seed            = 0;
  PetscCall(Solve(&small, 0, ""));
  PetscCall(SNESProxGetVerdict(small.snes, &verdict, NULL, NULL));
  Expect(small.reason < 0 && verdict == SNES_PROX_VERDICT_NO_ROOT, "%s, verdict %s", SNESConvergedReasons[small.reason],
         SNESProxVerdicts[verdict]);
  PetscCall(SmallDestroy(&small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Far enough out, any residual is small beside its terms. */
static PetscErrorCode RunningAwayIsNoSuccess(void)
{
  const char *const options[] = {"", "-snes_prox_route ips", "-snes_atol 1e-30", "-ksp_type gmres -pc_type none"};
  PetscInt          seeds     = 60;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seeds", &seeds, NULL));
  for (seed = 1; seed <= seeds; seed++) {
    Small small = {.n = 2 + seed % 7, .function = FreeChain, .jacobian = FreeChainJacobian};

    scale   = PetscPowReal(10, 12 * TestRandom(seed, 0, 1));
    missing = seed % 5 ? PetscPowReal(10, 3 * TestRandom(seed, 0, 2) - 2) : 0;
    PetscCall(Solve(&small, seed % 3 ? 0 : 10, options[missing > 0 ? seed % 4 : 0]));
    Expect((small.reason > 0) == (missing == 0), "Seed %d, scale %g, %g missing: %s at %g", (int)seed, scale, missing,
           SNESConvergedReasons[small.reason], small.solution[0]);
    PetscCall(SmallDestroy(&small));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A floor holds the chain if its loads point down, and otherwise there is no solution. */
static PetscErrorCode NoRootWithinBounds(void)
{
  PetscFunctionBeginUser;
  for (seed = 1; seed <= 24; seed++) {
    Small           small = {.n = 2 + seed % 7, .function = FreeChain, .jacobian = FreeChainJacobian};
    Vec             lower, upper;
    SNESProxVerdict verdict;

    scale   = PetscPowReal(10, 3 * TestRandom(seed, 0, 1));
    missing = (seed % 3 ? 1 : -1) * PetscPowReal(10, TestRandom(seed, 0, 2));
    PetscCall(TestOptions("-snes_type proxmult"));
    PetscCall(SmallCreate(&small, 1));
    PetscCall(VecDuplicate(small.x, &lower));
    PetscCall(VecDuplicate(small.x, &upper));
    PetscCall(VecZeroEntries(lower));
    PetscCall(VecSet(upper, PETSC_INFINITY));
    PetscCall(SNESVISetVariableBounds(small.snes, lower, upper));
    PetscCall(SmallSolve(&small));
    PetscCall(SNESProxGetVerdict(small.snes, &verdict, NULL, NULL));
    Expect(missing < 0 ? small.reason > 0 : small.reason < 0 && verdict == SNES_PROX_VERDICT_NO_ROOT,
           "Seed %d, scale %g, %g missing: %s, verdict %s", (int)seed, scale, missing,
           SNESConvergedReasons[small.reason], SNESProxVerdicts[verdict]);
    PetscCall(VecDestroy(&lower));
    PetscCall(VecDestroy(&upper));
    PetscCall(SmallDestroy(&small));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Fading(PETSC_UNUSED PetscInt n, const PetscReal x[], PetscReal f[])
{
  f[0] = seed ? -exp(-x[0]) : x[0] - hypot(x[0], 1);
}

/* F tends to zero and has no root. Only where it has underflowed can it not be told from one. */
static PetscErrorCode FadingIsNoSuccess(void)
{
  PetscReal f;

  PetscFunctionBeginUser;
  for (seed = 0; seed < 2; seed++) {
    Small small = {.n = 1, .function = Fading};

    PetscCall(Solve(&small, 1, ""));
    Fading(1, small.solution, &f);
    Expect(small.reason < 0 || (!seed && f == 0), "Case %d: %s at %g", (int)seed, SNESConvergedReasons[small.reason],
           small.solution[0]);
    PetscCall(SmallDestroy(&small));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first two seeds make all rows but the first faint. The others give each unknown its own unit, and its row the
   inverse, which keeps F monotone. The root is 2 everywhere, in those units. */
static PetscReal Unit(PetscInt i)
{
  return seed > 1 ? PetscPowReal(10, 6 * TestRandom(seed, i, 0)) : 1;
}

static PetscReal RowUnit(PetscInt i)
{
  return seed > 1 ? scale * Unit(i) : i ? 1e-12 : 1;
}

static void ScaledChain(PetscInt n, const PetscReal x[], PetscReal f[])
{
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal u = Unit(i) * x[i];

    f[i] = RowUnit(i) * (i ? u - Unit(i - 1) * x[i - 1] + u * u * u - 8 : u - 2);
  }
}

static void ScaledChainJacobian(PetscInt n, const PetscReal x[], PetscReal J[])
{
  for (PetscInt i = 0; i < n; i++) {
    J[i * n + i] = RowUnit(i) * Unit(i) * (1 + (i ? 3 * PetscSqr(Unit(i) * x[i]) : 0));
    if (i) J[i * n + i - 1] = -RowUnit(i) * Unit(i - 1);
  }
}

static PetscErrorCode FaintRowsCount(void)
{
  PetscFunctionBeginUser;
  for (seed = 0; seed < 12; seed++) {
    Small small = {.n = 24, .function = ScaledChain, .jacobian = ScaledChainJacobian};

    scale = PetscPowReal(10, 12 * TestRandom(seed, 0, 1));
    PetscCall(Solve(&small, seed ? 0 : 1, ""));
    for (PetscInt i = 0; i < small.n; i++)
      Expect(small.reason > 0 && fabs(Unit(i) * small.solution[i] - 2) < 1e-6, "Seed %d: %s with x[%d] = %.9g",
             (int)seed, SNESConvergedReasons[small.reason], (int)i, small.solution[i]);
    PetscCall(SmallDestroy(&small));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Power(PETSC_UNUSED PetscInt n, const PetscReal x[], PetscReal f[])
{
  f[0] = scale * x[0] * pow(fabs(x[0]), seed);
}

static void PowerSlope(PETSC_UNUSED PetscInt n, const PetscReal x[], PetscReal J[])
{
  J[0] = scale * (seed + 1) * pow(fabs(x[0]), seed);
}

/* All terms vanish with the residual. */
static PetscErrorCode RootAtZero(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 12; k++) {
    Small small = {.n = 1, .function = Power, .jacobian = PowerSlope};

    seed  = k / 3;
    scale = PetscPowRealInt(1e12, k % 3 - 1);
    PetscCall(Solve(&small, 1, ""));
    Expect(small.reason > 0 && fabs(small.solution[0]) < 1e-8, "Power %d, scale %g: %s at %g", (int)seed + 1, scale,
           SNESConvergedReasons[small.reason], small.solution[0]);
    PetscCall(SmallDestroy(&small));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(NoRootIsSaid), TEST(RunningAwayIsNoSuccess), TEST(NoRootWithinBounds), TEST(FadingIsNoSuccess),
          TEST(FaintRowsCount), TEST(RootAtZero))
