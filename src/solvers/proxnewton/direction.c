/* The Newton direction of a step of descent.h, and what it shows before F is tried along it. */
#include "solvers/proxnewton/descent.h"
#include "geometry/diagonal.h"
#include "host/bounds.h"
#include "host/protocol.h"
#include "host/sums.h"

/* A KSP that stops within so many iterations, at this part of the residual, has done what the user asked for. */
enum { FEW_ITERATIONS = 100 };
static const PetscReal USEFUL_SOLVE = 0.5;

/* An old preconditioner's norm can hide equations. A solve is done again if it leaves the first part of the true
   residual, and the second multiple of what was wanted. */
static const PetscReal MOST_LEFT = 0.1, MOST_MISSED = 10;

static const PetscReal NEGATIVE = -0.3; /* J is, if its mean eigenvalue is below this part of its size */
static const PetscReal RIGID    = 1e12; /* an infinite stiffness, relative to the Jacobian */

/* Adds the stiffness to the shift, and sets the freedom and the scale. */
static PetscErrorCode Stiffen(ProxDescent *descent, Vec shift)
{
  const PetscReal    size = PetscMax(descent->model.size, descent->weight.mu);
  const PetscScalar *stiffness;
  PetscScalar       *w, *freedom;
  PetscInt           n;

  PetscFunctionBegin;
  if (!descent->freedom) PetscCall(VecDuplicate(shift, &descent->freedom));
  PetscCall(descent->metric.scale ? VecAXPBY(descent->freedom, size, 0, descent->metric.diagonal)
                                  : VecSet(descent->freedom, size));
  PetscCall(VecGetLocalSize(shift, &n));
  PetscCall(VecGetArrayRead(descent->stiffness, &stiffness));
  PetscCall(VecGetArray(shift, &w));
  PetscCall(VecGetArray(descent->freedom, &freedom));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal row = freedom[i], added = stiffness[i] < PETSC_INFINITY ? stiffness[i] : RIGID * row;

    w[i] += added;
    freedom[i] = PetscSqrtReal(row / (row + added));
  }
  PetscCall(VecRestoreArray(descent->freedom, &freedom));
  PetscCall(VecRestoreArray(shift, &w));
  PetscCall(VecRestoreArrayRead(descent->stiffness, &stiffness));
  descent->merit.scale = descent->freedom;
  if (!descent->metric.scale) PetscFunctionReturn(PETSC_SUCCESS);
  if (!descent->scale) PetscCall(VecDuplicate(shift, &descent->scale));
  PetscCall(VecPointwiseMult(descent->scale, descent->freedom, descent->metric.scale));
  descent->merit.scale = descent->scale;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The shift is rewritten only if it differs, so that a lagged Jacobian keeps its preconditioner. With bounds, a change
   overrules the host's lag. */
static PetscErrorCode FormSystem(Prox prox, ProxDescent *descent)
{
  ProxShift shift    = {.diagonal = prox->snes->work[1]};
  PetscReal stiffest = 0;
  PetscBool same, shifted = (PetscBool)(descent->weight.mu > 0);

  PetscFunctionBegin;
  descent->ray.scale = descent->merit.scale = descent->metric.scale;
  if (!shifted) PetscCall(ProxShiftedIsNeeded(prox, &descent->system, descent->model.P, &shifted));
  if (shifted || descent->stiffness || descent->model.perturbed)
    PetscCall(ProxDescentAllocate(prox, descent, PETSC_TRUE));
  if (descent->stiffness) PetscCall(VecNorm(descent->stiffness, NORM_INFINITY, &stiffest));
  if (!shifted && stiffest == 0)
    PetscFunctionReturn(ProxShiftedSet(prox, &descent->system, descent->model.J, descent->model.P, NULL));
  if (!descent->shift.diagonal) {
    PetscCall(VecDuplicate(shift.diagonal, &descent->shift.diagonal));
    PetscCall(VecZeroEntries(descent->shift.diagonal));
  }
  PetscCall(ProxMetricShift(&descent->metric, descent->ray.sense * descent->weight.mu, &shift));
  PetscCall(ProxModelAddRounding(prox, &descent->model, shift.diagonal));
  if (descent->stiffness) PetscCall(Stiffen(descent, shift.diagonal));
  PetscCall(VecEqual(shift.diagonal, descent->shift.diagonal, &same));
  if (!same) PetscCall(VecCopy(shift.diagonal, descent->shift.diagonal));
  if (!same && descent->stiffness) PetscCall(KSPSetReusePreconditioner(prox->snes->ksp, PETSC_FALSE));
  descent->system.same_jacobian = (PetscBool)(descent->model.unchanged && descent->stiffness && !shift.metric);
  descent->shift.mu             = shift.mu;
  descent->shift.metric         = shift.metric;
  PetscCall(ProxShiftedSet(prox, &descent->system, descent->model.J, descent->model.P, &descent->shift));
  if (descent->stiffness) PetscCall(ProxShiftedBalance(prox, &descent->system, descent->freedom));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Zeroes the entries of the unknowns that are held. */
static PetscErrorCode HoldStill(const ProxDescent *descent, Vec V)
{
  const PetscScalar *stiffness;
  PetscScalar       *v;
  PetscInt           n;

  PetscFunctionBegin;
  if (!descent->stiffness) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(V, &n));
  PetscCall(VecGetArrayRead(descent->stiffness, &stiffness));
  PetscCall(VecGetArray(V, &v));
  for (PetscInt i = 0; i < n; i++)
    if (stiffness[i] >= PETSC_INFINITY) v[i] = 0;
  PetscCall(VecRestoreArray(V, &v));
  PetscCall(VecRestoreArrayRead(descent->stiffness, &stiffness));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A symmetric J has <w, Jd> = <Jw, d>. The w that shows a skew part best is Jd itself, for which b stands in. */
PetscErrorCode ProxDescentAsymmetry(Prox prox, ProxDescent *descent, PetscReal *asymmetry)
{
  SNES      snes  = prox->snes;
  Vec       scale = descent->merit.scale, b = descent->merit.b ? descent->merit.b : snes->vec_func;
  Vec       w = scale ? snes->work[0] : b, Jw = snes->work[1];
  ProxSums  sums     = {0};
  PetscReal straight = 0, transposed = 0;

  PetscFunctionBegin;
  if (scale) PetscCall(VecPointwiseMult(w, scale, b));
  if (scale) PetscCall(VecPointwiseMult(w, scale, w));
  PetscCall(ProxBoundsGuardBegin(prox));
  PetscCall(MatMult(descent->model.J, w, Jw));
  PetscCall(ProxBoundsGuardEnd(prox));
  PetscCall(ProxSumsDot(&sums, w, descent->Jd, &straight));
  PetscCall(ProxSumsDot(&sums, Jw, descent->ray.d, &transposed));
  PetscCall(ProxSumsEnd(&sums));
  *asymmetry = PetscAbsReal(straight - transposed) / PetscSqr(descent->merit.size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Until F is tried along the ray, its value can hold b. */
static Vec RightSide(const ProxDescent *descent)
{
  return descent->merit.b ? descent->merit.b : descent->ray.value;
}

/* Sets Jd and shift_d, and measures them in one reduction. */
static PetscErrorCode Measure(Prox prox, ProxDescent *descent)
{
  const PetscBool identity = descent->metric.kind == SNES_PROX_METRIC_IDENTITY ? PETSC_TRUE : PETSC_FALSE;
  ProxMerit      *merit    = &descent->merit;
  Vec d = descent->ray.d, b = RightSide(descent), work = prox->snes->work[0], Ad = identity ? d : prox->snes->work[1];
  ProxSums  sums   = {0};
  PetscReal square = 0, slope = 0, metric_length = 0, length = 0;

  PetscFunctionBegin;
  PetscCall(MatMult(descent->model.J, d, descent->Jd));
  if (!identity) PetscCall(ProxMetricMult(&descent->metric, d, Ad));
  PetscCall(ProxSumsDot(&sums, d, Ad, &square));
  PetscCall(ProxSumsDot(&sums, d, b, &slope));
  PetscCall(ProxSumsValueNorm(&sums, NULL, d, NULL, &length));
  if (!descent->metric.scale) PetscCall(ProxSumsValueNorm(&sums, NULL, Ad, NULL, &metric_length));
  PetscCall(ProxSumsValueNorm(&sums, merit->scale, b, work, &merit->size));
  PetscCall(VecWAXPY(work, -1, b, descent->Jd));
  if (descent->system.shifted) {
    PetscCall(VecPointwiseMult(merit->shift_d, descent->shift.diagonal, d));
    if (descent->shift.metric) PetscCall(VecAXPY(merit->shift_d, descent->shift.mu, Ad));
    PetscCall(VecAXPY(work, 1, merit->shift_d));
  } else if (merit->shift_d) PetscCall(VecZeroEntries(merit->shift_d));
  PetscCall(ProxSumsValueNorm(&sums, merit->scale, work, work, &descent->linear_residual));
  PetscCall(ProxSumsEnd(&sums));

  descent->feedback.curvature = PetscAbsReal(slope) / square;
  descent->feedback.shift_residual =
      descent->weight.mu * (descent->metric.scale ? PetscSqrtReal(square) : metric_length);
  if (descent->linear_residual < PETSC_INFINITY)
    descent->linear_residual = merit->size > 0 ? descent->linear_residual / merit->size : 0;
  prox->linear_error = PetscMin(descent->linear_residual, 1);
  if (descent->weight.mu == 0 && !descent->force && descent->linear_residual < MOST_LEFT) prox->newton_length = length;
  descent->asymmetry = -1;
  if (!descent->model.assembled) PetscCall(ProxDescentAsymmetry(prox, descent, &descent->asymmetry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F is that at y, wherever the Jacobian was taken. */
PetscErrorCode ProxDescentSetRightSide(Prox prox, ProxDescent *descent)
{
  const ProxModel *model = &descent->model;
  Vec              b = RightSide(descent), offset = descent->Jd;

  PetscFunctionBegin;
  PetscCall(VecAXPBY(b, -1, 0, model->perturbed ? model->value : prox->snes->vec_func));
  if (descent->force) PetscCall(VecAXPY(b, 1, descent->force));
  if (descent->centre) {
    PetscCall(VecWAXPY(offset, -1, model->perturbed ? model->point : prox->snes->vec_sol, descent->centre));
    PetscCall(ProxMetricMult(&descent->metric, offset, descent->merit.shift_d));
    PetscCall(VecAXPY(b, descent->ray.sense * descent->weight.mu, descent->merit.shift_d));
  }
  PetscCall(HoldStill(descent, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDescentSolve(Prox prox, ProxDescent *descent, PetscBool again, ProxLinearOutcome *outcome)
{
  Vec b = RightSide(descent), d = descent->ray.d, residual = descent->Jd, change = descent->merit.shift_d;

  PetscFunctionBegin;
  PetscCall(ProxDescentSetRightSide(prox, descent));
  if (again) PetscCall(MatResidual(descent->system.mat, b, d, residual));
  if (again) PetscCall(HoldStill(descent, residual));
  descent->forcing.true_norm = (PetscBool)(descent->force != NULL);
  PetscCall(
      ProxForcingSolve(prox, &descent->forcing, &descent->system, again ? residual : b, again ? change : d, outcome));
  if (*outcome == PROX_LINEAR_FAILED) PetscFunctionReturn(PETSC_SUCCESS);
  if (again) PetscCall(VecAXPY(d, 1, change));
  PetscCall(HoldStill(descent, d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Misled(const ProxDescent *descent)
{
  return (PetscBool)(descent->system.reuse.kept &&
                     descent->linear_residual > PetscMax(MOST_LEFT, MOST_MISSED * descent->forcing.wanted));
}

static PetscErrorCode Solve(Prox prox, ProxDescent *descent, const ProxStepRule *rule, PetscBool *found)
{
  ProxLinearOutcome outcome;
  PetscInt          its;

  PetscFunctionBegin;
  PetscCall(FormSystem(prox, descent));
  PetscCall(rule && rule->direct ? rule->direct(prox, descent, rule->context, &outcome)
                                 : ProxDescentSolve(prox, descent, PETSC_FALSE, &outcome));
  descent->feedback =
      (ProxFeedback){.ksp_gave_up = outcome == PROX_LINEAR_PARTIAL ? PETSC_TRUE : PETSC_FALSE, .remainder = 1};
  if (outcome == PROX_LINEAR_FAILED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxDescentAllocate(prox, descent, PETSC_FALSE));
  PetscCall(Measure(prox, descent));
  *found = descent->linear_residual < PETSC_INFINITY ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(KSPGetIterationNumber(prox->snes->ksp, &its));
  if (descent->linear_residual <= USEFUL_SOLVE && its < FEW_ITERATIONS) descent->feedback.ksp_gave_up = PETSC_FALSE;
  if (Misled(descent)) PetscFunctionReturn(PETSC_SUCCESS);
  if (descent->feedback.ksp_gave_up || descent->linear_residual > USEFUL_SOLVE) descent->ray.ksp_failed = PETSC_TRUE;
  if (*found) ProxForcingObserve(&descent->forcing, descent->linear_residual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDescentDirect(Prox prox, ProxDescent *descent, const ProxStepRule *rule, PetscBool retry,
                                 PetscBool *found)
{
  SNES       snes  = prox->snes;
  ProxModel *model = &descent->model;
  PetscReal  norm;
  /* A preconditioner that was built with other unknowns held would hide their equations from the KSP. */
  const PetscBool anew = (PetscBool)(retry || descent->far_step || descent->new_stiffness);

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  /* For hosts whose Jacobian uses F's by-products. */
  if (retry) PetscCall(ProxEvaluate(prox, snes->vec_sol, descent->ray.value, &norm));
  PetscCall(ProxBoundsGuardBegin(prox));
  PetscCall(ProxModelBegin(prox, model, &descent->metric,
                           (ProxModelRequest){.refresh          = retry,
                                              .frozen           = descent->guarded,
                                              .after_short_step = descent->weight.damping > 0,
                                              .steady           = descent->steady && !retry}));
  if (model->finite) {
    /* Many hosts write the residual with the other sign. */
    if (model->progress == 0 && !retry && !prox->lower && model->trace < NEGATIVE * model->size)
      descent->ray.sense = -1;
    if (descent->guarded) descent->weight.shifted = PETSC_TRUE;
    ProxWeightChoose(prox, &descent->weight, model);
    descent->system.leeway = anew ? 0 : ProxForcingLeeway(prox, &descent->forcing);
    PetscCall(Solve(prox, descent, rule, found));
    if (Misled(descent)) {
      ProxReuseDistrust(&descent->system.reuse);
      PetscCall(Solve(prox, descent, rule, found));
    }
  }
  PetscCall(ProxModelEnd(prox, model));
  PetscCall(ProxBoundsGuardEnd(prox));
  PetscFunctionReturn(PETSC_SUCCESS);
}
