/* The ordinary choice of the step length. */
#include "solvers/proxnewton/newton.h"
#include "proximal/verdicts/recession.h"

static const PetscReal SINGULAR = 1e-13; /* J is, if it shrinks d to this part of its size */
static const PetscReal FLAT =
    0.01; /* phi is, if it changes by this part of itself; F is a gradient below its square in asymmetry */

/* A full step that divides the residual by this needs no search. A step that is so many times as long as the iterate is
   a leap. */
static const PetscReal FAR = 10;

static PetscBool HasGained(const ProxLineSearch *line)
{
  return (PetscBool)(FAR * line->residual <= line->residual0);
}

PetscErrorCode ProxNewtonProbe(ProxNewton *pn, Vec Jd, ProxStepStatus *status)
{
  ProxLineSearch *line   = &pn->line;
  ProxStepReport *report = &pn->report;

  PetscFunctionBegin;
  PetscCall(ProxLineSearchBegin(pn->prox, line, Jd));
  if (line->fnorm < PETSC_INFINITY && report->right_side > 0)
    report->model_error = line->model_error / report->right_side;
  *status = PROX_STEP_FOUND;
  if (pn->regularisation.mu == 0 && report->right_side < SINGULAR * pn->model.size * line->length && !HasGained(line))
    *status = PROX_STEP_SINGULAR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The verdict is about Euclid's norm, unless the user has chosen another. */
static PetscErrorCode TestRecession(ProxNewton *pn, ProxStepStatus *status)
{
  Prox            prox = pn->prox;
  const PetscBool ours =
      (PetscBool)(prox->metric == SNES_PROX_METRIC_AUTO && pn->metric.kind != SNES_PROX_METRIC_IDENTITY);

  PetscFunctionBegin;
  if (prox->lower || prox->verdict || pn->line.sign < 0 || pn->line.nonmonotone) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxRecessionTest(prox, &pn->metric, prox->snes->vec_sol, pn->line.d,
                              ours             ? PROX_EVIDENCE_NEVER
                              : pn->ksp_failed ? PROX_EVIDENCE_INEXACT
                                               : PROX_EVIDENCE_SHARP,
                              &pn->report.recedes));
  pn->receding |= pn->report.recedes;
  if (pn->report.recedes && ours) *status = PROX_STEP_RECEDES;
  /* A longer step would magnify what is left in d beside the direction of recession. Full steps make that fade. */
  if (pn->report.recedes) pn->line.longest = 1;
  PetscCall(ProxLineSearchTry(prox, &pn->line, PetscMin(pn->line.t, pn->line.longest)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rounding error in the large equations can hide all that the step does for the small ones. */
static PetscBool IsInRounding(const ProxNewton *pn)
{
  const ProxLineSearch *line = &pn->line;

  if (pn->safeguarded || pn->receding || pn->barrier_gradient || pn->regularisation.mu > 0 || line->length > line->size)
    return PETSC_FALSE;
  return (PetscBool)(FLAT * PetscMax(line->residual, line->residual0) <=
                     PETSC_MACHINE_EPSILON * pn->model.size * line->size);
}

/* phi does not see J's skew part, so unless that is small its root only serves to cut a step that has gone too far. */
static PetscBool HasRoot(const ProxNewton *pn)
{
  const ProxLineSearch *line = &pn->line;

  if (pn->safeguarded || line->nonmonotone || !(line->phi0 < 0)) return PETSC_FALSE;
  return (PetscBool)(pn->report.asymmetry <= 1 || (line->phi > 0 && 2 * line->merit > line->merit0));
}

/* Only |F| judges a step along which J is skew. If F is bounded, that lets it go so far that the way back is long. A
   field that starts at zero and is driven by another has a long way to go too, but its asymmetry is far above a skew
   J's. */
static PetscBool Leaps(const ProxNewton *pn)
{
  const ProxLineSearch *line = &pn->line;

  if (pn->safeguarded || pn->receding || line->nonmonotone || pn->prox->step.tries > 2 || line->size == 0)
    return PETSC_FALSE;
  return (PetscBool)(line->t * line->length > FAR * line->size && pn->report.asymmetry < 3);
}

PetscErrorCode ProxNewtonSearch(ProxNewton *pn, ProxStepStatus *status)
{
  Prox            prox  = pn->prox;
  ProxLineSearch *line  = &pn->line;
  PetscBool       found = PETSC_FALSE;

  PetscFunctionBegin;
  line->clipped = PETSC_FALSE;
  PetscCall(ProxNewtonProbe(pn, pn->Jd, status));
  /* What the least shift leaves may be F's limit. A smaller one would then send y beyond the reach of the test. */
  if (!*status && HasGained(line) && !ProxNewtonIsRegularised(pn) && ProxNewtonIsHeldBack(pn))
    PetscFunctionReturn(TestRecession(pn, status));
  if (*status || HasGained(line) || IsInRounding(pn)) PetscFunctionReturn(PETSC_SUCCESS);
  if (pn->receding || PetscAbsReal(line->phi - line->phi0 - line->t * line->phi_slope) < -FLAT * line->phi0)
    PetscCall(TestRecession(pn, status));
  if (*status || prox->verdict == SNES_PROX_VERDICT_NO_ROOT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxNewtonAsymmetry(pn));
  line->gradient = (PetscBool)(pn->report.asymmetry < PetscSqr(FLAT));
  if (HasRoot(pn)) PetscCall(ProxLineSearchFindRoot(prox, line, &found));
  if (found && line->phi < FLAT * line->phi0 && FLAT * line->t > 1 && !pn->receding)
    PetscCall(TestRecession(pn, status));
  if (found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxLineSearchBacktrack(prox, line, (PetscBool)!pn->safeguarded, &found));
  if (found && !Leaps(pn)) PetscFunctionReturn(PETSC_SUCCESS);
  if (found) pn->report.curvature = line->residual0 / (FAR * line->size);
  *status = PROX_STEP_NO_DECREASE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
