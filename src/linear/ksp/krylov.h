/* Fits a Krylov method that the user has chosen to KKT systems, for the length of one nonlinear solve. */
#pragma once

#include "linear/ksp/defaults.h"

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
