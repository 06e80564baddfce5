/*
  The subproblem as an equation G(u) = 0. Every u gives a y in T's domain and a v = F(y) + b in T(y), so the rule
  can be tested at any iterate of any solver.

      function   y = u                      b = 0                G = v + A (y - z) / c
      bounded    the same, within bounds that the inner SNES keeps; b is chosen afterwards
      sum        y = (I + gamma B)^-1 u     b = (u - y) / gamma  the same; Robinson's normal map
      kernel     h'(y) = u, but for a constant on each simplex, which goes to b
                                                                 G = v + (h'(y) - h'(z) + weight (y - z)) / c
*/
#include "solvers/proxpoint/point.h"

static const PetscReal PROBE = 1e-6; /* relative to the size of y */

/* A domain error leaves f infinite. */
static PetscErrorCode Function(Point *pp, Vec y, Vec f)
{
  PetscFunctionBegin;
  PetscCall(SNESComputeFunction(pp->prox->snes, y, f));
  ProxDomainErrorFlag(pp->prox->snes) = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At a point that is not the solver's own, F is still taken within T's domain. A resolvent tells nothing there. */
PetscErrorCode PointResidual(Prox prox, Vec x, Vec r)
{
  Point *pp = prox->snes->data;

  PetscFunctionBegin;
  if (pp->form == FORM_RESOLVENT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(x, r));
  PetscCall(ProxSimpleProject(&pp->simple, r));
  PetscCall(SNESComputeFunction(prox->snes, r, pp->inner.f));
  PetscCall(ProxSimpleResidual(&pp->simple, x, pp->inner.f, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PointEnter(Point *pp)
{
  Vec    x     = pp->prox->snes->vec_sol;
  Inner *inner = &pp->inner;

  PetscFunctionBegin;
  if (ProxSimpleExists(&pp->simple)) PetscCall(ProxSimpleProject(&pp->simple, x));
  if (pp->form == FORM_KERNEL) {
    PetscCall(ProxKernelGradient(&pp->kernel, x, inner->u));
    PetscCall(ProxKernelPoint(&pp->kernel, inner->u, x, inner->psi_z, inner->slope));
  }
  if (pp->kept.b) PetscCall(VecZeroEntries(pp->kept.b));
  PetscCall(VecCopy(x, pp->z));
  PetscCall(VecCopy(x, pp->kept.y));
  pp->kept.eps            = PETSC_INFINITY; /* there is no v yet */
  pp->secant.extrapolated = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PointPerturb(Point *pp, PetscReal relative, PetscReal absolute, PetscReal *rise, PetscReal *run)
{
  Vec          point = pp->trial.d, change = pp->trial.s, y = pp->kept.y;
  PetscInt     first, end;
  PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(y, &first, &end));
  PetscCall(VecCopy(y, point));
  PetscCall(VecGetArray(point, &x));
  for (PetscInt i = 0; i < end - first; i++)
    x[i] += (relative * PetscAbsScalar(x[i]) + absolute) * ProxNoise(first + i);
  PetscCall(VecRestoreArray(point, &x));
  if (ProxSimpleExists(&pp->simple)) PetscCall(ProxSimpleProject(&pp->simple, point));
  PetscCall(Function(pp, point, change));
  PetscCall(Function(pp, y, pp->inner.f));
  PetscCall(VecAXPY(change, -1, pp->inner.f));
  PetscCall(VecAXPY(point, -1, y));
  PetscCall(VecNorm(change, NORM_2, rise));
  PetscCall(VecNorm(point, NORM_2, run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The slope of F along a random direction: the root mean square of the Jacobian's singular values, without it. */
PetscErrorCode PointProbe(Point *pp)
{
  PetscReal size, rise = 0, run = 0;

  PetscFunctionBegin;
  PetscCall(VecNorm(pp->kept.y, NORM_INFINITY, &size));
  PetscCall(PointPerturb(pp, 0, PROBE * (size > 0 ? size : 1), &rise, &run));
  if (run > 0 && rise / run < PETSC_INFINITY) pp->steepness = rise / run;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If F is a gradient and no steeper than 1 / gamma - 1 / c, the normal map is strongly monotone. */
PetscErrorCode PointGuess(Point *pp)
{
  Inner *inner = &pp->inner;

  PetscFunctionBegin;
  inner->valid = PETSC_FALSE;
  if (pp->form == FORM_KERNEL) PetscCall(VecCopy(inner->psi_z, inner->u));
  else if (pp->form == FORM_FUNCTION) PetscCall(VecCopy(pp->secant.extrapolated ? pp->z : pp->kept.y, inner->u));
  else if (pp->form == FORM_BOUNDED) PetscCall(VecCopy(pp->kept.y, inner->u));
  else {
    PetscCall(PointProbe(pp));
    inner->gamma = 1 / (pp->steepness + 1 / pp->trial.c);
    if (pp->kept.eps < PETSC_INFINITY) PetscCall(VecWAXPY(inner->u, inner->gamma, pp->kept.b, pp->kept.y));
    else PetscCall(VecWAXPY(inner->u, -inner->gamma, inner->f, pp->kept.y));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Unfold(Point *pp, Vec u)
{
  Inner   *inner = &pp->inner;
  Element *now   = &pp->now;

  PetscFunctionBegin;
  if (pp->form == FORM_FUNCTION || pp->form == FORM_BOUNDED) PetscCall(VecCopy(u, now->y));
  else if (pp->form == FORM_SUM) {
    PetscCall(ProxSimpleResolvent(&pp->simple, inner->gamma, u, now->y));
    PetscCall(VecWAXPY(now->b, -1, now->y, u));
    PetscCall(VecScale(now->b, 1 / inner->gamma));
  } else { /* the last multipliers are carried along, or u would have to grow with c */
    PetscCall(ProxKernelPoint(&pp->kernel, u, now->y, inner->psi, inner->slope));
    PetscCall(VecWAXPY(now->b, -1, inner->psi, u));
    PetscCall(VecAYPX(now->b, 1 / pp->trial.c, pp->kept.b));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Evaluate(Point *pp, Vec u)
{
  Inner    *inner = &pp->inner;
  Element  *now   = &pp->now;
  PetscReal size;

  PetscFunctionBegin;
  PetscCall(VecCopy(u, inner->seen));
  inner->valid = PETSC_TRUE;
  pp->judged   = PETSC_FALSE;
  PetscCall(Unfold(pp, u));
  PetscCall(VecNorm(now->y, NORM_2, &size));
  now->eps  = 0;
  now->norm = size < PETSC_INFINITY ? 0 : PETSC_INFINITY;
  if (now->norm > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Function(pp, now->y, inner->f));
  if (pp->form == FORM_SUM || pp->form == FORM_KERNEL) PetscCall(VecWAXPY(now->v, 1, now->b, inner->f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PointEvaluate(Point *pp, Vec u)
{
  PetscBool same = PETSC_FALSE;

  PetscFunctionBegin;
  if (pp->inner.valid) PetscCall(VecEqual(u, pp->inner.seen, &same));
  if (!same) PetscCall(Evaluate(pp, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Near a bound the normal cone is empty, but its enlargement is not: a b that points at the bound costs eps = |b| gap.
  Each entry takes the b that minimises the error c^2 (G + b)^2 + 2 c eps.
*/
PetscErrorCode PointChooseNormal(Point *pp)
{
  const Vec          vectors[] = {pp->now.y, pp->prox->lower, pp->prox->upper};
  const PetscReal    mu        = 1 / pp->trial.c;
  const PetscScalar *a[3];
  Element           *now = &pp->now;
  PetscScalar       *b;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(ProxMetricMult(&pp->metric, pp->trial.d, now->b));
  PetscCall(VecAYPX(now->b, mu, pp->inner.f));
  PetscCall(VecGetLocalSize(now->b, &n));
  PetscCall(VecGetArray(now->b, &b));
  for (int k = 0; k < 3; k++) PetscCall(VecGetArrayRead(vectors[k], &a[k]));
  now->eps = 0;
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal gap  = b[i] > 0 ? a[0][i] - a[1][i] : a[2][i] - a[0][i],
                    size = PetscMax(PetscAbsScalar(b[i]) - mu * gap, 0);

    now->eps += size * gap;
    b[i] = b[i] > 0 ? -size : size;
  }
  for (int k = 0; k < 3; k++) PetscCall(VecRestoreArrayRead(vectors[k], &a[k]));
  PetscCall(VecRestoreArray(now->b, &b));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &now->eps, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)now->b)));
  PetscCall(VecWAXPY(now->v, 1, now->b, pp->inner.f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PointFunction(SNES inner, Vec u, Vec g, void *context)
{
  Point          *pp = context;
  const PetscReal mu = 1 / pp->trial.c;
  Vec             d  = pp->prox->snes->work[0];

  PetscFunctionBegin;
  PetscCall(PointEvaluate(pp, u));
  if (pp->now.norm == PETSC_INFINITY) {
    PetscCall(SNESSetFunctionDomainError(inner));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecWAXPY(d, -1, pp->z, pp->now.y));
  if (pp->form != FORM_KERNEL) PetscCall(ProxMetricMult(&pp->metric, d, g));
  else {
    PetscCall(VecWAXPY(g, -1, pp->inner.psi_z, pp->inner.psi));
    PetscCall(VecAXPY(g, pp->settings->kernel_weight, d));
  }
  PetscCall(VecAYPX(g, mu, pp->form == FORM_BOUNDED ? pp->inner.f : pp->now.v));
  PetscFunctionReturn(PETSC_SUCCESS);
}
