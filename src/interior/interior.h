/*
  The barrier route. Each finite side of an inequality has a slack s > 0 and a multiplier z > 0, and the kink of the
  method of multipliers is rounded off to s z = mu. A step is one Newton step on the proximal subproblem whose centre is
  the iterate, with mu falling as Mehrotra's predictor allows.
*/
#pragma once

#include "interior/system.h"

typedef struct {
  PetscInt    index;   /* in the stacked arrays */
  signed char sign;    /* -1 for a lower bound, and 1 for an upper one */
  signed char partner; /* the offset of the same entry's other side, or 0 */
  PetscReal   s, z;
  PetscReal   t; /* the change in s z that the step aims at */
  PetscReal   ds, dz;
} ProxSide;

typedef struct {
  ProxProblem *problem;
  ProxSystem   system;
  PetscBool    refined; /* the KSP refines the solves of a factorization of the KKT form */
  ProxSide    *sides;
  PetscInt     count;
  PetscReal    total;            /* of sides on all ranks */
  PetscReal   *b, *d;            /* stacked: the Newton system's right side, and (dx, dy) */
  PetscReal    mu;               /* the mean of s z */
  PetscReal    size;             /* of x and of the multipliers in balanced units, which make them equal */
  PetscReal    give;             /* how far the step lets each bound give way, in balanced units */
  PetscReal    tilt;             /* the factor by which balancing has changed the scale */
  PetscReal    weight;           /* 1 / c in balanced units */
  PetscReal    damping;          /* more of it for x, where a nonlinear problem needs that */
  PetscReal    extra;            /* more of it for the factorization */
  PetscReal    residual;         /* the norm of all but complementarity, in balanced units */
  PetscReal    stride;           /* the largest entry of (dx, dy), in balanced units */
  PetscReal    left;             /* what the linear solve left of it */
  PetscInt     jammed, restarts; /* short steps in a row, and how often they have led to ProxInteriorWiden() */
  PetscReal    primal, dual;     /* the step's lengths */
} ProxInterior;

/* The factor that takes a value to balanced units, and a multiplier from them. */
static inline PetscReal ProxUnit(const ProxProblem *problem, PetscInt i)
{
  return i < problem->n ? 1 / problem->scale[i] : problem->scale[i];
}

static inline PetscBool ProxIsEquality(const ProxProblem *problem, PetscInt i)
{
  return problem->lower[i] == problem->upper[i] ? PETSC_TRUE : PETSC_FALSE;
}

/* How far the value is inside the bound. */
static inline PetscReal ProxSideDistance(const ProxProblem *problem, const ProxSide *side)
{
  const PetscInt i = side->index;

  return side->sign > 0 ? problem->upper[i] - problem->value[i] : problem->value[i] - problem->lower[i];
}

/* Iterates from vec_sol until the SNES has a reason. */
PetscErrorCode ProxInteriorSolve(ProxProblem *problem, ProxDefaults *defaults);

/* Ends the solve of a QP that has stalled or has a ray. Without F, the iteration finds a feasible point, which confirms
   the ray, or a proof that there is none. */
PetscErrorCode ProxInteriorDecide(ProxProblem *problem, ProxDefaults *defaults);

/* start.c. The first moves vec_sol to where F may be evaluated. The second finds x, s and z to begin with. */
PetscErrorCode ProxInteriorEnter(ProxProblem *problem);
PetscErrorCode ProxInteriorStart(ProxInterior *ip, PetscBool *valid);

/* Steps are short while s and z are small beside the way that is left. This raises them above the iterate's size. */
PetscErrorCode ProxInteriorWiden(ProxInterior *ip);

/* direction.c. The first forms the multipliers from the sides, and sets r. The second sets mu and the residual. */
PetscErrorCode ProxInteriorGather(ProxInterior *ip);
PetscErrorCode ProxInteriorSurvey(ProxInterior *ip);
PetscErrorCode ProxInteriorBalance(ProxInterior *ip);

/* The step, and its longest lengths. It aims at a mu of at least the floor. left is infinite after a failure. */
PetscErrorCode ProxInteriorDirection(ProxInterior *ip, PetscReal floor);
