/* Where the barrier route begins. */
#include "constrained/interior/interior.h"

/* A cold start is this far inside the bounds, relative to their size or distance: Ipopt's bound push. */
static const PetscReal BOUND_PUSH = 1e-2;

/* A QP's first estimate has this proximal regularization, and this accuracy. */
static const PetscReal ESTIMATE_DELTA = 1e-6, ESTIMATE_RTOL = 1e-6;

/* S. Mehrotra, SIAM J. Optim. 2 (1992), section 7, shifts by OVERSHOOT times the worst violation. A bound that is FAR
   times further away than the start's size is hardly one, and gets a multiplier to match. */
static const PetscReal OVERSHOOT = 1.5, LEAST_SHIFT = 0.1, FAR = 1e3;

/* Any other start counts as having at least LEAST_ERROR. x moves inside by at most a part of its size and of its
   interval, and by less and less where that leaves F's domain. */
static const PetscReal LEAST_ERROR = 1e-10, PART_OF_SIZE = 0.1, PART_OF_INTERVAL = 0.25, RETREAT = 0.1;
enum { MOST_RETREATS = 8 };

/* A warm start is only clipped: if it is a solution, it should be seen to be one. */
PetscErrorCode ProxInteriorPush(ProxProblem *problem)
{
  Vec x = problem->prox->snes->vec_sol;

  PetscFunctionBegin;
  PetscCall(ProxStore(x, problem->value));
  for (PetscInt i = 0; i < problem->n; i++) {
    const PetscReal v = ProxNearest(problem, i, problem->value[i]), lower = problem->lower[i],
                    upper = problem->upper[i];
    const PetscReal margin =
        problem->warm || problem->qp ? 0 : BOUND_PUSH * PetscMin(PetscMax(1, PetscAbsReal(v)), upper - lower);

    problem->value[i] = v == lower ? v + margin : v == upper ? v - margin : v;
  }
  PetscCall(ProxLoad(problem->value, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In balanced units: for x the penalty, and for a constraint its inverse. */
static PetscReal FirstDiagonal(const ProxProblem *problem, PetscInt i)
{
  if (ProxIsEquality(problem, i)) return i < problem->n ? PROX_HUGE_PIVOT : ESTIMATE_DELTA;
  if (isinf(problem->lower[i]) && isinf(problem->upper[i])) return i < problem->n ? ESTIMATE_DELTA : PROX_HUGE_PIVOT;
  return 1;
}

/* Minimizes the objective plus a penalty on leaving the point of the bounds that is nearest to the start, or a cone's
   vertex. */
static PetscErrorCode Estimate(ProxInterior *ip, PetscBool *valid)
{
  ProxProblem   *problem  = ip->problem;
  const PetscInt n        = problem->n;
  PetscReal     *diagonal = ip->system.diagonal, norm = 0;

  PetscFunctionBegin;
  PetscCall(ProxStore(problem->prox->snes->vec_func, ip->b));
  for (PetscInt i = 0; i < n + problem->m; i++) {
    diagonal[i] = FirstDiagonal(problem, i) / PetscSqr(problem->scale[i]);
    if (i >= n)
      ip->b[i] =
          (ProxInCone(problem, i) ? problem->lower[i] : ProxNearest(problem, i, problem->value[i])) - problem->value[i];
    else ip->b[i] *= problem->feasibility || ProxIsEquality(problem, i) ? 0 : -1;
    norm += PetscSqr(ip->b[i] * problem->scale[i]);
  }
  for (PetscInt i = n + problem->m; i < ip->system.size; i++) diagonal[i] = 1;
  PetscCall(ProxReduce(problem, MPIU_SUM, 1, &norm));
  PetscCall(ProxSystemUpdate(&ip->system, ip->regularization));
  PetscCall(
      ProxSystemSolve(&ip->system, ip->b, ESTIMATE_RTOL * PetscSqrtReal(norm), ip->barrier.d, &ip->barrier.step.left));
  for (PetscInt i = 0; i < n + problem->m && ip->barrier.step.left < INFINITY; i++) {
    if (i >= n) problem->dual[i] = ip->barrier.d[i];
    else if (!ProxIsEquality(problem, i)) {
      problem->value[i] += ip->barrier.d[i];
      problem->dual[i] = diagonal[i] * ip->barrier.d[i];
    }
  }
  PetscCall(ProxLoad(problem->value, problem->prox->snes->vec_sol));
  PetscCall(ProxProblemEvaluate(problem, valid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sides take the problem's distances and multipliers. A head keeps only what its tail does not need. */
static PetscErrorCode LoadSides(ProxInterior *ip)
{
  for (ProxSide *side = ip->barrier.sides; side < ip->barrier.end; side++) {
    side->s = ProxSideDistance(ip->problem, side);
    side->z = side->sign * ip->problem->dual[side->index];
  }
  return ProxInteriorAddRadii(ip, -1);
}

/* Mehrotra's first shift, in balanced units, but by no less than a part of the iterate's size. */
static PetscErrorCode Shift(ProxInterior *ip)
{
  const ProxProblem *problem   = ip->problem;
  PetscReal          shifts[2] = {LEAST_SHIFT * ip->size, LEAST_SHIFT * ip->size};

  PetscFunctionBegin;
  PetscCall(LoadSides(ip));
  for (ProxSide *side = ip->barrier.sides; side < ProxTails(ip); side++) {
    side->s *= ProxUnit(problem, side->index);
    side->z /= ProxUnit(problem, side->index);
    ProxRaise(&shifts[0], -OVERSHOOT * side->s);
    ProxRaise(&shifts[1], -OVERSHOOT * side->z);
  }
  PetscCall(ProxReduce(problem, MPIU_MAX, 2, shifts));
  for (ProxSide *side = ip->barrier.sides; side < ProxTails(ip); side++) {
    side->s += shifts[0];
    side->z += shifts[1];
    if (side->s > FAR * ip->size) side->z *= shifts[0] / side->s;
    side->s /= ProxUnit(problem, side->index);
    side->z *= ProxUnit(problem, side->index);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The size of the start's residual with complementarity, in balanced units. */
static PetscErrorCode FindError(ProxInterior *ip, PetscReal *error)
{
  const ProxProblem *problem = ip->problem;

  PetscFunctionBegin;
  PetscCall(ProxStore(problem->r, ip->b));
  *error = LEAST_ERROR * ip->size;
  for (PetscInt i = 0; i < problem->n + problem->m; i++) {
    const PetscReal unit = ProxUnit(problem, i), v = problem->value[i];

    if (i < problem->n && !ProxIsEquality(problem, i)) *error = PetscMax(*error, PetscAbsReal(ip->b[i]) / unit);
    if (isinf(problem->least[i]) && ProxInCone(problem, i)) continue;
    *error = PetscMax(*error, PetscAbsReal(PetscClipInterval(problem->dual[i] / unit, (problem->least[i] - v) * unit,
                                                             (problem->upper[i] - v) * unit)));
  }
  PetscCall(ProxReduce(problem, MPIU_MAX, 1, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only this part of the margin is taken, where the whole has left F's domain. */
static PetscErrorCode PushFromBounds(ProxProblem *problem, Vec start, PetscReal error, PetscReal part, PetscBool *valid)
{
  PetscFunctionBegin;
  PetscCall(ProxStore(start, problem->value));
  for (PetscInt i = 0; i < problem->n; i++) {
    const PetscReal lower = problem->lower[i], upper = problem->upper[i], v = problem->value[i];
    const PetscReal margin =
        part * PetscMin(error * problem->scale[i],
                        PetscMin(PART_OF_SIZE * PetscMax(PetscAbsReal(v), 1), PART_OF_INTERVAL * (upper - lower)));

    problem->value[i] = PetscClipInterval(v, lower + margin, upper - margin);
  }
  PetscCall(ProxLoad(problem->value, problem->prox->snes->vec_sol));
  PetscCall(ProxProblemEvaluate(problem, valid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stays near the user's point: slacks and multipliers are raised to the size of the residual. The slacks of x are its
   distances, so that F is evaluated inside the bounds only. */
static PetscErrorCode StayNear(ProxInterior *ip, PetscBool *valid)
{
  ProxProblem *problem = ip->problem;
  Vec          start   = problem->prox->snes->work[2];
  PetscReal    error;

  PetscFunctionBegin;
  PetscCall(FindError(ip, &error));
  PetscCall(VecCopy(problem->prox->snes->vec_sol, start));
  *valid = PETSC_FALSE;
  for (int k = 0; k < MOST_RETREATS && !*valid; k++)
    PetscCall(PushFromBounds(problem, start, error, PetscPowRealInt(RETREAT, k), valid));
  PetscCall(LoadSides(ip));
  for (ProxSide *side = ip->barrier.sides; side < ProxTails(ip); side++) {
    const PetscReal unit = ProxUnit(problem, side->index), distance = side->s;

    side->s = side->index < problem->n && distance > 0 ? distance : PetscMax(distance, error / unit);
    side->z = PetscMax(side->z, error * error / side->s);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The embedding needs no estimate. All its pairs begin with one product, at the size of the data. */
static void Centre(ProxInterior *ip)
{
  ip->embedding.size  = ip->size;
  ip->embedding.kappa = PetscSqr(ip->size);
  for (ProxSide *side = ip->barrier.sides; side < ProxTails(ip); side++) {
    side->s = PetscMax(ProxSideDistance(ip->problem, side), ip->size / ProxUnit(ip->problem, side->index));
    side->z = ip->embedding.kappa / side->s;
  }
}

PetscErrorCode ProxInteriorStart(ProxInterior *ip, PetscBool *valid)
{
  ProxProblem *problem = ip->problem;

  PetscFunctionBegin;
  PetscCall(ProxInteriorMeasure(ip, PETSC_TRUE));
  *valid = PETSC_TRUE;
  if (ProxIsEmbedded(ip)) Centre(ip);
  else if (problem->qp && !problem->warm) {
    PetscCall(Estimate(ip, valid));
    PetscCall(ProxInteriorMeasure(ip, PETSC_TRUE));
    PetscCall(Shift(ip));
  } else PetscCall(StayNear(ip, valid));
  PetscCall(ProxInteriorAddRadii(ip, 1));
  if (*valid) PetscCall(ProxInteriorSetMultipliers(ip));
  if (*valid) PetscCall(ProxProblemLinearize(problem, valid));
  PetscFunctionReturn(PETSC_SUCCESS);
}
