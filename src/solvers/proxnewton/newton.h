/*
  The state of proxnewton, and its parts. Each step is a damped Newton step from the SNES's solution y, on

      G(x) = F(x) + mu A (x - centre) + diag(barrier_diagonal) (x - y) - barrier_gradient.

  A step is nonmonotone if it may use any means, and safeguarded if it must reduce |G| by Armijo's rule.
*/
#pragma once

#include "core/stopping/best.h"
#include "linear/ksp/substitute.h"
#include "proximal/linesearch/linesearch.h"
#include "solvers/proxnewton/bounded.h"
#include "solvers/proxnewton/forcing.h"
#include "solvers/proxnewton/model.h"

typedef enum {
  PROX_STEP_FOUND,        /* the line search holds the new point */
  PROX_STEP_SINGULAR,     /* the direction is so long that J must be singular */
  PROX_STEP_NO_DIRECTION, /* the linear solve failed */
  PROX_STEP_NO_DECREASE,  /* no length served */
  PROX_STEP_NO_JACOBIAN,
  PROX_STEP_RECEDES, /* F shows no sign of a root along the direction, and the metric has changed for the verdict */
  PROX_STEP_BLOCKED, /* by the bounds */
  PROX_STEP_ENDED    /* the SNES has a reason */
} ProxStepStatus;

/* What a try has shown. */
typedef struct {
  ProxStepStatus status;
  PetscReal      right_side;      /* its norm */
  PetscReal      linear_residual; /* relative to that */
  PetscReal      shift_residual;  /* |mu A d|, which the step leaves of the residual even if F is linear */
  PetscReal      curvature;       /* <(J + shift) d, d> / <Ad, d> */
  PetscReal      asymmetry;       /* 0 for a symmetric J and 2 for a skew one, as d sees it; negative until needed */
  PetscReal      length;          /* of d, in Euclid's norm */
  PetscReal      model_error;     /* what the linear model missed at the first point, relative to the right side */
  PetscReal      t;               /* the step's length, as a part of the longest that was allowed up to 1 */
  PetscBool      ksp_gave_up, recedes;
  PetscBool      keeps_mu; /* y has moved without a try, but stays near */
} ProxStepReport;

typedef struct {
  PetscReal mu;
  PetscReal least;        /* the least positive mu, relative to the Jacobian's size */
  PetscReal lower, upper; /* what the guarantee asks of mu */
  PetscInt  singular;     /* the steps at which J was */
  PetscReal first_c;
} ProxRegularisation;

/* In their order: see fallback.c. */
typedef enum { PROX_STAGE_FIRST, PROX_STAGE_STOCK, PROX_STAGE_UNDAMPED, PROX_STAGE_LAST } ProxStage;

typedef struct ProxNewton {
  Prox               prox;
  ProxMetric         metric;
  ProxModel          model;
  ProxRegularisation regularisation;
  ProxShift          shift;
  ProxShifted        system;
  ProxForcing        forcing;
  ProxSubstitute     substitute;
  ProxLineSearch     line; /* its d is the SNES's update vector. Its b is -G(y), or NULL for as long as G has been F */
  Vec                Jd;
  ProxStepReport     report;    /* of the last try */
  PetscReal          reduction; /* of the residual so far, each step in its own norm */

  /* What bounds add to G; lent, or NULL. An infinite entry of the diagonal holds an unknown still. */
  Vec       barrier_diagonal, barrier_gradient;
  Vec       row_scale; /* the metric's, times the root of |J| / (|J| + barrier_diagonal) */
  Vec       balance;   /* that root */
  PetscBool renew;     /* the matrix has changed too much for an old preconditioner */

  PetscBool agrees, always_agreed; /* the last step, or each one, was Newton's and followed its linear model */
  PetscReal last_xnorm;            /* at the end of the last solve, if that always agreed and succeeded; or else 0 */
  PetscBool backtracked;           /* a step has been cut short, or has failed */
  PetscBool ksp_failed, receding;  /* in some step */

  PetscBool safeguarded, centred; /* the latter: the centre is not y */
  Vec       centre;
  PetscInt  inner; /* steps on the present subproblem */

  ProxStage      stage;
  ProxWatchdog   watchdog;
  PetscInt       short_steps; /* in this stage */
  Vec            interrupted; /* the point at which the first stage was left */
  SNESLineSearch stock;
  ProxBest       best;
  ProxBounded    bounded;
} ProxNewton;

/* Steps without a clear fall of the residual, after which a stage is left. After a third as many short steps, the
   Laplacian is tried as the metric. */
enum { PROX_PATIENCE = 27 };

enum { PROX_NEWTON_WORK = 3 }; /* the SNES's work vectors that it needs before it has a direction */

static inline PetscBool ProxNewtonIsStock(const ProxNewton *pn)
{
  return (PetscBool)(pn->stage == PROX_STAGE_STOCK || pn->stage == PROX_STAGE_UNDAMPED);
}

/* mu is above the least that a singular J needs. */
static inline PetscBool ProxNewtonIsRegularised(const ProxNewton *pn)
{
  return (PetscBool)(pn->regularisation.mu > 2 * pn->regularisation.least * pn->model.typical);
}

/* regularisation.c: chooses mu for the next try, from the last one's report and the new Jacobian. */
void ProxNewtonRegularise(ProxNewton *pn);

/* The shift has left a good part of the new residual, and more than Newton's step would. */
PetscBool ProxNewtonIsHeldBack(const ProxNewton *pn);

/* Changes of the metric within a stage. The second follows each step. */
PetscErrorCode ProxNewtonUseIdentity(ProxNewton *pn);
PetscErrorCode ProxNewtonConsiderLaplacian(ProxNewton *pn);

/* In place of the ordinary direction, unless that is NULL, and of the ordinary search. */
typedef struct {
  PetscErrorCode (*direct)(ProxNewton *, ProxLinearOutcome *); /* by ProxNewtonSolve() */
  PetscErrorCode (*search)(ProxNewton *, ProxStepStatus *);
} ProxStepRule;

/* direction.c. The first takes the Jacobian, chooses mu and solves for d, and begins the report. The second is its
   solve; with "again", the d that is there is the first guess. */
PetscErrorCode ProxNewtonDirect(ProxNewton *pn, const ProxStepRule *rule, PetscBool retry, ProxStepStatus *status);
PetscErrorCode ProxNewtonSolve(ProxNewton *pn, PetscBool again, ProxLinearOutcome *outcome);
PetscErrorCode ProxNewtonAsymmetry(ProxNewton *pn);

/* Gives the line search a point, and Jd a vector. They wait until after the first set-up of the preconditioner, which
   is when most applications need the most memory. With "shifted", the line search gets a b too. */
PetscErrorCode ProxNewtonAllocate(ProxNewton *pn, PetscBool shifted);

/* search.c. The first only tries the line's first point. */
PetscErrorCode ProxNewtonProbe(ProxNewton *pn, Vec Jd, ProxStepStatus *status);
PetscErrorCode ProxNewtonSearch(ProxNewton *pn, ProxStepStatus *status);

/* step.c. The first tries directions with growing mu until the search finds a point. The second moves y there. */
PetscErrorCode ProxNewtonFind(ProxNewton *pn, const ProxStepRule *rule, ProxStepStatus *status);
PetscErrorCode ProxNewtonTake(ProxNewton *pn);
PetscErrorCode ProxNewtonGoTo(ProxNewton *pn, Vec point); /* outside any step; NULL stands for zero */

/* centre.c: before and after ProxNewtonTake(). */
PetscErrorCode ProxNewtonHoldCentre(ProxNewton *pn);
PetscErrorCode ProxNewtonMoveCentre(ProxNewton *pn);

/* stock.c: the step of newtonls or vinewtonrsls, or else Newton's full step. */
PetscErrorCode ProxNewtonFindStock(ProxNewton *pn, ProxStepStatus *status);

/* fallback.c. A stage begins by forgetting all but the best point. */
PetscErrorCode ProxNewtonBeginStage(ProxNewton *pn, ProxStage stage);
void           ProxNewtonWatch(ProxNewton *pn); /* after ProxNewtonTake() */
PetscBool      ProxNewtonStagnates(const ProxNewton *pn);
PetscErrorCode ProxNewtonNextFallback(ProxNewton *pn, ProxStepStatus status, PetscBool *exhausted);

/* diagnose.c. The first follows each step, and the second a failure, after which it returns to the best point. */
PetscErrorCode ProxNewtonWatchRecession(ProxNewton *pn);
PetscErrorCode ProxNewtonDiagnose(ProxNewton *pn);
