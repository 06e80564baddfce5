/*
  A chain of wells, as a TAO program:

      f(x) = sum of (quartic x_i^4 / 4 + w_i x_i^2 / 2 + q_i x_i) + coupling sum of (x_i - x_{i+1})^2 / 2

  with w_i = quadratic + spread r_i and q_i = tilt r'_i for random r and r' in (-1, 1). The constraints are the sphere
  |x|^2 = radius^2, and the caps x_{2j} + x_{2j+1} <= cap.
*/
#pragma once

#include "harness.h"

typedef struct {
  PetscInt  N, seed;
  PetscReal quartic, quadratic, spread, tilt, coupling;
  PetscReal bound, radius, cap; /* each is left out if it is 0; the first is for |x_i| */
  PetscBool hessian, complementarity;

  Tao      tao;
  Mat      L, H, Ae, Ai; /* L is the quadratic part */
  Vec      x, q, lower, upper, ce, ci;
  PetscInt outside; /* evaluations outside the bounds, on this rank */
} Chain;

/* The members above the TAO are the caller's. x is zero. */
PetscErrorCode ChainCreate(Chain *chain);
PetscErrorCode ChainDestroy(Chain *chain);

/* Expects convergence, the conditions of first order with TAO's dual variables, and, unless it is a complementarity
   problem, that no feasible point nearby is better. */
PetscErrorCode ChainSolve(Chain *chain, PetscReal *f);
