/*
  SNESVMNPM: the variable metric proximal Newton method. From z, with c = sqrt(2 / |F(z)|) and J the Jacobian at z:

      (cJ + A) d = -c F(z)      one sweep, since the triangular metric A cancels cJ above the diagonal
      y = z + d
      A s = -c F(y)             the SNES's KSP
      z+ = z + s                or a multiple of s, if y passes a test of step/trial.h

  If y fails, c shrinks, or y takes further Newton steps on c F(y) + A (y - z) = 0. With any other metric the first
  system is a general one and goes to the SNES's KSP.

  L. A. Parente, P. A. Lotito and M. V. Solodov, A class of inexact variable metric proximal point algorithms,
  SIAM J. Optim. 19 (2008), section 5.
*/
#include "solvers/types.h"
#include "petsc/defaults.h"
#include "petsc/protocol.h"
#include "step/undamped.h"
#include "step/trial.h"

enum { MOST_SHRINKS = 200, MOST_BREAKDOWNS = 20, MOST_NEWTON_STEPS = 50 };

typedef struct {
  Prox         prox;
  ProxDefaults defaults;
  ProxMetric   metric;
  ProxUndamped newton;
  ProxTrial    trial;
  Vec          y;
  PetscReal    vnorm; /* |F(y)| */
  PetscReal    first_c;
} VMNPM;

static SNESProxMetric Kind(const VMNPM *vm)
{
  return ProxMetricKind(vm->prox, SNES_PROX_METRIC_TRIANGULAR);
}

/* With the triangular metric the SNES's KSP solves with A, which is diagonally dominant. */
static PetscErrorCode ChooseKSP(VMNPM *vm)
{
  PetscFunctionBegin;
  PetscCall(Kind(vm) == SNES_PROX_METRIC_TRIANGULAR
                ? ProxDefaultsSet(vm->prox, &vm->defaults, KSPCG, PCJACOBI, PETSC_FALSE)
                : ProxDefaultsWithdraw(vm->prox, &vm->defaults));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SNESProxRemedy Remedy(Prox prox)
{
  if (prox->remedy != SNES_PROX_REMEDY_AUTO) return prox->remedy;
  return ProxCIsGiven(prox) ? SNES_PROX_REMEDY_NEWTON : SNES_PROX_REMEDY_SHRINK;
}

/* Evaluates y = z + d and applies the test. The error is infinite where F is. */
static PetscErrorCode Test(VMNPM *vm)
{
  Prox      prox = vm->prox;
  PetscBool changed;

  PetscFunctionBegin;
  PetscCall(ProxPreCheck(prox, vm->trial.d, &changed));
  PetscCall(VecWAXPY(vm->y, 1, vm->trial.d, prox->snes->vec_sol));
  PetscCall(ProxPostCheck(prox, vm->trial.d, vm->y, &changed));
  PetscCall(ProxEvaluate(prox, vm->y, vm->trial.v, &vm->vnorm));
  if (vm->vnorm == PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxTrialMeasure(prox, &vm->metric, &vm->trial));
  prox->step.move = ProxTrialJudge(prox, &vm->trial, &prox->step.error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix-free Jacobian is taken at vec_sol, so y stands there meanwhile. */
static PetscErrorCode StepAgain(VMNPM *vm, PetscBool *solved)
{
  SNES snes = vm->prox->snes;
  Mat  J, P;

  PetscFunctionBegin;
  PetscCall(VecSwap(snes->vec_sol, vm->y));
  PetscCall(VecSwap(snes->vec_func, vm->trial.v));
  PetscCall(ProxJacobian(vm->prox, &J, &P, solved));
  if (*solved) PetscCall(ProxUndampedContinue(vm->prox, &vm->newton, &vm->metric, J, P, &vm->trial, solved));
  PetscCall(VecSwap(snes->vec_sol, vm->y));
  PetscCall(VecSwap(snes->vec_func, vm->trial.v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Newton's remedy, for as long as it reduces the error. */
static PetscErrorCode Persist(VMNPM *vm)
{
  SNESProxStep *step   = &vm->prox->step;
  PetscReal     last   = PETSC_INFINITY;
  PetscBool     solved = PETSC_TRUE;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < MOST_NEWTON_STEPS && solved && !step->move && vm->trial.error2 < last; k++) {
    last = vm->trial.error2;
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
  vm->trial.c = ProxChooseC(prox, PetscSqrtReal(2 / snes->norm), &vm->first_c);
  for (PetscInt k = 0; k < MOST_SHRINKS && breakdowns < MOST_BREAKDOWNS; k++) {
    if (!valid) PetscCall(ProxJacobian(prox, &J, &P, &valid));
    if (!valid) break;
    prox->step.tries++;
    prox->step.error = vm->trial.error2 = PETSC_INFINITY;
    PetscCall(ProxUndampedStart(prox, &vm->newton, &vm->metric, J, P, &vm->trial, &solved));
    if (solved) PetscCall(Test(vm));
    if (!prox->step.move && Remedy(prox) == SNES_PROX_REMEDY_NEWTON && vm->trial.error2 < PETSC_INFINITY) {
      PetscCall(Persist(vm));
      valid = PETSC_FALSE;
    }
    if (prox->step.move) PetscFunctionReturn(PETSC_SUCCESS);
    if (solved && length == 0) PetscCall(VecNorm(vm->trial.d, NORM_2, &length));
    breakdowns += !solved;
    vm->trial.c /= vm->trial.error2 < PETSC_INFINITY ? 2 : 10;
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
  const PetscReal tolerance = PetscMax(snes->abstol, vm->prox->doubted ? 0 : snes->rtol * vm->prox->first_fnorm);

  if (snes->ops->converged != SNESConvergedDefault || vm->vnorm >= tolerance || fnorm < tolerance) return PETSC_FALSE;
  return fnorm > PetscMax(10 * vm->vnorm, snes->norm / 10) ? PETSC_TRUE : PETSC_FALSE;
}

/* A correction that leaves F's domain is shortened, which is a smaller tau. */
static PetscErrorCode MoveCentre(VMNPM *vm, PetscReal *fnorm)
{
  Prox      prox   = vm->prox;
  SNES      snes   = prox->snes;
  Vec       centre = snes->work[0], value = snes->work[1];
  PetscReal factor = ProxTrialCorrection(prox, &vm->trial, prox->step.move);

  PetscFunctionBegin;
  *fnorm = PETSC_INFINITY;
  for (PetscInt k = 0; k < MOST_BREAKDOWNS && *fnorm == PETSC_INFINITY; k++) {
    PetscCall(VecScale(vm->trial.s, k ? 0.5 : factor));
    PetscCall(VecWAXPY(centre, 1, vm->trial.s, snes->vec_sol));
    PetscCall(ProxEvaluate(prox, centre, value, fnorm));
  }
  if (EndsAtPoint(vm, *fnorm)) {
    prox->step.move = SNES_PROX_MOVE_POINT;
    PetscCall(VecCopy(vm->trial.d, vm->trial.s));
    PetscCall(VecCopy(vm->y, centre));
    PetscCall(ProxEvaluate(prox, centre, value, fnorm)); /* hosts keep by-products of the last evaluation */
  }
  if (*fnorm == PETSC_INFINITY) snes->reason = SNES_DIVERGED_FUNCTION_DOMAIN;
  else {
    PetscCall(VecCopy(centre, snes->vec_sol));
    PetscCall(VecCopy(value, snes->vec_func));
  }
  prox->step.c        = vm->trial.c;
  prox->step.y        = vm->y;
  prox->step.v        = vm->trial.v;
  prox->step.metric   = vm->metric.mat;
  prox->step.diagonal = vm->metric.diagonal;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESSolve_VMNPM(SNES snes)
{
  VMNPM    *vm = snes->data;
  PetscBool moved;
  PetscReal fnorm;

  PetscFunctionBegin;
  PetscCall(ProxRefuseBounds(vm->prox));
  PetscCall(ProxRefusePointSettings(vm->prox, PETSC_FALSE));
  PetscCall(ChooseKSP(vm));
  PetscCall(ProxSolveBegin(vm->prox, 5));
  PetscCall(ProxMetricBegin(vm->prox, &vm->metric, Kind(vm)));
  vm->y     = snes->work[2];
  vm->trial = (ProxTrial){.d = snes->work[3], .v = snes->work[4], .s = snes->vec_sol_update};
  while (!snes->reason) {
    PetscCall(ProxIterationBegin(vm->prox, &moved));
    if (!snes->reason && snes->norm == 0) snes->reason = SNES_CONVERGED_FNORM_ABS;
    if (!snes->reason) PetscCall(FindPoint(vm));
    if (!snes->reason) PetscCall(MoveCentre(vm, &fnorm));
    if (!snes->reason) PetscCall(ProxIterationEnd(vm->prox, fnorm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESSetUp_VMNPM(SNES snes)
{
  PetscFunctionBegin;
  PetscCall(ProxSetUp(((VMNPM *)snes->data)->prox));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESSetFromOptions_VMNPM(SNES snes, ProxOptionItems PetscOptionsObject)
{
  VMNPM *vm   = snes->data;
  Prox   prox = vm->prox;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Variable metric proximal Newton options");
  PetscCall(ProxSetFromOptions(prox, PetscOptionsObject));
  PetscCall(PetscOptionsEnum("-snes_prox_remedy", "What to do when a point fails the test", "SNESProxSetRemedy",
                             SNESProxRemedies, (PetscEnum)prox->remedy, (PetscEnum *)&prox->remedy, NULL));
  PetscOptionsHeadEnd();
  PetscCall(ChooseKSP(vm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESView_VMNPM(SNES snes, PetscViewer viewer)
{
  VMNPM    *vm = snes->data;
  PetscBool ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxView(vm->prox, Kind(vm), viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  remedy: %s\n", SNESProxRemedies[Remedy(vm->prox)]));
  PetscCall(ProxViewKSP(vm->metric.ksp, "solver for the metric", viewer));
  PetscCall(ProxViewKSP(vm->newton.swept, "solver for further Newton steps", viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESReset_VMNPM(SNES snes)
{
  VMNPM *vm = snes->data;

  PetscFunctionBegin;
  PetscCall(ProxUndampedReset(&vm->newton));
  PetscCall(ProxMetricReset(&vm->metric));
  PetscCall(ProxReset(vm->prox));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESDestroy_VMNPM(SNES snes)
{
  VMNPM *vm = snes->data;

  PetscFunctionBegin;
  PetscCall(SNESReset_VMNPM(snes));
  PetscCall(ProxDefaultsWithdraw(vm->prox, &vm->defaults));
  PetscCall(ProxLeave(vm->prox));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESCreate_VMNPM(SNES snes)
{
  VMNPM *vm;

  PetscFunctionBegin;
  PetscCall(PetscNew(&vm));
  PetscCall(ProxCreate(snes, &vm->prox));
  snes->data                = vm;
  snes->ops->solve          = SNESSolve_VMNPM;
  snes->ops->setup          = SNESSetUp_VMNPM;
  snes->ops->setfromoptions = SNESSetFromOptions_VMNPM;
  snes->ops->view           = SNESView_VMNPM;
  snes->ops->reset          = SNESReset_VMNPM;
  snes->ops->destroy        = SNESDestroy_VMNPM;
  PetscFunctionReturn(PETSC_SUCCESS);
}
