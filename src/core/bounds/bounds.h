/* An application's bounds. While they are in force, the protocol judges points by the natural residual x - clip(x -
   F(x)). */
#pragma once

#include "core/state/prox.h"
#include "support/sums.h"

/*
  Takes the bounds from the SNES's vectors, or else its callback, or else its DM, and checks them. The caller owns
  both vectors, which have PETSC_NINFINITY and PETSC_INFINITY on open sides. They are NULL if no bound is finite.
*/
PetscErrorCode ProxBoundsGet(SNES snes, Vec *lower, Vec *upper);

/* Puts the application's bounds in force as prox->lower and prox->upper, and moves the solution vector within them. */
PetscErrorCode ProxBoundsEnforce(Prox prox);
PetscErrorCode ProxBoundsRelease(Prox prox);

/* Does nothing unless bounds are in force. */
PetscErrorCode ProxClip(Prox prox, Vec x);

/* x - clip(x - f, lower, upper), without the cancellation. */
static inline PetscReal ProxNaturalResidual(PetscReal x, PetscReal f, PetscReal lower, PetscReal upper)
{
  return PetscClipInterval(f, x - upper, x - lower);
}

/* For the bounds in force. With a diagonal metric it is D (x - clip(x - f / D)), which has the units of f. r may be
   f. */
PetscErrorCode ProxNaturalResiduals(Prox prox, Vec D, Vec x, Vec f, Vec r);

/* The norm of that in the inverse metric, for scale = D^-1/2 or NULL. Not finite if any entry of f is not. */
PetscErrorCode ProxNaturalNorm(Prox prox, Vec scale, Vec x, Vec f, PetscReal *norm);
PetscErrorCode ProxSumsNaturalNorm(Prox prox, ProxSums *sums, Vec scale, Vec x, Vec f, PetscReal *norm);

/* Between these, PETSc's finite differences around the solution vector do not take F outside the bounds. */
PetscErrorCode ProxBoundsGuardBegin(Prox prox);
PetscErrorCode ProxBoundsGuardEnd(Prox prox);
