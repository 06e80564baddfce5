/* The barrier route's step, and its length. */
#include "constrained/interior/interior.h"

/* The fraction to the boundary at most; and where slacks and multipliers are coupled, by cones or by the embedding. */
static const PetscReal MOST_TO_BOUNDARY = 0.9999, COUPLED_TO_BOUNDARY = 0.99;

/* A step that the boundary cuts below this length is blocked. */
static const PetscReal BLOCKED = 0.2;

/* Armijo's rule. */
static const PetscReal SUFFICIENT = 1e-2;
enum { MOST_HALVINGS = 60 };

/* Levenberg and Marquardt's rule: after more than three halvings the primal regularization grows by a factor, to at
   least a part of the relative residual. After none it falls by that factor. */
static const PetscReal FAR_SHORTER = 0.125, PRIMAL_FACTOR = 10, FIRST_PRIMAL = 1e-2;

/* x and s move by the first length, and the multipliers by the second. For a linear C, only a measurement finds out
   whether F is valid there. */
static PetscErrorCode Move(ProxInterior *ip, PetscReal primal, PetscReal dual, PetscBool *valid)
{
  ProxProblem *problem = ip->problem;
  SNES         snes    = problem->prox->snes;
  PetscScalar *x, *step;

  PetscFunctionBegin;
  for (ProxSide *side = ip->barrier.sides; side < ip->barrier.end; side++) {
    side->s += primal * side->ds;
    side->z += dual * side->dz;
  }
  for (PetscInt i = problem->n; i < problem->n + problem->m; i++) problem->dual[i] += dual * ip->barrier.d[i];
  PetscCall(VecGetArray(snes->vec_sol, &x));
  PetscCall(VecGetArrayWrite(snes->vec_sol_update, &step));
  for (PetscInt i = 0; i < problem->n; i++) x[i] += step[i] = primal * ip->barrier.d[i];
  /* A slack below the rounding error of x does not keep x inside. Only a QP may be evaluated outside. */
  for (PetscInt i = 0; i < problem->n && !problem->qp; i++) x[i] = ProxNearest(problem, i, x[i]);
  PetscCall(VecRestoreArrayWrite(snes->vec_sol_update, &step));
  PetscCall(VecRestoreArray(snes->vec_sol, &x));
  *valid = PETSC_TRUE;
  PetscCall(ProxProblemEvaluate(problem, problem->given->function ? valid : NULL));
  if (*valid) PetscCall(ProxInteriorSetMultipliers(ip));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A QP's residuals are linear, so only the boundary limits the step. The more mu is to fall, the closer it may go.

   Two lengths add Q dx times their difference to the dual residual. A cone loses its digits if mu falls far below that
   residual, so they are one while it lags. */
static PetscErrorCode StepQuadratic(ProxInterior *ip, PetscBool *valid)
{
  const ProxBarrier *barrier = &ip->barrier;
  const PetscBool    cones   = (PetscBool)(ip->problem->cones != NULL);
  const PetscReal    fall    = barrier->mu > 0 ? barrier->aim / barrier->mu : 0;
  const PetscReal    fraction =
      cones ? COUPLED_TO_BOUNDARY : PetscClipInterval(1 - fall, PROX_TO_BOUNDARY, MOST_TO_BOUNDARY);
  PetscReal primal = PetscMin(1, fraction * barrier->step.primal), dual = PetscMin(1, fraction * barrier->step.dual);

  PetscFunctionBegin;
  ip->problem->prox->step.length = PetscMin(primal, dual);
  ip->blocked                    = (PetscBool)(PetscMax(primal, dual) < BLOCKED);
  if (cones && ip->residual > PetscMax(2 * ip->primal, PetscSqrtReal(barrier->total) * barrier->mu / ip->size))
    primal = dual = ip->problem->prox->step.length;
  PetscCall(Move(ip, primal, dual, valid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StepEmbedded(ProxInterior *ip, PetscBool *valid)
{
  const PetscReal length = PetscMin(1, COUPLED_TO_BOUNDARY * ip->barrier.step.primal);
  const PetscReal rest   = ProxEmbeddingAdvance(ip, length);

  PetscFunctionBegin;
  ip->problem->prox->step.length = length;
  PetscCall(Move(ip, rest, rest, valid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Otherwise the step is halved until the residual has fallen, or stays within a neighbourhood of the central path whose
  width is proportional to mu. The residual may keep what the step leaves to the regularization, or more of that would
  only make steps shorter.
*/
static PetscErrorCode StepGeneral(ProxInterior *ip, PetscReal longest, PetscBool *valid)
{
  ProxProblem    *problem = ip->problem;
  SNES            snes    = problem->prox->snes;
  const PetscReal before = ip->residual, proximal_error = ip->primal_regularization * ip->barrier.step.norm;
  const size_t    count  = ip->barrier.end - ip->barrier.sides;
  PetscReal       length = longest, *dual;
  ProxSide       *sides;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(count + 1, &sides, problem->m + 1, &dual));
  PetscCall(PetscArraycpy(sides, ip->barrier.sides, count));
  PetscCall(PetscArraycpy(dual, problem->dual + problem->n, problem->m));
  PetscCall(VecCopy(snes->vec_sol, snes->work[2]));
  for (PetscInt k = 0; k < MOST_HALVINGS; k++) {
    const PetscReal allowed = before + length * (proximal_error - SUFFICIENT * before);

    PetscCall(Move(ip, length, length, valid));
    if (*valid) PetscCall(ProxInteriorMeasure(ip, PETSC_FALSE));
    if (*valid && ip->residual <= PetscMax(allowed, PetscMax(ip->barrier.mu / ip->size, ip->rounding))) break;
    PetscCall(PetscArraycpy(ip->barrier.sides, sides, count));
    PetscCall(PetscArraycpy(problem->dual + problem->n, dual, problem->m));
    PetscCall(VecCopy(snes->work[2], snes->vec_sol));
    *valid = PETSC_FALSE;
    length /= 2;
  }
  PetscCall(PetscFree2(sides, dual));
  if (length < FAR_SHORTER * longest)
    ip->primal_regularization =
        PetscMax(PRIMAL_FACTOR * ip->primal_regularization, PetscMin(FIRST_PRIMAL * before / ip->size, 1));
  else if (length == longest) ip->primal_regularization /= PRIMAL_FACTOR;
  problem->prox->step.length = length;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxInteriorStep(ProxInterior *ip, PetscBool *valid)
{
  const PetscReal longest = PetscMin(1, PROX_TO_BOUNDARY * PetscMin(ip->barrier.step.primal, ip->barrier.step.dual));

  PetscFunctionBegin;
  ip->problem->prox->step.c = 1 / (ip->delta + ip->primal_regularization);
  if (ProxIsEmbedded(ip)) PetscCall(StepEmbedded(ip, valid));
  else PetscCall(ip->problem->qp ? StepQuadratic(ip, valid) : StepGeneral(ip, longest, valid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxInteriorDirection(ProxInterior *ip)
{
  PetscFunctionBegin;
  PetscCall(ProxInteriorSetSystem(ip));
  PetscCall(ProxIsEmbedded(ip) ? ProxEmbeddingDirection(ip) : ProxInteriorPlainDirection(ip));
  PetscFunctionReturn(PETSC_SUCCESS);
}
