/* One line and one exit status for an error, on however many ranks it is raised. */
#include "cli/errors.h"

#include <time.h>

/* Seconds for which a rank with an error waits for the others, and then for word from those with an error too. */
static const double patience = 3, election = 1;

static Fault    first_error;
static MPI_Comm ending; /* apart from all communication that an error may have cut short */

static PetscErrorCode Record(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function,
                             PETSC_UNUSED const char *file, PetscErrorCode code, PetscErrorType type,
                             const char *message, PETSC_UNUSED void *context)
{
  if (type == PETSC_ERROR_INITIAL && message && message[strspn(message, " ")])
    (void)FaultAt(&first_error, NULL, 0, "%s", message);
  return code;
}

PetscErrorCode ErrorsBegin(void)
{
  if (MPI_Comm_dup(MPI_COMM_WORLD, &ending) != MPI_SUCCESS) return PETSC_ERR_MPI;
  return PetscPushErrorHandler(Record, NULL);
}

PetscErrorCode Warn(MPI_Comm comm, const Fault *note)
{
  PetscFunctionBeginUser;
  if (Faulted(note)) PetscCall(PetscFPrintf(comm, PETSC_STDERR, "proxsnes: warning: %s\n", note->text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RaiseFault(MPI_Comm comm, const Fault *fault)
{
  Fault       shared = *fault;
  PetscMPIInt rank, size, lowest;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  lowest = Faulted(fault) ? rank : size;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &lowest, 1, MPI_INT, MPI_MIN, comm));
  if (lowest == size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Bcast(shared.text, sizeof(shared.text), MPI_CHAR, lowest, comm));
  SETERRQ(comm, PETSC_ERR_USER_INPUT, "%s", shared.text);
}

/* Options such as -snes_error_if_not_converged turn a numerical failure into an error. */
static ExitStatus StatusOf(PetscErrorCode code)
{
  const bool numerical = code == PETSC_ERR_NOT_CONVERGED || code == PETSC_ERR_CONV_FAILED || code == PETSC_ERR_FP ||
                         code == PETSC_ERR_MAT_LU_ZRPVT || code == PETSC_ERR_MAT_CH_ZRPVT;

  return numerical ? EXIT_UNSOLVED : EXIT_BAD_INPUT;
}

static void Print(PetscErrorCode code)
{
  const char *general = NULL;

  (void)PetscErrorMessage(code, &general, NULL);
  (void)FaultAt(&first_error, NULL, 0, "%s", general ? general : "PETSc failed");
  (void)fflush(stdout);
  (void)fprintf(stderr, "proxsnes: %s\n", first_error.text);
}

static bool Completes(MPI_Request *request, double seconds)
{
  const double deadline = MPI_Wtime() + seconds;
  int          done     = 0;

  while (MPI_Test(request, &done, MPI_STATUS_IGNORE) == MPI_SUCCESS && !done && MPI_Wtime() < deadline)
    (void)nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
  return done;
}

/* Some ranks are stuck. Each of the others tells those above it to keep quiet, and the one that hears nothing speaks.
 */
static void AbortIfLowest(PetscErrorCode code, int rank, int size, MPI_Request *agreement)
{
  MPI_Request word;

  for (int above = rank + 1; above < size; above++) {
    MPI_Isend(NULL, 0, MPI_INT, above, 0, ending, &word);
    MPI_Request_free(&word);
  }
  MPI_Irecv(NULL, 0, MPI_INT, MPI_ANY_SOURCE, 0, ending, &word);
  if (Completes(&word, election)) return;
  if (Completes(agreement, 0)) {
    MPI_Cancel(&word);
    MPI_Wait(&word, MPI_STATUS_IGNORE);
    return;
  }
  Print(code);
  MPI_Abort(MPI_COMM_WORLD, (int)StatusOf(code));
}

ExitStatus ErrorsEnd(PetscErrorCode code, ExitStatus status)
{
  MPI_Request agreement;
  int         rank, size, largest[2];

  MPI_Comm_rank(ending, &rank);
  MPI_Comm_size(ending, &size);
  largest[0] = code ? size - rank : 0;
  largest[1] = (int)(code ? StatusOf(code) : status);
  MPI_Iallreduce(MPI_IN_PLACE, largest, 2, MPI_INT, MPI_MAX, ending, &agreement);
  if (code && !Completes(&agreement, patience)) AbortIfLowest(code, rank, size, &agreement);
  MPI_Wait(&agreement, MPI_STATUS_IGNORE);
  if (largest[0] == size - rank) Print(code);
  MPI_Comm_free(&ending);
  return (ExitStatus)largest[1];
}
