/* -pc_type sweep solves with the lower triangle exactly, whatever the format, the pattern and the layout. */
#include "layouts.h"

enum { BANDS = 6 };

/* Random entries on some diagonals, in a symmetric pattern. */
typedef struct {
  PetscInt  N, seed;
  PetscInt  bands[BANDS]; /* distances from the diagonal, up to the first 0; none for a full matrix */
  PetscReal density;
  PetscInt  width;    /* if not 0, band 1 is cut into lines of this length, as on a grid */
  PetscInt  zero_row; /* counted from 1: its diagonal entry is zero */
  PetscBool symmetric;
} Pattern;

static PetscInt Count(const Pattern *p)
{
  PetscInt count = 0;

  while (count < BANDS && p->bands[count]) count++;
  return count ? count : p->N - 1;
}

static PetscInt Band(const Pattern *p, PetscInt k)
{
  return p->bands[0] ? p->bands[k] : k + 1;
}

static PetscScalar Entry(const Pattern *p, PetscInt i, PetscInt j)
{
  const PetscInt low = PetscMin(i, j), high = PetscMax(i, j);

  if (low < 0 || high >= p->N) return 0;
  if (i == j) return i + 1 == p->zero_row ? 0 : (i % 3 ? 1 : -1) * (2 + TestRandom(p->seed, i, i) / 2);
  if (p->width && high - low == 1 && high % p->width == 0) return 0;
  if (PetscAbsReal(TestRandom(p->seed + 1000, low, high)) > p->density) return 0;
  return (p->symmetric ? TestRandom(p->seed, low, high) : TestRandom(p->seed, i, j)) / PetscMin(Count(p), 20);
}

static PetscErrorCode Fill(const Pattern *p, Mat A)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatZeroEntries(A));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    for (PetscInt k = -Count(p); k <= Count(p); k++) {
      const PetscInt j = i + (k > 0 ? Band(p, k - 1) : k < 0 ? -Band(p, -k - 1) : 0);

      if (Entry(p, i, j) != 0) PetscCall(MatSetValue(A, i, j, Entry(p, i, j), INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(const Pattern *p, MatType type, int layout, PetscInt block, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(TestCreateMat(PETSC_COMM_WORLD, type, layout, p->N, block, 4 * Count(p) + 1, A));
  PetscCall(Fill(p, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSweep(PC *pc)
{
  PetscFunctionBeginUser;
  PetscCall(PCCreate(PETSC_COMM_WORLD, pc));
  PetscCall(PCSetType(*pc, PCSWEEP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The right side comes from the pattern's formula and a planted solution. */
static PetscErrorCode ExpectExact(PC pc, const Pattern *p, Mat A)
{
  Vec          x, b, planted;
  PetscInt     first, end;
  PetscScalar *sums;
  char         what[80];

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecDuplicate(x, &planted));
  PetscCall(TestRandomVec(planted, p->seed, 1));
  PetscCall(VecGetOwnershipRange(b, &first, &end));
  PetscCall(VecGetArrayWrite(b, &sums));
  for (PetscInt i = first; i < end; i++) {
    sums[i - first] = Entry(p, i, i) * TestRandom(p->seed, i, -1);
    for (PetscInt k = 0; k < Count(p); k++)
      sums[i - first] += Entry(p, i, i - Band(p, k)) * TestRandom(p->seed, i - Band(p, k), -1);
  }
  PetscCall(VecRestoreArrayWrite(b, &sums));
  PetscCall(VecSet(x, 1e100));
  PetscCall(PCSetOperators(pc, A, A));
  PetscCall(PCApply(pc, b, x));
  PetscCall(PetscSNPrintf(what, sizeof(what), "%d rows, seed %d", (int)p->N, (int)p->seed));
  PetscCall(ExpectNear(x, planted, 1e-13, what));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&planted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectExactOnce(const Pattern *p, MatType type, int layout, PetscInt block)
{
  Mat A;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(Create(p, type, layout, block, &A));
  PetscCall(CreateSweep(&pc));
  PetscCall(ExpectExact(pc, p, A));
  PetscCall(PCDestroy(&pc));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Formats(void)
{
  const MatType  types[]  = {MATAIJ, MATBAIJ, MATSBAIJ, MATSBAIJ, MATDENSE};
  const PetscInt blocks[] = {1, 3, 1, 2, 1};

  PetscFunctionBeginUser;
  for (int k = 0; k < 5; k++) {
    for (int layout = 0; layout < TEST_LAYOUTS; layout++) {
      Pattern p = {.seed = 10 * k + layout, .density = 0.7, .symmetric = k == 2 || k == 3};

      p.N = 150;
      PetscCall(ExpectExactOnce(&p, types[k], layout, blocks[k]));
      p.N = blocks[k] * (1 + layout); /* fewer rows than ranks */
      PetscCall(ExpectExactOnce(&p, types[k], layout, blocks[k]));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Large enough for messages to be cut into pieces, and for rows to be swept out of order. */
static PetscErrorCode Pipelines(void)
{
  const Pattern patterns[] = {
      {.N = 48000, .bands = {1, 1000}, .density = 1, .width = 1000},
      {.N = 48000, .bands = {1, 999, 1000, 1001}, .density = 0.9, .width = 1000},
      {.N = 27000, .bands = {1, 30, 900}, .density = 1, .width = 30},
      {.N = 20000, .bands = {1, 7, 311, 2503, 9001, 17777}, .density = 0.3},
      {.N = 20000, .bands = {6001}, .density = 1},
      {.N = 2000, .bands = {1}, .density = 0},
  };

  PetscFunctionBeginUser;
  for (int k = 0; k < 6; k++) {
    Pattern p = patterns[k];
    Mat     A;
    PC      pc;

    PetscCall(Create(&p, MATAIJ, k % 3, 1, &A));
    PetscCall(CreateSweep(&pc));
    PetscCall(ExpectExact(pc, &p, A));
    if (p.density == 1) { /* new values under the old schedule */
      p.seed++;
      PetscCall(Fill(&p, A));
      PetscCall(ExpectExact(pc, &p, A));
    }
    PetscCall(PCDestroy(&pc));
    PetscCall(MatDestroy(&A));
  }
  PetscCall(ExpectExactOnce(&(Pattern){.N = 700, .density = 1}, MATDENSE, 0, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Entries come and go within one matrix. */
static PetscErrorCode ChangingPattern(void)
{
  const PetscReal densities[] = {0.1, 0.1, 0.9, 0, 1, 1, 0.5, 0.02};
  Pattern         p           = {.N = 600, .bands = {1, 17, 100, 333}, .density = 0.5};
  Mat             A;
  PC              pc;

  PetscFunctionBeginUser;
  PetscCall(CreateSweep(&pc));
  PetscCall(Create(&p, MATAIJ, 0, 1, &A));
  for (p.seed = 0; p.seed < 8; p.seed++) {
    p.density = densities[p.seed];
    PetscCall(Fill(&p, A));
    PetscCall(ExpectExact(pc, &p, A));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChangingMatrix(void)
{
  const MatType types[] = {MATAIJ, MATDENSE, MATDENSE, MATAIJ, MATBAIJ};
  Pattern       p       = {.N = 120, .bands = {1, 17, 50}, .density = 0.8};
  Mat           A;
  PC            pc;

  PetscFunctionBeginUser;
  PetscCall(CreateSweep(&pc));
  for (p.seed = 0; p.seed < 10; p.seed++) {
    if (p.seed == 5) PetscCall(PCReset(pc));
    PetscCall(Create(&p, types[p.seed % 5], p.seed / 5, 1, &A));
    PetscCall(ExpectExact(pc, &p, A));
    PetscCall(MatDestroy(&A));
  }
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A zero on one rank's diagonal, stored or not, fails on all; and the failure does not outlast it. */
static PetscErrorCode ZeroDiagonal(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    Pattern            p = {.N = 40, .bands = {1, 9}, .density = 1, .zero_row = 33};
    Mat                A;
    Vec                x, b;
    KSP                ksp;
    PC                 pc;
    KSPConvergedReason reason;

    PetscCall(TestOptions("-ksp_type %s -pc_type sweep", k ? "gmres" : "richardson"));
    PetscCall(Create(&p, k ? MATDENSE : MATAIJ, k, 1, &A));
    PetscCall(MatCreateVecs(A, &x, &b));
    PetscCall(VecSet(b, 1));
    PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
    PetscCall(KSPSetFromOptions(ksp));
    PetscCall(KSPSetOperators(ksp, A, A));
    PetscCall(KSPSolve(ksp, b, x));
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    Expect(reason == KSP_DIVERGED_PC_FAILED, "A zero diagonal gave %s", KSPConvergedReasons[reason]);
    p.zero_row = 0;
    PetscCall(Fill(&p, A));
    PetscCall(KSPSetOperators(ksp, A, A));
    PetscCall(KSPSolve(ksp, b, x));
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    Expect(reason > 0, "The mended diagonal gave %s", KSPConvergedReasons[reason]);
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(ExpectExact(pc, &p, A));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&b));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(Formats), TEST(Pipelines), TEST(ChangingPattern), TEST(ChangingMatrix), TEST(ZeroDiagonal))
