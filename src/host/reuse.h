/*
  Keeps the preconditioner of the SNES's KSP while its matrix changes, for as long as that is cheaper than a new one.
  All costs are counted in Krylov iterations, so runs repeat and the ranks agree.
*/
#pragma once

#include "host/linear.h"

typedef struct {
  PetscBool kept; /* the last solve was with an old preconditioner */

  PetscObjectId    mat;             /* from which the preconditioner was built; 0 if it is not to be kept */
  PetscObjectState values, pattern; /* that matrix's states then */
  PetscBool        exact;           /* it solved in one iteration */
  PetscReal        pace;            /* or else so many gained a factor of e */
  PetscReal        price;           /* of a set-up; 0 until it is known */
  PetscReal        rent;            /* the iterations that its age has cost */
  PetscInt         age;             /* the solves that it has served */
  PetscInt         pause, setbacks; /* solves until the next attempt; and attempts in a row that have failed */
  KSP              krylov;          /* stands in for KSPPREONLY */
} ProxReuse;

/* ProxLinearSolve() with the SNES's KSP. Old factors are iterated on up to the relative tolerance, and a tolerance of 0
   asks for a new preconditioner. A later KSPSolve() by the host gets a new one too. */
PetscErrorCode ProxReuseSolve(Prox prox, ProxReuse *reuse, PetscReal tolerance, Vec b, Vec x,
                              ProxLinearOutcome *outcome);

/* The last solve, though it converged, was poor. */
void ProxReuseDistrust(ProxReuse *reuse);

PetscErrorCode ProxReuseReset(ProxReuse *reuse);
