/* Distributed matrices and vectors from files. Bad input raises the same error on every rank. */
#pragma once

#include "cli/assemble.h"
#include "formats/matrix/formats.h"

/* The most rows or entries that a file may have. */
#define LOAD_LIMIT PetscMin((int64_t)PETSC_MAX_INT - 1, INT64_C(1) << 53)

/* A file may be a pipe, so it is opened once: by rank 0, which alone uses the source. */
typedef struct {
  const char *path;
  bool        is_mps;
  Source      source;
  Fault       fault;
} OpenedFile;

/* Collective. A fault in opening is kept, to be raised later. The ending is that of SourceOpen(). */
PetscErrorCode OpenFile(MPI_Comm comm, const char path[], const char ending[], OpenedFile *file);

/* Collective. Adds to each rank's list the entries of its rows, which rank 0 gets from next() until that is false.
   Without a layout, the rows are dealt out in turn. */
PetscErrorCode DistributeEntries(MPI_Comm comm, bool (*next)(void *, Entry *), void *reader, PetscLayout layout,
                                 TripletList *list);

/* Collective. A square matrix of the type that -mat_type asks for, with every diagonal entry stored; and a copy. */
PetscErrorCode LoadMatrix(MPI_Comm comm, OpenedFile *file, Mat *A, Mat *copy);

/* Collective. Fills a vector, whose length the file must have. */
PetscErrorCode LoadVector(const char path[], Vec x);

/* The same, but of an archive NAME it takes NAME_b. */
PetscErrorCode LoadRightSide(const char path[], Vec x);

/* The same, with infinities and NaNs let through. */
PetscErrorCode LoadAnyValues(const char path[], Vec x);
