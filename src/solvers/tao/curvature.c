/* The test of second order: conjugate gradients on the Hessian of the Lagrangian, until a direction is concave. */
#include "solvers/tao/adapter.h"

enum { MOST_STEPS = 30 };

/* A curvature counts if it is below minus this part of the Hessian's size, which is well above the error of
   differences. The search ends when the residual has fallen to this part, as it does within N steps. */
static const PetscReal CONCAVE = 1e-6, EXHAUSTED = 1e-10;

/* The first concave direction may be barely so. The search is repeated with this multiple of its curvature taken
   off. */
static const PetscReal DEEPER = 2;

/* The constraints that hold are kept by a penalty of this multiple of the Hessian's size. */
static const PetscReal PENALTY = 1e3;

typedef struct {
  TaoAdapter *adapter;
  Vec         free, base;     /* 1 where no bound holds; the gradient of the Lagrangian */
  Vec         binding, moved; /* 1 where a constraint holds; and room for A v */
  PetscReal   size, penalty;
} Operator;

/* 1 where the multiplier is greater than the distance to the bound that it pushes against, or the bounds are equal. */
static PetscErrorCode MarkActive(Vec value, Vec lower, Vec upper, PetscReal sign, Vec multiplier, Vec marks)
{
  const Vec          vectors[] = {value, lower, upper, multiplier};
  const PetscScalar *a[4];
  PetscScalar       *active;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(marks, &n));
  for (int k = 0; k < 4; k++) PetscCall(VecGetArrayRead(vectors[k], &a[k]));
  PetscCall(VecGetArrayWrite(marks, &active));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal pushed = a[0][i] + sign * a[3][i];

    active[i] = a[1][i] == a[2][i] || pushed < a[1][i] || pushed > a[2][i];
  }
  PetscCall(VecRestoreArrayWrite(marks, &active));
  for (int k = 0; k < 4; k++) PetscCall(VecRestoreArrayRead(vectors[k], &a[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultHessian(const Operator *op, Vec v, Vec out)
{
  TaoAdapter *adapter = op->adapter;
  Vec         x = adapter->tao->solution, near = adapter->work[0];
  PetscReal   size, length, h;

  PetscFunctionBegin;
  if (adapter->tao->hessian) PetscFunctionReturn(MatMult(adapter->tao->hessian, v, out));
  PetscCall(VecNorm(x, NORM_INFINITY, &size));
  PetscCall(VecNorm(v, NORM_INFINITY, &length));
  h = PETSC_SQRT_MACHINE_EPSILON * (1 + size) / length;
  PetscCall(VecWAXPY(near, h, v, x));
  PetscCall(VecMedian(adapter->lower, near, adapter->upper, near));
  PetscCall(TaoAdapterEvaluate(adapter, near));
  PetscCall(TaoAdapterLagrangian(adapter, out));
  PetscCall(VecAXPBY(out, -1 / h, 1 / h, op->base));
  if (adapter->constrained) PetscCall(TaoConstraintsEvaluate(adapter, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first product, with noise, shows the sizes of the Hessian and of the constraints' Jacobian. */
static PetscErrorCode Mult(Operator *op, Vec v, Vec out)
{
  Vec       term = op->adapter->work[0];
  PetscReal length, norm;

  PetscFunctionBegin;
  PetscCall(MultHessian(op, v, out));
  PetscCall(VecNorm(v, NORM_2, &length));
  PetscCall(VecNorm(out, NORM_2, &norm));
  op->size = PetscMax(op->size, norm / length);
  if (op->binding) {
    PetscCall(MatMult(op->adapter->constraints.A, v, op->moved));
    PetscCall(VecPointwiseMult(op->moved, op->binding, op->moved));
    PetscCall(MatMultTranspose(op->adapter->constraints.A, op->moved, term));
    PetscCall(VecNorm(term, NORM_2, &norm));
    if (op->penalty == 0 && norm > 0) op->penalty = PENALTY * op->size * length / norm;
    PetscCall(VecAXPY(out, op->penalty, term));
  }
  PetscCall(VecPointwiseMult(out, op->free, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The right side has a constant beside the noise, since the least curvature of a PDE belongs to a smooth mode. */
static PetscErrorCode Search(Operator *op, PetscReal shift, Vec p, Vec residual, Vec product, PetscReal *curvature)
{
  PetscScalar square, first, dots[2];

  PetscFunctionBegin;
  *curvature = 0;
  PetscCall(ProxVecSetNoise(residual));
  PetscCall(VecShift(residual, 1));
  PetscCall(VecPointwiseMult(residual, op->free, residual));
  PetscCall(VecCopy(residual, p));
  PetscCall(VecDot(residual, residual, &first));
  square = first;
  for (int k = 0; k < MOST_STEPS && square > PetscSqr(EXHAUSTED) * first; k++) {
    const PetscScalar before = square;

    PetscCall(Mult(op, p, product));
    PetscCall(VecAXPY(product, shift, p));
    PetscCall(VecMDot(p, 2, (Vec[]){product, p}, dots));
    if (dots[0] <= 0) *curvature = dots[0] / dots[1] - shift;
    if (!(dots[0] > 0)) break;
    PetscCall(VecAXPY(residual, -square / dots[0], product));
    PetscCall(VecDot(residual, residual, &square));
    PetscCall(VecAYPX(p, square / before, residual));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoFindConcavity(TaoAdapter *adapter, PetscBool tangent, Vec direction, PetscReal *curvature)
{
  enum { FREE, BASE, TRIAL, RESIDUAL, PRODUCT, VECTORS };
  Tao                   tao         = adapter->tao;
  const TaoConstraints *constraints = &adapter->constraints;
  Operator              op          = {.adapter = adapter};
  Vec                  *v, y;
  PetscReal             largest, found;

  PetscFunctionBegin;
  *curvature = 0;
  PetscCall(VecDuplicateVecs(direction, VECTORS, &v));
  op.free = v[FREE];
  op.base = v[BASE];
  PetscCall(TaoAdapterLagrangian(adapter, op.base));
  PetscCall(MarkActive(tao->solution, adapter->lower, adapter->upper, -1, op.base, op.free));
  PetscCall(VecScale(op.free, -1));
  PetscCall(VecShift(op.free, 1));
  if (adapter->constrained && tangent) {
    PetscCall(VecDuplicate(constraints->c, &op.binding));
    PetscCall(VecDuplicate(constraints->c, &op.moved));
    PetscCall(SNESProxGetMultipliers(adapter->snes, &y, NULL));
    PetscCall(MarkActive(constraints->c, constraints->lower, constraints->upper, 1, y, op.binding));
  }
  if (tao->hessian)
    PetscCall(TaoComputeHessian(tao, tao->solution, tao->hessian, tao->hessian_pre ? tao->hessian_pre : tao->hessian));
  for (PetscReal shift = 0;; shift = PetscMax(-DEEPER * found, CONCAVE * op.size)) {
    PetscCall(Search(&op, shift, v[TRIAL], v[RESIDUAL], v[PRODUCT], &found));
    if (!(found < 0 && found > -INFINITY)) break;
    if (found >= -CONCAVE * op.size) continue;
    *curvature = found;
    PetscCall(VecNorm(v[TRIAL], NORM_INFINITY, &largest));
    PetscCall(VecAXPBY(direction, 1 / largest, 0, v[TRIAL]));
  }
  PetscCall(VecDestroy(&op.binding));
  PetscCall(VecDestroy(&op.moved));
  PetscCall(VecDestroyVecs(VECTORS, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}
