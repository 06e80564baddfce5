/*
  The objective's guard. A SNES goes to any stationary point, and for a convex problem it may go as it likes. Once the
  objective is seen not to be convex, no point is taken that is worse than the best: the proximal term is raised until
  one is better, and is lowered each time that the centre moves there.
*/
#include "solvers/tao/adapter.h"

/* Differences of the objective below this part of its size are rounding error. */
static const PetscReal NOISE = 1e-12;

/* mu rises and falls by at least this factor, stays this far above a curvature that it is to outweigh, and is dropped
   when it has fallen to this part. */
static const PetscReal CHANGE = 4, MARGIN = 2, NEGLIGIBLE = 1e-4;

/* The subproblem's residual, relative to its proximal term, at which the centre may move to a better point. A barrier's
   point can be worse merely for being inside, and so is judged only at the second. */
static const PetscReal SIGMA = 0.5, SOLVED = 1e-4;

/* A step out of a saddle point is at first this part of x, is halved so often at most, and must gain this part of what
   the curvature promises. */
static const PetscReal FIRST_ESCAPE = 0.1, SUFFICIENT = 0.25;
enum { MOST_HALVINGS = 20, MOST_RETURNS = 3 };

/* After so many iterations that have not reduced the residual to this part, concavity is looked for. */
static const PetscReal PROGRESS = 0.9;
enum { PATIENCE = 5 };

static PetscReal Noise(const TaoAdapter *adapter)
{
  return NOISE * (PetscAbsReal(adapter->last.f) + PetscAbsReal(adapter->first_f));
}

/* Whether the last point is worse than the best by more than rounding and their violations explain. */
static PetscErrorCode IsWorse(const TaoAdapter *adapter, PetscReal violation, PetscBool *worse)
{
  PetscReal ynorm = 0;
  Vec       y;

  PetscFunctionBegin;
  if (adapter->constrained) PetscCall(SNESProxGetMultipliers(adapter->snes, &y, NULL));
  if (adapter->constrained) PetscCall(VecNorm(y, NORM_2, &ynorm));
  *worse =
      (PetscBool)(adapter->best.valid && adapter->last.f > adapter->best.f + Noise(adapter) +
                                                               MARGIN * ynorm * (violation + adapter->best_violation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsFeasible(const TaoAdapter *adapter, const TaoNorms *norms)
{
  return (PetscBool)(norms->violation <=
                     PetscMax(PetscMax(adapter->tao->catol, adapter->tao->crtol), PETSC_SQRT_MACHINE_EPSILON));
}

/* The Lagrangian's value, with the SNES's multipliers. */
static PetscErrorCode Lagrangian(const TaoAdapter *adapter, PetscReal f, Vec c, PetscReal *value)
{
  PetscScalar term = 0;
  Vec         y;

  PetscFunctionBegin;
  if (adapter->constrained) PetscCall(SNESProxGetMultipliers(adapter->snes, &y, NULL));
  if (adapter->constrained) PetscCall(VecDot(y, c, &term));
  *value = f + term;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A convex function lies above its tangent at either end of the step from the best point. A barrier's step, or one that
  is clipped, may raise it all the same. With constraints the function is the Lagrangian, and only the last point's
  tangent is known.
*/
PetscErrorCode TaoGuardJudge(TaoAdapter *adapter, PetscReal violation, PetscBool interior, PetscBool *refused)
{
  Vec         step = adapter->work[0], gradient = adapter->work[1];
  PetscScalar slopes[2];
  PetscReal   here, there, length, above[2];
  PetscBool   concave;

  PetscFunctionBegin;
  PetscCall(IsWorse(adapter, violation, refused));
  if (!*refused) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecWAXPY(step, -1, adapter->best.x, adapter->last.x));
  PetscCall(TaoAdapterLagrangian(adapter, gradient));
  PetscCall(VecMDot(step, 2, (Vec[]){gradient, adapter->best.g}, slopes));
  PetscCall(VecNorm(step, NORM_2, &length));
  PetscCall(Lagrangian(adapter, adapter->last.f, adapter->constraints.c, &here));
  PetscCall(Lagrangian(adapter, adapter->best.f, adapter->best_c, &there));
  above[0] = there - here + slopes[0];
  above[1] = adapter->constrained ? 0 : here - there - slopes[1];
  concave  = (PetscBool)(PetscMin(above[0], above[1]) < -Noise(adapter));
  if (concave) adapter->nonconvex = PETSC_TRUE;
  *refused           = (PetscBool)(concave || (adapter->nonconvex && !interior));
  adapter->curvature = length > 0 ? 2 * PetscMax(PetscAbsReal(above[0]), PetscAbsReal(above[1])) / PetscSqr(length) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoGuardOffer(TaoAdapter *adapter, const TaoNorms *norms, PetscBool *taken)
{
  TaoPoint *best = &adapter->best;

  PetscFunctionBegin;
  PetscCall(IsWorse(adapter, norms->violation, taken));
  *taken = (PetscBool)(!*taken && IsFeasible(adapter, norms));
  if (!*taken) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(adapter->last.x, best->x));
  PetscCall(VecCopy(adapter->last.g, best->g));
  if (adapter->constrained) PetscCall(VecCopy(adapter->constraints.c, adapter->best_c));
  if (!best->valid || adapter->last.f < best->f - Noise(adapter)) adapter->retreats = 0;
  best->f                 = adapter->last.f;
  best->valid             = PETSC_TRUE;
  adapter->best_violation = norms->violation;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoGuardSettled(TaoAdapter *adapter, const TaoNorms *norms, PetscBool *settled)
{
  PetscReal distance;
  PetscBool worse = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(IsWorse(adapter, norms->violation, &worse));
  PetscCall(VecWAXPY(adapter->work[0], -1, adapter->centre, adapter->last.x));
  PetscCall(VecNorm(adapter->work[0], NORM_2, &distance));
  *settled =
      (PetscBool)(IsFeasible(adapter, norms) && norms->proximal <= (worse ? SOLVED : SIGMA) * adapter->mu * distance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoGuardWatch(TaoAdapter *adapter, PetscInt it, const TaoNorms *norms, PetscBool *stuck)
{
  const PetscReal error     = norms->proximal + norms->violation;
  PetscReal       curvature = 0;
  Vec             direction;

  PetscFunctionBegin;
  *stuck                    = PETSC_FALSE;
  adapter->stagnation_count = it <= 1 || error < PROGRESS * adapter->reference ? 0 : adapter->stagnation_count + 1;
  if (!adapter->stagnation_count) adapter->reference = error;
  if (!adapter->stagnation_count || adapter->stagnation_count % PATIENCE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(adapter->centre, &direction));
  PetscCall(TaoFindConcavity(adapter, PETSC_FALSE, direction, &curvature));
  PetscCall(VecDestroy(&direction));
  PetscCall(TaoAdapterEvaluate(adapter, adapter->tao->solution));
  *stuck             = (PetscBool)(curvature < 0);
  adapter->curvature = -curvature;
  if (*stuck) adapter->nonconvex = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without a curvature, mu limits the step along the gradient to the size of x. */
static PetscErrorCode Raise(TaoAdapter *adapter)
{
  PetscReal gradient, size;

  PetscFunctionBegin;
  adapter->mu = PetscMax(CHANGE * adapter->mu, MARGIN * adapter->curvature);
  if (adapter->mu == 0) {
    PetscCall(VecNorm(adapter->last.g, NORM_2, &gradient));
    PetscCall(VecNorm(adapter->tao->solution, NORM_2, &size));
    adapter->mu = gradient / (size > 0 ? size : 1);
  }
  adapter->raised    = adapter->mu;
  adapter->curvature = 0;
  PetscCall(VecCopy(adapter->tao->solution, adapter->centre));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoGuardRetreat(TaoAdapter *adapter)
{
  PetscFunctionBegin;
  /* With constraints there may be no best point yet, or it may be the saddle that the centre has left. */
  if (adapter->constrained && (!adapter->best.valid || adapter->best.f >= adapter->escaped))
    PetscCall(VecCopy(adapter->centre, adapter->tao->solution));
  else if (adapter->best.valid) PetscCall(VecCopy(adapter->best.x, adapter->tao->solution));
  PetscCall(TaoAdapterEvaluate(adapter, adapter->tao->solution));
  PetscCall(Raise(adapter));
  adapter->retreats++;
  PetscCall(PetscInfo(adapter->tao, "Back to the best point, with the regularization %g\n", (double)adapter->mu));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoGuardAdvance(TaoAdapter *adapter)
{
  Vec y, z;

  PetscFunctionBegin;
  PetscCall(VecCopy(adapter->tao->solution, adapter->centre));
  adapter->mu /= CHANGE;
  if (adapter->mu < NEGLIGIBLE * adapter->raised) adapter->mu = 0;
  if (!adapter->constrained) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESProxGetMultipliers(adapter->snes, &y, &z));
  PetscCall(SNESProxSetMultipliers(adapter->snes, y, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tries both senses of the direction, since a bound may be in the way. If anything is gained, it is at the last
   point. */
static PetscErrorCode Escape(TaoAdapter *adapter, Vec direction, PetscReal curvature, PetscReal *gain)
{
  Vec       x = adapter->tao->solution, trial = adapter->work[0];
  PetscReal t, length, before, after;

  PetscFunctionBegin;
  *gain = 0;
  PetscCall(TaoAdapterEvaluate(adapter, x));
  PetscCall(Lagrangian(adapter, adapter->last.f, adapter->constraints.c, &before));
  PetscCall(VecNorm(direction, NORM_2, &length));
  PetscCall(VecNorm(x, NORM_INFINITY, &t));
  t = FIRST_ESCAPE * PetscMax(t, 1);
  for (int k = 0; k < 2 * MOST_HALVINGS && *gain == 0; k++, t *= k % 2 ? -1 : -0.5) {
    const PetscReal wanted = -SUFFICIENT * curvature * PetscSqr(t * length) / 2;

    if (wanted <= Noise(adapter)) break;
    PetscCall(VecWAXPY(trial, t, direction, x));
    PetscCall(VecMedian(adapter->lower, trial, adapter->upper, trial));
    PetscCall(TaoAdapterEvaluate(adapter, trial));
    PetscCall(Lagrangian(adapter, adapter->last.f, adapter->constraints.c, &after));
    if (!PetscIsInfOrNanReal(after) && after < before - wanted) *gain = wanted;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If the solve comes back from an escape with nothing gained, and again with more mu, the constraints bar the way. */
PetscErrorCode TaoGuardVerify(TaoAdapter *adapter, PetscBool *minimum)
{
  Vec             x         = adapter->tao->solution, direction;
  const PetscReal f         = adapter->last.f;
  PetscReal       curvature = 0, gain = 0;

  PetscFunctionBegin;
  *minimum         = PETSC_TRUE;
  adapter->returns = f >= adapter->escaped ? adapter->returns + 1 : 0;
  if (adapter->returns > MOST_RETURNS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(x, &direction));
  PetscCall(TaoFindConcavity(adapter, PETSC_TRUE, direction, &curvature));
  if (curvature < 0) PetscCall(Escape(adapter, direction, curvature, &gain));
  PetscCall(VecDestroy(&direction));
  if (gain == 0) PetscFunctionReturn(TaoAdapterEvaluate(adapter, x));
  PetscCall(VecCopy(adapter->last.x, x));
  *minimum           = PETSC_FALSE;
  adapter->nonconvex = adapter->unpublished = PETSC_TRUE;
  adapter->escaped                          = f - gain;
  adapter->curvature                        = -curvature * PetscPowRealInt(CHANGE, adapter->returns);
  adapter->mu                               = 0;
  PetscCall(Raise(adapter));
  PetscCall(PetscInfo(adapter->tao, "The point is no minimum: it has the curvature %g\n", (double)curvature));
  PetscFunctionReturn(PETSC_SUCCESS);
}
