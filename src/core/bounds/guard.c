/* Keeps the finite differences of -snes_mf, -snes_fd and colouring within the bounds. */
#include "core/bounds/bounds.h"

typedef struct {
  PetscErrorCode (*function)(SNES, Vec, Vec, void *); /* the application's, while it is guarded */
  Vec *reflected;
} Guard;

PROX_STATIC_STATE(GuardGet, Guard, 0)

/* Splits the step to x in two: ahead gets the entries that stay within the bounds, and behind the others, reversed. */
static PetscErrorCode Reflect(Prox prox, Vec X, Vec ahead, Vec behind, PetscBool *outside)
{
  const Vec          vectors[] = {X, prox->snes->vec_sol, prox->lower, prox->upper};
  const PetscScalar *a[4];
  PetscScalar       *forward, *backward;
  PetscInt           n;

  PetscFunctionBegin;
  *outside = PETSC_FALSE;
  PetscCall(VecGetLocalSize(X, &n));
  for (int k = 0; k < 4; k++) PetscCall(VecGetArrayRead(vectors[k], &a[k]));
  PetscCall(VecGetArrayWrite(ahead, &forward));
  PetscCall(VecGetArrayWrite(behind, &backward));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal x = a[0][i], base = a[1][i];
    const PetscBool out = x < a[2][i] || x > a[3][i] ? PETSC_TRUE : PETSC_FALSE;

    forward[i]  = out ? base : x;
    backward[i] = out ? PetscClipInterval(base - (x - base), a[2][i], a[3][i]) : base;
    *outside |= out;
  }
  PetscCall(VecRestoreArrayWrite(ahead, &forward));
  PetscCall(VecRestoreArrayWrite(behind, &backward));
  for (int k = 0; k < 4; k++) PetscCall(VecRestoreArrayRead(vectors[k], &a[k]));
  PetscCall(ProxAnyRank(PetscObjectComm((PetscObject)X), outside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Outside the bounds F(y + a + b) is replaced by F(y + a) + F(y) - F(y - b), which has the same derivative. */
static PetscErrorCode Guarded(SNES snes, Vec x, Vec f, void *context)
{
  Prox      prox;
  Guard    *guard;
  PetscInt  N, unknowns;
  PetscBool outside = PETSC_FALSE;
  Vec       ahead = NULL, behind = NULL;

  PetscFunctionBegin;
  PetscCall(ProxGet(snes, &prox));
  PetscCall(GuardGet(snes, &guard));
  PetscCall(VecGetSize(x, &N));
  PetscCall(VecGetSize(snes->vec_sol, &unknowns));
  if (N == unknowns) { /* multigrid's levels come here too */
    if (!guard->reflected) PetscCall(VecDuplicateVecs(snes->vec_sol, 2, &guard->reflected));
    ahead  = guard->reflected[0];
    behind = guard->reflected[1];
    PetscCall(Reflect(prox, x, ahead, behind, &outside));
  }
  PetscCall(guard->function(snes, outside ? behind : x, f, context));
  if (!outside) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(guard->function(snes, ahead, behind, context));
  PetscCall(VecAXPBYPCZ(f, 1, 1, -1, behind, snes->vec_func));
  if (snes->vec_rhs) PetscCall(VecAXPY(f, 1, snes->vec_rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxBoundsGuardBegin(Prox prox)
{
  DMSNES callbacks;
  Guard *guard;

  PetscFunctionBegin;
  if (!prox->lower) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GuardGet(prox->snes, &guard));
  PetscCall(DMGetDMSNES(prox->snes->dm, &callbacks));
  if (callbacks->ops->computefunction == Guarded) PetscFunctionReturn(PETSC_SUCCESS);
  guard->function                 = callbacks->ops->computefunction;
  callbacks->ops->computefunction = Guarded;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxBoundsGuardEnd(Prox prox)
{
  DMSNES callbacks;
  Guard *guard;

  PetscFunctionBegin;
  if (!prox->lower) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GuardGet(prox->snes, &guard));
  PetscCall(DMGetDMSNES(prox->snes->dm, &callbacks));
  PetscCall(VecDestroyVecs(2, &guard->reflected));
  if (callbacks->ops->computefunction == Guarded) callbacks->ops->computefunction = guard->function;
  PetscFunctionReturn(PETSC_SUCCESS);
}
