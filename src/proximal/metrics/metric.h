/* The symmetric positive definite A of the proximal term, of whichever kind. */
#pragma once

#include "core/system/linear.h"
#include "linear/shift/sum.h"
#include "linear/sweep/triangular.h"

typedef struct {
  SNESProxMetric kind;
  Vec            diagonal;       /* A, if it is diagonal; with mat NULL too, A is the identity */
  Vec            scale;          /* its inverse square root, if it holds the problem's units: see diagonal.h */
  Vec            sizes;          /* of the unknowns, from which that is built */
  Mat            mat;            /* A, if it is a matrix; lent */
  PetscReal      least;          /* a lower bound on the eigenvalues of mat, or 0 if none is known */
  Vec            inverse_margin; /* NULL, or the inverse of a diagonal matrix below mat, which bounds it better */

  ProxTriangular triangular;
  Vec           *residual; /* two vectors for KSPBuildResidual() */
  KSP            ksp;      /* for the user's matrix */
} ProxMetric;

/* A kind of metric has one of these. Products, solves and shifts are the same for all. */
typedef struct {
  PetscErrorCode (*begin)(Prox, ProxMetric *);           /* calls ProxMetricUseMatrix(), at the start of each solve */
  PetscErrorCode (*diagonal)(Prox, Mat J, Mat P, Vec D); /* fills D > 0, as often as the solver's theory allows */
} ProxMetricType;

/* Checks the matrix, and gives it to a KSP of the metric's own, which keeps it. */
PetscErrorCode ProxMetricUseMatrix(Prox prox, ProxMetric *metric, Mat A);

PetscBool ProxMetricNeedsJacobian(SNESProxMetric kind);

/* The kind that the user chose, or else the type's own. */
static inline SNESProxMetric ProxMetricKind(Prox prox, SNESProxMetric own)
{
  return prox->metric == SNES_PROX_METRIC_AUTO ? own : prox->metric;
}

/* For the start of each solve. The diagonal and the triangular metric must then be built from a Jacobian. */
PetscErrorCode ProxMetricBegin(Prox prox, ProxMetric *metric, SNESProxMetric kind);
PetscErrorCode ProxMetricReset(ProxMetric *metric);

/* Does nothing for a kind that takes no diagonal from the Jacobian. */
PetscErrorCode ProxMetricBuildDiagonal(Prox prox, ProxMetric *metric, Mat J, Mat P);

/* Hands A to the SNES's KSP. A dominance above 1 is for a metric that is kept. singular is about the triangle. */
PetscErrorCode ProxMetricBuildTriangular(Prox prox, ProxMetric *metric, Mat J, PetscReal c, PetscReal dominance,
                                         PetscBool *singular);

/* The triangular metric with c = 1 of J scaled by the units, scaled back, so that no entry of it mixes units. Hands it
   to the SNES's KSP. It has no triangle. */
PetscErrorCode ProxMetricBuildInUnits(Prox prox, ProxMetric *metric, Mat J, const ProxMetric *units,
                                      PetscReal dominance);

/* y = Ax and x = A^-1 b, for distinct vectors. The solve is exact unless A is a matrix. With margins, it stops
   once they bound the error's squared norm by "allowed". */
PetscErrorCode ProxMetricMult(const ProxMetric *metric, Vec x, Vec y);
PetscErrorCode ProxMetricSolve(Prox prox, const ProxMetric *metric, Vec b, Vec x, PetscReal allowed, PetscBool *solved);

/* The margins' bound on r' A^-1 r. */
PetscErrorCode ProxMetricBound(const ProxMetric *metric, Vec r, PetscReal *bound);

/* Makes the shift mu A. The caller provides shift->diagonal. */
PetscErrorCode ProxMetricShift(const ProxMetric *metric, PetscReal mu, ProxShift *shift);
