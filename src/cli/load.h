/* Distributed matrices and vectors from files. Bad input raises the same error on every rank. */
#pragma once

#include <proxsnes.h>

/* Collective. A square matrix of the type that -mat_type asks for, with every diagonal entry stored. */
PetscErrorCode LoadMatrix(MPI_Comm comm, const char path[], Mat *A);

/* Collective. Fills a vector, whose length the file must have. */
PetscErrorCode LoadVector(const char path[], Vec x);

/* The same, with infinities and NaNs let through. */
PetscErrorCode LoadAnyValues(const char path[], Vec x);
