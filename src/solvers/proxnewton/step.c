/* One step: the tries for a point, and the move to it. */
#include "core/bounds/bounds.h"
#include "core/protocol/protocol.h"
#include "solvers/proxnewton/newton.h"

enum { MOST_TRIES = 10 };

/* A step agrees with its linear model if that has missed at most this part of the residual. The matrix is likely to
   change much after a step of twice this part of the iterate, unless the model has missed far less. */
static const PetscReal AGREEMENT = 0.1;

/* With no usable Jacobian anywhere near, a step against F may lead to where there is one. */
static PetscErrorCode SearchAlongResidual(ProxNewton *pn, ProxStepStatus *status)
{
  SNES            snes = pn->prox->snes;
  ProxLineSearch *line = &pn->line;
  PetscBool       found;

  PetscFunctionBegin;
  if (pn->prox->lower || pn->watchdog.count >= MOST_TRIES) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxNewtonAllocate(pn, PETSC_FALSE));
  *line = (ProxLineSearch){line->d,
                           line->point,
                           line->value,
                           .longest     = PETSC_INFINITY,
                           .sign        = line->sign,
                           .nonmonotone = line->nonmonotone};
  PetscCall(VecAXPBY(line->d, -line->sign * (snes->xnorm > 0 ? snes->xnorm : 1) / snes->norm, 0, snes->vec_func));
  PetscCall(ProxLineSearchBegin(pn->prox, line, NULL));
  PetscCall(ProxLineSearchFindRoot(pn->prox, line, &found));
  if (found && line->fnorm < PETSC_INFINITY) *status = PROX_STEP_FOUND;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's limit is 1 unless the application has chosen one, and the first failure is where this solver's work
   begins. */
static PetscErrorCode CheckFailures(SNES snes)
{
  PetscBool many = (PetscBool)(snes->maxLinearSolveFailures >= 0 &&
                               snes->numLinearSolveFailures >= PetscMax(snes->maxLinearSolveFailures, 1));

  PetscFunctionBegin;
  if (many && snes->maxLinearSolveFailures == 1) PetscCall(ProxOptionGiven(snes, "-snes_max_linear_solve_fail", &many));
  if (many) snes->reason = SNES_DIVERGED_LINEAR_SOLVE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the test of success may conclude from the direction. */
static void TellAccuracy(const ProxNewton *pn)
{
  const PetscBool newtons =
      (PetscBool)(pn->regularisation.mu == 0 && !pn->barrier_gradient && pn->report.linear_residual < AGREEMENT);

  /* Little progress is no sign of rounding under a shift or a barrier. */
  if (ProxNewtonIsRegularised(pn) || pn->barrier_gradient) pn->prox->stagnation_count = 0;
  pn->prox->strict |= pn->regularisation.mu > 0;
  pn->prox->linear_error  = PetscMin(pn->report.linear_residual, 1);
  pn->prox->newton_length = newtons ? pn->report.length : PETSC_INFINITY;
}

static PetscErrorCode Try(ProxNewton *pn, const ProxStepRule *rule, PetscBool retry, ProxStepStatus *status)
{
  PetscBool changed;

  PetscFunctionBegin;
  PetscCall(ProxNewtonDirect(pn, rule, retry, status));
  PetscCall(CheckFailures(pn->prox->snes));
  if (*status || pn->prox->snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  TellAccuracy(pn);
  pn->line.longest = PETSC_INFINITY;
  PetscCall(ProxPreCheck(pn->prox, pn->line.d, &changed));
  PetscCall(rule->search(pn, status));
  pn->report.status = *status;
  pn->backtracked |= *status || pn->line.t < 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not if d is lost in rounding; unless it is zero because a preconditioner has dropped the singular rows. */
static PetscBool MoreShiftMayHelp(const ProxNewton *pn, ProxStepStatus status)
{
  if (status == PROX_STEP_NO_DECREASE)
    return (PetscBool)(pn->line.length > PETSC_MACHINE_EPSILON * pn->line.size || pn->report.linear_residual == 1);
  if (status == PROX_STEP_NO_DIRECTION) return (PetscBool)(pn->regularisation.mu <= pn->model.typical);
  return (PetscBool)(status == PROX_STEP_SINGULAR);
}

/* A point from which no step gains anything may be a solution. That is asked once, before a shift shortens the step. */
PetscErrorCode ProxNewtonFind(ProxNewton *pn, const ProxStepRule *rule, ProxStepStatus *status)
{
  SNES      snes  = pn->prox->snes;
  PetscBool asked = PETSC_FALSE, solved;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < MOST_TRIES; k++) {
    PetscCall(Try(pn, rule, (PetscBool)(k > 0), status));
    if (*status == PROX_STEP_NO_DECREASE && !asked) PetscCall(ProxIsStationary(pn->prox, pn->report.length, &solved));
    asked |= *status == PROX_STEP_NO_DECREASE;
    if (snes->reason) *status = PROX_STEP_ENDED;
    if (*status == PROX_STEP_NO_JACOBIAN) PetscFunctionReturn(SearchAlongResidual(pn, status));
    if (*status == PROX_STEP_RECEDES) PetscCall(ProxNewtonUseIdentity(pn));
    else if (!MoreShiftMayHelp(pn, *status) || (k && ProxCIsGiven(pn->prox))) break;
    if (*status == PROX_STEP_NO_DECREASE) ProxForcingTighten(&pn->forcing);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The application's check may change the point. Sets the reason if F is not finite there. */
static PetscErrorCode PostCheck(ProxNewton *pn, PetscBool *changed)
{
  Prox            prox = pn->prox;
  ProxLineSearch *line = &pn->line;

  PetscFunctionBegin;
  PetscCall(prox->lower ? VecWAXPY(line->d, -1, prox->snes->vec_sol, line->point) : VecScale(line->d, line->t));
  PetscCall(ProxPostCheck(prox, line->d, line->point, changed));
  if (!*changed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxClip(prox, line->point));
  PetscCall(ProxEvaluate(prox, line->point, line->value, &line->fnorm));
  PetscCall(ProxLineSearchResidual(prox, line, line->point, line->value, &line->residual));
  if (line->fnorm == PETSC_INFINITY) prox->snes->reason = SNES_DIVERGED_FUNCTION_NANORINF;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Describe(const ProxNewton *pn, SNESProxStep *step)
{
  step->c        = !pn->model.finite ? 0 : pn->regularisation.mu > 0 ? 1 / pn->regularisation.mu : INFINITY;
  step->length   = pn->line.t;
  step->move     = SNES_PROX_MOVE_POINT;
  step->y        = pn->prox->snes->vec_sol;
  step->v        = pn->prox->snes->vec_func;
  step->metric   = pn->metric.mat;
  step->diagonal = pn->metric.diagonal;
  step->interior = (PetscBool)(pn->barrier_gradient != NULL);
}

PetscErrorCode ProxNewtonTake(ProxNewton *pn)
{
  Prox            prox   = pn->prox;
  ProxLineSearch *line   = &pn->line;
  ProxStepReport *report = &pn->report;
  const PetscBool full   = (PetscBool)(line->t == 1 && report->model_error <= AGREEMENT && pn->model.finite);
  const PetscReal left   = report->model_error + report->shift_residual / line->residual0;
  PetscBool       changed;

  PetscFunctionBegin;
  PetscCall(PostCheck(pn, &changed));
  if (prox->snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  if (!(line->fnorm < pn->best.norm)) PetscCall(ProxBestLeave(prox, &pn->best));
  PetscCall(VecCopy(line->point, prox->snes->vec_sol));
  PetscCall(VecCopy(line->value, prox->snes->vec_func));
  PetscCall(ProxBestOffer(prox, &pn->best, line->fnorm));
  Describe(pn, &prox->step);

  report->status = PROX_STEP_FOUND;
  report->t      = pn->model.finite ? line->t / PetscMin(line->longest, 1) : 0;
  /* A KSP may converge in its own norm on a singular J, and leave more than it was given. */
  report->ksp_gave_up |= report->linear_residual > 1 && 2 * line->residual > line->residual0;
  pn->reduction *= line->residual / line->residual0;
  pn->renew  = (PetscBool)(!full || (line->length > 2 * AGREEMENT * line->size && left > 2 * PetscSqr(AGREEMENT)));
  pn->agrees = (PetscBool)(full && !pn->model.perturbed && !prox->lower && pn->regularisation.mu == 0 && !changed);
  pn->always_agreed &= pn->agrees;
  ProxForcingUpdate(prox, &pn->forcing, line, report->t, report->model_error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxNewtonGoTo(ProxNewton *pn, Vec point)
{
  SNES snes = pn->prox->snes;

  PetscFunctionBegin;
  PetscCall(ProxBestLeave(pn->prox, &pn->best));
  PetscCall(point ? VecCopy(point, snes->vec_sol) : VecZeroEntries(snes->vec_sol));
  PetscCall(ProxEvaluate(pn->prox, snes->vec_sol, snes->vec_func, &snes->norm));
  PetscCall(VecNorm(snes->vec_sol, NORM_2, &snes->xnorm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
