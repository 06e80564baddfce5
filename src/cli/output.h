/* Files that are written whole or not at all. Rank 0 writes; every call is collective, and fails on all ranks. */
#pragma once

#include "formats/stream/fault.h"

#include <proxsnes.h>

typedef struct {
  MPI_Comm    comm;
  const char *path;
  FILE       *stream; /* NULL but on rank 0 */
  char        target[PETSC_MAX_PATH_LEN], temporary[PETSC_MAX_PATH_LEN + 32];
  Fault       fault;
} Output;

/* Raises an error if the path could not be written, and changes nothing. */
PetscErrorCode OutputCheck(MPI_Comm comm, const char path[]);

PetscErrorCode OutputOpen(MPI_Comm comm, const char path[], Output *output);

/* Puts the file in its place or, if any write has failed, leaves the old one there and raises an error. */
PetscErrorCode OutputClose(Output *output);

/* Does nothing on ranks other than 0. A failure shows in OutputClose(). */
void OutputPrint(Output *output, const char format[], ...) PRINTF_LIKE(2);

/* Not collective. Whether writing one path would replace the file that the other names, now or once it is written. */
bool OutputReplaces(const char path[], const char other[]);

/* Not collective. Whether the path leads to this process's standard output. */
bool OutputIsStandard(const char path[]);
