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
enum { PROX_DESCENT_WORK = 3 };      /* the SNES's work vectors that it needs before it has a direction */

typedef struct {
  /* The caller's, and lent. NULL stands for y, and for zeros. An infinite stiffness holds an unknown still. */
  Vec       centre, stiffness, force;
  PetscBool guarded;
  PetscBool new_stiffness; /* it is not the last step's */

  ProxMetric   metric;
  ProxModel    model;
  ProxWeight   weight;
  ProxShift    shift;
  ProxShifted  system;
  ProxForcing  forcing;
  ProxRay      ray;             /* its d is the SNES's update vector */
  ProxMerit    merit;           /* b = -G(y) and shift_d = shift * d; both are NULL for as long as G has been F */
  Vec          Jd, freedom;     /* freedom^2 = |J| / (|J| + stiffness), row by row */
  Vec          scale;           /* that times the metric's */
  PetscReal    asymmetry;       /* negative until it is needed */
  PetscReal    linear_residual; /* the true relative residual of the solve for d */
  ProxFeedback feedback;
  PetscInt     steps_without_jacobian; /* steps in a row without a Jacobian */
  PetscBool    far_step;               /* in the last step J changed too much for an old preconditioner */
  PetscBool    steady;                 /* the last step was Newton's, and followed its linear model */
  PetscBool    calm;                   /* so were all steps of this solve */
  PetscReal    last_xnorm;             /* at the end of the last solve, if that was a calm success; or else 0 */
  PetscBool    backtracked;            /* a step has been cut short, or failed */
  ProxBest     best;
} ProxDescent;

/* Brackets a solve. After a failure, the end returns to the best point. */
PetscErrorCode ProxDescentBegin(Prox prox, ProxDescent *descent);
PetscErrorCode ProxDescentEnd(Prox prox, ProxDescent *descent, Vec start);
PetscErrorCode ProxDescentReset(ProxDescent *descent);

/* Gives the ray a point, and the descent Jd. They wait until after the first set-up of the preconditioner, which is
   when most programs need the most memory. With "shifted", the merit gets its vectors too. */
PetscErrorCode ProxDescentAllocate(Prox prox, ProxDescent *descent, PetscBool shifted);

/* Forgets all but the best point. Unless the user has chosen a metric, it is the identity or that of diagonal.h. */
PetscErrorCode ProxDescentRestart(Prox prox, ProxDescent *descent, PetscBool identity);

/* Gives up the metric of diagonal.h for the rest of the solve. */
PetscErrorCode ProxDescentUseIdentity(Prox prox, ProxDescent *descent);

/* In place of the ordinary direction, unless that is NULL, and of the ordinary search. */
typedef struct {
  PetscErrorCode (*direct)(Prox, ProxDescent *, void *context, ProxLinearOutcome *); /* by ProxDescentSolve() */
  PetscErrorCode (*search)(Prox, ProxDescent *, void *context);
  void *context;
} ProxStepRule;

/* Chooses mu and solves for the direction. A retry suspends lagging. found is false if J or the solve failed. */
PetscErrorCode ProxDescentDirect(Prox prox, ProxDescent *descent, const ProxStepRule *rule, PetscBool retry,
                                 PetscBool *found);

/* For a rule's direction: the first sets b from the present force, and the second does that and solves for d. With
   "again", the d that is there is the first guess. */
PetscErrorCode ProxDescentSetRightSide(Prox prox, ProxDescent *descent);
PetscErrorCode ProxDescentSolve(Prox prox, ProxDescent *descent, PetscBool again, ProxLinearOutcome *outcome);

/* 0 for a symmetric J and 2 for a skew one, as d sees it. Overwrites the SNES's first two work vectors. */
PetscErrorCode ProxDescentAsymmetry(Prox prox, ProxDescent *descent, PetscReal *asymmetry);

/* After ProxRayMeasure(): whether d is so long that J must be singular. The try has then failed. */
PetscBool ProxDescentRejectSingular(ProxDescent *descent);

/* The ordinary search, up to ray.longest. Any search leaves the chosen point in the ray, or t = 0. */
PetscErrorCode ProxDescentSearch(Prox prox, ProxDescent *descent);

/* Tries directions with growing mu until the search finds a point; or else sets the SNES's reason. The rule may be
 * NULL. */
PetscErrorCode ProxDescentFind(Prox prox, ProxDescent *descent, const ProxStepRule *rule);

/* Whether the residual at that point is rounding error. */
PetscBool ProxDescentAtRounding(Prox prox, const ProxDescent *descent);

/* Moves y to that point and adapts mu and the Krylov tolerance; or sets the reason if the host's check ruined it. */
PetscErrorCode ProxDescentTake(Prox prox, ProxDescent *descent);
