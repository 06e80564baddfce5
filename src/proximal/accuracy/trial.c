#include "proximal/accuracy/trial.h"

enum { MOST_REFINEMENTS = 30 };

/*
  Subtracts delta = A^-1 e from s, and bounds its squared norm. For an approximation with residual r, that norm is
  <delta, e + r> + <r, A^-1 r>. The last term is the squared error of s; it is bounded through A's least eigenvalue
  or its margins, and the solve is refined until it is small enough. r enters as e.
*/
static PetscErrorCode SolveError(Prox prox, const ProxMetric *metric, ProxTrial *trial, PetscReal accuracy, Vec r,
                                 Vec change)
{
  const PetscReal allowed = PetscSqr(accuracy) * trial->step2;
  PetscReal       known = 0, least = metric->least, last = PETSC_INFINITY;
  PetscBool       solved;

  PetscFunctionBegin;
  trial->error2 = PETSC_INFINITY;
  for (PetscInt k = 0; k < MOST_REFINEMENTS; k++) {
    PetscScalar before, after[2]; /* <change, r>; then <-change, r> and <r, r> for the new r */
    PetscReal   length;

    PetscCall(ProxMetricSolve(prox, metric, r, change, allowed, &solved));
    if (!solved) break;
    PetscCall(VecDot(change, r, &before));
    PetscCall(VecAXPY(trial->s, -1, change));
    if (!metric->mat) {
      trial->error2 = before;
      break;
    }
    if (least == 0) { /* a guess: the user's metric is solved with so tightly that it hardly matters */
      PetscCall(VecNorm(change, NORM_2, &length));
      least = length > 0 ? 1e-4 * PetscAbsScalar(before) / PetscSqr(length) : PETSC_MACHINE_EPSILON;
    }
    PetscCall(VecScale(change, -1));
    PetscCall(MatMultAdd(metric->mat, change, r, r));
    PetscCall(VecMDot(r, 2, (Vec[]){change, r}, after));
    if (metric->inverse_margin) PetscCall(ProxMetricBound(metric, r, &after[1]));
    known += before - after[0];
    if (after[1] <= least * allowed) {
      trial->error2 = known + after[1] / least;
      break;
    }
    if (k > 2 && !(after[1] < last)) break;
    last = after[1];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxTrialMeasureTo(Prox prox, const ProxMetric *metric, ProxTrial *trial, PetscReal accuracy)
{
  Vec         e = prox->snes->work[0], Ad = prox->snes->work[1];
  PetscScalar dots[2];

  PetscFunctionBegin;
  PetscCall(ProxMetricMult(metric, trial->d, Ad));
  PetscCall(VecWAXPY(e, trial->c, trial->v, Ad));
  PetscCall(VecMDot(trial->d, 2, (Vec[]){Ad, trial->v}, dots));
  PetscCheck(!(dots[0] < 0) || metric->kind != SNES_PROX_METRIC_USER, PetscObjectComm((PetscObject)e),
             PETSC_ERR_ARG_WRONG, "The metric is not positive definite: <Ad, d> is %g for a step d", (double)dots[0]);
  trial->step2 = dots[0];
  trial->gap   = -trial->c * dots[1];
  PetscCall(VecCopy(trial->d, trial->s));
  PetscCall(SolveError(prox, metric, trial, accuracy, e, Ad));
  trial->value2 = trial->error2 + 2 * trial->gap - trial->step2;
  trial->gap -= trial->c * trial->eps;
  trial->error2 += 2 * trial->c * trial->eps;
  if (trial->step2 < 0 || !(trial->error2 + trial->step2 + PetscAbsReal(trial->value2) < PETSC_INFINITY))
    trial->error2 = PETSC_INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* s may be off by a small part of what the test leaves over. */
PetscErrorCode ProxTrialMeasure(Prox prox, const ProxMetric *metric, ProxTrial *trial)
{
  PetscFunctionBegin;
  PetscCall(ProxTrialMeasureTo(prox, metric, trial, (1 - PetscSqr(prox->sigma)) / 20));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Ratio(PetscReal error2, PetscReal size2)
{
  return size2 > 0 && error2 < PETSC_INFINITY ? PetscSqrtReal(PetscMax(error2, 0) / size2) : PETSC_INFINITY;
}

/* The least level at which the trial passes. */
static PetscReal Error(SNESProxCriterion criterion, PetscReal rho, const ProxTrial *trial)
{
  const PetscReal nu = Ratio(trial->error2, trial->step2), r = 2 * rho / trial->c;

  switch (criterion) {
  case SNES_PROX_CRITERION_SUMMABLE:
    return Ratio(trial->error2, 1);
  case SNES_PROX_CRITERION_PROJECTION:
    return Ratio(trial->error2, PetscMax(trial->step2, trial->value2));
  case SNES_PROX_CRITERION_HYBRID:
    return Ratio(trial->error2, trial->step2 + trial->value2);
  case SNES_PROX_CRITERION_HYPO_VALUE:
    return Ratio(trial->error2, trial->value2 * PetscSqr((1 - r) / 2));
  case SNES_PROX_CRITERION_HYPO_STEP: /* the formula for nu, solved for sigma */
    return PetscMin(nu * (nu * (1 + r) + 2 * r) / (1 - r), PETSC_INFINITY);
  default:
    return nu;
  }
}

static SNESProxMove Move(SNESProxCriterion criterion, PetscReal tau)
{
  if (ProxCriterionMovesToPoint(criterion)) return SNES_PROX_MOVE_POINT;
  if (criterion == SNES_PROX_CRITERION_PROJECTION || criterion == SNES_PROX_CRITERION_HYBRID || tau != 1)
    return SNES_PROX_MOVE_PROJECTION;
  return SNES_PROX_MOVE_EXTRAGRADIENT;
}

SNESProxMove ProxRuleJudge(const ProxRule *rule, const ProxTrial *trial, PetscReal *error)
{
  /* An exact step is off by rounding, which a level of 0 must allow. */
  const PetscBool exact = Ratio(trial->error2, trial->step2) <= PETSC_SQRT_MACHINE_EPSILON ? PETSC_TRUE : PETSC_FALSE;

  *error = Error(rule->criterion, rule->rho, trial);
  return exact || *error <= rule->level ? Move(rule->criterion, rule->tau) : SNES_PROX_MOVE_NONE;
}

SNESProxMove ProxTrialJudge(Prox prox, const ProxTrial *trial, PetscReal *error)
{
  ProxRule     rule = {.criterion = prox->criterion, .level = prox->sigma, .tau = prox->tau};
  SNESProxMove move;

  if (rule.criterion != SNES_PROX_CRITERION_AUTO) return ProxRuleJudge(&rule, trial, error);
  rule.criterion = SNES_PROX_CRITERION_EXTRAGRADIENT;
  move           = ProxRuleJudge(&rule, trial, error);
  rule.criterion = SNES_PROX_CRITERION_HYBRID;
  return move ? move : ProxRuleJudge(&rule, trial, error);
}

PetscReal ProxTrialCorrection(Prox prox, const ProxTrial *trial, SNESProxMove move)
{
  return move == SNES_PROX_MOVE_PROJECTION ? prox->tau * trial->gap / trial->value2 : 1;
}
