#include "core/stopping/best.h"
#include "core/evaluation/evaluate.h"

PetscErrorCode ProxBestLeave(Prox prox, ProxBest *best)
{
  PetscFunctionBegin;
  if (!best->current) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxVecSave(prox->snes->vec_sol, &best->x));
  best->current = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxBestOffer(Prox prox, ProxBest *best, PetscReal fnorm)
{
  PetscFunctionBegin;
  if (!(fnorm < best->norm)) PetscFunctionReturn(PETSC_SUCCESS);
  best->norm    = fnorm;
  best->current = PETSC_TRUE;
  if (!best->lazy) PetscCall(ProxBestLeave(prox, best));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxBestRestore(Prox prox, const ProxBest *best)
{
  SNES snes = prox->snes;

  PetscFunctionBegin;
  if (best->norm == PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  if (!best->current) PetscCall(VecCopy(best->x, snes->vec_sol));
  PetscCall(ProxEvaluate(prox, snes->vec_sol, snes->vec_func, &snes->norm));
  PetscCall(VecNorm(snes->vec_sol, NORM_2, &snes->xnorm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
