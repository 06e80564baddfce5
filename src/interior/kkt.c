#include "interior/kkt.h"
#include "host/rows.h"

enum { GEOMETRIC_SWEEPS = 20, RUIZ_PASSES = 10 };

static const PetscReal NEGLIGIBLE = 1e-8; /* in a matrix whose rows have the largest entry 1 */

typedef struct {
  PetscLayout  x;
  PetscInt    *starts; /* of each rank's stacked entries */
  PetscCount   count;
  PetscInt    *rows, *columns;
  PetscScalar *values;
} Triplets;

PetscErrorCode ProxEntriesOf(Mat mat, Mat *aij)
{
  PetscBool has = PETSC_FALSE, is;

  PetscFunctionBegin;
  *aij = NULL;
  if (mat) PetscCall(ProxMatHasEntries(mat, &has));
  if (!has) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)mat, &is, MATSEQAIJ, MATMPIAIJ, ""));
  if (is) PetscCall(PetscObjectReference((PetscObject)(*aij = mat)));
  else PetscCall(MatConvert(mat, MATAIJ, MAT_INITIAL_MATRIX, aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Add(Triplets *list, PetscInt row, PetscInt column, PetscScalar value)
{
  list->rows[list->count]     = row;
  list->columns[list->count]  = column;
  list->values[list->count++] = value;
}

/* Adds a block whose columns belong to x, with this rank's first row at the given place. */
static PetscErrorCode AddBlock(Triplets *list, Mat block, PetscInt place, PetscBool mirrored)
{
  PetscInt first, end;

  PetscFunctionBegin;
  if (!block) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetOwnershipRange(block, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    PetscInt           length, local;
    PetscMPIInt        owner;
    const PetscInt    *columns;
    const PetscScalar *values;

    PetscCall(MatGetRow(block, i, &length, &columns, &values));
    for (PetscInt k = 0; k < length; k++) {
      PetscCall(PetscLayoutFindOwnerIndex(list->x, columns[k], &owner, &local));
      Add(list, place + i - first, list->starts[owner] + local, values[k]);
      if (mirrored) Add(list, list->starts[owner] + local, place + i - first, values[k]);
    }
    PetscCall(MatRestoreRow(block, i, &length, &columns, &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Collect(const ProxProblem *problem, Triplets *list)
{
  const Mat       given[] = {problem->P, problem->H, problem->A};
  Mat             blocks[3];
  size_t          room = (size_t)problem->n + problem->m + 1;
  const PetscInt *xranges, *cranges;
  PetscMPIInt     rank, size;

  PetscFunctionBegin;
  for (int k = 0; k < 3; k++) {
    MatInfo info = {0};

    PetscCall(ProxEntriesOf(given[k], &blocks[k]));
    if (blocks[k]) PetscCall(MatGetInfo(blocks[k], MAT_LOCAL, &info));
    room += (k == 2 ? 2 : 1) * (size_t)info.nz_used;
  }
  PetscCallMPI(MPI_Comm_rank(problem->comm, &rank));
  PetscCallMPI(MPI_Comm_size(problem->comm, &size));
  PetscCall(VecGetLayout(problem->r, &list->x));
  PetscCall(VecGetOwnershipRanges(problem->r, &xranges));
  PetscCall(VecGetOwnershipRanges(problem->cwork[0], &cranges));
  PetscCall(PetscMalloc4(size, &list->starts, room, &list->rows, room, &list->columns, room, &list->values));
  for (PetscMPIInt r = 0; r < size; r++) list->starts[r] = xranges[r] + cranges[r];
  for (PetscInt i = 0; i < problem->n + problem->m; i++) Add(list, list->starts[rank] + i, list->starts[rank] + i, 0);
  for (int k = 0; k < 3; k++) {
    PetscCall(
        AddBlock(list, blocks[k], list->starts[rank] + (k == 2 ? problem->n : 0), k == 2 ? PETSC_TRUE : PETSC_FALSE));
    PetscCall(MatDestroy(&blocks[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKKTReset(ProxKKT *kkt)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&kkt->mat));
  PetscCall(PetscFree2(kkt->rows, kkt->columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKKTAssemble(const ProxProblem *problem, ProxKKT *kkt, PetscBool *fresh)
{
  const PetscInt size = problem->n + problem->m;
  Triplets       list = {0};
  PetscBool      same;

  PetscFunctionBegin;
  PetscCall(Collect(problem, &list));
  same = kkt->mat && kkt->count == list.count ? PETSC_TRUE : PETSC_FALSE;
  if (same) PetscCall(PetscArraycmp(kkt->rows, list.rows, list.count, &same));
  if (same) PetscCall(PetscArraycmp(kkt->columns, list.columns, list.count, &same));
  *fresh = same ? PETSC_FALSE : PETSC_TRUE;
  PetscCall(ProxAnyRank(problem->comm, fresh));
  if (*fresh) {
    PetscCall(ProxKKTReset(kkt));
    kkt->count = list.count;
    PetscCall(PetscMalloc2(list.count + 1, &kkt->rows, list.count + 1, &kkt->columns));
    PetscCall(PetscArraycpy(kkt->rows, list.rows, list.count));
    PetscCall(PetscArraycpy(kkt->columns, list.columns, list.count));
    PetscCall(MatCreate(problem->comm, &kkt->mat));
    PetscCall(MatSetSizes(kkt->mat, size, size, PETSC_DETERMINE, PETSC_DETERMINE));
    PetscCall(MatSetType(kkt->mat, MATAIJ));
    PetscCall(MatSetPreallocationCOO(kkt->mat, list.count, list.rows, list.columns));
  }
  PetscCall(MatSetValuesCOO(kkt->mat, list.values, INSERT_VALUES));
  PetscCall(PetscFree4(list.starts, list.rows, list.columns, list.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A negligible entry's logarithm would outweigh the rest, so it does not count. */
static PetscReal Counts(PetscReal entry)
{
  return PetscAbsReal(entry) < NEGLIGIBLE ? 0 : 1;
}

static PetscReal Logarithm(PetscReal entry)
{
  return Counts(entry) > 0 ? PetscLogReal(PetscAbsReal(entry)) : 0;
}

/* Damped Jacobi sweeps on the least squares problem log |a_ij| + u_i + u_j = 0, for the factors exp(u). Unlike Ruiz's
   iteration, which stops at any of many balanced forms, they forget the units of single rows and columns. */
static PetscErrorCode GeometricFactors(Mat mat, Vec u)
{
  Mat copy;
  Vec logarithms, counts, sums;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(u, &logarithms));
  PetscCall(VecDuplicate(u, &counts));
  PetscCall(VecDuplicate(u, &sums));
  PetscCall(MatDuplicate(mat, MAT_COPY_VALUES, &copy));
  PetscCall(ProxMatMapEntries(copy, Logarithm));
  PetscCall(MatGetRowSum(copy, logarithms));
  PetscCall(MatCopy(mat, copy, SAME_NONZERO_PATTERN));
  PetscCall(ProxMatMapEntries(copy, Counts));
  PetscCall(MatGetRowSum(copy, counts));
  PetscCall(VecReciprocal(counts)); /* leaves zeros */
  PetscCall(VecZeroEntries(u));
  for (PetscInt sweep = 0; sweep < GEOMETRIC_SWEEPS; sweep++) {
    PetscCall(MatMultAdd(copy, u, logarithms, sums));
    PetscCall(VecPointwiseMult(sums, counts, sums));
    PetscCall(VecAXPBY(u, -0.5, 0.5, sums));
  }
  PetscCall(VecExp(u));
  PetscCall(MatDestroy(&copy));
  PetscCall(VecDestroy(&logarithms));
  PetscCall(VecDestroy(&counts));
  PetscCall(VecDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factors of a pass of Ruiz's iteration divide each row and column by the root of the row's largest entry. */
static PetscErrorCode RuizFactors(Mat mat, Vec factors)
{
  PetscInt     n;
  PetscScalar *f;

  PetscFunctionBegin;
  PetscCall(MatGetRowMaxAbs(mat, factors, NULL));
  PetscCall(VecGetLocalSize(factors, &n));
  PetscCall(VecGetArray(factors, &f));
  for (PetscInt i = 0; i < n; i++) f[i] = f[i] > 1e-100 && f[i] < 1e100 ? 1 / PetscSqrtReal(f[i]) : 1;
  PetscCall(VecRestoreArray(factors, &f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The passes before the geometric one show which entries are negligible. */
static PetscErrorCode Equilibrate(ProxProblem *problem, Mat mat)
{
  Mat copy;
  Vec factors, scale;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(mat, &scale, &factors));
  PetscCall(VecSet(scale, 1));
  PetscCall(MatDuplicate(mat, MAT_COPY_VALUES, &copy));
  for (PetscInt pass = -RUIZ_PASSES / 2; pass <= RUIZ_PASSES; pass++) {
    PetscCall(pass ? RuizFactors(copy, factors) : GeometricFactors(copy, factors));
    PetscCall(MatDiagonalScale(copy, factors, factors));
    PetscCall(VecPointwiseMult(scale, factors, scale));
  }
  PetscCall(ProxStore(scale, problem->scale));
  PetscCall(VecDestroy(&factors));
  PetscCall(VecDestroy(&scale));
  PetscCall(MatDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EstimateNorm(Mat mat, Vec in, Vec out, PetscReal *norm)
{
  PetscFunctionBegin;
  *norm = 0;
  PetscCall(VecSet(in, 1));
  if (mat) PetscCall(ProxTerms(mat, PETSC_FALSE, in, out));
  if (mat) PetscCall(VecNorm(out, NORM_INFINITY, norm));
  if (!(*norm > 0 && *norm < PETSC_INFINITY)) *norm = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKKTBalance(ProxProblem *problem, const ProxKKT *kkt)
{
  PetscReal J = 1, A = 1;

  PetscFunctionBegin;
  if (!kkt->mat) PetscCall(EstimateNorm(problem->J, problem->xwork[0], problem->xwork[1], &J));
  if (!kkt->mat) PetscCall(EstimateNorm(problem->A, problem->xwork[0], problem->cwork[0], &A));
  for (PetscInt i = 0; i < problem->n + problem->m; i++)
    problem->scale[i] = i < problem->n ? 1 / PetscSqrtReal(J) : PetscSqrtReal(J) / A;
  if (kkt->mat) PetscCall(Equilibrate(problem, kkt->mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}
