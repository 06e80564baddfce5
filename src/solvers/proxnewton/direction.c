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

/* Adds the stiffness to the shift, and sets the scale. The unknowns that are held get no right side. */
static PetscErrorCode Stiffen(ProxDescent *descent, Vec shift)
{
  const PetscReal    size = PetscMax(descent->model.size, descent->weight.mu);
  const PetscScalar *stiffness;
  PetscScalar       *w, *scale, *b;
  PetscInt           n;

  PetscFunctionBegin;
  if (!descent->scale) PetscCall(VecDuplicate(shift, &descent->scale));
  PetscCall(VecGetLocalSize(shift, &n));
  PetscCall(VecGetArrayRead(descent->stiffness, &stiffness));
  PetscCall(VecGetArray(shift, &w));
  PetscCall(VecGetArray(descent->merit.b, &b));
  PetscCall(VecGetArrayWrite(descent->scale, &scale));
  for (PetscInt i = 0; i < n; i++) {
    const PetscBool held = stiffness[i] >= PETSC_INFINITY ? PETSC_TRUE : PETSC_FALSE;

    w[i] += held ? RIGID * size : stiffness[i];
    scale[i] = PetscSqrtReal(size / (size + (held ? RIGID * size : stiffness[i])));
    if (held) b[i] = 0;
  }
  PetscCall(VecRestoreArrayWrite(descent->scale, &scale));
  PetscCall(VecRestoreArray(descent->merit.b, &b));
  PetscCall(VecRestoreArray(shift, &w));
  PetscCall(VecRestoreArrayRead(descent->stiffness, &stiffness));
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
  descent->shift.mu     = shift.mu;
  descent->shift.metric = shift.metric;
  if (descent->stiffness) descent->merit.scale = descent->scale;
  PetscCall(ProxShiftedSet(prox, &descent->system, descent->model.J, descent->model.P, &descent->shift));
  if (descent->stiffness) PetscCall(ProxShiftedBalance(prox, &descent->system, descent->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What is left of d where the stiffness is infinite is the solve's error. */
static PetscErrorCode HoldStill(ProxDescent *descent)
{
  const PetscScalar *stiffness;
  PetscScalar       *d;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(descent->stiffness, &n));
  PetscCall(VecGetArrayRead(descent->stiffness, &stiffness));
  PetscCall(VecGetArray(descent->ray.d, &d));
  for (PetscInt i = 0; i < n; i++)
    if (stiffness[i] >= PETSC_INFINITY) d[i] = 0;
  PetscCall(VecRestoreArray(descent->ray.d, &d));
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

static PetscErrorCode Solve(Prox prox, ProxDescent *descent, PetscBool *found)
{
  ProxLinearOutcome outcome;
  PetscInt          its;

  PetscFunctionBegin;
  PetscCall(FormSystem(prox, descent));
  PetscCall(ProxForcingSolve(prox, &descent->forcing, &descent->system, descent->merit.b, descent->ray.d, &outcome));
  descent->feedback =
      (ProxFeedback){.ksp_gave_up = outcome == PROX_LINEAR_PARTIAL ? PETSC_TRUE : PETSC_FALSE, .remainder = 1};
  if (outcome == PROX_LINEAR_FAILED) PetscFunctionReturn(PETSC_SUCCESS);
  if (descent->stiffness) PetscCall(HoldStill(descent));
  PetscCall(Measure(prox, descent));
  *found = descent->linear_residual < PETSC_INFINITY ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(KSPGetIterationNumber(prox->snes->ksp, &its));
  if (descent->linear_residual <= USEFUL_SOLVE && its < FEW_ITERATIONS) descent->feedback.ksp_gave_up = PETSC_FALSE;
  if (descent->feedback.ksp_gave_up || descent->linear_residual > USEFUL_SOLVE) descent->ray.ksp_failed = PETSC_TRUE;
  if (*found) ProxForcingObserve(&descent->forcing, descent->linear_residual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDescentDirect(Prox prox, ProxDescent *descent, PetscBool retry, PetscBool *found)
{
  SNES       snes  = prox->snes;
  ProxModel *model = &descent->model;
  Vec        b = descent->merit.b, offset = descent->Jd;
  PetscReal  norm;

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  if (retry) PetscCall(ProxEvaluate(prox, snes->vec_sol, b, &norm)); /* for hosts whose Jacobian uses F's by-products */
  PetscCall(VecAXPBY(b, -1, 0, snes->vec_func));
  if (descent->force) PetscCall(VecAXPY(b, 1, descent->force));
  if (descent->centre) PetscCall(VecWAXPY(offset, -1, snes->vec_sol, descent->centre));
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
    if (descent->centre) PetscCall(ProxMetricMult(&descent->metric, offset, descent->merit.shift_d));
    if (descent->centre) PetscCall(VecAXPY(b, descent->ray.sense * descent->weight.mu, descent->merit.shift_d));
    PetscCall(Solve(prox, descent, found));
  }
  PetscCall(ProxModelEnd(prox, model));
  PetscCall(ProxBoundsGuardEnd(prox));
  PetscFunctionReturn(PETSC_SUCCESS);
}
