#include "proximal/accuracy/trial.h"

enum { MOST_REFINEMENTS = 30 };

/*
  Subtracts delta = A^-1 e from s, and bounds its squared norm. For an approximation with residual r, that norm is
  <delta, e + r> + <r, A^-1 r>. The last term is the squared error of s; it is bounded through A's least eigenvalue
  or its margins, and the solve is refined until it is small enough. r enters as e.
*/
static PetscErrorCode SolveError(Prox prox, const ProxMetric *metric, ProxTrial *trial, PetscReal accuracy, Vec r,
                                 Vec change)
{
  const PetscReal allowed = PetscSqr(accuracy) * trial->step2;
  PetscReal       known = 0, least = metric->least, last = PETSC_INFINITY;
  PetscBool       solved;

  PetscFunctionBegin;
  trial->error2 = PETSC_INFINITY;
  for (PetscInt k = 0; k < MOST_REFINEMENTS; k++) {
    PetscScalar before, after[2]; /* <change, r>; then <-change, r> and <r, r> for the new r */
    PetscReal   length;

    PetscCall(ProxMetricSolve(prox, metric, r, change, allowed, &solved));
    if (!solved) break;
    PetscCall(VecDot(change, r, &before));
    PetscCall(VecAXPY(trial->s, -1, change));
    if (!metric->mat) {
      trial->error2 = before;
      break;
    }
    if (least == 0) { /* a guess: the user's metric is solved with so tightly that it hardly matters */
      PetscCall(VecNorm(change, NORM_2, &length));
      least = length > 0 ? 1e-4 * PetscAbsScalar(before) / PetscSqr(length) : PETSC_MACHINE_EPSILON;
    }
    PetscCall(VecScale(change, -1));
    PetscCall(MatMultAdd(metric->mat, change, r, r));
    PetscCall(VecMDot(r, 2, (Vec[]){change, r}, after));
    if (metric->inverse_margin) PetscCall(ProxMetricBound(metric, r, &after[1]));
    known += before - after[0];
    if (after[1] <= least * allowed) {
      trial->error2 = known + after[1] / least;
      break;
    }
    if (k > 2 && !(after[1] < last)) break;
    last = after[1];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxTrialMeasureTo(Prox prox, const ProxMetric *metric, ProxTrial *trial, PetscReal accuracy)
{
  Vec         e = prox->snes->work[0], Ad = prox->snes->work[1];
  PetscScalar dots[2];

  PetscFunctionBegin;
  PetscCall(ProxMetricMult(metric, trial->d, Ad));
  PetscCall(VecWAXPY(e, trial->c, trial->v, Ad));
  PetscCall(VecMDot(trial->d, 2, (Vec[]){Ad, trial->v}, dots));
  PetscCheck(!(dots[0] < 0) || metric->kind != SNES_PROX_METRIC_USER, PetscObjectComm((PetscObject)e),
             PETSC_ERR_ARG_WRONG, "The metric is not positive definite: <Ad, d> is %g for a step d", (double)dots[0]);
  trial->step2 = dots[0];
  trial->gap   = -trial->c * dots[1];
  PetscCall(VecCopy(trial->d, trial->s));
  PetscCall(SolveError(prox, metric, trial, accuracy, e, Ad));
  trial->value2 = trial->error2 + 2 * trial->gap - trial->step2;
  trial->gap -= trial->c * trial->eps;
  trial->error2 += 2 * trial->c * trial->eps;
  if (trial->step2 < 0 || !(trial->error2 + trial->step2 + PetscAbsReal(trial->value2) < PETSC_INFINITY))
    trial->error2 = PETSC_INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* s may be off by a small part of what the test leaves over. */
PetscErrorCode ProxTrialMeasure(Prox prox, const ProxMetric *metric, ProxTrial *trial)
{
  PetscFunctionBegin;
  PetscCall(ProxTrialMeasureTo(prox, metric, trial, (1 - PetscSqr(prox->sigma)) / 20));
  PetscFunctionReturn(PETSC_SUCCESS);
}
