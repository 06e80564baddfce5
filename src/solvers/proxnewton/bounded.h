/*
  proxnewton's steps within bounds. Active set steps come first, since a good start needs only a few. They free one
  layer of unknowns at a time, so when they are slow, barrier steps take over. Once those have told which bounds are
  active, active set steps finish; if they cannot, the barrier goes on from where it was.
*/
#pragma once

#include "constrained/barrier/barrier.h"
#include "core/bounds/box.h"

#define PROX_CLEAR_FALL 0.7

/* Counts the steps since a residual last fell clearly. */
typedef struct {
  PetscReal reference;
  PetscInt  count;
} ProxWatchdog;

static inline void ProxWatchdogUpdate(ProxWatchdog *watchdog, PetscReal residual)
{
  watchdog->count = residual <= PROX_CLEAR_FALL * watchdog->reference ? 0 : watchdog->count + 1;
  if (!watchdog->count) watchdog->reference = residual;
}

typedef enum { PROX_PHASE_ACTIVE, PROX_PHASE_BARRIER, PROX_PHASE_FINISH } ProxPhase;

typedef struct {
  ProxPhase    phase;
  ProxWatchdog watchdog; /* of this phase */
  Vec          diagonal, gradient;
  PetscReal    looked; /* |y| at the last test for recession, or the last gain */

  PetscBool hold_all; /* the next active set step holds every unknown that is at a bound, whatever F says */
  PetscBool leaving;  /* the present one frees an unknown */
  PetscInt  clipped;  /* steps in a row whose progress was a matter of meeting or leaving bounds, and not of F */
  PetscReal reach;    /* the farthest that they have moved an unknown, in the metric's units */

  ProxBarrier barrier;    /* its first_order says that F counts as nonlinear */
  PetscReal   push;       /* of its starting point from the bounds, in the metric's units */
  PetscReal   error;      /* what F's linear model missed in the last step, in the units of its mu */
  PetscReal   undecided;  /* the part of the sides in which s and z fall alike */
  PetscBool   identified; /* that part has stopped changing: more steps would tell no more about the active set */
  PetscInt    blocked;    /* steps in a row that the bounds cut very short */
  PetscReal   finish;     /* its mu at which to try finishing */
  Vec         interior;   /* its iterate, while active set steps try to finish */
} ProxBounded;
