#include "constrained/barrier/barrier.h"

/* S. Mehrotra, SIAM J. Optim. 2 (1992): mu falls by this power of what the predictor gains. After a predictor that is
   shorter than the second number, its second-order term is mostly wrong, and counts in proportion. */
enum { CENTRING_POWER = 3 };
static const PetscReal TRUSTED_LENGTH = 0.1;

/* J. Gondzio, Comput. Optim. Appl. 6 (1996): a step below GOOD_LENGTH is stretched to STRETCH t + AHEAD, and its
   products there are pulled to within SPREAD of the aim. That is kept if the length grows by GAIN. */
enum { MOST_CENTRINGS = 2 };
static const PetscReal GOOD_LENGTH = 0.7, STRETCH = 1.5, AHEAD = 0.2, SPREAD = 10, GAIN = 1.01;

static void ListHalfLines(PetscInt size, const PetscReal lower[], const PetscReal upper[], const char conic[],
                          ProxBarrier *barrier)
{
  for (PetscInt i = 0; i < size; i++) {
    const int below = lower[i] > PETSC_NINFINITY, above = upper[i] < PETSC_INFINITY;

    if (lower[i] == upper[i] || conic[i]) continue;
    if (below) *barrier->end++ = (ProxSide){.index = i, .sign = -1, .partner = above ? 1 : 0};
    if (above) *barrier->end++ = (ProxSide){.index = i, .sign = 1, .partner = below ? -1 : 0};
  }
}

PetscErrorCode ProxBarrierCreateConic(MPI_Comm comm, PetscInt size, const PetscReal lower[], const PetscReal upper[],
                                      const ProxCones *cones, PetscInt further, ProxBarrier *barrier)
{
  const PetscInt entries = cones ? cones->size : 0;
  PetscInt       count   = 0;
  char          *conic;

  PetscFunctionBegin;
  *barrier = (ProxBarrier){.comm = comm, .size = size + further};
  for (PetscInt i = 0; i < size; i++)
    if (lower[i] < upper[i]) count += (lower[i] > PETSC_NINFINITY) + (upper[i] < PETSC_INFINITY);
  PetscCall(PetscMalloc2(count + 1, &barrier->storage, barrier->size + 1, &barrier->d));
  barrier->sides = barrier->end = barrier->storage + 1;
  PetscCall(PetscCalloc1(size + 1, &conic));
  for (PetscInt e = 0; e < entries; e++) conic[cones->row[e]] = 1;
  ListHalfLines(size, lower, upper, conic, barrier);
  PetscCall(PetscFree(conic));
  barrier->conic = barrier->end;
  for (PetscInt e = 0; e < entries; e++) *barrier->end++ = (ProxSide){.index = cones->row[e], .sign = -1};
  if (cones) PetscCall(ProxJordanCreate(cones, barrier->conic, &barrier->jordan));
  barrier->total = count - entries + (cones ? cones->heads : 0);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &barrier->total, 1, MPIU_REAL, MPIU_SUM, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxBarrierCreate(MPI_Comm comm, PetscInt size, const PetscReal lower[], const PetscReal upper[],
                                 ProxBarrier *barrier)
{
  return ProxBarrierCreateConic(comm, size, lower, upper, NULL, 0, barrier);
}

PetscErrorCode ProxBarrierDestroy(ProxBarrier *barrier)
{
  PetscFunctionBegin;
  PetscCall(ProxJordanDestroy(&barrier->jordan));
  PetscCall(PetscFree2(barrier->storage, barrier->d));
  barrier->sides = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ProxBarrierAim(ProxBarrier *barrier, PetscReal factor)
{
  for (ProxSide *side = barrier->sides; side < barrier->conic; side++) side->t = factor * side->s * side->z;
  for (ProxSide *side = barrier->conic; side < barrier->end; side++) side->t = factor * side->s;
}

static PetscErrorCode Solve(ProxBarrier *barrier, ProxBarrierSolveFn *solve, void *context)
{
  PetscReal most[3] = {0.5, 0.5, 0}; /* of -ds / s, -dz / z and d */

  PetscFunctionBegin;
  PetscCall(solve(barrier, context));
  if (barrier->step.left == INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  for (const ProxSide *side = barrier->sides; side < barrier->conic; side++) {
    most[0] = PetscMax(most[0], -side->ds / side->s);
    most[1] = PetscMax(most[1], -side->dz / side->z);
  }
  if (barrier->jordan.cones) PetscCall(ProxJordanBoundary(&barrier->jordan, most));
  most[2] = barrier->step.norm;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 3, MPIU_REAL, MPIU_MAX, barrier->comm));
  if (barrier->one_length) most[0] = most[1] = PetscMax(most[0], most[1]);
  barrier->step = (ProxBarrierStep){1 / most[0], 1 / most[1], barrier->step.left, most[2]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Length(ProxBarrierStep step)
{
  return PetscMin(step.primal, step.dual);
}

static PetscReal Product(const ProxSide *side, PetscReal primal, PetscReal dual)
{
  return (side->s + PetscMin(primal, 1) * side->ds) * (side->z + PetscMin(dual, 1) * side->dz);
}

/* For the aim, and the share of the term that counts. */
static PetscReal SecondOrder(PetscReal product, const PetscReal parameters[])
{
  return parameters[0] - parameters[1] * product;
}

static PetscReal Pull(PetscReal product, const PetscReal aim[])
{
  return PetscMax(PetscClipInterval(product, *aim / SPREAD, SPREAD * *aim) - product, -SPREAD * *aim);
}

/* The predictor has aimed at mu = 0, and how far it got tells the mu to aim at. */
static PetscErrorCode AimCorrector(ProxBarrier *barrier, PetscReal floor)
{
  const PetscReal share = barrier->first_order ? 0 : PetscMin(1, Length(barrier->step) / TRUSTED_LENGTH);
  PetscReal       sum   = 0;

  PetscFunctionBegin;
  for (const ProxSide *side = barrier->sides; side < barrier->end; side++)
    sum += Product(side, barrier->step.primal, barrier->step.dual);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPIU_REAL, MPIU_SUM, barrier->comm));
  sum                          = PetscClipInterval(sum / barrier->total / barrier->mu, 0, 1);
  barrier->aim                 = PetscMax(barrier->mu * PetscPowRealInt(sum, CENTRING_POWER), floor);
  const PetscReal parameters[] = {barrier->aim, share};

  for (ProxSide *side = barrier->sides; side < barrier->conic; side++)
    side->t += SecondOrder(side->ds * side->dz, parameters);
  if (barrier->jordan.cones) PetscCall(ProxJordanCorrect(&barrier->jordan, 0, 1, 1, SecondOrder, parameters));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Centre(ProxBarrier *barrier, ProxBarrierSolveFn *solve, void *context, PetscBool *gained)
{
  const ProxBarrierStep before = barrier->step;
  const PetscReal       primal = PetscMin(1, STRETCH * before.primal + AHEAD),
                  dual         = PetscMin(1, STRETCH * before.dual + AHEAD);
  const size_t count           = barrier->end - barrier->sides;
  ProxSide    *sides;
  PetscReal   *d;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(count + 1, &sides, barrier->size + 1, &d));
  PetscCall(PetscArraycpy(sides, barrier->sides, count));
  PetscCall(PetscArraycpy(d, barrier->d, barrier->size));
  for (ProxSide *side = barrier->sides; side < barrier->conic; side++)
    side->t += Pull(Product(side, primal, dual), &barrier->aim);
  if (barrier->jordan.cones) PetscCall(ProxJordanCorrect(&barrier->jordan, 1, primal, dual, Pull, &barrier->aim));
  PetscCall(Solve(barrier, solve, context));
  *gained = (PetscBool)(barrier->step.left < INFINITY && Length(barrier->step) > GAIN * Length(before));
  if (!*gained) {
    PetscCall(PetscArraycpy(barrier->sides, sides, count));
    PetscCall(PetscArraycpy(barrier->d, d, barrier->size));
    barrier->step = before;
  }
  PetscCall(PetscFree2(sides, d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxBarrierDirection(ProxBarrier *barrier, ProxBarrierSolveFn *solve, void *context, PetscReal floor,
                                    PetscBool cheap)
{
  PetscFunctionBegin;
  barrier->aim = 0;
  ProxBarrierAim(barrier, -1);
  PetscCall(Solve(barrier, solve, context));
  if (barrier->step.left == INFINITY || barrier->total == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AimCorrector(barrier, floor));
  PetscCall(Solve(barrier, solve, context));
  for (int k = 0; k < MOST_CENTRINGS && cheap && barrier->step.left < INFINITY; k++)
    if (Length(barrier->step) < GOOD_LENGTH) PetscCall(Centre(barrier, solve, context, &cheap));
  PetscFunctionReturn(PETSC_SUCCESS);
}
