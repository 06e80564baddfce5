/* The Newton direction, and what it shows before F is tried along it. */
#include "core/bounds/bounds.h"
#include "core/protocol/protocol.h"
#include "core/stopping/fields.h"
#include "solvers/proxnewton/newton.h"

/* A KSP that stops within so many iterations, at half the residual, has done what the user asked for. */
enum { FEW_ITERATIONS = 100 };

static const PetscReal NEGATIVE = -0.3; /* J is, if its mean eigenvalue is below this part of its size */

PetscErrorCode ProxNewtonAllocate(ProxNewton *pn, PetscBool shifted)
{
  enum { POINT = PROX_NEWTON_WORK, JD, B, SHIFT_D, ALL };
  SNES snes = pn->prox->snes;

  PetscFunctionBegin;
  PetscCall(ProxCreateWork(pn->prox, shifted ? ALL : B));
  pn->line.point = snes->work[POINT];
  pn->Jd         = snes->work[JD];
  if (shifted) pn->line.b = snes->work[B];
  if (shifted) pn->line.shift_d = snes->work[SHIFT_D];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also scales the rows, so that those with a huge diagonal do not hide the others. */
static PetscErrorCode AddBarrier(ProxNewton *pn, Vec Shift)
{
  const PetscReal    size = PetscMax(pn->model.size > 0 ? pn->model.size : pn->model.typical, pn->regularisation.mu);
  const PetscScalar *barrier;
  PetscScalar       *shift, *balance;
  PetscInt           n;

  PetscFunctionBegin;
  if (!pn->balance) PetscCall(VecDuplicate(Shift, &pn->balance));
  PetscCall(pn->metric.scale ? VecAXPBY(pn->balance, size, 0, pn->metric.diagonal) : VecSet(pn->balance, size));
  PetscCall(VecGetLocalSize(Shift, &n));
  PetscCall(VecGetArrayRead(pn->barrier_diagonal, &barrier));
  PetscCall(VecGetArray(Shift, &shift));
  PetscCall(VecGetArray(pn->balance, &balance));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal row = balance[i], added = barrier[i] < PETSC_INFINITY ? barrier[i] : PROX_RIGID * row;

    shift[i] += added;
    balance[i] = PetscSqrtReal(row / (row + added));
  }
  PetscCall(VecRestoreArray(pn->balance, &balance));
  PetscCall(VecRestoreArray(Shift, &shift));
  PetscCall(VecRestoreArrayRead(pn->barrier_diagonal, &barrier));
  pn->line.row_scale = pn->balance;
  if (!pn->metric.scale) PetscFunctionReturn(PETSC_SUCCESS);
  if (!pn->row_scale) PetscCall(VecDuplicate(Shift, &pn->row_scale));
  PetscCall(VecPointwiseMult(pn->line.row_scale = pn->row_scale, pn->balance, pn->metric.scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The shift is rewritten only if it differs, so that a lagged Jacobian keeps its preconditioner. With bounds, a change
   overrules the application's lag. */
static PetscErrorCode FormSystem(ProxNewton *pn)
{
  Prox      prox  = pn->prox;
  ProxShift shift = {.diagonal = prox->snes->work[1]};
  PetscBool same = PETSC_FALSE, shifted = (PetscBool)(pn->regularisation.mu > 0 || pn->barrier_diagonal);

  PetscFunctionBegin;
  pn->line.scale = pn->line.row_scale = pn->metric.scale;
  if (!shifted) PetscCall(ProxShiftedIsNeeded(prox, &pn->system, pn->model.P, &shifted));
  if (shifted || pn->model.perturbed || prox->lower) PetscCall(ProxNewtonAllocate(pn, PETSC_TRUE));
  if (!shifted) PetscFunctionReturn(ProxShiftedSet(prox, &pn->system, pn->model.J, pn->model.P, NULL));
  PetscCall(ProxMetricShift(&pn->metric, pn->line.sign * pn->regularisation.mu, &shift));
  if (pn->barrier_diagonal) PetscCall(AddBarrier(pn, shift.diagonal));
  if (!pn->shift.diagonal) PetscCall(VecDuplicate(shift.diagonal, &pn->shift.diagonal));
  else if (prox->snes->lagjacobian != 1 || !pn->renew) PetscCall(VecEqual(shift.diagonal, pn->shift.diagonal, &same));
  if (!same) PetscCall(VecCopy(shift.diagonal, pn->shift.diagonal));
  if (!same && prox->lower) PetscCall(ProxKSPStopReuse(prox->snes->ksp));
  pn->system.same_jacobian = (PetscBool)(pn->model.unchanged && prox->lower && !shift.metric);
  pn->shift.mu             = shift.mu;
  pn->shift.metric         = shift.metric;
  PetscCall(ProxShiftedSet(prox, &pn->system, pn->model.J, pn->model.P, &pn->shift));
  if (pn->barrier_diagonal) PetscCall(ProxShiftedBalance(prox, &pn->system, pn->balance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ZeroActive(const ProxNewton *pn, Vec V)
{
  const PetscScalar *barrier;
  PetscScalar       *v;
  PetscInt           n;

  PetscFunctionBegin;
  if (!pn->barrier_diagonal) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(V, &n));
  PetscCall(VecGetArrayRead(pn->barrier_diagonal, &barrier));
  PetscCall(VecGetArray(V, &v));
  for (PetscInt i = 0; i < n; i++)
    if (barrier[i] >= PETSC_INFINITY) v[i] = 0;
  PetscCall(VecRestoreArray(V, &v));
  PetscCall(VecRestoreArrayRead(pn->barrier_diagonal, &barrier));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Until F is tried along the line, its value can hold b. */
static Vec RightSide(const ProxNewton *pn)
{
  return pn->line.b ? pn->line.b : pn->line.value;
}

/* A symmetric J has <w, Jd> = <Jw, d>. The w that shows a skew part best is Jd itself, for which b stands in. */
static PetscErrorCode AddAsymmetry(ProxNewton *pn, ProxSums *sums, Vec b, PetscReal products[2])
{
  Vec scale = pn->line.row_scale, w = scale ? pn->prox->snes->work[0] : b, Jw = pn->prox->snes->work[1];

  PetscFunctionBegin;
  if (scale) PetscCall(VecPointwiseMult(w, scale, b));
  if (scale) PetscCall(VecPointwiseMult(w, scale, w));
  PetscCall(MatMult(pn->model.J, w, Jw));
  PetscCall(ProxSumsDot(sums, w, pn->Jd, &products[0]));
  PetscCall(ProxSumsDot(sums, Jw, pn->line.d, &products[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxNewtonAsymmetry(ProxNewton *pn)
{
  ProxSums  sums        = {0};
  PetscReal products[2] = {0};

  PetscFunctionBegin;
  if (pn->report.asymmetry >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxBoundsGuardBegin(pn->prox));
  PetscCall(AddAsymmetry(pn, &sums, pn->line.b ? pn->line.b : pn->prox->snes->vec_func, products));
  PetscCall(ProxBoundsGuardEnd(pn->prox));
  PetscCall(ProxSumsEnd(&sums));
  pn->report.asymmetry = PetscAbsReal(products[0] - products[1]) / PetscSqr(pn->report.right_side);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The worst field's linear residual, over its own right side; or over its step if that is more, as for a pressure. */
static PetscErrorCode WorstField(const ProxNewton *pn, Vec scaled_residual, PetscReal *worst)
{
  enum { RESIDUAL, RIGHT_SIDE, STEP, SCALE, VECTORS };
  const ProxFields   fields           = pn->prox->fields;
  const Vec          vectors[VECTORS] = {scaled_residual, RightSide(pn), pn->line.d, pn->line.row_scale};
  const PetscScalar *a[VECTORS];
  PetscReal         *sums;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(2 * fields->count, &sums));
  PetscCall(VecGetLocalSize(scaled_residual, &n));
  for (int k = 0; k < VECTORS; k++) PetscCall(VecGetArrayRead(vectors[k], &a[k]));
  for (PetscInt i = 0; i < n; i++) {
    sums[2 * fields->of[i]] += PetscSqr(a[RESIDUAL][i]);
    sums[2 * fields->of[i] + 1] += PetscSqr(a[RIGHT_SIDE][i] * a[SCALE][i]) + PetscSqr(a[STEP][i] / a[SCALE][i]);
  }
  for (int k = 0; k < VECTORS; k++) PetscCall(VecRestoreArrayRead(vectors[k], &a[k]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, (PetscMPIInt)(2 * fields->count), MPIU_REAL, MPIU_SUM,
                             PetscObjectComm((PetscObject)scaled_residual)));
  for (PetscInt k = 0; k < fields->count; k++)
    if (sums[2 * k + 1] > 0) *worst = PetscMax(*worst, PetscSqrtReal(sums[2 * k] / sums[2 * k + 1]));
  PetscCall(PetscFree(sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets Jd and shift_d, and measures them in one reduction. Leaves the scaled linear residual in the first work vector.
   After a step that agreed with its model, the asymmetry is seldom needed; but a shell's product must come before the
   next value of F. */
static PetscErrorCode Measure(ProxNewton *pn)
{
  SNES            snes      = pn->prox->snes;
  ProxLineSearch *line      = &pn->line;
  ProxStepReport *report    = &pn->report;
  const PetscBool asymmetry = (PetscBool)(!pn->model.assembled || (!pn->agrees && snes->iter));
  Vec             d = line->d, b = RightSide(pn), residual = snes->work[0], Ad = snes->work[1];
  ProxSums        sums   = {0};
  PetscReal       square = 0, slope = 0, shifted = 0, products[2] = {0};

  PetscFunctionBegin;
  PetscCall(MatMult(pn->model.J, d, pn->Jd));
  if (asymmetry) PetscCall(AddAsymmetry(pn, &sums, b, products));
  PetscCall(ProxMetricMult(&pn->metric, d, Ad));
  PetscCall(ProxSumsDot(&sums, d, Ad, &square));
  PetscCall(ProxSumsDot(&sums, d, b, &slope));
  PetscCall(ProxSumsValueNorm(&sums, NULL, d, NULL, &report->length));
  if (!line->scale) PetscCall(ProxSumsValueNorm(&sums, NULL, Ad, NULL, &shifted));
  PetscCall(ProxSumsValueNorm(&sums, line->row_scale, b, residual, &report->right_side));
  PetscCall(VecWAXPY(residual, -1, b, pn->Jd));
  if (pn->system.shifted) {
    PetscCall(VecPointwiseMult(line->shift_d, pn->shift.diagonal, d));
    if (pn->shift.metric) PetscCall(VecAXPY(line->shift_d, pn->shift.mu, Ad));
    PetscCall(VecAXPY(residual, 1, line->shift_d));
  } else if (line->shift_d) PetscCall(VecZeroEntries(line->shift_d));
  line->phi_offset = line->phi_slope = 0;
  if (pn->barrier_gradient) PetscCall(ProxSumsDot(&sums, d, pn->barrier_gradient, &line->phi_offset));
  if (pn->system.shifted) PetscCall(ProxSumsDot(&sums, d, line->shift_d, &line->phi_slope));
  PetscCall(ProxSumsValueNorm(&sums, line->row_scale, residual, residual, &report->linear_residual));
  PetscCall(ProxSumsEnd(&sums));

  line->phi_offset *= -1;
  line->phi_slope *= line->sign;
  report->curvature      = square > 0 ? PetscAbsReal(slope) / square : 0;
  report->shift_residual = pn->regularisation.mu * (line->scale ? PetscSqrtReal(square) : shifted);
  report->asymmetry      = asymmetry ? PetscAbsReal(products[0] - products[1]) / PetscSqr(report->right_side) : -1;
  if (report->linear_residual < PETSC_INFINITY)
    report->linear_residual = report->right_side > 0 ? report->linear_residual / report->right_side : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F is that at y, wherever the Jacobian was taken. */
static PetscErrorCode SetRightSide(ProxNewton *pn, Vec b)
{
  const ProxModel *model = &pn->model;
  SNES             snes  = pn->prox->snes;

  PetscFunctionBegin;
  PetscCall(VecAXPBY(b, -1, 0, model->perturbed ? model->value : snes->vec_func));
  if (pn->barrier_gradient) PetscCall(VecAXPY(b, 1, pn->barrier_gradient));
  if (pn->centred) {
    PetscCall(VecWAXPY(pn->Jd, -1, model->perturbed ? model->point : snes->vec_sol, pn->centre));
    PetscCall(ProxMetricMult(&pn->metric, pn->Jd, pn->line.shift_d));
    PetscCall(VecAXPY(b, pn->line.sign * pn->regularisation.mu, pn->line.shift_d));
  }
  PetscCall(ZeroActive(pn, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxNewtonSolve(ProxNewton *pn, PetscBool again, ProxLinearOutcome *outcome)
{
  Vec b = RightSide(pn), d = pn->line.d, residual = pn->Jd, change = pn->line.shift_d;
  KSP ksp = pn->prox->snes->ksp;

  PetscFunctionBegin;
  PetscCall(SetRightSide(pn, b));
  if (again) PetscCall(MatResidual(pn->system.mat, b, d, residual));
  if (again) PetscCall(ZeroActive(pn, residual));
  pn->forcing.true_norm = (PetscBool)(pn->barrier_gradient != NULL);
  for (PetscBool tries = PETSC_TRUE; tries;) {
    KSPConvergedReason reason;
    PetscBool          singular;

    PetscCall(ProxSubstituteLimit(&pn->substitute, ksp));
    PetscCall(ProxForcingSolve(pn->prox, &pn->forcing, &pn->system, again ? residual : b, again ? change : d, outcome));
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    /* A zero pivot without a shift is J's doing, and a shift keeps y from moving along the null space. */
    singular = (PetscBool)(reason == KSP_DIVERGED_PC_FAILED && pn->regularisation.mu == 0);
    PetscCall(
        ProxSubstituteJudge(&pn->substitute, ksp, (PetscBool)(*outcome != PROX_LINEAR_SOLVED && !singular), &tries));
  }
  if (*outcome == PROX_LINEAR_FAILED) PetscFunctionReturn(PETSC_SUCCESS);
  if (again) PetscCall(VecAXPY(d, 1, change));
  PetscCall(ZeroActive(pn, d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A preconditioner's norm can hide equations. "missed" says that the KSP has converged, and the true residual has
   not. */
static PetscErrorCode SolveAndMeasure(ProxNewton *pn, const ProxStepRule *rule, PetscBool *missed)
{
  ProxStepReport    *report = &pn->report;
  ProxLinearOutcome  outcome;
  KSPConvergedReason reason;
  PetscReal          worst;
  PetscInt           its;

  PetscFunctionBegin;
  *missed = PETSC_FALSE;
  *report = (ProxStepReport){.status = PROX_STEP_NO_DIRECTION, .model_error = 1};
  PetscCall(FormSystem(pn));
  PetscCall(rule->direct ? rule->direct(pn, &outcome) : ProxNewtonSolve(pn, PETSC_FALSE, &outcome));
  PetscCall(KSPGetConvergedReason(pn->prox->snes->ksp, &reason));
  pn->ksp_failed |= reason == KSP_DIVERGED_DTOL;
  if (outcome == PROX_LINEAR_FAILED || reason == KSP_DIVERGED_DTOL) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxNewtonAllocate(pn, PETSC_FALSE));
  PetscCall(Measure(pn));
  if (report->linear_residual == PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetIterationNumber(pn->prox->snes->ksp, &its));
  report->status = PROX_STEP_FOUND;
  report->ksp_gave_up =
      (PetscBool)(outcome == PROX_LINEAR_PARTIAL && (2 * report->linear_residual > 1 || its >= FEW_ITERATIONS));
  pn->ksp_failed |= report->ksp_gave_up || 2 * report->linear_residual > 1;
  if (outcome != PROX_LINEAR_SOLVED) PetscFunctionReturn(PETSC_SUCCESS);
  worst = report->linear_residual;
  if (its > 1 && pn->forcing.ours && pn->prox->fields->of && pn->line.scale)
    PetscCall(WorstField(pn, pn->prox->snes->work[0], &worst));
  PetscCall(ProxForcingObserve(pn->prox, &pn->forcing, &pn->system, worst, missed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxNewtonDirect(ProxNewton *pn, const ProxStepRule *rule, PetscBool retry, ProxStepStatus *status)
{
  Prox            prox  = pn->prox;
  SNES            snes  = prox->snes;
  ProxModel      *model = &pn->model;
  const PetscBool stock = ProxNewtonIsStock(pn), first = (PetscBool)!model->count;
  PetscBool       missed;

  PetscFunctionBegin;
  prox->step.tries++;
  /* For applications whose Jacobian uses F's by-products. */
  if (retry) PetscCall(ProxEvaluateUnchecked(prox, snes->vec_sol, pn->line.value));
  if (retry) PetscCall(ProxKSPStopReuse(snes->ksp));
  PetscCall(ProxBoundsGuardBegin(prox));
  PetscCall(ProxModelBegin(prox, model, &pn->metric,
                           (ProxModelRequest){retry, pn->safeguarded || stock || pn->receding, pn->agrees && !retry}));
  /* Some preconditioners raise an error on a zero matrix, and the stock solver has no shift. */
  if (model->finite && !(stock && model->zero_rows == 1)) {
    /* Many applications write the residual with the other sign. */
    if (first && model->count && !retry && !prox->lower && model->trace < NEGATIVE * model->size) pn->line.sign = -1;
    if (!stock) ProxNewtonRegularise(pn);
    pn->line.jacobian_size   = model->size;
    pn->system.lag_tolerance = retry || stock || pn->renew ? 0 : ProxForcingLaggedTolerance(prox, &pn->forcing);
    PetscCall(SolveAndMeasure(pn, rule, &missed));
    if (missed && !stock) PetscCall(SolveAndMeasure(pn, rule, &missed));
  } else pn->report = (ProxStepReport){.status = PROX_STEP_NO_JACOBIAN};
  PetscCall(ProxModelEnd(prox, model));
  PetscCall(ProxBoundsGuardEnd(prox));
  *status = pn->report.status;
  PetscFunctionReturn(PETSC_SUCCESS);
}
