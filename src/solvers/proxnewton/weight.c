#include "solvers/proxnewton/weight.h"

/* The first regularization, times the number of unknowns. It changes a step by mu over J's least eigenvalue, which for
   a PDE in the plane is about 1/n of J's size. A smaller one would let rounding errors move y along a null space. */
static const PetscReal REGULARIZATION = 1e-9;

/* The damping falls after a full step, and rises after a short one; or, if F is not monotone, a tiny one. */
static const PetscReal FULL_STEP = 0.7, SHORT_STEP = 0.3, TINY_STEP = 1e-3;

/* It rises to this part of the curvature over t. An exact search has measured that, and backtracking has bounded it. */
static const PetscReal OF_MEASURED = 0.05, OF_BOUNDED = 0.3;

/* Factors for mu: after a full step; besides, at most, if the shift has left this share of the residual; after a KSP
   that gave up; and after a try that failed. */
static const PetscReal FALL = 0.1, FAST_FALL = 1e-3, SHIFT_SHARE = 0.1, KSP_RISE = 30, FAILURE_RISE = 100;

/* A shift that leaves less of the last residual stays as it is, and with it a lagged preconditioner. */
static const PetscReal HARMLESS = 1e-6;

enum { SINGULAR_FOR_GOOD = 2 }; /* once may be the start's fault */

void ProxWeightBegin(ProxWeight *weight, PetscInt unknowns)
{
  *weight =
      (ProxWeight){.regularization = REGULARIZATION / PetscMax(unknowns, 1), .cap = PETSC_INFINITY, .reduction = 1};
}

/* mu is a power of two: it is added without rounding more often, and stays the same while J nearly does. */
void ProxWeightChoose(Prox prox, ProxWeight *weight, const ProxModel *model)
{
  const PetscReal secant = prox->snes->norm / (prox->snes->xnorm > 0 ? prox->snes->xnorm : 1);
  const PetscReal least  = weight->regularization * (model->typical > 0 ? model->typical : secant);
  const PetscReal own    = PetscClipInterval(PetscMax(least, weight->damping), weight->floor, weight->cap);

  weight->floored = (PetscBool)(weight->floor > least && prox->lower);
  weight->mu      = PetscPowReal(2, PetscFloorReal(PetscLog2Real(PetscMax(own, 1 / PetscSqrtReal(PETSC_MAX_REAL)))));
  if (ProxCIsGiven(prox)) weight->mu = 1 / ProxChooseC(prox, 1 / weight->mu, &weight->first_c);
  else if (!weight->shifted && weight->singular < SINGULAR_FOR_GOOD && weight->damping < least && weight->floor == 0)
    weight->mu = 0;
}

/* The regularization falls only if J has eigenvalues below it, as with a great contrast between materials. */
static void Relax(ProxWeight *weight, const ProxFeedback *step)
{
  const PetscReal harmless = PetscMin(HARMLESS, PetscSqrtReal(weight->reduction)) * step->before;
  const PetscBool damped   = weight->damping >= weight->mu ? PETSC_TRUE : PETSC_FALSE;

  weight->damping *= FALL;
  if (step->shift_residual <= PetscMax(SHIFT_SHARE * step->after, harmless)) return;
  if (damped) weight->damping *= PetscClipInterval(step->remainder / SHIFT_SHARE, FAST_FALL, 1);
  else if (!step->mu_at_limit && !weight->floored) weight->regularization *= FAST_FALL;
}

void ProxWeightUpdate(ProxWeight *weight, const ProxFeedback *step)
{
  weight->reduction *= step->after / step->before;
  weight->shifted = PETSC_FALSE;
  if (step->t >= FULL_STEP) Relax(weight, step);
  else if (step->t < (step->nonmonotone ? TINY_STEP : SHORT_STEP))
    weight->damping = PetscMax(weight->mu, (step->exact_search ? OF_MEASURED : OF_BOUNDED) * step->curvature / step->t);
  if (step->ksp_gave_up)
    weight->damping = PetscMax(weight->damping, PetscMax(KSP_RISE * weight->mu, FALL * step->curvature));
}

void ProxWeightRaise(ProxWeight *weight, PetscBool singular, PetscReal least)
{
  if (weight->mu == 0 && singular) weight->singular++;
  else weight->damping = PetscMax(FAILURE_RISE * weight->mu, least);
  weight->shifted = PETSC_TRUE;
}
