/* Where the barrier route begins. */
#include "interior/interior.h"

static const PetscReal INSIDE =
    1e-2;                         /* a cold start is this far inside the bounds, relative to their size or distance */
static const PetscReal FAR = 1e3; /* a bound this many times further away than the start's size is hardly one */

/* A warm start is only clipped: if it is a solution, it should be seen to be one. */
PetscErrorCode ProxInteriorEnter(ProxProblem *problem)
{
  Vec x = problem->prox->snes->vec_sol;

  PetscFunctionBegin;
  PetscCall(ProxStore(x, problem->value));
  for (PetscInt i = 0; i < problem->n; i++) {
    const PetscReal v = ProxNearest(problem, i, problem->value[i]), lower = problem->lower[i],
                    upper = problem->upper[i];
    const PetscReal margin =
        problem->warm || problem->qp ? 0 : INSIDE * PetscMin(PetscMax(1, PetscAbsReal(v)), upper - lower);

    problem->value[i] = v == lower ? v + margin : v == upper ? v - margin : v;
  }
  PetscCall(ProxLoad(problem->value, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In balanced units: for x the penalty, and for a constraint its inverse. */
static PetscReal FirstDiagonal(const ProxProblem *problem, PetscInt i)
{
  if (ProxIsEquality(problem, i)) return i < problem->n ? 1e20 : 1e-6;
  if (isinf(problem->lower[i]) && isinf(problem->upper[i])) return i < problem->n ? 1e-6 : 1e20;
  return 1;
}

/* Minimizes the objective plus a penalty on leaving the point of the bounds that is nearest to the start. */
static PetscErrorCode Estimate(ProxInterior *ip, PetscBool *valid)
{
  ProxProblem   *problem  = ip->problem;
  const PetscInt n        = problem->n;
  PetscReal     *diagonal = ip->system.diagonal, norm = 0;

  PetscFunctionBegin;
  PetscCall(ProxStore(problem->prox->snes->vec_func, ip->b));
  for (PetscInt i = 0; i < n + problem->m; i++) {
    diagonal[i] = FirstDiagonal(problem, i) / PetscSqr(problem->scale[i]);
    if (i >= n) ip->b[i] = ProxNearest(problem, i, problem->value[i]) - problem->value[i];
    else ip->b[i] *= problem->feasibility || ProxIsEquality(problem, i) ? 0 : -1;
    norm += PetscSqr(ip->b[i] * problem->scale[i]);
  }
  PetscCall(ProxReduce(problem, MPIU_SUM, 1, &norm));
  PetscCall(ProxSystemUpdate(&ip->system, ip->extra));
  PetscCall(ProxSystemSolve(&ip->system, ip->b, 1e-6 * PetscSqrtReal(norm), ip->barrier.d, &ip->barrier.step.left));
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

/* The geometric mean of the bounds other than zero, in balanced units. It hints at the solution's size. */
static PetscErrorCode TypicalBound(const ProxProblem *problem, PetscReal *typical)
{
  PetscReal sums[2] = {0, 0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < 2 * (problem->n + problem->m); i++) {
    const PetscReal bound = PetscAbsReal(i % 2 ? problem->upper[i / 2] : problem->lower[i / 2]);

    if (bound == 0 || isinf(bound)) continue;
    sums[0] += PetscLogReal(bound * ProxUnit(problem, i / 2));
    sums[1]++;
  }
  PetscCall(ProxReduce(problem, MPIU_SUM, 2, sums));
  *typical = sums[1] > 0 ? PetscExpReal(sums[0] / sums[1]) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Mehrotra's shifts, in balanced units: first to positive s and z, and then until no product is small. */
static PetscErrorCode Shift(ProxInterior *ip, PetscReal typical)
{
  const ProxProblem *problem   = ip->problem;
  ProxSide *const    end       = ip->barrier.end;
  const PetscReal    far       = FAR * PetscMax(ip->size, typical);
  PetscReal          shifts[2] = {PetscMax(ip->size, typical), ip->size}, sums[3] = {0, 0, 0};

  PetscFunctionBegin;
  for (ProxSide *side = ip->barrier.sides; side < end; side++) {
    side->s = ProxSideDistance(problem, side) * ProxUnit(problem, side->index);
    side->z = side->sign * problem->dual[side->index] / ProxUnit(problem, side->index);
    if (side->partner) side->z = PetscMax(side->z, 0);
    shifts[0] = PetscMax(shifts[0], -1.5 * side->s);
    shifts[1] = PetscMax(shifts[1], -1.5 * side->z);
  }
  PetscCall(ProxReduce(problem, MPIU_MAX, 2, shifts));
  for (ProxSide *side = ip->barrier.sides; side < end; side++) {
    side->s += shifts[0];
    side->z += shifts[1];
    if (side->s > far) continue;
    sums[0] += side->s * side->z;
    sums[1] += side->z;
    sums[2] += side->s;
  }
  PetscCall(ProxReduce(problem, MPIU_SUM, 3, sums));
  for (ProxSide *side = ip->barrier.sides; side < end; side++) {
    if (side->s > far) side->z *= shifts[0] / side->s;
    else {
      side->s += sums[0] / (2 * sums[1]);
      side->z += sums[0] / (2 * sums[2]);
    }
    side->s /= ProxUnit(problem, side->index);
    side->z *= ProxUnit(problem, side->index);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The size of the start's residual with complementarity, in balanced units. */
static PetscErrorCode Doubt(ProxInterior *ip, PetscReal *doubt)
{
  const ProxProblem *problem = ip->problem;

  PetscFunctionBegin;
  PetscCall(ProxStore(problem->r, ip->b));
  *doubt = 1e-10 * ip->size;
  for (PetscInt i = 0; i < problem->n + problem->m; i++) {
    const PetscReal unit = ProxUnit(problem, i), v = problem->value[i];

    if (i < problem->n && !ProxIsEquality(problem, i)) *doubt = PetscMax(*doubt, PetscAbsReal(ip->b[i]) / unit);
    *doubt = PetscMax(*doubt, PetscAbsReal(PetscClipInterval(problem->dual[i] / unit, (problem->lower[i] - v) * unit,
                                                             (problem->upper[i] - v) * unit)));
  }
  PetscCall(ProxReduce(problem, MPIU_MAX, 1, doubt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only this part of the margin is taken, where the whole has left F's domain. */
static PetscErrorCode MoveInside(ProxProblem *problem, Vec start, PetscReal doubt, PetscReal part, PetscBool *valid)
{
  PetscFunctionBegin;
  PetscCall(ProxStore(start, problem->value));
  for (PetscInt i = 0; i < problem->n; i++) {
    const PetscReal lower = problem->lower[i], upper = problem->upper[i], v = problem->value[i];
    const PetscReal margin =
        part * PetscMin(doubt * problem->scale[i], PetscMin(PetscMax(PetscAbsReal(v), 1) / 10, (upper - lower) / 4));

    problem->value[i] = PetscClipInterval(v, lower + margin, upper - margin);
  }
  PetscCall(ProxLoad(problem->value, problem->prox->snes->vec_sol));
  PetscCall(ProxProblemEvaluate(problem, valid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stays near the user's point: slacks and multipliers are raised to the size of the residual. The slacks of x are its
   distances, so that F is evaluated inside the bounds only. */
static PetscErrorCode Lift(ProxInterior *ip, PetscBool *valid)
{
  ProxProblem *problem = ip->problem;
  Vec          start   = problem->prox->snes->work[2];
  PetscReal    doubt;

  PetscFunctionBegin;
  PetscCall(Doubt(ip, &doubt));
  PetscCall(VecCopy(problem->prox->snes->vec_sol, start));
  *valid = PETSC_FALSE;
  for (int k = 0; k < 8 && !*valid; k++) PetscCall(MoveInside(problem, start, doubt, PetscPowRealInt(0.1, k), valid));
  for (ProxSide *side = ip->barrier.sides; side < ip->barrier.end; side++) {
    const PetscReal unit = ProxUnit(problem, side->index), distance = ProxSideDistance(problem, side);

    side->s = side->index < problem->n && distance > 0 ? distance : PetscMax(distance, doubt / unit);
    side->z = PetscMax(side->sign * problem->dual[side->index], doubt * doubt / side->s);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxInteriorStart(ProxInterior *ip, PetscBool *valid)
{
  ProxProblem *problem = ip->problem;
  PetscReal    typical = 0;

  PetscFunctionBegin;
  PetscCall(ProxInteriorBalance(ip));
  if (problem->qp && !problem->warm) {
    PetscCall(Estimate(ip, valid));
    PetscCall(ProxInteriorBalance(ip));
    PetscCall(TypicalBound(problem, &typical));
    PetscCall(Shift(ip, typical));
  } else PetscCall(Lift(ip, valid));
  if (*valid) PetscCall(ProxInteriorGather(ip));
  if (*valid) PetscCall(ProxProblemLinearize(problem, valid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxInteriorWiden(ProxInterior *ip)
{
  const PetscReal width = 10 * ip->size;

  PetscFunctionBegin;
  for (ProxSide *side = ip->barrier.sides; side < ip->barrier.end; side++) {
    const PetscReal unit = ProxUnit(ip->problem, side->index);

    if (ip->problem->qp || side->index >= ip->problem->n) side->s += width / unit;
    side->z += width * width / side->s;
  }
  ip->jammed = 0;
  ip->restarts++;
  PetscCall(ProxInteriorGather(ip));
  PetscFunctionReturn(PETSC_SUCCESS);
}
