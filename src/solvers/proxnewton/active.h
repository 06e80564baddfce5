/* Active set steps: the unknowns that a bound holds stay, the others take Newton's step, and the result is clipped. */
#pragma once

#include "solvers/proxnewton/box.h"

typedef struct {
  PetscBool stuck;   /* the last direction gave no step */
  PetscBool clipped; /* the last step's progress was a matter of meeting or leaving bounds, not of F */
  PetscReal reach;   /* the farthest that a step has moved an unknown, or else that a direction has pointed */
} ProxActive;

/* Like ProxDescentFind(), unless it gets stuck. With "all", every unknown at a bound is held, whatever F says. */
PetscErrorCode ProxActiveFind(Prox prox, ProxActive *active, ProxDescent *descent, PetscBool all);
