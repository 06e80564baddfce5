/*
  The accuracy rules and their corrections.

  At the centre z, a trial is a point y = z + d with v in the eps-enlargement of T at y. With M = A^-1, s = -cMv and
  delta = d - s, all norms being A's, its error is E = sqrt(|delta|^2 + 2 c eps). With r = 2 rho / c:

      summable          E <= eps_k                        z+ = y
      relative          E <= eta_k |d|                    z+ = y
      square_summable   E <= eta_k |d|                    z+ = y
      extragradient     E <= sigma |d|                    z+ = z + s
      projection        E <= sigma max(|s|, |d|)          z+ = z + tau (<s, d> - c eps) / |s|^2 s
      hybrid            E^2 <= sigma^2 (|s|^2 + |d|^2)    the same
      hypo_value        E <= sigma (1 - r) |s| / 2        z+ = z + s
      hypo_step         E <= nu |d|                       z+ = z + s

  where nu = (sqrt(sigma + (1 - sigma) r^2) - r) / (1 + r).

  Parente, Lotito and Solodov, SIAM J. Optim. 19 (2008); Iusem, Pennanen and Svaiter, SIAM J. Optim. 13 (2003); Han and
  He, J. Math. Anal. Appl. (2001).
*/
#pragma once

#include "proximal/metrics/metric.h"

typedef struct {
  PetscReal c, eps;
  Vec       d, v;

  /* Set by ProxTrialMeasure(), in a vector of the caller's. */
  Vec       s;
  PetscReal step2, value2, error2; /* |d|^2, |s|^2, and an upper bound on |delta|^2 + 2 c eps */
  PetscReal gap;                   /* <s, d> - c eps */
} ProxTrial;

/* error2 is PETSC_INFINITY if the solve with A failed or something overflowed. Overwrites the SNES's first two work
   vectors. */
PetscErrorCode ProxTrialMeasure(Prox prox, const ProxMetric *metric, ProxTrial *trial);

/* The same, where s may be off by accuracy * |d|. */
PetscErrorCode ProxTrialMeasureTo(Prox prox, const ProxMetric *metric, ProxTrial *trial, PetscReal accuracy);

typedef struct {
  SNESProxCriterion criterion; /* not "auto" */
  PetscReal         level;     /* its eps_k, eta_k or sigma */
  PetscReal         tau, rho;
} ProxRule;

static inline PetscBool ProxCriterionMovesToPoint(SNESProxCriterion criterion)
{
  return (PetscBool)(criterion == SNES_PROX_CRITERION_SUMMABLE || criterion == SNES_PROX_CRITERION_RELATIVE ||
                     criterion == SNES_PROX_CRITERION_SQUARE_SUMMABLE);
}

/* The move that the rule allows, and the least level that passes. */
SNESProxMove ProxRuleJudge(const ProxRule *rule, const ProxTrial *trial, PetscReal *error);

/* The same with the user's criterion, sigma and tau. "auto" tries extragradient, and then hybrid. */
SNESProxMove ProxTrialJudge(Prox prox, const ProxTrial *trial, PetscReal *error);

/* The multiple of s by which a correction moves the centre. */
PetscReal ProxTrialCorrection(Prox prox, const ProxTrial *trial, SNESProxMove move);
