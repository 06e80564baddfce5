/*
  The stopping test, on the user's data. Each residual must be at most atol + rtol size. The size is that of the
  quantity that the residual belongs to, and a small share of the terms that were added up, whose rounding no solver can
  undo. The share is small because iterates that run away make the terms as large as they like, and it lapses
  once they have done so without gain.
*/
#include "interior/problem.h"

#include <petsctime.h>

static const PetscReal SHARE  = 1e-5;
static const PetscReal STRICT = 1e-3; /* the share of atol for a point that is to prove a problem feasible */

/* The product with weights in (-1, 1) needs no entries, and a sum that cancels in Mv seldom cancels in it. */
PetscErrorCode ProxTerms(Mat M, PetscBool transpose, Vec v, Vec out)
{
  PetscInt     first, end;
  PetscScalar *entries;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(v, &first, &end));
  PetscCall(VecGetArray(v, &entries));
  for (PetscInt i = first; i < end; i++) entries[i - first] *= ProxNoise(i);
  PetscCall(VecRestoreArray(v, &entries));
  PetscCall(transpose ? MatMultTranspose(M, v, out) : MatMult(M, v, out));
  PetscCall(VecAbs(out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A NaN counts as infinite. */
static PetscReal Excess(const ProxProblem *problem, PetscReal residual, PetscReal size)
{
  const struct _p_SNES *snes = problem->prox->snes;
  const PetscReal       ratio =
      residual == 0 ? 0 : residual / ((problem->feasibility ? STRICT : 1) * snes->abstol + snes->rtol * size);

  return ratio >= 0 && size < INFINITY ? ratio : INFINITY;
}

/* For a T other than a box, C - (I + T)^-1 (C + y). */
static PetscErrorCode NaturalResidual(ProxProblem *problem, Vec out)
{
  Vec c = problem->cwork[0];

  PetscFunctionBegin;
  PetscCall(ProxLoad(problem->value + problem->n, c));
  PetscCall(VecWAXPY(out, 1, c, problem->given->y));
  PetscCall(ProxOperatorResolvent(problem->given->T, 1, out, out));
  PetscCall(VecAYPX(out, -1, c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A QP has the gap for complementarity, so its primal residual is the violation alone. */
static PetscErrorCode MeasurePrimal(ProxProblem *problem)
{
  const PetscInt     n = problem->n;
  const PetscScalar *terms, *natural;
  PetscReal          worst[2] = {0, 0};

  PetscFunctionBegin;
  if (!problem->box) PetscCall(NaturalResidual(problem, problem->cwork[1]));
  PetscCall(ProxLoad(problem->value, problem->xwork[0]));
  PetscCall(ProxTerms(problem->A, PETSC_FALSE, problem->xwork[0], problem->cwork[0]));
  PetscCall(VecGetArrayRead(problem->cwork[0], &terms));
  PetscCall(VecGetArrayRead(problem->cwork[1], &natural));
  for (PetscInt i = 0; i < n + problem->m; i++) {
    const PetscReal v = problem->value[i], push = problem->qp || problem->feasibility ? 0 : problem->dual[i];
    const PetscReal residual =
        PetscAbsReal(i >= n && !problem->box ? natural[i - n]
                                             : PetscClipInterval(push, problem->lower[i] - v, problem->upper[i] - v));

    worst[0] = PetscMax(worst[0], residual);
    worst[1] = PetscMax(
        worst[1], Excess(problem, residual,
                         (problem->feasibility ? SHARE : 1) * PetscAbsReal(v) + (i < n ? 0 : SHARE * terms[i - n])));
  }
  PetscCall(VecRestoreArrayRead(problem->cwork[1], &natural));
  PetscCall(VecRestoreArrayRead(problem->cwork[0], &terms));
  PetscCall(ProxReduce(problem, MPIU_MAX, 2, worst));
  problem->given->residuals.primal = worst[0];
  problem->primal_excess           = worst[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureDual(ProxProblem *problem, PetscReal *excess)
{
  Vec        f = problem->prox->snes->vec_func, *work = problem->xwork;
  PetscReal *dual = &problem->given->residuals.dual, size, length, terms[2] = {0, 0};

  PetscFunctionBegin;
  PetscCall(ProxLoad(problem->dual + problem->n, problem->cwork[0]));
  PetscCall(ProxTerms(problem->A, PETSC_TRUE, problem->cwork[0], work[0]));
  PetscCall(VecNorm(work[0], NORM_INFINITY, &terms[0]));
  if (problem->J) {
    PetscCall(ProxLoad(problem->value, work[0]));
    PetscCall(ProxTerms(problem->J, PETSC_FALSE, work[0], work[1]));
    PetscCall(VecNorm(work[1], NORM_INFINITY, &terms[1]));
  }
  PetscCall(VecNorm(f, NORM_INFINITY, &size));
  PetscCall(VecWAXPY(work[0], problem->feasibility ? 1 : 0, f, problem->r));
  PetscCall(VecNorm(work[0], NORM_INFINITY, dual));
  PetscCall(VecNorm(work[0], NORM_1, excess)); /* the maximum norm can overlook a NaN */
  if (PetscIsInfOrNanReal(*excess)) *dual = INFINITY;
  PetscCall(VecNorm(problem->prox->snes->vec_sol, NORM_2, &length));
  if (problem->largest_dual == 0) problem->first_length = length;
  if (*dual < INFINITY) problem->largest_dual = PetscMax(problem->largest_dual, *dual);
  if (ProxRanAway(length / problem->first_length, *dual / problem->largest_dual)) terms[1] = 0;
  *excess = Excess(problem, *dual, size + SHARE * (terms[0] + terms[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The gap is x'F(x) plus each multiplier times the bound that it pushes against. It is also x'r plus the products of
  multipliers and slacks; those of violated rows are negative, and must not hide the others.
*/
static PetscErrorCode MeasureGap(ProxProblem *problem, PetscReal *excess)
{
  enum { GAP, PRODUCTS, OBJECTIVE, TERMS, SUMS };
  SNESProxResiduals *residuals  = &problem->given->residuals;
  PetscReal          sums[SUMS] = {0};
  const PetscScalar *f, *q, *r;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(problem->prox->snes->vec_func, &f));
  PetscCall(VecGetArrayRead(problem->q, &q));
  PetscCall(VecGetArrayRead(problem->r, &r));
  for (PetscInt i = 0; i < problem->n + problem->m; i++) {
    const PetscReal v = problem->value[i], y = problem->dual[i], bound = ProxOpposed(problem, i, y);

    sums[GAP] += y * (bound - v);
    sums[PRODUCTS] += PetscMax(y * (bound - v), 0);
    sums[TERMS] += PetscAbsReal(y * bound);
    if (i >= problem->n) continue;
    sums[GAP] += v * (r[i] + (problem->feasibility ? f[i] : 0));
    sums[OBJECTIVE] += v * (f[i] + q[i]) / 2;
    sums[TERMS] += PetscAbsReal(v * f[i]) + PetscAbsReal(v * q[i]);
  }
  PetscCall(VecRestoreArrayRead(problem->r, &r));
  PetscCall(VecRestoreArrayRead(problem->q, &q));
  PetscCall(VecRestoreArrayRead(problem->prox->snes->vec_func, &f));
  PetscCall(ProxReduce(problem, MPIU_SUM, SUMS, sums));
  residuals->objective = sums[OBJECTIVE] + problem->given->constant;
  residuals->gap       = PetscMax(PetscAbsReal(sums[GAP]), sums[PRODUCTS]);
  *excess              = Excess(problem, residuals->gap, PetscAbsReal(residuals->objective) + SHARE * sums[TERMS]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxProblemMeasure(ProxProblem *problem)
{
  PetscReal dual, gap = 0;

  PetscFunctionBegin;
  PetscCall(MeasurePrimal(problem));
  PetscCall(MeasureDual(problem, &dual));
  if (problem->qp) PetscCall(MeasureGap(problem, &gap));
  problem->excess = PetscMax(problem->primal_excess, PetscMax(dual, gap));
  PetscFunctionReturn(PETSC_SUCCESS);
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
  PetscCall(ProxProblemMeasure(problem));
  norm           = PetscMax(residuals->primal, PetscMax(residuals->dual, residuals->gap));
  residuals->met = problem->excess <= 1 && !problem->feasibility ? PETSC_TRUE : PETSC_FALSE;
  if (residuals->met) reason = norm <= snes->abstol ? SNES_CONVERGED_FNORM_ABS : SNES_CONVERGED_FNORM_RELATIVE;
  else if (snes->max_funcs >= 0 && snes->nfuncs >= snes->max_funcs) reason = SNES_DIVERGED_FUNCTION_COUNT;
  PetscCall(ProxPublishJudged(problem->prox, it, norm, reason));
  if (!snes->reason) PetscCall(ProxProblemOutOfTime(problem, &residuals->out_of_time));
  if (residuals->out_of_time) snes->reason = SNES_DIVERGED_MAX_IT;
  PetscFunctionReturn(PETSC_SUCCESS);
}
