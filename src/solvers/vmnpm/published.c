/*
  The published iteration. From z, with c = sqrt(2 / |F(z)|) and J the Jacobian at z:

      (cJ + A) d = -c F(z)      one sweep, since the triangular metric A cancels cJ above the diagonal
      y = z + d
      A s = -c F(y)             the SNES's KSP
      z+ = z + s                or a multiple of s, if y passes a test of proximal/accuracy/rules.h

  If y fails, c shrinks, or y takes further Newton steps on c F(y) + A (y - z) = 0. With any other metric the first
  system is a general one and goes to the SNES's KSP.
*/
#include "solvers/vmnpm/vmnpm.h"

enum { MOST_BREAKDOWNS = 20, MOST_NEWTON_STEPS = 50 };

SNESProxRemedy VMNPMRemedy(const VMNPM *vm)
{
  if (vm->settings->remedy != SNES_PROX_REMEDY_AUTO) return vm->settings->remedy;
  return ProxCIsGiven(vm->prox) ? SNES_PROX_REMEDY_NEWTON : SNES_PROX_REMEDY_SHRINK;
}

/* Evaluates y = z + d and applies the test. The error is infinite where F is. */
static PetscErrorCode Test(VMNPM *vm)
{
  Prox      prox = vm->prox;
  PetscBool changed;

  PetscFunctionBegin;
  PetscCall(ProxPreCheck(prox, vm->point.trial.d, &changed));
  PetscCall(VecWAXPY(vm->point.y, 1, vm->point.trial.d, prox->snes->vec_sol));
  PetscCall(ProxPostCheck(prox, vm->point.trial.d, vm->point.y, &changed));
  PetscCall(ProxEvaluate(prox, vm->point.y, vm->point.trial.v, &vm->point.vnorm));
  if (vm->point.vnorm == PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxTrialMeasure(prox, &vm->metric, &vm->point.trial));
  prox->step.move = ProxTrialJudge(prox, &vm->point.trial, &prox->step.error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix-free Jacobian is taken at vec_sol, so y stands there meanwhile. */
static PetscErrorCode StepAgain(VMNPM *vm, PetscBool *solved)
{
  SNES snes = vm->prox->snes;
  Mat  J, P;

  PetscFunctionBegin;
  PetscCall(VecSwap(snes->vec_sol, vm->point.y));
  PetscCall(VecSwap(snes->vec_func, vm->point.trial.v));
  PetscCall(VMNPMJacobian(vm, &J, &P, solved));
  if (*solved) PetscCall(ProxUndampedContinue(vm->prox, &vm->newton, &vm->metric, J, P, &vm->point.trial, solved));
  PetscCall(VecSwap(snes->vec_sol, vm->point.y));
  PetscCall(VecSwap(snes->vec_func, vm->point.trial.v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Newton's remedy, for as long as it reduces the error. */
static PetscErrorCode Persist(VMNPM *vm)
{
  SNESProxStep *step   = &vm->prox->step;
  PetscReal     last   = PETSC_INFINITY;
  PetscBool     solved = PETSC_TRUE;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < MOST_NEWTON_STEPS && solved && !step->move && vm->point.trial.error2 < last; k++) {
    last = vm->point.trial.error2;
    step->tries++;
    PetscCall(StepAgain(vm, &solved));
    if (solved) PetscCall(Test(vm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Looks for a y that passes, and leaves the move in prox->step; or sets the reason why there is none. */
static PetscErrorCode FindPoint(VMNPM *vm)
{
  Prox      prox       = vm->prox;
  SNES      snes       = prox->snes;
  PetscInt  breakdowns = 0;
  PetscReal length     = 0;
  PetscBool solved, valid = PETSC_FALSE;
  Mat       J, P;

  PetscFunctionBegin;
  vm->point.trial.c = ProxChooseC(prox, PetscSqrtReal(2 / snes->norm), &vm->first_c);
  for (PetscInt k = 0; k < VMNPM_MOST_SHRINKS && breakdowns < MOST_BREAKDOWNS; k++) {
    if (!valid) PetscCall(VMNPMJacobian(vm, &J, &P, &valid));
    if (!valid) break;
    prox->step.tries++;
    prox->step.error = vm->point.trial.error2 = PETSC_INFINITY;
    PetscCall(ProxUndampedStart(prox, &vm->newton, &vm->metric, J, P, &vm->point.trial, &solved));
    if (solved) PetscCall(Test(vm));
    if (!prox->step.move && VMNPMRemedy(vm) == SNES_PROX_REMEDY_NEWTON && vm->point.trial.error2 < PETSC_INFINITY) {
      PetscCall(Persist(vm));
      valid = PETSC_FALSE;
    }
    if (prox->step.move) PetscFunctionReturn(PETSC_SUCCESS);
    if (solved && length == 0) PetscCall(VecNorm(vm->point.trial.d, NORM_2, &length));
    breakdowns += !solved;
    vm->point.trial.c /= vm->point.trial.error2 < PETSC_INFINITY ? 2 : 10;
  }
  if (snes->jacobiandomainerror && !valid) snes->reason = SNES_DIVERGED_JACOBIAN_DOMAIN;
  else if (breakdowns == MOST_BREAKDOWNS) snes->reason = SNES_DIVERGED_LINEAR_SOLVE;
  else PetscCall(ProxStall(prox, length, SNES_DIVERGED_LINE_SEARCH));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The correction multiplies the rounding error of F(y) by c |J|, and so stalls far above what y attains. Then a y that
  meets the tolerance is the answer.
*/
static PetscBool EndsAtPoint(const VMNPM *vm, PetscReal fnorm)
{
  SNES            snes      = vm->prox->snes;
  const PetscReal tolerance = PetscMax(snes->abstol, vm->prox->rtol_rejected ? 0 : snes->rtol * vm->prox->first_fnorm);

  if (snes->ops->converged != SNESConvergedDefault || vm->point.vnorm >= tolerance || fnorm < tolerance)
    return PETSC_FALSE;
  return fnorm > PetscMax(10 * vm->point.vnorm, snes->norm / 10) ? PETSC_TRUE : PETSC_FALSE;
}

/* Shortening the correction is the same as a smaller tau. */
PetscErrorCode VMNPMCorrect(Prox prox, ProxTrial *trial, PetscReal factor, PetscReal *fnorm)
{
  Vec centre = prox->snes->work[0], value = prox->snes->work[1];

  PetscFunctionBegin;
  *fnorm = PETSC_INFINITY;
  for (PetscInt k = 0; k < MOST_BREAKDOWNS && *fnorm == PETSC_INFINITY; k++) {
    PetscCall(VecScale(trial->s, k ? 0.5 : factor));
    PetscCall(VecWAXPY(centre, 1, trial->s, prox->snes->vec_sol));
    PetscCall(ProxEvaluate(prox, centre, value, fnorm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VMNPMPublishedIteration(VMNPM *vm, PetscReal *fnorm)
{
  Prox       prox  = vm->prox;
  SNES       snes  = prox->snes;
  ProxTrial *trial = &vm->point.trial;

  PetscFunctionBegin;
  vm->point =
      (VMNPMPoint){.y = snes->work[2], .trial = {.d = snes->work[3], .v = snes->work[4], .s = snes->vec_sol_update}};
  PetscCall(FindPoint(vm));
  if (snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VMNPMCorrect(prox, trial, ProxTrialCorrection(prox, trial, prox->step.move), fnorm));
  if (EndsAtPoint(vm, *fnorm)) {
    prox->step.move = SNES_PROX_MOVE_POINT;
    PetscCall(VecCopy(trial->d, trial->s));
    PetscCall(VecCopy(vm->point.y, snes->work[0]));
    PetscCall(ProxEvaluate(prox, snes->work[0], snes->work[1],
                           fnorm)); /* applications keep by-products of the last evaluation */
  }
  if (*fnorm == PETSC_INFINITY) snes->reason = SNES_DIVERGED_FUNCTION_DOMAIN;
  else {
    PetscCall(VecCopy(snes->work[0], snes->vec_sol));
    PetscCall(VecCopy(snes->work[1], snes->vec_func));
  }
  prox->step.c        = trial->c;
  prox->step.y        = vm->point.y;
  prox->step.v        = trial->v;
  prox->step.metric   = vm->metric.mat;
  prox->step.diagonal = vm->metric.diagonal;
  PetscFunctionReturn(PETSC_SUCCESS);
}
