/* The two tests that know no units. Both compare each entry of a residual with the terms of its own equation. */
#pragma once

#include "constrained/problem/problem.h"

/* relative.c: the largest ratios of a residual to its own terms' share, of the primal one and of all. */
PetscErrorCode ProxProblemMeasureRelative(ProxProblem *problem, PetscReal *primal, PetscReal *all);

/* quadratic.c: the same for a QP, whose residuals are also compared with its data. */
PetscErrorCode ProxProblemMeasureQuadratic(ProxProblem *problem, PetscReal *primal, PetscReal *all);

/* size.c: for a problem other than a QP. */
PetscErrorCode ProxProblemAccountsForSize(ProxProblem *problem, PetscBool *accounts);

/* Where all terms of an equation tend to zero, the residual stays as large as they are. So each unknown counts as no
   smaller than this part of the largest of its kind. */
#define PROX_FLOOR ((PetscReal)1e-4)

/* Relative to rtol, the share of the terms that is taken for their rounding: by default, some hundred roundings. */
#define PROX_SHARE ((PetscReal)1e-5)

/* A NaN counts as infinite. */
static inline PetscReal ProxRatio(PetscReal residual, PetscReal size)
{
  return residual == 0 ? 0 : residual / size >= 0 ? residual / size : INFINITY;
}

/* The largest ratio of an entry to its terms; and the norms of the residual and of the terms, in balanced units. */
enum { PROX_WORST, PROX_RESIDUAL, PROX_TERMS, PROX_MAXIMA };

static inline void ProxCompare(PetscReal residual, PetscReal terms, PetscReal unit, PetscReal max[PROX_MAXIMA])
{
  ProxRaise(&max[PROX_WORST], ProxRatio(residual, terms));
  ProxRaise(&max[PROX_RESIDUAL], unit * residual);
  ProxRaise(&max[PROX_TERMS], unit * terms);
}
