/*
  The accuracy rules and their corrections, for the d, s and E of trial.h. With r = 2 rho / c:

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

#include "proximal/accuracy/trial.h"

/* The least level at which the trial passes. */
typedef PetscReal ProxRuleErrorFn(const ProxTrial *trial, PetscReal rho);

typedef struct {
  ProxRuleErrorFn *error;
  PetscReal        decay; /* the default level is sigma / k^decay */
  SNESProxMove     move;
  PetscBool        hypo; /* it allows for rho */
} ProxRuleType;

const ProxRuleType *ProxRuleTypeOf(SNESProxCriterion criterion);

static inline PetscBool ProxCriterionMovesToPoint(SNESProxCriterion criterion)
{
  return (PetscBool)(ProxRuleTypeOf(criterion)->move == SNES_PROX_MOVE_POINT);
}

static inline PetscBool ProxCriterionIsHypo(SNESProxCriterion criterion)
{
  return ProxRuleTypeOf(criterion)->hypo;
}

/* E over the root of a squared size. */
static inline PetscReal ProxErrorOver(const ProxTrial *trial, PetscReal size2)
{
  return size2 > 0 && trial->error2 < PETSC_INFINITY ? PetscSqrtReal(PetscMax(trial->error2, 0) / size2)
                                                     : PETSC_INFINITY;
}

typedef struct {
  SNESProxCriterion criterion; /* not "auto" */
  PetscReal         level;     /* its eps_k, eta_k or sigma */
  PetscReal         tau, rho;
} ProxRule;

/* The move that the rule allows, and the least level that passes. */
SNESProxMove ProxRuleJudge(const ProxRule *rule, const ProxTrial *trial, PetscReal *error);

/* The same with the user's criterion, sigma and tau. "auto" tries extragradient, and then hybrid. */
SNESProxMove ProxTrialJudge(Prox prox, const ProxTrial *trial, PetscReal *error);

/* The multiple of s by which a correction moves the centre. */
PetscReal ProxTrialCorrection(Prox prox, const ProxTrial *trial, SNESProxMove move);
