/* The command line: what is the command's own, as against PETSc's. */
#pragma once

#include "formats/mps/mps.h"

#include <proxsnes.h>

#define DEFAULT_SNES_TYPE SNESPROXNEWTON

typedef enum { TERM_NONE, TERM_CUBIC, TERM_ARCTAN, TERM_SINH, TERM_COUNT } Term;

typedef char Path[PETSC_MAX_PATH_LEN];

typedef struct {
  const char *file;
  Term        term;
  Path        rhs, start, solution, multipliers, report; /* empty if not given */
  PetscBool   spectrum;
  MpsSense    sense;
  Path        lower, upper; /* a number or a file; empty if not given */
} Settings;

static inline bool HasBounds(const Settings *settings)
{
  return settings->lower[0] || settings->upper[0];
}

typedef enum { REQUEST_SOLVE, REQUEST_USAGE, REQUEST_HELP, REQUEST_VERSION } Request;

extern const char        usage[];
extern const char *const term_names[TERM_COUNT];

/* Finds the one argument that is neither an option nor an option's value. Works before PetscInitialize(). */
Request ScanArguments(int argc, char **argv, const char **file, Fault *fault);

/* Leaves the value as it is if the option is absent. Unlike PetscOptionsGetString(), refuses an empty or long one. */
PetscErrorCode GetOption(MPI_Comm comm, const char option[], char value[], size_t size);

/* Collective. Reads the options, and checks that the outputs can be written. The file must be set. */
PetscErrorCode SettingsSetFromOptions(MPI_Comm comm, Settings *settings);

/* Collective. Refuses the options that belong to the other kind of file. */
PetscErrorCode RefuseOtherKind(MPI_Comm comm, bool is_mps);

/* Collective. Warns of options that nothing has read, since a misspelled one changes the problem or the solver. */
PetscErrorCode WarnOfUnusedOptions(MPI_Comm comm);
