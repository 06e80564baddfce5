/*
  A problem on a line whose data all move with a parameter t:

      F(x) = L x + cubic x^3 + q + t dF,    lower + t dlower <= x <= upper + t dupper,    C(x) = Ax + bend (Ax)^2 - b -
  t db

  L has the rows (-1 - skew, diagonal, -1 + skew).
*/
#pragma once

#include "harness.h"
#include "support/compat.h"

typedef struct {
  PetscInt  N, M, seed;
  PetscReal diagonal, skew, cubic, bend;
  PetscBool bounded, hessian, shell;

  SNES      snes;
  Mat       L, J, A, slope, H;
  Vec       x, q, lower, upper, b;
  Vec       dF, dlower, dupper, db;
  Vec       moved[3]; /* the bounds and b at t */
  PetscReal t;
} Model;

typedef struct {
  Vec x, y, z;
} Point;

/* The members above the SNES are the caller's. It reads the options. */
PetscErrorCode ModelCreate(Model *model);
PetscErrorCode ModelDestroy(Model *model);
PetscErrorCode ModelSetOperator(Model *model, ProxOperatorType type, PetscReal lower, PetscReal upper);

/* Expects convergence. */
PetscErrorCode ModelSolve(Model *model, PetscReal t);

/* y is NULL without constraints. */
PetscErrorCode PointCreate(const Model *model, Point *point);
PetscErrorCode PointDestroy(Point *point);
PetscErrorCode PointOfSolution(const Model *model, Point point);
