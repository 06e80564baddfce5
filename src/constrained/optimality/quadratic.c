/*
  A QP's stopping test that knows no units. As in relative.c, each entry of a residual is compared with the terms of its
  own equation. But those grow with the iterate, and a problem without a solution has iterates of any size. So the norms
  are compared with the data, in balanced units: the dual residual with q, and the primal one with the bounds. Large
  terms excuse their rounding only, and the residual with that rounding must stay below a ceiling.

  That rules out both certificates. A ray d has |q'd| <= |r|'|d| for the dual residual r of any point, so the problem is
  bounded but for a change of q by r; and likewise it is feasible but for a change of the bounds by the violation.
*/
#include "constrained/kkt/kkt.h"
#include "constrained/optimality/backward.h"

/* Relative to rtol: what a single entry may have of its own terms, and the ceiling. */
static const PetscReal ENTRY = 1e3, CEILING = 1e2;

/* For the floor, the largest unknown counts as no smaller than this part of the least size that the data suggest, since
   the solution may be zero. */
static const PetscReal PART_OF_DATA = 1e-2;

/* The part of all products of values and multipliers, and of the data's, that a gap may keep, for an optimum of
   zero. */
static const PetscReal GAP_ROUNDING = 1e-14;

/* In balanced units, of the values and of the multipliers. */
typedef struct {
  PetscReal data;  /* the size that the data account for; infinite if any size would do */
  PetscReal least; /* the least that they suggest */
  PetscReal floor; /* of each entry */
} Size;

enum { PRIMAL, DUAL, KINDS };

/* The norm of Q. */
static PetscErrorCode FindCurvature(ProxProblem *problem, PetscReal zeros[], PetscReal *curvature)
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(zeros, problem->m));
  PetscCall(ProxProblemTerms(problem, problem->scale, zeros, PETSC_TRUE));
  for (PetscInt i = 0; i < problem->n; i++)
    if (!ProxIsEquality(problem, i)) ProxRaise(curvature, problem->terms[i] * problem->scale[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { VALUE, MULTIPLIER, BOUND, INVERSE_BOUND, COST, CURVATURE, SCALE, COUNT };

/* A bound accounts for a value as far as that has gone towards it. */
static void NoteBound(PetscReal bound, PetscReal value, PetscReal max[COUNT])
{
  if (bound == 0 || isinf(bound)) return;
  if (bound * value > 0) ProxRaise(&max[BOUND], PetscMin(PetscAbsReal(bound), PetscAbsReal(value)));
  ProxRaise(&max[INVERSE_BOUND], 1 / PetscAbsReal(bound));
}

/* Q turns a size of one kind into one of the other. */
static PetscErrorCode FindSizes(ProxProblem *problem, PetscReal work[], Size sizes[KINDS])
{
  const PetscScalar *q;
  PetscReal          max[COUNT] = {0}, least[KINDS];

  PetscFunctionBegin;
  PetscCall(FindCurvature(problem, work, &max[CURVATURE]));
  PetscCall(VecGetArrayRead(problem->q, &q));
  for (PetscInt i = 0; i < problem->n + problem->m; i++) {
    const PetscReal unit = ProxUnit(problem, i), v = problem->value[i] * unit;

    NoteBound(problem->lower[i] * unit, ProxInCone(problem, i) ? problem->lower[i] * unit : v, max);
    NoteBound(problem->upper[i] * unit, v, max);
    ProxRaise(&max[VALUE], PetscAbsReal(v));
    if (i < problem->n && ProxIsEquality(problem, i)) continue;
    ProxRaise(&max[MULTIPLIER], PetscAbsReal(problem->dual[i]) / unit);
    if (i < problem->n) ProxRaise(&max[SCALE], problem->scale[i]);
    if (i < problem->n && !problem->feasibility) ProxRaise(&max[COST], PetscAbsReal(q[i]) / unit);
  }
  PetscCall(VecRestoreArrayRead(problem->q, &q));
  PetscCall(ProxReduce(problem, MPIU_MAX, COUNT, max));
  const PetscReal unbound = max[CURVATURE] > 0 ? max[COST] / max[CURVATURE] : 0;

  if (unbound > 0) ProxRaise(&max[INVERSE_BOUND], 1 / unbound);
  least[PRIMAL]      = max[INVERSE_BOUND] > 0 ? 1 / max[INVERSE_BOUND] : max[SCALE] > 0 ? 1 / max[SCALE] : 0;
  least[DUAL]        = max[COST] > 0 ? max[COST] : max[CURVATURE] * least[PRIMAL];
  sizes[PRIMAL].data = PetscMax(PetscMax(max[BOUND], unbound), least[PRIMAL]);
  sizes[DUAL].data   = PetscMax(max[COST], max[CURVATURE] * sizes[PRIMAL].data);
  if (max[INVERSE_BOUND] == 0) sizes[PRIMAL].data = INFINITY;
  for (int k = 0; k < KINDS; k++) {
    sizes[k].least = least[k];
    sizes[k].floor = PROX_FLOOR * PetscMax(PetscMin(max[VALUE + k], sizes[k].data), PART_OF_DATA * least[k]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The size of each entry's value and of its multiplier, which for x is that of its whole equation. */
static PetscErrorCode FindTerms(ProxProblem *problem, const Size sizes[KINDS], PetscReal values[], PetscReal duals[])
{
  const PetscInt     n = problem->n;
  const PetscScalar *q;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n + problem->m; i++) {
    const PetscReal unit = ProxUnit(problem, i);

    values[i] = PetscAbsReal(problem->value[i]) + sizes[PRIMAL].floor / unit;
    duals[i]  = PetscAbsReal(problem->dual[i]) + sizes[DUAL].floor * unit;
  }
  PetscCall(ProxProblemTerms(problem, values, duals + n, PETSC_TRUE));
  PetscCall(VecGetArrayRead(problem->q, &q));
  for (PetscInt i = 0; i < n; i++) duals[i] += PetscAbsReal(q[i]) + problem->terms[i];
  for (PetscInt i = n; i < n + problem->m; i++)
    values[i] += problem->terms[i] + (ProxInCone(problem, i) ? PetscAbsReal(problem->lower[i]) : 0);
  PetscCall(ProxConesAddTails(problem->cones, values));
  PetscCall(VecRestoreArrayRead(problem->q, &q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An atol that the user has chosen leaves only the ceiling, for what exceeds it. */
static PetscReal Excess(const ProxProblem *problem, const PetscReal max[PROX_MAXIMA], PetscReal data, PetscReal rtol)
{
  const PetscReal norm = ProxRatio(max[PROX_RESIDUAL], PetscMin(max[PROX_TERMS], data + PROX_SHARE * max[PROX_TERMS]));
  const PetscReal ceiling = ProxRatio(max[PROX_RESIDUAL] + PETSC_MACHINE_EPSILON * max[PROX_TERMS], CEILING * data);

  return PetscMax(problem->absolute ? 0 : PetscMax(max[PROX_WORST] / ENTRY, norm), ceiling) / rtol;
}

PetscErrorCode ProxProblemMeasureQuadratic(ProxProblem *problem, PetscReal *primal, PetscReal *all)
{
  const PetscInt     n = problem->n, size = n + problem->m;
  const PetscReal    rtol = PetscMax(problem->prox->snes->rtol, PROX_MULT_RTOL);
  const PetscReal    atol = problem->absolute ? problem->prox->snes->abstol : 0;
  const PetscScalar *r;
  PetscReal         *values, *duals;
  Size               sizes[KINDS] = {{0, 0, 0}, {0, 0, 0}};
  ProxTotals         totals       = {{0}, {0}};

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(size + 1, &values, size + 1, &duals));
  PetscCall(FindSizes(problem, values, sizes));
  PetscCall(FindTerms(problem, sizes, values, duals));
  PetscCall(VecGetArrayRead(problem->r, &r));
  for (PetscInt i = 0; i < size; i++) {
    const PetscReal v     = problem->value[i];
    const PetscBool fixed = (PetscBool)(i < n && ProxIsEquality(problem, i));

    if (i < n || !isinf(problem->lower[i]) || !isinf(problem->upper[i]))
      ProxCompare(PetscMax(PetscAbsReal(v - ProxNearest(problem, i, v)) - atol, 0), values[i], ProxUnit(problem, i),
                  totals.max);
    if (i < n)
      ProxCompare(PetscMax(PetscAbsReal(r[i]) - atol, 0), duals[i], fixed ? 0 : problem->scale[i],
                  totals.max + PROX_MAXIMA);
    if (!fixed) totals.sum[0] += values[i] * duals[i];
  }
  PetscCall(VecRestoreArrayRead(problem->r, &r));
  PetscCall(PetscFree2(values, duals));
  PetscCall(ProxReduceTotals(problem, &totals));
  *primal = Excess(problem, totals.max, sizes[PRIMAL].data, rtol);
  *all    = PetscMax(*primal, Excess(problem, totals.max + PROX_MAXIMA, sizes[DUAL].data, rtol));
  totals.sum[0] += sizes[PRIMAL].least * sizes[DUAL].least;
  if (!problem->absolute)
    ProxRaise(all, ProxRatio(problem->given->residuals.gap, rtol * problem->gap_size + GAP_ROUNDING * totals.sum[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
