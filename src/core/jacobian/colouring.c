/*
  PETSc's greedy colouring, of the graph of P'P: its colouring at distance 2 needs a symmetric pattern on several ranks,
  and a DM's own fits neither every periodic grid nor blocks. MatFDColoring is not used, since it gathers each colour's
  columns on every rank, and knows nothing of bounds.
*/
#include "core/jacobian/colouring.h"
#include "support/rows.h"

/* A column with more than this multiple of sqrt(N) entries gets a colour of its own: P'P would cost their square. */
static const PetscReal DENSE_COLUMN = 8;

/* An AIJ matrix's entries, to be written: this rank's own columns, and the others. */
typedef struct {
  int             blocks;
  Mat             block[2];
  const PetscInt *start[2];
  PetscScalar    *value[2];
} Entries;

static PetscErrorCode EntriesGet(Mat mat, Entries *entries)
{
  PetscBool parallel, done;
  PetscInt  n;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)mat, MATMPIAIJ, &parallel));
  *entries = (Entries){.blocks = parallel ? 2 : 1, .block = {mat}};
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(mat, &entries->block[0], &entries->block[1], NULL));
  for (int b = 0; b < entries->blocks; b++) {
    PetscCall(MatGetRowIJ(entries->block[b], 0, PETSC_FALSE, PETSC_FALSE, &n, &entries->start[b], NULL, &done));
    PetscCall(MatSeqAIJGetArray(entries->block[b], &entries->value[b]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EntriesRestore(Mat mat, Entries *entries)
{
  PetscBool done;
  PetscInt  n;

  PetscFunctionBegin;
  for (int b = 0; b < entries->blocks; b++) {
    PetscCall(MatSeqAIJRestoreArray(entries->block[b], &entries->value[b]));
    PetscCall(MatRestoreRowIJ(entries->block[b], 0, PETSC_FALSE, PETSC_FALSE, &n, &entries->start[b], NULL, &done));
  }
  PetscCall(PetscObjectStateIncrease((PetscObject)mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal One(PETSC_UNUSED PetscReal entry)
{
  return 1;
}

static PetscErrorCode ColourColumns(Mat mat, ISColoring *colours)
{
  Mat         graph;
  MatColoring greedy;

  PetscFunctionBegin;
  PetscCall(MatTransposeMatMult(mat, mat, MAT_INITIAL_MATRIX, 4, &graph));
  PetscCall(MatColoringCreate(graph, &greedy));
  PetscCall(MatColoringSetType(greedy, MATCOLORINGGREEDY));
  PetscCall(MatColoringSetDistance(greedy, 1));
  PetscCall(MatColoringSetWeightType(greedy, MAT_COLORING_WEIGHT_LEXICAL));
  PetscCall(MatColoringApply(greedy, colours));
  PetscCall(MatColoringDestroy(&greedy));
  PetscCall(MatDestroy(&graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Those of this rank that are not dense. The matrix's entries are ones, and the vectors are overwritten. */
static PetscErrorCode SparseColumns(Mat mat, Vec ones, Vec counts, IS *columns)
{
  PetscInt N;

  PetscFunctionBegin;
  PetscCall(VecGetSize(ones, &N));
  PetscCall(VecSet(ones, 1));
  PetscCall(MatMultTranspose(mat, ones, counts));
  PetscCall(VecSet(ones, DENSE_COLUMN * PetscSqrtReal(N)));
  PetscCall(VecWhichLessThan(counts, ones, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Colour(Mat mat, IS sparse, ProxColouring *colouring)
{
  const MPI_Comm         comm = PetscObjectComm((PetscObject)mat);
  PetscInt               first, end, N, count, all, dense, before;
  const PetscInt        *columns;
  const ISColoringValue *colour;
  ISColoring             colours;
  IS                     rows;
  Mat                    part = NULL;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(mat, &first, &end));
  PetscCall(MatGetSize(mat, &N, NULL));
  PetscCall(ISGetLocalSize(sparse, &count));
  PetscCall(ISGetSize(sparse, &all));
  PetscCall(ISCreateStride(comm, end - first, first, 1, &rows));
  if (all < N) PetscCall(MatCreateSubMatrix(mat, rows, sparse, MAT_INITIAL_MATRIX, &part));
  PetscCall(ColourColumns(part ? part : mat, &colours));
  PetscCall(ISColoringGetColors(colours, NULL, &colouring->colours, &colour));
  dense = end - first - count;
  PetscCallMPI(MPI_Scan(&dense, &before, 1, MPIU_INT, MPI_SUM, comm));
  before += colouring->colours - dense;
  colouring->colours += N - all;
  PetscCheck(colouring->colours < IS_COLORING_MAX, comm, PETSC_ERR_SUP,
             "The Jacobian has too many dense columns for differences; use -snes_prox_pattern none");
  PetscCall(ISGetIndices(sparse, &columns));
  for (PetscInt j = first, k = 0; j < end; j++)
    colouring->of_column[j - first] = k < count && columns[k] == j ? colour[k++] : (ISColoringValue)before++;
  PetscCall(ISRestoreIndices(sparse, &columns));
  PetscCall(ISColoringDestroy(&colours));
  PetscCall(MatDestroy(&part));
  PetscCall(ISDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scaling the ones by the columns' colours brings those of other ranks' columns here. */
static PetscErrorCode ColourEntries(Mat mat, PetscInt n, Vec work, ProxColouring *colouring)
{
  Entries      entries;
  PetscScalar *colour;
  size_t       count = 0;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(work, &colour));
  for (PetscInt j = 0; j < n; j++) colour[j] = colouring->of_column[j];
  PetscCall(VecRestoreArrayWrite(work, &colour));
  PetscCall(MatDiagonalScale(mat, NULL, work));
  PetscCall(EntriesGet(mat, &entries));
  for (int b = 0; b < entries.blocks; b++) count += entries.start[b][n];
  PetscCall(PetscMalloc1(count + 1, &colouring->of_entry));
  count = 0;
  for (int b = 0; b < entries.blocks; b++)
    for (PetscInt k = 0; k < entries.start[b][n]; k++)
      colouring->of_entry[count++] = (ISColoringValue)entries.value[b][k];
  PetscCall(EntriesRestore(mat, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxColouringCreate(Mat mat, ProxColouring *colouring)
{
  Vec      work[2];
  IS       sparse;
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(ProxColouringReset(colouring));
  PetscCall(MatGetLocalSize(mat, &n, NULL));
  PetscCall(PetscMalloc1(n + 1, &colouring->of_column));
  PetscCall(MatCreateVecs(mat, &work[0], &work[1]));
  PetscCall(ProxMatMapEntries(mat, One));
  PetscCall(SparseColumns(mat, work[0], work[1], &sparse));
  PetscCall(Colour(mat, sparse, colouring));
  PetscCall(ColourEntries(mat, n, work[0], colouring));
  PetscCall(ISDestroy(&sparse));
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&work[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxColouringReset(ProxColouring *colouring)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(colouring->of_column));
  PetscCall(PetscFree(colouring->of_entry));
  colouring->colours = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A dense row's one entry collects the largest change of any colour. */
static PetscErrorCode Store(const ProxColouring *colouring, PetscInt colour, const ProxSampler *sampler,
                            const ProxPattern *pattern)
{
  const ISColoringValue *of_entry = colouring->of_entry;
  const PetscScalar     *change;
  Entries                entries;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(sampler->change, &change));
  PetscCall(EntriesGet(pattern->mat, &entries));
  for (int b = 0; b < entries.blocks; of_entry += entries.start[b++][sampler->n]) {
    const PetscInt *start = entries.start[b];
    PetscScalar    *value = entries.value[b];

    for (PetscInt i = 0; i < sampler->n; i++) {
      const PetscBool dense = (PetscBool)(pattern->dense_rows && ProxPatternRowIsDense(pattern, i));

      for (PetscInt k = start[i]; k < start[i + 1]; k++)
        value[k] = dense ? PetscMax(value[k], PetscAbsReal(change[i])) : of_entry[k] == colour ? change[i] : value[k];
    }
  }
  PetscCall(EntriesRestore(pattern->mat, &entries));
  PetscCall(VecRestoreArrayRead(sampler->change, &change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A dense row's diagonal takes the sign that most of the others have. */
static PetscErrorCode SignDenseRows(ProxSampler *sampler, const ProxPattern *pattern)
{
  PetscScalar *diagonal;
  PetscReal    votes = 0;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonal(pattern->mat, sampler->change));
  PetscCall(VecGetArray(sampler->change, &diagonal));
  for (PetscInt i = 0; i < sampler->n; i++) votes += (diagonal[i] > 0) - (diagonal[i] < 0);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &votes, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)pattern->mat)));
  for (PetscInt i = 0; i < sampler->n; i++)
    diagonal[i] = ProxPatternRowIsDense(pattern, i) && (diagonal[i] < 0) != (votes < 0) ? -1 : 1;
  PetscCall(VecRestoreArray(sampler->change, &diagonal));
  PetscCall(MatDiagonalScale(pattern->mat, sampler->change, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxColouringFill(const ProxColouring *colouring, ProxSampler *sampler, const ProxPattern *pattern)
{
  PetscFunctionBegin;
  PetscCall(MatZeroEntries(pattern->mat));
  for (PetscInt colour = 0; colour < colouring->colours; colour++) {
    PetscCall(ProxSamplerMove(sampler, colouring->of_column, colour));
    PetscCall(Store(colouring, colour, sampler, pattern));
  }
  PetscCall(VecCopy(sampler->step, sampler->change));
  PetscCall(VecReciprocal(sampler->change)); /* which leaves zeros alone */
  PetscCall(MatDiagonalScale(pattern->mat, NULL, sampler->change));
  if (pattern->dense_rows) PetscCall(SignDenseRows(sampler, pattern));
  PetscCall(MatAssemblyBegin(pattern->mat, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(pattern->mat, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
