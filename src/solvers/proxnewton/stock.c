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

/* Leaves the length that PETSc chooses as the line's longest, or else 0. It may shorten d. */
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
  PetscCall(VecScale(line->d, -1));
  ProxDomainErrorFlag(snes) = PETSC_FALSE;
  PetscCall(SNESLineSearchGetReason(pn->stock, &reason));
  PetscCall(SNESLineSearchGetLambda(pn->stock, &line->longest));
  if (reason) line->longest = 0;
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
  if (pn->stage == PROX_STAGE_STOCK) PetscCall(Backtrack(pn));
  if (pn->line.longest > 0) PetscCall(ProxLineSearchBegin(pn->prox, &pn->line, pn->Jd));
  if (pn->line.longest > 0 && pn->line.fnorm < PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  *status = PROX_STEP_NO_DECREASE;
  PetscCall(ProxIsStationary(pn->prox, pn->report.length, &changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}
