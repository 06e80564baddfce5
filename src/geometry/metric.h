/* The symmetric positive definite A of the proximal term, of whichever kind. */
#pragma once

#include "geometry/triangular.h"
#include "petsc/linear.h"
#include "petsc/sum.h"

typedef struct {
  SNESProxMetric kind;
  Vec            diagonal; /* A, if it is diagonal; with mat NULL too, A is the identity */
  Mat            mat;      /* A, if it is a matrix; lent */
  PetscReal      least;    /* a lower bound on the eigenvalues of mat, or 0 if none is known */

  ProxTriangular triangular;
  KSP            ksp; /* for the user's matrix */
} ProxMetric;

/* The kind that the user chose, or else the type's own. */
static inline SNESProxMetric ProxMetricKind(Prox prox, SNESProxMetric own)
{
  return prox->metric == SNES_PROX_METRIC_AUTO ? own : prox->metric;
}

/* For the start of each solve. The diagonal and the triangular metric are usable once they were built from a Jacobian.
 */
PetscErrorCode ProxMetricBegin(Prox prox, ProxMetric *metric, SNESProxMetric kind);
PetscErrorCode ProxMetricReset(ProxMetric *metric);

/* The sizes of J's diagonal, or else P's, over their geometric mean. Does nothing for a metric of another kind. */
PetscErrorCode ProxMetricBuildDiagonal(Prox prox, ProxMetric *metric, Mat J, Mat P);

/* Uses J, or P if J has no entries, and hands A to the SNES's KSP. singular is about the triangle. */
PetscErrorCode ProxMetricBuildTriangular(Prox prox, ProxMetric *metric, Mat J, Mat P, PetscReal c, PetscBool *singular);

/* y = Ax and x = A^-1 b, for distinct vectors. The solve is exact unless A is a matrix. */
PetscErrorCode ProxMetricMult(const ProxMetric *metric, Vec x, Vec y);
PetscErrorCode ProxMetricSolve(Prox prox, const ProxMetric *metric, Vec b, Vec x, PetscBool *solved);

/* Makes the shift mu A. The caller provides shift->diagonal. */
PetscErrorCode ProxMetricShift(const ProxMetric *metric, PetscReal mu, ProxShift *shift);
