/*
  Problems with a planted solution, one for each seed. In its natural units a problem is

      G(u) = sum of w b shape(<b, u> + c) + K u - load,

  with a solution of size 1, and a solver sees F(x) = R G(S x) for diagonal units R and S. Every rank holds all of it.
*/
#pragma once

#include "harness.h"

enum { GENERATED_MOST = 81, GENERATED_TERMS = 16 * GENERATED_MOST, GENERATED_WIDTH = 3 };

typedef struct {
  int       shape, count, at[GENERATED_WIDTH];
  PetscReal b[GENERATED_WIDTH], w, c;
} GeneratedTerm;

typedef struct {
  int       i, j;
  PetscReal value;
} GeneratedEntry;

typedef struct {
  PetscInt    seed, draws;
  const char *family, *units, *linear; /* the last is lu, preonly, pivoting, ilu or mf */
  PetscBool   monotone, kinked, bounded;
  PetscReal   far; /* of the start from the solution; 0 for a start at zero */

  int            n, terms, entries;
  GeneratedTerm  term[GENERATED_TERMS];
  GeneratedEntry K[GENERATED_TERMS];
  PetscBool      dirichlet[GENERATED_MOST]; /* the row is u - root */
  PetscReal      root[GENERATED_MOST], start[GENERATED_MOST], load[GENERATED_MOST];
  PetscReal      lower[GENERATED_MOST], upper[GENERATED_MOST], edge[GENERATED_MOST]; /* the last of G's domain */
  PetscReal      R[GENERATED_MOST], S[GENERATED_MOST];
  PetscReal      size[GENERATED_MOST]; /* of each row's terms at the solution */
} Generated;

void GeneratedDraw(PetscInt seed, Generated *p);

/* G, and its Jacobian by rows unless that is NULL. */
void GeneratedEvaluate(const Generated *p, const PetscReal u[], PetscReal g[], PetscReal J[]);

/* The worst row's natural residual, less what rounding explains, over that row's size. */
PetscReal GeneratedError(const Generated *p, const PetscReal u[]);
