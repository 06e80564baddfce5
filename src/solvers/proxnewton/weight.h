/*
  The weight mu = 1/c of the proximal term. It is 0 until there is trouble. Then it is the greater of two parts:

    the regularization  for a singular Jacobian; so far below its size that the step is Newton's on its range
    the damping         of Levenberg and Marquardt: it rises after a short step, and falls after a full one
*/
#pragma once

#include "solvers/proxnewton/model.h"

typedef struct {
  PetscReal mu;
  PetscReal regularization; /* relative to the Jacobian's typical size */
  PetscReal damping;
  PetscInt  singular;   /* steps at which J was */
  PetscBool shifted;    /* the next solve must have a positive mu */
  PetscReal reduction;  /* of the residual so far, each step in its own norm */
  PetscReal floor, cap; /* what the guarantee asks of mu; set by the solver */
  PetscBool floored;    /* a barrier has asked for more than the regularization */
  PetscReal first_c;
} ProxWeight;

/* What a step has shown. */
typedef struct {
  PetscReal t;              /* its length, as a part of the longest that was allowed up to 1 */
  PetscReal curvature;      /* <(J + shift) d, d> / <Ad, d> */
  PetscReal shift_residual; /* |mu A d|, which the step leaves of the residual even if F is linear */
  PetscReal remainder;      /* what the linear model missed at t = 1, relative to the residual */
  PetscReal before, after;  /* the residual's norms */
  PetscBool singular;       /* d is so long that J must be */
  PetscBool exact_search;   /* t is the root of phi, and so has measured a curvature */
  PetscBool nonmonotone;    /* F is, and a greater mu may do harm */
  PetscBool ksp_gave_up;
  PetscBool mu_at_limit; /* a smaller mu would only bring rounding error */
} ProxFeedback;

void ProxWeightBegin(ProxWeight *weight, PetscInt unknowns);
void ProxWeightChoose(Prox prox, ProxWeight *weight, const ProxModel *model);
void ProxWeightUpdate(ProxWeight *weight, const ProxFeedback *step);

/* After a failure. From 0 it goes to the regularization, if J may be singular, and otherwise to this at least. */
void ProxWeightRaise(ProxWeight *weight, PetscBool singular, PetscReal least);
