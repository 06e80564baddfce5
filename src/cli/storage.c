#include "cli/storage.h"
#include "cli/errors.h"
#include "cli/settings.h"

/* PETSc saves an SBAIJ matrix as its blocks on and above the diagonal, with every entry of a block and no mark of the
   type. Gives the size of those blocks, or 0 if the entries do not look like that, or if none is above them. */
static PetscErrorCode FindTriangle(PetscLayout layout, const TripletList *list, PetscInt *block)
{
  int found[2] = {0}; /* an entry below the diagonal blocks, and one above */

  PetscFunctionBeginUser;
  *block = 1;
  for (size_t k = 0; k < list->count; k++) *block = PetscMax(*block, list->items[k].row - list->items[k].column + 1);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, block, 1, MPIU_INT, MPI_MAX, layout->comm));
  for (size_t k = 0; k < list->count; k++) {
    const PetscInt row = list->items[k].row / *block, column = list->items[k].column / *block;

    if (row != column) found[column > row] = 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 2, MPI_INT, MPI_MAX, layout->comm));
  if (found[0] || !found[1] || layout->N % *block) *block = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mirror(PetscLayout layout, PetscInt block, TripletList *list)
{
  TripletList images = {0};
  Triplet    *image;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < list->count; k++) {
    const Triplet item = list->items[k];

    if (item.row / block == item.column / block) continue;
    PetscCall(TripletListExtend(&images, 1, &image));
    *image = (Triplet){item.column, item.row, item.value};
  }
  PetscCall(SendToOwners(&images, layout, list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CompleteTriangle(PetscLayout layout, const char path[], TripletList *list)
{
  char     type[256] = "";
  PetscInt block;

  PetscFunctionBeginUser;
  PetscCall(GetOption(layout->comm, "-mat_type", type, sizeof(type)));
  PetscCall(FindTriangle(layout, list, &block));
  if (block && strstr(type, MATSBAIJ)) PetscCall(Mirror(layout, block, list));
  if (block && !type[0]) {
    Fault note = {0};

    (void)FaultAt(&note, path, 0,
                  "the file has only an upper triangle, and is read as a triangular matrix; if it was saved from a "
                  "symmetric SBAIJ matrix, give -mat_type sbaij, and else -mat_type aij");
    PetscCall(Warn(layout->comm, &note));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SBAIJ would silently drop the lower triangle. Differences of rounding size are let through. */
static PetscErrorCode RequireSymmetry(Mat A, const char path[], const char type[])
{
  Mat       skew;
  PetscReal size, difference;

  PetscFunctionBeginUser;
  PetscCall(MatTranspose(A, MAT_INITIAL_MATRIX, &skew));
  PetscCall(MatAXPY(skew, -1, A, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatNorm(skew, NORM_INFINITY, &difference));
  PetscCall(MatNorm(A, NORM_INFINITY, &size));
  PetscCall(MatDestroy(&skew));
  PetscCheck(difference <= 100 * PETSC_MACHINE_EPSILON * size, PetscObjectComm((PetscObject)A), PETSC_ERR_USER_INPUT,
             "%s: the matrix is not symmetric, as -mat_type %s needs", path, type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PreallocateSell(Mat A, Mat sell)
{
  PetscInt first, last, left, right, *inside, *outside;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  PetscCall(MatGetOwnershipRangeColumn(A, &left, &right));
  PetscCall(PetscCalloc2(last - first, &inside, last - first, &outside));
  for (PetscInt i = first; i < last; i++) {
    const PetscInt *columns;
    PetscInt        count;

    PetscCall(MatGetRow(A, i, &count, &columns, NULL));
    for (PetscInt k = 0; k < count; k++) (left <= columns[k] && columns[k] < right ? inside : outside)[i - first]++;
    PetscCall(MatRestoreRow(A, i, &count, &columns, NULL));
  }
  PetscCall(MatSeqSELLSetPreallocation(sell, 0, inside));
  PetscCall(MatMPISELLSetPreallocation(sell, 0, inside, 0, outside));
  PetscCall(PetscFree2(inside, outside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In parallel, MatConvert() puts entries into the wrong columns in PETSc 3.20 to 3.23 at least. */
static PetscErrorCode ConvertToSell(const char type[], Mat *A)
{
  Mat      sell;
  PetscInt m, n, first;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(*A, &m, &n));
  PetscCall(MatGetOwnershipRange(*A, &first, NULL));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)*A), &sell));
  PetscCall(MatSetSizes(sell, m, n, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetBlockSizesFromMats(sell, *A, *A));
  PetscCall(MatSetType(sell, type));
  PetscCall(PreallocateSell(*A, sell));
  for (PetscInt i = first; i < first + m; i++) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           count;

    PetscCall(MatGetRow(*A, i, &count, &columns, &values));
    PetscCall(MatSetValues(sell, 1, &i, count, columns, values, INSERT_VALUES));
    PetscCall(MatRestoreRow(*A, i, &count, &columns, &values));
  }
  PetscCall(MatAssemblyBegin(sell, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(sell, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDestroy(A));
  *A = sell;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Convert(const char type[], Mat *A)
{
  PetscFunctionBeginUser;
  if (strstr(type, MATSBAIJ)) PetscCall(MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE));
  if (strstr(type, MATSELL)) PetscCall(ConvertToSell(type, A));
  else if (strcmp(type, MATAIJ) != 0) PetscCall(MatConvert(*A, type, MAT_INPLACE_MATRIX, A));
  PetscCall(MatSetFromOptions(*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The copy is converted too: in PETSc 3.18, the duplicate of a SELL matrix lacks its number of slices. */
PetscErrorCode ConvertFromOptions(const char path[], Mat *A, Mat *copy)
{
  static const char *const unfit[]   = {MATIS, MATNEST, MATSHELL, MATMFFD};
  char                     type[256] = MATAIJ;

  PetscFunctionBeginUser;
  PetscCall(GetOption(PetscObjectComm((PetscObject)*A), "-mat_type", type, sizeof(type)));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(unfit); k++)
    PetscCheck(strcmp(type, unfit[k]) != 0, PetscObjectComm((PetscObject)*A), PETSC_ERR_USER_INPUT,
               "-mat_type %s does not store an assembled matrix, as a file has; use aij, baij, sbaij, sell or dense",
               type);
  if (strstr(type, MATSBAIJ)) PetscCall(RequireSymmetry(*A, path, type));
  PetscCall(MatDuplicate(*A, MAT_COPY_VALUES, copy));
  PetscCall(Convert(type, A));
  PetscCall(Convert(type, copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}
