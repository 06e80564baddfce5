/* The barrier route's loop: step lengths, proximal weights, and the search for a proof that there is no solution. */
#include "interior/interior.h"
#include "interior/certificate.h"

enum { MOST_BREAKDOWNS = 8, MOST_BACKTRACKS = 60, JAM = 4, PATIENCE = 40 };

/* In balanced units. A factorization without pivoting is safe from about the root of the precision on. */
static const PetscReal LEAST_WEIGHT = 1e-13, MOST_REFINED_WEIGHT = 1e-11, KRYLOV_WEIGHT = 1e-6;
static const PetscReal LEAST_EXTRA = 1e-10, MOST_EXTRA = 1e-8;

static const PetscReal TO_BOUNDARY = 0.995, SHORT = 0.1;

typedef enum { GOING, ENDED, STALLED, RAY, FEASIBLE } Outcome;

static PetscErrorCode Create(ProxProblem *problem, ProxDefaults *defaults, ProxInterior *ip)
{
  const PetscInt size = problem->n + problem->m;

  PetscFunctionBegin;
  *ip = (ProxInterior){.problem = problem, .tilt = 1, .extra = LEAST_EXTRA};
  PetscCall(PetscMalloc1(size + 1, &ip->b));
  PetscCall(ProxBarrierCreate(problem->comm, size, problem->lower, problem->upper, &ip->barrier));
  PetscCall(ProxSystemCreate(problem, defaults, &ip->system));
  ip->refined = ip->system.direct && ip->system.is_kkt ? PETSC_TRUE : PETSC_FALSE;
  ip->weight  = ip->refined ? LEAST_WEIGHT : KRYLOV_WEIGHT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A factorization without pivoting first gets a larger diagonal, which the refinement then has to undo. If that would
   ask too much of it, pivoting takes over. The last resort, and a Krylov method's only one, is more proximal weight. */
static PetscBool Remedy(ProxInterior *ip)
{
  ProxSystem *system = &ip->system;

  if (ip->refined && !system->pivots && ip->extra < MOST_EXTRA) ip->extra *= 30;
  else if (ip->refined && !system->pivots) {
    system->pivots = system->refactor = PETSC_TRUE;
    ip->extra                         = 0;
  } else if (ip->barrier.step.left == INFINITY || ip->weight < (ip->refined ? MOST_REFINED_WEIGHT : 1))
    ip->weight *= 30;
  else return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Finds a direction that the linear solver could deliver. */
static PetscErrorCode FindDirection(ProxInterior *ip)
{
  /* Where F or C is nonlinear, mu must not run ahead of the residual. */
  const PetscReal floor =
      ip->problem->qp ? 0 : 1e-2 * ip->residual * PetscMin(ip->residual, ip->size) / PetscMax(ip->barrier.total, 1);
  const PetscReal allowed = PetscMax(PetscMax(ip->residual, ip->barrier.mu / ip->size), 1e-13 * ip->size);

  PetscFunctionBegin;
  for (PetscInt k = 0; k < MOST_BREAKDOWNS; k++) {
    PetscCall(ProxInteriorDirection(ip, floor));
    if (!k && ip->barrier.step.left <= allowed / 10 &&
        (ip->refined || ip->weight * ip->barrier.step.norm > allowed / 100))
      ip->weight = PetscMax(ip->weight / 10, LEAST_WEIGHT);
    if (!k && ip->extra > LEAST_EXTRA && ip->barrier.step.left <= allowed) ip->extra /= 3;
    if (ip->barrier.step.left <= allowed || !Remedy(ip)) break;
  }
  if (ip->barrier.step.left == INFINITY) ip->problem->prox->snes->reason = SNES_DIVERGED_LINEAR_SOLVE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x and s move by the first length, and the multipliers by the second. */
static PetscErrorCode Move(ProxInterior *ip, PetscReal primal, PetscReal dual, PetscBool *valid)
{
  ProxProblem *problem = ip->problem;
  SNES         snes    = problem->prox->snes;

  PetscFunctionBegin;
  for (ProxSide *side = ip->barrier.sides; side < ip->barrier.end; side++) {
    side->s += primal * side->ds;
    side->z += dual * side->dz;
  }
  for (PetscInt i = problem->n; i < problem->n + problem->m; i++) problem->dual[i] += dual * ip->barrier.d[i];
  PetscCall(ProxLoad(ip->barrier.d, snes->vec_sol_update));
  PetscCall(VecScale(snes->vec_sol_update, primal));
  PetscCall(VecAXPY(snes->vec_sol, 1, snes->vec_sol_update));
  PetscCall(ProxProblemEvaluate(problem, valid));
  if (*valid) PetscCall(ProxInteriorGather(ip));
  if (*valid) PetscCall(ProxInteriorSurvey(ip));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A QP's residuals are linear, so only the boundary limits the step. */
static PetscErrorCode StepQuadratic(ProxInterior *ip, PetscBool *valid)
{
  ProxProblem *problem = ip->problem;
  PetscReal    primal  = PetscMin(1, TO_BOUNDARY * ip->barrier.step.primal),
            dual       = PetscMin(1, TO_BOUNDARY * ip->barrier.step.dual), curvature;

  PetscFunctionBegin;
  /* Unequal lengths add their difference times Q dx to the dual residual. */
  PetscCall(ProxLoad(ip->barrier.d, problem->xwork[0]));
  PetscCall(ProxProblemCurvature(problem, problem->xwork[0], problem->xwork[1]));
  PetscCall(ProxLoad(problem->scale, problem->xwork[0]));
  PetscCall(VecPointwiseMult(problem->xwork[1], problem->xwork[0], problem->xwork[1]));
  PetscCall(VecNorm(problem->xwork[1], NORM_2, &curvature));
  if (PetscAbsReal(primal - dual) * curvature >
      0.5 * PetscMin(primal, dual) * PetscMax(ip->residual, ip->barrier.mu / ip->size))
    primal = dual = PetscMin(primal, dual);
  problem->prox->step.length = PetscMin(primal, dual);
  ip->jammed                 = PetscMin(primal, dual) < SHORT ? ip->jammed + 1 : 0;
  PetscCall(Move(ip, primal, dual, valid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rounding error in the residual. A discretized derivative has terms that are far larger than F. */
static PetscErrorCode Noise(const ProxInterior *ip, PetscReal *noise)
{
  const ProxProblem *problem = ip->problem;
  const Vec         *work    = problem->xwork;
  PetscReal          terms;

  PetscFunctionBegin;
  PetscCall(ProxLoad(problem->value, work[0]));
  PetscCall(ProxTerms(problem->J, PETSC_FALSE, work[0], work[1]));
  PetscCall(ProxLoad(problem->scale, work[0]));
  PetscCall(VecPointwiseMult(work[1], work[0], work[1]));
  PetscCall(VecNorm(work[1], NORM_2, &terms));
  *noise = 1e-14 * ip->size + (terms < PETSC_INFINITY ? 10 * PETSC_MACHINE_EPSILON * terms : 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Otherwise the step is halved until the residual has fallen, or stays within a neighbourhood of the central path whose
  width is proportional to mu. A short step adds proximal weight to x, and a full one takes it away. The
  residual may keep what the step leaves to that weight, or a greater one would only make steps shorter.
*/
static PetscErrorCode StepGeneral(ProxInterior *ip, PetscBool *valid)
{
  ProxProblem    *problem       = ip->problem;
  SNES            snes          = problem->prox->snes;
  const PetscReal longest       = PetscMin(1, TO_BOUNDARY * PetscMin(ip->barrier.step.primal, ip->barrier.step.dual)),
                  before        = ip->residual;
  const PetscReal damping_error = ip->damping * ip->barrier.step.norm;
  PetscReal       length = longest, noise = 0, *dual;
  const size_t    count = ip->barrier.end - ip->barrier.sides;
  ProxSide       *sides;

  PetscFunctionBegin;
  PetscCall(Noise(ip, &noise));
  PetscCall(PetscMalloc2(count + 1, &sides, problem->m + 1, &dual));
  PetscCall(PetscArraycpy(sides, ip->barrier.sides, count));
  PetscCall(PetscArraycpy(dual, problem->dual + problem->n, problem->m));
  PetscCall(VecCopy(snes->vec_sol, snes->work[2]));
  for (PetscInt k = 0; k < MOST_BACKTRACKS; k++) {
    PetscCall(Move(ip, length, length, valid));
    if (*valid && ip->residual <= PetscMax((1 + length * (k < 10 ? -1e-2 : 1)) * before + length * damping_error,
                                           PetscMax(ip->barrier.mu / ip->size, noise)))
      break;
    PetscCall(PetscArraycpy(ip->barrier.sides, sides, count));
    PetscCall(PetscArraycpy(problem->dual + problem->n, dual, problem->m));
    PetscCall(VecCopy(snes->work[2], snes->vec_sol));
    *valid = PETSC_FALSE;
    length /= 2;
  }
  PetscCall(PetscFree2(sides, dual));
  if (length < longest / 8) ip->damping = PetscMax(10 * ip->damping, PetscMin(1e-2 * before / ip->size, 1));
  else if (length == longest) ip->damping /= 10;
  ip->jammed                 = longest < SHORT ? ip->jammed + 1 : 0;
  problem->prox->step.length = length;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A point that is feasible to the tolerance does not rule out a proof, if the iteration makes no progress. */
static PetscErrorCode LookForProof(ProxInterior *ip, PetscInt idle, Outcome *outcome)
{
  ProxProblem    *problem = ip->problem;
  SNES            snes    = problem->prox->snes;
  const PetscBool doubt   = problem->primal_excess > 1 || idle > 0 ? PETSC_TRUE : PETSC_FALSE;
  PetscBool       found   = PETSC_FALSE;

  PetscFunctionBegin;
  if (doubt) PetscCall(ProxTryInfeasible(problem, problem->dual + problem->n));
  if (doubt && !snes->reason) PetscCall(ProxTryInfeasible(problem, ip->barrier.d + problem->n));
  if (!snes->reason) PetscCall(ProxTryRay(problem, ip->barrier.d, &found));
  if (found) *outcome = RAY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Progress is a new record of the residual against its tolerance, of its primal part, or of mu. */
typedef struct {
  PetscReal records[3];
  PetscInt  idle, restarts;
} Progress;

static PetscBool Stalls(const ProxInterior *ip, Progress *progress)
{
  const PetscReal now[] = {ip->problem->excess, PetscMax(ip->problem->primal_excess, 1),
                           PetscMax(ip->barrier.mu, 1e-24 * PetscSqr(ip->size))};

  if (progress->restarts != ip->restarts) *progress = (Progress){{INFINITY, INFINITY, INFINITY}, 0, ip->restarts};
  progress->idle++;
  for (int k = 0; k < 3; k++) {
    if (!(now[k] < 0.9 * progress->records[k])) continue;
    progress->records[k] = now[k];
    progress->idle       = 0;
  }
  return progress->idle > PATIENCE ? PETSC_TRUE : PETSC_FALSE;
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
    if (*valid) PetscCall(ProxInteriorGather(ip));
    if (*valid) PetscCall(ProxProblemLinearize(problem, valid));
  }
  if (!problem->qp) {
    PetscCall(ProxSystemRefresh(&ip->system));
    ip->tilt = 1;
  }
  PetscCall(ProxInteriorBalance(ip));
  if (ip->jammed >= (JAM << ip->restarts)) PetscCall(ProxInteriorWiden(ip));
  PetscCall(ProxInteriorSurvey(ip));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(ProxInterior *ip, Outcome *outcome)
{
  ProxProblem *problem  = ip->problem;
  SNES         snes     = problem->prox->snes;
  Progress     progress = {.restarts = -1};
  PetscBool    valid;

  PetscFunctionBegin;
  *outcome = GOING;
  PetscCall(ProxInteriorStart(ip, &valid));
  while (valid && !snes->reason && *outcome == GOING) {
    PetscCall(Update(ip, &valid));
    if (valid) PetscCall(FindDirection(ip));
    if (!valid || snes->reason) break;
    problem->prox->step.c = 1 / (ip->weight + ip->damping);
    PetscCall(problem->qp ? StepQuadratic(ip, &valid) : StepGeneral(ip, &valid));
    if (valid) PetscCall(ProxProblemLinearize(problem, &valid));
    if (valid) PetscCall(ProxProblemPublish(problem, snes->iter + 1));
    if (!valid || snes->reason) break;
    if (Stalls(ip, &progress) || snes->iter == problem->budget) *outcome = STALLED;
    if (problem->feasibility && problem->primal_excess <= 1) *outcome = FEASIBLE;
    PetscCall(LookForProof(ip, progress.idle, outcome));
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
  PetscCall(PetscFree(ip.b));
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
