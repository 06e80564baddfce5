/*
  The one policy for old preconditioners: what was built for an earlier matrix is kept for as long as its extra Krylov
  iterations cost less than building it again. It is applied first to the whole preconditioner, and then to GAMG's
  coarsening, which PETSc's own set-ups keep for good.
*/
#pragma once

#include "support/compat.h"

typedef struct {
  PetscBool allowed;   /* the caller has nothing against keeping the whole preconditioner */
  PetscReal tolerance; /* old factors are iterated on up to this relative residual; 0 asks for a set-up */
  PetscBool distrust;  /* the last solve with an old preconditioner converged, but was poor */

  /* Optional. Brings the matrices within the preconditioner up to date for less than a set-up, if it can. The
     preconditioner may then be kept whatever the tolerance. */
  PetscErrorCode (*update)(void *context, PetscBool *updated);
  void *context;
} ProxLagRequest;

typedef struct {
  PetscInt  its;  /* of all attempts */
  PetscBool kept; /* the result is from a preconditioner that was kept as it was */
} ProxLagResult;

/* KSPSolve(), after which the KSP has the reason and the iterations of the last attempt. Adds to the result. */
PetscErrorCode ProxLagSolve(KSP ksp, const ProxLagRequest *request, Vec b, Vec x, ProxLagResult *result);

/* Forgets all that is known of the KSP's preconditioner. */
PetscErrorCode ProxLagReset(KSP ksp);
