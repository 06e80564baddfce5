/*
  The centre of the subproblem, and with it the guarantee. As a rule it follows the iterate. In safeguarded steps it
  stays, the iterate solves its subproblem by Armijo's rule, and only the corrections of proximal/accuracy/rules.h move
  it, until the residual next falls below its reference value. docs/methods/proxnewton.md has the argument.
*/
#include "proximal/accuracy/rules.h"
#include "solvers/proxnewton/newton.h"

enum { LOOSE_STEPS = 20 }; /* on one subproblem, after which mu no longer falls */

static const PetscReal CAP = 1e6; /* of mu over J's size: the proof needs some bound, and this one is never near */

PetscErrorCode ProxNewtonHoldCentre(ProxNewton *pn)
{
  PetscFunctionBegin;
  if (!pn->safeguarded || pn->centred) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxVecSave(pn->prox->snes->vec_sol, &pn->centre));
  pn->centred              = PETSC_TRUE;
  pn->inner                = 0;
  pn->regularisation.upper = CAP * PetscMax(pn->regularisation.mu, PetscMax(pn->model.size, pn->model.typical));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Correct(ProxNewton *pn)
{
  Prox      prox  = pn->prox;
  ProxTrial trial = {
      .c = pn->line.sign / pn->regularisation.mu, .d = pn->line.b, .v = prox->snes->vec_func, .s = pn->Jd};

  PetscFunctionBegin;
  PetscCall(VecWAXPY(trial.d, -1, pn->centre, prox->snes->vec_sol));
  PetscCall(ProxTrialMeasure(prox, &pn->metric, &trial));
  prox->step.move = ProxTrialJudge(prox, &trial, &prox->step.error);
  if (prox->step.move) PetscCall(VecAXPY(pn->centre, ProxTrialCorrection(prox, &trial, prox->step.move), trial.s));
  pn->inner                = prox->step.move ? 0 : pn->inner + 1;
  pn->regularisation.lower = pn->inner < LOOSE_STEPS ? 0 : pn->regularisation.mu;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Once F is known not to be monotone, the corrections prove nothing. */
PetscErrorCode ProxNewtonMoveCentre(ProxNewton *pn)
{
  Prox prox = pn->prox;

  PetscFunctionBegin;
  pn->safeguarded =
      (PetscBool)(!prox->lower && (ProxCIsGiven(prox) ||
                                   (pn->stage == PROX_STAGE_LAST && ProxNewtonStagnates(pn) && !pn->line.nonmonotone)));
  if (pn->centred && pn->safeguarded && pn->watchdog.count && pn->model.finite) PetscFunctionReturn(Correct(pn));
  pn->centred              = PETSC_FALSE;
  pn->regularisation.lower = 0;
  pn->regularisation.upper = PETSC_INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}
