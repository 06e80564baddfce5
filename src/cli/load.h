/* Distributed matrices and vectors from files. Bad input raises the same error on every rank. */
#pragma once

#include "cli/assemble.h"
#include "formats/reader.h"

/* The most rows or entries that a file may have. */
#define LOAD_LIMIT PetscMin((int64_t)PETSC_MAX_INT - 1, INT64_C(1) << 53)

/* A file may be a pipe, so it is opened once: by rank 0, which alone uses the source. */
typedef struct {
  const char *path;
  bool        is_mps;
  Source      source;
  Fault       fault;
} OpenedFile;

/* Collective. A fault in opening is kept, to be raised later. */
PetscErrorCode OpenFile(MPI_Comm comm, const char path[], OpenedFile *file);

/* Collective. Adds to each rank's list the entries of its rows, which rank 0 gets from next() until that is false. */
PetscErrorCode DistributeEntries(bool (*next)(void *, Entry *), void *reader, PetscLayout layout, TripletList *list);

/* Collective. A square matrix of the type that -mat_type asks for, with every diagonal entry stored. */
PetscErrorCode LoadMatrix(MPI_Comm comm, OpenedFile *file, Mat *A);

/* Collective. Fills a vector, whose length the file must have. */
PetscErrorCode LoadVector(const char path[], Vec x);

/* The same, with infinities and NaNs let through. */
PetscErrorCode LoadAnyValues(const char path[], Vec x);
