/*
  Whether a success is one. PETSc's default test trusts the first residual as a scale, and takes a small step for
  convergence. Here both must be backed by a backward error: |F(x)| has to be less than the change in F when every
  unknown changes by a small fraction of itself.
*/
#include "petsc/protocol.h"
#include "petsc/bounds.h"

static const PetscReal ROUNDING = 1000 * PETSC_MACHINE_EPSILON;

PetscErrorCode ProxBackwardErrorBelow(Prox prox, PetscReal size, PetscBool *below)
{
  SNES         snes  = prox->snes;
  Vec          point = snes->work[0], value = snes->work[1];
  PetscInt     first, end, N;
  PetscReal    least, change;
  PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(point, &first, &end));
  PetscCall(VecGetSize(point, &N));
  /* A root at zero has no scale of its own, and takes a fraction of the start's. */
  least = size * prox->first_xnorm / PetscSqrtReal(N);
  PetscCall(VecCopy(snes->vec_sol, point));
  PetscCall(VecGetArray(point, &x));
  for (PetscInt i = 0; i < end - first; i++) x[i] += size * ProxSign(first + i) * PetscMax(PetscAbsScalar(x[i]), least);
  PetscCall(VecRestoreArray(point, &x));
  PetscCall(ProxClip(prox, point));
  PetscCall(ProxEvaluate(prox, point, value, &change));
  if (prox->lower) change -= snes->norm; /* F may change at will where a bound holds */
  else if (change < PETSC_INFINITY) {
    PetscCall(VecAXPY(value, -1, snes->vec_func));
    PetscCall(VecNorm(value, NORM_2, &change));
  }
  *below = snes->norm <= change ? PETSC_TRUE : PETSC_FALSE;
  /* Hosts keep by-products of the last evaluation, and expect those of the solution. */
  PetscCall(ProxEvaluate(prox, snes->vec_sol, value, &change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Far enough out any residual is rounding error, so a point that has run away without gain proves nothing. */
static PetscErrorCode ConfirmStep(Prox prox, PetscReal size, PetscBool *confirmed)
{
  SNES snes = prox->snes;

  PetscFunctionBegin;
  *confirmed = PETSC_FALSE;
  if (!prox->opaque && (snes->xnorm <= 2 * prox->first_xnorm || snes->norm <= 1e-2 * prox->first_fnorm))
    PetscCall(ProxBackwardErrorBelow(prox, size, confirmed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first look is lenient, so that an ordinary solve stops where PETSc's own solvers would. */
static PetscErrorCode ConfirmReduction(Prox prox, PetscReal last_fnorm, PetscBool *confirmed)
{
  SNES      snes = prox->snes;
  PetscReal size = PetscMax(snes->rtol, ROUNDING);

  PetscFunctionBegin;
  if (!prox->doubted) size = PetscMax(size, PetscMin(100 * size, 1e-4));
  /* Large equations can hide small ones from any norm of F, but not from the steps. */
  *confirmed = snes->ynorm * snes->norm <= PetscMax(size, 1e-4) * (snes->xnorm + 1e-3 * prox->first_xnorm) * last_fnorm
                   ? PETSC_TRUE
                   : PETSC_FALSE;
  if (!*confirmed) PetscFunctionReturn(PETSC_SUCCESS);
  /* A short last step has measured a slope of F already. */
  *confirmed =
      snes->ynorm <= 1e-2 * snes->xnorm && snes->norm * snes->ynorm < size * snes->xnorm * (last_fnorm - snes->norm)
          ? PETSC_TRUE
          : PETSC_FALSE;
  if (!*confirmed) PetscCall(ProxBackwardErrorBelow(prox, size, confirmed));
  if (!*confirmed) prox->doubted = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxConfirm(Prox prox, PetscReal last_fnorm)
{
  SNES      snes      = prox->snes;
  PetscBool confirmed = PETSC_TRUE;

  PetscFunctionBegin;
  if (snes->norm == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (snes->reason == SNES_CONVERGED_SNORM_RELATIVE && snes->ynorm < snes->stol * snes->xnorm) {
    if (snes->norm < 0.5 * last_fnorm) confirmed = PETSC_FALSE; /* rounding has not stopped it yet */
    else PetscCall(ConfirmStep(prox, ROUNDING, &confirmed));
  }
  if (snes->reason == SNES_CONVERGED_FNORM_RELATIVE && prox->confirm && !prox->opaque &&
      snes->ops->converged == SNESConvergedDefault)
    PetscCall(ConfirmReduction(prox, last_fnorm, &confirmed));
  if (confirmed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(
      PetscInfo(snes, "Going on in spite of %s: the backward error is large\n", SNESConvergedReasons[snes->reason]));
  snes->reason = SNES_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxStall(Prox prox, PetscReal length, SNESConvergedReason reason)
{
  SNES      snes      = prox->snes;
  PetscBool confirmed = PETSC_FALSE;

  PetscFunctionBegin;
  snes->reason = reason;
  if (ProxIsSmoother(snes))
    snes->reason = snes->ops->converged == SNESConvergedSkip ? SNES_CONVERGED_ITS : SNES_DIVERGED_MAX_IT;
  else if (snes->ops->converged == SNESConvergedDefault && !prox->opaque && snes->norm <= snes->ttol) {
    PetscCall(ProxBackwardErrorBelow(prox, PetscMax(snes->rtol, 1e-4), &confirmed));
    if (confirmed) snes->reason = SNES_CONVERGED_FNORM_RELATIVE;
  } else if (length < snes->stol * snes->xnorm) {
    PetscCall(ConfirmStep(prox, PetscMin(snes->stol, PETSC_SQRT_MACHINE_EPSILON), &confirmed));
    if (confirmed) snes->reason = SNES_CONVERGED_SNORM_RELATIVE;
  }
  if (snes->reason == SNES_DIVERGED_LINE_SEARCH) snes->numFailures++;
  PetscFunctionReturn(PETSC_SUCCESS);
}
