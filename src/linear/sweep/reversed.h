/* A matrix and its vectors with the unknowns numbered backwards, so that a forward sweep with them is a backward one.
   Nothing is sent: each rank reverses its own rows, on a communicator that has the ranks in reverse. */
#pragma once

#include "support/rows.h"

typedef struct {
  MPI_Comm  comm;
  PetscBool created; /* comm is */
  Mat       mat;
  Vec       b, x;
} ProxReversed;

/* Makes a reversed AIJ copy of the matrix. */
PetscErrorCode ProxReversedUpdate(ProxReversed *reversed, Mat source);
PetscErrorCode ProxReversedReset(ProxReversed *reversed);

/* Not collective. Copies or adds x to y, from one numbering to the other. */
PetscErrorCode ProxVecReverse(Vec x, InsertMode mode, Vec y);
