/*
  The Newton step. With the side's residual e = s - distance, the proximal regularization delta, and h = e + t / z:

      sign dv + ds - delta dz = -e,   z ds + s dz = t     so     dz = w (sign dv + h),   w = 1 / (s / z + delta)

  The bounds on x have delta = 0, so that an x which is inside them stays there. For a constraint, w dv would cancel
  digits, and dz comes from the dy of the linear solve.
*/
#include "constrained/interior/interior.h"

/* What a solve may leave, as a part of the error: it becomes residual, and that times the size becomes gap. */
static const PetscReal FORCING_TERM = 1e-2;

/* A QP's bounds give way by this part of mu over the iterate's size. */
static const PetscReal RELAXATION = 0.1;

/* After a blocked step, mu has run ahead of the residuals, and the next aims at this multiple of it. */
static const PetscReal RETREAT = 10;

/* The embedding is the last resort, and trades speed for this margin on the regularization. */
static const PetscReal SAFETY = 10;

/* Sets the diagonal, and all else that the solves of one step share. */
static PetscErrorCode Prepare(ProxInterior *ip)
{
  const ProxProblem *problem = ip->problem;
  const PetscInt     n = problem->n, size = n + problem->m;
  const PetscReal   *scale    = problem->scale;
  PetscReal         *diagonal = ip->system.diagonal;
  ProxSideTerms     *terms    = ip->terms;

  PetscFunctionBegin;
  PetscCall(ProxStore(problem->r, ip->base));
  for (PetscInt i = 0; i < n; i++) {
    diagonal[i] =
        (ProxIsEquality(problem, i) ? PROX_HUGE_PIVOT : ip->delta + ip->primal_regularization) / PetscSqr(scale[i]);
    ip->base[i] = -ip->base[i];
  }
  PetscCall(PetscArrayzero(diagonal + n, problem->m));
  for (const ProxSide *side = ip->barrier.sides; side < ip->barrier.end; side++, terms++) {
    const PetscInt i = side->index;

    terms->unit = i < n ? scale[i] : side < ProxTails(ip) ? 1 / scale[i] : 0;
    terms->e    = ProxSideResidual(problem, side);
    if (side >= ip->barrier.conic) continue;
    terms->w = side->z / (side->s + (i < n ? 0 : ip->delta * PetscSqr(terms->unit) * side->z));
    diagonal[i] += terms->w;
  }
  for (PetscInt i = n; i < size; i++) {
    const PetscBool equality = ProxIsEquality(problem, i);

    diagonal[i] = diagonal[i] > 0 ? 1 / diagonal[i] : (equality ? ip->delta : PROX_HUGE_PIVOT) / PetscSqr(scale[i]);
    ip->base[i] = equality ? problem->lower[i] - problem->value[i] : 0;
  }
  if (problem->cones) PetscCall(ProxJordanScale(&ip->barrier.jordan));
  if (problem->cones) PetscCall(ProxInteriorSetCones(ip));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetRightSide(ProxInterior *ip, PetscReal part, PetscReal relaxation)
{
  const PetscInt n     = ip->problem->n;
  ProxSideTerms *terms = ip->terms;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n + ip->problem->m; i++) ip->b[i] = part * ip->base[i];
  for (const ProxSide *side = ip->barrier.sides; side < ip->barrier.conic; side++, terms++) {
    const PetscInt i = side->index;

    terms->h = part * terms->e - relaxation * terms->unit + side->t / side->z;
    ip->b[i] -= side->sign * terms->w * terms->h * (i < n ? 1 : ip->system.diagonal[i]);
  }
  for (const ProxSide *side = ip->barrier.conic; side < ip->barrier.end; side++, terms++)
    ip->b[side->index] = part * terms->e - relaxation * terms->unit + side->t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Recover(ProxInterior *ip, PetscReal part, PetscReal relaxation)
{
  const ProxSideTerms *terms = ip->terms;

  for (ProxSide *side = ip->barrier.sides; side < ip->barrier.conic; side++, terms++) {
    const PetscReal d = side->sign * ip->barrier.d[side->index];

    if (side->index < ip->problem->n) {
      ProxSideSetSlackStep(side, relaxation * terms->unit - part * terms->e - d);
      continue;
    }
    const ProxSideTerms *other = terms + side->partner;

    side->dz = side->partner ? terms->w / (terms->w + other->w) * (d + other->w * (terms->h + other->h)) : d;
    side->ds = (side->t - side->s * side->dz) / side->z;
  }
}

PetscErrorCode ProxInteriorSolveNewton(ProxInterior *ip, PetscReal part, PetscReal relaxation, PetscBool refine)
{
  const ProxProblem *problem = ip->problem;
  ProxBarrier       *barrier = &ip->barrier;
  const PetscReal    target  = refine || !ip->system.refines ? FORCING_TERM * ProxInteriorError(ip) : INFINITY;
  PetscReal          norm    = 0;

  PetscFunctionBegin;
  PetscCall(SetRightSide(ip, part, relaxation));
  PetscCall(ProxSystemSolve(&ip->system, ip->b, target, barrier->d, &barrier->step.left));
  problem->prox->step.tries++;
  if (barrier->step.left == INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < problem->n; i++) barrier->d[i] = ProxIsEquality(problem, i) ? 0 : barrier->d[i];
  for (PetscInt i = 0; i < problem->n + problem->m && !(problem->qp && ip->factored); i++)
    ProxRaise(&norm, PetscAbsReal(barrier->d[i]) / problem->scale[i]);
  barrier->step.norm = norm;
  Recover(ip, part, relaxation);
  if (problem->cones) PetscCall(ProxInteriorRecoverCones(ip));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Where the constraints leave no room inside a bound, s z = mu would keep z as large as it began, and its rounding would
  stay in the dual residual. A QP's bounds are therefore relaxed a little, so that z falls to the iterate's size.

  The predictor only guides the corrector, and is not refined.
*/
static PetscErrorCode Solve(ProxBarrier *barrier, void *context)
{
  ProxInterior *ip = context;

  PetscFunctionBegin;
  PetscCall(ProxInteriorSolveNewton(ip, 1, ip->problem->qp ? RELAXATION * barrier->aim / ip->size : 0,
                                    (PetscBool)(ip->solves++ || barrier->total == 0)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without pivoting, a solve's rounding is the precision times the error over the regularization squared. Along
   dependent rows no residual shows it, and it stays in the multipliers. So it must be below the iterate's size. */
static PetscReal Regularization(const ProxInterior *ip)
{
  const PetscReal least = PetscSqrtReal(PETSC_MACHINE_EPSILON * PetscMin(ProxInteriorError(ip) / ip->size, 1));

  if (!ip->factored || ip->system.pivots) return ip->regularization;
  return PetscMax(ip->regularization, (ProxIsEmbedded(ip) ? SAFETY : 1) * least);
}

PetscErrorCode ProxInteriorSetSystem(ProxInterior *ip)
{
  PetscFunctionBegin;
  ip->solves = 0;
  PetscCall(Prepare(ip));
  PetscCall(ProxSystemUpdate(&ip->system, Regularization(ip)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxInteriorPlainDirection(ProxInterior *ip)
{
  return ProxBarrierDirection(&ip->barrier, Solve, ip, ip->blocked ? RETREAT * ip->barrier.mu : 0, ip->system.direct);
}
