/* Rescaling each unknown and its equation by a power of two changes no rounding, so it must not change the steps. */
#include "families.h"
#include "small.h"

enum { STEPS = 8, MOST_EXPONENT = 40 };

/* S F(S x), whose roots are those of F divided by S. */
typedef struct {
  Problem  problem;
  Vec      S, z, path[STEPS + 1];
  PetscInt shifts;
} Scaled;

static PetscErrorCode Function(SNES snes, Vec x, Vec f, void *context)
{
  Scaled *s = context;

  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(s->z, s->S, x));
  PetscCall(ProblemFunction(snes, s->z, f, &s->problem));
  PetscCall(VecPointwiseMult(f, s->S, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(SNES snes, Vec x, Mat J, Mat P, void *context)
{
  Scaled *s = context;

  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(s->z, s->S, x));
  PetscCall(ProblemJacobian(snes, s->z, J, P, &s->problem));
  PetscCall(MatDiagonalScale(P, s->S, s->S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Record(SNES snes, PetscInt it, PETSC_UNUSED PetscReal fnorm, void *context)
{
  Scaled             *s = context;
  const SNESProxStep *step;
  Vec                 x;

  PetscFunctionBeginUser;
  PetscCall(SNESGetSolution(snes, &x));
  PetscCall(SNESProxGetStep(snes, &step));
  PetscCall(VecPointwiseMult(s->path[it], s->S, x));
  s->shifts += it && step->c < INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DrawScale(Vec S, PetscInt seed, PetscInt most)
{
  PetscInt     first, end;
  PetscScalar *s;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(S, &first, &end));
  PetscCall(VecGetArrayWrite(S, &s));
  for (PetscInt i = first; i < end; i++) s[i - first] = ldexp(1, (int)(most * TestRandom(seed, i, 0)));
  PetscCall(VecRestoreArrayWrite(S, &s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* proxpoint solves the same subproblems if its metric is rescaled too. */
static PetscErrorCode GiveMetric(SNES snes, Vec S)
{
  PetscInt n;
  Mat      A;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(S, &n));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, n, n, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, &A));
  PetscCall(MatDiagonalSet(A, S, INSERT_VALUES));
  PetscCall(MatDiagonalScale(A, S, NULL));
  PetscCall(SNESProxSetMetricMatrix(snes, A));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The path has the iterates in the original units, and zeros after its end. The LU does not pivot, as that would notice
 * S. */
static PetscErrorCode Run(Scaled *s, SNESType type, int start, PetscInt seed, PetscInt most)
{
  SNES snes, watched;
  Vec  x;

  PetscFunctionBeginUser;
  PetscCall(
      TestOptions("-ksp_type preonly -pc_type redundant -redundant_pc_factor_zeropivot 0 -prox_snes_max_it %d", STEPS));
  PetscCall(DrawScale(s->S, seed, most));
  PetscCall(VecDuplicate(s->S, &x));
  PetscCall(ProblemStart(&s->problem, start, x));
  PetscCall(VecPointwiseDivide(x, x, s->S));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, type));
  PetscCall(SNESSetFunction(snes, NULL, Function, s));
  PetscCall(SNESSetJacobian(snes, s->problem.J, s->problem.J, Jacobian, s));
  PetscCall(SNESSetTolerances(snes, 0, 0, 0, STEPS, PETSC_DEFAULT));
  PetscCall(SNESSetFromOptions(snes));
  watched = snes;
  if (!strcmp(type, SNESPROXPOINT)) {
    PetscCall(GiveMetric(snes, s->S));
    PetscCall(SNESProxGetInnerSNES(snes, &watched));
    PetscCall(SNESProxSetC(snes, 1e3, 1));
    PetscCall(SNESSetTolerances(snes, 0, 0, 0, 1, PETSC_DEFAULT));
  }
  PetscCall(SNESMonitorSet(watched, Record, s, NULL));
  for (int k = 0; k <= STEPS; k++) PetscCall(VecZeroEntries(s->path[k]));
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compare(SNESType type, const char family[], int start, PetscInt seed, PetscInt *shifts)
{
  Scaled s = {0};
  Vec   *plain, *scaled;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, FindFamily(family), 7, seed, &s.problem));
  PetscCall(VecDuplicate(s.problem.root, &s.S));
  PetscCall(VecDuplicate(s.S, &s.z));
  PetscCall(VecDuplicateVecs(s.S, STEPS + 1, &plain));
  PetscCall(VecDuplicateVecs(s.S, STEPS + 1, &scaled));
  PetscCall(PetscArraycpy(s.path, plain, STEPS + 1));
  PetscCall(Run(&s, type, start, seed, 0));
  PetscCall(PetscArraycpy(s.path, scaled, STEPS + 1));
  PetscCall(Run(&s, type, start, seed, MOST_EXPONENT));
  for (int k = 0; k <= STEPS; k++) {
    PetscReal norm;

    PetscCall(VecNorm(scaled[k], NORM_2, &norm));
    if (norm > 0) PetscCall(ExpectNear(scaled[k], plain[k], 1e-9 * norm, family));
    Expect(k != 1 || norm > 0, "%s took no step", family);
  }
  *shifts += s.shifts;
  PetscCall(VecDestroyVecs(STEPS + 1, &plain));
  PetscCall(VecDestroyVecs(STEPS + 1, &scaled));
  PetscCall(VecDestroy(&s.S));
  PetscCall(VecDestroy(&s.z));
  PetscCall(ProblemDestroy(&s.problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompareFamilies(SNESType type)
{
  const char *names[] = {"thickening",   "thinning", "limited_flux", "boltzmann",
                         "wind_limited", "plastic",  "skew_arctan"};
  PetscInt    shifts  = 0;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < 4 * PETSC_STATIC_ARRAY_LENGTH(names); k++)
    PetscCall(Compare(type, names[k / 4], 1 + (int)(k % 2), (PetscInt)k, &shifts));
  Expect(shifts > 20, "Only %" PetscInt_FMT " steps were shifted", shifts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SameSteps(void)
{
  return CompareFamilies(SNESPROXNEWTON);
}

static PetscErrorCode SameInnerSolves(void)
{
  return CompareFamilies(SNESPROXPOINT);
}

TEST_MAIN(TEST(SameSteps), TEST(SameInnerSolves))
