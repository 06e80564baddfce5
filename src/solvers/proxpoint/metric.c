/*
  A metric that changes. Convergence, and its linear rate, need

      A_{k-1} / (1 + eta_k) <= A_k <= (1 + eta_k) A_{k-1},    sum eta_k finite,

  which also keeps the eigenvalues within fixed bounds. So the metric in use follows the one asked for as far as
  eta_k = change / k^2 allows.
*/
#include "analysis/spectrum/spectrum.h"
#include "core/jacobian/supply.h"
#include "solvers/proxpoint/point.h"
#include "support/rows.h"

PetscErrorCode PointMetricReset(Point *pp)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&pp->history.last));
  PetscCall(MatDestroy(&pp->history.held));
  PetscCall(ProxMetricReset(&pp->metric));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Eta(const Point *pp)
{
  return pp->settings->metric_change / PetscSqr((PetscReal)pp->k);
}

/* The inner solver's last Jacobian serves, if it took one. */
static PetscErrorCode UpdateDiagonal(Point *pp)
{
  Prox         prox = pp->prox;
  SNES         snes = prox->snes;
  Mat          J, P;
  PetscBool    valid = PETSC_TRUE;
  PetscInt     n;
  PetscScalar *a, *last;

  PetscFunctionBegin;
  ProxMatrices(prox, &J, &P);
  if (!pp->inner.linearised) {
    PetscCall(SNESComputeFunction(snes, snes->vec_sol, snes->vec_func));
    PetscCall(PointAppJacobian(pp, &J, &P, &valid));
    PetscCall(VecCopy(pp->kept.r, snes->vec_func));
  }
  pp->inner.linearised = PETSC_FALSE;
  if (valid) PetscCall(ProxMetricBuildDiagonal(prox, &pp->metric, J, P));
  PetscCall(VecGetLocalSize(pp->history.last, &n));
  PetscCall(VecGetArray(pp->metric.diagonal, &a));
  PetscCall(VecGetArray(pp->history.last, &last));
  for (PetscInt i = 0; i < n; i++) {
    a[i] = PetscClipInterval(a[i], pp->settings->metric_lower, pp->settings->metric_upper);
    if (pp->k) a[i] = PetscClipInterval(a[i], last[i] / (1 + Eta(pp)), last[i] * (1 + Eta(pp)));
    last[i] = a[i];
  }
  PetscCall(VecRestoreArray(pp->history.last, &last));
  PetscCall(VecRestoreArray(pp->metric.diagonal, &a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckBounds(const Point *pp, PetscReal lower, PetscReal upper)
{
  const PetscReal slack = 1 + PETSC_SQRT_MACHINE_EPSILON;

  PetscFunctionBegin;
  PetscCheck(
      lower * slack >= pp->settings->metric_lower && upper / slack <= pp->settings->metric_upper,
      PetscObjectComm((PetscObject)pp->prox->snes), PETSC_ERR_ARG_OUTOFRANGE,
      "The metric's eigenvalues range from %g to %g, beyond -snes_prox_metric_lower %g or -snes_prox_metric_upper %g",
      (double)lower, (double)upper, (double)pp->settings->metric_lower, (double)pp->settings->metric_upper);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The metric in use is a mean of the user's, so it keeps any bounds that they all keep. */
static PetscErrorCode CheckTarget(const Point *pp, Mat A)
{
  PetscReal lower, upper;

  PetscFunctionBegin;
  if (pp->settings->metric_lower == 0 && pp->settings->metric_upper == PETSC_INFINITY)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxMatComputeMetricBounds(A, ((PetscObject)pp->prox->snes)->prefix, &lower, &upper, NULL));
  PetscCall(CheckBounds(pp, lower, upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over the reference. */
static PetscErrorCode Hold(Point *pp, Mat A)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&pp->history.held));
  pp->metric.mat = pp->history.held = A;
  PetscCall(KSPSetOperators(pp->metric.ksp, A, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user may change the matrix in place, so the solver works with a copy. */
PetscErrorCode PointMetricBegin(Point *pp)
{
  Prox      prox = pp->prox;
  Mat       A;
  PetscBool entries;

  PetscFunctionBegin;
  PetscCall(ProxMetricBegin(prox, &pp->metric, ProxMetricKind(prox, SNES_PROX_METRIC_IDENTITY)));
  pp->inner.linearised = pp->history.lagging = PETSC_FALSE;
  if (pp->metric.diagonal && !pp->history.last) PetscCall(VecDuplicate(pp->metric.diagonal, &pp->history.last));
  if (pp->metric.kind == SNES_PROX_METRIC_IDENTITY) PetscCall(CheckBounds(pp, 1, 1));
  if (!pp->metric.mat) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckTarget(pp, pp->metric.mat));
  (void)ProxRestamp(&pp->history.target, pp->metric.mat);
  PetscCall(ProxMatHasEntries(pp->metric.mat, &entries));
  if (entries) PetscCall(MatConvert(pp->metric.mat, MATAIJ, MAT_INITIAL_MATRIX, &A));
  else PetscCall(PetscObjectReference((PetscObject)(A = pp->metric.mat)));
  PetscCall(Hold(pp, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest t <= 1 that lets A + t change keep the condition. */
static PetscErrorCode Fraction(Point *pp, Mat change, PetscReal *t)
{
  const PetscReal up = Eta(pp), down = up / (1 + up);
  PetscReal       size, lower, upper;

  PetscFunctionBegin;
  PetscCall(MatNorm(change, NORM_FROBENIUS, &size));
  PetscCheck(size < PETSC_INFINITY, PetscObjectComm((PetscObject)change), PETSC_ERR_ARG_WRONG,
             "The metric is not finite in step %" PetscInt_FMT, pp->k);
  *t = size == 0 || !pp->k;
  if (*t == 1 || up == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxPencilBounds((PetscObject)pp->prox->snes, change, pp->history.held, down, &lower, &upper));
  PetscCheck(lower > -1.1 || lower == PETSC_NINFINITY, PetscObjectComm((PetscObject)change), PETSC_ERR_ARG_WRONG,
             "The metric is not positive definite in step %" PetscInt_FMT, pp->k);
  *t = PetscMin(up / PetscMax(upper, up), down / PetscClipInterval(-lower, down, 1.1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateMatrix(Point *pp)
{
  MPI_Comm       comm    = PetscObjectComm((PetscObject)pp->prox->snes);
  MetricHistory *history = &pp->history;
  PetscBool      changed, entries[2];
  PetscReal      t = 0;
  Mat            target, A;

  PetscFunctionBegin;
  PetscCall(SNESProxGetMetricMatrix(pp->prox->snes, &target));
  if (!target) PetscFunctionReturn(PETSC_SUCCESS);
  changed = ProxRestamp(&history->target, target);
  PetscCall(ProxAnyRank(comm, &changed));
  if (!changed && !history->lagging) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxMatHasEntries(target, &entries[0]));
  PetscCall(ProxMatHasEntries(history->held, &entries[1]));
  PetscCheck(entries[0] && entries[1], comm, PETSC_ERR_SUP, "A metric that changes during a solve must be assembled");
  if (changed) PetscCall(CheckTarget(pp, target));
  PetscCall(MatConvert(target, MATAIJ, MAT_INITIAL_MATRIX, &A));
  PetscCall(MatAXPY(A, -1, history->held, DIFFERENT_NONZERO_PATTERN));
  PetscCall(Fraction(pp, A, &t));
  PetscCall(MatAYPX(A, t, history->held, SUBSET_NONZERO_PATTERN));
  PetscCall(Hold(pp, A));
  history->lagging = t < 1 && t > 0 ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PointMetricUpdate(Point *pp)
{
  PetscFunctionBegin;
  if (pp->metric.diagonal) PetscCall(UpdateDiagonal(pp));
  if (pp->metric.mat) PetscCall(UpdateMatrix(pp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
