#include "solvers/proxnewton/restart.h"
#include "host/protocol.h"

/* An attempt is stuck after so many steps that have not brought its residual below this part of the mark. */
static const struct {
  PetscInt  steps;
  PetscReal gain;
} PATIENCE[] = {[PROX_ATTEMPT_FIRST]        = {20, 0.5},
                [PROX_ATTEMPT_BACKTRACKING] = {20, 0.9},
                [PROX_ATTEMPT_IDENTITY]     = {20, 0.5},
                [PROX_ATTEMPT_UNDAMPED]     = {40, 0.5}};

PetscErrorCode ProxRestartBegin(Prox prox, ProxRestart *restart)
{
  SNES snes = prox->snes;

  PetscFunctionBegin;
  *restart = (ProxRestart){.mark = 1, .start = restart->start, .linesearch = restart->linesearch};
  if (!restart->start) PetscCall(VecDuplicate(snes->vec_sol, &restart->start));
  PetscCall(VecCopy(snes->vec_sol, restart->start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxRestartReset(ProxRestart *restart)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&restart->start));
  PetscCall(SNESLineSearchDestroy(&restart->linesearch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Search(Prox prox, SNESLineSearch linesearch, ProxRay *ray)
{
  SNES                 snes  = prox->snes;
  Vec                  Y     = snes->work[0];
  PetscReal            fnorm = snes->norm;
  SNESLineSearchReason reason;

  PetscFunctionBegin;
  PetscCall(VecCopy(snes->vec_sol, ray->point));
  PetscCall(VecCopy(snes->vec_func, ray->value));
  PetscCall(VecAXPBY(Y, -1, 0, ray->d));
  PetscCall(SNESLineSearchApply(linesearch, ray->point, ray->value, &fnorm, Y));
  ProxDomainErrorFlag(snes) = PETSC_FALSE;
  PetscCall(SNESLineSearchGetReason(linesearch, &reason));
  PetscCall(SNESLineSearchGetLambda(linesearch, &ray->t));
  PetscCall(SNESLineSearchGetNorms(linesearch, NULL, &ray->fnorm, NULL));
  if (reason || !(ray->fnorm < PETSC_INFINITY)) ray->t = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxRestartStep(Prox prox, ProxRestart *restart, ProxDescent *descent)
{
  ProxRay  *ray = &descent->ray;
  PetscBool found, changed;

  PetscFunctionBegin;
  prox->step.tries++;
  descent->weight = (ProxWeight){
      .regularization = descent->weight.regularization, .cap = PETSC_INFINITY, .reduction = descent->weight.reduction};
  PetscCall(ProxForcingBegin(prox, &descent->forcing));
  PetscCall(ProxDescentDirect(prox, descent, NULL, PETSC_FALSE, &found));
  ray->t       = 0;
  ray->longest = PETSC_INFINITY;
  if (found) PetscCall(ProxPreCheck(prox, ray->d, &changed));
  if (found)
    PetscCall(restart->attempt == PROX_ATTEMPT_UNDAMPED ? ProxRayBegin(prox, ray)
                                                        : Search(prox, restart->linesearch, ray));
  if (ray->t == 0 || ray->fnorm == PETSC_INFINITY) prox->snes->reason = SNES_DIVERGED_LINE_SEARCH;
  else PetscCall(ProxDescentTake(prox, descent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Next(Prox prox, ProxRestart *restart, ProxDescent *descent)
{
  SNES snes = prox->snes;

  PetscFunctionBegin;
  restart->attempt++;
  restart->mark = 1;
  restart->idle = 0;
  PetscCall(
      PetscInfo(snes, "F is not monotone, and the steps are stuck: beginning attempt %d\n", restart->attempt + 1));
  if (!restart->linesearch) {
    PetscCall(SNESLineSearchCreate(PetscObjectComm((PetscObject)snes), &restart->linesearch));
    PetscCall(SNESLineSearchSetSNES(restart->linesearch, snes));
    PetscCall(SNESLineSearchSetType(restart->linesearch, SNESLINESEARCHBT));
  }
  snes->reason = SNES_CONVERGED_ITERATING;
  PetscCall(ProxBestLeave(prox, &descent->best));
  PetscCall(
      ProxBestRestore(prox, restart->attempt == PROX_ATTEMPT_LAST ? &descent->best : &(ProxBest){.x = restart->start}));
  PetscCall(ProxDescentRestart(prox, descent, restart->attempt == PROX_ATTEMPT_LAST ? PETSC_FALSE : PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxRestartIfStuck(Prox prox, ProxRestart *restart, ProxDescent *descent, PetscBool *restarted)
{
  SNES snes = prox->snes;

  PetscFunctionBegin;
  *restarted = PETSC_FALSE;
  if (restart->attempt == PROX_ATTEMPT_LAST || (snes->reason && snes->reason != SNES_DIVERGED_LINE_SEARCH))
    PetscFunctionReturn(PETSC_SUCCESS);
  restart->idle = descent->weight.reduction <= PATIENCE[restart->attempt].gain * restart->mark ? 0 : restart->idle + 1;
  if (!restart->idle) restart->mark = descent->weight.reduction;
  if (descent->ray.nonmonotone && !snes->npc && !snes->ops->update && !prox->lower && !ProxCIsGiven(prox) &&
      !ProxIsSmoother(snes))
    restart->allowed = PETSC_TRUE;
  /* What has met the tolerance is at rounding's level, and not in a local minimum. */
  if (!restart->allowed || descent->best.norm <= snes->ttol ||
      (!snes->reason && restart->idle < PATIENCE[restart->attempt].steps))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Next(prox, restart, descent));
  *restarted = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
