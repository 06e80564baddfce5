/* The steps that newtonls takes, or with bounds vinewtonrsls: Newton's direction, and PETSc's own line search. */
#include "core/bounds/bounds.h"
#include "core/protocol/protocol.h"
#include "solvers/proxnewton/phases.h"

#include <petsc/private/linesearchimpl.h>

static PetscErrorCode Project(SNES snes, Vec x)
{
  return ProxClip(((ProxNewton *)snes->data)->prox, x);
}

static PetscErrorCode InactiveNorm(SNES snes, Vec F, Vec X, PetscReal *norm)
{
  Prox      prox = ((ProxNewton *)snes->data)->prox;
  ProxBox   box  = {.vectors = {X, F, NULL, prox->lower, prox->upper}};
  ProxSums  sums = {0};
  PetscReal sum  = 0;

  PetscFunctionBegin;
  PetscCall(ProxBoxAccess(&box, VecGetArrayRead));
  for (PetscInt i = 0; i < box.n; i++) sum += ProxBoxRoom(&box, i, -box.f[i]) > 0 ? PetscSqr(box.f[i]) : 0;
  PetscCall(ProxBoxRestore(&box));
  PetscCall(ProxSumsAddSquares(&sums, PetscObjectComm((PetscObject)snes), sum, norm));
  PetscCall(ProxSumsEnd(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateLineSearch(ProxNewton *pn)
{
  SNES snes = pn->prox->snes;

  PetscFunctionBegin;
  PetscCall(SNESLineSearchCreate(PetscObjectComm((PetscObject)snes), &pn->stock));
  PetscCall(SNESLineSearchSetSNES(pn->stock, snes));
  PetscCall(SNESLineSearchSetType(pn->stock, SNESLINESEARCHBT));
  if (!pn->prox->lower) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESLineSearchBTSetAlpha(pn->stock, 0));
  pn->stock->ops->viproject = Project; /* the setter's arguments differ between releases */
  pn->stock->ops->vinorm    = InactiveNorm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The point is PETSc's own, and d is recovered from it: some releases scale the direction by the length, and some not.
 */
static PetscErrorCode Backtrack(ProxNewton *pn)
{
  SNES                 snes  = pn->prox->snes;
  ProxLineSearch      *line  = &pn->line;
  PetscReal            fnorm = snes->norm;
  SNESLineSearchReason reason;

  PetscFunctionBegin;
  if (!pn->stock) PetscCall(CreateLineSearch(pn));
  if (pn->prox->lower) PetscCall(InactiveNorm(snes, snes->vec_func, snes->vec_sol, &fnorm));
  PetscCall(VecCopy(snes->vec_sol, line->point));
  PetscCall(VecCopy(snes->vec_func, line->value));
  PetscCall(VecScale(line->d, -1));
  PetscCall(ProxBoundsGuardBegin(pn->prox));
  PetscCall(SNESLineSearchApply(pn->stock, line->point, line->value, &fnorm, line->d));
  PetscCall(ProxBoundsGuardEnd(pn->prox));
  ProxDomainErrorFlag(snes) = PETSC_FALSE;
  PetscCall(SNESLineSearchGetReason(pn->stock, &reason));
  line->fnorm = PETSC_INFINITY;
  if (reason) PetscFunctionReturn(VecScale(line->d, -1));
  PetscCall(SNESLineSearchGetLambda(pn->stock, &line->t));
  PetscCall(VecWAXPY(line->d, -1, snes->vec_sol, line->point));
  PetscCall(VecScale(line->d, 1 / line->t));
  PetscCall(ProxLineSearchResidual(pn->prox, line, line->point, line->value, &line->fnorm));
  line->residual0 = snes->norm;
  line->residual  = line->fnorm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxNewtonFindStock(ProxNewton *pn, ProxStepStatus *status)
{
  PetscBool changed;

  PetscFunctionBegin;
  PetscCall(ProxForcingBegin(pn->prox, &pn->forcing));
  if (pn->prox->lower) PetscCall(ProxActiveHold(pn));
  PetscCall(ProxNewtonDirect(pn, &(ProxStepRule){0}, PETSC_FALSE, status));
  if (*status) PetscFunctionReturn(PETSC_SUCCESS);
  pn->prox->linear_error = PetscMin(pn->report.linear_residual, 1);
  pn->line.longest       = 1;
  pn->line.clipped       = (PetscBool)(pn->prox->lower != NULL);
  PetscCall(ProxPreCheck(pn->prox, pn->line.d, &changed));
  PetscCall(pn->stage == PROX_STAGE_STOCK ? Backtrack(pn) : ProxLineSearchBegin(pn->prox, &pn->line, pn->Jd));
  if (pn->line.fnorm < PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  *status = PROX_STEP_NO_DECREASE;
  PetscCall(ProxIsStationary(pn->prox, pn->report.length, &changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}
