/*
  The homogeneous embedding of a QP: E. D. Andersen and Y. Ye, Math. Application. 84 (1999). The iterate is (x, s, y, z)
  over tau, and one more pair tau kappa = mu takes up the gap. That problem always has a solution: one of the QP if tau
  stays positive, and otherwise a certificate.

  Here everything is divided by tau after each step, so that the iterate remains one of the user's problem. Let
  D(rho, t) be the Newton step at a fixed tau that removes the part rho of all residuals, and has z ds + s dz = t. The
  embedding's step that removes the part eta is, by homogeneity,

      D(eta, t) + dtau (U + the iterate),    U = D(1, -2 s z)

  Let R(d) be the sum of each residual times the step of its own multiplier, which for the dual residual is x. With the
  sums over all pairs, tau and kappa among them, the linearized equation of the gap is

      dtau (sum s z - R(U)) = R(D(eta, t)) + sum t + eta sum s z

  and the factor of dtau is at least kappa for a monotone problem. Neither q nor the bounds appear, whose products with
  a growing iterate would cancel.
*/
#include "constrained/interior/interior.h"

PetscErrorCode ProxEmbeddingCreate(ProxInterior *ip)
{
  ProxEmbedding *embedding = &ip->embedding;
  const size_t   count     = ip->barrier.end - ip->barrier.sides;

  PetscFunctionBegin;
  embedding->tau = embedding->tilt = 1;
  PetscCall(PetscMalloc2(count + 1, &embedding->sides, ip->barrier.size + 1, &embedding->d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxEmbeddingDestroy(ProxEmbedding *embedding)
{
  return PetscFree2(embedding->sides, embedding->d);
}

/* This rank's part of R, for the barrier's step. */
static PetscReal Work(const ProxInterior *ip)
{
  const ProxSideTerms *terms = ip->terms;
  PetscReal            sum   = 0;

  for (PetscInt i = 0; i < ip->barrier.size; i++) sum += (i < ip->problem->n ? -1 : 1) * ip->base[i] * ip->barrier.d[i];
  for (const ProxSide *side = ip->barrier.sides; side < ip->barrier.end; side++, terms++) sum -= terms->e * side->dz;
  return sum;
}

/* U, and the factor of dtau. */
static PetscErrorCode SolveForTau(ProxInterior *ip, PetscReal products)
{
  ProxEmbedding *embedding = &ip->embedding;
  ProxBarrier   *barrier   = &ip->barrier;
  PetscReal      work;

  PetscFunctionBegin;
  ProxBarrierAim(barrier, -2);
  PetscCall(ProxInteriorSolveNewton(ip, 1, 0, PETSC_TRUE));
  embedding->left = barrier->step.left;
  if (barrier->step.left == INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  work = Work(ip);
  PetscCall(ProxReduce(ip->problem, MPIU_SUM, 1, &work));
  embedding->pivot = PetscMax(products - work, embedding->kappa);
  PetscCall(PetscArraycpy(embedding->sides, barrier->sides, barrier->end - barrier->sides));
  PetscCall(PetscArraycpy(embedding->d, barrier->d, barrier->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The barrier that is passed has tau and kappa as its first pair, and dtau as the last entry of d. The rest of d leaves
   out the iterate's part, and so is the direction in which the user's problem moves. */
static PetscErrorCode Solve(ProxBarrier *whole, void *context)
{
  ProxInterior        *ip        = context;
  const ProxEmbedding *embedding = &ip->embedding;
  const ProxSide      *U         = embedding->sides;
  const PetscReal      eta       = 1 - whole->aim / whole->mu;
  PetscReal            dtau;

  PetscFunctionBegin;
  PetscCall(ProxInteriorSolveNewton(ip, eta, 0, PETSC_TRUE));
  whole->step = ip->barrier.step;
  if (whole->step.left == INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  dtau = Work(ip);
  for (const ProxSide *side = whole->sides; side < whole->end; side++)
    dtau += side->t * (side < whole->conic ? 1 : side->z) + eta * side->s * side->z;
  PetscCall(ProxReduce(ip->problem, MPIU_SUM, 1, &dtau));
  whole->d[ip->barrier.size] = dtau /= embedding->pivot;
  whole->step.left += PetscAbsReal(dtau) * embedding->left;
  for (PetscInt i = 0; i < ip->barrier.size; i++) whole->d[i] += dtau * embedding->d[i];
  for (ProxSide *side = ip->barrier.sides; side < ip->barrier.end; side++, U++) {
    side->ds += dtau * (U->ds + side->s);
    side->dz += dtau * (U->dz + side->z);
  }
  if (whole->sides < ip->barrier.sides) ProxSideSetSlackStep(whole->sides, dtau);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxEmbeddingDirection(ProxInterior *ip)
{
  ProxEmbedding  *embedding = &ip->embedding;
  ProxBarrier     whole     = ip->barrier;
  const PetscReal products  = whole.total * whole.mu + embedding->kappa;
  PetscMPIInt     rank;

  PetscFunctionBegin;
  PetscCall(SolveForTau(ip, products));
  if (ip->barrier.step.left == INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_rank(whole.comm, &rank));
  if (rank == 0) *--whole.sides = (ProxSide){.s = 1, .z = embedding->kappa};
  whole.size++;
  whole.mu         = products / ++whole.total;
  whole.one_length = PETSC_TRUE;
  PetscCall(ProxBarrierDirection(&whole, Solve, ip, 0, ip->system.direct));
  ip->barrier.step  = whole.step;
  ip->barrier.aim   = whole.aim;
  embedding->dtau   = whole.d[ip->barrier.size];
  embedding->dkappa = rank == 0 ? whole.sides->dz : 0;
  PetscCall(ProxReduce(ip->problem, MPIU_SUM, 1, &embedding->dkappa));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal ProxEmbeddingAdvance(ProxInterior *ip, PetscReal length)
{
  ProxEmbedding  *embedding = &ip->embedding;
  const PetscReal tau       = 1 + length * embedding->dtau;

  for (ProxSide *side = ip->barrier.sides; side < ip->barrier.end; side++) {
    side->ds -= embedding->dtau * side->s;
    side->dz -= embedding->dtau * side->z;
  }
  embedding->kappa = (embedding->kappa + length * embedding->dkappa) / tau;
  embedding->tau *= tau;
  return length / tau;
}
