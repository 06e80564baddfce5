#include "core/bounds/bounds.h"

#include <petscdm.h>

static PetscErrorCode CopyBound(SNES snes, Vec given, Vec bound)
{
  PetscLayout ours, theirs;
  PetscBool   same;

  PetscFunctionBegin;
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLayout(bound, &ours));
  PetscCall(VecGetLayout(given, &theirs));
  PetscCall(PetscLayoutCompare(ours, theirs, &same));
  PetscCheck(same, PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_SIZ,
             "The bounds have %" PetscInt_FMT " entries, but must be laid out like the %" PetscInt_FMT
             " unknowns; call SNESVISetVariableBounds() again",
             theirs->N, ours->N);
  PetscCall(VecCopy(given, bound));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings every infinity to PETSc's, and tells whether any bound is finite. */
static PetscErrorCode Check(Vec lower, Vec upper, PetscBool *any)
{
  MPI_Comm     comm = PetscObjectComm((PetscObject)lower);
  PetscInt     first, end, bad = PETSC_MAX_INT;
  PetscReal    values[2] = {0};
  PetscScalar *l, *u;

  PetscFunctionBegin;
  *any = PETSC_FALSE;
  PetscCall(VecGetOwnershipRange(lower, &first, &end));
  PetscCall(VecGetArray(lower, &l));
  PetscCall(VecGetArray(upper, &u));
  for (PetscInt i = end - first - 1; i >= 0; i--) {
    if (!(l[i] <= u[i] && l[i] < PETSC_INFINITY && u[i] > PETSC_NINFINITY)) bad = first + i;
    if (l[i] < PETSC_NINFINITY) l[i] = PETSC_NINFINITY;
    if (u[i] > PETSC_INFINITY) u[i] = PETSC_INFINITY;
    if (l[i] > PETSC_NINFINITY || u[i] < PETSC_INFINITY) *any = PETSC_TRUE;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &bad, 1, MPIU_INT, MPI_MIN, comm));
  if (bad >= first && bad < end) {
    values[0] = l[bad - first];
    values[1] = u[bad - first];
  }
  PetscCall(VecRestoreArray(lower, &l));
  PetscCall(VecRestoreArray(upper, &u));
  if (bad < PETSC_MAX_INT) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, 2, MPIU_REAL, MPIU_SUM, comm));
  PetscCheck(bad == PETSC_MAX_INT, comm, PETSC_ERR_ARG_WRONG,
             "No number lies between the lower bound %g and the upper bound %g at index %" PetscInt_FMT
             "; an open side is PETSC_NINFINITY or PETSC_INFINITY",
             (double)values[0], (double)values[1], bad);
  PetscCall(ProxAnyRank(comm, any));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxBoundsGet(SNES snes, Vec *lower, Vec *upper)
{
  const PetscBool vectors = snes->xl || snes->xu ? PETSC_TRUE : PETSC_FALSE;
  PetscBool       on_dm, any;

  PetscFunctionBegin;
  *lower = *upper = NULL;
  PetscCall(DMHasVariableBounds(snes->dm, &on_dm));
  if (!vectors && !snes->ops->computevariablebounds && !on_dm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(snes->vec_sol, lower));
  PetscCall(VecDuplicate(snes->vec_sol, upper));
  PetscCall(VecSet(*lower, PETSC_NINFINITY));
  PetscCall(VecSet(*upper, PETSC_INFINITY));
  PetscCall(CopyBound(snes, snes->xl, *lower));
  PetscCall(CopyBound(snes, snes->xu, *upper));
  if (!vectors && snes->ops->computevariablebounds) PetscUseTypeMethod(snes, computevariablebounds, *lower, *upper);
  else if (!vectors) PetscCall(DMComputeVariableBounds(snes->dm, *lower, *upper));
  PetscCall(Check(*lower, *upper, &any));
  if (!any) PetscCall(VecDestroy(lower));
  if (!any) PetscCall(VecDestroy(upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxBoundsRelease(Prox prox)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&prox->lower));
  PetscCall(VecDestroy(&prox->upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxBoundsEnforce(Prox prox)
{
  PetscFunctionBegin;
  PetscCall(ProxBoundsRelease(prox));
  PetscCall(ProxBoundsGet(prox->snes, &prox->lower, &prox->upper));
  PetscCheck(
      !prox->lower || !prox->snes->npc || prox->snes->npcside != PC_LEFT, PetscObjectComm((PetscObject)prox->snes),
      PETSC_ERR_SUP,
      "A left nonlinear preconditioner changes the function whose sign the bounds rest on; use -snes_npc_side right");
  if (prox->lower) prox->snes->vec_func_init_set = PETSC_FALSE;
  PetscCall(ProxClip(prox, prox->snes->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not every type of vector has VecPointwiseMin(). A NaN in y stays one. */
static PetscErrorCode Limit(Vec X, PetscReal sign, Vec Y)
{
  const PetscScalar *x;
  PetscScalar       *y;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(Y, &n));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArray(Y, &y));
  for (PetscInt i = 0; i < n; i++) y[i] = sign * x[i] < sign * y[i] ? x[i] : y[i];
  PetscCall(VecRestoreArray(Y, &y));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxClip(Prox prox, Vec x)
{
  PetscFunctionBegin;
  if (!prox->lower) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Limit(prox->lower, -1, x));
  PetscCall(Limit(prox->upper, 1, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxNaturalResiduals(Prox prox, Vec D, Vec x, Vec f, Vec r)
{
  const Vec          vectors[] = {x, prox->lower, prox->upper};
  const PetscScalar *a[3];
  PetscScalar       *values;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(D ? VecPointwiseDivide(r, f, D) : VecCopy(f, r));
  PetscCall(VecGetLocalSize(r, &n));
  PetscCall(VecGetArray(r, &values));
  for (int k = 0; k < 3; k++) PetscCall(VecGetArrayRead(vectors[k], &a[k]));
  for (PetscInt i = 0; i < n; i++) values[i] = ProxNaturalResidual(a[0][i], values[i], a[1][i], a[2][i]);
  for (int k = 0; k < 3; k++) PetscCall(VecRestoreArrayRead(vectors[k], &a[k]));
  PetscCall(VecRestoreArray(r, &values));
  if (D) PetscCall(VecPointwiseMult(r, D, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSumsNaturalNorm(Prox prox, ProxSums *sums, Vec scale, Vec X, Vec F, PetscReal *norm)
{
  const Vec          vectors[] = {X, F, prox->lower, prox->upper, scale};
  const int          count     = scale ? 5 : 4;
  const PetscScalar *a[5];
  PetscInt           n;
  PetscReal          sum = 0;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X, &n));
  for (int k = 0; k < count; k++) PetscCall(VecGetArrayRead(vectors[k], &a[k]));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal f = a[1][i], unit = scale ? a[4][i] : 1;
    const PetscReal residual = ProxNaturalResidual(a[0][i], unit * unit * f, a[2][i], a[3][i]) / unit;

    sum += PetscAbsReal(f) < PETSC_INFINITY ? PetscSqr(residual) : INFINITY;
  }
  for (int k = 0; k < count; k++) PetscCall(VecRestoreArrayRead(vectors[k], &a[k]));
  PetscCall(ProxSumsAddSquares(sums, PetscObjectComm((PetscObject)X), sum, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxNaturalNorm(Prox prox, Vec scale, Vec x, Vec f, PetscReal *norm)
{
  ProxSums sums = {0};

  PetscFunctionBegin;
  PetscCall(ProxSumsNaturalNorm(prox, &sums, scale, x, f, norm));
  PetscCall(ProxSumsEnd(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESProxGetBoundMultipliers(SNES snes, Vec multipliers)
{
  Prox prox;

  PetscFunctionBegin;
  PetscCall(ProxGet(snes, &prox));
  PetscValidHeaderSpecific(multipliers, VEC_CLASSID, 2);
  PetscCheck(snes->vec_sol && snes->vec_func && snes->setupcalled, PetscObjectComm((PetscObject)snes),
             PETSC_ERR_ARG_WRONGSTATE, "There are no multipliers yet; call SNESSolve() first");
  PetscCall(VecZeroEntries(multipliers));
  PetscTryMethod(snes, "SNESProxGetBoundMultipliers_C", (SNES, Vec), (snes, multipliers));
  if (!prox->lower) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxNaturalResiduals(prox, NULL, snes->vec_sol, snes->vec_func, multipliers));
  PetscCall(VecAYPX(multipliers, -1, snes->vec_func));
  PetscFunctionReturn(PETSC_SUCCESS);
}
