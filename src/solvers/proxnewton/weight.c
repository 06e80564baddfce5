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
  const PetscReal own = PetscClipInterval(PetscMax(weight->base * scale, weight->boost), weight->floor, weight->cap);

  weight->mu = PetscPowReal(2, PetscFloorReal(PetscLog2Real(PetscMax(own, 1 / PetscSqrtReal(PETSC_MAX_REAL)))));
  if (!weight->retried && weight->singular < 2 && weight->boost < weight->base * scale && weight->floor == 0 &&
      weight->cap == PETSC_INFINITY && !ProxCIsGiven(prox))
    weight->mu = 0;
  if (ProxCIsGiven(prox)) weight->mu = 1 / ProxChooseC(prox, 1 / weight->mu, &weight->first_c);
}

/* Where the bias is what holds the residual up, mu falls fast. Otherwise the base stays, and with it a lagged matrix.
 */
static void Relax(ProxWeight *weight, const ProxLesson *lesson)
{
  const PetscReal harmless = PetscMin(1e-6, PetscSqrtReal(weight->reduction));
  const PetscBool boosted  = weight->boost >= weight->mu ? PETSC_TRUE : PETSC_FALSE;

  if (lesson->far && lesson->remainder == 0 && lesson->after > 0.99 * lesson->before) return;
  weight->boost /= 10 * PetscMax(lesson->t, 1);
  if (lesson->bias <= 0.1 * lesson->after || lesson->bias <= harmless * lesson->before) return;
  if (boosted) weight->boost *= lesson->rough ? 1 : PetscClipInterval(10 * lesson->remainder, 1e-3, 1);
  else if (!lesson->far) weight->base *= 1e-3;
}

void ProxWeightLearn(ProxWeight *weight, const ProxLesson *lesson)
{
  const PetscReal t = lesson->t, seen = lesson->curvature / t;

  weight->reduction *= lesson->after / lesson->before;
  weight->retried = PETSC_FALSE;
  if (t >= FULL_STEP) Relax(weight, lesson);
  else if (t < (lesson->wary ? TINY_STEP : SHORT_STEP))
    weight->boost = PetscMax(weight->mu * (t < 0.05 ? 4 : 1), (lesson->rooted ? 0.05 : 0.3) * seen);
  /* With a greater mu than this, the next step could not be as long as the last. */
  if (!lesson->far) weight->boost = PetscMin(weight->boost, 1.5 * lesson->after / (t * lesson->pulled));
  if (lesson->partial) weight->boost = PetscMax(weight->boost, PetscMax(30 * weight->mu, 0.1 * lesson->curvature));
}

void ProxWeightRaise(ProxWeight *weight, PetscBool singular, PetscReal least)
{
  if (weight->mu == 0 && singular) weight->singular++;
  else weight->boost = PetscMax(100 * weight->mu, least);
  weight->retried = PETSC_TRUE;
}
