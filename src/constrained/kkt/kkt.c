#include "constrained/kkt/kkt.h"
#include "support/rows.h"

/* Products with noise, from which the norms of J's rows are estimated. */
enum { PROBES = 8 };

/* A block of the matrix. Its columns are divided among the ranks as x or C(x) is. */
typedef struct {
  Mat             mat;
  PetscInt        first; /* this rank's first row */
  const PetscInt *ranges;
  const PetscInt *offsets; /* what takes a column of each rank to the stacked layout */
} Block;

enum { JACOBIAN, HESSIAN, TRANSPOSE, CONSTRAINT, BLOCKS };

PetscErrorCode ProxEntriesOf(Mat mat, Mat *aij)
{
  PetscBool has = PETSC_FALSE;

  PetscFunctionBegin;
  *aij = NULL;
  if (mat) PetscCall(ProxMatHasEntries(mat, &has));
  if (has) PetscCall(ProxMatAsAIJ(mat, aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetBlocks(const ProxProblem *problem, ProxKKT *kkt, const PetscInt offsets[],
                                Block blocks[BLOCKS], size_t *room)
{
  const PetscInt *xranges, *cranges;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRanges(problem->r, &xranges));
  PetscCall(VecGetOwnershipRanges(problem->cwork[0], &cranges));
  for (int k = 0; k < BLOCKS; k++)
    blocks[k] =
        k == TRANSPOSE ? (Block){NULL, 0, cranges, offsets + problem->ranks} : (Block){NULL, 0, xranges, offsets};
  PetscCall(ProxEntriesOf(problem->P, &blocks[JACOBIAN].mat));
  PetscCall(ProxEntriesOf(problem->H, &blocks[HESSIAN].mat));
  PetscCall(ProxEntriesOf(problem->A, &blocks[CONSTRAINT].mat));
  if (ProxMatrixVaries(problem)) PetscCall(MatDestroy(&kkt->transpose));
  if (!kkt->transpose && problem->ranks > 1)
    PetscCall(MatTranspose(blocks[CONSTRAINT].mat, MAT_INITIAL_MATRIX, &kkt->transpose));
  PetscCall(PetscObjectReference((PetscObject)(blocks[TRANSPOSE].mat = kkt->transpose)));
  *room = (size_t)kkt->size + 1;
  if (problem->cones) *room += 2 * ((size_t)problem->cones->size + kkt->lift.start[problem->cones->heads]);
  for (int k = 0; k < BLOCKS; k++) {
    MatInfo info = {0};

    if (blocks[k].mat) PetscCall(MatGetInfo(blocks[k].mat, MAT_LOCAL, &info));
    if (blocks[k].mat) PetscCall(MatGetOwnershipRange(blocks[k].mat, &blocks[k].first, NULL));
    if (info.nz_used == 0) PetscCall(MatDestroy(&blocks[k].mat));
    *room += (size_t)info.nz_used * (k == CONSTRAINT && !kkt->transpose ? 2 : 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends the block's row i of this rank at the given place, which moves on. */
static PetscErrorCode AppendRow(const Block *block, PetscInt i, ProxKKT *kkt, PetscInt *end)
{
  PetscInt           length;
  const PetscInt    *columns;
  const PetscScalar *values;

  PetscFunctionBegin;
  if (!block->mat) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetRow(block->mat, block->first + i, &length, &columns, &values));
  for (PetscInt k = 0, owner = 0, at = *end; k < length; k++) {
    while (columns[k] >= block->ranges[owner + 1]) owner++;
    kkt->column[at + k] = columns[k] + block->offsets[owner];
    kkt->value[at + k]  = values[k];
  }
  *end += length;
  PetscCall(MatRestoreRow(block->mat, block->first + i, &length, &columns, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sorts the entries that were appended to row i, adds up those of one column, and ends the row. The last is its
   diagonal entry, which is usually the only one out of order. */
static PetscErrorCode CloseRow(ProxKKT *kkt, PetscInt i, PetscInt end)
{
  const PetscInt    start = kkt->start[i], own = kkt->first + i;
  PetscInt *const   column = kkt->column;
  PetscScalar      *value  = kkt->value;
  const PetscScalar last   = value[end - 1];
  PetscInt          k = end - 1, kept = start;
  PetscBool         sorted = PETSC_TRUE;

  PetscFunctionBegin;
  for (; k > start && column[k - 1] > own; k--) {
    column[k] = column[k - 1];
    value[k]  = value[k - 1];
  }
  column[k] = own;
  value[k]  = last;
  for (k = start + 1; k < end && sorted; k++) sorted = (PetscBool)(column[k - 1] <= column[k]);
  if (!sorted) PetscCall(PetscSortIntWithScalarArray(end - start, column + start, value + start));
  for (k = start; k < end; k++) {
    if (k > start && column[k] == column[kept - 1]) value[kept - 1] += value[k];
    else {
      if (column[k] == own) kkt->diagonal[i] = kept;
      column[kept]  = column[k];
      value[kept++] = value[k];
    }
  }
  kkt->start[i + 1] = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A J without entries is stood in for by the norms of its rows, on the diagonal. */
static PetscErrorCode EstimateRows(ProxProblem *problem, PetscReal norms[])
{
  PetscScalar *v;
  PetscInt     first, N;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(problem->r, &first, NULL));
  PetscCall(VecGetSize(problem->r, &N));
  for (PetscInt64 k = 0; k < PROBES; k++) {
    PetscCall(VecGetArrayWrite(problem->xwork[0], &v));
    for (PetscInt i = 0; i < problem->n; i++) v[i] = ProxNoise(k * N + first + i) < 0 ? -1 : 1;
    PetscCall(VecRestoreArrayWrite(problem->xwork[0], &v));
    PetscCall(MatMult(problem->J, problem->xwork[0], problem->xwork[1]));
    PetscCall(VecGetArray(problem->xwork[1], &v));
    for (PetscInt i = 0; i < problem->n; i++) norms[i] += v[i] * v[i] / PROBES;
    PetscCall(VecRestoreArray(problem->xwork[1], &v));
  }
  for (PetscInt i = 0; i < problem->n; i++) norms[i] = PetscSqrtReal(norms[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The values are set for each step. */
static void AppendLift(const ProxProblem *problem, PetscInt i, ProxKKT *kkt, PetscInt *end)
{
  const ProxLift *lift    = &kkt->lift;
  const PetscInt  further = i - problem->n - problem->m, from = *end;

  if (further >= 0)
    for (PetscInt k = lift->start[further / 2]; k < lift->start[further / 2 + 1]; k++)
      kkt->column[(*end)++] = lift->member[k];
  else if (lift->entry[i] >= 0)
    for (int k = 0; k < 2; k++) kkt->column[(*end)++] = lift->column[problem->cones->slot[lift->entry[i]]] + k;
  for (PetscInt k = from; k < *end; k++) kkt->value[k] = 0;
}

/* Sets the size and the first row; and for each rank what takes its columns of x there, and then those of C(x). */
static PetscErrorCode LayOut(const ProxProblem *problem, ProxKKT *kkt, PetscInt offsets[])
{
  const PetscInt *xranges, *cranges;
  PetscMPIInt     rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(problem->comm, &rank));
  PetscCall(VecGetOwnershipRanges(problem->r, &xranges));
  PetscCall(VecGetOwnershipRanges(problem->cwork[0], &cranges));
  if (problem->cones) PetscCallMPI(MPI_Allgather(&problem->lifted, 1, MPIU_INT, offsets, 1, MPIU_INT, problem->comm));
  for (PetscInt r = 0, before = 0; r < problem->ranks; r++) {
    const PetscInt lifted = offsets[r];

    offsets[r]                  = before + cranges[r];
    offsets[problem->ranks + r] = before + xranges[r + 1];
    before += lifted;
  }
  kkt->size  = problem->n + problem->m + problem->lifted;
  kkt->first = xranges[rank] + offsets[rank];
  if (problem->cones && !kkt->lift.start) PetscCall(ProxLiftCreate(problem, kkt->first, &kkt->lift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On one rank, A' needs no Mat: the rows of x leave room for it, and each row of A is mirrored there. */
static PetscErrorCode CountColumns(Mat A, PetscInt rows, PetscInt counts[])
{
  const PetscInt *columns;

  PetscFunctionBegin;
  for (PetscInt i = 0, length; i < rows; i++) {
    PetscCall(MatGetRow(A, i, &length, &columns, NULL));
    for (PetscInt k = 0; k < length; k++) counts[columns[k]]++;
    PetscCall(MatRestoreRow(A, i, &length, &columns, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Mirror(ProxKKT *kkt, PetscInt i, PetscInt n, PetscInt missing[])
{
  if (i < n) kkt->start[i + 1] += missing[i];
  for (PetscInt k = kkt->start[i]; i >= n && kkt->column[k] < n; k++) {
    const PetscInt j = kkt->column[k], at = kkt->start[j + 1] - missing[j]--;

    kkt->column[at] = i;
    kkt->value[at]  = kkt->value[k];
  }
}

static PetscErrorCode Collect(ProxProblem *problem, ProxKKT *kkt)
{
  Block      blocks[BLOCKS];
  size_t     room = 0;
  PetscInt  *offsets, *missing;
  PetscReal *diagonal;
  PetscBool  entries = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(2 * (size_t)problem->ranks, &offsets));
  PetscCall(LayOut(problem, kkt, offsets));
  PetscCall(GetBlocks(problem, kkt, offsets, blocks, &room));
  PetscCall(
      PetscMalloc4(kkt->size + 1, &kkt->start, room, &kkt->column, kkt->size + 1, &kkt->diagonal, room, &kkt->value));
  PetscCall(PetscCalloc2(kkt->size + 1, &diagonal, problem->n + 1, &missing));
  if (!kkt->transpose && blocks[CONSTRAINT].mat) PetscCall(CountColumns(blocks[CONSTRAINT].mat, problem->m, missing));
  if (problem->P) PetscCall(ProxMatHasEntries(problem->P, &entries));
  if (!entries) PetscCall(EstimateRows(problem, diagonal));
  kkt->start[0] = 0;
  for (PetscInt i = 0; i < kkt->size; i++) {
    PetscInt end = kkt->start[i];

    if (i >= problem->n && i < problem->n + problem->m)
      PetscCall(AppendRow(&blocks[CONSTRAINT], i - problem->n, kkt, &end));
    if (i >= problem->n && problem->cones) AppendLift(problem, i, kkt, &end);
    for (int k = 0; k < CONSTRAINT && i < problem->n; k++) PetscCall(AppendRow(&blocks[k], i, kkt, &end));
    kkt->value[end] = diagonal[i];
    PetscCall(CloseRow(kkt, i, end + 1));
    if (!kkt->transpose) Mirror(kkt, i, problem->n, missing);
  }
  for (int k = 0; k < BLOCKS; k++) PetscCall(MatDestroy(&blocks[k].mat));
  PetscCall(PetscFree2(diagonal, missing));
  PetscCall(PetscFree(offsets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindGhosts(const ProxProblem *problem, ProxKKT *kkt)
{
  const PetscInt entries = kkt->start[kkt->size];
  PetscInt      *ghosts;
  PetscLayout    layout;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(entries + 1, &kkt->local));
  PetscCall(PetscMalloc1(problem->ranks > 1 ? entries + 1 : 1, &ghosts));
  kkt->ghosts = 0;
  for (PetscInt k = 0; k < entries; k++) {
    kkt->local[k] = kkt->column[k] - kkt->first;
    if (kkt->local[k] < 0 || kkt->local[k] >= kkt->size) ghosts[kkt->ghosts++] = kkt->column[k];
  }
  if (kkt->ghosts) PetscCall(PetscSortRemoveDupsInt(&kkt->ghosts, ghosts));
  for (PetscInt k = 0; k < entries && kkt->ghosts; k++) {
    if (kkt->local[k] >= 0 && kkt->local[k] < kkt->size) continue;
    PetscCall(PetscFindInt(kkt->column[k], kkt->ghosts, ghosts, &kkt->local[k]));
    kkt->local[k] += kkt->size;
  }
  PetscCall(PetscMalloc1(kkt->size + kkt->ghosts + 1, &kkt->ghosted));
  if (problem->ranks > 1) {
    PetscCall(PetscLayoutCreateFromSizes(problem->comm, kkt->size, PETSC_DECIDE, 1, &layout));
    PetscCall(PetscSFCreate(problem->comm, &kkt->sf));
    PetscCall(PetscSFSetGraphLayout(kkt->sf, layout, kkt->ghosts, NULL, PETSC_COPY_VALUES, ghosts));
    PetscCall(PetscLayoutDestroy(&layout));
  }
  PetscCall(PetscFree(ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All that depends on the pattern. */
static PetscErrorCode DropPattern(ProxKKT *kkt)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&kkt->mat));
  PetscCall(PetscSFDestroy(&kkt->sf));
  PetscCall(PetscFree(kkt->storage));
  PetscCall(PetscFree(kkt->local));
  PetscCall(PetscFree(kkt->ghosted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether every rank knows, without a reduction, that the pattern has stayed. */
static PetscErrorCode NotePatterns(const ProxProblem *problem, ProxKKT *kkt, PetscBool *kept)
{
  const Mat mats[] = {problem->P, problem->H, problem->A};

  PetscFunctionBegin;
  *kept = PETSC_TRUE;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(mats); k++) {
    ProxStamp now = {mats[k] ? -1 : 0, 0};
    PetscBool aij = PETSC_FALSE;

    if (mats[k]) PetscCall(PetscObjectTypeCompare((PetscObject)mats[k], MATMPIAIJ, &aij));
    if (aij) PetscCall(PetscObjectGetId((PetscObject)mats[k], &now.id));
    if (aij) PetscCall(MatGetNonzeroState(mats[k], &now.state));
    if (now.id < 0 || now.id != kkt->patterns[k].id || now.state != kkt->patterns[k].state) *kept = PETSC_FALSE;
    kkt->patterns[k] = now;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKKTAssemble(ProxProblem *problem, ProxKKT *kkt)
{
  ProxKKT   old;
  PetscBool same = kkt->start ? PETSC_TRUE : PETSC_FALSE, fresh, kept;

  PetscFunctionBegin;
  PetscCall(NotePatterns(problem, kkt, &kept));
  old = *kkt;
  PetscCall(Collect(problem, kkt));
  if (same) PetscCall(PetscArraycmp(old.start, kkt->start, kkt->size + 1, &same));
  if (same) PetscCall(PetscArraycmp(old.column, kkt->column, kkt->start[kkt->size], &same));
  fresh = PetscNot(same);
  if (old.start && !kept) PetscCall(ProxAnyRank(problem->comm, &fresh));
  if (fresh) {
    PetscCall(DropPattern(kkt));
    PetscCall(FindGhosts(problem, kkt));
    PetscCall(PetscFree4(old.start, old.column, old.diagonal, old.value));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* The Mat may be built on the old arrays. */
  PetscCall(PetscArraycpy(old.value, kkt->value, kkt->start[kkt->size]));
  PetscCall(PetscFree4(kkt->start, kkt->column, kkt->diagonal, kkt->value));
  old.transpose = kkt->transpose;
  *kkt          = old;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKKTDestroy(ProxKKT *kkt)
{
  PetscFunctionBegin;
  PetscCall(DropPattern(kkt));
  PetscCall(MatDestroy(&kkt->transpose));
  PetscCall(ProxLiftDestroy(&kkt->lift));
  PetscCall(PetscFree4(kkt->start, kkt->column, kkt->diagonal, kkt->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only an AIJ matrix knows of every change to its entries. */
static PetscErrorCode Restamp(const ProxProblem *problem, ProxKKT *kkt, PetscBool *known, PetscBool *changed)
{
  const Mat mats[] = {problem->P, problem->given->A};

  PetscFunctionBegin;
  *known   = (PetscBool)(problem->qp && !problem->cones && problem->J == problem->P && !ProxMatrixVaries(problem));
  *changed = (PetscBool)(kkt->size != problem->n + problem->m);
  for (int k = 0; k < 2 && *known; k++) {
    if (ProxRestamp(&kkt->values[k], mats[k])) *changed = PETSC_TRUE;
    if (mats[k]) PetscCall(PetscObjectTypeCompareAny((PetscObject)mats[k], known, MATSEQAIJ, MATMPIAIJ, ""));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKKTKeep(const ProxProblem *problem, ProxKKT *kkt)
{
  PetscBool known = PETSC_FALSE, changed;

  PetscFunctionBegin;
  if (problem->kept && kkt->mat) PetscCall(Restamp(problem, kkt, &known, &changed));
  if (known) *problem->kept = *kkt;
  else PetscCall(ProxKKTDestroy(kkt));
  *kkt = (ProxKKT){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKKTResume(const ProxProblem *problem, ProxKKT *kkt)
{
  ProxKKT  *kept = problem->kept;
  PetscBool known, changed;

  PetscFunctionBegin;
  if (!kept || !kept->mat) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Restamp(problem, kept, &known, &changed));
  PetscCall(ProxAnyRank(problem->comm, &changed));
  if (known && !changed) *kkt = *kept;
  else PetscCall(ProxKKTDestroy(kept));
  *kept = (ProxKKT){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMat(MPI_Comm comm, ProxKKT *kkt)
{
  const PetscInt n = kkt->size;

  PetscFunctionBegin;
  if (kkt->sf)
    PetscCall(MatCreateMPIAIJWithArrays(comm, n, n, PETSC_DETERMINE, PETSC_DETERMINE, kkt->start, kkt->column,
                                        kkt->value, &kkt->mat));
  else {
    PetscCall(PetscMalloc1(kkt->start[n] + 1, &kkt->storage));
    PetscCall(MatCreateSeqAIJWithArrays(comm, n, n, kkt->start, kkt->column, kkt->storage, &kkt->mat));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WriteIdentity(const ProxKKT *kkt, PetscScalar inside[], PetscScalar outside[])
{
  for (PetscInt i = 0, k = 0, ghosts = 0; i < kkt->size; i++)
    for (; k < kkt->start[i + 1]; k++) {
      if (outside && kkt->local[k] >= kkt->size) outside[ghosts++] = 0;
      else inside[k - ghosts] = kkt->local[k] == i;
    }
}

/* An MPIAIJ matrix keeps this rank's columns in one block and the ghosts in another, each in the order that they have
   here. Writing there needs no assembly, and so no reduction. */
PetscErrorCode ProxKKTFill(MPI_Comm comm, ProxKKT *kkt, const PetscReal scale[], const PetscReal shift[],
                           PetscBool *finite)
{
  Mat          own, other = NULL;
  PetscReal    sum = 0;
  PetscScalar *inside, *outside = NULL;

  PetscFunctionBegin;
  if (!kkt->mat) PetscCall(CreateMat(comm, kkt));
  PetscCall(PetscArraycpy(kkt->ghosted, scale, kkt->size));
  PetscCall(ProxKKTExchange(kkt));
  own = kkt->mat;
  if (kkt->sf) PetscCall(MatMPIAIJGetSeqAIJ(kkt->mat, &own, &other, NULL));
  PetscCall(MatSeqAIJGetArray(own, &inside));
  if (other) PetscCall(MatSeqAIJGetArray(other, &outside));
  for (PetscInt i = 0, k = 0, ghosts = 0; i < kkt->size; i++) {
    const PetscReal s   = scale[i];
    const PetscInt  end = kkt->start[i + 1];
    PetscReal       row = PetscAbsReal(shift[i]);

    for (; k < end && !other; k++) {
      inside[k] = kkt->value[k] * (s * kkt->ghosted[kkt->local[k]]);
      row += PetscAbsReal(inside[k]);
    }
    if (!other) inside[kkt->diagonal[i]] += shift[i];
    for (; k < end; k++) {
      const PetscScalar entry = kkt->value[k] * (s * kkt->ghosted[kkt->local[k]]);

      row += PetscAbsReal(entry);
      if (kkt->local[k] >= kkt->size) outside[ghosts++] = entry;
      else inside[k - ghosts] = entry + (kkt->local[k] == i ? shift[i] : 0);
    }
    sum += row;
  }
  *finite = (PetscBool)(sum <= PETSC_MAX_REAL);
  if (!*finite) WriteIdentity(kkt, inside, outside);
  if (other) PetscCall(MatSeqAIJRestoreArray(other, &outside));
  PetscCall(MatSeqAIJRestoreArray(own, &inside));
  PetscCall(PetscObjectStateIncrease((PetscObject)kkt->mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKKTMult(const ProxKKT *kkt, const PetscReal in[], PetscReal out[])
{
  PetscFunctionBegin;
  if (kkt->sf) {
    PetscCall(PetscArraycpy(kkt->ghosted, in, kkt->size));
    PetscCall(ProxKKTExchange(kkt));
    in = kkt->ghosted;
  }
  for (PetscInt i = 0, k = 0; i < kkt->size; i++) {
    const PetscInt end  = kkt->start[i + 1];
    PetscReal      even = 0, odd = 0;

    for (; k + 1 < end; k += 2) {
      even += kkt->value[k] * in[kkt->local[k]];
      odd += kkt->value[k + 1] * in[kkt->local[k + 1]];
    }
    if (k < end) even += kkt->value[k] * in[kkt->local[k]];
    out[i] = even + odd;
    k      = end;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKKTTerms(const ProxKKT *kkt, PetscReal out[])
{
  PetscFunctionBegin;
  PetscCall(ProxKKTExchange(kkt));
  for (PetscInt i = 0, k = 0; i < kkt->size; i++) {
    PetscReal sum = 0;

    for (; k < kkt->start[i + 1]; k++) sum += PetscAbsReal(kkt->value[k] * kkt->ghosted[kkt->local[k]]);
    out[i] = sum;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
