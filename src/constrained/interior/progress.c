/* Whether the barrier route is getting anywhere, and the search for a proof that it cannot. */
#include "constrained/interior/interior.h"
#include "constrained/optimality/certificate.h"

/* Progress is a fall to this part of the least so far. A mu below LEAST_MU, for an iterate of size 1, is none. */
static const PetscReal PROGRESS = 0.9, LEAST_MU = 1e-24;

/* Steps without progress. A QP has the embedding to turn to, and does so sooner, or once its iterate has grown by
   MOST_GROWTH. */
enum { MOST_STAGNANT = 40, BEFORE_EMBEDDING = 10 };
static const PetscReal MOST_GROWTH = 1e8;

/* A residual that a certificate explains cannot fall, so none is sought after a step that has reduced it to this part.
 */
static const PetscReal FAST_DECREASE = 0.7;

/* That of the embedding is for its own iterate, which is tau times the user's. */
static PetscReal Complementarity(const ProxInterior *ip)
{
  const ProxEmbedding *embedding = &ip->embedding;
  const PetscReal      least = LEAST_MU * PetscSqr(ip->size), pairs = ip->barrier.total;

  if (!ProxIsEmbedded(ip)) return PetscMax(ip->barrier.mu, least);
  return PetscMax((pairs * ip->barrier.mu + embedding->kappa) / (pairs + 1), least) * PetscSqr(embedding->tau);
}

PetscBool ProxInteriorStalls(const ProxInterior *ip, ProxProgress *progress)
{
  const PetscReal now[] = {ip->problem->excess, PetscMax(ip->problem->primal_excess, 1), Complementarity(ip)};

  progress->stagnant++;
  for (int k = 0; k < 3; k++) {
    if (progress->steps && !(now[k] < PROGRESS * progress->least[k])) continue;
    progress->least[k] = now[k];
    progress->stagnant = 0;
  }
  if (!progress->steps++) progress->first_size = ip->size;
  if (!ip->problem->qp || ProxIsEmbedded(ip)) return (PetscBool)(progress->stagnant > MOST_STAGNANT);
  return (PetscBool)(progress->stagnant > BEFORE_EMBEDDING || ip->size > MOST_GROWTH * progress->first_size);
}

static PetscErrorCode TryPurified(ProxInterior *ip, PetscBool *ray)
{
  ProxProblem *problem = ip->problem;
  PetscBool    grown;

  PetscFunctionBegin;
  PetscCall(ProxInteriorPurify(ip, PETSC_FALSE, ip->base, &grown));
  if (grown) PetscCall(ProxTryInfeasible(problem, ip->base + problem->n));
  if (problem->prox->snes->reason || problem->feasibility) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxInteriorPurify(ip, PETSC_TRUE, ip->base, &grown));
  if (grown) PetscCall(ProxTryRay(problem, ip->base, ray));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A point that is feasible to the tolerance does not rule out a proof: the rows may be scaled far down. */
PetscErrorCode ProxInteriorSeekCertificate(ProxInterior *ip, ProxProgress *progress, PetscBool *ray)
{
  ProxProblem            *problem = ip->problem;
  SNES                    snes    = problem->prox->snes;
  const SNESProxResiduals now = problem->given->residuals, last = progress->last;
  const PetscBool         violated = (PetscBool)(problem->primal_excess > 1 || ip->primal > PROX_MULT_RTOL * ip->size);

  PetscFunctionBegin;
  *ray           = PETSC_FALSE;
  progress->last = now;
  if (progress->steps == 1) PetscFunctionReturn(PETSC_SUCCESS);
  if (progress->stagnant > 0 || ProxIsEmbedded(ip) || (violated && now.primal > FAST_DECREASE * last.primal)) {
    PetscCall(ProxTryInfeasible(problem, problem->dual + problem->n));
    if (!snes->reason) PetscCall(ProxTryInfeasible(problem, ip->barrier.d + problem->n));
  }
  if (!snes->reason && now.dual > FAST_DECREASE * last.dual &&
      (ProxIsEmbedded(ip) || ip->dual > PROX_MULT_RTOL * ip->size))
    PetscCall(ProxTryRay(problem, ip->barrier.d, ray));
  if (!snes->reason && !*ray && ProxIsEmbedded(ip)) PetscCall(TryPurified(ip, ray));
  PetscFunctionReturn(PETSC_SUCCESS);
}
