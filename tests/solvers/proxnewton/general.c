/* On equations that are not monotone, proxnewton solves as many as newtonls. Most are from More, Garbow and Hillstrom,
   ACM Trans. Math. Softw. 7 (1981), with their starts times 1, 10 and 100. */
#include "small.h"

#define SYSTEM(name) static void name(PETSC_UNUSED PetscInt n, const PetscReal x[], PetscReal f[])

SYSTEM(Rosenbrock)
{
  f[0] = 10 * (x[1] - x[0] * x[0]);
  f[1] = 1 - x[0];
}

SYSTEM(RosenbrockGradient)
{
  f[0] = -400 * x[0] * (x[1] - x[0] * x[0]) - 2 * (1 - x[0]);
  f[1] = 200 * (x[1] - x[0] * x[0]);
}

SYSTEM(PowellSingular)
{
  f[0] = x[0] + 10 * x[1];
  f[1] = sqrt(5) * (x[2] - x[3]);
  f[2] = PetscSqr(x[1] - 2 * x[2]);
  f[3] = sqrt(10) * PetscSqr(x[0] - x[3]);
}

SYSTEM(PowellScaled)
{
  f[0] = 1e4 * x[0] * x[1] - 1;
  f[1] = exp(-x[0]) + exp(-x[1]) - 1.0001;
}

SYSTEM(Helix)
{
  f[0] = 10 * (x[2] - 10 * (atan(x[1] / x[0]) / (2 * PETSC_PI) + (x[0] < 0 ? 0.5 : 0)));
  f[1] = 10 * (hypot(x[0], x[1]) - 1);
  f[2] = x[2];
}

SYSTEM(Brown)
{
  PetscReal sum = 0, product = 1;

  for (PetscInt i = 0; i < n; i++) sum += x[i], product *= x[i];
  for (PetscInt i = 0; i < n; i++) f[i] = i < n - 1 ? x[i] + sum - (n + 1) : product - 1;
}

SYSTEM(Trigonometric)
{
  PetscReal sum = 0;

  for (PetscInt i = 0; i < n; i++) sum += cos(x[i]);
  for (PetscInt i = 0; i < n; i++) f[i] = n - sum + (i + 1) * (1 - cos(x[i])) - sin(x[i]);
}

SYSTEM(Broyden)
{
  for (PetscInt i = 0; i < n; i++)
    f[i] = (3 - 2 * x[i]) * x[i] - (i ? x[i - 1] : 0) - 2 * (i + 1 < n ? x[i + 1] : 0) + 1;
}

SYSTEM(DoubleWell)
{
  for (PetscInt i = 0; i < n; i++)
    f[i] = 2 * x[i] - (i ? x[i - 1] : -1) - (i + 1 < n ? x[i + 1] : 1) + 0.3 * x[i] * (x[i] * x[i] - 1);
}

SYSTEM(Helmholtz)
{
  for (PetscInt i = 0; i < n; i++)
    f[i] = 1.3 * x[i] - (i ? x[i - 1] : 0) - (i + 1 < n ? x[i + 1] : 0) + 0.01 * pow(x[i], 3) - 0.1;
}

/* The optimality conditions of an entropy under one constraint, with the sign that makes them symmetric. */
SYSTEM(Saddle)
{
  f[n - 1] = -20;
  for (PetscInt i = 0; i < n - 1; i++) {
    f[i] = sinh(x[i]) + (i + 1) * x[n - 1];
    f[n - 1] += (i + 1) * x[i];
  }
}

SYSTEM(Circles)
{
  f[0] = x[0] * x[0] + x[0] * x[1] - 3;
  f[1] = x[0] * x[1] + x[1] * x[1] - 6;
}

SYSTEM(Waves)
{
  f[0] = sin(3 * x[0]) + x[0];
  f[1] = x[1];
}

static PetscErrorCode AsManyAsNewton(void)
{
  /* clang-format off */
  const struct {
    SmallFn  *function;
    PetscInt  n;
    PetscReal start[4]; /* repeated */
  } systems[] = {
    {Rosenbrock, 2, {-1.2, 1}}, {RosenbrockGradient, 2, {-1.2, 1}}, {PowellSingular, 4, {3, -1, 0, 1}},
    {PowellScaled, 2, {0, 1}}, {Helix, 3, {-1, 0, 0}}, {Brown, 10, {.5, .5, .5, .5}},
    {Trigonometric, 10, {.1, .1, .1, .1}}, {Broyden, 10, {-1, -1, -1, -1}}, {DoubleWell, 20, {.1, .2, -.1, 0}},
    {Helmholtz, 20, {.1, .1, .1, .1}}, {Saddle, 5, {.1, .2, .1, 0}}, {Circles, 2, {.5, .5}}, {Waves, 2, {.2, 3}},
  };
  /* clang-format on */
  PetscInt  solved[2]  = {0};
  PetscReal logarithms = 0, both = 0;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < 3 * PETSC_STATIC_ARRAY_LENGTH(systems); k++) {
    PetscReal start[SMALL_MOST];
    PetscInt  its[2];

    for (PetscInt i = 0; i < SMALL_MOST; i++) start[i] = pow(10, k % 3) * systems[k / 3].start[i % 4];
    for (int stock = 0; stock < 2; stock++) {
      Small small = {.n = systems[k / 3].n, .function = systems[k / 3].function};

      PetscCall(TestOptions(
          "-snes_type %s -snes_atol 1e-9 -snes_rtol 0 -snes_stol 0 -snes_max_it 200 -ksp_type preonly -pc_type svd",
          stock ? "newtonls" : "proxnewton"));
      PetscCall(SmallCreate(&small, 0));
      PetscCall(SmallSet(small.x, start));
      PetscCall(SmallSolve(&small));
      its[stock] = small.reason > 0 ? small.its : 0;
      solved[stock] += small.reason > 0;
      PetscCall(SmallDestroy(&small));
    }
    PetscCall(PetscInfo(NULL, "System %zu, start %zu: %" PetscInt_FMT " steps, and newtonls %" PetscInt_FMT "\n", k / 3,
                        k % 3, its[0], its[1]));
    Expect(its[0] || !its[1], "newtonls alone solves system %zu from start %zu", k / 3, k % 3);
    if (its[0] && its[1]) logarithms += log((PetscReal)its[0] / its[1]), both++;
  }
  Expect(solved[0] > solved[1], "It solved %" PetscInt_FMT ", and newtonls %" PetscInt_FMT, solved[0], solved[1]);
  Expect(logarithms <= 0, "It took %g times newtonls's steps", exp(logarithms / both));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(AsManyAsNewton))
