/*
  A forward and a backward sweep, with the matrix's own triangles and a diagonal of pivots:

      M = (T + L) T^-1 (T + U) = A + R.

  T makes R's diagonal zero where A is an M-matrix, as in an incomplete factorisation. Where A has more skew part than
  an upwind scheme, T is raised until R is a graph Laplacian there: a step is then a proximal Newton step in the metric
  R, and stays stable however far A is from diagonal dominance. The sweeps are local to a rank.
*/
#pragma once

#include "linear/multilevel/edges.h"

typedef struct {
  const ProxEdges *edges;
  const ProxEntry *lower, *upper;  /* exchanged for the transpose */
  PetscScalar     *inverse_pivots; /* T^-1 */
  PetscScalar     *b, *x;          /* the level's right-hand side and solution, the latter with room for the ghosts */
  PetscScalar     *t, *w;          /* U x, and scratch */
  PetscInt         runs, *run;     /* the rows run[r], ..., run[r + 1] - 1 have equally many edges */
} ProxSmoother;

PetscErrorCode ProxSmootherCreate(const ProxEdges *edges, ProxSmoother *smoother);
PetscErrorCode ProxSmootherDestroy(ProxSmoother *smoother);

/* Once the rows are in their final order. */
PetscErrorCode ProxSmootherFindRuns(ProxSmoother *smoother);

/* Collective, and for each set of values. */
PetscErrorCode ProxPivotsCompute(const ProxEdges *edges, MPI_Comm comm, PetscScalar inverses[]);

/* Chooses A or its transpose for what follows. */
void ProxSmootherOrient(ProxSmoother *smoother, PetscBool transposed);

/* x = M^-1 b, which comes before the next three. */
void ProxSmoothFromZero(const ProxSmoother *smoother);

/* Collective. x += M^-1 (b - A x) */
PetscErrorCode ProxSmooth(const ProxSmoother *smoother);

/* The first, which is collective, adds P' (b - A x) to the coarse vector. The second adds P times that vector to x. */
PetscErrorCode ProxSmootherRestrict(const ProxSmoother *smoother, const PetscInt aggregate[], PetscScalar coarse[]);
void           ProxSmootherProlong(const ProxSmoother *smoother, const PetscInt aggregate[], PetscScalar coarse[]);

/* Collective. The steps in which the smoother alone removes most of any error, or 0 if it would take too many. */
PetscErrorCode ProxSmootherSuffices(ProxSmoother *smoother, MPI_Comm comm, PetscInt *steps);
