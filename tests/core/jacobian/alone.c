/*
  Solves with F and nothing else. F(x) = G(x) - G(x*), where G is diffusion with a cubic reaction on a square, and one
  of the troubles below. The unknowns are shuffled. With -seeds N, more starts and roots are tried.
*/
#include "harness.h"
#include "core/jacobian/supply.h"

#include <petscdmda.h>
#include <petscts.h>

typedef enum { PLAIN, UPWIND, BORDER, UNITS, BOUNDS, DOMAIN, DENSE, NOISE } Trouble;

static const char *const TROUBLES[] = {"plain", "upwind", "border", "units", "bounds", "domain", "dense", "noise"};

static const PetscReal WALL = 1e-8; /* with DOMAIN, F is undefined beyond it */

typedef struct {
  Trouble  trouble;
  PetscInt m, seed;

  SNES       snes;
  Vec        x, root, load, whole;
  VecScatter scatter;
  PetscInt   values, outside;
} Square;

/* The unknown at a place of the grid. The factor has no divisor in common with any m that is used. */
static PetscInt At(const Square *s, PetscInt place)
{
  return (PetscInt)((PetscInt64)place * 7919 % (s->m * s->m));
}

static PetscReal Unit(const Square *s, PetscInt i, PetscInt of_row)
{
  return s->trouble == UNITS ? PetscPowReal(10, 8 * TestRandom(s->seed, i, of_row)) : 1;
}

static PetscReal Value(const Square *s, const PetscScalar x[], PetscInt a, PetscInt b)
{
  const PetscInt i = At(s, a + s->m * b);

  return a < 0 || b < 0 || a >= s->m || b >= s->m ? 0 : x[i] / Unit(s, i, 0);
}

/* With UPWIND nothing diffuses along the first axis, and the flux of u^2 / 2 is Engquist and Osher's. With BORDER the
   first place is a dense row and a dense column. */
static PetscReal Row(const Square *s, const PetscScalar x[], PetscInt a, PetscInt b, PetscReal mean)
{
  const PetscReal u = Value(s, x, a, b), west = Value(s, x, a - 1, b), east = Value(s, x, a + 1, b);
  const PetscReal stiffness = s->m * s->m,
                  g         = stiffness * (2 * u - Value(s, x, a, b - 1) - Value(s, x, a, b + 1)) + u * u * u;

  if (s->trouble == UPWIND)
    return g + 10 * s->m * (u * fabs(u) - PetscSqr(PetscMax(west, 0)) + PetscSqr(PetscMin(east, 0)));
  return g + stiffness * (2 * u - west - east) + (s->trouble == BOUNDS ? u * sqrt(u) - (1 - u) * sqrt(1 - u) : 0) +
         (s->trouble == DOMAIN ? -(WALL - u) * sqrt(WALL - u) : 0) + (s->trouble == DENSE ? 9 * mean : 0) +
         (s->trouble == BORDER ? (a + b ? -Value(s, x, 0, 0) : stiffness * mean) : 0);
}

static PetscErrorCode Function(SNES snes, Vec X, Vec F, void *context)
{
  Square            *s = context;
  const PetscScalar *x;
  PetscScalar       *f;
  PetscInt           first, end;
  PetscReal          mean = 0;

  PetscFunctionBeginUser;
  s->values++;
  PetscCall(VecScatterBegin(s->scatter, X, s->whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(s->scatter, X, s->whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetOwnershipRange(F, &first, &end));
  PetscCall(VecGetArrayRead(s->whole, &x));
  PetscCall(VecGetArrayWrite(F, &f));
  for (PetscInt i = 0; i < s->m * s->m; i++) {
    mean += x[i] / (s->m * s->m);
    s->outside += s->trouble == BOUNDS && (x[i] < 0 || x[i] > 1);
    if (s->trouble == DOMAIN && x[i] > WALL && i >= first && i < end) PetscCall(SNESSetFunctionDomainError(snes));
  }
  for (PetscInt place = 0, i = 0; place < s->m * s->m; i = At(s, ++place))
    if (i >= first && i < end)
      f[i - first] = Row(s, x, place % s->m, place / s->m, mean) / Unit(s, i, 0) +
                     (s->trouble == NOISE ? 1e-12 * TestRandom(s->values, i, 0) : 0);
  PetscCall(VecRestoreArrayWrite(F, &f));
  PetscCall(VecRestoreArrayRead(s->whole, &x));
  if (F != s->load) PetscCall(VecAXPY(F, -1, s->load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With bounds the root touches them, and F pushes against them there. */
static PetscErrorCode Plant(Square *s)
{
  PetscInt first, end;
  Vec      push;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(s->x, &first, &end));
  PetscCall(VecDuplicate(s->x, &push));
  for (PetscInt place = 0, i = 0; place < s->m * s->m; i = At(s, ++place)) {
    const PetscInt  a = place % s->m, b = place / s->m;
    const PetscReal wave = sin(7.0 * a / s->m + s->seed) * cos(4.0 * b / s->m + TestRandom(s->seed, 0, 2));
    const PetscReal u = s->trouble == BOUNDS ? PetscClipInterval(1.5 * wave, 0, 1) : wave - 2 * (s->trouble == DOMAIN);

    if (i < first || i >= end) continue;
    PetscCall(VecSetValue(s->root, i, u * Unit(s, i, 0), INSERT_VALUES));
    PetscCall(VecSetValue(push, i, s->trouble != BOUNDS ? 0 : u == 0 ? -9 : u == 1 ? 9 : 0, INSERT_VALUES));
  }
  PetscCall(VecAssemblyBegin(s->root));
  PetscCall(VecAssemblyEnd(s->root));
  PetscCall(VecAssemblyBegin(push));
  PetscCall(VecAssemblyEnd(push));
  PetscCall(Function(s->snes, s->root, s->load, s));
  PetscCall(VecAXPY(s->load, 1, push));
  PetscCall(VecDestroy(&push));
  s->values = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Square *s)
{
  Vec upper;

  PetscFunctionBeginUser;
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, s->m * s->m, &s->x));
  PetscCall(VecDuplicate(s->x, &s->root));
  PetscCall(VecDuplicate(s->x, &s->load));
  PetscCall(VecScatterCreateToAll(s->x, &s->scatter, &s->whole));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &s->snes));
  PetscCall(Plant(s));
  PetscCall(SNESSetSolution(s->snes, s->x));
  PetscCall(SNESSetFunction(s->snes, NULL, Function, s));
  PetscCall(SNESSetTolerances(s->snes, 0, 1e-11, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT));
  if (s->trouble == BOUNDS) {
    Vec lower;

    PetscCall(VecDuplicate(s->x, &lower));
    PetscCall(VecDuplicate(s->x, &upper));
    PetscCall(VecSet(upper, 1));
    PetscCall(SNESVISetVariableBounds(s->snes, lower, upper));
    PetscCall(VecDestroy(&lower));
    PetscCall(VecDestroy(&upper));
  }
  PetscCall(SNESSetFromOptions(s->snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Square *s)
{
  Vec *const vectors[] = {&s->x, &s->root, &s->load, &s->whole};

  PetscFunctionBeginUser;
  PetscCall(SNESDestroy(&s->snes));
  PetscCall(VecScatterDestroy(&s->scatter));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Square *s, const char what[], PetscInt most)
{
  SNESConvergedReason reason;
  PetscInt            first, end;
  const PetscScalar  *x, *root;
  PetscReal           error = 0;

  PetscFunctionBeginUser;
  PetscCall(SNESSolve(s->snes, NULL, s->x));
  PetscCall(SNESGetConvergedReason(s->snes, &reason));
  PetscCall(VecGetOwnershipRange(s->x, &first, &end));
  PetscCall(VecGetArrayRead(s->x, &x));
  PetscCall(VecGetArrayRead(s->root, &root));
  for (PetscInt i = first; i < end; i++) error = PetscMax(error, fabs(x[i - first] - root[i - first]) / Unit(s, i, 0));
  PetscCall(VecRestoreArrayRead(s->root, &root));
  PetscCall(VecRestoreArrayRead(s->x, &x));
  Expect(reason > 0 && error < 1e-6 && s->values <= most && !s->outside,
         "%s, seed %d, %s: %s with the error %g after %d values of F, and %d entries outside the bounds",
         TROUBLES[s->trouble], (int)s->seed, what, SNESConvergedReasons[reason], (double)error, (int)s->values,
         (int)s->outside);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *const SOLVERS[] = {
    "-snes_type proxnewton", "-snes_type proxnewton -snes_mf -snes_prox_pattern probe -pc_type sweepmg",
    "-snes_type proxpoint -pc_type sweepmg", "-snes_type vmnpm", "-snes_type vmnpm -snes_mf"};

/* One dense Jacobian would take 1,089 values of F. */
static PetscErrorCode Troubles(void)
{
  PetscInt seeds = 1, m = 33;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seeds", &seeds, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-m", &m, NULL));
  for (PetscInt seed = 0; seed < seeds; seed++)
    for (Trouble trouble = PLAIN; trouble < DENSE; trouble++)
      for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(SOLVERS); k++) {
        const PetscBool rescale =
            (PetscBool)(trouble == UNITS && strstr(SOLVERS[k], "proxpoint")); /* which has no units */
        Square s = {.trouble = trouble, .m = m, .seed = seed};

        if (trouble == BOUNDS && strstr(SOLVERS[k], "vmnpm")) continue;
        PetscCall(TestOptions("%s %s", SOLVERS[k], rescale ? "-snes_prox_metric diagonal" : ""));
        PetscCall(Create(&s));
        PetscCall(Solve(&s, SOLVERS[k], trouble == PLAIN ? 600 : 3000));
        PetscCall(Destroy(&s));
      }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solve takes at most 100 more values than it does without probing. */
static PetscErrorCode NoPattern(void)
{
  const char *const solvers[] = {"-snes_type proxnewton", "-snes_type proxnewton -snes_mf", "-snes_type proxpoint"};
  Square            refused   = {.trouble = DENSE, .m = 12};

  PetscFunctionBeginUser;
  for (Trouble trouble = DENSE; trouble <= NOISE; trouble++)
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(solvers); k++) {
      PetscInt most = 10000;

      for (int probes = 0; probes < 2; probes++) {
        Square s = {.trouble = trouble, .m = 12};
        Prox   prox;

        PetscCall(TestOptions("%s -snes_prox_pattern %s", solvers[k], probes ? "probe" : "none"));
        PetscCall(Create(&s));
        PetscCall(Solve(&s, solvers[k], most));
        PetscCall(ProxGet(s.snes, &prox));
        Expect(!ProxSupplyObstacle(prox) == !probes, "%s was not noticed", TROUBLES[trouble]);
        most = s.values + 100;
        PetscCall(Destroy(&s));
      }
    }
  PetscCall(TestOptions("-snes_type vmnpm -snes_mf"));
  PetscCall(Create(&refused));
  ExpectError(SNESSolve(refused.snes, NULL, refused.x), "no pattern was found: F is dense");
  PetscCall(Destroy(&refused));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A second solve does not probe, and another type finds the SNES as the program left it. */
static PetscErrorCode Afterwards(void)
{
  Square   s = {.m = 12};
  PetscInt first;
  KSP      ksp;
  Mat      J;

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-snes_type proxnewton -snes_prox_pattern probe"));
  PetscCall(Create(&s));
  PetscCall(Solve(&s, "first", 300));
  first = s.values;
  PetscCall(SNESGetKSP(s.snes, &ksp));
  PetscCall(KSPSolveTranspose(ksp, s.root, s.x));
  PetscCall(VecZeroEntries(s.x));
  PetscCall(Solve(&s, "second", first + 100));
  PetscCall(SNESProxSensitivityTranspose(s.snes, s.root, s.x));
  PetscCall(SNESSetType(s.snes, SNESNEWTONLS));
  PetscCall(SNESGetJacobian(s.snes, &J, NULL, NULL, NULL));
  Expect(!J, "a matrix was left behind");
  PetscCall(VecZeroEntries(s.x));
  PetscCall(Solve(&s, "newtonls", 3000));
  PetscCall(Destroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pattern serves PETSc's own colouring, also in a SNES that has solved without it. */
static PetscErrorCode PatternGivenLater(void)
{
  Square s = {.m = 12};
  Mat    pattern;

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-snes_type proxnewton -snes_prox_pattern probe"));
  PetscCall(Create(&s));
  PetscCall(Solve(&s, "alone", 300));
  PetscCall(SNESProxComputePattern(s.snes, s.x, &pattern));
  PetscCall(SNESSetJacobian(s.snes, pattern, pattern, NULL, NULL));
  PetscCall(VecZeroEntries(s.x));
  s.values = 0;
  PetscCall(Solve(&s, "with the pattern", 100));
  PetscCall(MatDestroy(&pattern));
  PetscCall(Destroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectInView(SNES snes, const char words[])
{
  PetscViewer viewer;
  PetscMPIInt rank;
  char        text[16000] = "";
  FILE       *file        = tmpfile();

  PetscFunctionBeginUser;
  Expect(file, "no scratch file");
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, file, &viewer));
  PetscCall(SNESView(snes, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  rewind(file);
  text[fread(text, 1, sizeof(text) - 1, file)] = 0;
  (void)fclose(file);
  Expect(rank || strstr(text, words), "the view lacks '%s': %s", words, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rate(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec x, Vec rate, void *context)
{
  PetscFunctionBeginUser;
  PetscCall(Function(NULL, x, rate, context));
  PetscCall(VecScale(rate, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x' = -F(x) comes to rest at the root. */
static PetscErrorCode TimeSteps(void)
{
  enum { STEPS = 12 };

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(SOLVERS); k++) {
    Square s = {.m = 33};
    TS     ts;
    SNES   snes;

    PetscCall(TestOptions("%s -ts_type beuler -ts_max_steps %d -snes_atol 1e-8", SOLVERS[k], STEPS));
    PetscCall(Create(&s));
    PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
    PetscCall(TSSetRHSFunction(ts, NULL, Rate, &s));
    PetscCall(TSSetTimeStep(ts, 0.2));
    PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
    PetscCall(TSSetFromOptions(ts));
    PetscCall(TSSolve(ts, s.x));
    PetscCall(ExpectNear(s.x, s.root, 1e-6, SOLVERS[k]));
    PetscCall(TSGetSNES(ts, &snes));
    PetscCall(ExpectInView(snes, "probes: 1,"));
    PetscCall(TSDestroy(&ts));
    PetscCall(Destroy(&s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Ring(DMDALocalInfo *info, void *in, void *out, PETSC_UNUSED void *context)
{
  const PetscScalar(*u)[2] = in;
  PetscScalar(*f)[2]       = out;

  for (PetscInt i = info->xs; i < info->xs + info->xm; i++)
    for (int c = 0; c < 2; c++)
      f[i][c] = 4 * u[i][c] - u[i - 1][c] - u[i + 1][c] - u[i][1 - c] + PetscPowRealInt(u[i][c], 3) - 2;
  return PETSC_SUCCESS;
}

/* A DMDA's own colouring fits neither a ring of 32 points nor blocks. */
static PetscErrorCode Mesh(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) {
    SNES snes;
    DM   dm;
    Vec  x, ones;

    PetscCall(TestOptions("-snes_mf -dm_mat_type %s -snes_type %s", k % 2 ? "baij" : "aij",
                          k / 2 ? "proxnewton -snes_prox_pattern probe" : "vmnpm"));
    PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, 32, 2, 1, NULL, &dm));
    PetscCall(DMSetFromOptions(dm));
    PetscCall(DMSetUp(dm));
    PetscCall(DMDASNESSetFunctionLocal(dm, INSERT_VALUES, Ring, NULL));
    PetscCall(DMCreateGlobalVector(dm, &x));
    PetscCall(VecDuplicate(x, &ones));
    PetscCall(VecSet(ones, 1));
    PetscCall(TestRandomVec(x, k, 1));
    PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
    PetscCall(SNESSetDM(snes, dm));
    PetscCall(SNESSetFromOptions(snes));
    PetscCall(SNESSolve(snes, NULL, x));
    PetscCall(ExpectNear(x, ones, 1e-6, "the root"));
    PetscCall(SNESDestroy(&snes));
    PetscCall(VecDestroy(&ones));
    PetscCall(VecDestroy(&x));
    PetscCall(DMDestroy(&dm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(Troubles), TEST(NoPattern), TEST(Afterwards), TEST(PatternGivenLater), TEST(TimeSteps), TEST(Mesh))
