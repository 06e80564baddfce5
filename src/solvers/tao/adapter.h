/*
  TAO's problems for a SNES. The SNES finds a zero of g(x) + mu (x - centre), where g is the gradient, within the bounds
  and the constraints. mu stays 0 until the objective shows that it is not convex.
*/
#pragma once

#include "core/protocol/protocol.h"
#include "linear/shift/sum.h"

#include <petsc/private/taoimpl.h>

/* For a complementarity problem g is its function, and f is zero. */
typedef struct {
  Vec       x, g;
  PetscReal f;
  PetscBool valid;
} TaoPoint;

/* On each rank the equalities come before the inequalities. */
typedef struct {
  Mat       A, H;         /* the Jacobian of both, and a zero matrix */
  Vec       c;            /* their values */
  Vec       lower, upper; /* of c */
  Vec       at[2];        /* where c and A were last evaluated */
  PetscBool valid[2];
  PetscInt  equalities; /* of this rank */
} TaoConstraints;

/* Why the SNES was stopped, if TAO has no reason yet. */
typedef enum { TAO_STOP_NONE, TAO_STOP_RETREAT, TAO_STOP_ADVANCE } TaoStop;

typedef struct {
  Tao       tao;
  SNES      snes;
  PetscBool objective, constrained;
  PetscBool reflects; /* the SNES may ask for the gradient outside the bounds */
  Vec       lower, upper, mirror, work[2];

  TaoPoint       last; /* the latest evaluation */
  TaoConstraints constraints;
  ProxSum        sums[2]; /* the Hessian and its preconditioning matrix, plus mu */
  ProxShift      shift;
  char           default_pc[32]; /* the type that PETSc chose on reading the options, without a matrix */

  /* Of one solve. */
  TaoPoint  best; /* the feasible point with the least objective */
  Vec       best_c, centre;
  PetscReal best_violation;
  PetscReal reference;        /* of the subproblem's residual */
  PetscInt  stagnation_count; /* iterations since then */
  PetscReal mu, raised;       /* the latter is mu as it was last raised */
  PetscReal curvature;        /* what the step that was refused has shown */
  PetscReal first_f, escaped; /* f at the start, and a little below the last point that was no minimum */
  PetscInt  returns;          /* to that point */
  PetscBool nonconvex;
  PetscBool unpublished; /* the SNES's start has not been an iteration of TAO's */
  PetscInt  retreats;    /* in a row */
  PetscInt  published, linear_its;
  TaoStop   stop;
} TaoAdapter;

/* In TAO's norms: of the gradient of the Lagrangian and complementarity, the same with the proximal term, and of the
   violations. */
typedef struct {
  PetscReal gradient, proximal, violation;
} TaoNorms;

/* solve.c */
PetscErrorCode TaoAdapterSolve(TaoAdapter *adapter);

/* problem.c. The first makes what an application may ask for before a solve, and the second hands the problem to the
   SNES. */
PetscErrorCode TaoAdapterSetUp(TaoAdapter *adapter);
PetscErrorCode TaoAdapterBegin(TaoAdapter *adapter);
PetscErrorCode TaoAdapterReset(TaoAdapter *adapter);
PetscErrorCode TaoAdapterHasObjective(Tao tao, PetscBool *has);

/* Makes x the last point, and evaluates the constraints and their Jacobian, unless all that has been done there. */
PetscErrorCode TaoAdapterEvaluate(TaoAdapter *adapter, Vec x);
void           TaoAdapterForget(TaoAdapter *adapter);

/* The gradient of the Lagrangian at the last point, with the SNES's multipliers. */
PetscErrorCode TaoAdapterLagrangian(TaoAdapter *adapter, Vec gradient);
PetscErrorCode TaoAdapterMeasure(TaoAdapter *adapter, TaoNorms *norms);

/* Whether the point differs from the one at which something valid was evaluated. If so, it takes that one's place. */
static inline PetscErrorCode TaoAdapterMoved(Vec x, Vec at, PetscBool valid, PetscBool *moved)
{
  PetscBool same = PETSC_FALSE;

  PetscFunctionBegin;
  if (valid) PetscCall(VecEqual(x, at, &same));
  if (!same) PetscCall(VecCopy(x, at));
  *moved = (PetscBool)!same;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* services.c. The line search takes an application's settings, and is not used. A TaoTerm's Hessian gets its matrices,
   and PCLMVM the last point. */
PetscErrorCode TaoAdapterCreateLineSearch(Tao tao);
PetscErrorCode TaoAdapterCreateHessian(Tao tao);
PetscErrorCode TaoAdapterUpdateLMVM(TaoAdapter *adapter);
PetscErrorCode TaoAdapterRunUpdate(TaoAdapter *adapter);

/* constraints.c */
PetscErrorCode TaoConstraintsSetUp(TaoAdapter *adapter);
PetscErrorCode TaoConstraintsBegin(TaoAdapter *adapter);
PetscErrorCode TaoConstraintsReset(TaoAdapter *adapter);
PetscErrorCode TaoConstraintsEvaluate(TaoAdapter *adapter, Vec x);
PetscErrorCode TaoConstraintsSetDuals(TaoAdapter *adapter);
PetscErrorCode TaoConstraintsMeasure(TaoAdapter *adapter, PetscReal *complementarity, PetscReal *violation);

/* guard.c, all for the last point. The first says whether the objective has risen in a way that calls for a retreat to
   the best point. The second offers it as that. */
PetscErrorCode TaoGuardJudge(TaoAdapter *adapter, PetscReal violation, PetscBool interior, PetscBool *refused);
PetscErrorCode TaoGuardOffer(TaoAdapter *adapter, const TaoNorms *norms, PetscBool *taken);

/* Whether it solves the proximal subproblem well enough for the centre to move. */
PetscErrorCode TaoGuardSettled(TaoAdapter *adapter, const TaoNorms *norms, PetscBool *settled);

/* Whether the iterates are stuck where the Lagrangian is concave. */
PetscErrorCode TaoGuardWatch(TaoAdapter *adapter, PetscInt it, const TaoNorms *norms, PetscBool *stuck);

/* These set the centre, mu and the solution vector for the next subproblem. The last does so only if the point, which
   is stationary, turns out to be no minimum. */
PetscErrorCode TaoGuardRetreat(TaoAdapter *adapter);
PetscErrorCode TaoGuardAdvance(TaoAdapter *adapter);
PetscErrorCode TaoGuardVerify(TaoAdapter *adapter, PetscBool *minimum);

/* curvature.c. Seeks a direction, of largest entry 1, along which the Lagrangian is concave. It keeps the bounds that
   hold, and the constraints too if it is to be tangent. The curvature is per squared length, and is 0 if none was
   found. */
PetscErrorCode TaoFindConcavity(TaoAdapter *adapter, PetscBool tangent, Vec direction, PetscReal *curvature);
