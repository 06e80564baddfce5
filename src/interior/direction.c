/*
  The Newton step. With the side's residual e = s - distance, the proximal weight delta, and h = e + t / z:

      sign dv + ds - delta dz = -e,   z ds + s dz = t     so     dz = w (sign dv + h),   w = 1 / (s / z + delta)

  The bounds on x have delta = 0, so that an x which is inside them stays there. For a constraint, w dv would cancel
  digits, and dz comes from the dy of the linear solve.
*/
#include "interior/interior.h"

enum { MOST_CENTRINGS = 2 };

static const PetscReal MOST_TILT   = 1e8;
static const PetscReal HUGE_WEIGHT = 1e40; /* in balanced units: holds a fixed variable, and frees a free row */

PetscErrorCode ProxInteriorGather(ProxInterior *ip)
{
  ProxProblem *problem = ip->problem;
  PetscScalar *r;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < problem->n + problem->m; i++)
    if (i < problem->n || !ProxIsEquality(problem, i)) problem->dual[i] = 0;
  for (const ProxSide *side = ip->sides; side < ip->sides + ip->count; side++)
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
  for (const ProxSide *side = ip->sides; side < ip->sides + ip->count; side++) {
    sums[0] += side->s * side->z;
    sums[1] += PetscSqr(SideResidual(problem, side) * ProxUnit(problem, side->index));
  }
  PetscCall(ProxReduce(problem, MPIU_SUM, 2, sums));
  ip->mu       = sums[0] / PetscMax(ip->total, 1);
  ip->residual = PetscSqrtReal(sums[1]);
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
  for (const ProxSide *side = ip->sides; side < ip->sides + ip->count; side++)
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
  for (const ProxSide *side = ip->sides; side < ip->sides + ip->count; side++) {
    const PetscInt i = side->index;

    b[i] -= side->sign * Weight(ip, side) * Offset(ip, side) * (i < problem->n ? 1 : ip->system.diagonal[i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Recover(const ProxInterior *ip, ProxSide *side)
{
  const PetscInt  i = side->index;
  const PetscReal w = Weight(ip, side), d = side->sign * ip->d[i];

  if (i < ip->problem->n) {
    side->ds = -Missing(ip, side) - d;
    side->dz = (side->t - side->z * side->ds) / side->s;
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
  return (ip->system.direct ? 1e-4 : 1e-2) * PetscMax(ip->residual, ip->mu / ip->size);
}

/* Solves for the sides' t, and finds the lengths that reach the boundary, or 1. */
static PetscErrorCode Solve(ProxInterior *ip)
{
  const ProxProblem *problem    = ip->problem;
  PetscReal          shrinks[3] = {0, 0, 0};

  PetscFunctionBegin;
  PetscCall(SetRightSide(ip));
  PetscCall(ProxSystemSolve(&ip->system, ip->b, Target(ip), ip->d, &ip->left));
  problem->prox->step.tries++;
  if (ip->left == INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < problem->n; i++)
    if (ProxIsEquality(problem, i)) ip->d[i] = 0;
  for (ProxSide *side = ip->sides; side < ip->sides + ip->count; side++) {
    Recover(ip, side);
    shrinks[0] = PetscMax(shrinks[0], -side->ds / side->s);
    shrinks[1] = PetscMax(shrinks[1], -side->dz / side->z);
  }
  for (PetscInt i = 0; i < problem->n + problem->m; i++)
    shrinks[2] = PetscMax(shrinks[2], PetscAbsReal(ip->d[i]) / problem->scale[i]);
  PetscCall(ProxReduce(problem, MPIU_MAX, 3, shrinks));
  ip->stride = shrinks[2];
  ip->primal = 1 / PetscMax(shrinks[0], 0.5);
  ip->dual   = 1 / PetscMax(shrinks[1], 0.5);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Product(const ProxSide *side, PetscReal primal, PetscReal dual)
{
  return (side->s + PetscMin(primal, 1) * side->ds) * (side->z + PetscMin(dual, 1) * side->dz);
}

/* Mehrotra: the predictor aims at mu = 0, and how far it gets tells the mu to aim at. */
static PetscErrorCode Correct(ProxInterior *ip, PetscReal floor, PetscReal *aim)
{
  ProxSide *const end = ip->sides + ip->count;
  PetscReal       sum = 0, share;

  PetscFunctionBegin;
  for (const ProxSide *side = ip->sides; side < end; side++) sum += Product(side, ip->primal, ip->dual);
  PetscCall(ProxReduce(ip->problem, MPIU_SUM, 1, &sum));
  *aim = ip->mu * PetscPowRealInt(PetscClipInterval(sum / ip->total / ip->mu, 0, 1), 3);
  *aim = PetscMax(*aim, PetscMin(floor, ip->mu));
  if (ip->problem->qp) ip->give = *aim / ip->size;
  /* After a short predictor, its second-order term is mostly wrong. */
  share = PetscMin(1, 10 * PetscMin(ip->primal, ip->dual));
  for (ProxSide *side = ip->sides; side < end; side++) side->t += *aim - share * side->ds * side->dz;
  PetscCall(Solve(ip));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gondzio: pulls the products that a longer step would have towards the aim. */
static PetscErrorCode Centre(ProxInterior *ip, PetscReal aim, PetscBool *gained)
{
  const ProxInterior before = *ip;
  const PetscInt     size   = ip->problem->n + ip->problem->m;
  ProxSide          *sides;
  PetscReal         *d;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(ip->count + 1, &sides, size + 1, &d));
  PetscCall(PetscArraycpy(sides, ip->sides, ip->count));
  PetscCall(PetscArraycpy(d, ip->d, size));
  for (ProxSide *side = ip->sides; side < ip->sides + ip->count; side++) {
    const PetscReal product = Product(side, 1.5 * ip->primal + 0.2, 1.5 * ip->dual + 0.2);

    side->t += PetscMax(PetscClipInterval(product, aim / 10, 10 * aim) - product, -10 * aim);
  }
  PetscCall(Solve(ip));
  *gained = ip->left < INFINITY && PetscMin(ip->primal, ip->dual) > 1.01 * PetscMin(before.primal, before.dual)
                ? PETSC_TRUE
                : PETSC_FALSE;
  if (!*gained) {
    PetscCall(PetscArraycpy(ip->sides, sides, ip->count));
    PetscCall(PetscArraycpy(ip->d, d, size));
    *ip = before;
  }
  PetscCall(PetscFree2(sides, d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxInteriorDirection(ProxInterior *ip, PetscReal floor)
{
  PetscBool gained = ip->system.direct; /* further solves are cheap */
  PetscReal aim    = 0;

  PetscFunctionBegin;
  ip->give = 0;
  SetDiagonal(ip);
  PetscCall(ProxSystemUpdate(&ip->system, ip->extra));
  for (ProxSide *side = ip->sides; side < ip->sides + ip->count; side++) side->t = -side->s * side->z;
  PetscCall(Solve(ip));
  if (ip->left == INFINITY || ip->total == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Correct(ip, floor, &aim));
  for (int k = 0; k < MOST_CENTRINGS && gained && ip->left < INFINITY && PetscMin(ip->primal, ip->dual) < 0.7; k++)
    PetscCall(Centre(ip, aim, &gained));
  PetscFunctionReturn(PETSC_SUCCESS);
}
