#include "solvers/proxnewton/weight.h"

/* Step lengths: mu falls after the first, and rises after the second; or the third, if F is not monotone. */
static const PetscReal FULL_STEP = 0.7, SHORT_STEP = 0.3, TINY_STEP = 1e-3;

/* The base biases a step by mu over J's least eigenvalue, which for a PDE in the plane is about 1/n of J's size. A
   smaller one would let rounding errors move the iterate along the null space of a singular J. */
void ProxWeightBegin(ProxWeight *weight, PetscInt unknowns)
{
  *weight = (ProxWeight){.base = 1e-9 / PetscMax(unknowns, 1), .cap = PETSC_INFINITY, .reduction = 1};
}

/* mu is a power of two: it is added without rounding more often, and stays the same while J nearly does. */
void ProxWeightChoose(Prox prox, ProxWeight *weight, const ProxModel *model)
{
  const PetscReal scale =
      model->typical > 0 ? model->typical : prox->snes->norm / (prox->snes->xnorm > 0 ? prox->snes->xnorm : 1);
  const PetscReal own = PetscClipInterval(PetscMax(weight->base * scale, weight->damping), weight->floor, weight->cap);

  weight->mu = PetscPowReal(2, PetscFloorReal(PetscLog2Real(PetscMax(own, 1 / PetscSqrtReal(PETSC_MAX_REAL)))));
  if (!weight->retried && weight->singular < 2 && weight->damping < weight->base * scale && weight->floor == 0 &&
      weight->cap == PETSC_INFINITY && !ProxCIsGiven(prox))
    weight->mu = 0;
  if (ProxCIsGiven(prox)) weight->mu = 1 / ProxChooseC(prox, 1 / weight->mu, &weight->first_c);
}

/* Where the bias is what holds the residual up, mu falls fast. Otherwise the base stays, and with it a lagged matrix.
 */
static void Relax(ProxWeight *weight, const ProxFeedback *feedback)
{
  const PetscReal harmless = PetscMin(1e-6, PetscSqrtReal(weight->reduction));
  const PetscBool damped   = weight->damping >= weight->mu ? PETSC_TRUE : PETSC_FALSE;

  if (feedback->mu_at_limit && feedback->remainder == 0 && feedback->after > 0.99 * feedback->before) return;
  weight->damping /= 10 * PetscMax(feedback->t, 1);
  if (feedback->shift_residual <= 0.1 * feedback->after || feedback->shift_residual <= harmless * feedback->before)
    return;
  if (damped) weight->damping *= feedback->ksp_failed ? 1 : PetscClipInterval(10 * feedback->remainder, 1e-3, 1);
  else if (!feedback->mu_at_limit) weight->base *= 1e-3;
}

void ProxWeightUpdate(ProxWeight *weight, const ProxFeedback *feedback)
{
  const PetscReal t = feedback->t, seen = feedback->curvature / t;

  weight->reduction *= feedback->after / feedback->before;
  weight->retried = PETSC_FALSE;
  if (t >= FULL_STEP) Relax(weight, feedback);
  else if (t < (feedback->nonmonotone ? TINY_STEP : SHORT_STEP))
    weight->damping = PetscMax(weight->mu * (t < 0.05 ? 4 : 1), (feedback->exact_search ? 0.05 : 0.3) * seen);
  /* With a greater mu than this, the next step could not be as long as the last. */
  if (!feedback->mu_at_limit)
    weight->damping = PetscMin(weight->damping, 1.5 * feedback->after / (t * feedback->metric_length));
  if (feedback->ksp_gave_up)
    weight->damping = PetscMax(weight->damping, PetscMax(30 * weight->mu, 0.1 * feedback->curvature));
}

void ProxWeightRaise(ProxWeight *weight, PetscBool singular, PetscReal least)
{
  if (weight->mu == 0 && singular) weight->singular++;
  else weight->damping = PetscMax(100 * weight->mu, least);
  weight->retried = PETSC_TRUE;
}
