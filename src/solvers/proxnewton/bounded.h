/*
  proxnewton's steps within bounds. Active set steps come first, since a good start needs only two or three. They free
  one layer of unknowns at a time, so when they are slow, barrier steps take over. Once those have told which bounds
  hold, active set steps finish; if they cannot, the barrier goes on from where it was.
*/
#pragma once

#include "solvers/proxnewton/active.h"
#include "solvers/proxnewton/barrier.h"

typedef struct {
  ProxActive active;
  ProxPath   barrier;
  Vec        stiffness, force;
  PetscBool  inside;    /* the steps are the barrier's */
  PetscInt   count;     /* of clipped active set steps in a row */
  PetscReal  ratio;     /* by which the last step reduced the residual */
  PetscReal  finish;    /* the gap at which to try finishing */
  Vec        interior;  /* the barrier's iterate, while active set steps try that */
  PetscBool  resumable; /* there is such an iterate */
} ProxBounded;

PetscErrorCode ProxBoundedBegin(Prox prox, ProxBounded *bounded);
PetscErrorCode ProxBoundedStep(Prox prox, ProxBounded *bounded, ProxDescent *descent);
PetscErrorCode ProxBoundedReset(ProxBounded *bounded);
