/*
  Small seeded monotone problems with a planted root,

      F_i(z) = sum_j (B_ij z_j + w_ij (z_i - z_j)^3) + z_i^3 - b_i,

  where B + B' is diagonally dominant and w is symmetric and nonnegative. Every rank knows the whole problem, so that
  a test can check the solver against plain arrays.
*/
#pragma once

#include "layouts.h"

enum { N = 24 };
typedef PetscScalar Point[N], Square[N][N];

typedef struct {
  /* Chosen by the test; zero gives AIJ on all ranks. */
  PetscInt  seed, block;
  int       layout;
  MatType   type;
  PetscBool serial, symmetric, from_zero;
  PetscBool lower, coupled; /* B is lower triangular; and w is not zero even so */

  Square B, w, metric; /* the last is for -snes_prox_metric user */
  Point  b, root;
  SNES   snes;
  Mat    J;
  Vec    z; /* the start, and then the solution */
} Planted;

/* The SNES is a vmnpm with the options that are set. */
PetscErrorCode PlantedCreate(Planted *problem);
PetscErrorCode PlantedDestroy(Planted *problem);
PetscErrorCode PlantedExpectRoot(Planted *problem, const char what[]);

void PlantedFunction(const Planted *problem, const Point z, Point f);
void PlantedJacobian(const Planted *problem, const Point z, Square J);

PetscErrorCode Gather(Vec x, Point whole);
PetscErrorCode SetRows(Mat mat, Square entries);

void      DenseSolve(Square matrix, const Point b, Point x);
PetscReal DenseInner(Square A, const Point x, const Point y);
PetscReal DenseDistance2(Square A, const Point x, const Point y);
