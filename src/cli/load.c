/* Rank 0 reads a file in batches, and sends each entry to the rank that owns its row. Memory grows with what has been
   read, never with what a header promises. */
#include "cli/load.h"
#include "cli/errors.h"
#include "cli/storage.h"
#include "formats/mps/mps.h"
#include "formats/stream/open.h"

enum { BATCH = 1 << 16 };

/* An open file. Only rank 0 uses the reader. */
typedef struct {
  MPI_Comm    comm;
  PetscMPIInt rank, size;
  Reader      reader;
  Fault      *fault;
  bool (*next)(void *, Entry *);
  void *context;
} Input;

typedef struct {
  Triplet     *read, *sorted;
  PetscMPIInt *owners;
  PetscMPIInt *counts, *offsets; /* in bytes, for each rank */
} Batch;

/* Collective: closes the file, and raises the reader's fault. */
static PetscErrorCode InputClose(Input *input)
{
  PetscFunctionBeginUser;
  ReaderClose(&input->reader);
  PetscCall(RaiseFault(input->comm, input->fault));
  PetscCall(Warn(input->comm, &input->reader.note));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OpenFile(MPI_Comm comm, const char path[], const char ending[], OpenedFile *file)
{
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  *file = (OpenedFile){.path = path};
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  file->is_mps = rank == 0 && SourceOpen(&file->source, path, ending, &file->fault) && MpsRecognize(&file->source);
  PetscCallMPI(MPI_Bcast(&file->is_mps, 1, MPI_C_BOOL, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool NextOfReader(void *reader, Entry *entry)
{
  return ReaderNext(reader, entry);
}

static PetscErrorCode InputOpen(Input *input, MPI_Comm comm, OpenedFile *file, PetscInt length, PetscInt *rows)
{
  PetscFunctionBeginUser;
  *input = (Input){.comm = comm, .fault = &file->fault, .next = NextOfReader, .context = &input->reader};
  *rows  = 0;
  PetscCallMPI(MPI_Comm_rank(comm, &input->rank));
  PetscCallMPI(MPI_Comm_size(comm, &input->size));
  if (input->rank == 0 && ReaderAdopt(&input->reader, &file->source, length, LOAD_LIMIT))
    *rows = (PetscInt)input->reader.rows;
  PetscCallMPI(MPI_Bcast(rows, 1, MPIU_INT, 0, comm));
  if (!*rows) PetscCall(InputClose(input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads a batch, and orders it by owner, keeping the file's order for each. */
static PetscErrorCode ReadBatch(Input *input, PetscLayout layout, Batch *batch, PetscMPIInt *total)
{
  const PetscMPIInt item = sizeof(Triplet);
  Entry             entry;

  PetscFunctionBeginUser;
  PetscCall(PetscArrayzero(batch->counts, input->size));
  for (*total = 0; *total < BATCH && input->next(input->context, &entry); ++*total) {
    batch->read[*total] = (Triplet){(PetscInt)entry.row, (PetscInt)entry.column, entry.value};
    if (layout) PetscCall(PetscLayoutFindOwner(layout, (PetscInt)entry.row, &batch->owners[*total]));
    else batch->owners[*total] = (PetscMPIInt)(entry.row % input->size);
    batch->counts[batch->owners[*total]] += item;
  }
  for (PetscMPIInt r = 0, end = 0; r < input->size; r++) batch->offsets[r] = end += batch->counts[r];
  for (PetscMPIInt k = *total; k-- > 0;)
    batch->sorted[(batch->offsets[batch->owners[k]] -= item) / item] = batch->read[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads to the end or to a fault. Adds this rank's entries to the sums if there are any, or else to the list. */
static PetscErrorCode Distribute(Input *input, PetscLayout layout, TripletList *list, PetscScalar sums[])
{
  const size_t room = input->rank == 0 ? BATCH : 0;
  Batch        batch;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc5(room, &batch.read, room, &batch.sorted, room, &batch.owners, input->size, &batch.counts,
                         input->size, &batch.offsets));
  for (PetscMPIInt total = BATCH, bytes; total == BATCH;) {
    Triplet *mine;

    if (input->rank == 0) PetscCall(ReadBatch(input, layout, &batch, &total));
    PetscCallMPI(MPI_Bcast(&total, 1, MPI_INT, 0, input->comm));
    PetscCallMPI(MPI_Scatter(batch.counts, 1, MPI_INT, &bytes, 1, MPI_INT, 0, input->comm));
    PetscCall(TripletListExtend(list, bytes / sizeof(Triplet), &mine));
    PetscCallMPI(
        MPI_Scatterv(batch.sorted, batch.counts, batch.offsets, MPI_BYTE, mine, bytes, MPI_BYTE, 0, input->comm));
    if (!sums) continue;
    for (size_t k = 0; k < list->count; k++) sums[mine[k].row - layout->rstart] += mine[k].value;
    list->count = 0;
  }
  PetscCall(PetscFree5(batch.read, batch.sorted, batch.owners, batch.counts, batch.offsets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DistributeEntries(MPI_Comm comm, bool (*next)(void *, Entry *), void *reader, PetscLayout layout,
                                 TripletList *list)
{
  Input input = {.comm = comm, .next = next, .context = reader};

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(input.comm, &input.rank));
  PetscCallMPI(MPI_Comm_size(input.comm, &input.size));
  PetscCall(Distribute(&input, layout, list, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillVector(const char path[], const char ending[], bool any_values, Vec x)
{
  OpenedFile   file;
  Input        input;
  TripletList  list = {0};
  PetscLayout  layout;
  PetscInt     length, rows, first, end;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(x, &length));
  PetscCall(VecGetLayout(x, &layout));
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(OpenFile(PetscObjectComm((PetscObject)x), path, ending, &file));
  PetscCall(InputOpen(&input, PetscObjectComm((PetscObject)x), &file, length, &rows));
  PetscCall(VecZeroEntries(x));
  PetscCall(VecGetArray(x, &values));
  input.reader.any_values = any_values;
  PetscCall(Distribute(&input, layout, &list, values));
  for (PetscInt i = first; i < end; i++)
    if (!any_values && PetscIsInfOrNanScalar(values[i - first]))
      (void)FaultAt(input.fault, path, 0, "the sum of the entries in row %" PetscInt_FMT " overflows", i + 1);
  PetscCall(VecRestoreArray(x, &values));
  PetscCall(PetscFree(list.items));
  PetscCall(InputClose(&input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LoadVector(const char path[], Vec x)
{
  return FillVector(path, "", false, x);
}

PetscErrorCode LoadRightSide(const char path[], Vec x)
{
  return FillVector(path, "_b", false, x);
}

PetscErrorCode LoadAnyValues(const char path[], Vec x)
{
  return FillVector(path, "", true, x);
}

static PetscErrorCode CreateAIJ(Input *input, const char path[], PetscInt rows, Mat *A)
{
  PetscInt block = 1;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-mat_block_size", &block, NULL));
  if (block < 1 || rows % block) {
    (void)FaultAt(input->fault, path, 0, "-mat_block_size %" PetscInt_FMT " does not divide %" PetscInt_FMT " rows",
                  block, rows);
    PetscCall(InputClose(input));
  }
  PetscCall(MatCreate(input->comm, A));
  PetscCall(MatSetSizes(*A, PETSC_DECIDE, PETSC_DECIDE, rows, rows));
  PetscCall(MatSetBlockSize(*A, block));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Jacobians add to the diagonal, and factorizations need it. */
static PetscErrorCode ReserveDiagonal(PetscLayout layout, TripletList *list)
{
  PetscInt first, end;
  Triplet *zeros;

  PetscFunctionBeginUser;
  PetscCall(PetscLayoutGetRange(layout, &first, &end));
  PetscCall(TripletListExtend(list, end - first, &zeros));
  for (PetscInt i = first; i < end; i++) zeros[i - first] = (Triplet){i, i, 0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LoadMatrix(MPI_Comm comm, OpenedFile *file, Mat *A, Mat *copy)
{
  const char *path = file->path;
  Input       input;
  TripletList list = {0};
  PetscLayout layout;
  PetscInt    rows;
  bool        binary;

  PetscFunctionBeginUser;
  PetscCall(InputOpen(&input, comm, file, 0, &rows));
  PetscCall(CreateAIJ(&input, path, rows, A));
  PetscCall(MatGetLayouts(*A, &layout, NULL));
  PetscCall(PetscLayoutSetUp(layout));
  PetscCall(Distribute(&input, layout, &list, NULL));
  PetscCall(InputClose(&input));
  binary = input.reader.maybe_triangle;
  PetscCallMPI(MPI_Bcast(&binary, 1, MPI_C_BOOL, 0, comm));
  if (binary) PetscCall(CompleteTriangle(layout, path, &list));
  PetscCall(ReserveDiagonal(layout, &list));
  PetscCall(AssembleTriplets(&list, path, *A));
  PetscCall(ConvertFromOptions(path, A, copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}
