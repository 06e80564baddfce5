/* Small equations that break Newton's method, and the verdicts on those that have no answer. */
#include "small.h"

#define SCALAR(name, value, slope)                                                                                     \
  static void name(PETSC_UNUSED PetscInt n, const PetscReal x[], PetscReal f[])                                        \
  {                                                                                                                    \
    const PetscReal u = x[0];                                                                                          \
    f[0]              = (value);                                                                                       \
  }                                                                                                                    \
  static void name##Slope(PETSC_UNUSED PetscInt n, const PetscReal x[], PetscReal J[])                                 \
  {                                                                                                                    \
    const PetscReal u = x[0];                                                                                          \
    J[0]              = (slope);                                                                                       \
  }

SCALAR(PipeAtRest, u *fabs(u) - 1, 2 * fabs(u))
SCALAR(SingularRoot, u *fabs(u), 2 * fabs(u))
SCALAR(ZeroOverZero, u + u * sqrt(u * u) - 2, 1 + sqrt(u * u) + u * u / sqrt(u * u))
SCALAR(Steep, u + pow(fmax(u, 0), 20) - 100, 1 + 20 * pow(fmax(u, 0), 19))
SCALAR(SquareRoot, sqrt(u) - 3, 0.5 / sqrt(u))
SCALAR(NegativeRoot, 3 - sqrt(-u), 0.5 / sqrt(-u))
SCALAR(Logarithm, log(u), 1 / u)
SCALAR(Exponential, exp(u) - 2, exp(u))
SCALAR(Arctan, atan(u - 5), 1 / (1 + PetscSqr(u - 5)))
SCALAR(Falling, 8 - u * u * u, -3 * u * u)
SCALAR(FarRamp, fmax(u - 1e10, 0) - 1e9, u > 1e10)
SCALAR(FarLogarithm, log(1 + u) - 60, 1 / (1 + u))
SCALAR(FarSlope, atan(u) + 1e-20 * u - 1.6, 1 / (1 + u * u) + 1e-20)
SCALAR(Foggy, u *u *u - 8, u < 50 ? 3 * u * u : NAN)
SCALAR(Bounded, atan(u) - 1.6, 1 / (1 + u * u))
SCALAR(Parabola, u *u + 1, 2 * u)

#define EQUATION(name)                                                                                                 \
  {                                                                                                                    \
    .n = 1, .function = (name), .jacobian = name##Slope                                                                \
  }

static PetscErrorCode Scalars(void)
{
  /* clang-format off */
  const struct {
    Small     small;
    PetscReal start, root, error;
  } cases[] = {
    {EQUATION(PipeAtRest),   0,     1,                 1e-7},
    {EQUATION(SingularRoot), 1,     0,                 1e-4},
    {EQUATION(ZeroOverZero), 0,     1,                 1e-7},
    {EQUATION(Steep),        100,   1.2581286949,      1e-6},
    {EQUATION(SquareRoot),   0,     9,                 1e-6},
    {EQUATION(SquareRoot),   1e4,   9,                 1e-5},
    {EQUATION(NegativeRoot), 0,     -9,                1e-6},
    {EQUATION(Logarithm),    1e6,   1,                 1e-6},
    {EQUATION(Exponential),  -30,   0.6931471805599,   1e-7},
    {EQUATION(Exponential),  300,   0.6931471805599,   1e-6},
    {EQUATION(Arctan),       1e6,   5,                 1e-7},
    {EQUATION(Falling),      1e3,   2,                 1e-6},
    {EQUATION(Foggy),        100,   2,                 1e-6},
    {EQUATION(FarRamp),      0,     1.1e10,            1e2},
    {EQUATION(FarLogarithm), 0,     1.14200738981e26,  1e20},
    {EQUATION(FarSlope),     0,     2.92036732051e18,  1e13},
  };
  /* clang-format on */

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    Small small = cases[k].small;

    PetscCall(SmallCreate(&small, cases[k].start));
    PetscCall(SmallSolve(&small));
    Expect(small.reason > 0 && fabs(small.solution[0] - cases[k].root) <= cases[k].error && small.its <= 50,
           "Equation %zu: %s at %.12g after %" PetscInt_FMT, k, SNESConvergedReasons[small.reason], small.solution[0],
           small.its);
    PetscCall(SmallDestroy(&small));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal load[2];

static void Spring(PETSC_UNUSED PetscInt n, const PetscReal x[], PetscReal f[])
{
  f[0] = x[0] - x[1] - load[0];
  f[1] = x[1] - x[0] - load[1];
}

static void SpringMatrix(PETSC_UNUSED PetscInt n, PETSC_UNUSED const PetscReal x[], PetscReal J[])
{
  J[0] = J[3] = 1;
  J[1] = J[2] = -1;
}

static PetscErrorCode NearestRoot(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) {
    Small small = {.n = 2, .function = Spring, .jacobian = SpringMatrix};

    load[0] = 1, load[1] = -1;
    PetscCall(TestOptions("%s %s", k % 2 ? "-ksp_type gmres" : "", k / 2 ? "-snes_rtol 1e-14" : ""));
    PetscCall(SmallCreate(&small, 3));
    PetscCall(SmallSolve(&small));
    Expect(small.reason > 0 && fabs(small.solution[0] - 3.5) + fabs(small.solution[1] - 2.5) < 1e-6,
           "Variant %d found (%g, %g)", k, small.solution[0], small.solution[1]);
    PetscCall(SmallDestroy(&small));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectNoRoot(Small *small, const PetscReal least[])
{
  SNESProxVerdict verdict;
  Vec             evidence;
  PetscReal       radius;

  PetscFunctionBeginUser;
  PetscCall(SmallCreate(small, 0));
  PetscCall(SmallSolve(small));
  PetscCall(SNESProxGetVerdict(small->snes, &verdict, &evidence, &radius));
  Expect(small->reason < 0 && verdict == SNES_PROX_VERDICT_NO_ROOT, "%s, verdict %s",
         SNESConvergedReasons[small->reason], SNESProxVerdicts[verdict]);
  Expect(small->its <= 10 && radius > 1e11 * fabs(least[0]), "Radius %g after %" PetscInt_FMT " steps", radius,
         small->its);
  PetscCall(SmallSet(small->x, least));
  PetscCall(ExpectNear(evidence, small->x, 1e-4 * fabs(least[0]), "The least vector of the range"));
  PetscCall(SmallDestroy(small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A net of 6 x 6 knots in a frame, whose threads pull with less than 1: the 24 at the frame cannot carry 36. */
static void Net(PETSC_UNUSED PetscInt n, const PetscReal x[], PetscReal f[])
{
  for (int i = 0; i < 36; i++) {
    const PetscReal ends[] = {i % 6 ? x[i - 1] : 0, (i + 1) % 6 ? x[i + 1] : 0, i >= 6 ? x[i - 6] : 0,
                              i < 30 ? x[i + 6] : 0};

    f[i] = -1;
    for (int k = 0; k < 4; k++) f[i] += tanh(pow(x[i] - ends[k], 3));
  }
}

/* The steps need not have settled on a direction when they run out. */
static PetscErrorCode NoRootAtTheEnd(void)
{
  Small           net = {.n = 36, .function = Net};
  SNESProxVerdict verdict;
  Vec             evidence;
  PetscReal       e[SMALL_MOST], x[SMALL_MOST], f[SMALL_MOST];

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-snes_max_it 4"));
  PetscCall(SmallCreate(&net, 0));
  PetscCall(SmallSolve(&net));
  PetscCall(SNESProxGetVerdict(net.snes, &verdict, &evidence, NULL));
  Expect(net.reason == SNES_DIVERGED_LOCAL_MIN && verdict == SNES_PROX_VERDICT_NO_ROOT, "%s, verdict %s",
         SNESConvergedReasons[net.reason], SNESProxVerdicts[verdict]);
  PetscCall(SmallGet(evidence, e));
  for (int seed = 0; seed < 50; seed++) {
    PetscReal excess = 0;

    for (int i = 0; i < 36; i++) x[i] = seed * (TestRandom(seed, i, 0) - 10 * e[i]);
    Net(36, x, f);
    for (int i = 0; i < 36; i++) excess += (f[i] - e[i]) * e[i];
    Expect(excess > -1e-9, "<F(x) - e, e> is %g", excess);
  }
  PetscCall(SmallDestroy(&net));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoRoot(void)
{
  Small spring = {.n = 2, .function = Spring, .jacobian = SpringMatrix}, bounded = EQUATION(Bounded);

  PetscFunctionBeginUser;
  PetscCall(ExpectNoRoot(&bounded, (PetscReal[]){PETSC_PI / 2 - 1.6}));
  load[0] = load[1] = 1;
  PetscCall(ExpectNoRoot(&spring, (PetscReal[]){-1, -1}));
  load[0] = 1, load[1] = -0.998;
  PetscCall(ExpectNoRoot(&spring, (PetscReal[]){-1e-3, -1e-3}));
  PetscCall(TestOptions("-ksp_type gmres"));
  PetscCall(ExpectNoRoot(&spring, (PetscReal[]){-1e-3, -1e-3}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NotMonotone(void)
{
  Small           small = EQUATION(Parabola);
  SNESProxVerdict verdict;
  PetscReal       slope, fnorm, history[201], least = PETSC_INFINITY;
  PetscInt        count;

  PetscFunctionBeginUser;
  PetscCall(SmallCreate(&small, 3));
  PetscCall(SNESSetConvergenceHistory(small.snes, history, NULL, 201, PETSC_TRUE));
  PetscCall(SmallSolve(&small));
  PetscCall(SNESProxGetVerdict(small.snes, &verdict, NULL, &slope));
  Expect(small.reason < 0 && verdict == SNES_PROX_VERDICT_NOT_MONOTONE && slope < 0, "%s, verdict %s",
         SNESConvergedReasons[small.reason], SNESProxVerdicts[verdict]);
  PetscCall(SNESGetConvergenceHistory(small.snes, NULL, NULL, &count));
  for (PetscInt k = 0; k < count; k++) least = fmin(least, history[k]);
  PetscCall(SNESGetFunctionNorm(small.snes, &fnorm));
  Expect(fnorm == least && PetscSqr(small.solution[0]) + 1 == least, "It ended at %g, but had seen %g", fnorm, least);
  PetscCall(SmallDestroy(&small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Turning(PETSC_UNUSED PetscInt n, const PetscReal x[], PetscReal f[])
{
  f[0] = 0.01 * x[0] + x[1];
  f[1] = 0.01 * x[1] - x[0];
}

static void Never(PETSC_UNUSED PetscInt n, PETSC_UNUSED const PetscReal x[], PetscReal out[])
{
  out[0] = NAN;
}

static PetscErrorCode Hopeless(void)
{
  Small outside = EQUATION(Logarithm), broken = {.n = 2, .function = Turning, .jacobian = Never};

  PetscFunctionBeginUser;
  PetscCall(SmallCreate(&outside, -1));
  PetscCall(SmallSolve(&outside));
  Expect(strstr(SNESConvergedReasons[outside.reason], "NAN") && outside.solution[0] == -1, "A NaN at the start gave %s",
         SNESConvergedReasons[outside.reason]);
  PetscCall(SmallCreate(&broken, 2));
  PetscCall(SmallSolve(&broken));
  Expect(broken.reason == SNES_DIVERGED_JACOBIAN_DOMAIN && hypot(broken.solution[0], broken.solution[1]) <= hypot(2, 2),
         "A NaN Jacobian gave %s", SNESConvergedReasons[broken.reason]);
  PetscCall(SmallDestroy(&outside));
  PetscCall(SmallDestroy(&broken));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -((u')^3)' = 1 between zeros, whose Jacobian is zero at the start. */
static void Membrane(PetscInt n, const PetscReal x[], PetscReal f[])
{
  for (PetscInt i = 0; i < n; i++)
    f[i] = pow(n + 1, 4) * (pow(x[i] - (i ? x[i - 1] : 0), 3) + pow(x[i] - (i + 1 < n ? x[i + 1] : 0), 3)) - 1;
}

static PetscErrorCode FlatStart(void)
{
  const char *variants[] = {"", "-ksp_type gmres", "-ksp_type gmres -ksp_gmres_restart 70 -snes_mf"};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(variants); k++) {
    Small small = {.n = 31, .function = Membrane};

    PetscCall(TestOptions("%s", variants[k]));
    PetscCall(SmallCreate(&small, 0));
    PetscCall(SmallSolve(&small));
    Expect(small.reason > 0 && small.its <= 20, "%s: %s after %" PetscInt_FMT, variants[k],
           SNESConvergedReasons[small.reason], small.its);
    for (PetscInt i = 0; i < small.n; i++) {
      const PetscReal exact = 0.75 * (pow(2, -4. / 3) - pow(fabs((i + 1.0) / (small.n + 1) - 0.5), 4. / 3));

      Expect(fabs(small.solution[i] - exact) < 1e-3, "%g in place of %g", small.solution[i], exact);
    }
    PetscCall(SmallDestroy(&small));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(Scalars), TEST(NearestRoot), TEST(NoRoot), TEST(NoRootAtTheEnd), TEST(NotMonotone), TEST(Hopeless),
          TEST(FlatStart))
