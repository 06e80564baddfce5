/* The built-in types: each one's resolvent, and its derivative diag(d) + U S U'. A NaN stays a NaN. */
#include "proximal/operators/operator.h"

static PetscErrorCode Box(ProxOperator op, ProxEvaluation *e)
{
  const PetscScalar *lowers = NULL, *uppers = NULL;

  PetscFunctionBegin;
  if (op->lowers) PetscCall(VecGetArrayRead(op->lowers, &lowers));
  if (op->uppers) PetscCall(VecGetArrayRead(op->uppers, &uppers));
  for (PetscInt i = 0; i < e->n; i++) {
    const PetscReal lower = lowers ? lowers[i] : op->lower, upper = uppers ? uppers[i] : op->upper;

    if (op->columns && op->groups->slot[i] >= 0) continue;
    if (e->y[i] <= lower && lower > PETSC_NINFINITY) e->y[i] = lower, e->d[i] = 0;
    else if (e->y[i] >= upper && upper < PETSC_INFINITY) e->y[i] = upper, e->d[i] = 0;
  }
  if (op->lowers) PetscCall(VecRestoreArrayRead(op->lowers, &lowers));
  if (op->uppers) PetscCall(VecRestoreArrayRead(op->uppers, &uppers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode L1(PETSC_UNUSED ProxOperator op, ProxEvaluation *e)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < e->n; i++) {
    const PetscReal t = e->c * e->w[i];

    if (t > 0 && PetscAbsScalar(e->y[i]) <= t) e->y[i] = e->d[i] = 0;
    else e->y[i] -= PetscSign(e->y[i]) * t;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With r = |x| and a = cw/r < 1: y = (1 - a) x, and D = (1 - a) I + a xx'/r^2. */
static PetscErrorCode GroupL2(ProxOperator op, ProxEvaluation *e)
{
  PetscReal *r = e->work[0];

  PetscFunctionBegin;
  PetscCall(ProxGroupsNorm(op->groups, e->y, r, e->work[1]));
  for (PetscInt i = 0; i < e->n; i++) {
    const PetscInt k = op->groups->slot[i];

    if (k < 0 || e->c * e->w[k] == 0) continue;
    if (r[k] <= e->c * e->w[k]) e->y[i] = e->d[i] = 0;
    else {
      const PetscReal a = e->c * e->w[k] / r[k];

      e->u[i] = PetscSqrtReal(a) * e->y[i] / r[k];
      e->d[i] = 1 - a;
      e->y[i] *= 1 - a;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With z = x - center, r = |z| and a = w/r < 1: y = center + a z, and D = a (I - zz'/r^2). */
static PetscErrorCode Ball(ProxOperator op, ProxEvaluation *e)
{
  const PetscScalar *center = NULL;
  PetscReal         *r      = e->work[0];

  PetscFunctionBegin;
  if (op->center) PetscCall(VecGetArrayRead(op->center, &center));
  for (PetscInt i = 0; i < e->n; i++) e->u[i] = e->y[i] - (center ? center[i] : 0);
  PetscCall(ProxGroupsNorm(op->groups, e->u, r, e->work[1]));
  for (PetscInt i = 0; i < e->n; i++) {
    const PetscInt    k = op->groups->slot[i];
    const PetscScalar z = e->u[i];

    e->u[i] = 0;
    if (k < 0 || r[k] < e->w[k]) continue;
    e->d[i] = r[k] == 0 ? 0 : e->w[k] / r[k];
    e->y[i] = (center ? center[i] : 0) + e->d[i] * z;
    if (r[k] > 0) e->u[i] = PetscSqrtReal(e->d[i]) * z / r[k];
  }
  if (op->center) PetscCall(VecRestoreArrayRead(op->center, &center));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With x = (t, z) and r = |z|, outside the cone and its polar: y = h (1, w z/r) for h = (t + w r) / (1 + w^2). With
   a = w h / r, D = a I + (1 - a) pp' - a qq' for the unit vectors p and q along (1, w z/r) and (-w, z/r). */
static PetscErrorCode Cones(ProxOperator op, ProxEvaluation *e)
{
  const ProxGroups *g = op->groups;
  PetscReal        *t = e->work[0], *r = e->work[1];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < g->slots; k++) {
    t[k] = g->head[k] < 0 ? 0 : e->y[g->head[k]];
    if (g->head[k] >= 0) e->y[g->head[k]] = 0;
  }
  PetscCall(ProxGroupsCombine(g, MPIU_SUM, t));
  PetscCall(ProxGroupsNorm(g, e->y, r, e->work[2]));
  for (PetscInt i = 0; i < e->n; i++) {
    const PetscInt k = g->slot[i];

    if (k < 0) continue;
    const PetscReal w = e->w[k], slant = hypot(1, w);

    if (w * r[k] <= -t[k]) e->y[i] = e->d[i] = 0;
    else if (w > 0 && r[k] <= w * t[k]) e->y[i] = i == g->head[k] ? t[k] : e->y[i];
    else {
      const PetscReal h = (t[k] / slant + w / slant * r[k]) / slant, a = r[k] == 0 ? 0 : PetscMin(1, w * h / r[k]);
      const PetscReal along = r[k] == 0 ? 0 : e->y[i] / r[k], p = i == g->head[k] ? 1 : w * along;

      e->u[2 * i]     = PetscSqrtReal(1 - a) * p / slant;
      e->u[2 * i + 1] = PetscSqrtReal(a) * (i == g->head[k] ? -w : along) / slant;
      e->y[i]         = h * p;
      e->d[i]         = a;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One Newton step on sum max(y - level, 0) = w in every group. count is of the entries above the old level. */
static PetscErrorCode RaiseLevels(const ProxGroups *g, ProxEvaluation *e, PetscReal level[], PetscReal count[],
                                  int *dropped)
{
  PetscReal *sum = e->work[2];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < g->slots; k++) sum[k] = count[k] = 0;
  for (PetscInt i = 0; i < e->n; i++)
    if (g->slot[i] >= 0 && e->d[i] != 0) sum[g->slot[i]] += e->y[i], count[g->slot[i]]++;
  PetscCall(ProxGroupsCombine(g, MPIU_SUM, sum));
  PetscCall(ProxGroupsCombine(g, MPIU_SUM, count));
  for (PetscInt k = 0; k < g->slots; k++) level[k] = count[k] > 0 ? (sum[k] - e->w[k]) / count[k] : 0;
  *dropped = 0;
  for (PetscInt i = 0; i < e->n; i++)
    if (g->slot[i] >= 0 && e->d[i] != 0 && e->y[i] <= level[g->slot[i]]) e->d[i] = 0, *dropped = 1;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, dropped, 1, MPI_INT, MPI_LOR, g->owners->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = max(x - level, 0). The level rises to its value from below and entries only leave the support d, so the loop
   ends without a sort (Michelot's method). D = diag(d) - dd'/count. */
static PetscErrorCode Simplices(ProxOperator op, ProxEvaluation *e)
{
  const ProxGroups *g     = op->groups;
  PetscReal        *level = e->work[0], *count = e->work[1], *top = e->work[2];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < g->slots; k++) top[k] = PETSC_MIN_REAL;
  for (PetscInt i = 0; i < e->n; i++)
    if (g->slot[i] >= 0) top[g->slot[i]] = PetscMax(top[g->slot[i]], e->y[i]);
  PetscCall(ProxGroupsCombine(g, MPIU_MAX, top));
  for (PetscInt i = 0; i < e->n; i++) {
    if (g->slot[i] < 0) continue;
    e->y[i] -= top[g->slot[i]]; /* so that a large x does not round w away */
    if (e->y[i] <= -e->w[g->slot[i]]) e->d[i] = 0;
  }
  for (int dropped = 1; dropped;) PetscCall(RaiseLevels(g, e, level, count, &dropped));
  for (PetscInt i = 0; i < e->n; i++) {
    if (g->slot[i] < 0) continue;
    e->y[i] = e->d[i] == 0 ? 0 : e->y[i] - level[g->slot[i]];
    e->u[i] = e->d[i] == 0 ? 0 : 1 / PetscSqrtReal(count[g->slot[i]]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConesAndBox(ProxOperator op, ProxEvaluation *e)
{
  PetscFunctionBegin;
  PetscCall(Cones(op, e));
  PetscCall(Box(op, e));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The signs are the entries of S for a group's columns; 0 for a column that the type does not have. */
#define CONSTRUCTOR(name, function, first_sign, second_sign, parameters)                                               \
  static PetscErrorCode name(ProxOperator op)                                                                          \
  {                                                                                                                    \
    op->ops->evaluate = function;                                                                                      \
    op->ignores       = ~(parameters);                                                                                 \
    op->sign[0]       = first_sign;                                                                                    \
    op->sign[1]       = second_sign;                                                                                   \
    op->columns       = (op->sign[0] != 0) + (op->sign[1] != 0);                                                       \
    return PETSC_SUCCESS;                                                                                              \
  }

CONSTRUCTOR(CreateBox, Box, 0, 0, PROX_BOUNDS)
CONSTRUCTOR(CreateL1, L1, 0, 0, PROX_WEIGHTS)
CONSTRUCTOR(CreateGroupL2, GroupL2, 1, 0, PROX_WEIGHTS | PROX_GROUPS)
CONSTRUCTOR(CreateBall, Ball, -1, 0, PROX_WEIGHTS | PROX_GROUPS | PROX_CENTER)
CONSTRUCTOR(CreateCones, Cones, 1, -1, PROX_WEIGHTS | PROX_GROUPS)
CONSTRUCTOR(CreateConesAndBox, ConesAndBox, 1, -1, PROX_WEIGHTS | PROX_GROUPS | PROX_BOUNDS)
CONSTRUCTOR(CreateSimplices, Simplices, -1, 0, PROX_WEIGHTS | PROX_GROUPS)
CONSTRUCTOR(CreateShell, NULL, 0, 0, ~0)

PetscErrorCode ProxOperatorListBuiltIn(PetscFunctionList *types)
{
  PetscFunctionBegin;
  PetscCall(PetscFunctionListAdd(types, PROXOPERATORBOX, CreateBox));
  PetscCall(PetscFunctionListAdd(types, PROXOPERATORL1, CreateL1));
  PetscCall(PetscFunctionListAdd(types, PROXOPERATORGROUPL2, CreateGroupL2));
  PetscCall(PetscFunctionListAdd(types, PROXOPERATORBALL, CreateBall));
  PetscCall(PetscFunctionListAdd(types, PROXOPERATORSOC, CreateCones));
  PetscCall(PetscFunctionListAdd(types, PROXOPERATORSOCBOX, CreateConesAndBox));
  PetscCall(PetscFunctionListAdd(types, PROXOPERATORSIMPLEX, CreateSimplices));
  PetscCall(PetscFunctionListAdd(types, PROXOPERATORSHELL, CreateShell));
  PetscFunctionReturn(PETSC_SUCCESS);
}
