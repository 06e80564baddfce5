/*
  Whether the problem accounts for the size of x. Only then may the rounding of F's terms excuse a residual: far along a
  null space of J they are as large as one likes. Either x is no larger than its start, or a constraint that holds it
  asks for that size, or F changes by far more than the residual when x is scaled.
*/
#include "constrained/optimality/backward.h"
#include "core/evaluation/evaluate.h"

/* x is scaled by this part. It is also what "far more" means. */
static const PetscReal PART = 1e-2;

static PetscBool IsNearBound(const ProxProblem *problem, PetscInt i, PetscReal size)
{
  const PetscReal v = problem->value[i];

  return (PetscBool)(PetscMin(v - problem->lower[i], problem->upper[i] - v) <= PROX_FLOOR * size);
}

static PetscErrorCode IsHeld(ProxProblem *problem, PetscBool *held)
{
  enum { SIZE, ASKED, MAXIMA };
  const PetscInt     n           = problem->n;
  PetscReal          max[MAXIMA] = {0};
  const PetscScalar *Ax;

  PetscFunctionBegin;
  PetscCall(ProxLoad(problem->value, problem->xwork[0]));
  PetscCall(MatMult(problem->A, problem->xwork[0], problem->cwork[0]));
  PetscCall(VecGetArrayRead(problem->cwork[0], &Ax));
  for (PetscInt i = 0; i < n + problem->m; i++) {
    const PetscReal size = PetscAbsReal(i < n ? problem->value[i] : Ax[i - n]);

    if (i < n) ProxRaise(&max[SIZE], size * ProxUnit(problem, i));
    if (ProxNeedsResolvent(problem, i) || IsNearBound(problem, i, size))
      ProxRaise(&max[ASKED], size * ProxUnit(problem, i));
  }
  PetscCall(VecRestoreArrayRead(problem->cwork[0], &Ax));
  PetscCall(ProxReduce(problem, MPI_MAX, MAXIMA, max));
  *held = (PetscBool)(max[ASKED] >= PROX_FLOOR * max[SIZE]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scaled point keeps within the bounds. A change counts unless a bound would take it up; so does the end of F's
   domain. */
static PetscErrorCode ChangeOfF(ProxProblem *problem, PetscReal factor, PetscReal *change)
{
  Vec          point = problem->xwork[0], value = problem->xwork[1];
  PetscScalar *a;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(point, &a));
  for (PetscInt i = 0; i < problem->n; i++) a[i] = ProxNearest(problem, i, factor * problem->value[i]);
  PetscCall(VecRestoreArrayWrite(point, &a));
  PetscCall(ProxEvaluateUnchecked(problem->prox, point, value));
  PetscCall(VecAXPY(value, -1, problem->prox->snes->vec_func));
  PetscCall(VecGetArray(value, &a));
  *change = 0;
  for (PetscInt i = 0; i < problem->n; i++)
    if (!IsNearBound(problem, i, PetscAbsReal(problem->value[i]))) ProxRaise(change, ProxRatio(PetscAbsReal(a[i]), 1));
  PetscCall(VecRestoreArray(value, &a));
  PetscCall(ProxReduce(problem, MPI_MAX, 1, change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxProblemAccountsForSize(ProxProblem *problem, PetscBool *accounts)
{
  const PetscReal least = problem->given->residuals.dual / PART + PROX_SHARE * PROX_MULT_RTOL * problem->largest_term;
  PetscReal       change;

  PetscFunctionBegin;
  *accounts = (PetscBool)(problem->sizes.plain[PROX_X] <= 2 * problem->history.start);
  if (!*accounts) PetscCall(IsHeld(problem, accounts));
  if (*accounts) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ChangeOfF(problem, 1 - PART, &change));
  if (change < least) PetscCall(ChangeOfF(problem, 1 + PART, &change));
  *accounts = (PetscBool)(change >= least);
  /* Applications keep by-products of the last evaluation. */
  PetscCall(ProxEvaluateUnchecked(problem->prox, problem->prox->snes->vec_sol, problem->xwork[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
