/* Values of the application's F and Jacobian, with one outcome on all ranks. */
#pragma once

#include "core/state/prox.h"
#include "support/sums.h"

/* f = F(x) - rhs. The norm is that of the natural residual if bounds are in force, and PETSC_INFINITY on all ranks
 * after a NaN or a domain error on any. */
PetscErrorCode ProxEvaluate(Prox prox, Vec x, Vec f, PetscReal *norm);

/* The same without a reduction. After a domain error, f is infinite on that rank. */
PetscErrorCode ProxEvaluateUnchecked(Prox prox, Vec x, Vec f);

/* The two halves of ProxEvaluate(), for a caller that reads the SNES's flag of a domain error. */
PetscErrorCode ProxComputeResidual(Prox prox, Vec x, Vec f);
PetscErrorCode ProxResidualNorm(Prox prox, Vec x, Vec f, PetscReal *norm);

/* What f = F(x) changes by if each entry of x changes by a random part of itself, up to this one. */
PetscErrorCode ProxEvaluateNearby(Prox prox, Vec x, Vec f, PetscReal part, Vec nearby, Vec change);

/* The Jacobian at vec_sol, subject to lagging; vec_func must hold F there. valid is false after a domain error. */
PetscErrorCode ProxJacobian(Prox prox, Mat *J, Mat *P, PetscBool *valid);

/* Its reduction also ends the caller's sums, and checks P's diagonal if P is in a common sparse format. Overwrites the
 * first work vector. */
PetscErrorCode ProxJacobianWithFiniteDiagonal(Prox prox, ProxSums *sums, Mat *J, Mat *P, PetscBool *valid);
