/*
  proxnewton's steps within bounds. Active set steps come first, since a good start needs only a few. They free one
  layer of unknowns at a time, so when they are slow, barrier steps take over. Once those have told which bounds hold,
  active set steps finish; if they cannot, the barrier goes on from where it was. A barrier that jams starts again from
  deeper within the bounds.
*/
#pragma once

#include "solvers/proxnewton/active.h"
#include "proximal/escape.h"
#include "solvers/proxnewton/inside.h"

typedef enum { PROX_PHASE_ACTIVE, PROX_PHASE_BARRIER, PROX_PHASE_FINISH } ProxPhase;

typedef struct {
  ProxPhase  phase;
  ProxActive active;
  ProxInside inside;
  ProxEscape escape;
  Vec        start; /* of the solve; lent */
  Vec        stiffness;
  Vec        interior; /* the barrier's iterate, while active set steps try to finish */
  Vec        scale;    /* the metric's in the first step, or NULL */
  PetscReal  record;   /* the residual in that scale, when it last fell clearly */
  PetscInt   idle;     /* steps since then */
  PetscInt   clipped;  /* active set steps in a row that were */
  PetscInt   jammed;   /* barrier steps in a row that were */
  PetscReal  ratio;    /* by which the last step reduced the residual */
  PetscBool  arrived;  /* that step was short beside the way from the start */
  PetscReal  finish;   /* the barrier's mu at which to try finishing */
} ProxBounded;

PetscErrorCode ProxBoundedBegin(Prox prox, ProxBounded *bounded, Vec start);
PetscErrorCode ProxBoundedStep(Prox prox, ProxBounded *bounded, ProxDescent *descent);
PetscErrorCode ProxBoundedReset(ProxBounded *bounded);
