/* SNESProxComputePattern() on random patterns: it misses no entry, adds few, and keeps to its cost. */
#include "harness.h"

/* F_i = 1 + the sum over the row's columns j of x_j + x_i x_j, in which half the entries vanish at 0. */
typedef struct {
  PetscInt  N, seed, entries; /* the most of a row */
  PetscInt  band;             /* how far a column is from its row at most */
  PetscInt  long_row;         /* the entries of row 7, or 0 */
  PetscInt  values;           /* of F so far */
  PetscReal noise;

  VecScatter scatter;
  Vec        whole;
} Rows;

static PetscInt Length(const Rows *rows, PetscInt i)
{
  if (i == 7 && rows->long_row) return rows->long_row;
  return rows->seed % 2 ? rows->entries : (PetscInt)((rows->entries + 1) * fabs(TestRandom(rows->seed, i, -1)));
}

static PetscInt Column(const Rows *rows, PetscInt i, PetscInt k)
{
  if (Length(rows, i) >= rows->N) return k % rows->N;
  return (i + rows->N + (PetscInt)((i == 7 ? rows->N : rows->band) * TestRandom(rows->seed, i, k))) % rows->N;
}

static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec X, Vec F, void *context)
{
  Rows              *rows = context;
  const PetscScalar *x;
  PetscScalar       *f;
  PetscInt           first, end;

  PetscFunctionBeginUser;
  rows->values++;
  PetscCall(VecScatterBegin(rows->scatter, X, rows->whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(rows->scatter, X, rows->whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetOwnershipRange(F, &first, &end));
  PetscCall(VecGetArrayRead(rows->whole, &x));
  PetscCall(VecGetArrayWrite(F, &f));
  for (PetscInt i = first; i < end; i++) {
    f[i - first] = 1 + rows->noise * TestRandom(rows->values, i, 0);
    for (PetscInt k = Length(rows, i) - 1; k >= 0; k--) f[i - first] += (k % 2 ? x[i] : 1) * x[Column(rows, i, k)];
  }
  PetscCall(VecRestoreArrayWrite(F, &f));
  PetscCall(VecRestoreArrayRead(rows->whole, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The peak is a bound on the memory that the call took, and "kept" that of its result. */
static PetscErrorCode Compute(Rows *rows, MPI_Comm comm, Mat *pattern, PetscLogDouble *peak, PetscLogDouble *kept)
{
  SNES           snes;
  Vec            x;
  PetscLogDouble before;

  PetscFunctionBeginUser;
  rows->values = 0;
  PetscCall(VecCreateMPI(comm, PETSC_DECIDE, rows->N, &x));
  PetscCall(VecScatterCreateToAll(x, &rows->scatter, &rows->whole));
  PetscCall(SNESCreate(comm, &snes));
  PetscCall(SNESSetFunction(snes, NULL, Function, rows));
  PetscCall(PetscMallocGetCurrentUsage(&before));
  PetscCall(SNESProxComputePattern(snes, x, pattern));
  PetscCall(PetscMallocGetMaximumUsage(peak));
  PetscCall(PetscMallocGetCurrentUsage(kept));
  *peak -= before;
  *kept -= before;
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecScatterDestroy(&rows->scatter));
  PetscCall(VecDestroy(&rows->whole));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row 7 may have been set aside. */
static PetscErrorCode Compare(const Rows *rows, Mat pattern)
{
  PetscInt        first, end, count, place;
  const PetscInt *columns;
  PetscReal       sums[2] = {0}; /* the entries that were found, and at least the true ones */

  PetscFunctionBeginUser;
  Expect(pattern, "seed %d: no pattern", (int)rows->seed);
  PetscCall(MatGetOwnershipRange(pattern, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    PetscCall(MatGetRow(pattern, i, &count, &columns, NULL));
    for (PetscInt k = -1; k < (i == 7 && count == 1 && rows->long_row ? 0 : Length(rows, i)); k++) {
      PetscCall(PetscFindInt(k < 0 ? i : Column(rows, i, k), count, columns, &place));
      Expect(place >= 0, "seed %d: row %d lacks its entry %d", (int)rows->seed, (int)i, (int)k);
      sums[1]++;
    }
    sums[0] += count;
    PetscCall(MatRestoreRow(pattern, i, &count, &columns, NULL));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, PETSC_COMM_WORLD));
  Expect(sums[0] <= 1.05 * sums[1], "seed %d: %g entries for %g", (int)rows->seed, (double)sums[0], (double)sums[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RandomPatterns(void)
{
  const PetscInt sizes[] = {1, 2, 9, 63, 300, 1025};
  PetscInt       seeds   = 24;
  PetscLogDouble peak, kept;
  Mat            pattern;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seeds", &seeds, NULL));
  for (PetscInt seed = 0; seed < seeds; seed++) {
    const PetscInt N    = sizes[seed / 4 % 6];
    Rows           rows = {.N = N, .seed = seed, .band = seed & 2 ? N : PetscMin(N, 40)};

    rows.entries  = 1 + (PetscInt)(12 * fabs(TestRandom(seed, 0, -2)));
    rows.long_row = N > 1000 && seed % 3 ? (PetscInt)(N * PetscSqr(TestRandom(seed, 1, -2))) : 0;
    PetscCall(Compute(&rows, PETSC_COMM_WORLD, &pattern, &peak, &kept));
    PetscCall(Compare(&rows, pattern));
    PetscCall(MatDestroy(&pattern));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The memory is PETSc's account, which the harness has switched on. */
static PetscErrorCode Cost(void)
{
  Rows           rows = {.N = 20000, .seed = 1, .entries = 4, .band = 20000};
  PetscLogDouble peak, kept;
  PetscInt       values;
  Mat            pattern;

  PetscFunctionBeginUser;
  PetscCall(Compute(&rows, PETSC_COMM_WORLD, &pattern, &peak, &kept));
  PetscCall(Compare(&rows, pattern));
  PetscCall(MatDestroy(&pattern));
  Expect(kept > 0 && peak >= kept && peak <= 2 * kept, "%g bytes for a matrix of %g", peak, kept);
  values = rows.values;
  Expect(values <= 300, "%d values of F", (int)values);
  PetscCall(Compute(&rows, PETSC_COMM_SELF, &pattern, &peak, &kept));
  PetscCall(MatDestroy(&pattern));
  Expect(rows.values == values, "%d values of F, but %d on one rank", (int)values, (int)rows.values);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Obstacles(void)
{
  const Rows     cases[] = {{.N = 70, .seed = 1, .entries = 70},
                            {.N = 1100, .seed = 1, .entries = 1100},
                            {.N = 2000, .seed = 1, .entries = 200, .band = 2000},
                            {.N = 2000, .seed = 1, .entries = 3, .band = 9, .noise = 1e-15},
                            {.N = 2000, .seed = 1, .entries = 3, .band = 9, .noise = NAN}};
  PetscLogDouble peak, kept;
  Mat            pattern;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    Rows rows = cases[k];

    PetscCall(Compute(&rows, PETSC_COMM_WORLD, &pattern, &peak, &kept));
    Expect(!pattern && rows.values <= 30, "case %d: %d values of F", (int)k, (int)rows.values);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(RandomPatterns), TEST(Cost), TEST(Obstacles))
