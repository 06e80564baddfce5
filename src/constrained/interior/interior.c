/*
  The barrier route's loop, and its regularization.

  A QP begins with Mehrotra's iteration, whose primal and dual steps have lengths of their own. That is the faster where
  there is a solution, but proves nothing about the other outcomes. So if it stalls, or its linear solves fail, the
  homogeneous embedding starts afresh.
*/
#include "constrained/interior/interior.h"

/* In balanced units. The least proximal regularization is some hundred roundings. A Krylov method starts with far more,
   and a factorization does without pivoting from about the root of the precision on. Less is faster, but lets the
   multipliers of dependent rows grow unseen, so the embedding does not try it. */
static const PetscReal LEAST_DELTA = 1e-13, KRYLOV_DELTA = 1e-6;
static const PetscReal LEAST_REGULARIZATION = 1e-10, MOST_REGULARIZATION = 1e-8;

/* Both rise after an inaccurate solve, so fast that MOST_TRIES span their range. delta falls after a solve whose
   residual is ACCURATE times what is allowed; for a Krylov method only if the proximal term is a SIGNIFICANT part of
   the error. */
static const PetscReal RISE = 30, FALL = 10, ACCURATE = 0.1, SIGNIFICANT = 1e-2;
enum { MOST_TRIES = 8 };

/* Whether F is zero in the equations of all unknowns that are not fixed. */
static PetscErrorCode FindObjective(ProxProblem *problem)
{
  PetscReal sum = 0;

  PetscFunctionBegin;
  problem->no_objective = PETSC_FALSE;
  if (!problem->qp || problem->feasibility) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxLoad(problem->scale, problem->xwork[0]));
  PetscCall(ProxTerms(problem->J, PETSC_FALSE, problem->xwork[0], problem->xwork[1]));
  for (int k = 0; k < 2; k++) {
    PetscCall(ProxStore(k ? problem->q : problem->xwork[1], problem->terms));
    for (PetscInt i = 0; i < problem->n; i++) sum += ProxIsEquality(problem, i) ? 0 : PetscAbsReal(problem->terms[i]);
  }
  PetscCall(ProxReduce(problem, MPIU_SUM, 1, &sum));
  problem->no_objective = (PetscBool)(sum == 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(ProxProblem *problem, ProxDefaults *defaults, PetscBool embedded, ProxInterior *ip)
{
  const PetscInt size = problem->n + problem->m, conic = problem->cones ? problem->cones->size : 0;

  PetscFunctionBegin;
  *ip = (ProxInterior){.problem = problem, .regularization = embedded ? MOST_REGULARIZATION : LEAST_REGULARIZATION};
  PetscCall(ProxBarrierCreateConic(problem->comm, size, problem->lower, problem->upper, problem->cones, problem->lifted,
                                   &ip->barrier));
  PetscCall(PetscCalloc6(ip->barrier.size + 1, &ip->b, ip->barrier.size + 1, &ip->base,
                         (ip->barrier.end - ip->barrier.sides) + 1, &ip->terms, conic, &ip->columns[0], conic,
                         &ip->columns[1], conic, &ip->faces));
  PetscCall(FindObjective(problem));
  PetscCall(ProxSystemCreate(problem, defaults, &ip->system));
  ip->factored = ip->system.direct && ip->system.is_kkt ? PETSC_TRUE : PETSC_FALSE;
  ip->delta    = ip->factored ? LEAST_DELTA : KRYLOV_DELTA;
  if (embedded) PetscCall(ProxEmbeddingCreate(ip));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A factorization without pivoting first gets more regularization, which the refinement then has to undo. If that would
   ask too much of it, pivoting takes over. More proximal regularization is the last answer, and a Krylov method's only
   one. */
static PetscBool Regularize(ProxInterior *ip)
{
  ProxSystem *system = &ip->system;

  if (ip->factored && !system->pivots && ip->regularization < MOST_REGULARIZATION) ip->regularization *= RISE;
  else if (ip->factored && !system->pivots) {
    system->pivots = system->refactor = PETSC_TRUE;
    ip->regularization                = 0;
  } else if (ip->barrier.step.left == INFINITY || ((!ip->factored || ip->problem->qp) && ip->delta < 1))
    ip->delta *= RISE;
  else return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Finds a direction that the linear solver could deliver. The embedding costs less than pivoting, and comes first. */
static PetscErrorCode FindDirection(ProxInterior *ip, ProxOutcome *outcome)
{
  const ProxBarrierStep *step    = &ip->barrier.step;
  const PetscReal        allowed = PetscMax(ProxInteriorError(ip), LEAST_DELTA * ip->size);
  const PetscBool        plain   = (PetscBool)(ip->problem->qp && !ProxIsEmbedded(ip));

  PetscFunctionBegin;
  for (PetscInt k = 0; k < MOST_TRIES; k++) {
    PetscCall(ProxInteriorDirection(ip));
    if (!k && step->left <= ACCURATE * allowed && (ip->factored || ip->delta * step->norm >= SIGNIFICANT * allowed))
      ip->delta = PetscMax(ip->delta / FALL, LEAST_DELTA);
    if (step->left <= allowed) break;
    if (plain && ip->regularization >= MOST_REGULARIZATION) *outcome = PROX_STALLED;
    if (*outcome == PROX_STALLED || !Regularize(ip)) break;
  }
  if (step->left == INFINITY) *outcome = plain ? PROX_STALLED : PROX_BREAKDOWN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The application's update, and the residuals and units that the step is for. */
static PetscErrorCode Update(ProxInterior *ip, ProxOutcome *outcome)
{
  ProxProblem *problem = ip->problem;
  SNES         snes    = problem->prox->snes;
  PetscBool    valid   = PETSC_TRUE;

  PetscFunctionBegin;
  problem->prox->step = (SNESProxStep){.error = -1, .move = SNES_PROX_MOVE_POINT};
  if (snes->ops->update) {
    PetscUseTypeMethod(snes, update, snes->iter);
    PetscCall(ProxProblemEvaluate(problem, &valid));
    if (valid) PetscCall(ProxInteriorSetMultipliers(ip));
    if (valid) PetscCall(ProxProblemLinearize(problem, &valid));
  }
  if (!problem->qp || snes->ops->update) PetscCall(ProxSystemRefresh(&ip->system));
  PetscCall(ProxInteriorMeasure(ip, PETSC_TRUE));
  if (!valid || ip->residual == INFINITY) *outcome = PROX_STALLED;
  if (snes->reason) *outcome = PROX_ENDED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step(ProxInterior *ip, ProxOutcome *outcome)
{
  PetscBool valid;

  PetscFunctionBegin;
  PetscCall(ProxInteriorStep(ip, &valid));
  if (valid) PetscCall(ProxProblemLinearize(ip->problem, &valid));
  if (!valid) *outcome = PROX_STALLED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An application's own test judges the barrier's iterates, and an atol above the default asks for no more than it
   says. */
static PetscBool WantsPolish(const ProxInterior *ip)
{
  const struct _p_SNES *snes = ip->problem->prox->snes;

  return (PetscBool)(ip->factored && ip->barrier.total > 0 && !ip->problem->feasibility &&
                     snes->ops->converged == SNESConvergedDefault && snes->abstol <= PROX_MULT_ATOL);
}

/* Without an objective, any feasible point is a solution, whose multipliers are zero. The barrier's have no unit. */
static PetscErrorCode MeasureWithoutMultipliers(ProxInterior *ip)
{
  ProxProblem *problem = ip->problem;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(ip->b, problem->dual, problem->n + problem->m));
  PetscCall(PetscArrayzero(problem->dual, problem->n + problem->m));
  PetscCall(ProxProblemResidual(problem));
  PetscCall(ProxInteriorSetReactions(problem, NULL));
  PetscCall(ProxProblemMeasure(problem));
  if (problem->excess <= 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscArraycpy(problem->dual, ip->b, problem->n + problem->m));
  PetscCall(ProxInteriorSetMultipliers(ip));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Polishes the iterate if it is near a solution, and applies the test of success. */
static PetscErrorCode Test(ProxInterior *ip, ProxOutcome *outcome)
{
  ProxProblem *problem = ip->problem;

  PetscFunctionBegin;
  if (problem->no_objective) PetscCall(MeasureWithoutMultipliers(ip));
  else PetscCall(ProxProblemMeasure(problem));
  if (WantsPolish(ip)) PetscCall(ProxInteriorPolish(ip));
  PetscCall(ProxProblemPublish(problem, problem->prox->snes->iter + 1));
  if (problem->prox->snes->reason) *outcome = PROX_ENDED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Looks for a certificate, and for a lack of progress. */
static PetscErrorCode Review(ProxInterior *ip, PetscInt budget, ProxProgress *progress, ProxOutcome *outcome)
{
  const ProxProblem *problem = ip->problem;
  PetscBool          ray;

  PetscFunctionBegin;
  if (ProxInteriorStalls(ip, progress) || problem->prox->snes->iter == budget) *outcome = PROX_STALLED;
  if (problem->feasibility && problem->primal_excess <= 1) *outcome = PROX_FEASIBLE;
  PetscCall(ProxInteriorSeekCertificate(ip, progress, &ray));
  if (ray) *outcome = PROX_RAY;
  if (problem->prox->snes->reason) *outcome = PROX_ENDED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(ProxInterior *ip, ProxOutcome *outcome)
{
  ProxProblem *problem = ip->problem;
  PetscBool    valid;

  PetscFunctionBegin;
  if (problem->feasibility) PetscCall(ProxProblemMeasure(problem));
  *outcome = problem->feasibility && problem->primal_excess <= 1 ? PROX_FEASIBLE : PROX_GOING;
  PetscCall(ProxInteriorStart(ip, &valid));
  if (!valid) *outcome = PROX_STALLED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(ProxInterior *ip)
{
  PetscFunctionBegin;
  PetscCall(ProxEmbeddingDestroy(&ip->embedding));
  PetscCall(ProxSystemDestroy(&ip->system));
  PetscCall(ProxBarrierDestroy(&ip->barrier));
  PetscCall(PetscFree6(ip->b, ip->base, ip->terms, ip->columns[0], ip->columns[1], ip->faces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(ProxProblem *problem, ProxDefaults *defaults, PetscBool embedded, PetscInt budget,
                              ProxOutcome *outcome)
{
  ProxInterior ip;
  ProxProgress progress = {0};

  PetscFunctionBegin;
  PetscCall(Create(problem, defaults, embedded, &ip));
  PetscCall(Start(&ip, outcome));
  while (*outcome == PROX_GOING) {
    PetscCall(Update(&ip, outcome));
    if (*outcome == PROX_GOING) PetscCall(FindDirection(&ip, outcome));
    if (*outcome == PROX_GOING) PetscCall(Step(&ip, outcome));
    if (*outcome == PROX_GOING) PetscCall(Test(&ip, outcome));
    if (*outcome == PROX_GOING) PetscCall(Review(&ip, budget, &progress, outcome));
  }
  PetscCall(Destroy(&ip));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts afresh, from zero. */
static PetscErrorCode IterateEmbedded(ProxProblem *problem, ProxDefaults *defaults, ProxOutcome *outcome)
{
  PetscBool valid;

  PetscFunctionBegin;
  problem->history = (ProxHistory){0};
  PetscCall(PetscArrayzero(problem->dual, problem->n + problem->m));
  PetscCall(VecZeroEntries(problem->prox->snes->vec_sol));
  PetscCall(ProxInteriorPush(problem));
  PetscCall(ProxProblemEvaluate(problem, &valid));
  PetscCall(ProxProblemResidual(problem));
  PetscCall(ProxProblemLinearize(problem, &valid));
  PetscCall(Iterate(problem, defaults, PETSC_TRUE, 0, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxInteriorSolve(ProxProblem *problem, ProxDefaults *defaults, PetscInt budget, ProxOutcome *outcome)
{
  PetscFunctionBegin;
  PetscCall(Iterate(problem, defaults, PETSC_FALSE, budget, outcome));
  if (*outcome == PROX_STALLED && problem->qp) PetscCall(IterateEmbedded(problem, defaults, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxInteriorDecide(ProxProblem *problem, ProxDefaults *defaults, ProxOutcome *outcome)
{
  Prox prox = problem->prox;

  PetscFunctionBegin;
  problem->feasibility = PETSC_TRUE;
  PetscCall(IterateEmbedded(problem, defaults, outcome));
  if (prox->verdict != SNES_PROX_VERDICT_UNBOUNDED) PetscFunctionReturn(PETSC_SUCCESS);
  if (*outcome == PROX_FEASIBLE) prox->snes->reason = SNES_DIVERGED_DTOL;
  else prox->verdict = SNES_PROX_VERDICT_NONE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
