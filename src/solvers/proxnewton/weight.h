/*
  The weight mu = 1/c of proxnewton's proximal term. It is 0 until there is trouble. Then it is the greater of two
  parts: a base for a singular Jacobian, so far below its size that the step is Newton's on its range, and a boost,
  which follows the step lengths as a trust region would.
*/
#pragma once

#include "solvers/proxnewton/model.h"

typedef struct {
  PetscReal mu;
  PetscReal base; /* relative to the Jacobian's typical size */
  PetscReal damping;
  PetscInt  singular;   /* steps at which J has needed the base */
  PetscBool retried;    /* this is one */
  PetscReal reduction;  /* of the residual so far, each step in its own norm */
  PetscReal floor, cap; /* what the guarantee asks of mu; set by the solver */
  PetscReal first_c;
} ProxWeight;

/* What a step has shown. */
typedef struct {
  PetscReal t;              /* its length, as a part of the longest that was allowed up to 1 */
  PetscReal curvature;      /* <(J + shift) d, d> / <Ad, d> */
  PetscReal metric_length;  /* |A d| */
  PetscReal shift_residual; /* |mu A d|, which the step leaves of the residual even if F is linear */
  PetscReal remainder;      /* what the linear model missed at t = 1, relative to the residual */
  PetscReal before, after;  /* the residual's norms */
  PetscBool singular;       /* d is so long that J must be */
  PetscBool exact_search;   /* t is the root of phi, and so has measured a curvature */
  PetscBool nonmonotone;    /* F is not monotone, and a greater mu may do harm */
  PetscBool ksp_gave_up;    /* the KSP gave up */
  PetscBool ksp_failed;     /* it has had trouble before */
  PetscBool mu_at_limit;    /* a smaller mu would only bring rounding error, or be too much for the KSP */
} ProxFeedback;

void ProxWeightBegin(ProxWeight *weight, PetscInt unknowns);
void ProxWeightChoose(Prox prox, ProxWeight *weight, const ProxModel *model);
void ProxWeightUpdate(ProxWeight *weight, const ProxFeedback *feedback);

/* After a failure. From 0 it goes to the base, if J may be singular, and otherwise to this at least. */
void ProxWeightRaise(ProxWeight *weight, PetscBool singular, PetscReal least);
