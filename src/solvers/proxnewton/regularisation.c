/* The proximal term mu A. mu = 1/c follows Levenberg and Marquardt: it is 0 until there is trouble, and again once the
   trouble has passed. The metric A gives way to another at most twice in a stage. */
#include "proximal/metrics/laplacian.h"
#include "solvers/proxnewton/newton.h"

/* The least positive mu at first, times the number of unknowns. It changes a step by mu over J's least eigenvalue,
   which for a PDE in the plane is about 1/n of J's size. A smaller one would let rounding errors move y along a null
   space. */
static const PetscReal LEAST = 1e-9;

/* mu falls after a full step and rises after a short one. If F is not monotone a shift may do harm, and both are
   measured by the third number. */
static const PetscReal FULL_STEP = 0.7, SHORT_STEP = 0.3, TINY_STEP = 1e-3;

static const PetscReal OF_CURVATURE = 0.02; /* it rises to this part of the curvature that a short step has met */

/* It changes by the first factor as a rule, and by the second where that would take many steps. */
static const PetscReal FACTOR = 10, LEAP = 1e4;

PetscBool ProxNewtonIsHeldBack(const ProxNewton *pn)
{
  const PetscReal harmless = PetscMin(1 / LEAP, pn->reduction) * pn->line.residual0 / PetscSqr(FACTOR);

  return (PetscBool)(!pn->report.recedes && pn->report.shift_residual > PetscMax(pn->line.residual / FACTOR, harmless));
}

void ProxNewtonRegularise(ProxNewton *pn)
{
  ProxRegularisation   *r        = &pn->regularisation;
  const ProxStepReport *last     = &pn->report;
  const PetscBool       monotone = (PetscBool)!pn->line.nonmonotone;
  const PetscReal       unit     = pn->model.typical;
  PetscReal             mu       = r->mu;

  if (r->least == 0) r->least = LEAST / pn->model.unknowns;
  if (last->status == PROX_STEP_SINGULAR || (last->status == PROX_STEP_NO_DIRECTION && mu == 0)) r->singular++;
  else if (last->status == PROX_STEP_NO_DIRECTION)
    mu = PetscSqr(FACTOR) * PetscMax(PetscSqr(FACTOR) * mu, LEAST * unit);
  else if (last->status == PROX_STEP_NO_DECREASE)
    mu = PetscMax(PetscSqr(FACTOR) * mu, PetscMax(last->curvature, unit / LEAP / PetscSqr(FACTOR)));
  else if (last->t == 0) mu = last->keeps_mu ? mu : 0; /* nothing has been tried in this metric, or from this point */
  else if (last->t >= FULL_STEP && ProxNewtonIsHeldBack(pn)) {
    if (!ProxNewtonIsRegularised(pn)) r->least = PetscMax(r->least / LEAP, PETSC_MACHINE_EPSILON / LEAP);
    mu *= PetscClipInterval(last->model_error, 1 / LEAP, 1 / FACTOR);
  } else if (last->t >= (monotone ? FULL_STEP : TINY_STEP)) mu /= FACTOR;
  else if (last->t < SHORT_STEP) mu = PetscMax(mu, OF_CURVATURE * last->curvature / last->t);
  if (last->ksp_gave_up) mu = PetscMax(mu, PetscMax(2 * FACTOR * r->mu, last->curvature / FACTOR));

  /* That J was singular once may be the start's fault. */
  if (mu < r->least * unit)
    mu = last->status || last->ksp_gave_up || r->singular > 1 || pn->safeguarded || pn->receding ? r->least * unit : 0;
  mu = PetscClipInterval(mu, r->lower, r->upper);
  /* A power of two is added without rounding more often, and stays the same while J nearly does. */
  r->mu = mu > 0 ? PetscPowReal(2, PetscCeilReal(PetscLog2Real(mu))) : 0;
  if (ProxCIsGiven(pn->prox)) r->mu = 1 / ProxChooseC(pn->prox, 1 / PetscMax(r->mu, r->least * unit), &r->first_c);
}

/* What was measured in another metric says nothing. */
static void ForgetMeasures(ProxNewton *pn)
{
  pn->model.count = 0;
  pn->report      = (ProxStepReport){0};
  pn->agrees      = PETSC_FALSE;
  pn->line.scale = pn->line.row_scale = NULL;
}

PetscErrorCode ProxNewtonUseIdentity(ProxNewton *pn)
{
  ForgetMeasures(pn);
  return ProxMetricBegin(pn->prox, &pn->metric, SNES_PROX_METRIC_IDENTITY);
}

/* Where a diffusion degenerates, a diagonal shift lets each step be cut short by the steepest cell. A tiny
   first step from zero shows that at once: J has all but vanished there, as a differenced one does. */
PetscErrorCode ProxNewtonConsiderLaplacian(ProxNewton *pn)
{
  const PetscBool flat = (PetscBool)(pn->prox->snes->iter == 1 && !pn->prox->start && pn->report.t < TINY_STEP);

  PetscFunctionBegin;
  if (!flat && (3 * pn->report.t >= 1 || 3 * ++pn->short_steps != PROX_PATIENCE)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!pn->metric.scale || !pn->model.finite || pn->barrier_gradient || pn->receding || pn->safeguarded ||
      pn->line.nonmonotone)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxMetricTryLaplacian(pn->prox, &pn->metric, pn->model.P, NULL));
  if (pn->metric.mat) ForgetMeasures(pn);
  PetscFunctionReturn(PETSC_SUCCESS);
}
