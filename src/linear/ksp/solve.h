/* The one way in which the solvers call the application's KSP. */
#pragma once

#include "linear/ksp/lag.h"
#include "linear/ksp/overdue.h"

/*
  KSPSolve() under the policy of lag.h. ICC on several ranks becomes block Jacobi with ICC, a zero pivot is judged
  without regard to units, and an overdue preconditioner is set up even if the application lags. With "make_room", a
  factorization for which MUMPS ran out of room is done again.
*/
PetscErrorCode ProxKSPSolve(KSP ksp, const ProxLagRequest *request, PetscBool make_room, Vec b, Vec x,
                            ProxLagResult *result);
