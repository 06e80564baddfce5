/*
  proxmult's barrier route. The kink of the method of multipliers is rounded off as in barrier.h, and a step is one
  Newton step on the proximal subproblem whose centre is the iterate.
*/
#pragma once

#include "interior/barrier.h"
#include "interior/system.h"

typedef struct {
  ProxProblem *problem;
  ProxSystem   system;
  PetscBool    refined;          /* the KSP refines the solves of a factorization of the KKT form */
  ProxBarrier  barrier;          /* its d is (dx, dy), and its norms are in balanced units */
  PetscReal   *b;                /* the Newton system's right side, stacked */
  PetscReal    size;             /* of x and of the multipliers in balanced units, which make them equal */
  PetscReal    give;             /* how far the step lets each bound give way, in balanced units */
  PetscReal    tilt;             /* the factor by which balancing has changed the scale */
  PetscReal    weight;           /* 1 / c in balanced units */
  PetscReal    damping;          /* more of it for x, where a nonlinear problem needs that */
  PetscReal    extra;            /* more of it for the factorization */
  PetscReal    residual;         /* the norm of all but complementarity, in balanced units */
  PetscInt     jammed, restarts; /* short steps in a row, and how often they have led to ProxInteriorWiden() */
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

/* Sets the barrier's step, which aims at a mu of at least the floor. */
PetscErrorCode ProxInteriorDirection(ProxInterior *ip, PetscReal floor);
