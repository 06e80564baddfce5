#include "solvers/proxmult/noroot.h"
#include "host/bounds.h"
#include "proximal/runaway.h"

/* Without a root the residual levels off, and keeps this part of itself in a step. */
static const PetscReal LEVEL = 0.9;

PetscErrorCode ProxNoRootBegin(const ProxProblem *problem, ProxNoRoot *watch)
{
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(MatGetSize(problem->A, &rows, NULL));
  *watch = (ProxNoRoot){.applies = (PetscBool)(!rows && !problem->qp), .last = problem->prox->snes->norm};
  for (PetscInt i = 0; i < problem->n; i++)
    if (!isinf(problem->lower[i]) || !isinf(problem->upper[i])) watch->bounded = PETSC_TRUE;
  if (watch->applies) PetscCall(ProxAnyRank(problem->comm, &watch->bounded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The bounds are in force for the look alone. */
static PetscErrorCode LookWithinBounds(Prox prox, ProxEscape *escape, ProxRay *ray)
{
  PetscBool going;

  PetscFunctionBegin;
  PetscCall(ProxBoundsGet(prox->snes, &prox->lower, &prox->upper));
  if (prox->lower) PetscCall(ProxEscapeWatch(prox, escape, ray, NULL, &going));
  PetscCall(ProxBoundsRelease(prox));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxNoRootWatch(const ProxProblem *problem, ProxNoRoot *watch)
{
  Prox            prox  = problem->prox;
  SNES            snes  = prox->snes;
  const PetscBool level = (PetscBool)(snes->norm > LEVEL * watch->last);
  ProxRay         ray   = {.d       = snes->work[2],
                           .point   = problem->xwork[0],
                           .value   = problem->xwork[1],
                           .longest = PETSC_INFINITY,
                           .sense   = 1};
  PetscReal       reach;

  PetscFunctionBegin;
  watch->last = snes->norm;
  if (!watch->applies || !level) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPBY(ray.d, -1, 0, snes->vec_sol_update));
  if (watch->bounded) PetscCall(LookWithinBounds(prox, &watch->escape, &ray));
  else {
    PetscCall(ProxRayBegin(prox, &ray));
    PetscCall(ProxRunaway(prox, &(ProxMetric){0}, &ray, &reach));
  }
  if (prox->verdict == SNES_PROX_VERDICT_NO_ROOT) snes->reason = SNES_DIVERGED_LOCAL_MIN;
  PetscFunctionReturn(PETSC_SUCCESS);
}
