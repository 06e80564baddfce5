/*
  proxmult's barrier route. The kink of the method of multipliers is rounded off as in barrier.h, and a step is one
  Newton step on the proximal subproblem whose centre is the iterate.
*/
#pragma once

#include "constrained/barrier/barrier.h"
#include "constrained/optimality/residuals.h"
#include "constrained/system/system.h"

/* In balanced units. A pivot of HUGE_PIVOT holds a variable where it is, and frees a row. */
#define PROX_HUGE_PIVOT ((PetscReal)1e40)

/* Proximal Newton steps on a fixed active set go on while they contract by this factor. */
#define PROX_ACTIVE_CONTRACTION ((PetscReal)0.25)
enum { PROX_MOST_ACTIVE_STEPS = 8 };

/* What all solves of one step need of a side; see direction.c. */
typedef struct {
  PetscReal w, e, unit; /* the unit of its slack */
  PetscReal h;          /* of the latest solve */
} ProxSideTerms;

/* Where a cone's slack is guessed to end. */
typedef enum { PROX_INTERIOR, PROX_SURFACE, PROX_VERTEX } ProxFace;

/* See embedding.c. */
typedef struct {
  PetscReal  tau;          /* by which the iterate has been divided in all; 0 if the problem is not embedded */
  PetscReal  kappa;        /* over tau */
  PetscReal  dtau, dkappa; /* the step, for a tau of 1 */
  ProxSide  *sides;        /* U */
  PetscReal *d, left;      /* U, and the residual of its solve */
  PetscReal  size, tilt;   /* of the start; and by how much the scale has been balanced since */
  PetscReal  pivot;        /* the factor of dtau */
} ProxEmbedding;

typedef struct {
  ProxProblem   *problem;
  ProxSystem     system;
  PetscBool      factored; /* the preconditioner is a factorization of the whole KKT form */
  ProxBarrier    barrier;  /* its d is (dx, dy), and its norms are in balanced units */
  ProxSideTerms *terms;
  PetscReal     *b, *base;   /* the Newton system's right side, stacked; and its part that is not the sides' */
  PetscReal     *columns[2]; /* of the cones' further unknowns, for each entry */
  ProxFace      *faces;      /* for each slot */
  PetscInt       solves;     /* with the present matrix */

  /* In balanced units. */
  PetscReal size;                  /* of x and of the multipliers, which balancing makes equal */
  PetscReal residual;              /* the norm of all but complementarity */
  PetscReal primal, dual;          /* those of its two parts */
  PetscReal rounding;              /* F's rounding error */
  PetscReal delta;                 /* the proximal regularization, 1 / c */
  PetscReal primal_regularization; /* more of it for x, where a nonlinear problem needs that */
  PetscReal regularization;        /* more of it for the factorization alone */

  PetscReal     polished; /* the excess at which a polish was last tried, or 0 */
  PetscBool     blocked;  /* a QP's last primal and dual steps were both short */
  ProxEmbedding embedding;
} ProxInterior;

/* What progress.c remembers of earlier steps. It begins as zeros. */
typedef struct {
  PetscInt          steps, stagnant;
  PetscReal         least[3]; /* of the excess, of its primal part, and of mu */
  PetscReal         first_size;
  SNESProxResiduals last;
} ProxProgress;

static inline PetscBool ProxIsEmbedded(const ProxInterior *ip)
{
  return ip->embedding.tau > 0 ? PETSC_TRUE : PETSC_FALSE;
}

/* The size of the residual with complementarity. */
static inline PetscReal ProxInteriorError(const ProxInterior *ip)
{
  return PetscMax(ip->residual, ip->barrier.mu / ip->size);
}

/* The sides of half-lines and of the cones' heads end here. */
static inline ProxSide *ProxTails(const ProxInterior *ip)
{
  return ip->barrier.conic + (ip->problem->cones ? ip->problem->cones->heads : 0);
}

/* How far the value is inside the bound. */
static inline PetscReal ProxSideDistance(const ProxProblem *problem, const ProxSide *side)
{
  const PetscInt i = side->index;

  return side->sign > 0 ? problem->upper[i] - problem->value[i] : problem->value[i] - problem->lower[i];
}

static inline PetscReal ProxSideResidual(const ProxProblem *problem, const ProxSide *side)
{
  return side->s - ProxSideDistance(problem, side);
}

/* Iterates from vec_sol. If the budget is not 0, the route counts as stalled after so many steps. */
PetscErrorCode ProxInteriorSolve(ProxProblem *problem, ProxDefaults *defaults, PetscInt budget, ProxOutcome *outcome);

/* For a QP that has stalled or has a ray. Without F, the iteration finds a feasible point, which confirms the ray, or a
   proof that there is none. */
PetscErrorCode ProxInteriorDecide(ProxProblem *problem, ProxDefaults *defaults, ProxOutcome *outcome);

/* start.c. The first moves vec_sol to where F may be evaluated. The second finds x, s and z to begin with. */
PetscErrorCode ProxInteriorPush(ProxProblem *problem);
PetscErrorCode ProxInteriorStart(ProxInterior *ip, PetscBool *valid);

/* iterate.c. Forms the multipliers from the sides, and sets r. */
PetscErrorCode ProxInteriorSetMultipliers(ProxInterior *ip);

/* The bound on a fixed variable, or on one that is marked as active, takes up all of its equation's residual. */
PetscErrorCode ProxInteriorSetReactions(ProxProblem *problem, const signed char active[]);

/* Sets mu and the residual, which is infinite if F is. Before a step, also the rest, and balances the scale. */
PetscErrorCode ProxInteriorMeasure(ProxInterior *ip, PetscBool before_step);

/* direction.c. The first sets the Newton matrix, and the second the step of a problem that is not embedded. */
PetscErrorCode ProxInteriorSetSystem(ProxInterior *ip);
PetscErrorCode ProxInteriorPlainDirection(ProxInterior *ip);

/* One solve with that step's matrix, for the sides' t, which removes this part of the residuals. The bounds give way by
   the relaxation, in balanced units. */
PetscErrorCode ProxInteriorSolveNewton(ProxInterior *ip, PetscReal part, PetscReal relaxation, PetscBool refine);

/* conic.c. The first sets the cones' part of the Newton matrix from their scaling, and the second their sides' steps
   from d. The third adds to each head's s and z this multiple of what its tail needs. */
PetscErrorCode ProxInteriorSetCones(ProxInterior *ip);
PetscErrorCode ProxInteriorRecoverCones(ProxInterior *ip);
PetscErrorCode ProxInteriorAddRadii(ProxInterior *ip, PetscReal sign);

/* faces.c, for the polish. The first guesses the faces from the last step, and adds this rank's changes. The second
   takes them from the heads of an active set instead. The third marks the cones' rows in such a set. */
PetscErrorCode ProxFacesGuess(ProxInterior *ip, PetscReal *changes);
PetscErrorCode ProxFacesFromHeads(ProxInterior *ip, const signed char active[]);
void           ProxFacesMark(const ProxInterior *ip, signed char active[]);

/* On the faces: sets the cones' part of the Newton matrix; and of the right side. The last function puts the
   multipliers of a surface back onto their own cone's. */
PetscErrorCode ProxFacesSetMatrix(ProxInterior *ip);
PetscErrorCode ProxFacesSetRightSide(ProxInterior *ip);
PetscErrorCode ProxFacesRetract(ProxInterior *ip);

/* embedding.c. The direction needs that matrix too. The last function moves tau and kappa by a length, and returns the
   one by which the rest must then move. */
PetscErrorCode ProxEmbeddingCreate(ProxInterior *ip);
PetscErrorCode ProxEmbeddingDestroy(ProxEmbedding *embedding);
PetscErrorCode ProxEmbeddingDirection(ProxInterior *ip);
PetscReal      ProxEmbeddingAdvance(ProxInterior *ip, PetscReal length);

/* progress.c, after each step. A ray still needs a feasible point. */
PetscBool      ProxInteriorStalls(const ProxInterior *ip, ProxProgress *progress);
PetscErrorCode ProxInteriorSeekCertificate(ProxInterior *ip, ProxProgress *progress, PetscBool *ray);

/* step.c. The first sets the barrier's step, and the second moves along it. */
PetscErrorCode ProxInteriorDirection(ProxInterior *ip);
PetscErrorCode ProxInteriorStep(ProxInterior *ip, PetscBool *valid);

/* polish.c. Replaces a measured iterate by the solution on its active set, if that is near and better. */
PetscErrorCode ProxInteriorPolish(ProxInterior *ip);

/* Sets the Newton matrix of an active set: an x at a bound and a row that is not at one are decoupled from the rest. */
PetscErrorCode ProxInteriorSetActive(ProxInterior *ip, const signed char active[]);

/* purify.c. The ray, or else the multipliers, that an embedded iterate is growing into, stacked. grown is false if it
   is too early to tell. Overwrites the Newton system. */
PetscErrorCode ProxInteriorPurify(ProxInterior *ip, PetscBool ray, PetscReal candidate[], PetscBool *grown);
