/* The inside of SNESPROXPOINT. */
#pragma once

#include "core/bounds/bounds.h"
#include "core/protocol/nested.h"
#include "core/protocol/protocol.h"
#include "core/system/shifted.h"
#include "proximal/accuracy/rules.h"
#include "solvers/proxpoint/kernel.h"
#include "solvers/proxpoint/secant.h"

/* How T is given, and with that what the inner SNES's unknown u is. See equation.c. */
typedef enum { FORM_FUNCTION, FORM_BOUNDED, FORM_SUM, FORM_KERNEL, FORM_RESOLVENT } Form;

/* v = F(y) + b lies in the eps-enlargement of T at y. r is what the SNES reports as its function. */
typedef struct {
  Vec       y, v, b, r;
  PetscReal eps, norm; /* norm is the residual's; PETSC_INFINITY if anything is not finite */
} Element;

typedef struct {
  SNES        snes;
  Vec         u;
  Vec         seen;              /* the u that the current element belongs to */
  PetscBool   valid;             /* seen has been set in this subproblem */
  Vec         f;                 /* F(y) */
  PetscReal   gamma;             /* the parameter of the simple part's resolvent */
  Vec         psi, psi_z, slope; /* the kernel's gradients at y and at z; the diagonal term of dy/du */
  ProxShift   shift;
  ProxShifted system;
  Mat         scaled, product; /* the Jacobian in u: its entries but for a term of low rank, and its shell */
  PetscBool   linearised;      /* the application's Jacobian was evaluated since the metric last looked */

  PetscBool ksp_struggled;    /* a linear solve of some subproblem failed, or took long */
  PetscBool ksp_failed;       /* a linear solve failed in the last one */
  PetscReal least, distance;  /* the least residual of the subproblem so far, and |y - z| there */
  PetscInt  stagnation_count; /* iterations since then that went nowhere */
} Inner;

/* The metric follows its target as fast as the conditions allow. */
typedef struct {
  Vec       last;    /* the diagonal of the step before */
  Mat       held;    /* the matrix in use; the solver's own copy, unless it has no entries */
  ProxStamp target;  /* the user's matrix, as last seen */
  PetscBool lagging; /* held has not reached it */
} MetricHistory;

/* The latest run of steps in which v stayed as it was. */
typedef struct {
  PetscInt  steps;        /* their number */
  Vec       limit;        /* the v that changed least */
  PetscReal size, rise;   /* |v| at the run's start, and that change */
  PetscReal radius;       /* of a ball around the start without a root */
  PetscReal last, last_c; /* the change of v in the last step, and its c */
  PetscBool converging;   /* another step with the same c may bring the steps nearer to their limit */
  PetscReal looked;       /* the radius at the last look */
} Plateau;

typedef struct {
  Prox               prox;
  ProxPointSettings *settings;
  Form               form;
  ProxSimple         simple;
  ProxKernel         kernel;
  ProxMetric         metric;
  ProxSecant         secant;
  MetricHistory      history;
  Inner              inner;
  Plateau            plateau;

  PetscInt  k; /* steps so far */
  Vec       z;
  Element   now, kept; /* the one being tried, and that of the last step */
  PetscReal reference; /* the least norm of a kept element */
  ProxTrial trial;
  ProxRule  rule;
  PetscReal given; /* by the user's sequence, for this step */
  PetscReal first_c;
  PetscReal first_step;                 /* |y - z| in the first one */
  PetscReal steepness;                  /* of F near y, as probed */
  PetscBool resolving;                  /* the user's resolvent is running */
  PetscBool judged, accepted, stagnant; /* of the current element */
} Point;

/* choices.c */
SNESProxCriterion PointCriterion(const Point *pp);
PetscErrorCode    PointChoose(Point *pp);

/* accuracy.c. Judging sets "accepted", and the move and the error in the SNES's step. An element that meets the SNES's
   tolerance is accepted without a move, if "final" allows. */
PetscErrorCode PointSetLevel(Point *pp);
PetscErrorCode PointJudge(Point *pp, PetscBool final);

/* equation.c */
PetscErrorCode PointResidual(Prox prox, Vec x, Vec r);
PetscErrorCode PointEnter(Point *pp);           /* makes vec_sol the centre and the kept element */
PetscErrorCode PointProbe(Point *pp);           /* sets the steepness */
PetscErrorCode PointGuess(Point *pp);           /* sets u for a new subproblem */
PetscErrorCode PointEvaluate(Point *pp, Vec u); /* makes the current element that of u */
PetscErrorCode PointChooseNormal(Point *pp);    /* b, v and eps of the bounded form, given trial.d */
PetscErrorCode PointFunction(SNES inner, Vec u, Vec g, void *pp);

/* How much F and y change when each entry of the kept y moves at random by up to relative |y_i| + absolute. */
PetscErrorCode PointPerturb(Point *pp, PetscReal relative, PetscReal absolute, PetscReal *rise, PetscReal *run);

/* jacobian.c */
PetscErrorCode PointAppJacobian(Point *pp, Mat *J, Mat *P, PetscBool *valid); /* at vec_sol, with F in vec_func */
PetscErrorCode PointJacobian(SNES inner, Vec u, Mat J, Mat P, void *pp);

/* inner.c */
PetscErrorCode PointInnerTakesBounds(Point *pp, PetscBool *takes);
PetscErrorCode PointInnerReset(Point *pp);
PetscErrorCode PointSolveSubproblem(Point *pp); /* leaves a judged element, and vec_sol and vec_func as they were */

/* metric.c */
PetscErrorCode PointMetricBegin(Point *pp);
PetscErrorCode PointMetricUpdate(Point *pp);
PetscErrorCode PointMetricReset(Point *pp);

/* stepsize.c */
PetscErrorCode PointFirstC(Point *pp);
void           PointNextC(Point *pp);
PetscBool      PointRetryC(Point *pp); /* after a failure; false if c is prescribed */
PetscBool      PointLeapC(Point *pp); /* raises c for equations that are too small to have moved; false if it may not */
PetscBool      PointIsUnshifted(const Point *pp); /* c is so large that no equation feels it */
void           PointRaiseRho(Point *pp, PetscReal seen);

/* verdict.c. The first comes before the current element is kept, with y - y' in vec_sol_update; the second after the
   iteration was published. */
PetscErrorCode PointWatch(Point *pp);
PetscErrorCode PointLookAhead(Point *pp);
