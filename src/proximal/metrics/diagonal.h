/*
  A positive diagonal D that holds the units of a problem. If F(z) becomes S F(S z) for a diagonal S, which is the
  rescaling that keeps it monotone, D becomes S D S. So a shift mu D and the norms of D and its inverse know no units.

      D_i = max(|J_ii|, 10 mean(|F| s) / s_i^2)

  The size s_i is the larger of |z_i| and half the last one. J's diagonal collapses where a law has saturated, and the
  second term does not. That term raises an entry only as far as its size has fallen: an unknown that is just leaving
  zero would be held there. Where J_ii is zero, as for a pressure, the sum of J_ij^2 / D_j stands in for it. D is then
  raised until no row of D^-1/2 J D^-1/2 is long, which lets it see a skew part. The rows come from products with noise,
  so J may have any format.
*/
#pragma once

#include "proximal/metrics/metric.h"
#include "support/sums.h"

/* Renews the sizes at the SNES's solution, and adds mean(|F| s) to a reduction. With bounds, s is at most the distance
   to the bound that F pushes towards. Both do nothing unless the metric is of the kind "auto". */
PetscErrorCode ProxDiagonalAddWork(Prox prox, ProxMetric *metric, ProxSums *sums, PetscReal *work);

/* The first sets D by the formula, from J's diagonal or else P's; without one, the metric becomes the identity. An
   entry may still be missing, and then has a scale of 0. The second fills and raises D. Both overwrite the SNES's first
   two work vectors. */
PetscErrorCode ProxDiagonalSet(Prox prox, ProxMetric *metric, Mat J, Mat P, PetscBool first, PetscReal work,
                               PetscReal *checksum, PetscReal *zeros);
PetscErrorCode ProxDiagonalComplete(Prox prox, ProxMetric *metric, Mat J, PetscBool zeros, PetscBool raise);

/* All of that, for each iteration of a solver that does not measure the rows. It raises D only if J has zeros on its
   diagonal. */
PetscErrorCode ProxDiagonalRenew(Prox prox, ProxMetric *metric, Mat J, Mat P);

/* The greatest length that a row of D^-1/2 J D^-1/2 may have. */
#define PROX_LONGEST_ROW 3

/* |scale * v| for a value of F, where scale is D^-1/2. NULL stands for ones. */
PetscErrorCode ProxValueNorm(Vec scale, Vec v, PetscReal *norm);
