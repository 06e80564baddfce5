/* Matrices for an application that assembles none: when the pattern is sought, and what the solver then gets. */
#pragma once

#include "core/state/prox.h"

/* Up to the first number of unknowns, dense differences cost little more than probing. Beyond the second, PETSc's usual
   limit on values of F, not one dense Jacobian would end. */
enum { PROX_FEW_UNKNOWNS = 1000, PROX_MOST_DENSE_UNKNOWNS = 10000 };

/* Whether the application has given nothing but F, so that PETSc would difference every column into a dense matrix. */
PetscErrorCode ProxSupplyWouldBeDense(SNES snes, PetscBool *dense);

/* Before SNESSetUpMatrices(). Where the pattern is to be probed, a matrix-free operator takes the dense one's place. */
PetscErrorCode ProxSupplySetUp(Prox prox);
PetscErrorCode ProxSupplyReset(Prox prox);

/* The first of those, and then SNESSetUpMatrices(). */
PetscErrorCode ProxSetUpMatrices(Prox prox);

/* SNESComputeJacobian() at vec_sol. If that leaves no entries, it adds them as -snes_prox_pattern and
   prox->needs_entries ask. */
PetscErrorCode ProxSupplyJacobian(Prox prox);

/* The next Jacobian gets new entries, even if the old ones would serve. */
void ProxSupplyExpire(Prox prox);

/* The matrices that the solver works with: the SNES's, or those that were supplied. */
void ProxMatrices(Prox prox, Mat *J, Mat *P);

/* Why F has no pattern; or NULL. */
const char *ProxSupplyObstacle(Prox prox);

/* What was found and what it cost. For a monitor, only if that is news. */
PetscErrorCode ProxSupplyView(Prox prox, PetscBool monitor, PetscViewer viewer);
