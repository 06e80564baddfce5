/*
  The stopping test on the user's data. Each residual must be at most atol + rtol size. The size is that of the quantity
  that the residual belongs to, and a small share of the terms that were added up, whose rounding no solver can undo.
  An atol that the user has not chosen knows nothing of the problem's units, so the test of relative.c must hold too.
*/
#include "constrained/kkt/kkt.h"
#include "constrained/optimality/backward.h"
#include "constrained/optimality/residuals.h"

#include <petsctime.h>

/* The gap has the rounding of F in it. This part of PROX_SHARE is a few roundings. */
static const PetscReal INNER_SHARE = 1e-2;

/* Iterates that recede make the terms as large as they like. Each of at most some thousand steps then moves x by more
   than SHORT_STEP of itself, and the residual does not fall to LONG_WAY of what it was. */
static const PetscReal SHORT_STEP = 1e-4, LONG_WAY = 1e-2;

/* After a gap of this many tolerances, the next iterate is not worth the products that find its terms. */
static const PetscReal FAR_GAP = 1e5;

enum { GAP, PRODUCTS, CONIC, OBJECTIVE, GAP_TERMS, FINITE };
enum { PRIMAL, PRIMAL_EXCESS, DUAL, FUNCTION, TERMS, STEP, PLAIN, BALANCED = PLAIN + PROX_PARTS };

static PetscReal Excess(const ProxProblem *problem, PetscReal residual, PetscReal size)
{
  const struct _p_SNES *snes = problem->prox->snes;

  return size < INFINITY ? ProxRatio(residual, snes->abstol + snes->rtol * size) : INFINITY;
}

/* For a T other than a box, C - (I + T)^-1 (C + y), which stays in the second work vector. */
static PetscErrorCode NaturalResidual(ProxProblem *problem)
{
  Vec c = problem->cwork[0], out = problem->cwork[1];

  PetscFunctionBegin;
  PetscCall(ProxLoad(problem->value + problem->n, c));
  if (problem->box && problem->given->b) PetscCall(VecAXPY(c, -1, problem->given->b));
  PetscCall(VecWAXPY(out, 1, c, problem->given->y));
  PetscCall(ProxOperatorResolvent(problem->given->T, 1, out, out));
  PetscCall(VecAYPX(out, -1, c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A QP has the gap for complementarity, so its primal residual is the violation alone. */
static PetscErrorCode MeasurePrimal(ProxProblem *problem, ProxTotals *totals)
{
  const struct _p_SNES *snes = problem->prox->snes;
  const PetscInt        n    = problem->n;
  const PetscReal       push = problem->qp || problem->feasibility ? 0 : 1;
  const PetscScalar    *natural;
  PetscReal             worst = 0, excess = 0;

  PetscFunctionBegin;
  if (!problem->box || (problem->cones && !problem->qp)) PetscCall(NaturalResidual(problem));
  PetscCall(VecGetArrayRead(problem->cwork[1], &natural));
  for (PetscInt i = 0; i < n + problem->m; i++) {
    const PetscReal v = problem->value[i];
    const PetscReal residual =
        PetscAbsReal(ProxNeedsResolvent(problem, i)
                         ? natural[i - n]
                         : PetscClipInterval(push * problem->dual[i], problem->least[i] - v, problem->upper[i] - v));
    const PetscReal size    = PetscAbsReal(v) + (ProxInCone(problem, i) ? PetscAbsReal(problem->lower[i]) : 0);
    const PetscReal allowed = snes->abstol + snes->rtol * (size + (i < n ? 0 : PROX_SHARE * problem->terms[i]));

    ProxRaise(&worst, residual);
    if (!(residual <= excess * allowed)) ProxRaise(&excess, ProxRatio(residual, allowed));
  }
  PetscCall(VecRestoreArrayRead(problem->cwork[1], &natural));
  totals->max[PRIMAL]        = worst;
  totals->max[PRIMAL_EXCESS] = excess;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void MeasureDual(const ProxProblem *problem, const PetscScalar f[], const PetscScalar r[],
                        const PetscScalar step[], ProxTotals *totals)
{
  ProxTotals own = *totals;

  for (PetscInt i = 0; i < problem->n; i++) {
    const PetscReal residual = PetscAbsReal(r[i] + (problem->feasibility ? f[i] : 0));

    own.sum[FINITE] += residual; /* a maximum can overlook a NaN */
    ProxRaise(&own.max[DUAL], residual);
    ProxRaise(&own.max[FUNCTION], PetscAbsReal(f[i]));
    ProxRaise(&own.max[TERMS], problem->terms[i]);
    ProxRaise(&own.max[STEP], PetscAbsReal(step[i]));
    ProxRaise(&own.max[PLAIN + PROX_X], PetscAbsReal(problem->value[i]));
  }
  *totals = own;
}

static void MeasureSizes(const ProxProblem *problem, ProxTotals *totals)
{
  PetscReal *const plain = totals->max + PLAIN, *const balanced = totals->max + BALANCED;

  for (PetscInt i = 0; i < problem->n + problem->m; i++) {
    const PetscReal dual = PetscAbsReal(problem->dual[i]), scale = problem->scale[i];

    if (i < problem->n) ProxRaise(&balanced[PROX_X], PetscAbsReal(problem->value[i]) / scale);
    ProxRaise(&plain[i < problem->n ? PROX_Z : PROX_Y], dual);
    ProxRaise(&balanced[i < problem->n ? PROX_Z : PROX_Y], i < problem->n ? dual * scale : dual / scale);
  }
}

/*
  The gap is x'F(x) plus each multiplier times the bound that it pushes against. It is also x'r plus the products of
  multipliers and slacks; those of violated rows are negative, and must not hide the others.
*/
static PetscErrorCode MeasureGap(ProxProblem *problem, const PetscScalar f[], const PetscScalar r[], ProxTotals *totals)
{
  PetscReal          gap = 0, products = 0, conic = 0, objective = 0, terms = 0;
  const PetscScalar *q;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < problem->n + problem->m; i++) {
    const PetscReal y = problem->dual[i], bound = ProxOpposed(problem, i, y), product = y * (bound - problem->value[i]);

    gap += product;
    if (ProxInCone(problem, i)) conic += product;
    else products += PetscMax(product, 0);
    terms += PetscAbsReal(y * bound);
  }
  PetscCall(VecGetArrayRead(problem->q, &q));
  for (PetscInt i = 0; i < problem->n; i++) {
    const PetscReal x = problem->value[i];

    gap += x * (r[i] + (problem->feasibility ? f[i] : 0));
    objective += x * (f[i] + q[i]) / 2;
    terms += PetscAbsReal(x * f[i]) + PetscAbsReal(x * q[i]) + INNER_SHARE * PetscAbsReal(x) * problem->terms[i];
  }
  PetscCall(VecRestoreArrayRead(problem->q, &q));
  totals->sum[GAP]       = gap;
  totals->sum[PRODUCTS]  = products;
  totals->sum[CONIC]     = conic;
  totals->sum[OBJECTIVE] = objective;
  totals->sum[GAP_TERMS] = terms;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Total(ProxProblem *problem, ProxTotals *totals)
{
  SNES               snes = problem->prox->snes;
  const PetscScalar *f, *r, *step;

  PetscFunctionBegin;
  *totals = (ProxTotals){{0}, {0}};
  if (snes->rtol > 0 && (problem->gap_excess < FAR_GAP || problem->feasibility))
    PetscCall(ProxProblemTerms(problem, problem->value, problem->dual + problem->n, PETSC_TRUE));
  else PetscCall(PetscArrayzero(problem->terms, problem->n + problem->m));
  PetscCall(ProxConesAddTails(problem->cones, problem->terms));
  PetscCall(MeasurePrimal(problem, totals));
  PetscCall(VecGetArrayRead(snes->vec_func, &f));
  PetscCall(VecGetArrayRead(problem->r, &r));
  PetscCall(VecGetArrayRead(snes->vec_sol_update, &step));
  MeasureDual(problem, f, r, step, totals);
  if (problem->qp) PetscCall(MeasureGap(problem, f, r, totals));
  PetscCall(VecRestoreArrayRead(snes->vec_sol_update, &step));
  PetscCall(VecRestoreArrayRead(problem->r, &r));
  PetscCall(VecRestoreArrayRead(snes->vec_func, &f));
  if (!problem->absolute && !problem->qp) MeasureSizes(problem, totals);
  PetscCall(ProxReduceTotals(problem, totals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The terms are those of the last Jacobian, which a long step leaves behind. A QP that recedes keeps a gap as large as
   its objective, and needs no guard. */
static PetscBool HasSettled(const ProxProblem *problem, PetscReal dual, PetscReal step, PetscReal length)
{
  const ProxHistory *history = &problem->history;
  const PetscReal    part    = problem->prox->step.length > 0 ? problem->prox->step.length : 1;

  if (problem->qp) return PETSC_TRUE;
  if (step > LONG_WAY * PetscMax(length, history->start)) return PETSC_FALSE;
  if (dual <= problem->prox->snes->rtol * history->largest_dual) return PETSC_TRUE;
  if (history->dual > 0 && ProxRecedes(length / history->length, dual / history->dual)) return PETSC_FALSE;
  return step <= SHORT_STEP * part * length ? PETSC_TRUE : PETSC_FALSE;
}

PetscErrorCode ProxProblemMeasure(ProxProblem *problem)
{
  SNESProxResiduals *residuals = &problem->given->residuals;
  ProxTotals         totals;
  const PetscReal   *sum = totals.sum, *max = totals.max;
  PetscReal          primal, all, bare, excused;

  PetscFunctionBegin;
  PetscCall(Total(problem, &totals));
  PetscCall(PetscArraycpy(problem->sizes.plain, max + PLAIN, PROX_PARTS));
  PetscCall(PetscArraycpy(problem->sizes.balanced, max + BALANCED, PROX_PARTS));
  if (!problem->prox->snes->iter && max[STEP] == 0) problem->history.start = max[PLAIN + PROX_X];
  problem->largest_term  = max[TERMS];
  residuals->primal      = max[PRIMAL];
  residuals->dual        = PetscIsInfOrNanReal(sum[FINITE]) ? INFINITY : max[DUAL];
  problem->settled       = HasSettled(problem, residuals->dual, max[STEP], max[PLAIN + PROX_X]);
  problem->primal_excess = problem->excess = max[PRIMAL_EXCESS];
  bare                                     = Excess(problem, residuals->dual, max[FUNCTION]);
  excused                                  = Excess(problem, residuals->dual, max[FUNCTION] + PROX_SHARE * max[TERMS]);
  if (!problem->qp && problem->J && problem->settled && PetscMax(excused, problem->excess) <= 1 &&
      residuals->dual > problem->prox->snes->abstol)
    PetscCall(ProxProblemAccountsForSize(problem, &problem->settled));
  ProxRaise(&problem->excess, problem->settled ? excused : bare);
  if (problem->qp) {
    residuals->objective = sum[OBJECTIVE] + problem->given->constant;
    residuals->gap       = PetscMax(PetscAbsReal(sum[GAP]), sum[PRODUCTS] + PetscMax(sum[CONIC], 0));
    problem->gap_size    = PetscAbsReal(sum[OBJECTIVE]) + PROX_SHARE * sum[GAP_TERMS];
    problem->gap_excess =
        Excess(problem, residuals->gap, PetscAbsReal(residuals->objective) + PROX_SHARE * sum[GAP_TERMS]);
    ProxRaise(&problem->excess, problem->gap_excess);
  }
  problem->passed = (PetscBool)((problem->feasibility ? problem->primal_excess : problem->excess) <= 1);
  if (!problem->passed || (problem->absolute && !problem->qp)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall((problem->qp ? ProxProblemMeasureQuadratic : ProxProblemMeasureRelative)(problem, &primal, &all));
  ProxRaise(&problem->primal_excess, primal);
  ProxRaise(&problem->excess, all);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Remember(ProxProblem *problem)
{
  ProxHistory    *history = &problem->history;
  const PetscReal dual    = problem->given->residuals.dual;

  history->passed = problem->passed ? history->passed + 1 : 0;
  for (int k = 0; k < PROX_PARTS; k++) ProxRaise(&history->largest[k], problem->sizes.plain[k]);
  for (int k = 0; k < PROX_PARTS; k++) history->last[k] = problem->sizes.plain[k];
  if (dual == INFINITY) return;
  if (history->dual == 0 || dual < LONG_WAY * history->dual) {
    history->length = problem->sizes.plain[PROX_X];
    history->dual   = dual;
  }
  /* A fall from mere rounding, which grows with x, would be no progress. */
  if (dual <= PETSC_SQRT_MACHINE_EPSILON * problem->largest_term) return;
  ProxRaise(&history->dual, dual);
  ProxRaise(&history->largest_dual, dual);
}

PetscErrorCode ProxProblemOutOfTime(ProxProblem *problem, PetscBool *late)
{
  PetscLogDouble now;

  PetscFunctionBegin;
  PetscCall(PetscTime(&now));
  *late = now > problem->deadline ? PETSC_TRUE : PETSC_FALSE;
  if (problem->given->time_limit < PETSC_INFINITY) PetscCall(ProxAnyRank(problem->comm, late));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxProblemPublish(ProxProblem *problem, PetscInt it)
{
  SNES                snes      = problem->prox->snes;
  SNESProxResiduals  *residuals = &problem->given->residuals;
  SNESConvergedReason reason    = SNES_CONVERGED_ITERATING;
  PetscReal           norm;

  PetscFunctionBegin;
  Remember(problem);
  norm           = PetscMax(residuals->primal, PetscMax(residuals->dual, residuals->gap));
  residuals->met = problem->excess <= 1 && !problem->feasibility ? PETSC_TRUE : PETSC_FALSE;
  if (residuals->met) reason = norm <= snes->abstol ? SNES_CONVERGED_FNORM_ABS : SNES_CONVERGED_FNORM_RELATIVE;
  else if (snes->max_funcs >= 0 && snes->nfuncs >= snes->max_funcs) reason = SNES_DIVERGED_FUNCTION_COUNT;
  PetscCall(ProxPublishJudged(problem->prox, it, norm, reason));
  if (!snes->reason) PetscCall(ProxProblemOutOfTime(problem, &residuals->out_of_time));
  if (residuals->out_of_time) snes->reason = SNES_DIVERGED_MAX_IT;
  PetscFunctionReturn(PETSC_SUCCESS);
}
