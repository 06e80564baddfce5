#include "solvers/proxnewton/inside.h"
#include "interior/problem.h"
#include "solvers/proxnewton/entry.h"

static const PetscReal TO_BOUNDARY = 0.995;  /* the part of the way to a bound that a step may go */
static const PetscReal FIRST_MU    = 0.5;    /* relative to the mean of |F| times the depth */
static const PetscReal LEAST_SLACK = 1e-100; /* keeps z / s finite */

/* The proximal weight is at least this part of mu / depth^2. Where the solutions are unbounded, nothing else keeps the
   barrier from pushing the iterate away. */
static const PetscReal PROXIMAL_SHARE = 0.003;

/* The Krylov tolerance. Where J has no diagonal to speak of, a residual says less about the error. */
static const PetscReal FORCING = 0.1, FORCING_WITHOUT_DIAGONAL = 0.01;

/* A step followed the linear model if the error is below the first part of mu t^2. A step aims at a mu of no less than
   the second part of the last error. */
static const PetscReal LINEAR_ERROR = 0.01, MU_OF_ERROR = 0.1;

/* For a nonlinear F, z goes this many times as far as s, up to a full step, and keeps this part of itself. */
static const PetscReal DUAL_LEAD = 3, LEAST_KEPT = 0.01;

static const PetscReal SHORT_STEP = 0.1;

/* Tapia's indicators: a side is undecided if the relative changes of s and z differ by less than the first. Their share
   has settled if it changes by less than the second part of itself, in a step longer than the third. */
static const PetscReal DECIDED = 0.4, SETTLED = 0.1, LONG_STEP = 0.6;

PetscErrorCode ProxInsideReset(ProxInside *inside)
{
  PetscFunctionBegin;
  PetscCall(ProxBarrierDestroy(&inside->barrier));
  PetscCall(VecDestroy(&inside->force));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Bound(const ProxBox *box, const ProxSide *side)
{
  return side->sign > 0 ? box->upper[side->index] : box->lower[side->index];
}

/* The slack keeps digits that x loses next to a bound other than zero, unless the host has moved x. */
static void Synchronize(const ProxBox *box, const PetscScalar x[], ProxSide *side)
{
  const PetscReal distance = side->sign * (Bound(box, side) - x[side->index]);
  const PetscReal rounding = 4 * PETSC_MACHINE_EPSILON * PetscAbsReal(Bound(box, side));

  if (distance > rounding) side->s = distance;
  else if (rounding > 0) side->s = side->s > 0 ? PetscMin(side->s, rounding) : rounding;
  else side->s *= PETSC_MACHINE_EPSILON;
  side->s = PetscMax(side->s, LEAST_SLACK);
}

/* Every product s z starts the same, so a far bound gets a small multiplier. */
PetscErrorCode ProxInsideStart(Prox prox, ProxInside *inside, ProxDescent *descent, PetscReal depth, PetscBool exact)
{
  ProxBarrier       *barrier = &inside->barrier;
  ProxRay           *ray     = &descent->ray;
  ProxBox            box;
  const PetscScalar *x, *f;
  PetscReal          sum = 0;
  PetscInt           N;

  PetscFunctionBegin;
  PetscCall(ProxInsideReset(inside));
  PetscCall(ProxEntryFind(prox, descent, exact, &depth));
  *inside = (ProxInside){.descent = descent, .depth = depth, .undecided = -1, .patience = 1};
  if (ray->fnorm == PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(ray->point, &inside->force));
  PetscCall(VecGetSize(ray->point, &N));
  PetscCall(ProxBoxGet(prox, descent, &box));
  PetscCall(ProxBarrierCreate(PetscObjectComm((PetscObject)prox->snes), box.n, box.lower, box.upper, barrier));
  PetscCall(VecGetArrayRead(ray->point, &x));
  PetscCall(VecGetArrayRead(ray->value, &f));
  for (PetscInt i = 0; i < box.n; i++)
    sum += ProxEntryRoom(&box, i, depth) * PetscMax(PetscAbsScalar(box.f[i]), PetscAbsScalar(f[i]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPIU_REAL, MPIU_SUM, barrier->comm));
  barrier->mu = FIRST_MU * sum / N;
  for (ProxSide *side = barrier->sides; side < barrier->end; side++) {
    Synchronize(&box, x, side);
    side->z = barrier->mu / side->s;
  }
  PetscCall(VecRestoreArrayRead(ray->value, &f));
  PetscCall(VecRestoreArrayRead(ray->point, &x));
  PetscCall(ProxBoxRestore(&box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetStiffness(Prox prox, ProxInside *inside)
{
  ProxBox      box;
  PetscScalar *stiffness;

  PetscFunctionBegin;
  PetscCall(ProxBoxGet(prox, inside->descent, &box));
  PetscCall(VecGetArrayWrite(inside->descent->stiffness, &stiffness));
  for (PetscInt i = 0; i < box.n; i++) stiffness[i] = box.lower[i] < box.upper[i] ? 0 : PETSC_INFINITY;
  for (ProxSide *side = inside->barrier.sides; side < inside->barrier.end; side++) {
    Synchronize(&box, box.x, side);
    stiffness[side->index] += side->z / side->s;
  }
  PetscCall(VecRestoreArrayWrite(inside->descent->stiffness, &stiffness));
  PetscCall(ProxBoxRestore(&box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The force is the multiplier that a side would have if its unknown stayed. */
static PetscErrorCode SetForce(ProxInside *inside)
{
  PetscScalar *force;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(inside->force));
  PetscCall(VecGetArray(inside->force, &force));
  for (const ProxSide *side = inside->barrier.sides; side < inside->barrier.end; side++)
    force[side->index] -= side->sign * (side->z + side->t / side->s);
  PetscCall(VecRestoreArray(inside->force, &force));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  Prox              prox;
  ProxInside       *inside;
  PetscInt          solves;
  ProxLinearOutcome outcome;
} Work;

static PetscErrorCode Solve(ProxBarrier *barrier, void *context)
{
  Work        *work    = context;
  ProxDescent *descent = work->inside->descent;

  PetscFunctionBegin;
  PetscCall(SetForce(work->inside));
  descent->forcing.wanted = descent->metric.guessed ? FORCING_WITHOUT_DIAGONAL : FORCING;
  PetscCall(ProxDescentSolve(work->prox, descent, (PetscBool)(work->solves++ > 0), &work->outcome));
  barrier->step.left = work->outcome == PROX_LINEAR_FAILED ? INFINITY : 0;
  PetscCall(ProxStore(descent->ray.d, barrier->d));
  for (ProxSide *side = barrier->sides; side < barrier->end; side++)
    ProxSideSetSlackStep(side, -side->sign * barrier->d[side->index]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Direct(Prox prox, PETSC_UNUSED ProxDescent *descent, void *context, ProxLinearOutcome *outcome)
{
  ProxInside  *inside  = context;
  ProxBarrier *barrier = &inside->barrier;
  Work         work    = {prox, inside, 0, PROX_LINEAR_SOLVED};

  PetscFunctionBegin;
  PetscCall(
      ProxBarrierDirection(barrier, Solve, &work, PetscMin(MU_OF_ERROR * inside->error, barrier->mu), PETSC_FALSE));
  *outcome = work.outcome;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's sum of |F - its linear model| times the step, entry by entry. */
static PetscErrorCode ModelError(Prox prox, ProxDescent *descent, PetscReal *error)
{
  const PetscReal    t = descent->ray.t;
  const PetscScalar *value, *Jd;
  ProxBox            box;

  PetscFunctionBegin;
  *error = 0;
  PetscCall(ProxBoxGet(prox, descent, &box));
  PetscCall(VecGetArrayRead(descent->ray.value, &value));
  PetscCall(VecGetArrayRead(descent->Jd, &Jd));
  for (PetscInt i = 0; i < box.n; i++) *error += PetscAbsReal((value[i] - box.f[i] - t * Jd[i]) * t * box.d[i]);
  PetscCall(VecRestoreArrayRead(descent->Jd, &Jd));
  PetscCall(VecRestoreArrayRead(descent->ray.value, &value));
  PetscCall(ProxBoxRestore(&box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a step, with the mu from before it. */
static void JudgeLinearity(ProxInside *inside, const ProxRay *ray)
{
  ProxBarrier    *barrier = &inside->barrier;
  const PetscBool linear =
      (PetscBool)(inside->error <= LINEAR_ERROR * PetscSqr(ray->t) * barrier->mu && ray->t == ray->longest);

  inside->jammed =
      (PetscBool)(linear && inside->patience == 1 && PetscMin(barrier->step.primal, barrier->step.dual) < SHORT_STEP);
  if (!linear && !barrier->first_order) inside->patience *= 2;
  inside->calm         = linear ? inside->calm + 1 : 0;
  barrier->first_order = (PetscBool)(!linear || (barrier->first_order && inside->calm < inside->patience));
}

/* Takes the sides to the ray's point. */
static PetscErrorCode Move(Prox prox, ProxInside *inside)
{
  enum { PRODUCTS, UNDECIDED, ERROR, MEANS };
  ProxBarrier    *barrier = &inside->barrier;
  const ProxRay  *ray     = &inside->descent->ray;
  const PetscReal dual    = barrier->first_order ? PetscMin(1, DUAL_LEAD * ray->t) : ray->t,
                  kept    = barrier->first_order ? LEAST_KEPT : 0;
  PetscReal means[MEANS]  = {0};

  PetscFunctionBegin;
  for (ProxSide *side = barrier->sides; side < barrier->end; side++) {
    const PetscReal lead = side->dz / side->z - side->ds / side->s;

    means[UNDECIDED] += PetscAbsReal(lead) < DECIDED;
    side->closing = (signed char)(side->ds < 0 && lead > 0);
    side->s += ray->t * side->ds;
    side->z = PetscMax(side->z + dual * side->dz, kept * side->z);
    means[PRODUCTS] += side->s * side->z;
  }
  PetscCall(ModelError(prox, inside->descent, &means[ERROR]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, means, MEANS, MPIU_REAL, MPIU_SUM, barrier->comm));
  for (int k = 0; k < MEANS; k++) means[k] /= PetscMax(barrier->total, 1);
  inside->identified =
      (PetscBool)(ray->t > LONG_STEP && (means[UNDECIDED] == 0 || PetscAbsReal(means[UNDECIDED] - inside->undecided) <=
                                                                      SETTLED * means[UNDECIDED]));
  inside->undecided = means[UNDECIDED];
  inside->error     = means[ERROR];
  JudgeLinearity(inside, ray);
  barrier->mu = means[PRODUCTS];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Search(Prox prox, ProxDescent *descent, void *context)
{
  ProxInside        *inside  = context;
  const ProxBarrier *barrier = &inside->barrier;
  ProxRay           *ray     = &descent->ray;

  PetscFunctionBegin;
  ray->longest =
      PetscMin(1, TO_BOUNDARY * PetscMin(barrier->step.primal, barrier->first_order ? INFINITY : barrier->step.dual));
  PetscCall(ProxDescentSearch(prox, descent));
  if (ray->t > 0 && ray->fnorm < PETSC_INFINITY) PetscCall(Move(prox, inside));
  if (ray->nonmonotone && ray->longest < SHORT_STEP) inside->jammed = PETSC_TRUE;
  /* A short step of a nonlinear F calls for damping, even if it was the longest. */
  if (barrier->first_order) ray->longest = PetscMax(ray->longest, SHORT_STEP);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxInsideFind(Prox prox, ProxInside *inside)
{
  ProxDescent *descent = inside->descent;

  PetscFunctionBegin;
  descent->weight.floor  = PROXIMAL_SHARE * inside->barrier.mu / PetscSqr(inside->depth);
  descent->force         = inside->force;
  descent->new_stiffness = PETSC_TRUE;
  PetscCall(VecZeroEntries(inside->force));
  PetscCall(SetStiffness(prox, inside));
  PetscCall(ProxDescentFind(prox, descent, &(ProxStepRule){Direct, Search, inside}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxInsideSnap(Prox prox, const ProxInside *inside, Vec point)
{
  ProxBox      box;
  PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(VecCopy(prox->snes->vec_sol, point));
  PetscCall(ProxBoxGet(prox, inside->descent, &box));
  PetscCall(VecGetArray(point, &x));
  for (const ProxSide *side = inside->barrier.sides; side < inside->barrier.end; side++)
    if (side->closing) x[side->index] = Bound(&box, side);
  PetscCall(VecRestoreArray(point, &x));
  PetscCall(ProxBoxRestore(&box));
  PetscFunctionReturn(PETSC_SUCCESS);
}
