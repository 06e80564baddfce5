/* The test of success. */
#pragma once

#include "core/state/prox.h"

/* Withdraws a reason of success that rests on a huge first residual, on a small step alone, or on a large field.
   Like the next and ProxStall(), it overwrites two work vectors, and may round the solution to zeros and bounds. */
PetscErrorCode ProxConfirm(Prox prox, PetscReal last_fnorm);

/* For a solver that finds no better point: sets a reason of success if this one passes, and either meets -snes_rtol or
   has a last direction, of this length, below -snes_stol. The second also ends the solve if it does not. */
PetscErrorCode ProxIsStationary(Prox prox, PetscReal length, PetscBool *success);
PetscErrorCode ProxStall(Prox prox, PetscReal length, SNESConvergedReason reason);

/* After a failure: the point that is returned may pass, unless the solve ran out of steps. */
PetscErrorCode ProxTerminateIfAcceptable(Prox prox);

/* Whether the point has grown by this factor, and the residual fallen by that one, as happens without a root. */
static inline PetscBool ProxRecedes(PetscReal growth, PetscReal reduction)
{
  return growth > 2 && reduction > 1e-2 ? PETSC_TRUE : PETSC_FALSE;
}
