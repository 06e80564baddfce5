#include "solvers/proxnewton/barrier.h"
#include "host/protocol.h"

static const PetscReal KEEP = 0.005; /* of its distance to a bound, at least, by every unknown in a step */

PetscErrorCode ProxBarrierReset(ProxBarrier *barrier)
{
  PetscFunctionBegin;
  for (int side = 0; side < 2; side++) {
    PetscCall(VecDestroy(&barrier->multipliers[side]));
    PetscCall(VecDestroy(&barrier->seconds[side]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Closer than this to its bound, an unknown's distance is rounding error. */
static inline PetscReal Resolution(const ProxBox *box, int side, PetscInt i)
{
  return 4 * PETSC_MACHINE_EPSILON * PetscAbsReal(ProxBoxBound(box, side, i)) + 1e-100;
}

static inline PetscReal Slack(const ProxBox *box, int side, PetscInt i)
{
  return PetscMax(ProxBoxSlack(box, side, i), Resolution(box, side, i));
}

static PetscErrorCode Mean(Prox prox, PetscReal sum, PetscReal count, PetscReal *mean)
{
  PetscReal sums[2] = {sum, count};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)prox->snes)));
  *mean = sums[0] / PetscMax(sums[1], 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscReal Room(const ProxBox *box, PetscInt i, PetscReal depth)
{
  return PetscMin(depth, (box->upper[i] - box->lower[i]) / 3);
}

/* Tries the point that is this far within the bounds, and measures the change in F. */
static PetscErrorCode Push(Prox prox, PetscReal depth, ProxRay *ray, PetscReal *change)
{
  Vec          work = prox->snes->work[0];
  ProxBox      box;
  PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(ProxBoxGet(prox, &box));
  PetscCall(VecGetArrayWrite(ray->point, &x));
  for (PetscInt i = 0; i < box.n; i++)
    x[i] = PetscClipInterval(box.x[i], box.lower[i] + Room(&box, i, depth), box.upper[i] - Room(&box, i, depth));
  PetscCall(VecRestoreArrayWrite(ray->point, &x));
  PetscCall(ProxBoxRestore(prox, &box));
  PetscCall(ProxEvaluate(prox, ray->point, ray->value, &ray->fnorm));
  *change = PETSC_INFINITY;
  if (ray->fnorm == PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecWAXPY(work, -1, prox->snes->vec_sol, ray->point));
  PetscCall(VecNorm(work, NORM_2, &ray->length));
  PetscCall(VecWAXPY(work, -1, prox->snes->vec_func, ray->value));
  PetscCall(VecNorm(work, NORM_2, change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step undoes any push over which F is linear. Another is reduced until it does little to F. */
static PetscErrorCode ChooseDepth(Prox prox, ProxRay *ray, PetscReal *depth)
{
  PetscReal change, nearer, length, size;

  PetscFunctionBegin;
  PetscCall(VecNorm(prox->snes->vec_func, NORM_2, &size));
  PetscCall(Push(prox, *depth, ray, &change));
  for (PetscInt k = 0; k < 60 && change > 0.1 * size; k++) {
    length = ray->length;
    PetscCall(Push(prox, *depth / 3, ray, &nearer));
    if (change < PETSC_INFINITY && PetscAbsReal(PetscLogReal(nearer / change * length / ray->length)) < 0.5) {
      PetscCall(Push(prox, *depth, ray, &change));
      break;
    }
    *depth /= 3;
    change = nearer;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every product s l starts the same, so a far bound gets a small multiplier. */
PetscErrorCode ProxBarrierStart(Prox prox, ProxBarrier *barrier, PetscReal depth, ProxRay *ray)
{
  ProxBox            box;
  const PetscScalar *x, *f;
  PetscScalar       *l;
  PetscReal          sum = 0;

  PetscFunctionBegin;
  PetscCall(ChooseDepth(prox, ray, &depth));
  if (ray->fnorm == PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxBoxGet(prox, &box));
  PetscCall(VecGetArrayRead(ray->point, &x));
  PetscCall(VecGetArrayRead(ray->value, &f));
  for (PetscInt i = 0; i < box.n; i++)
    sum += Room(&box, i, depth) * PetscMax(PetscAbsScalar(box.f[i]), PetscAbsScalar(f[i]));
  PetscCall(Mean(prox, 0.5 * sum, box.n, &barrier->gap));
  for (int side = 0; side < 2; side++) {
    if (!barrier->multipliers[side]) PetscCall(VecDuplicate(ray->point, &barrier->multipliers[side]));
    if (!barrier->seconds[side]) PetscCall(VecDuplicate(ray->point, &barrier->seconds[side]));
    PetscCall(VecZeroEntries(barrier->seconds[side]));
    PetscCall(VecGetArrayWrite(barrier->multipliers[side], &l));
    for (PetscInt i = 0; i < box.n; i++) {
      const PetscReal s = PetscAbsReal(x[i] - ProxBoxBound(&box, side, i));

      l[i] = ProxBoxHas(&box, side, i) ? barrier->gap / PetscMax(s, Resolution(&box, side, i)) : 0;
    }
    PetscCall(VecRestoreArrayWrite(barrier->multipliers[side], &l));
  }
  PetscCall(VecRestoreArrayRead(ray->value, &f));
  PetscCall(VecRestoreArrayRead(ray->point, &x));
  PetscCall(ProxBoxRestore(prox, &box));
  barrier->length = 0.7;

  barrier->depth     = depth;
  barrier->undecided = -1;
  barrier->settled   = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a short step the iterate is off the central path, and aims less far ahead. */
PetscErrorCode ProxBarrierAim(Prox prox, ProxBarrier *barrier, ProxDescent *descent)
{
  ProxBox            box;
  PetscScalar       *stiffness, *force;
  const PetscScalar *l, *q;

  PetscFunctionBegin;
  barrier->target = barrier->gap * PetscClipInterval(PetscSqr(1 - barrier->length), 0.05, 0.5);

  /* Where the solutions are unbounded, only the proximal term keeps the barrier from pushing the iterate away. */
  descent->weight.floor = 0.03 * barrier->target / PetscSqr(barrier->depth);
  PetscCall(ProxBoxGet(prox, &box));
  PetscCall(VecGetArrayWrite(descent->stiffness, &stiffness));
  PetscCall(VecGetArrayWrite(descent->force, &force));
  for (PetscInt i = 0; i < box.n; i++) {
    stiffness[i] = box.lower[i] < box.upper[i] ? 0 : PETSC_INFINITY;
    force[i]     = 0;
  }
  for (int side = 0; side < 2; side++) {
    PetscCall(VecGetArrayRead(barrier->multipliers[side], &l));
    PetscCall(VecGetArrayRead(barrier->seconds[side], &q));
    for (PetscInt i = 0; i < box.n; i++) {
      if (!ProxBoxHas(&box, side, i)) continue;
      stiffness[i] += l[i] / Slack(&box, side, i);
      force[i] += ProxSideSign(side) * (barrier->target / Slack(&box, side, i) - q[i] * l[i]);
    }
    PetscCall(VecRestoreArrayRead(barrier->seconds[side], &q));
    PetscCall(VecRestoreArrayRead(barrier->multipliers[side], &l));
  }
  PetscCall(VecRestoreArrayWrite(descent->stiffness, &stiffness));
  PetscCall(VecRestoreArrayWrite(descent->force, &force));
  PetscCall(ProxBoxRestore(prox, &box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Longest(Prox prox, PetscReal *longest)
{
  ProxBox   box;
  PetscReal fastest = 1 - KEEP;

  PetscFunctionBegin;
  PetscCall(ProxBoxGet(prox, &box));
  for (PetscInt i = 0; i < box.n; i++) {
    const int       side = box.d[i] > 0;
    const PetscReal s    = ProxBoxSlack(&box, side, i);

    if (ProxBoxHas(&box, side, i) && s > Resolution(&box, side, i))
      fastest = PetscMax(fastest, PetscAbsScalar(box.d[i]) / s);
  }
  PetscCall(ProxBoxRestore(prox, &box));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fastest, 1, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)prox->snes)));
  *longest = (1 - KEEP) / fastest;
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { PAIRS, PRODUCTS, UNDECIDED, SUMS };

/* The multipliers only shape the next matrix, so they go further than the unknowns, and each stops short by itself. */
static PetscErrorCode MoveSide(const ProxBarrier *barrier, const ProxBox *box, int side, PetscReal t,
                               PetscScalar heading[], PetscReal sums[])
{
  PetscScalar *l, *second;

  PetscFunctionBegin;
  PetscCall(VecGetArray(barrier->multipliers[side], &l));
  PetscCall(VecGetArray(barrier->seconds[side], &second));
  for (PetscInt i = 0; i < box->n; i++) {
    PetscReal s, ds, dl; /* the changes are relative */

    if (!ProxBoxHas(box, side, i)) continue;
    s         = Slack(box, side, i);
    ds        = ProxSideSign(side) * box->d[i] / s;
    dl        = barrier->target / (s * l[i]) - 1 - ds - second[i];
    second[i] = PetscClipInterval(0.8 * t * ds * dl, 0, 0.4);
    l[i] *= PetscMax(1 + PetscMin(3 * t, 1) * dl, 0.01);
    if (ds < dl && ds < 0) heading[i] = -ProxSideSign(side);
    sums[PAIRS] += 1;
    sums[PRODUCTS] += l[i] * s * PetscMax(1 + t * ds, KEEP);
    sums[UNDECIDED] += PetscAbsReal(ds - dl) < 0.4;
  }
  PetscCall(VecRestoreArray(barrier->seconds[side], &second));
  PetscCall(VecRestoreArray(barrier->multipliers[side], &l));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoveMultipliers(Prox prox, ProxBarrier *barrier, PetscReal t, Vec outlook)
{
  ProxBox      box;
  PetscScalar *heading;
  PetscReal    sums[SUMS] = {0}, undecided;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(outlook));
  PetscCall(VecGetArray(outlook, &heading));
  PetscCall(ProxBoxGet(prox, &box));
  for (int side = 0; side < 2; side++) PetscCall(MoveSide(barrier, &box, side, t, heading, sums));
  PetscCall(ProxBoxRestore(prox, &box));
  PetscCall(VecRestoreArray(outlook, &heading));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)outlook)));
  undecided          = sums[UNDECIDED] / PetscMax(sums[PAIRS], 1);
  barrier->gap       = sums[PRODUCTS] / PetscMax(sums[PAIRS], 1);
  barrier->length    = t;
  barrier->settled   = t > 0.6 && (undecided == 0 || PetscAbsReal(undecided - barrier->undecided) <= 0.1 * undecided)
                           ? PETSC_TRUE
                           : PETSC_FALSE;
  barrier->undecided = undecided;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxBarrierSearch(Prox prox, ProxDescent *descent, void *context)
{
  ProxBarrier *barrier = context;

  PetscFunctionBegin;
  PetscCall(Longest(prox, &descent->ray.longest));
  PetscCall(ProxDescentSearch(prox, descent, NULL));

  if (descent->ray.t > 0) PetscCall(MoveMultipliers(prox, barrier, descent->ray.t, descent->stiffness));
  PetscFunctionReturn(PETSC_SUCCESS);
}
