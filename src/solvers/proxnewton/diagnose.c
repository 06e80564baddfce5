/* The verdicts that do not come from a line search. */
#include "core/protocol/protocol.h"
#include "proximal/verdicts/jump.h"
#include "proximal/verdicts/recession.h"
#include "solvers/proxnewton/newton.h"

/* With bounds no line goes far, so the test follows the steps in which the point has doubled without any gain. */
static PetscErrorCode FollowDoubling(ProxNewton *pn)
{
  SNES      snes = pn->prox->snes;
  PetscBool recedes;

  PetscFunctionBegin;
  pn->bounded.looked = snes->xnorm;
  PetscCall(VecAXPBY(pn->Jd, -1, 0, snes->vec_sol_update));
  PetscCall(VecWAXPY(pn->line.point, 1, snes->vec_sol_update, snes->vec_sol));
  PetscCall(ProxRecessionTest(pn->prox, NULL, pn->line.point, pn->Jd, PROX_EVIDENCE_ANY, &recedes));
  pn->receding |= recedes;
  if (recedes) pn->bounded.blocked = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The inner fluxes of a diffusion cancel in the sum of its rows. So along a constant the test asks whether the walls
   can carry the whole load, which the steps would take long to show. */
static PetscErrorCode BalanceTotal(ProxNewton *pn)
{
  SNES        snes = pn->prox->snes;
  PetscScalar total;
  PetscBool   recedes;

  PetscFunctionBegin;
  PetscCall(VecSum(snes->vec_func, &total));
  PetscCall(VecSet(pn->Jd, PetscCopysignReal(snes->xnorm, -total) / PetscSqrtReal(pn->model.unknowns)));
  PetscCall(ProxRecessionTest(pn->prox, NULL, NULL, pn->Jd, PROX_EVIDENCE_ANY, &recedes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxNewtonWatchRecession(ProxNewton *pn)
{
  Prox            prox      = pn->prox;
  SNES            snes      = prox->snes;
  const PetscBool diffusion = (PetscBool)(pn->metric.mat && prox->metric == SNES_PROX_METRIC_AUTO && pn->line.sign > 0);

  PetscFunctionBegin;
  if (!pn->watchdog.count && !pn->receding) pn->bounded.looked = snes->xnorm;
  if (prox->verdict) PetscFunctionReturn(PETSC_SUCCESS);
  if (prox->lower && snes->xnorm > 2 * pn->bounded.looked) PetscCall(FollowDoubling(pn));
  else if (diffusion && !prox->lower && 3 * pn->watchdog.count == PROX_PATIENCE) PetscCall(BalanceTotal(pn));
  else PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(
      ProxEvaluateUnchecked(prox, snes->vec_sol, pn->line.value)); /* for applications that keep F's by-products */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Looks for a verdict along the whole way from the start, returns to the best point, and looks for a jump there. */
PetscErrorCode ProxNewtonDiagnose(ProxNewton *pn)
{
  Prox            prox = pn->prox;
  SNES            snes = prox->snes;
  const PetscBool stuck =
      (PetscBool)(snes->reason == SNES_DIVERGED_MAX_IT || snes->reason == SNES_DIVERGED_LINE_SEARCH);
  PetscBool recedes;

  PetscFunctionBegin;
  if (stuck || snes->reason == SNES_DIVERGED_LINEAR_SOLVE || snes->reason == SNES_DIVERGED_JACOBIAN_DOMAIN) {
    PetscCall(ProxNewtonAllocate(pn, PETSC_FALSE));
    PetscCall(VecCopy(snes->vec_sol, pn->Jd));
    if (prox->start) PetscCall(VecAXPY(pn->Jd, -1, prox->start));
    if (!pn->line.nonmonotone && pn->line.sign > 0)
      PetscCall(ProxRecessionTest(prox, NULL, prox->start, pn->Jd, PROX_EVIDENCE_ANY, &recedes));
    if (prox->verdict == SNES_PROX_VERDICT_NO_ROOT) snes->reason = SNES_DIVERGED_LOCAL_MIN;
  }
  PetscCall(ProxBestRestore(prox, &pn->best));
  if (stuck && pn->backtracked && !prox->verdict && !prox->lower && snes->ops->converged == SNESConvergedDefault)
    PetscCall(ProxFindJump(prox, &pn->line));
  PetscFunctionReturn(PETSC_SUCCESS);
}
