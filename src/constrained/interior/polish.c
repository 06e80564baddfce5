/*
  Where a slack and its multiplier both tend to zero, the barrier leaves each at the root of mu. So the bounds that hold
  are guessed, and the equations that remain are solved by proximal Newton steps with one factorization.
*/
#include "constrained/interior/interior.h"

/* Without the barrier's terms, both blocks of the matrix can be singular. A factorization that does not pivot then
   needs more than the root of the precision. */
static const PetscReal REGULARIZATION = 1e-7;

/* A QP's polish may save the last steps. It is tried once the guess stays the same and the residuals are within NEAR
   tolerances, and again once they have fallen by NEARER. */
static const PetscReal NEAR = 1e6, NEARER = 1e3;

/* Residuals within this part of their tolerances are good enough, however small the iterate's are. */
static const PetscReal EXACT = 1e-3;

/* A guess that has at most FEW_WRONG mistakes is worth another, after each of MOST_RETRIES further barrier steps;
   unless every slack or its multiplier is already below SHARP times the iterate's size. */
enum { FEW_WRONG = 20, MOST_RETRIES = 6 };
static const PetscReal SHARP = 1e-12;

/* Tapia's indicator, which has no units: a bound holds if its slack shrinks faster than its multiplier. Counts the
   sides for which that has changed. */
static PetscErrorCode Indicate(ProxInterior *ip, PetscReal *changes)
{
  PetscFunctionBegin;
  *changes = 0;
  for (ProxSide *side = ip->barrier.sides; side < ip->barrier.conic; side++) {
    const signed char closing = (signed char)(side->ds * side->z < side->dz * side->s);

    *changes += closing != side->closing;
    side->closing = closing;
  }
  if (ip->problem->cones) PetscCall(ProxFacesGuess(ip, changes));
  PetscCall(ProxReduce(ip->problem, MPIU_SUM, 1, changes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sign is that of the side. */
static void Guess(const ProxInterior *ip, signed char active[])
{
  const ProxProblem *problem = ip->problem;

  for (PetscInt i = 0; i < problem->n + problem->m; i++) active[i] = ProxIsEquality(problem, i) ? 1 : 0;
  for (const ProxSide *side = ip->barrier.sides; side < ip->barrier.end; side++)
    if (side->closing && (!active[side->index] || side->s < side[side->partner].s)) active[side->index] = side->sign;
  if (problem->cones) ProxFacesMark(ip, active);
}

static PetscErrorCode Evaluate(ProxProblem *problem, const signed char active[], PetscBool *valid)
{
  PetscFunctionBegin;
  PetscCall(ProxLoad(problem->value, problem->prox->snes->vec_sol));
  PetscCall(ProxProblemEvaluate(problem, valid));
  if (*valid) PetscCall(ProxProblemResidual(problem));
  if (*valid) PetscCall(ProxInteriorSetReactions(problem, active));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only a QP may be evaluated outside its bounds. */
static PetscErrorCode Step(ProxInterior *ip, const signed char active[], PetscReal *length)
{
  ProxProblem   *problem = ip->problem;
  const PetscInt n       = problem->n;
  PetscReal     *d       = ip->barrier.d, left;

  PetscFunctionBegin;
  PetscCall(ProxStore(problem->r, ip->b));
  for (PetscInt i = 0; i < n + problem->m; i++)
    ip->b[i] = i < n ? -ip->b[i] : active[i] ? ProxOpposed(problem, i, active[i]) - problem->value[i] : 0;
  if (problem->cones) PetscCall(ProxFacesSetRightSide(ip));
  PetscCall(ProxSystemSolve(&ip->system, ip->b, INFINITY, d, &left));
  *length = left < INFINITY ? 0 : INFINITY;
  for (PetscInt i = 0; i < n + problem->m; i++) {
    ProxRaise(length, isnan(d[i]) ? INFINITY : PetscAbsReal(d[i]) / problem->scale[i]);
    if (i >= n && active[i]) problem->dual[i] += d[i];
    if (i < n && !active[i]) problem->value[i] += d[i];
    if (i < n && !problem->qp) problem->value[i] = ProxNearest(problem, i, problem->value[i]);
  }
  if (problem->cones) PetscCall(ProxFacesRetract(ip));
  PetscCall(ProxReduce(problem, MPIU_MAX, 1, length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxInteriorSetActive(ProxInterior *ip, const signed char active[])
{
  const ProxProblem *problem = ip->problem;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < problem->n + problem->m; i++) {
    const PetscBool decoupled = (PetscBool)(i < problem->n ? active[i] != 0 : active[i] == 0);

    ip->system.diagonal[i] = (decoupled ? PROX_HUGE_PIVOT : ip->delta) / PetscSqr(problem->scale[i]);
  }
  if (problem->cones) PetscCall(ProxFacesSetMatrix(ip));
  PetscCall(ProxSystemUpdate(&ip->system, ip->system.pivots ? 0 : REGULARIZATION));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveOn(ProxInterior *ip, const signed char active[], PetscBool *valid)
{
  ProxProblem *problem = ip->problem;
  PetscReal    last    = INFINITY, length;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < problem->n + problem->m; i++) {
    if (!active[i]) problem->dual[i] = 0;
    else if (i < problem->n) problem->value[i] = ProxOpposed(problem, i, active[i]);
  }
  PetscCall(ProxInteriorSetActive(ip, active));
  PetscCall(Evaluate(problem, active, valid));
  for (PetscInt k = 0; k < PROX_MOST_ACTIVE_STEPS && *valid; k++) {
    PetscCall(Step(ip, active, &length));
    if (length == INFINITY) *valid = PETSC_FALSE;
    else PetscCall(Evaluate(problem, active, valid));
    if (length > PROX_ACTIVE_CONTRACTION * last || length <= ip->rounding) break;
    last = length;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings x within its bounds and the multipliers to their signs, and counts the guess's mistakes. What it loses by that
   shows in the residuals. */
static PetscErrorCode Project(ProxInterior *ip, const signed char active[], PetscReal *mistakes)
{
  ProxProblem *problem = ip->problem;

  PetscFunctionBegin;
  *mistakes = 0;
  for (PetscInt i = 0; i < problem->n + problem->m; i++) {
    const PetscReal nearest = ProxNearest(problem, i, problem->value[i]);

    if (ProxIsEquality(problem, i) || ProxInCone(problem, i) ||
        (active[i] ? active[i] * problem->dual[i] >= 0 : problem->value[i] == nearest))
      continue;
    ++*mistakes;
    problem->dual[i] = 0;
    if (i < problem->n) problem->value[i] = nearest;
  }
  PetscCall(ProxConesAdmit(problem->cones, problem->dual));
  PetscCall(ProxReduce(problem, MPIU_SUM, 1, mistakes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last evaluation leaves the application with the by-products of the point that is kept. */
static PetscErrorCode Measure(ProxProblem *problem, PetscBool *valid)
{
  PetscFunctionBegin;
  PetscCall(Evaluate(problem, NULL, valid));
  if (*valid) PetscCall(ProxProblemMeasure(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stacked, x and then all multipliers. */
static PetscErrorCode Keep(const ProxProblem *problem, PetscReal kept[])
{
  PetscFunctionBegin;
  PetscCall(PetscArraycpy(kept, problem->value, problem->n));
  PetscCall(PetscArraycpy(kept + problem->n, problem->dual, problem->n + problem->m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restore(ProxProblem *problem, const PetscReal kept[])
{
  PetscBool valid;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(problem->value, kept, problem->n));
  PetscCall(PetscArraycpy(problem->dual, kept + problem->n, problem->n + problem->m));
  PetscCall(Measure(problem, &valid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Retries(const ProxProblem *problem, PetscReal mistakes)
{
  return (PetscBool)(problem->qp && !problem->cones && mistakes <= FEW_WRONG);
}

/* Leaves the solution on the active set if that is exact, and otherwise the iterate. The last attempt need only be no
   worse. */
static PetscErrorCode Attempt(ProxInterior *ip, PetscBool *polished, PetscReal *mistakes)
{
  ProxProblem    *problem = ip->problem;
  const PetscInt  size    = problem->n + problem->m;
  const PetscReal before  = problem->excess;
  PetscReal      *iterate;
  signed char    *active;

  PetscFunctionBegin;
  *mistakes = INFINITY;
  PetscCall(PetscMalloc2(problem->n + size + 1, &iterate, size + 1, &active));
  PetscCall(Keep(problem, iterate));
  Guess(ip, active);
  PetscCall(SolveOn(ip, active, polished));
  if (*polished) PetscCall(Project(ip, active, mistakes));
  if (*polished) PetscCall(Measure(problem, polished));
  if (!(problem->excess <= (before > 1 || Retries(problem, *mistakes) ? EXACT : PetscMax(before, EXACT))))
    *polished = PETSC_FALSE;
  if (!*polished) PetscCall(Restore(problem, iterate));
  PetscCall(PetscFree2(iterate, active));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes another barrier step if some slack and its multiplier are both far from zero. */
static PetscErrorCode StepIfDegenerate(ProxInterior *ip, PetscBool *moved)
{
  PetscReal worst = 0;

  PetscFunctionBegin;
  *moved = PETSC_FALSE;
  for (const ProxSide *side = ip->barrier.sides; side < ip->barrier.end; side++) {
    const PetscReal unit = ProxUnit(ip->problem, side->index);

    ProxRaise(&worst, PetscMin(side->s * unit, side->z / unit));
  }
  PetscCall(ProxReduce(ip->problem, MPIU_MAX, 1, &worst));
  if (!(worst > SHARP * ip->size)) PetscFunctionReturn(PETSC_SUCCESS);
  ip->barrier.one_length = PETSC_TRUE; /* so that no residual grows */
  PetscCall(ProxInteriorMeasure(ip, PETSC_TRUE));
  PetscCall(ProxInteriorDirection(ip));
  if (ip->barrier.step.left < INFINITY) PetscCall(ProxInteriorStep(ip, moved));
  if (*moved) PetscCall(ProxProblemMeasure(ip->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From a solution. Ends at a polished one, or else at the latest iterate that is a solution. */
static PetscErrorCode Retry(ProxInterior *ip)
{
  ProxProblem *problem = ip->problem;
  PetscReal   *solution, mistakes;
  PetscBool    moved, polished = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(2 * problem->n + problem->m + 1, &solution));
  for (PetscInt k = 0; k < MOST_RETRIES && !polished; k++) {
    if (problem->excess <= 1) PetscCall(Keep(problem, solution));
    PetscCall(StepIfDegenerate(ip, &moved));
    if (!moved) break;
    PetscCall(Indicate(ip, &mistakes));
    PetscCall(Attempt(ip, &polished, &mistakes));
  }
  if (!(problem->excess <= 1)) PetscCall(Restore(problem, solution));
  PetscCall(PetscFree(solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxInteriorPolish(ProxInterior *ip)
{
  const ProxProblem *problem = ip->problem;
  PetscReal          changes, mistakes;
  PetscBool          polished;

  PetscFunctionBegin;
  if (!(problem->excess <= (problem->qp || problem->cones ? NEAR : 1))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Indicate(ip, &changes));
  if (problem->excess > 1 && (changes > 0 || (ip->polished > 0 && problem->excess > ip->polished / NEARER)))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (problem->cones && changes > FEW_WRONG) PetscFunctionReturn(PETSC_SUCCESS);
  ip->polished = problem->excess;
  PetscCall(Attempt(ip, &polished, &mistakes));
  if (!polished && problem->excess <= 1 && Retries(problem, mistakes)) PetscCall(Retry(ip));
  PetscFunctionReturn(PETSC_SUCCESS);
}
