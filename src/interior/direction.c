/*
  The Newton step. With the side's residual e = s - distance, the proximal weight delta, and h = e + t / z:

      sign dv + ds - delta dz = -e,   z ds + s dz = t     so     dz = w (sign dv + h),   w = 1 / (s / z + delta)

  The bounds on x have delta = 0, so that an x which is inside them stays there. For a constraint, w dv would cancel
  digits, and dz comes from the dy of the linear solve.
*/
#include "interior/interior.h"

static const PetscReal MOST_TILT   = 1e8;
static const PetscReal HUGE_WEIGHT = 1e40; /* in balanced units: holds a fixed variable, and frees a free row */

PetscErrorCode ProxInteriorGather(ProxInterior *ip)
{
  ProxProblem *problem = ip->problem;
  PetscScalar *r;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < problem->n + problem->m; i++)
    if (i < problem->n || !ProxIsEquality(problem, i)) problem->dual[i] = 0;
  for (const ProxSide *side = ip->barrier.sides; side < ip->barrier.end; side++)
    problem->dual[side->index] += side->sign * side->z;
  PetscCall(ProxProblemResidual(problem));
  PetscCall(VecGetArray(problem->r, &r));
  for (PetscInt i = 0; i < problem->n; i++) {
    if (!ProxIsEquality(problem, i)) continue;
    problem->dual[i] = -r[i]; /* a fixed variable's multiplier is whatever its equation needs */
    r[i]             = 0;
  }
  PetscCall(VecRestoreArray(problem->r, &r));
  PetscCall(ProxLoad(problem->dual, problem->given->z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A slack far from its bound is known only to its own rounding, which is no residual. */
static PetscReal SideResidual(const ProxProblem *problem, const ProxSide *side)
{
  const PetscReal residual = side->s - ProxSideDistance(problem, side);

  return PetscAbsReal(residual) > 4 * PETSC_MACHINE_EPSILON * side->s ? residual : 0;
}

PetscErrorCode ProxInteriorSurvey(ProxInterior *ip)
{
  const ProxProblem *problem = ip->problem;
  const PetscScalar *r;
  PetscReal          sums[2] = {0, 0};

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(problem->r, &r));
  for (PetscInt i = 0; i < problem->n + problem->m; i++) {
    if (i < problem->n) sums[1] += PetscSqr(r[i] * problem->scale[i]);
    else if (ProxIsEquality(problem, i))
      sums[1] += PetscSqr((problem->value[i] - problem->lower[i]) * problem->scale[i]);
  }
  PetscCall(VecRestoreArrayRead(problem->r, &r));
  for (const ProxSide *side = ip->barrier.sides; side < ip->barrier.end; side++) {
    sums[0] += side->s * side->z;
    sums[1] += PetscSqr(SideResidual(problem, side) * ProxUnit(problem, side->index));
  }
  PetscCall(ProxReduce(problem, MPIU_SUM, 2, sums));
  ip->barrier.mu = sums[0] / PetscMax(ip->barrier.total, 1);
  ip->residual   = PetscSqrtReal(sums[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scaling x up and the constraints down leaves A as it is, and moves proximal weight from x to the multipliers. It is
   chosen so that both have the same size, which makes the weights independent of the objective's unit. */
PetscErrorCode ProxInteriorBalance(ProxInterior *ip)
{
  ProxProblem       *problem = ip->problem;
  const PetscScalar *f;
  PetscReal          sizes[2] = {0, 0}, factor = 1;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(problem->q ? problem->q : problem->prox->snes->vec_func, &f));
  for (PetscInt i = 0; i < problem->n + problem->m; i++) {
    const PetscReal unit = ProxUnit(problem, i);

    if (i < problem->n && ProxIsEquality(problem, i)) continue;
    sizes[0] =
        PetscMax(sizes[0], PetscMax(PetscAbsReal(problem->value[i]), PetscAbsReal(ProxNearest(problem, i, 0))) * unit);
    sizes[1] = PetscMax(sizes[1], PetscAbsReal(problem->dual[i]) / unit);
    if (i < problem->n && !problem->feasibility) sizes[1] = PetscMax(sizes[1], PetscAbsReal(f[i]) / unit);
  }
  PetscCall(VecRestoreArrayRead(problem->q ? problem->q : problem->prox->snes->vec_func, &f));
  PetscCall(ProxReduce(problem, MPIU_MAX, 2, sizes));
  if (sizes[0] > 0 && sizes[1] > 0)
    factor = PetscClipInterval(ip->tilt * PetscSqrtReal(sizes[0] / sizes[1]), 1 / MOST_TILT, MOST_TILT) / ip->tilt;
  for (PetscInt i = 0; i < problem->n + problem->m; i++) problem->scale[i] *= i < problem->n ? factor : 1 / factor;
  ip->tilt *= factor;
  ip->size = PetscMax(sizes[0] / factor, sizes[1] * factor);
  if (ip->size == 0) ip->size = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Delta(const ProxInterior *ip, PetscInt i)
{
  return i < ip->problem->n ? 0 : ip->weight / PetscSqr(ip->problem->scale[i]);
}

static PetscReal Weight(const ProxInterior *ip, const ProxSide *side)
{
  return 1 / (side->s / side->z + Delta(ip, side->index));
}

/* Where the constraints leave no room inside a bound, s z = mu would keep z as large as it began, and its rounding
   would stay in the dual residual. A QP's bounds therefore give way a little, so that z falls to the iterate's size. */
static PetscReal Missing(const ProxInterior *ip, const ProxSide *side)
{
  return SideResidual(ip->problem, side) - ip->give / ProxUnit(ip->problem, side->index);
}

static PetscReal Offset(const ProxInterior *ip, const ProxSide *side)
{
  return Missing(ip, side) + side->t / side->z;
}

static void SetDiagonal(ProxInterior *ip)
{
  const ProxProblem *problem  = ip->problem;
  PetscReal         *diagonal = ip->system.diagonal;

  for (PetscInt i = 0; i < problem->n + problem->m; i++) diagonal[i] = 0;
  for (const ProxSide *side = ip->barrier.sides; side < ip->barrier.end; side++)
    diagonal[side->index] += Weight(ip, side);
  for (PetscInt i = 0; i < problem->n + problem->m; i++) {
    const PetscReal unit = 1 / PetscSqr(problem->scale[i]);

    if (ProxIsEquality(problem, i)) diagonal[i] = i < problem->n ? HUGE_WEIGHT * unit : Delta(ip, i);
    else if (i < problem->n) diagonal[i] += (ip->weight + ip->damping) * unit;
    else diagonal[i] = diagonal[i] > 0 ? 1 / diagonal[i] : HUGE_WEIGHT * unit;
  }
}

static PetscErrorCode SetRightSide(ProxInterior *ip)
{
  const ProxProblem *problem = ip->problem;
  PetscReal         *b       = ip->b;

  PetscFunctionBegin;
  PetscCall(ProxStore(problem->r, b));
  for (PetscInt i = 0; i < problem->n + problem->m; i++)
    b[i] = i < problem->n ? -b[i] : ProxIsEquality(problem, i) ? problem->lower[i] - problem->value[i] : 0;
  for (const ProxSide *side = ip->barrier.sides; side < ip->barrier.end; side++) {
    const PetscInt i = side->index;

    b[i] -= side->sign * Weight(ip, side) * Offset(ip, side) * (i < problem->n ? 1 : ip->system.diagonal[i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Recover(const ProxInterior *ip, ProxSide *side)
{
  const PetscInt  i = side->index;
  const PetscReal w = Weight(ip, side), d = side->sign * ip->barrier.d[i];

  if (i < ip->problem->n) {
    ProxSideSetSlackStep(side, -Missing(ip, side) - d);
    return;
  }
  side->dz = d;
  if (side->partner) {
    const ProxSide *other = side + side->partner;
    const PetscReal v     = Weight(ip, other);

    side->dz = w / (w + v) * (d + v * (Offset(ip, side) + Offset(ip, other)));
  }
  side->ds = (side->t - side->s * side->dz) / side->z;
}

/* The error of the solve becomes residual, and that times the size becomes gap. */
static PetscReal Target(const ProxInterior *ip)
{
  return (ip->system.direct ? 1e-4 : 1e-2) * PetscMax(ip->residual, ip->barrier.mu / ip->size);
}

static PetscErrorCode Solve(ProxBarrier *barrier, void *context)
{
  ProxInterior      *ip      = context;
  const ProxProblem *problem = ip->problem;

  PetscFunctionBegin;
  ip->give = problem->qp ? barrier->aim / ip->size : 0;
  PetscCall(SetRightSide(ip));
  PetscCall(ProxSystemSolve(&ip->system, ip->b, Target(ip), barrier->d, &barrier->step.left));
  problem->prox->step.tries++;
  if (barrier->step.left == INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  barrier->step.norm = 0;
  for (PetscInt i = 0; i < problem->n + problem->m; i++) {
    if (i < problem->n && ProxIsEquality(problem, i)) barrier->d[i] = 0;
    barrier->step.norm = PetscMax(barrier->step.norm, PetscAbsReal(barrier->d[i]) / problem->scale[i]);
  }
  for (ProxSide *side = barrier->sides; side < barrier->end; side++) Recover(ip, side);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxInteriorDirection(ProxInterior *ip, PetscReal floor)
{
  PetscFunctionBegin;
  SetDiagonal(ip);
  PetscCall(ProxSystemUpdate(&ip->system, ip->extra));
  PetscCall(ProxBarrierDirection(&ip->barrier, Solve, ip, PetscMin(floor, ip->barrier.mu), ip->system.direct));
  PetscFunctionReturn(PETSC_SUCCESS);
}
