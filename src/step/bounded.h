/*
  proxnewton's steps within bounds. Active set steps come first, since a good start needs only two or three. They free
  one layer of unknowns at a time, so when they are slow, barrier steps take over. Once those have told which bounds
  hold, active set steps finish; if they cannot, the barrier goes on from where it was.
*/
#pragma once

#include "step/barrier.h"

typedef struct {
  ProxBarrier barrier;
  Vec         stiffness, force;
  Vec         interior;  /* the barrier's iterate, while active set steps try to finish */
  PetscBool   inside;    /* the steps are the barrier's */
  PetscBool   resumable; /* there is such an iterate */
  PetscBool   stuck;     /* the last active set direction gave no step */
  PetscBool   clipped;   /* the last active set step met a bound, or left one */
  PetscInt    count;     /* of such steps in a row */
  PetscReal   left_at;   /* the residual at that iterate */
  PetscReal   ratio;     /* by which the last step reduced the residual */
  PetscReal   reach;     /* the farthest that an active set step has moved an unknown */
  PetscReal   finish;    /* the gap at which to try finishing */
} ProxBounded;

PetscErrorCode ProxBoundedBegin(Prox prox, ProxBounded *bounded);
PetscErrorCode ProxBoundedStep(Prox prox, ProxBounded *bounded, ProxDescent *descent);
PetscErrorCode ProxBoundedReset(ProxBounded *bounded);
