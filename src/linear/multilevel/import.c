#include "linear/multilevel/import.h"
#include "support/rows.h"

PetscErrorCode ProxImportDestroy(ProxImport *import)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(import->slot));
  PetscCall(MatDestroy(&import->mirror));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt Count(const ProxRows *rows, const ProxBlock *block)
{
  return block->start ? block->start[rows->n] : 0;
}

static PetscErrorCode CreateByCoordinates(PetscLayout layout, PetscInt count, PetscInt row[], PetscInt column[],
                                          Mat *mat)
{
  PetscFunctionBegin;
  PetscCall(MatCreate(layout->comm, mat));
  PetscCall(MatSetSizes(*mat, layout->n, layout->n, layout->N, layout->N));
  PetscCall(MatSetType(*mat, MATAIJ));
  PetscCall(MatSetPreallocationCOO(*mat, count, row, column));
  PetscCall(MatAssemblyBegin(*mat, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*mat, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMirror(const ProxRows *rows, PetscLayout layout, Mat *mirror)
{
  const PetscInt count = Count(rows, &rows->other);
  PetscInt      *row, *column;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(count, &row, count, &column));
  for (PetscInt i = 0; i < rows->n && count; i++)
    for (PetscInt k = rows->other.start[i]; k < rows->other.start[i + 1]; k++) {
      row[k]    = ProxRowsColumn(rows, k);
      column[k] = rows->first + i;
    }
  PetscCall(CreateByCoordinates(layout, count, row, column, mirror));
  PetscCall(PetscFree2(row, column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountGhosts(const ProxRows *rows, PetscInt *count)
{
  PetscFunctionBegin;
  *count = 0;
  if (rows->other.owner) PetscCall(MatGetSize(rows->other.owner, NULL, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The global numbers of the columns that either matrix has on other ranks, in increasing order. */
static PetscErrorCode FindGhosts(const ProxRows *rows, const ProxRows *mirror, PetscInt *count, PetscInt **ghosts)
{
  PetscInt counts[2];

  PetscFunctionBegin;
  PetscCall(CountGhosts(rows, &counts[0]));
  PetscCall(CountGhosts(mirror, &counts[1]));
  PetscCall(PetscMalloc1(counts[0] + counts[1] + 1, ghosts));
  PetscCall(PetscMergeIntArray(counts[0], rows->global, counts[1], mirror->global, count, ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The two nodes of each entry in other ranks' columns. */
static PetscErrorCode ListCut(const ProxRows *rows, const PetscInt ghosts[], PetscInt own[], PetscInt ghost[])
{
  PetscInt count, *node;

  PetscFunctionBegin;
  PetscCall(CountGhosts(rows, &count));
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(count, &node));
  for (PetscInt c = 0, g = 0; c < count; c++) {
    while (ghosts[g] != rows->global[c]) g++;
    node[c] = rows->n + g;
  }
  for (PetscInt i = 0; i < rows->n; i++)
    for (PetscInt k = rows->other.start[i]; k < rows->other.start[i + 1]; k++) {
      own[k]   = i;
      ghost[k] = node[rows->other.column[k]];
    }
  PetscCall(PetscFree(node));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The numbers, weighted by their scrambled places. Compilers vectorise this. */
static uint64_t Hash(uint64_t hash, PetscInt count, const PetscInt numbers[])
{
  uint32_t place = 0;

  hash *= 0x9e3779b97f4a7c15;
  for (PetscInt k = 0; k < count; k++) {
    place += 0x9e3779b9;
    hash += (uint64_t)((uint32_t)numbers[k] + 1) * (place ^ (place >> 15));
  }
  return hash;
}

static PetscErrorCode Fingerprint(const ProxRows *rows, uint64_t *hash)
{
  PetscInt ghosts;

  PetscFunctionBegin;
  PetscCall(CountGhosts(rows, &ghosts));
  *hash = Hash(Hash((uint64_t)rows->first, rows->n + 1, rows->own.start), Count(rows, &rows->own), rows->own.column);
  if (ghosts) *hash = Hash(Hash(*hash, rows->n + 1, rows->other.start), Count(rows, &rows->other), rows->other.column);
  *hash = Hash(*hash, ghosts, rows->global);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxImportHasPattern(Mat mat, const ProxImport *import, PetscBool *same)
{
  ProxRows  rows;
  uint64_t  hash;
  PetscBool differs;

  PetscFunctionBegin;
  PetscCall(ProxRowsGet(mat, &rows));
  PetscCall(Fingerprint(&rows, &hash));
  PetscCall(ProxRowsRestore(&rows));
  differs = (PetscBool)(hash != import->fingerprint);
  PetscCall(ProxAnyRank(PetscObjectComm((PetscObject)mat), &differs));
  *same = (PetscBool)!differs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxImportCreate(Mat mat, ProxImport *import, ProxEdges *edges)
{
  ProxRows    rows, mirror = {0};
  PetscLayout layout;
  PetscMPIInt size;
  PetscInt    own, cut, count, *ghosts, *column;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(mat, &layout, NULL));
  PetscCallMPI(MPI_Comm_size(layout->comm, &size));
  PetscCall(ProxRowsGet(mat, &rows));
  PetscCall(Fingerprint(&rows, &import->fingerprint));
  if (size > 1) PetscCall(CreateMirror(&rows, layout, &import->mirror));
  if (size > 1) PetscCall(ProxRowsGet(import->mirror, &mirror));
  PetscCall(FindGhosts(&rows, &mirror, &count, &ghosts));
  own             = Count(&rows, &rows.own);
  cut             = Count(&rows, &rows.other);
  import->entries = own + cut + Count(&mirror, &mirror.other);
  PetscCall(PetscMalloc1(import->entries + 1, &import->slot));
  PetscCall(PetscMalloc1(import->entries + 1, &column));
  for (PetscInt i = 0; i < rows.n; i++)
    for (PetscInt k = rows.own.start[i]; k < rows.own.start[i + 1]; k++) {
      import->slot[k] = i;
      column[k]       = rows.own.column[k];
    }
  PetscCall(ListCut(&rows, ghosts, import->slot + own, column + own));
  PetscCall(ListCut(&mirror, ghosts, column + own + cut, import->slot + own + cut));
  PetscCall(ProxEdgesCreate(rows.n, rows.n + count, import->entries, import->slot, column, edges));
  PetscCall(ProxEdgesConnect(edges, layout, ghosts));
  PetscCall(PetscFree(column));
  PetscCall(PetscFree(ghosts));
  PetscCall(ProxRowsRestore(&mirror));
  PetscCall(ProxRowsRestore(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const PetscInt *CopyCut(const ProxRows *rows, const PetscInt slot[], ProxEdges *edges)
{
  const PetscInt count = Count(rows, &rows->other);

  for (PetscInt k = 0; k < count; k++) edges->lower[slot[k]] = rows->other.value[k];
  return slot + count;
}

PetscErrorCode ProxImportValues(Mat mat, const ProxImport *import, const PetscInt position[], ProxEdges *edges)
{
  const PetscInt *slot = import->slot;
  ProxRows        rows, mirror = {0};

  PetscFunctionBegin;
  PetscCall(ProxRowsGet(mat, &rows));
  if (import->mirror) PetscCall(MatSetValuesCOO(import->mirror, rows.other.value, INSERT_VALUES));
  if (import->mirror) PetscCall(ProxRowsGet(import->mirror, &mirror));
  if (import->entries != 2 * edges->count + edges->rows) PetscCall(PetscArrayzero(edges->lower, 2 * edges->count));
  for (PetscInt i = 0; i < rows.n; i++) {
    PetscScalar diagonal = 0;

    for (PetscInt k = rows.own.start[i]; k < rows.own.start[i + 1]; k++) {
      if (slot[k] >= 0) edges->lower[slot[k]] = rows.own.value[k];
      else diagonal = rows.own.value[k];
    }
    edges->diagonal[position ? position[i] : i] = diagonal;
  }
  CopyCut(&mirror, CopyCut(&rows, slot + Count(&rows, &rows.own), edges), edges);
  PetscCall(ProxRowsRestore(&mirror));
  PetscCall(ProxRowsRestore(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rank exports its rows: the diagonal, the uncut edges' lower entries, and all upper ones. */
static PetscInt CountExported(const ProxEdges *edges)
{
  return edges->rows + edges->start[edges->rows] + edges->count;
}

PetscErrorCode ProxExportCreate(const ProxEdges *edges, const PetscInt global[], PetscLayout layout, Mat *mat)
{
  const PetscInt count = CountExported(edges), lower = edges->rows, upper = count - edges->count;
  PetscInt      *row, *column;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(count, &row, count, &column));
  for (PetscInt i = 0; i < edges->nodes; i++) {
    if (i < edges->rows) row[i] = column[i] = global[i];
    for (PetscInt e = edges->start[i]; e < edges->start[i + 1]; e++) {
      row[upper + e]    = global[edges->earlier[e]];
      column[upper + e] = global[i];
      if (i >= edges->rows) continue;
      row[lower + e]    = column[upper + e];
      column[lower + e] = row[upper + e];
    }
  }
  PetscCall(CreateByCoordinates(layout, count, row, column, mat));
  PetscCall(PetscFree2(row, column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxExportValues(const ProxEdges *edges, Mat mat)
{
  const PetscInt uncut = edges->start[edges->rows];
  PetscScalar   *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(CountExported(edges) + 1, &values));
  for (PetscInt i = 0; i < edges->rows; i++) values[i] = edges->diagonal[i];
  for (PetscInt e = 0; e < uncut; e++) values[edges->rows + e] = edges->lower[e];
  for (PetscInt e = 0; e < edges->count; e++) values[edges->rows + uncut + e] = edges->upper[e];
  PetscCall(MatSetValuesCOO(mat, values, INSERT_VALUES));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
