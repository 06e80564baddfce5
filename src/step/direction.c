/* The Newton direction of a step of descent.h, and what can be learnt from it before F is tried along it. */
#include "step/descent.h"
#include "petsc/bounds.h"
#include "petsc/protocol.h"

static const PetscReal RIGID = 1e12; /* an infinite stiffness, relative to the Jacobian */

/* Adds the stiffness to the shift, and sets the scale. The unknowns that are held get no right side. */
static PetscErrorCode Stiffen(ProxDescent *descent, Vec shift)
{
  const PetscReal    size = PetscMax(descent->model.size, descent->weight.mu);
  const PetscScalar *stiffness;
  PetscScalar       *w, *scale, *b;
  PetscInt           n;

  PetscFunctionBegin;
  if (!descent->scale) PetscCall(VecDuplicate(shift, &descent->scale));
  PetscCall(VecGetLocalSize(shift, &n));
  PetscCall(VecGetArrayRead(descent->stiffness, &stiffness));
  PetscCall(VecGetArray(shift, &w));
  PetscCall(VecGetArray(descent->merit.b, &b));
  PetscCall(VecGetArrayWrite(descent->scale, &scale));
  for (PetscInt i = 0; i < n; i++) {
    const PetscBool held = stiffness[i] >= PETSC_INFINITY ? PETSC_TRUE : PETSC_FALSE;

    w[i] += held ? RIGID * size : stiffness[i];
    scale[i] = PetscSqrtReal(size / (size + (held ? RIGID * size : stiffness[i])));
    if (held) b[i] = 0;
  }
  PetscCall(VecRestoreArrayWrite(descent->scale, &scale));
  PetscCall(VecRestoreArray(descent->merit.b, &b));
  PetscCall(VecRestoreArray(shift, &w));
  PetscCall(VecRestoreArrayRead(descent->stiffness, &stiffness));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The shift is rewritten only if it differs, so that a lagged Jacobian keeps its preconditioner. */
static PetscErrorCode FormSystem(Prox prox, ProxDescent *descent)
{
  ProxShift shift = {.diagonal = prox->snes->work[1]};
  PetscBool same;

  PetscFunctionBegin;
  PetscCall(ProxMetricShift(&descent->metric, descent->ray.sense * descent->weight.mu, &shift));
  PetscCall(ProxModelAddRounding(prox, &descent->model, shift.diagonal));
  if (descent->stiffness) PetscCall(Stiffen(descent, shift.diagonal));
  PetscCall(VecEqual(shift.diagonal, descent->shift.diagonal, &same));
  if (!same) PetscCall(VecCopy(shift.diagonal, descent->shift.diagonal));
  descent->shift.mu     = shift.mu;
  descent->shift.metric = shift.metric;
  descent->merit.scale  = descent->stiffness ? descent->scale : NULL;
  PetscCall(ProxShiftedSet(prox, &descent->system, descent->model.J, descent->model.P, &descent->shift));
  if (descent->stiffness) PetscCall(ProxShiftedBalance(&descent->system, descent->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What is left of d where the stiffness is infinite is the solve's error. */
static PetscErrorCode HoldStill(ProxDescent *descent)
{
  const PetscScalar *stiffness;
  PetscScalar       *d;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(descent->stiffness, &n));
  PetscCall(VecGetArrayRead(descent->stiffness, &stiffness));
  PetscCall(VecGetArray(descent->ray.d, &d));
  for (PetscInt i = 0; i < n; i++)
    if (stiffness[i] >= PETSC_INFINITY) d[i] = 0;
  PetscCall(VecRestoreArray(descent->ray.d, &d));
  PetscCall(VecRestoreArrayRead(descent->stiffness, &stiffness));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Weigh(const ProxDescent *descent, Vec x, Vec weighted)
{
  PetscFunctionBegin;
  if (descent->merit.scale) PetscCall(VecPointwiseMult(weighted, descent->merit.scale, x));
  else if (x != weighted) PetscCall(VecCopy(x, weighted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A symmetric J has <w, Jd> = <Jw, d>. The w that shows a skew part best is Jd itself, for which b stands in. */
static PetscErrorCode MeasureAsymmetry(Prox prox, ProxDescent *descent)
{
  Vec         w = prox->snes->work[0], Jw = prox->snes->work[1];
  PetscScalar dots[2], transposed;

  PetscFunctionBegin;
  PetscCall(Weigh(descent, descent->merit.b, w));
  PetscCall(Weigh(descent, w, w));
  PetscCall(MatMult(descent->model.J, w, Jw));
  PetscCall(VecMDot(w, 2, (Vec[]){descent->merit.b, descent->Jd}, dots));
  PetscCall(VecDot(Jw, descent->ray.d, &transposed));
  descent->merit.size = PetscSqrtReal(dots[0]);
  descent->asymmetry  = PetscAbsScalar(dots[1] - transposed) / dots[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets pull, and returns the true relative residual of the solve. */
static PetscErrorCode Measure(Prox prox, ProxDescent *descent, PetscReal *left)
{
  Vec         d = descent->ray.d, pull = descent->merit.pull, work = prox->snes->work[0];
  PetscScalar dots[3];

  PetscFunctionBegin;
  PetscCall(MatMult(descent->model.J, d, descent->Jd));
  PetscCall(MeasureAsymmetry(prox, descent));
  PetscCall(ProxMetricMult(&descent->metric, d, work));
  PetscCall(VecPointwiseMult(pull, descent->shift.diagonal, d));
  if (descent->shift.metric) PetscCall(VecAXPY(pull, descent->shift.mu, work));
  PetscCall(VecMDot(d, 2, (Vec[]){work, descent->merit.b}, dots));
  PetscCall(VecDot(work, work, &dots[2]));
  descent->lesson.curvature = PetscAbsScalar(dots[1]) / dots[0];
  descent->lesson.bias      = descent->weight.mu * PetscSqrtReal(dots[2]);
  PetscCall(VecWAXPY(work, 1, descent->Jd, pull));
  PetscCall(VecAXPY(work, -1, descent->merit.b));
  PetscCall(Weigh(descent, work, work));
  PetscCall(VecNorm(work, NORM_2, left));
  *left /= descent->merit.size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Prox prox, ProxDescent *descent, PetscBool *found)
{
  ProxLinearOutcome outcome;
  PetscReal         left;

  PetscFunctionBegin;
  PetscCall(FormSystem(prox, descent));
  PetscCall(ProxForcingSolve(prox, &descent->forcing, &descent->system, descent->merit.b, descent->ray.d, &outcome));
  descent->lesson = (ProxLesson){.partial = outcome == PROX_LINEAR_PARTIAL ? PETSC_TRUE : PETSC_FALSE, .remainder = 1};
  if (outcome == PROX_LINEAR_FAILED) PetscFunctionReturn(PETSC_SUCCESS);
  if (descent->stiffness) PetscCall(HoldStill(descent));
  PetscCall(Measure(prox, descent, &left));
  *found        = left < PETSC_INFINITY || descent->merit.size == 0 ? PETSC_TRUE : PETSC_FALSE;
  descent->left = left;
  if (descent->lesson.partial || left > 0.5) descent->ray.rough = PETSC_TRUE;
  if (left < PETSC_INFINITY) ProxForcingObserve(&descent->forcing, left);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDescentDirect(Prox prox, ProxDescent *descent, PetscBool retry, PetscBool *found)
{
  SNES       snes  = prox->snes;
  ProxModel *model = &descent->model;
  Vec        b = descent->merit.b, offset = descent->Jd;
  PetscReal  norm;

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  if (retry) PetscCall(ProxEvaluate(prox, snes->vec_sol, b, &norm)); /* for hosts whose Jacobian uses F's by-products */
  PetscCall(VecAXPBY(b, -1, 0, snes->vec_func));
  if (descent->force) PetscCall(VecAXPY(b, 1, descent->force));
  if (descent->centre) PetscCall(VecWAXPY(offset, -1, snes->vec_sol, descent->centre));
  PetscCall(ProxBoundsGuardBegin(prox));
  PetscCall(
      ProxModelBegin(prox, model, &descent->metric, (ProxModelRequest){.refresh = retry, .settled = descent->guarded}));
  if (model->finite) {
    /* Many hosts write the residual with the other sign. */
    if (!snes->iter && !retry && !prox->lower && model->trace < -0.3 * model->size) descent->ray.sense = -1;
    ProxWeightChoose(prox, &descent->weight, model);
    if (descent->centre) PetscCall(ProxMetricMult(&descent->metric, offset, descent->merit.pull));
    if (descent->centre) PetscCall(VecAXPY(b, descent->ray.sense * descent->weight.mu, descent->merit.pull));
    PetscCall(Solve(prox, descent, found));
  }
  PetscCall(ProxModelEnd(prox, model));
  PetscCall(ProxBoundsGuardEnd(prox));
  PetscFunctionReturn(PETSC_SUCCESS);
}
