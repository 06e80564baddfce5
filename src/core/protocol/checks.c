/* An application's line search checks. They see the step with PETSc's sign: the new point is x - Y. */
#include "core/protocol/protocol.h"

#include <petsc/private/linesearchimpl.h>

PetscErrorCode ProxPreCheck(Prox prox, Vec d, PetscBool *changed)
{
  SNES snes = prox->snes;

  PetscFunctionBegin;
  *changed = PETSC_FALSE;
  if (!snes->linesearch || !snes->linesearch->ops->precheck) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecScale(d, -1));
  PetscCall(SNESLineSearchPreCheck(snes->linesearch, snes->vec_sol, d, changed));
  PetscCall(VecScale(d, -1));
  PetscCall(ProxAnyRank(PetscObjectComm((PetscObject)snes), changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPostCheck(Prox prox, Vec d, Vec y, PetscBool *changed)
{
  SNES      snes = prox->snes;
  PetscBool point;

  PetscFunctionBegin;
  *changed = PETSC_FALSE;
  if (!snes->linesearch || !snes->linesearch->ops->postcheck) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecScale(d, -1));
  PetscCall(SNESLineSearchPostCheck(snes->linesearch, snes->vec_sol, d, y, changed, &point));
  PetscCall(VecScale(d, -1));
  PetscCall(ProxAnyRank(PetscObjectComm((PetscObject)snes), changed));
  PetscCall(ProxAnyRank(PetscObjectComm((PetscObject)snes), &point));
  if (point) PetscCall(VecWAXPY(d, -1, snes->vec_sol, y));
  else if (*changed) PetscCall(VecWAXPY(y, 1, d, snes->vec_sol));
  if (point) *changed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
