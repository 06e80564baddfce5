/*
  Random problems with a planted solution. F(x) = Mx + cubic x^3 + q, with M = B'B + skew; C(x) = A (x + bend x^3) - b.
  The last row of A repeats the first, and B has fewer rows than columns, so nothing is unique unless cubic > 0.
*/
#pragma once

#include "layouts.h"

typedef struct {
  PetscInt         seed, n, m;
  int              layout;
  PetscReal        skew, cubic, bend;
  ProxOperatorType type;
  PetscBool        shells, hessian;

  SNES         snes;
  ProxOperator T;
  Mat          M, A, J, CJ, H; /* the last three are what the solver is given */
  Vec          q, b, lower, upper, x, solution;
} Problem;

/* Reads the fields above the gap, and makes the rest. The SNES has read the options, and x is zero. */
PetscErrorCode ProblemCreate(Problem *p);
PetscErrorCode ProblemDestroy(Problem *p);

/* Solves, and checks the optimality conditions without the solver's help. */
PetscErrorCode ProblemSolve(Problem *p);
