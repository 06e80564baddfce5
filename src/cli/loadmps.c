/* From an MPS file to distributed matrices and vectors. Rank 0 keeps the names and the bounds, but no matrix. */
#include "cli/errors.h"
#include "cli/program.h"
#include "cli/write.h"
#include "formats/mps/mps.h"

static bool NextConstraint(void *mps, Entry *entry)
{
  return MpsNextConstraint(mps, entry);
}

static bool NextQuadratic(void *mps, Entry *entry)
{
  return MpsNextQuadratic(mps, entry);
}

/* Collective. Spreads a number of rows or columns, which rank 0 knows, over the ranks. */
static PetscErrorCode CreateLayout(MPI_Comm comm, int64_t count, PetscLayout *layout)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Bcast(&count, 1, MPI_INT64_T, 0, comm));
  PetscCall(PetscLayoutCreateFromSizes(comm, PETSC_DECIDE, (PetscInt)count, 1, layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMatrix(PetscLayout rows, PetscLayout columns, TripletList *list, const char path[],
                                   Mat *mat)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreate(rows->comm, mat));
  PetscCall(MatSetSizes(*mat, rows->n, columns->n, rows->N, columns->N));
  PetscCall(MatSetType(*mat, MATAIJ));
  PetscCall(AssembleTriplets(list, path, *mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Q may bring new columns, so the owners of its rows are known only when it has been read. */
static PetscErrorCode ReadMatrices(MPI_Comm comm, OpenedFile *file, Mps *mps, Program *program)
{
  TripletList A = {0}, Q = {0}, dealt = {0};
  PetscLayout rows, columns;

  PetscFunctionBeginUser;
  PetscCall(CreateLayout(comm, mps->constraints, &rows));
  PetscCall(DistributeEntries(comm, NextConstraint, mps, rows, &A));
  PetscCall(DistributeEntries(comm, NextQuadratic, mps, NULL, &dealt));
  PetscCall(RaiseFault(comm, &file->fault));
  PetscCall(CreateLayout(comm, mps->column_names.count, &columns));
  PetscCall(SendToOwners(&dealt, columns, &Q));
  PetscCall(CreateMatrix(rows, columns, &A, file->path, &program->A));
  PetscCall(CreateMatrix(columns, columns, &Q, file->path, &program->Q));
  PetscCall(PetscLayoutDestroy(&rows));
  PetscCall(PetscLayoutDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetBounds(Vec bounds[2], int64_t index, double lower, double upper)
{
  PetscFunctionBeginUser;
  PetscCall(VecSetValue(bounds[0], (PetscInt)index, PetscMax(lower, PETSC_NINFINITY), INSERT_VALUES));
  PetscCall(VecSetValue(bounds[1], (PetscInt)index, PetscMin(upper, PETSC_INFINITY), INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The other ranks' readers are empty. */
static PetscErrorCode SendVectors(const Mps *mps, Program *program)
{
  Vec *const vectors[] = {&program->q, &program->bounds[0], &program->bounds[1], &program->row_bounds[0],
                          &program->row_bounds[1]};

  PetscFunctionBeginUser;
  for (int k = 0; k < 5; k++)
    PetscCall(MatCreateVecs(program->A, k < 3 ? vectors[k] : NULL, k < 3 ? NULL : vectors[k]));
  for (int64_t j = 0; j < mps->column_names.count; j++) {
    PetscCall(VecSetValue(program->q, (PetscInt)j, mps->columns[j].cost, INSERT_VALUES));
    PetscCall(SetBounds(program->bounds, j, mps->columns[j].lower, mps->columns[j].upper));
  }
  for (int64_t i = 0; i < mps->row_names.count; i++) {
    double lower, upper;

    MpsRowBounds(&mps->rows[i], &lower, &upper);
    if (mps->rows[i].number >= 0) PetscCall(SetBounds(program->row_bounds, mps->rows[i].number, lower, upper));
  }
  for (int k = 0; k < 5; k++) {
    PetscCall(VecAssemblyBegin(*vectors[k]));
    PetscCall(VecAssemblyEnd(*vectors[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepNames(Mps *mps, Program *program)
{
  PetscFunctionBeginUser;
  for (int64_t i = 0; i < mps->row_names.count; i++)
    PetscCheck(mps->rows[i].number < 0 || NamesAdd(&program->row_names, mps->row_names.names[i]), PETSC_COMM_SELF,
               PETSC_ERR_MEM, "out of memory");
  program->column_names = mps->column_names;
  mps->column_names     = (Names){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(MPI_Comm comm, const Settings *settings, OpenedFile *file, Mps *mps, Program *program)
{
  PetscMPIInt rank;
  double      facts[3];

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) (void)MpsOpen(mps, &file->source, LOAD_LIMIT / 2);
  PetscCall(RaiseFault(comm, &file->fault));
  PetscCall(ReadMatrices(comm, file, mps, program));
  PetscCall(SendVectors(mps, program));
  if (IsCSV(settings->solution) || IsCSV(settings->multipliers)) PetscCall(KeepNames(mps, program));
  for (int k = 0; k < MPS_NOTES; k++)
    if (k != MPS_NOTE_SENSE || !settings->sense) PetscCall(Warn(comm, &mps->notes[k]));
  facts[0] = MpsConstant(mps);
  facts[1] = (settings->sense ? settings->sense : mps->sense) == MPS_SENSE_MAX;
  facts[2] = Faulted(&mps->notes[MPS_NOTE_CROSSED]);
  PetscCallMPI(MPI_Bcast(facts, 3, MPI_DOUBLE, 0, comm));
  program->negated  = facts[1] != 0;
  program->crossed  = facts[2] != 0;
  program->constant = program->negated ? -facts[0] : facts[0];
  if (program->negated) PetscCall(MatScale(program->Q, -1));
  if (program->negated) PetscCall(VecScale(program->q, -1));
  PetscCall(MatSetOption(program->Q, MAT_SYMMETRIC, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LoadProgram(MPI_Comm comm, const Settings *settings, OpenedFile *file, Program *program)
{
  Mps            mps = {.objective = -1};
  PetscErrorCode code;

  PetscFunctionBeginUser;
  *program = (Program){0};
  code     = Read(comm, settings, file, &mps, program);
  MpsClose(&mps);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
