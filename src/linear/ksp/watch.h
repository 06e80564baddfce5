/* Follows a Krylov solve from before the KSP's own convergence test, and ends one that is too slow. */
#pragma once

#include "support/compat.h"

#include <petsc/private/kspimpl.h>

typedef struct {
  /* Set by the caller. */
  PetscReal rate;   /* the iterations that a gain of a factor of e should take */
  PetscReal spare;  /* the further ones that are allowed, or PETSC_INFINITY */
  PetscReal enough; /* a looser relative tolerance than the KSP's that will do for a slow solve, or 0 */

  PetscReal      first, last; /* residuals */
  PetscLogDouble flops;       /* at the first */

  PetscErrorCode (*converged)(KSP, PetscInt, PetscReal, KSPConvergedReason *, void *);
  void              *context;
  ProxKSPTestDestroy destroy;
} ProxWatch;

/* The iterations beyond the first that the KSP's relative tolerance takes at this rate. */
static inline PetscReal ProxKSPExpectedIterations(KSP ksp, PetscReal rate)
{
  return -rate * PetscLogReal(PetscMax(ksp->rtol, PETSC_MACHINE_EPSILON));
}

/* KSPSolve(). With a limit on the iterations it may fail without an error, whatever the application has asked for. */
PetscErrorCode ProxWatchSolve(ProxWatch *watch, KSP ksp, Vec b, Vec x);
