/*
  An application sets MUMPS's controls, and reads its statistics, through a factor that the PC only lends. PETSc
  destroys that factor when the pattern changes, and cannot use it again after a failure. Here it is renewed in place.
*/
#pragma once

#include "support/compat.h"

/* The factor of an LU or Cholesky PC that has been set up, unless it is the matrix itself; or NULL. */
PetscErrorCode ProxPCGetOwnFactor(PC pc, Mat *factor);

PetscErrorCode ProxMumpsIsRenewable(Mat factor, PetscBool *renewable);

/* Within PCSetUp(), before the type's own part. */
PetscErrorCode ProxMumpsBeforeSetUp(PC pc);

/* If the last set-up ran out of room for the pivots that were put off, gives the next one more. */
PetscErrorCode ProxMumpsMakeRoom(PC pc, PetscBool *made);
