/* Assembly by a counting sort into compressed rows. MatSetValuesCOO() would add repeats in no fixed order, and keep its
   maps for as long as the matrix lives. */
#include "cli/assemble.h"
#include "cli/errors.h"

typedef struct {
  PetscInt     first, count; /* of the rows */
  PetscInt    *starts, *columns;
  PetscScalar *values;
} Rows;

PetscErrorCode TripletListExtend(TripletList *list, size_t more, Triplet **added)
{
  PetscFunctionBeginUser;
  if (!list->items || list->count + more > list->room) {
    list->room = list->count + list->count / 2 + more + 1;
    if (list->items) PetscCall(PetscRealloc(list->room * sizeof(Triplet), &list->items));
    else PetscCall(PetscMalloc1(list->room, &list->items));
  }
  *added = list->items + list->count;
  list->count += more;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The counts and the offsets are for each rank, as MPI takes them. */
static PetscErrorCode SortByOwner(const TripletList *list, PetscLayout layout, Triplet sorted[], PetscMPIInt counts[],
                                  PetscMPIInt offsets[])
{
  PetscMPIInt size, owner;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(layout->comm, &size));
  for (size_t k = 0; k < list->count; k++) {
    PetscCall(PetscLayoutFindOwner(layout, list->items[k].row, &owner));
    counts[owner]++;
  }
  for (PetscMPIInt r = 0, end = 0; r < size; r++) offsets[r] = end += counts[r];
  for (size_t k = list->count; k-- > 0;) {
    PetscCall(PetscLayoutFindOwner(layout, list->items[k].row, &owner));
    sorted[--offsets[owner]] = list->items[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SendToOwners(TripletList *from, PetscLayout layout, TripletList *to)
{
  PetscMPIInt  size, *counts[2], *offsets[2]; /* of what is sent, and of what is received */
  MPI_Datatype triplet;
  Triplet     *sorted, *added;
  size_t       total = 0;

  PetscFunctionBeginUser;
  PetscCheck(from->count <= INT_MAX, PETSC_COMM_SELF, PETSC_ERR_SUP, "one rank has too many entries; use more ranks");
  PetscCallMPI(MPI_Comm_size(layout->comm, &size));
  PetscCall(
      PetscCalloc5(from->count, &sorted, size, &counts[0], size, &counts[1], size, &offsets[0], size, &offsets[1]));
  PetscCall(SortByOwner(from, layout, sorted, counts[0], offsets[0]));
  PetscCall(PetscFree(from->items));
  *from = (TripletList){0};
  PetscCallMPI(MPI_Alltoall(counts[0], 1, MPI_INT, counts[1], 1, MPI_INT, layout->comm));
  for (PetscMPIInt r = 0; r < size; total += counts[1][r++]) offsets[1][r] = (PetscMPIInt)total;
  PetscCheck(total <= INT_MAX, PETSC_COMM_SELF, PETSC_ERR_SUP, "one rank has too many entries; use more ranks");
  PetscCall(TripletListExtend(to, total, &added));
  PetscCallMPI(MPI_Type_contiguous(sizeof(Triplet), MPI_BYTE, &triplet));
  PetscCallMPI(MPI_Type_commit(&triplet));
  PetscCallMPI(
      MPI_Alltoallv(sorted, counts[0], offsets[0], triplet, added, counts[1], offsets[1], triplet, layout->comm));
  PetscCallMPI(MPI_Type_free(&triplet));
  PetscCall(PetscFree5(sorted, counts[0], counts[1], offsets[0], offsets[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the order within each row. */
static PetscErrorCode SortIntoRows(const TripletList *list, Rows *rows)
{
  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(rows->count + 1, &rows->starts));
  PetscCall(PetscMalloc2(list->count, &rows->columns, list->count, &rows->values));
  for (size_t k = 0; k < list->count; k++) rows->starts[list->items[k].row - rows->first]++;
  for (PetscInt i = 0; i < rows->count; i++) rows->starts[i + 1] += rows->starts[i];
  for (size_t k = list->count; k-- > 0;) {
    const PetscInt place = --rows->starts[list->items[k].row - rows->first];

    rows->columns[place] = list->items[k].column;
    rows->values[place]  = list->items[k].value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Within one row, the field "row" holds an entry's position, which makes the sort stable. */
static int CompareInRow(const void *left, const void *right)
{
  const Triplet *a = left, *b = right;

  return a->column != b->column ? (a->column > b->column) - (a->column < b->column)
                                : (a->row > b->row) - (a->row < b->row);
}

/* Sorts each row by column and adds up repeats, closing the gaps that they leave. */
static PetscErrorCode MergeRows(Rows *rows, const char path[], Fault *fault)
{
  TripletList row  = {0};
  PetscInt    kept = 0;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < rows->count; i++) {
    const PetscInt start = rows->starts[i], length = rows->starts[i + 1] - start;
    Triplet       *items;

    row.count = 0;
    PetscCall(TripletListExtend(&row, length, &items));
    for (PetscInt k = 0; k < length; k++) items[k] = (Triplet){k, rows->columns[start + k], rows->values[start + k]};
    qsort(items, length, sizeof(Triplet), CompareInRow);
    rows->starts[i] = kept;
    for (PetscInt k = 0; k < length; kept++) {
      const PetscInt column = items[k].column;
      PetscReal      sum    = 0;

      while (k < length && items[k].column == column) sum += items[k++].value;
      if (PetscIsInfOrNanReal(sum))
        (void)FaultAt(fault, path, 0, "the sum of the entries at (%" PetscInt_FMT ", %" PetscInt_FMT ") overflows",
                      rows->first + i + 1, column + 1);
      rows->columns[kept] = column;
      rows->values[kept]  = sum;
    }
  }
  rows->starts[rows->count] = kept;
  PetscCall(PetscFree(row.items));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AssembleTriplets(TripletList *list, const char path[], Mat A)
{
  const MPI_Comm comm  = PetscObjectComm((PetscObject)A);
  Fault          fault = {0};
  Rows           rows;
  PetscLayout    layout;

  PetscFunctionBeginUser;
  if (list->count > (size_t)PETSC_MAX_INT)
    (void)FaultAt(&fault, path, 0, "one rank's entries are past the limit of PETSc's integers; use more ranks");
  PetscCall(RaiseFault(comm, &fault));
  PetscCall(MatGetLayouts(A, &layout, NULL));
  PetscCall(PetscLayoutSetUp(layout));
  PetscCall(PetscLayoutGetRange(layout, &rows.first, NULL));
  PetscCall(PetscLayoutGetLocalSize(layout, &rows.count));
  PetscCall(SortIntoRows(list, &rows));
  PetscCall(PetscFree(list->items));
  *list = (TripletList){0};
  PetscCall(MergeRows(&rows, path, &fault));
  PetscCall(MatSeqAIJSetPreallocationCSR(A, rows.starts, rows.columns, rows.values));
  PetscCall(MatMPIAIJSetPreallocationCSR(A, rows.starts, rows.columns, rows.values));
  PetscCall(PetscFree(rows.starts));
  PetscCall(PetscFree2(rows.columns, rows.values));
  PetscCall(RaiseFault(comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
