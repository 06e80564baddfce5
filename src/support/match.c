/*
  The solvers read PETSc's private structures, whose layout follows the release and the configuration. Only calls that
  mean the same in every PETSc are made here. PetscFunctionBegin is left out: it writes to a debug build's stack.
*/
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier): for RTLD_DEFAULT before glibc 2.36 */
#include "support/match.h"

#include <dlfcn.h>

#define REMEDY "Build proxsnes with the PETSC_DIR, PETSC_ARCH and SLEPC_DIR of this program."

#define CheckSame(same, built, running, ...)                                                                           \
  PetscCheck(same, PETSC_COMM_SELF, PETSC_ERR_LIB,                                                                     \
             "proxsnes was built for " built ", but this program runs " running ". " REMEDY, __VA_ARGS__)

/* PetscError() is silent before PetscInitialize(). An application that keeps its symbols private, as Python does,
   leaves the library with the PETSc that it was linked to, which nobody has started. */
static PetscErrorCode CheckStarted(void)
{
  if (PetscErrorHandlingInitialized) return PETSC_SUCCESS;
  (void)fprintf(stderr,
                "proxsnes was built for PETSc %d.%d with %d-bit indices, which is not initialized. Call "
                "PetscInitialize() first. If that was done, this program runs another PETSc. " REMEDY "\n",
                PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, (int)(8 * sizeof(PetscInt)));
  return PETSC_ERR_ORDER;
}

static PetscErrorCode CheckIndices(void)
{
  size_t size;

  PetscCall(PetscDataTypeGetSize(PETSC_INT, &size));
  CheckSame(size == sizeof(PetscInt), "a PETSc with %d-bit indices", "one with %d-bit indices",
            (int)(8 * sizeof(PetscInt)), (int)(8 * size));
  return PETSC_SUCCESS;
}

/* The numbers are PetscInts, so the indices come first. Patch releases share their layout. */
static PetscErrorCode CheckRelease(void)
{
  PetscInt major, minor;

  PetscCall(PetscGetVersionNumber(&major, &minor, NULL, NULL));
  CheckSame(major == PETSC_VERSION_MAJOR && minor == PETSC_VERSION_MINOR, "PETSc %d.%d", "PETSc %d.%d",
            PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, (int)major, (int)minor);
  return PETSC_SUCCESS;
}

static PetscErrorCode CheckScalars(void)
{
  PetscDataType type;
  PetscBool     found;

  PetscCall(PetscDataTypeFromString("scalar", &type, &found));
  CheckSame(type == PETSC_SCALAR, "a PETSc with %s scalars", "one with %s scalars", PetscDataTypes[PETSC_SCALAR],
            PetscDataTypes[type]);
  return PETSC_SUCCESS;
}

/* Only a debug build exports its stack, and only without thread safety. */
static PetscErrorCode CheckDebugging(void)
{
  const int built   = PetscDefined(USE_DEBUG) && !PetscDefined(HAVE_THREADSAFETY);
  const int running = dlsym(RTLD_DEFAULT, "petscstack") != NULL;

  CheckSame(built == running, "a PETSc %s debugging", "one %s debugging", built ? "with" : "without",
            running ? "with" : "without");
  return PETSC_SUCCESS;
}

/* A debug build's PetscCall() touches the stack too, so it waits until debugging has been checked. */
PetscErrorCode ProxCheckPetscMatches(void)
{
  PetscErrorCode (*const checks[])(void) = {CheckStarted, CheckDebugging, CheckIndices, CheckRelease, CheckScalars};
  PetscErrorCode code                    = PETSC_SUCCESS;

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(checks) && !code; k++) code = checks[k]();
  return code;
}
