/*
  Steps strictly within the bounds, by the core of constrained/barrier/barrier.h. The slacks are the distances to the
  bounds, so Newton's method on F = +-z and s z = mu is a step of newton.h with the diagonal z / s.

  While F follows its linear model, the steps are Mehrotra's, with one length for s and z. Where it does not, they are
  of first order, and mu waits for the model's error.
*/
#include "constrained/problem/problem.h"
#include "solvers/proxnewton/phases.h"

static const PetscReal LEAST_SLACK = 1e-100; /* keeps z / s finite */

/* The Krylov tolerance; its square where J has no diagonal to speak of, since a residual then says less. */
static const PetscReal FORCING = 0.1;

/* A step aims at a mu of no less than this part of the last one's error, and is linear if that error is below the
   square of this part of mu t^2. */
static const PetscReal OF_ERROR = 0.1;

static const PetscReal SHORT_STEP = 0.1;

/* Tapia's indicators: a side is undecided if the relative changes of s and z differ by less than the first. Their share
   has settled if it changes by less than the second part of itself, in a step of over half the length. */
static const PetscReal DECIDED = 0.4, SETTLED = 0.1;

static PetscReal Bound(const ProxBox *box, const ProxSide *side)
{
  return side->sign > 0 ? box->upper[side->index] : box->lower[side->index];
}

/* The slack keeps digits that x loses next to a bound other than zero, unless the application has moved x. */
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
PetscErrorCode ProxBarrierStepsBegin(ProxNewton *pn, PetscReal push, PetscBool exact)
{
  ProxBarrier       *barrier = &pn->bounded.barrier;
  ProxLineSearch    *line    = &pn->line;
  ProxBox            box;
  const PetscScalar *x, *f;
  PetscReal          sum = 0;
  PetscInt           N;

  PetscFunctionBegin;
  PetscCall(ProxBarrierDestroy(barrier));
  PetscCall(ProxStartingPointFind(pn, exact, &push));
  pn->bounded.push       = push;
  pn->bounded.undecided  = -1;
  pn->bounded.error      = 0;
  pn->bounded.identified = PETSC_FALSE;
  if (line->fnorm == PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  if (!pn->bounded.gradient) PetscCall(VecDuplicate(line->point, &pn->bounded.gradient));
  PetscCall(VecGetSize(line->point, &N));
  PetscCall(ProxBoxGet(pn, &box));
  PetscCall(ProxBarrierCreate(PetscObjectComm((PetscObject)pn->prox->snes), box.n, box.lower, box.upper, barrier));
  PetscCall(VecGetArrayRead(line->point, &x));
  PetscCall(VecGetArrayRead(line->value, &f));
  for (PetscInt i = 0; i < box.n; i++)
    sum += ProxStartingRoom(&box, i, push) * PetscMax(PetscAbsScalar(box.f[i]), PetscAbsScalar(f[i]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPIU_REAL, MPIU_SUM, barrier->comm));
  barrier->mu = sum / N / 2;
  for (ProxSide *side = barrier->sides; side < barrier->end; side++) {
    Synchronize(&box, x, side);
    side->z = barrier->mu / side->s;
  }
  PetscCall(VecRestoreArrayRead(line->value, &f));
  PetscCall(VecRestoreArrayRead(line->point, &x));
  PetscCall(ProxBoxRestore(&box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetDiagonal(ProxNewton *pn)
{
  ProxBox      box;
  PetscScalar *diagonal;

  PetscFunctionBegin;
  PetscCall(ProxBoxGet(pn, &box));
  PetscCall(VecGetArrayWrite(pn->bounded.diagonal, &diagonal));
  for (PetscInt i = 0; i < box.n; i++) diagonal[i] = box.lower[i] < box.upper[i] ? 0 : PETSC_INFINITY;
  for (ProxSide *side = pn->bounded.barrier.sides; side < pn->bounded.barrier.end; side++) {
    Synchronize(&box, box.x, side);
    diagonal[side->index] += side->z / side->s;
  }
  PetscCall(VecRestoreArrayWrite(pn->bounded.diagonal, &diagonal));
  PetscCall(ProxBoxRestore(&box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This is the multiplier that a side would have if its unknown stayed. */
static PetscErrorCode SetGradient(ProxNewton *pn)
{
  PetscScalar *gradient;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(pn->bounded.gradient));
  PetscCall(VecGetArray(pn->bounded.gradient, &gradient));
  for (const ProxSide *side = pn->bounded.barrier.sides; side < pn->bounded.barrier.end; side++)
    gradient[side->index] -= side->sign * (side->z + side->t / side->s);
  PetscCall(VecRestoreArray(pn->bounded.gradient, &gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  ProxNewton       *pn;
  PetscInt          solves;
  ProxLinearOutcome outcome;
} Work;

static PetscErrorCode Solve(ProxBarrier *barrier, void *context)
{
  Work       *work = context;
  ProxNewton *pn   = work->pn;

  PetscFunctionBegin;
  PetscCall(SetGradient(pn));
  pn->forcing.wanted = pn->model.not_dominant ? PetscSqr(FORCING) : FORCING;
  PetscCall(ProxNewtonSolve(pn, (PetscBool)(work->solves++ > 0), &work->outcome));
  barrier->step.left = work->outcome == PROX_LINEAR_FAILED ? INFINITY : 0;
  PetscCall(ProxStore(pn->line.d, barrier->d));
  for (ProxSide *side = barrier->sides; side < barrier->end; side++)
    ProxSideSetSlackStep(side, -side->sign * barrier->d[side->index]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Direct(ProxNewton *pn, ProxLinearOutcome *outcome)
{
  ProxBarrier *barrier = &pn->bounded.barrier;
  Work         work    = {pn, 0, PROX_LINEAR_SOLVED};

  PetscFunctionBegin;
  PetscCall(
      ProxBarrierDirection(barrier, Solve, &work, PetscMin(OF_ERROR * pn->bounded.error, barrier->mu), PETSC_FALSE));
  *outcome = work.outcome;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's sum of |F - its linear model| times the step, entry by entry. */
static PetscErrorCode ModelError(ProxNewton *pn, PetscReal *error)
{
  const PetscReal    t = pn->line.t;
  const PetscScalar *value, *Jd;
  ProxBox            box;

  PetscFunctionBegin;
  *error = 0;
  PetscCall(ProxBoxGet(pn, &box));
  PetscCall(VecGetArrayRead(pn->line.value, &value));
  PetscCall(VecGetArrayRead(pn->Jd, &Jd));
  for (PetscInt i = 0; i < box.n; i++) *error += PetscAbsReal((value[i] - box.f[i] - t * Jd[i]) * t * box.d[i]);
  PetscCall(VecRestoreArrayRead(pn->Jd, &Jd));
  PetscCall(VecRestoreArrayRead(pn->line.value, &value));
  PetscCall(ProxBoxRestore(&box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the sides to the line's point. */
static PetscErrorCode Move(ProxNewton *pn)
{
  enum { PRODUCTS, UNDECIDED, ERROR, MEANS };
  ProxBounded    *bounded = &pn->bounded;
  ProxBarrier    *barrier = &bounded->barrier;
  const PetscReal t = pn->line.t, kept = barrier->first_order ? 1 - PROX_TO_BOUNDARY : 0;
  PetscReal       means[MEANS] = {0};
  PetscBool       linear;

  PetscFunctionBegin;
  for (ProxSide *side = barrier->sides; side < barrier->end; side++) {
    const PetscReal lead = side->dz / side->z - side->ds / side->s;

    means[UNDECIDED] += PetscAbsReal(lead) < DECIDED;
    side->closing = (signed char)(side->ds < 0 && lead > 0);
    side->s += t * side->ds;
    side->z = PetscMax(side->z + t * side->dz, kept * side->z);
    means[PRODUCTS] += side->s * side->z;
  }
  PetscCall(ModelError(pn, &means[ERROR]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, means, MEANS, MPIU_REAL, MPIU_SUM, barrier->comm));
  for (int k = 0; k < MEANS; k++) means[k] /= PetscMax(barrier->total, 1);
  linear = (PetscBool)(means[ERROR] <= PetscSqr(OF_ERROR * t) * barrier->mu && t == pn->line.longest);
  bounded->identified =
      (PetscBool)(2 * t > 1 && (means[UNDECIDED] == 0 ||
                                PetscAbsReal(means[UNDECIDED] - bounded->undecided) <= SETTLED * means[UNDECIDED]));
  bounded->undecided   = means[UNDECIDED];
  bounded->error       = means[ERROR];
  bounded->blocked     = ((linear && !barrier->first_order) || pn->line.nonmonotone) && pn->line.longest < SHORT_STEP
                             ? bounded->blocked + 1
                             : 0;
  barrier->first_order = (PetscBool)!linear;
  barrier->mu          = means[PRODUCTS];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Search(ProxNewton *pn, ProxStepStatus *status)
{
  const ProxBarrier *barrier = &pn->bounded.barrier;

  PetscFunctionBegin;
  pn->line.longest = PetscMin(
      1, PROX_TO_BOUNDARY * PetscMin(barrier->step.primal, barrier->first_order ? INFINITY : barrier->step.dual));
  PetscCall(ProxNewtonSearch(pn, status));
  if (!*status) PetscCall(Move(pn));
  /* A short step of a nonlinear F calls for a greater regularisation, even if it was the longest. */
  if (barrier->first_order) pn->line.longest = PetscMax(pn->line.longest, SHORT_STEP);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxBarrierStepsFind(ProxNewton *pn, ProxStepStatus *status)
{
  PetscFunctionBegin;
  pn->barrier_diagonal = pn->bounded.diagonal;
  pn->barrier_gradient = pn->bounded.gradient;
  pn->renew            = PETSC_TRUE;
  PetscCall(SetDiagonal(pn));
  PetscCall(ProxNewtonFind(pn, &(ProxStepRule){Direct, Search}, status));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxBarrierStepsSnap(const ProxNewton *pn, Vec point)
{
  ProxBox      box;
  PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(VecCopy(pn->prox->snes->vec_sol, point));
  PetscCall(ProxBoxGet(pn, &box));
  PetscCall(VecGetArray(point, &x));
  for (const ProxSide *side = pn->bounded.barrier.sides; side < pn->bounded.barrier.end; side++)
    if (side->closing) x[side->index] = Bound(&box, side);
  PetscCall(VecRestoreArray(point, &x));
  PetscCall(ProxBoxRestore(&box));
  PetscFunctionReturn(PETSC_SUCCESS);
}
