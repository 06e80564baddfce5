/* Reading and checking the command line. */
#include "cli/settings.h"
#include "cli/errors.h"
#include "cli/output.h"

const char usage[] = "Usage: [mpiexec -n RANKS] proxsnes FILE [options]\n"
                     "\n"
                     "Solves A z + g(z) = b. FILE holds the square matrix A. Matrices and vectors are\n"
                     "Matrix Market or PETSc binary files; a vector may also be a plain list of numbers.\n"
                     "If FILE is an MPS or QPS file, solves its convex LP or QP with -snes_type proxmult.\n"
                     "Any file may be compressed, or lie in a tar or zip archive.\n"
                     "\n"
                     "  -term NAME       g, entry by entry: none (default), cubic, arctan or sinh\n"
                     "  -rhs FILE        b; without it, b is made so that z = (1, ..., 1) is a root\n"
                     "  -lower, -upper   a number or a file: bounds on z, for a complementarity problem\n"
                     "  -start FILE      the first z (default 0)\n"
                     "  -solution FILE   write z as a Matrix Market array, or as a list if FILE ends in .csv\n"
                     "  -multipliers F   write those of the bounds; for an LP or QP, the rows' come first\n"
                     "  -sense min|max   of an LP or QP, whatever its file says\n"
                     "  -report FILE     write the outcome as JSON\n"
                     "  -spectrum        report whether the Jacobian at the last z is monotone\n"
                     "  -h               print this text; -help adds the options of PETSc and the solver\n"
                     "  -version         print the version, and the path of the plug-in for -dll_append\n"
                     "\n"
                     "Every PETSc option applies, such as -snes_type (default " DEFAULT_SNES_TYPE "), -snes_max_it,\n"
                     "-snes_monitor, -ksp_type, -pc_type and -mat_type.\n"
                     "\n"
                     "Solved means |A z + g(z) - b| <= max(atol, rtol |b|), with -snes_atol and -snes_rtol.\n"
                     "Exit status: 0 solved, 1 not solved, 2 bad input or usage.\n";

const char *const term_names[TERM_COUNT] = {"none", "cubic", "arctan", "sinh"};

static bool IsOption(const char argument[])
{
  PetscBool valid = PETSC_FALSE;

  return !PetscOptionsValidKey(argument, &valid) && valid;
}

Request ScanArguments(int argc, char **argv, const char **file, Fault *fault)
{
  *file = NULL;
  for (int k = 1; k < argc; k++) {
    if (!strcmp(argv[k], "-h") || !strcmp(argv[k], "--help")) return REQUEST_USAGE;
    if (!strcmp(argv[k], "-version") || !strcmp(argv[k], "--version")) return REQUEST_VERSION;
    if (!strcmp(argv[k], "-help")) return REQUEST_HELP;
  }
  for (int k = 1; k < argc; k++) {
    if (IsOption(argv[k]) || (k > 1 && IsOption(argv[k - 1]))) continue;
    if (*file) (void)FaultAt(fault, NULL, 0, "unexpected argument '%s' after the file '%s'", argv[k], *file);
    else *file = argv[k];
  }
  if (!*file) (void)FaultAt(fault, NULL, 0, "no input file before the options; usage: proxsnes FILE [options], or -h");
  return REQUEST_SOLVE;
}

PetscErrorCode GetOption(MPI_Comm comm, const char option[], char value[], size_t size)
{
  const char *given;
  PetscBool   set;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsFindPair(NULL, NULL, option, &given, &set));
  if (!set) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(given && given[0], comm, PETSC_ERR_USER_INPUT, "%s needs a value", option);
  PetscCheck(strlen(given) < size, comm, PETSC_ERR_USER_INPUT, "the value of %s is too long", option);
  PetscCall(PetscStrncpy(value, given, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetTerm(MPI_Comm comm, Term *term)
{
  Path      name = "none";
  PetscInt  index;
  PetscBool found;

  PetscFunctionBeginUser;
  PetscCall(GetOption(comm, "-term", name, sizeof(Path)));
  PetscCall(PetscEListFind(TERM_COUNT, term_names, name, &index, &found));
  PetscCheck(found, comm, PETSC_ERR_USER_INPUT, "unknown -term '%s'; choose none, cubic, arctan or sinh", name);
  *term = (Term)index;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetSense(MPI_Comm comm, MpsSense *sense)
{
  Path name = "";

  PetscFunctionBeginUser;
  PetscCall(GetOption(comm, "-sense", name, sizeof(Path)));
  *sense = MpsSenseOf(name);
  PetscCheck(*sense || !name[0], comm, PETSC_ERR_USER_INPUT, "unknown -sense '%s'; choose min or max", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ignoring one of these would answer another question than the one asked. */
PetscErrorCode RefuseOtherKind(MPI_Comm comm, bool is_mps)
{
  const char *const options[] = {"-lower", "-upper", "-term", "-rhs"};
  PetscBool         set[PETSC_STATIC_ARRAY_LENGTH(options)], multipliers, sense;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); k++) {
    PetscCall(PetscOptionsHasName(NULL, NULL, options[k], &set[k]));
    PetscCheck(!is_mps || !set[k], comm, PETSC_ERR_USER_INPUT, "%s does not apply to an MPS file", options[k]);
  }
  PetscCall(PetscOptionsHasName(NULL, NULL, "-multipliers", &multipliers));
  PetscCheck(is_mps || !multipliers || set[0] || set[1], comm, PETSC_ERR_USER_INPUT,
             "-multipliers does not apply to a matrix file without -lower or -upper");
  PetscCall(PetscOptionsHasName(NULL, NULL, "-sense", &sense));
  PetscCheck(is_mps || !sense, comm, PETSC_ERR_USER_INPUT, "-sense does not apply to a matrix file");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The other path may go on into an archive. */
static bool Replaces(const char path[], const char other[])
{
  Path file;

  (void)snprintf(file, sizeof(file), "%.*s", (int)SourceFileLength(other), other);
  return OutputReplaces(path, file);
}

/* An output may replace no other file of the run, except that the solution may replace a start that is a whole file. */
static PetscErrorCode CheckOutput(MPI_Comm comm, const Settings *settings, const char path[])
{
  const bool        restart  = path == settings->solution && !settings->start[SourceFileLength(settings->start)];
  const char *const others[] = {
      settings->file,     settings->rhs,    settings->lower,       settings->upper,
      settings->solution, settings->report, settings->multipliers, restart ? NULL : settings->start};
  Fault       fault = {0};
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  if (!path[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  for (size_t k = 0; rank == 0 && k < PETSC_STATIC_ARRAY_LENGTH(others); k++)
    if (others[k] && others[k][0] && others[k] != path && Replaces(path, others[k]))
      (void)FaultAt(&fault, path, 0, "this output would overwrite another file of the run; choose another name");
  PetscCall(RaiseFault(comm, &fault));
  PetscCall(OutputCheck(comm, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SettingsSetFromOptions(MPI_Comm comm, Settings *settings)
{
  PetscFunctionBeginUser;
  PetscCall(GetTerm(comm, &settings->term));
  PetscCall(GetSense(comm, &settings->sense));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-spectrum", &settings->spectrum, NULL));
  PetscCall(GetOption(comm, "-rhs", settings->rhs, sizeof(Path)));
  PetscCall(GetOption(comm, "-lower", settings->lower, sizeof(Path)));
  PetscCall(GetOption(comm, "-upper", settings->upper, sizeof(Path)));
  PetscCall(GetOption(comm, "-start", settings->start, sizeof(Path)));
  PetscCall(GetOption(comm, "-solution", settings->solution, sizeof(Path)));
  PetscCall(GetOption(comm, "-multipliers", settings->multipliers, sizeof(Path)));
  PetscCall(GetOption(comm, "-report", settings->report, sizeof(Path)));
  PetscCall(CheckOutput(comm, settings, settings->solution));
  PetscCall(CheckOutput(comm, settings, settings->multipliers));
  PetscCall(CheckOutput(comm, settings, settings->report));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsReadByFinalize(const char name[])
{
  const char *const starts[] = {"log_",    "options_", "malloc_",   "memory_view",    "objects_",
                                "mpidump", "nox",      "citations", "get_total_flops"};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(starts); k++)
    if (strncmp(name, starts[k], strlen(starts[k])) == 0) return true;
  return false;
}

PetscErrorCode WarnOfUnusedOptions(MPI_Comm comm)
{
  PetscInt  count;
  char    **names, **values;
  PetscBool asked;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsLeftGet(NULL, &count, &names, &values));
  for (PetscInt k = 0; k < count; k++)
    if (!IsReadByFinalize(names[k]))
      PetscCall(PetscFPrintf(comm, PETSC_STDERR, "proxsnes: warning: the option -%s was not used\n", names[k]));
  PetscCall(PetscOptionsLeftRestore(NULL, &count, &names, &values));
  /* A debug or a newer PETSc would say it again on the standard output, which may hold the report. */
  PetscCall(PetscOptionsHasName(NULL, NULL, "-options_left", &asked));
  if (!asked) PetscCall(PetscOptionsSetValue(NULL, "-options_left", "0"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
