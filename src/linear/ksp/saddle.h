/* A shift hides the zeros on the diagonal by which PCFIELDSPLIT would detect a saddle point, so it is told its
   splits. */
#pragma once

#include "support/compat.h"

/* Both do nothing unless the PC is to detect one, and has no splits yet. The first takes the matrix without the shift.
   For the second, each rank's rows are n of the unknowns and then m of the constraints. */
PetscErrorCode ProxPCSplitByZeros(PC pc, Mat P);
PetscErrorCode ProxPCSplitKKT(PC pc, Mat P, PetscInt n, PetscInt m);
