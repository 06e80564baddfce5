/* The proxsnes command. It starts MPI itself, so that errors inside PetscInitialize() are also printed once. */
#include "cli/equation.h"
#include "cli/errors.h"
#include "cli/program.h"
#include "cli/solve.h"

#include <dlfcn.h>
#include <signal.h>

/* The plug-in is the library that the command itself has loaded. */
static void PrintVersion(void)
{
  Dl_info library;
  char   *path = dladdr((void *)ProxSNESInitializePackage, &library) ? realpath(library.dli_fname, NULL) : NULL;

  (void)printf("proxsnes %s (PETSc %d.%d.%d)\nplug-in: %s\n", COMMAND_VERSION, PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR,
               PETSC_VERSION_SUBMINOR, path ? path : "not found");
  free(path);
}

/* With -help, reading the options prints them. */
static PetscErrorCode ListSolverOptions(MPI_Comm comm)
{
  SNES snes;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(comm, DEFAULT_SNES_TYPE, &snes));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESDestroy(&snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(MPI_Comm comm, const char file[], ExitStatus *status)
{
  Settings   settings = {.file = file};
  Report     report   = {0};
  OpenedFile opened;

  PetscFunctionBeginUser;
  PetscCall(SettingsSetFromOptions(comm, &settings));
  PetscCall(OpenFile(comm, file, "", &opened));
  PetscCall(RaiseFault(comm, &opened.fault));
  PetscCall(RefuseOtherKind(comm, opened.is_mps));
  PetscCall((opened.is_mps ? SolveProgram : SolveEquation)(comm, &settings, &opened, &report));
  PetscCall(ReportWrite(comm, &settings, &report));
  PetscCall(WarnOfUnusedOptions(comm));
  *status = report.status == STATUS_SOLVED ? EXIT_SOLVED : EXIT_UNSOLVED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without a file, only lists the options. */
static PetscErrorCode RunPetsc(int argc, char **argv, const char file[], ExitStatus *status)
{
  PetscCall(ErrorsBegin());
  PetscCall(PetscInitialize(&argc, &argv, NULL, usage));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(file ? Solve(PETSC_COMM_WORLD, file, status) : ListSolverOptions(PETSC_COMM_WORLD));
  return PetscFinalize();
}

static bool ReaderHasLeft(void)
{
  sigset_t pending;

  return !sigpending(&pending) && sigismember(&pending, SIGPIPE) == 1;
}

/* The arguments are checked before PETSc sees them: in "-log_view A.mtx" it would take the input for an output. */
static ExitStatus Run(int argc, char **argv, bool speaks)
{
  Fault          fault  = {0};
  ExitStatus     status = EXIT_SOLVED;
  const char    *file;
  const Request  request = ScanArguments(argc, argv, &file, &fault);
  PetscErrorCode code;

  if (speaks && request == REQUEST_USAGE) (void)fputs(usage, stdout);
  if (speaks && request == REQUEST_VERSION) PrintVersion();
  if (request == REQUEST_USAGE || request == REQUEST_VERSION) return EXIT_SOLVED;
  if (speaks && Faulted(&fault)) (void)fprintf(stderr, "proxsnes: %s\n", fault.text);
  if (Faulted(&fault)) return EXIT_BAD_INPUT;
  code = RunPetsc(argc, argv, file, &status);
  /* Newer PETSc fails when the reader of its output, such as head, has had enough. That is no fault of the help. */
  if (!file && code && ReaderHasLeft()) code = PETSC_SUCCESS;
  return ErrorsEnd(code, status);
}

/* A closed pipe or a limit on file size should fail a write, which is then cleaned up and reported. Ignoring the
   signals would not do: PetscInitialize() installs its own handlers, and then prints the help. */
static void BlockWriteSignals(void)
{
  sigset_t signals;

  (void)sigemptyset(&signals);
  (void)sigaddset(&signals, SIGPIPE);
  (void)sigaddset(&signals, SIGXFSZ);
  (void)sigprocmask(SIG_BLOCK, &signals, NULL);
}

int main(int argc, char **argv)
{
  int        rank, threads;
  ExitStatus status;

  BlockWriteSignals();
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &threads);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  status = Run(argc, argv, rank == 0);
  (void)fflush(stdout);
  MPI_Finalize();
  return (int)status;
}
