/* The barrier route's iterate: its multipliers, its residuals, and the balance of its units. */
#include "constrained/interior/interior.h"

/* The rounding error of a sum, relative to its terms. */
static const PetscReal ROUNDING = 10 * PETSC_MACHINE_EPSILON;

/* Balancing weakens the proximal term as x grows. Where F saturates, x would grow geometrically without this limit. */
static const PetscReal MOST_BALANCE = 1e8;

/* In the embedding, x or the multipliers may be growing into a certificate, which is no matter of units. So all its
   balancing together stays within this factor. */
static const PetscReal MOST_TILT = 1e3;

enum { PRIMAL, DUAL, PRODUCTS, TERMS, FINITE };
enum { LARGEST_SCALE = 2 };

PetscErrorCode ProxInteriorSetReactions(ProxProblem *problem, const signed char active[])
{
  PetscScalar *r;

  PetscFunctionBegin;
  PetscCall(VecGetArray(problem->r, &r));
  for (PetscInt i = 0; i < problem->n; i++) {
    if (!ProxIsEquality(problem, i) && !(active && active[i])) continue;
    problem->dual[i] -= r[i];
    r[i] = 0;
  }
  PetscCall(VecRestoreArray(problem->r, &r));
  PetscCall(ProxLoad(problem->dual, problem->given->z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxInteriorSetMultipliers(ProxInterior *ip)
{
  ProxProblem *problem = ip->problem;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(problem->dual, problem->n));
  for (PetscInt i = problem->n; i < problem->n + problem->m; i++)
    problem->dual[i] = ProxIsEquality(problem, i) ? problem->dual[i] : 0;
  for (const ProxSide *side = ip->barrier.sides; side < ip->barrier.end; side++)
    problem->dual[side->index] += side->sign * side->z;
  PetscCall(ProxProblemResidual(problem));
  PetscCall(ProxInteriorSetReactions(problem, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumResiduals(const ProxInterior *ip, ProxTotals *totals)
{
  const ProxProblem *problem = ip->problem;
  const PetscScalar *r, *f;
  PetscReal          primal = 0, dual = 0, products = 0, finite = 0;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(problem->r, &r));
  PetscCall(VecGetArrayRead(problem->prox->snes->vec_func, &f));
  for (PetscInt i = 0; i < problem->n; i++) {
    dual += PetscSqr(r[i] * problem->scale[i]);
    finite += f[i] * f[i];
  }
  PetscCall(VecRestoreArrayRead(problem->prox->snes->vec_func, &f));
  PetscCall(VecRestoreArrayRead(problem->r, &r));
  for (PetscInt i = problem->n; i < problem->n + problem->m; i++)
    if (ProxIsEquality(problem, i)) primal += PetscSqr((problem->value[i] - problem->lower[i]) * problem->scale[i]);
  for (const ProxSide *side = ip->barrier.sides; side < ip->barrier.end; side++) {
    products += side->s * side->z;
    primal += PetscSqr(ProxSideResidual(problem, side) * ProxUnit(problem, side->index));
  }
  *totals = (ProxTotals){{[PRIMAL] = primal, [DUAL] = dual, [PRODUCTS] = products, [FINITE] = finite}, {0}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A bound that excludes zero shows a size before x has it, and F that of the multipliers. */
static PetscErrorCode FindSizes(const ProxProblem *problem, ProxTotals *totals)
{
  Vec                gradient = problem->q ? problem->q : problem->prox->snes->vec_func;
  const PetscScalar *f;
  PetscReal          primal = 0, dual = 0, largest = 0;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(gradient, &f));
  for (PetscInt i = 0; i < problem->n + problem->m; i++) {
    const PetscReal scale = problem->scale[i], y = PetscAbsReal(problem->dual[i]);
    const PetscReal v = PetscMax(PetscAbsReal(problem->value[i]),
                                 ProxInCone(problem, i) ? PetscAbsReal(problem->lower[i])
                                                        : PetscMax(problem->lower[i], -problem->upper[i]));

    if (i < problem->n) ProxRaise(&largest, scale);
    if (i >= problem->n) {
      ProxRaise(&primal, v * scale);
      ProxRaise(&dual, y / scale);
    } else if (!ProxIsEquality(problem, i)) {
      ProxRaise(&primal, v / scale);
      ProxRaise(&dual, PetscMax(y, problem->feasibility ? 0 : PetscAbsReal(f[i])) * scale);
    }
  }
  PetscCall(VecRestoreArrayRead(gradient, &f));
  totals->max[PRIMAL]        = primal;
  totals->max[DUAL]          = dual;
  totals->max[LARGEST_SCALE] = largest;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A discretized derivative has terms that are far larger than F. */
static PetscErrorCode SumTerms(const ProxProblem *problem, PetscReal *sum)
{
  const PetscScalar *terms;

  PetscFunctionBegin;
  PetscCall(ProxLoad(problem->value, problem->xwork[0]));
  PetscCall(ProxTerms(problem->J, PETSC_FALSE, problem->xwork[0], problem->xwork[1]));
  PetscCall(VecGetArrayRead(problem->xwork[1], &terms));
  for (PetscInt i = 0; i < problem->n; i++) *sum += PetscSqr(terms[i] * problem->scale[i]);
  PetscCall(VecRestoreArrayRead(problem->xwork[1], &terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scaling x up and the constraints down leaves A as it is, and moves proximal regularization from x to the multipliers.
   It is chosen so that both have the same size, which makes the weights independent of the objective's unit. */
static PetscReal Balance(ProxInterior *ip, const ProxTotals *totals)
{
  ProxProblem    *problem = ip->problem;
  const PetscReal primal = totals->max[PRIMAL], dual = totals->max[DUAL];
  PetscReal       factor = primal > 0 && dual > 0 ? PetscSqrtReal(primal / dual) : 1;

  if (ip->embedding.kappa > 0) {
    factor = PetscClipInterval(factor * ip->embedding.tilt, 1 / MOST_TILT, MOST_TILT) / ip->embedding.tilt;
    ip->embedding.tilt *= factor;
  }
  if (!problem->qp) factor = PetscClipInterval(factor, 1 / MOST_BALANCE, MOST_BALANCE);
  for (PetscInt i = 0; i < problem->n; i++) problem->scale[i] *= factor;
  for (PetscInt i = problem->n; i < problem->n + problem->m; i++) problem->scale[i] *= 1 / factor;
  ip->size = PetscMax(primal / factor, dual * factor);
  if (ip->size == 0) ip->size = 1;
  ip->system.largest_scale = factor * totals->max[LARGEST_SCALE];
  ip->rounding             = ROUNDING * ip->size;
  if (totals->sum[TERMS] < PETSC_INFINITY) ip->rounding += ROUNDING * factor * PetscSqrtReal(totals->sum[TERMS]);
  return factor;
}

PetscErrorCode ProxInteriorMeasure(ProxInterior *ip, PetscBool before_step)
{
  ProxProblem *problem = ip->problem;
  ProxTotals   totals;
  PetscReal    factor = 1;

  PetscFunctionBegin;
  PetscCall(SumResiduals(ip, &totals));
  if (before_step) PetscCall(FindSizes(problem, &totals));
  if (before_step && !problem->qp) PetscCall(SumTerms(problem, &totals.sum[TERMS]));
  PetscCall(ProxReduceTotals(problem, &totals));
  if (before_step) factor = Balance(ip, &totals);
  ip->barrier.mu = totals.sum[PRODUCTS] / PetscMax(ip->barrier.total, 1);
  ip->primal     = PetscSqrtReal(totals.sum[PRIMAL]) / factor;
  ip->dual       = PetscSqrtReal(totals.sum[DUAL]) * factor;
  ip->residual   = hypot(ip->primal, ip->dual);
  if (PetscIsInfOrNanReal(ip->residual + ip->barrier.mu + totals.sum[FINITE])) ip->residual = INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}
