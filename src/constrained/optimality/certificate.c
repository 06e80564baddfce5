/*
  Infeasible:  A'y + z = 0, and the sum of y and z times the bounds that they push against is negative.
  A ray:       Q d = 0, q'd < 0, and neither d nor A d moves towards a finite bound or out of a cone.

  Each equation must hold entry by entry, to a tiny fraction of its own terms. So the proof is exact for a matrix whose
  entries differ from the user's by that fraction, whatever the units of rows and columns. A test in norms would take a
  problem with a very large solution for one with none. A candidate is an iterate, whose finite part would fail such a
  test: so its small entries are dropped, at each of several levels.
*/
#include "constrained/optimality/certificate.h"
#include "constrained/kkt/kkt.h"

static const PetscReal EXACT  = 1e-10; /* the fraction */
static const PetscReal MARGIN = 1e-9;  /* by which the sign must be clear, relative to the terms of the sum */
static const PetscReal NEAR = 1e-6; /* a candidate whose equations miss by more, in the norm, is not worth more work */

/* The margin is wider by these factors for a ray, and for the support of a set, which is found by projecting a point
   that is FAR_POINT times the iterate's size away. z has a rounding error of this part of the terms of A'y, over
   MARGIN. */
static const PetscReal RAY_MARGIN = 100, SET_MARGIN = 1e3, FAR_POINT = 1e9, ROUNDING_OF_Z = 1e-5;

/* What a ray's equations miss by could be explained by multipliers that are large enough. They must be this many times
   larger than q, in balanced units. */
static const PetscReal FAR_MULTIPLIERS = 1e6;

static const PetscReal levels[] = {0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-3};

/* The direction without a part that moves towards a finite bound. */
static PetscReal Receding(const ProxProblem *problem, PetscInt i, PetscReal d)
{
  return isinf(d > 0 ? problem->upper[i] : problem->lower[i]) ? d : 0;
}

typedef struct {
  PetscReal sum, terms;        /* the quantity that must be negative */
  PetscReal misses;            /* equations that do not hold */
  PetscReal residual, largest; /* in balanced units: the largest of their residuals, and of the candidate's entries */
  PetscReal cost;              /* and of q, for a ray */
} Tally;

/* Loads the entries that have the right sign, and in balanced units at least this size. A ray belongs to x, and any
   other candidate to the constraints. */
static PetscErrorCode Clean(const ProxProblem *problem, const PetscReal candidate[], PetscBool ray, PetscReal least,
                            Vec v, Tally *tally)
{
  const PetscInt offset = ray ? 0 : problem->n, count = ray ? problem->n : problem->m;
  PetscScalar   *entries;

  PetscFunctionBegin;
  *tally = (Tally){0};
  PetscCall(VecGetArrayWrite(v, &entries));
  for (PetscInt i = 0; i < count; i++) {
    const PetscReal entry = ray            ? Receding(problem, i, candidate[i])
                            : problem->box ? ProxAdmissible(problem, offset + i, candidate[i])
                                           : candidate[i];
    const PetscReal size  = PetscAbsReal(entry) / problem->scale[offset + i];

    entries[i] = size < least ? 0 : entry;
    ProxRaise(&tally->largest, size);
  }
  PetscCall(VecRestoreArrayWrite(v, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Total(const ProxProblem *problem, Tally *tally)
{
  ProxTotals totals = {{tally->sum, tally->terms, tally->misses}, {tally->residual, tally->largest, tally->cost}};

  PetscFunctionBegin;
  PetscCall(ProxReduceTotals(problem, &totals));
  *tally = (Tally){totals.sum[0], totals.sum[1], totals.sum[2], totals.max[0], totals.max[1], totals.max[2]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Count(Tally *tally, PetscReal error, PetscReal terms, PetscReal scale)
{
  tally->misses += !(PetscAbsReal(error) <= EXACT * terms);
  ProxRaise(&tally->residual, (PetscAbsReal(error) + PETSC_MACHINE_EPSILON * terms) * scale);
}

/* For a set other than a box, the projection of a far point along y takes the place of the bounds. Where it changes
   nothing, the set is open and y must be zero. A cone keeps the part of y that is normal to it, and its term is
   zero. */
static PetscErrorCode TallySet(ProxProblem *problem, Vec v, Tally *tally)
{
  PetscReal    far;
  Vec          b = problem->given->b, projection = problem->cwork[1];
  PetscBool    cone;
  PetscScalar *y, *p;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)problem->given->T, PROXOPERATORSOC, &cone));
  PetscCall(ProxReduce(problem, MPIU_MAX, 1, &tally->largest));
  if (!(tally->largest > 0 && tally->largest < PETSC_INFINITY)) PetscFunctionReturn(PETSC_SUCCESS);
  far = FAR_POINT * (1 + PetscMax(problem->prox->snes->xnorm, problem->given->residuals.primal)) / tally->largest;
  PetscCall(VecScale(v, far));
  PetscCall(ProxOperatorResolvent(problem->given->T, 1, v, projection));
  PetscCall(VecGetArray(v, &y));
  PetscCall(VecGetArray(projection, &p));
  for (PetscInt i = 0; i < problem->m; i++) {
    y[i] = (cone || p[i] == y[i] ? y[i] - p[i] : y[i]) / far;
    if (cone) p[i] = 0;
  }
  PetscCall(VecRestoreArray(projection, &p));
  PetscCall(VecRestoreArray(v, &y));
  if (b) PetscCall(VecAXPY(projection, 1, b));
  PetscCall(VecPointwiseMult(projection, v, projection));
  PetscCall(VecGetArray(projection, &p));
  for (PetscInt i = 0; i < problem->m; i++) {
    tally->sum += p[i];
    tally->terms += SET_MARGIN * PetscAbsReal(p[i]);
  }
  PetscCall(VecRestoreArray(projection, &p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMultipliers(ProxProblem *problem, Vec v, Tally *tally)
{
  const PetscInt     n = problem->n;
  const PetscScalar *y, *product, *terms;

  PetscFunctionBegin;
  if (!problem->box) PetscCall(TallySet(problem, v, tally));
  if (problem->cones) {
    PetscCall(ProxStore(v, problem->terms + n));
    PetscCall(ProxConesAdmit(problem->cones, problem->terms));
    PetscCall(ProxLoad(problem->terms + n, v));
  }
  PetscCall(MatMultTranspose(problem->A, v, problem->xwork[0]));
  PetscCall(VecCopy(v, problem->cwork[1]));
  PetscCall(ProxTerms(problem->A, PETSC_TRUE, problem->cwork[1], problem->xwork[1]));
  PetscCall(VecGetArrayRead(v, &y));
  PetscCall(VecGetArrayRead(problem->xwork[0], &product));
  PetscCall(VecGetArrayRead(problem->xwork[1], &terms));
  for (PetscInt i = 0; i < n + (problem->box ? problem->m : 0); i++) {
    const PetscReal dual  = i < n ? ProxAdmissible(problem, i, -product[i]) : y[i - n],
                    bound = ProxOpposed(problem, i, dual);

    tally->sum += dual * bound;
    tally->terms += PetscAbsReal(dual * bound);
    if (i >= n) continue;
    Count(tally, product[i] + dual, terms[i], problem->scale[i]);
    /* What is left of A'y + z must not explain the sum near the iterate; nor must its rounding. */
    tally->terms += PetscAbsReal((product[i] + dual) * problem->value[i]) / MARGIN +
                    ROUNDING_OF_Z * terms[i] * PetscMax(PetscAbsReal(bound), PetscAbsReal(problem->value[i]));
  }
  PetscCall(VecRestoreArrayRead(problem->xwork[1], &terms));
  PetscCall(VecRestoreArrayRead(problem->xwork[0], &product));
  PetscCall(VecRestoreArrayRead(v, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the cones that A d is outside of. */
static PetscErrorCode CountCones(ProxProblem *problem, const PetscReal product[], const PetscReal terms[], Tally *tally)
{
  const ProxCones *cones   = problem->cones;
  PetscReal       *stacked = problem->terms, *outside = cones->work[1];

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(stacked + problem->n, product, problem->m));
  PetscCall(ProxConesRadius(cones, PETSC_FALSE, stacked, NULL));
  for (PetscInt k = 0; k < cones->heads; k++) outside[k] = PetscMax(0, cones->work[0][k] - stacked[cones->row[k]]);
  PetscCall(PetscArraycpy(stacked + problem->n, terms, problem->m));
  PetscCall(ProxConesAddTails(cones, stacked));
  for (PetscInt k = 0; k < cones->heads; k++)
    Count(tally, outside[k], stacked[cones->row[k]], problem->scale[cones->row[k]]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the entries of M d that are not zero or, for the constraints, that do not recede. */
static PetscErrorCode CheckProduct(ProxProblem *problem, PetscBool rows, Vec d, Tally *tally)
{
  const PetscInt     offset = rows ? problem->n : 0, count = rows ? problem->m : problem->n;
  Mat                M   = rows ? problem->A : problem->J;
  Vec               *out = rows ? problem->cwork : problem->xwork, copy = problem->prox->snes->work[1];
  const PetscScalar *product, *terms;

  PetscFunctionBegin;
  PetscCall(MatMult(M, d, out[0]));
  PetscCall(VecCopy(d, copy));
  PetscCall(ProxTerms(M, PETSC_FALSE, copy, out[1]));
  PetscCall(VecGetArrayRead(out[0], &product));
  PetscCall(VecGetArrayRead(out[1], &terms));
  for (PetscInt i = 0; i < count; i++)
    if (!ProxInCone(problem, offset + i))
      Count(tally, product[i] - (rows ? Receding(problem, offset + i, product[i]) : 0), terms[i],
            problem->scale[offset + i]);
  if (rows && problem->cones) PetscCall(CountCones(problem, product, terms, tally));
  PetscCall(VecRestoreArrayRead(out[1], &terms));
  PetscCall(VecRestoreArrayRead(out[0], &product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRay(ProxProblem *problem, Vec v, Tally *tally)
{
  const PetscScalar *d, *q;

  PetscFunctionBegin;
  PetscCall(CheckProduct(problem, PETSC_TRUE, v, tally));
  PetscCall(CheckProduct(problem, PETSC_FALSE, v, tally));
  PetscCall(VecGetArrayRead(v, &d));
  PetscCall(VecGetArrayRead(problem->q, &q));
  for (PetscInt i = 0; i < problem->n; i++) {
    tally->sum += q[i] * d[i];
    if (!ProxIsEquality(problem, i)) ProxRaise(&tally->cost, PetscAbsReal(q[i]) * problem->scale[i]);
    tally->terms += RAY_MARGIN * PetscAbsReal(q[i] * d[i]);
  }
  PetscCall(VecRestoreArrayRead(problem->q, &q));
  PetscCall(VecRestoreArrayRead(v, &d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Try(ProxProblem *problem, const PetscReal candidate[], PetscBool ray, PetscBool *found)
{
  Vec       v     = ray ? problem->prox->snes->work[0] : problem->cwork[0];
  Tally     tally = {0};
  PetscReal largest;

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(levels); k++) {
    PetscCall(Clean(problem, candidate, ray, levels[k] * tally.largest, v, &tally));
    PetscCall(ray ? CheckRay(problem, v, &tally) : CheckMultipliers(problem, v, &tally));
    PetscCall(Total(problem, &tally));
    if (!(tally.largest > 0 && tally.largest < PETSC_INFINITY)) break;
    if (!k && !(tally.residual <= NEAR * tally.largest && tally.sum <= 0)) break;
    if (tally.misses > 0 || !(tally.sum < -MARGIN * tally.terms - FAR_MULTIPLIERS * tally.cost * tally.residual))
      continue;
    PetscCall(VecNorm(v, NORM_INFINITY, &largest));
    PetscCall(ProxSetVerdict(problem->prox, ray ? SNES_PROX_VERDICT_UNBOUNDED : SNES_PROX_VERDICT_INFEASIBLE,
                             1 / largest, v, tally.sum / largest));
    *found = PETSC_TRUE;
    break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxTryInfeasible(ProxProblem *problem, const PetscReal y[])
{
  PetscBool set = problem->box, found = PETSC_FALSE;

  PetscFunctionBegin;
  if (!set)
    PetscCall(PetscObjectTypeCompareAny((PetscObject)problem->given->T, &set, PROXOPERATORBALL, PROXOPERATORSOC,
                                        PROXOPERATORSIMPLEX, ""));
  if (set && !problem->given->function) PetscCall(Try(problem, y, PETSC_FALSE, &found));
  if (found) problem->prox->snes->reason = SNES_DIVERGED_DTOL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxTryRay(ProxProblem *problem, const PetscReal d[], PetscBool *found)
{
  PetscFunctionBegin;
  *found = PETSC_FALSE;
  if (problem->qp && !problem->feasibility) PetscCall(Try(problem, d, PETSC_TRUE, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}
