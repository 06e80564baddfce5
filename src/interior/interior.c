/* The barrier route's loop: proximal weights, progress, and the search for a proof that there is no solution. */
#include "interior/interior.h"
#include "interior/certificate.h"

/* In balanced units. The least proximal weight is some hundred roundings. A Krylov method starts with far more, and a
   factorization does without pivoting from about the root of the precision on. */
static const PetscReal LEAST_WEIGHT = 1e-13, KRYLOV_WEIGHT = 1e-6;
static const PetscReal LEAST_REGULARIZATION = 1e-10, MOST_REGULARIZATION = 1e-8;

/* Both rise after an inaccurate solve, so fast that MOST_TRIES span their range. The weight falls after a solve whose
   residual is ACCURATE times what is allowed; for a Krylov method only if the proximal term is a SIGNIFICANT part of
   the error. */
static const PetscReal RISE = 30, FALL = 10, ACCURATE = 0.1, SIGNIFICANT = 1e-2;
enum { MOST_TRIES = 8 };

/* Progress is a fall to this part of the least so far. A mu below LEAST_MU, for an iterate of size 1, is none. */
static const PetscReal PROGRESS = 0.9, LEAST_MU = 1e-24;
enum { MOST_STAGNANT = 40 };

/* This many short steps in a row lead to a restart, and twice as many to the next. */
enum { SHORT_STEPS = 4 };

/* A residual that a certificate explains cannot fall, so none is sought after a step that has reduced it to this part.
 */
static const PetscReal FAST_DECREASE = 0.7;

typedef enum { GOING, ENDED, STALLED, RAY, FEASIBLE } Outcome;

typedef struct {
  PetscReal         least[3]; /* of the excess, of its primal part, and of mu */
  PetscInt          stagnant, restarts;
  SNESProxResiduals last;
} Progress;

static PetscErrorCode Create(ProxProblem *problem, ProxDefaults *defaults, ProxInterior *ip)
{
  const PetscInt size = problem->n + problem->m;

  PetscFunctionBegin;
  *ip = (ProxInterior){.problem = problem, .regularization = LEAST_REGULARIZATION};
  PetscCall(ProxBarrierCreate(problem->comm, size, problem->lower, problem->upper, &ip->barrier));
  PetscCall(PetscMalloc3(size + 1, &ip->b, size + 1, &ip->base, (ip->barrier.end - ip->barrier.sides) + 1, &ip->terms));
  PetscCall(ProxSystemCreate(problem, defaults, &ip->system));
  ip->factored = ip->system.direct && ip->system.is_kkt ? PETSC_TRUE : PETSC_FALSE;
  ip->weight   = ip->factored ? LEAST_WEIGHT : KRYLOV_WEIGHT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A factorization without pivoting first gets more regularization, which the refinement then has to undo. If that would
   ask too much of it, pivoting takes over. More proximal weight is the answer to a failure, and a Krylov method's only
   one. */
static PetscBool Regularize(ProxInterior *ip)
{
  ProxSystem *system = &ip->system;

  if (ip->factored && !system->pivots && ip->regularization < MOST_REGULARIZATION) ip->regularization *= RISE;
  else if (ip->factored && !system->pivots) {
    system->pivots = system->refactor = PETSC_TRUE;
    ip->regularization                = 0;
  } else if (ip->barrier.step.left == INFINITY || (!ip->factored && ip->weight < 1)) ip->weight *= RISE;
  else return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Finds a direction that the linear solver could deliver. */
static PetscErrorCode FindDirection(ProxInterior *ip)
{
  const ProxBarrierStep *step    = &ip->barrier.step;
  const PetscReal        allowed = PetscMax(ProxInteriorError(ip), LEAST_WEIGHT * ip->size);

  PetscFunctionBegin;
  for (PetscInt k = 0; k < MOST_TRIES; k++) {
    PetscCall(ProxInteriorDirection(ip));
    if (!k && step->left <= ACCURATE * allowed && (ip->factored || ip->weight * step->norm >= SIGNIFICANT * allowed))
      ip->weight = PetscMax(ip->weight / FALL, LEAST_WEIGHT);
    if (step->left <= allowed || !Regularize(ip)) break;
  }
  if (step->left == INFINITY) ip->problem->prox->snes->reason = SNES_DIVERGED_LINEAR_SOLVE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A point that is feasible to the tolerance does not rule out a proof: the rows may be scaled far down. */
static PetscErrorCode LookForCertificate(ProxInterior *ip, Progress *progress, Outcome *outcome)
{
  ProxProblem             *problem = ip->problem;
  SNES                     snes    = problem->prox->snes;
  const SNESProxResiduals *now = &problem->given->residuals, *last = &progress->last;
  const PetscBool          violated = (PetscBool)(problem->primal_excess > 1 || ip->primal > PROX_MULT_RTOL * ip->size);
  PetscBool                found    = PETSC_FALSE;

  PetscFunctionBegin;
  if (progress->stagnant > 0 || (violated && now->primal > FAST_DECREASE * last->primal)) {
    PetscCall(ProxTryInfeasible(problem, problem->dual + problem->n));
    if (!snes->reason) PetscCall(ProxTryInfeasible(problem, ip->barrier.d + problem->n));
  }
  if (!snes->reason && now->dual > FAST_DECREASE * last->dual) PetscCall(ProxTryRay(problem, ip->barrier.d, &found));
  if (found) *outcome = RAY;
  progress->last = *now;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Stalls(const ProxInterior *ip, Progress *progress)
{
  const PetscReal now[] = {ip->problem->excess, PetscMax(ip->problem->primal_excess, 1),
                           PetscMax(ip->barrier.mu, LEAST_MU * PetscSqr(ip->size))};

  if (progress->restarts != ip->restarts)
    *progress = (Progress){{INFINITY, INFINITY, INFINITY}, 0, ip->restarts, progress->last};
  progress->stagnant++;
  for (int k = 0; k < 3; k++) {
    if (!(now[k] < PROGRESS * progress->least[k])) continue;
    progress->least[k] = now[k];
    progress->stagnant = 0;
  }
  return progress->stagnant > MOST_STAGNANT ? PETSC_TRUE : PETSC_FALSE;
}

static PetscErrorCode Update(ProxInterior *ip, PetscBool *valid)
{
  ProxProblem *problem = ip->problem;
  SNES         snes    = problem->prox->snes;

  PetscFunctionBegin;
  problem->prox->step = (SNESProxStep){.error = -1, .move = SNES_PROX_MOVE_POINT};
  if (snes->ops->update) {
    PetscUseTypeMethod(snes, update, snes->iter);
    PetscCall(ProxProblemEvaluate(problem, valid));
    if (*valid) PetscCall(ProxInteriorSetMultipliers(ip));
    if (*valid) PetscCall(ProxProblemLinearize(problem, valid));
  }
  if (!problem->qp || snes->ops->update) PetscCall(ProxSystemRefresh(&ip->system));
  PetscCall(ProxInteriorMeasure(ip, PETSC_TRUE));
  if (ip->short_steps >= (SHORT_STEPS << ip->restarts)) PetscCall(ProxInteriorRestart(ip));
  if (ip->residual == INFINITY) *valid = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A host's own test judges the barrier's iterates, and an atol above the default asks for no more than it says. */
static PetscBool WantsPolish(const ProxInterior *ip)
{
  const struct _p_SNES *snes = ip->problem->prox->snes;

  return (PetscBool)(ip->factored && ip->barrier.total > 0 && !ip->problem->feasibility &&
                     snes->ops->converged == SNESConvergedDefault && snes->abstol <= PROX_MULT_ATOL);
}

static PetscErrorCode Publish(ProxInterior *ip)
{
  ProxProblem *problem = ip->problem;

  PetscFunctionBegin;
  PetscCall(ProxProblemMeasure(problem));
  if (problem->excess <= 1 && WantsPolish(ip)) PetscCall(ProxInteriorPolish(ip));
  PetscCall(ProxProblemPublish(problem, problem->prox->snes->iter + 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(ProxInterior *ip, Outcome *outcome)
{
  ProxProblem *problem  = ip->problem;
  SNES         snes     = problem->prox->snes;
  Progress     progress = {.restarts = -1, .last = {.primal = INFINITY, .dual = INFINITY}};
  PetscBool    valid;

  PetscFunctionBegin;
  *outcome = GOING;
  PetscCall(ProxInteriorStart(ip, &valid));
  while (valid && !snes->reason && *outcome == GOING) {
    PetscCall(Update(ip, &valid));
    if (valid) PetscCall(FindDirection(ip));
    if (!valid || snes->reason) break;
    PetscCall(ProxInteriorStep(ip, &valid));
    if (valid) PetscCall(ProxProblemLinearize(problem, &valid));
    if (valid) PetscCall(Publish(ip));
    if (!valid || snes->reason) break;
    if (Stalls(ip, &progress) || snes->iter == problem->budget) *outcome = STALLED;
    if (problem->feasibility && problem->primal_excess <= 1) *outcome = FEASIBLE;
    PetscCall(LookForCertificate(ip, &progress, outcome));
  }
  if (!valid) snes->reason = SNES_DIVERGED_LINE_SEARCH;
  if (snes->reason) *outcome = ENDED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(ProxProblem *problem, ProxDefaults *defaults, Outcome *outcome)
{
  ProxInterior ip;

  PetscFunctionBegin;
  PetscCall(Create(problem, defaults, &ip));
  PetscCall(Iterate(&ip, outcome));
  PetscCall(ProxSystemDestroy(&ip.system));
  PetscCall(ProxBarrierDestroy(&ip.barrier));
  PetscCall(PetscFree3(ip.b, ip.base, ip.terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxInteriorDecide(ProxProblem *problem, ProxDefaults *defaults)
{
  Prox      prox = problem->prox;
  Outcome   outcome;
  PetscBool valid;

  PetscFunctionBegin;
  problem->feasibility = PETSC_TRUE;
  problem->warm        = PETSC_FALSE;
  PetscCall(PetscArrayzero(problem->dual, problem->n + problem->m));
  PetscCall(VecZeroEntries(prox->snes->vec_sol));
  PetscCall(ProxInteriorEnter(problem));
  PetscCall(ProxProblemEvaluate(problem, &valid));
  PetscCall(ProxProblemLinearize(problem, &valid));
  PetscCall(Run(problem, defaults, &outcome));
  if (prox->verdict == SNES_PROX_VERDICT_UNBOUNDED && outcome == FEASIBLE) prox->snes->reason = SNES_DIVERGED_DTOL;
  else if (prox->verdict == SNES_PROX_VERDICT_UNBOUNDED) prox->verdict = SNES_PROX_VERDICT_NONE;
  if (!prox->snes->reason) prox->snes->reason = SNES_DIVERGED_LINE_SEARCH;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxInteriorSolve(ProxProblem *problem, ProxDefaults *defaults)
{
  Outcome outcome;

  PetscFunctionBegin;
  PetscCall(Run(problem, defaults, &outcome));
  if (outcome == RAY || (outcome == STALLED && problem->qp && problem->primal_excess > 1))
    PetscCall(ProxInteriorDecide(problem, defaults));
  else if (outcome == STALLED) problem->prox->snes->reason = SNES_DIVERGED_LINE_SEARCH;
  PetscFunctionReturn(PETSC_SUCCESS);
}
