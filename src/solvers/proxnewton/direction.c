/* The Newton direction of a step of descent.h, and what it shows before F is tried along it. */
#include "solvers/proxnewton/descent.h"
#include "geometry/diagonal.h"
#include "host/bounds.h"
#include "host/protocol.h"

/* A KSP that stops within so many iterations, at this part of the residual, has done what the user asked for. */
enum { FEW_ITERATIONS = 100 };
static const PetscReal USEFUL_SOLVE = 0.5;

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

/* The shift is rewritten only if it differs, so that a lagged Jacobian keeps its preconditioner. */
static PetscErrorCode FormSystem(Prox prox, ProxDescent *descent)
{
  ProxShift shift    = {.diagonal = prox->snes->work[1]};
  PetscReal stiffest = 0;
  PetscBool same;

  PetscFunctionBegin;
  descent->ray.scale = descent->merit.scale = descent->metric.scale;
  if (descent->stiffness) PetscCall(VecNorm(descent->stiffness, NORM_INFINITY, &stiffest));
  if (descent->weight.mu == 0 && stiffest == 0)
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
  /* A preconditioner that was built with other unknowns held would hide their equations from the KSP. */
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
  Vec scale = descent->merit.scale, b = descent->merit.b, w = scale ? prox->snes->work[0] : b, Jw = prox->snes->work[1];
  PetscScalar straight, transposed;

  PetscFunctionBegin;
  if (scale) PetscCall(VecPointwiseMult(w, scale, b));
  if (scale) PetscCall(VecPointwiseMult(w, scale, w));
  PetscCall(ProxBoundsGuardBegin(prox));
  PetscCall(MatMult(descent->model.J, w, Jw));
  PetscCall(ProxBoundsGuardEnd(prox));
  PetscCall(VecDotBegin(w, descent->Jd, &straight));
  PetscCall(VecDotBegin(Jw, descent->ray.d, &transposed));
  PetscCall(VecDotEnd(w, descent->Jd, &straight));
  PetscCall(VecDotEnd(Jw, descent->ray.d, &transposed));
  *asymmetry = PetscAbsScalar(straight - transposed) / PetscSqr(descent->merit.size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets Jd and shift_d, and measures them in one reduction. */
static PetscErrorCode Measure(Prox prox, ProxDescent *descent)
{
  const PetscBool identity = descent->metric.kind == SNES_PROX_METRIC_IDENTITY ? PETSC_TRUE : PETSC_FALSE;
  Vec             d = descent->ray.d, shift_d = descent->merit.shift_d, residual = prox->snes->work[0],
      Ad               = identity ? d : prox->snes->work[1];
  Vec         others[] = {Ad, descent->merit.b};
  PetscScalar dots[2];
  PetscReal   metric_length;

  PetscFunctionBegin;
  PetscCall(MatMult(descent->model.J, d, descent->Jd));
  PetscCall(ProxValueNorm(descent->merit.scale, descent->merit.b, &descent->merit.size));
  descent->asymmetry = -1;
  if (!descent->model.assembled) PetscCall(ProxDescentAsymmetry(prox, descent, &descent->asymmetry));
  if (!identity) PetscCall(ProxMetricMult(&descent->metric, d, Ad));
  PetscCall(descent->system.shifted ? VecPointwiseMult(shift_d, descent->shift.diagonal, d) : VecZeroEntries(shift_d));
  if (descent->system.shifted && descent->shift.metric) PetscCall(VecAXPY(shift_d, descent->shift.mu, Ad));
  PetscCall(VecWAXPY(residual, 1, descent->Jd, shift_d));
  PetscCall(VecAXPY(residual, -1, descent->merit.b));
  if (descent->merit.scale) PetscCall(VecPointwiseMult(residual, descent->merit.scale, residual));
  PetscCall(VecMDotBegin(d, 2, others, dots));
  PetscCall(VecNormBegin(Ad, NORM_2, &metric_length));
  PetscCall(VecNormBegin(residual, NORM_2, &descent->linear_residual));
  PetscCall(VecMDotEnd(d, 2, others, dots));
  PetscCall(VecNormEnd(Ad, NORM_2, &metric_length));
  PetscCall(VecNormEnd(residual, NORM_2, &descent->linear_residual));

  descent->feedback.curvature = PetscAbsScalar(dots[1]) / dots[0];
  descent->feedback.shift_residual =
      descent->weight.mu * (descent->metric.scale ? PetscSqrtReal(dots[0]) : metric_length);
  descent->linear_residual = descent->merit.size > 0 ? descent->linear_residual / descent->merit.size : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F is that at y, wherever the Jacobian was taken. */
PetscErrorCode ProxDescentSetRightSide(Prox prox, ProxDescent *descent)
{
  const ProxModel *model = &descent->model;
  Vec              b = descent->merit.b, offset = descent->Jd;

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
  Vec b = descent->merit.b, d = descent->ray.d, residual = descent->Jd, change = descent->merit.shift_d;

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
  PetscCall(Measure(prox, descent));
  *found = descent->linear_residual < PETSC_INFINITY ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(KSPGetIterationNumber(prox->snes->ksp, &its));
  if (descent->linear_residual <= USEFUL_SOLVE && its < FEW_ITERATIONS) descent->feedback.ksp_gave_up = PETSC_FALSE;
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

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  /* For hosts whose Jacobian uses F's by-products. */
  if (retry) PetscCall(ProxEvaluate(prox, snes->vec_sol, descent->merit.b, &norm));
  PetscCall(ProxBoundsGuardBegin(prox));
  PetscCall(ProxModelBegin(prox, model, &descent->metric,
                           (ProxModelRequest){.refresh          = retry,
                                              .frozen           = descent->guarded,
                                              .after_short_step = descent->weight.damping > 0}));
  if (model->finite) {
    /* Many hosts write the residual with the other sign. */
    if (model->progress == 0 && !retry && !prox->lower && model->trace < NEGATIVE * model->size)
      descent->ray.sense = -1;
    if (descent->guarded) descent->weight.shifted = PETSC_TRUE;
    ProxWeightChoose(prox, &descent->weight, model);
    PetscCall(Solve(prox, descent, rule, found));
  }
  PetscCall(ProxModelEnd(prox, model));
  PetscCall(ProxBoundsGuardEnd(prox));
  PetscFunctionReturn(PETSC_SUCCESS);
}
