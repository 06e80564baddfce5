#include "solvers/proxmult/noroot.h"
#include "core/bounds/bounds.h"
#include "proximal/verdicts/recession.h"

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

/* The bounds are in force for the test alone. */
PetscErrorCode ProxNoRootWatch(const ProxProblem *problem, ProxNoRoot *watch)
{
  Prox            prox  = problem->prox;
  SNES            snes  = prox->snes;
  const PetscBool level = (PetscBool)(snes->norm > LEVEL * watch->last);
  Vec             d     = snes->work[2];
  PetscBool       recedes;

  PetscFunctionBegin;
  watch->last = snes->norm;
  if (!watch->applies || !level) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPBY(d, -1, 0, snes->vec_sol_update));
  if (watch->bounded) PetscCall(ProxBoundsGet(snes, &prox->lower, &prox->upper));
  PetscCall(ProxRecessionTest(prox, NULL, snes->vec_sol, d, watch->bounded ? PROX_EVIDENCE_ANY : PROX_EVIDENCE_SHARP,
                              &recedes));
  if (watch->bounded) PetscCall(ProxBoundsRelease(prox));
  if (prox->verdict == SNES_PROX_VERDICT_NO_ROOT) snes->reason = SNES_DIVERGED_LOCAL_MIN;
  PetscFunctionReturn(PETSC_SUCCESS);
}
