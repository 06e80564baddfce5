/* Fits a Krylov method that the user has chosen to the barrier route's systems, for the length of one solve. */
#pragma once

#include "core/system/defaults.h"

typedef struct {
  KSP       ksp;
  PetscBool true_norm, absolute; /* we have asked for the true residual, and for Jacobi without signs */
  PetscInt  restart;             /* of GMRES, while it is ours to choose; otherwise 0 */
} ProxKrylov;

/* Whether the method or its preconditioner breaks down on an indefinite matrix. */
PetscErrorCode ProxKrylovNeedsDefinite(KSP ksp, PetscBool *needs);

/* Whether the preconditioner divides by pivots that have seen only a part of the matrix. */
PetscErrorCode ProxKrylovIsLocal(KSP ksp, PetscBool *local);

PetscErrorCode ProxKrylovBegin(KSP ksp, ProxKrylov *krylov);
PetscErrorCode ProxKrylovEnd(ProxKrylov *krylov);

/* After a solve that gave up: GMRES restarts later from now on. */
PetscErrorCode ProxKrylovLengthen(ProxKrylov *krylov);
