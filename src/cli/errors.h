/* How the command ends. Every error, its own or PETSc's, travels up as a PETSc error and is printed once, as a line. */
#pragma once

#include "formats/stream/fault.h"

#include <proxsnes.h>

typedef enum { EXIT_SOLVED = 0, EXIT_UNSOLVED = 1, EXIT_BAD_INPUT = 2 } ExitStatus;

/* Call between MPI_Init() and PetscInitialize(). */
PetscErrorCode ErrorsBegin(void);

/* Every rank calls this with the error that it got, if any. Returns the exit status, the same on all. If only some
   ranks got an error and the rest wait for them elsewhere, ends the job. */
ExitStatus ErrorsEnd(PetscErrorCode code, ExitStatus status);

/* Prints rank 0's note, if it holds one. */
PetscErrorCode Warn(MPI_Comm comm, const Fault *note);

/* Collective. If some ranks hold a fault, raises that of the lowest as an error on all. */
PetscErrorCode RaiseFault(MPI_Comm comm, const Fault *fault);
