/*
  One damped Newton step from the SNES's solution y, on

      G(x) = F(x) + mu A (x - centre) + diag(stiffness) (x - y) - force.

  A step is "free" if it may use any means, and "guarded" if it must reduce |G| by Armijo's rule.
*/
#pragma once

#include "host/best.h"
#include "solvers/proxnewton/forcing.h"
#include "proximal/ray.h"
#include "solvers/proxnewton/weight.h"

enum { PROX_ROUNDING_MARGIN = 100 }; /* a residual within this factor of F's rounding error tells nothing */
enum { PROX_DESCENT_WORK = 7 };      /* the SNES's work vectors that it needs */

typedef struct {
  /* The caller's, and lent. NULL stands for y, and for zeros. An infinite stiffness holds an unknown still. */
  Vec       centre, stiffness, force;
  PetscBool guarded;

  ProxMetric   metric;
  ProxModel    model;
  ProxWeight   weight;
  ProxShift    shift;
  ProxShifted  system;
  ProxForcing  forcing;
  ProxRay      ray;             /* its d is the SNES's update vector */
  ProxMerit    merit;           /* b = -G(y) and shift_d = shift * d */
  Vec          Jd, scale;       /* scale^2 = |J| / (|J| + stiffness): how free each unknown is */
  PetscReal    asymmetry;       /* negative until it is needed */
  PetscReal    linear_residual; /* the true relative residual of the solve for d */
  ProxFeedback feedback;
  PetscInt     steps_without_jacobian; /* steps in a row without a Jacobian */
  PetscBool    backtracked;            /* a step has been cut short, or failed */
  ProxBest     best;
} ProxDescent;

/* Brackets a solve. After a failure, the end returns to the best point. */
PetscErrorCode ProxDescentBegin(Prox prox, ProxDescent *descent);
PetscErrorCode ProxDescentEnd(Prox prox, ProxDescent *descent);
PetscErrorCode ProxDescentReset(ProxDescent *descent);

/* Forgets all but the best point. Unless the user has chosen a metric, it is the identity or that of diagonal.h. */
PetscErrorCode ProxDescentRestart(Prox prox, ProxDescent *descent, PetscBool identity);

/* Gives up the metric of diagonal.h for the rest of the solve. */
PetscErrorCode ProxDescentUseIdentity(Prox prox, ProxDescent *descent);

/* Chooses mu and solves for the direction. A retry suspends lagging. found is false if J or the solve failed. */
PetscErrorCode ProxDescentDirect(Prox prox, ProxDescent *descent, PetscBool retry, PetscBool *found);

/* 0 for a symmetric J and 2 for a skew one, as d sees it. Overwrites the SNES's first two work vectors. */
PetscErrorCode ProxDescentAsymmetry(Prox prox, ProxDescent *descent, PetscReal *asymmetry);

/* Leaves the chosen point in the ray, or t = 0. */
typedef PetscErrorCode ProxSearchFn(Prox prox, ProxDescent *descent, void *context);

/* The ordinary search, up to ray.longest. Its context is not used. */
ProxSearchFn ProxDescentSearch;

/* Tries directions with growing mu until the search finds a point; or else sets the SNES's reason. */
PetscErrorCode ProxDescentFind(Prox prox, ProxDescent *descent, ProxSearchFn *search, void *context);

/* Moves y to that point and adapts mu and the Krylov tolerance; or sets the reason if the host's check ruined it. */
PetscErrorCode ProxDescentTake(Prox prox, ProxDescent *descent);
