#include "solvers/proxnewton/barrier.h"
#include "host/protocol.h"

/* The fraction to the boundary: the part of its value that a distance keeps in a step, and that a multiplier does. */
static const PetscReal KEEP = 0.005, MULTIPLIER_KEEP = 0.01;

/* The centring parameter is (1 - t)^2 for the last length t, as in Mehrotra's rule; between these limits. */
static const PetscReal LEAST_CENTRING = 0.05, MOST_CENTRING = 0.5, FIRST_LENGTH = 0.7;

/* The last step's second-order term stands in for the next one's: by this part, and up to this size. */
static const PetscReal SECOND_ORDER = 0.8, MOST_SECOND_ORDER = 0.4;

static const PetscReal DUAL_LENGTH = 3;    /* over the primal one, up to 1 */
static const PetscReal MU_OVER_GAP = 0.03; /* times the square of the depth */

/* Tapia's indicators: a pair is undecided if its relative changes differ by less than the first. Their share has
   settled if it changes by less than the second part of itself, in a step longer than the third. */
static const PetscReal DECIDED = 0.4, SETTLED = 0.1, LONG_STEP = 0.6;

/* The start's depth is divided by the first until it changes F by the second part of itself, or F's slope over it stays
   the same to within the third, in logarithms. */
static const PetscReal DEPTH_CUT = 3, SMALL_CHANGE = 0.1, SAME_SLOPE = 0.5;
enum { MOST_DEPTH_CUTS = 60 };

PetscErrorCode ProxPathReset(ProxPath *barrier)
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
  for (PetscInt k = 0; k < MOST_DEPTH_CUTS && change > SMALL_CHANGE * size; k++) {
    length = ray->length;
    PetscCall(Push(prox, *depth / DEPTH_CUT, ray, &nearer));
    if (change < PETSC_INFINITY && PetscAbsReal(PetscLogReal(nearer / change * length / ray->length)) < SAME_SLOPE) {
      PetscCall(Push(prox, *depth, ray, &change));
      break;
    }
    *depth /= DEPTH_CUT;
    change = nearer;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every product s l starts the same, so a far bound gets a small multiplier. */
PetscErrorCode ProxPathStart(Prox prox, ProxPath *barrier, PetscReal depth, ProxRay *ray)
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
  barrier->length = FIRST_LENGTH;

  barrier->depth     = depth;
  barrier->undecided = -1;
  barrier->settled   = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a short step the iterate is off the central path, and aims less far ahead. */
PetscErrorCode ProxPathAim(Prox prox, ProxPath *barrier, ProxDescent *descent)
{
  ProxBox            box;
  PetscScalar       *stiffness, *force;
  const PetscScalar *l, *q;

  PetscFunctionBegin;
  barrier->target = barrier->gap * PetscClipInterval(PetscSqr(1 - barrier->length), LEAST_CENTRING, MOST_CENTRING);

  /* Where the solutions are unbounded, only the proximal term keeps the barrier from pushing the iterate away. */
  descent->weight.floor = MU_OVER_GAP * barrier->target / PetscSqr(barrier->depth);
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
static PetscErrorCode MoveSide(const ProxPath *barrier, const ProxBox *box, int side, PetscReal t,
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
    second[i] = PetscClipInterval(SECOND_ORDER * t * ds * dl, 0, MOST_SECOND_ORDER);
    l[i] *= PetscMax(1 + PetscMin(DUAL_LENGTH * t, 1) * dl, MULTIPLIER_KEEP);
    if (ds < dl && ds < 0) heading[i] = -ProxSideSign(side);
    sums[PAIRS] += 1;
    sums[PRODUCTS] += l[i] * s * PetscMax(1 + t * ds, KEEP);
    sums[UNDECIDED] += PetscAbsReal(ds - dl) < DECIDED;
  }
  PetscCall(VecRestoreArray(barrier->seconds[side], &second));
  PetscCall(VecRestoreArray(barrier->multipliers[side], &l));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoveMultipliers(Prox prox, ProxPath *barrier, PetscReal t, Vec outlook)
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
  barrier->settled   = (PetscBool)(t > LONG_STEP && (undecided == 0 || PetscAbsReal(undecided - barrier->undecided) <=
                                                                         SETTLED * undecided));
  barrier->undecided = undecided;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPathSearch(Prox prox, ProxDescent *descent, void *context)
{
  ProxPath *barrier = context;

  PetscFunctionBegin;
  PetscCall(Longest(prox, &descent->ray.longest));
  PetscCall(ProxDescentSearch(prox, descent, NULL));

  if (descent->ray.t > 0) PetscCall(MoveMultipliers(prox, barrier, descent->ray.t, descent->stiffness));
  PetscFunctionReturn(PETSC_SUCCESS);
}
