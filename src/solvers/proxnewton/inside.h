/*
  Steps strictly within the bounds, by the core of interior/barrier.h. The slacks are the distances to the bounds, so
  Newton's method on F = +-z and s z = mu is a step of descent.h with the stiffness z / s.

  While F follows its linear model, the steps are Mehrotra's, with one length for s and z. Where it does not, they are
  of first order, z takes a length of its own, and mu waits for the model's error.
*/
#pragma once

#include "interior/barrier.h"
#include "solvers/proxnewton/box.h"

typedef struct {
  ProxBarrier  barrier; /* its first_order says that F counts as nonlinear */
  ProxDescent *descent;
  Vec          force;
  PetscReal    depth;      /* of the start within the bounds, in the metric's units */
  PetscReal    error;      /* what F's linear model missed in the last step, in the units of mu */
  PetscInt     calm;       /* steps in a row that followed that model */
  PetscInt     patience;   /* so many make F count as linear again; it doubles at each relapse */
  PetscReal    undecided;  /* the part of the sides in which s and z fall alike */
  PetscBool    identified; /* that part has stopped changing: more steps would tell no more about the active set */
  PetscBool    jammed;     /* the bounds cut the last step very short, and F's curvature is not the cause */
} ProxInside;

/* Leaves in the ray the point of ProxEntryFind(), and gives it multipliers. */
PetscErrorCode ProxInsideStart(Prox prox, ProxInside *inside, ProxDescent *descent, PetscReal depth, PetscBool exact);

/* Like ProxDescentFind(). It also moves the multipliers. */
PetscErrorCode ProxInsideFind(Prox prox, ProxInside *inside);

/* Writes the solution vector with each unknown on the bound that the last step was heading for, if any. */
PetscErrorCode ProxInsideSnap(Prox prox, const ProxInside *inside, Vec point);
PetscErrorCode ProxInsideReset(ProxInside *inside);
