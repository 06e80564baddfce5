#include "proximal/accuracy/rules.h"
#include "core/state/parameter.h"

/* The values of -snes_prox_criterion, in the order of SNESProxCriterion: name, error, move, decay and hypo. */
#define RULES(ROW)                                                                                                     \
  ROW("auto", ProxErrorOfStep, EXTRAGRADIENT, 0, PETSC_FALSE)                                                          \
  ROW("extragradient", ProxErrorOfStep, EXTRAGRADIENT, 0, PETSC_FALSE)                                                 \
  ROW("hybrid", ProxErrorOfBoth, PROJECTION, 0, PETSC_FALSE)                                                           \
  ROW("projection", ProxErrorOfLarger, PROJECTION, 0, PETSC_FALSE)                                                     \
  ROW("summable", ProxErrorAbsolute, POINT, 1.1, PETSC_FALSE)                                                          \
  ROW("relative", ProxErrorOfStep, POINT, 1.1, PETSC_FALSE)                                                            \
  ROW("square_summable", ProxErrorOfStep, POINT, 0.6, PETSC_FALSE)                                                     \
  ROW("hypo_value", ProxErrorHypoValue, EXTRAGRADIENT, 0, PETSC_TRUE)                                                  \
  ROW("hypo_step", ProxErrorHypoStep, EXTRAGRADIENT, 0, PETSC_TRUE)

#define DECLARE(name, error, ...)            ProxRuleErrorFn error;
#define TYPE(name, error, move, decay, hypo) {error, decay, SNES_PROX_MOVE_##move, hypo},
RULES(DECLARE)

static const ProxRuleType types[]            = {RULES(TYPE)};
const char *const         SNESProxCriteria[] = {RULES(NAME_OF_ROW) "SNESProxCriterion", "SNES_PROX_CRITERION_", NULL};

PARAMETER(Criterion, SNESProxCriterion, criterion, LISTED(criterion, SNESProxCriteria), "be a SNESProxCriterion")

const ProxRuleType *ProxRuleTypeOf(SNESProxCriterion criterion)
{
  return &types[criterion];
}

PetscReal ProxErrorAbsolute(const ProxTrial *trial, PetscReal rho)
{
  (void)rho;
  return ProxErrorOver(trial, 1);
}

PetscReal ProxErrorOfStep(const ProxTrial *trial, PetscReal rho)
{
  (void)rho;
  return ProxErrorOver(trial, trial->step2);
}

PetscReal ProxErrorOfLarger(const ProxTrial *trial, PetscReal rho)
{
  (void)rho;
  return ProxErrorOver(trial, PetscMax(trial->step2, trial->value2));
}

PetscReal ProxErrorOfBoth(const ProxTrial *trial, PetscReal rho)
{
  (void)rho;
  return ProxErrorOver(trial, trial->step2 + trial->value2);
}

PetscReal ProxErrorHypoValue(const ProxTrial *trial, PetscReal rho)
{
  return ProxErrorOver(trial, trial->value2 * PetscSqr((1 - 2 * rho / trial->c) / 2));
}

/* The formula for nu, solved for sigma. */
PetscReal ProxErrorHypoStep(const ProxTrial *trial, PetscReal rho)
{
  const PetscReal nu = ProxErrorOver(trial, trial->step2), r = 2 * rho / trial->c;

  return PetscMin(nu * (nu * (1 + r) + 2 * r) / (1 - r), PETSC_INFINITY);
}

/* An exact step is off by rounding, which a level of 0 must allow. Only a projection can be relaxed. */
SNESProxMove ProxRuleJudge(const ProxRule *rule, const ProxTrial *trial, PetscReal *error)
{
  const ProxRuleType *type = &types[rule->criterion];

  *error = type->error(trial, rule->rho);
  if (!(*error <= rule->level || ProxErrorOver(trial, trial->step2) <= PETSC_SQRT_MACHINE_EPSILON))
    return SNES_PROX_MOVE_NONE;
  return type->move == SNES_PROX_MOVE_EXTRAGRADIENT && rule->tau != 1 ? SNES_PROX_MOVE_PROJECTION : type->move;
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
