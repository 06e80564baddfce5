/*
  The stopping test that knows no units, for a problem other than a QP. Each entry of a residual is compared with the
  terms of its own equation, which is Oettli and Prager's backward error. So it does not change with the scale of the
  objective, of a row or of a column.

  The floor of each unknown is taken in the user's units or in balanced ones, whichever makes it less. An unknown that
  has run far beyond the start lends its size to no other.
*/
#include "constrained/kkt/kkt.h"
#include "constrained/optimality/backward.h"

/* A solution at zero has no size. So while the largest unknown shrinks, it counts as a part of the most that it has
   been; and otherwise as a part that excuses rounding only. */
static const PetscReal SHRINKING = 0.99, MEMORY = 1e-2, LEAST_MEMORY = 1e-7;

/* The terms are a random sum, which cancels in some rows, and a Krylov method is accurate in norms only. So, like
   Ipopt's acceptable level, single entries, though not the norms, may have ACCEPTABLE times more after
   ACCEPTABLE_ITERATES iterates have passed the other test. */
static const PetscReal ACCEPTABLE = 1e3;
enum { ACCEPTABLE_ITERATES = 3 };

static PetscReal Floor(const ProxProblem *problem, int part, PetscInt i)
{
  const ProxHistory *history = &problem->history;
  const PetscReal    plain   = problem->sizes.plain[part],
                  kept       = plain < SHRINKING * history->last[part] ? MEMORY : LEAST_MEMORY;
  const PetscReal largest    = PetscMax(plain, kept * history->largest[part]);
  const PetscReal unit       = part == PROX_Z ? 1 / problem->scale[i] : problem->scale[i];
  const PetscReal floor =
      PROX_FLOOR * largest * (plain > 0 ? PetscMin(1, problem->sizes.balanced[part] * unit / plain) : 1);

  return part == PROX_X && history->start > 0 ? PetscMin(floor, history->start / PROX_FLOOR) : floor;
}

/* A huge reaction at one bound does not excuse an equation that has terms of its own. */
static PetscReal ReactionFloor(const ProxProblem *problem, PetscInt i)
{
  if (!problem->settled || (isinf(problem->lower[i]) && isinf(problem->upper[i]))) return 0;
  return PetscMin(Floor(problem, PROX_Z, i), problem->terms[i] > 0 ? problem->terms[i] / PROX_FLOOR : INFINITY);
}

/* The sizes of each entry's value and of its multiplier, which for x is that of its whole equation. */
static PetscErrorCode FindSizes(ProxProblem *problem, PetscReal values[], PetscReal duals[])
{
  const PetscInt     n = problem->n;
  const PetscScalar *f;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n + problem->m; i++) {
    values[i] = PetscAbsReal(problem->value[i]) + (i < n ? Floor(problem, PROX_X, i) : 0);
    duals[i]  = PetscAbsReal(problem->dual[i]) + (i < n ? 0 : Floor(problem, PROX_Y, i));
  }
  PetscCall(ProxProblemTerms(problem, values, duals + n, problem->settled));
  PetscCall(VecGetArrayRead(problem->prox->snes->vec_func, &f));
  for (PetscInt i = 0; i < n; i++) duals[i] += PetscAbsReal(f[i]) + problem->terms[i] + ReactionFloor(problem, i);
  for (PetscInt i = n; i < n + problem->m; i++)
    values[i] += problem->terms[i] + (ProxInCone(problem, i) ? PetscAbsReal(problem->lower[i]) : 0);
  PetscCall(VecRestoreArrayRead(problem->prox->snes->vec_func, &f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxProblemMeasureRelative(ProxProblem *problem, PetscReal *primal, PetscReal *all)
{
  const PetscInt     n = problem->n, size = n + problem->m;
  const PetscReal    rtol    = PetscMax(problem->prox->snes->rtol, PROX_MULT_RTOL);
  const PetscReal    allowed = problem->history.passed >= ACCEPTABLE_ITERATES ? ACCEPTABLE * rtol : rtol;
  const PetscScalar *r, *natural;
  PetscReal         *values, *duals;
  ProxTotals         totals     = {{0}, {0}};
  PetscReal         *violations = totals.max, *others = totals.max + PROX_MAXIMA;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(size + 1, &values, size + 1, &duals));
  PetscCall(FindSizes(problem, values, duals));
  PetscCall(VecGetArrayRead(problem->r, &r));
  PetscCall(VecGetArrayRead(problem->cwork[1], &natural));
  for (PetscInt i = 0; i < size; i++) {
    const PetscBool box = PetscNot(ProxNeedsResolvent(problem, i));
    const PetscReal v = problem->value[i], y = problem->dual[i];
    const PetscReal slack     = box ? PetscAbsReal(ProxOpposed(problem, i, y) - v) : 0;
    const PetscReal violation = PetscAbsReal(box ? v - ProxNearest(problem, i, v) : natural[i - n]);

    ProxCompare(violation, values[i], ProxUnit(problem, i), violations);
    if (i < n) ProxCompare(PetscAbsReal(r[i]), duals[i], problem->scale[i], others);
    ProxRaise(&others[PROX_WORST], ProxRatio(PetscMin(slack, values[i]) * PetscAbsReal(y), values[i] * duals[i]));
  }
  PetscCall(VecRestoreArrayRead(problem->cwork[1], &natural));
  PetscCall(VecRestoreArrayRead(problem->r, &r));
  PetscCall(PetscFree2(values, duals));
  PetscCall(ProxReduceTotals(problem, &totals));
  *primal =
      PetscMax(violations[PROX_WORST] / allowed, ProxRatio(violations[PROX_RESIDUAL], rtol * violations[PROX_TERMS]));
  *all = PetscMax(others[PROX_WORST] / allowed, ProxRatio(others[PROX_RESIDUAL], rtol * others[PROX_TERMS]));
  ProxRaise(all, *primal);
  PetscFunctionReturn(PETSC_SUCCESS);
}
