/*
  The centre of proxnewton's subproblem, and with it the guarantee.

  The centre follows the iterate for as long as the residual keeps beating its record by a fixed factor. After too many
  steps without that, the steps are guarded: the centre stays, the iterate solves its subproblem by Armijo's rule, and
  only the corrections of trial.h move the centre, until the next record. docs/proxnewton.md has the argument.
*/
#pragma once

#include "solvers/proxnewton/descent.h"

typedef struct {
  Vec       z;
  Vec       scale; /* of the norm in which records count: that of an early step */
  PetscReal record;
  PetscInt  idle;  /* steps since the record */
  PetscInt  inner; /* steps on the present subproblem */
  PetscInt  steps;
} ProxCentre;

void ProxCentreBegin(Prox prox, ProxCentre *centre);

/* Between ProxDescentFind() and ProxDescentTake(), and after the latter. */
PetscErrorCode ProxCentreHold(Prox prox, ProxCentre *centre, ProxDescent *descent);
PetscErrorCode ProxCentreMove(Prox prox, ProxCentre *centre, ProxDescent *descent);
