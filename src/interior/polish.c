/*
  Where a slack and its multiplier both tend to zero, the barrier leaves each at the root of mu. So the bounds that hold
  are guessed, and the equations that remain are solved by proximal Newton steps with one factorization.
*/
#include "interior/interior.h"

/* Without the barrier's terms, both blocks of the matrix can be singular. A factorization that does not pivot then
   needs more than the root of the precision. */
static const PetscReal REGULARIZATION = 1e-7;

/* The steps go on while they shrink by this factor, and are above the iterate's rounding. */
static const PetscReal CONTRACTION = 0.25;
enum { MOST_STEPS = 8 };

/* Tapia's indicator, which has no units: a bound holds if its slack shrinks faster than its multiplier. The sign is
   that of the side. */
static void Guess(const ProxInterior *ip, signed char active[])
{
  const ProxProblem *problem = ip->problem;

  for (PetscInt i = 0; i < problem->n + problem->m; i++) active[i] = ProxIsEquality(problem, i) ? 1 : 0;
  for (const ProxSide *side = ip->barrier.sides; side < ip->barrier.end; side++)
    if (side->ds * side->z < side->dz * side->s && (!active[side->index] || side->s < side[side->partner].s))
      active[side->index] = side->sign;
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
  PetscCall(ProxSystemSolve(&ip->system, ip->b, INFINITY, d, &left));
  *length = left < INFINITY ? 0 : INFINITY;
  for (PetscInt i = 0; i < n + problem->m; i++) {
    ProxRaise(length, isnan(d[i]) ? INFINITY : PetscAbsReal(d[i]) / problem->scale[i]);
    if (i >= n && active[i]) problem->dual[i] += d[i];
    if (i < n && !active[i]) problem->value[i] += d[i];
    if (i < n && !problem->qp) problem->value[i] = ProxNearest(problem, i, problem->value[i]);
  }
  PetscCall(ProxReduce(problem, MPIU_MAX, 1, length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveOn(ProxInterior *ip, const signed char active[], PetscBool *valid)
{
  ProxProblem *problem = ip->problem;
  PetscReal    last    = INFINITY, length;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < problem->n + problem->m; i++) {
    const PetscBool decoupled = (PetscBool)(i < problem->n ? active[i] != 0 : active[i] == 0);

    ip->system.diagonal[i] = (decoupled ? PROX_HUGE_WEIGHT : ip->weight) / PetscSqr(problem->scale[i]);
    if (!active[i]) problem->dual[i] = 0;
    else if (i < problem->n) problem->value[i] = ProxOpposed(problem, i, active[i]);
  }
  PetscCall(ProxSystemUpdate(&ip->system, ip->system.pivots ? 0 : REGULARIZATION));
  PetscCall(Evaluate(problem, active, valid));
  for (PetscInt k = 0; k < MOST_STEPS && *valid; k++) {
    PetscCall(Step(ip, active, &length));
    if (length == INFINITY) *valid = PETSC_FALSE;
    else PetscCall(Evaluate(problem, active, valid));
    if (length > CONTRACTION * last || length <= ip->rounding) break;
    last = length;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings x within its bounds and the multipliers to their signs. What a wrong guess loses by that shows in the
 * residuals. */
static void Project(ProxProblem *problem, const signed char active[])
{
  for (PetscInt i = 0; i < problem->n + problem->m; i++) {
    if (active[i] * problem->dual[i] < 0 && !ProxIsEquality(problem, i)) problem->dual[i] = 0;
    if (i < problem->n) problem->value[i] = ProxNearest(problem, i, problem->value[i]);
  }
}

/* The last evaluation leaves the host with the by-products of the point that is kept. */
static PetscErrorCode Measure(ProxProblem *problem, PetscBool *valid)
{
  PetscFunctionBegin;
  PetscCall(Evaluate(problem, NULL, valid));
  if (*valid) PetscCall(ProxProblemMeasure(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxInteriorPolish(ProxInterior *ip)
{
  ProxProblem    *problem = ip->problem;
  const PetscInt  size    = problem->n + problem->m;
  const PetscReal before  = problem->excess;
  PetscReal      *x, *dual;
  signed char    *active;
  PetscBool       valid;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(problem->n + 1, &x, size + 1, &dual, size + 1, &active));
  PetscCall(PetscArraycpy(x, problem->value, problem->n));
  PetscCall(PetscArraycpy(dual, problem->dual, size));
  Guess(ip, active);
  PetscCall(SolveOn(ip, active, &valid));
  if (valid) Project(problem, active);
  if (valid) PetscCall(Measure(problem, &valid));
  if (!(valid && problem->excess <= before)) {
    PetscCall(PetscArraycpy(problem->value, x, problem->n));
    PetscCall(PetscArraycpy(problem->dual, dual, size));
    PetscCall(Measure(problem, &valid));
  }
  PetscCall(PetscFree3(x, dual, active));
  PetscFunctionReturn(PETSC_SUCCESS);
}
