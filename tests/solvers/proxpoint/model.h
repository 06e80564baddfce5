/*
  Small seeded problems F(x) = M (x - root) + cubic (x - root)^3 - normal, entry by entry in the cube. Every rank knows
  all of one, so that a test can check the solver against plain arrays.
*/
#pragma once

#include "layouts.h"

enum { N = 12 };
typedef PetscReal Array[N], Square[N][N];

typedef struct {
  /* Chosen by the test. M = (1 - skew) B B' + skew (C - C') + shift I, where B is random with "rank" columns. */
  PetscInt  seed, rank;
  PetscReal skew, shift, cubic;
  int       layout;

  Square    M;
  Array     root, normal;
  Array     lower, upper; /* if "guarded", F must not be asked for a point outside */
  PetscBool guarded;
  SNES      snes;
  Mat       J;
  Vec       x; /* the start, and then the solution */
} Model;

/* The SNES is a proxpoint with the options that are set, and J has the -format. M and the arrays may be changed
 * afterwards. */
PetscErrorCode ModelCreate(Model *model);
PetscErrorCode ModelDestroy(Model *model);

/* Moves the root so that it solves 0 in F + op, and hands op to the SNES if "attach". */
PetscErrorCode ModelPlant(Model *model, ProxOperator op, PetscBool attach);

/* Solves, and expects success with the root to this accuracy. steps may be NULL. */
PetscErrorCode ModelSolve(Model *model, PetscReal tolerance, const char what[], PetscInt *steps);

void ModelFunction(const Model *model, const Array x, Array f);

PetscErrorCode Gather(Vec x, Array whole);
PetscErrorCode Scatter(const Array whole, Vec x);
PetscErrorCode FillMatrix(Mat mat, Square entries);

void      Multiply(Square A, const Array x, Array y);
void      Divide(Square A, const Array b, Array x);
PetscReal Dot(const Array x, const Array y);

/* <A (x - y), x - y>; A may be NULL for the identity. */
PetscReal Distance2(Square A, const Array x, const Array y);

/* B B' + I/2 for a random B. */
void RandomMetric(PetscInt seed, Square A);
