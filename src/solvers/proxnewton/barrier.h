/*
  Primal-dual barrier steps. With s the distances to the finite bounds and l their multipliers, Newton's method on
  F = +-l and s l = nu is a step of descent.h with the stiffness l / s and the force +-nu / s. One length serves all
  unknowns: that is what keeps the number of steps from growing with the mesh.
*/
#pragma once

#include "solvers/proxnewton/box.h"

typedef struct {
  Vec       multipliers[2]; /* of the lower and the upper bounds */
  Vec       seconds[2];     /* the expected (ds / s)(dl / l), for which Mehrotra's corrector needs a solve of its own */
  PetscReal depth;          /* of the start within the bounds */
  PetscReal gap;            /* the mean of s l */
  PetscReal target;         /* nu */
  PetscReal length;         /* of the last step */
  PetscReal undecided;      /* the part of the pairs in which s and l fall alike */
  PetscBool settled;        /* that part has stopped changing: more steps would tell no more about the active set */
} ProxPath;

/* Leaves in the ray a point that is up to this far within the bounds, and gives it multipliers. Its fnorm is infinite
   if there is none at which F is finite. */
PetscErrorCode ProxPathStart(Prox prox, ProxPath *barrier, PetscReal depth, ProxRay *ray);

/* Sets the stiffness and the force for the next step. */
PetscErrorCode ProxPathAim(Prox prox, ProxPath *barrier, ProxDescent *descent);

/* Its context is the barrier. It also moves the multipliers, and leaves in the stiffness each unknown's outlook: -1 if
   it is heading for its lower bound, 1 for its upper one, and else 0. */
ProxSearchFn ProxPathSearch;

PetscErrorCode ProxPathReset(ProxPath *barrier);
