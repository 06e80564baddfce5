#include "solvers/proxpoint/kernel.h"
#include "linear/shift/sum.h"
#include "proximal/operators/operator.h"

static const PetscReal MARGIN = 1e-2; /* how far a start on the boundary is moved in */

/* This rank's entries of the bounds. */
typedef struct {
  PetscInt           n;
  const PetscScalar *lower, *upper;
} Box;

static PetscErrorCode BoxGet(const ProxKernel *kernel, Box *box)
{
  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(kernel->lower, &box->n));
  PetscCall(VecGetArrayRead(kernel->lower, &box->lower));
  PetscCall(VecGetArrayRead(kernel->upper, &box->upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoxRestore(const ProxKernel *kernel, Box *box)
{
  PetscFunctionBegin;
  PetscCall(VecRestoreArrayRead(kernel->lower, &box->lower));
  PetscCall(VecRestoreArrayRead(kernel->upper, &box->upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Gradient(PetscReal lower, PetscReal upper, PetscReal x, PetscReal margin)
{
  const PetscBool below = lower > PETSC_NINFINITY, above = upper < PETSC_INFINITY;

  if (!below && !above) return x;
  if (lower == upper) return 0;
  if (below && above) margin *= upper - lower;
  return (below ? PetscLogReal(x > lower ? x - lower : margin) : 0) -
         (above ? PetscLogReal(x < upper ? upper - x : margin) : 0);
}

static PetscReal Point(PetscReal lower, PetscReal upper, PetscReal psi, PetscReal *slope)
{
  PetscReal odds, gap;

  *slope = 1;
  if (lower <= PETSC_NINFINITY && upper >= PETSC_INFINITY) return psi;
  if (lower <= PETSC_NINFINITY || upper >= PETSC_INFINITY) {
    *slope = PetscExpReal(upper >= PETSC_INFINITY ? psi : -psi);
    return upper >= PETSC_INFINITY ? lower + *slope : upper - *slope;
  }
  odds   = PetscExpReal(-PetscAbsReal(psi));
  gap    = (upper - lower) * odds / (1 + odds);
  *slope = gap / (1 + odds);
  return psi < 0 ? lower + gap : upper - gap;
}

/* The distance of t log t from e^b to e^a. Its terms cancel for near points, where the series takes over. */
static PetscReal GapDistance(PetscReal a, PetscReal b)
{
  const PetscReal d = a - b;

  if (PetscAbsReal(d) < 1e-3) return PetscExpReal(b) * d * d * (0.5 + d / 3);
  return PetscExpReal(a) * (d - 1) + PetscExpReal(b);
}

static PetscReal LogLogistic(PetscReal psi)
{
  return PetscMin(psi, 0) - log1p(PetscExpReal(-PetscAbsReal(psi)));
}

static PetscReal Distance(PetscReal lower, PetscReal upper, PetscReal a, PetscReal b)
{
  if (lower <= PETSC_NINFINITY && upper >= PETSC_INFINITY) return PetscSqr(a - b) / 2;
  if (upper >= PETSC_INFINITY) return GapDistance(a, b);
  if (lower <= PETSC_NINFINITY) return GapDistance(-a, -b);
  return (upper - lower) *
         (GapDistance(LogLogistic(a), LogLogistic(b)) + GapDistance(LogLogistic(-a), LogLogistic(-b)));
}

PetscErrorCode ProxKernelReset(ProxKernel *kernel)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&kernel->lower));
  PetscCall(VecDestroy(&kernel->upper));
  PetscCall(PetscFree(kernel->sum));
  *kernel = (ProxKernel){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginBox(PetscBool entropy, ProxKernel *kernel, ProxOperator op)
{
  MPI_Comm  comm = PetscObjectComm((PetscObject)op);
  PetscBool both = PETSC_FALSE;
  Box       box;

  PetscFunctionBegin;
  PetscCall(ProxOperatorSetUp(op, kernel->lower));
  PetscCall(op->lowers ? VecCopy(op->lowers, kernel->lower) : VecSet(kernel->lower, op->lower));
  PetscCall(op->uppers ? VecCopy(op->uppers, kernel->upper) : VecSet(kernel->upper, op->upper));
  PetscCall(BoxGet(kernel, &box));
  for (PetscInt i = 0; i < box.n; i++)
    if (box.lower[i] > PETSC_NINFINITY && box.upper[i] < PETSC_INFINITY && box.lower[i] < box.upper[i])
      both = PETSC_TRUE;
  PetscCall(BoxRestore(kernel, &box));
  PetscCall(ProxAnyRank(comm, &both));
  PetscCheck(!both || !entropy, comm, PETSC_ERR_ARG_INCOMP,
             "-snes_prox_kernel entropy takes one bound for each unknown; for two, use fermi_dirac");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Any point of the simplices tells their sums. */
static PetscErrorCode BeginSimplex(ProxKernel *kernel, ProxOperator op)
{
  MPI_Comm          comm  = PetscObjectComm((PetscObject)op);
  PetscBool         empty = PETSC_FALSE;
  const ProxGroups *groups;
  PetscScalar      *x;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(kernel->lower));
  PetscCall(ProxOperatorResolvent(op, 1, kernel->lower, kernel->lower));
  kernel->simplex = op;
  groups          = op->groups;
  PetscCall(PetscCalloc1(groups->slots, &kernel->sum));
  PetscCall(VecGetArray(kernel->lower, &x));
  for (PetscInt i = 0; i < groups->n; i++) {
    if (groups->slot[i] >= 0) kernel->sum[groups->slot[i]] += x[i];
    x[i] = groups->slot[i] >= 0 ? 0 : PETSC_NINFINITY;
  }
  PetscCall(VecRestoreArray(kernel->lower, &x));
  PetscCall(VecSet(kernel->upper, PETSC_INFINITY));
  PetscCall(ProxGroupsCombine(groups, MPIU_SUM, kernel->sum));
  for (PetscInt s = 0; s < groups->slots; s++)
    if (kernel->sum[s] == 0) empty = PETSC_TRUE;
  PetscCall(ProxAnyRank(comm, &empty));
  PetscCheck(!empty, comm, PETSC_ERR_ARG_INCOMP, "-snes_prox_kernel entropy needs simplices with positive sums");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKernelBegin(Prox prox, const ProxPointSettings *settings, ProxKernel *kernel, ProxSimple *simple)
{
  MPI_Comm        comm    = PetscObjectComm((PetscObject)prox->snes);
  const PetscBool entropy = settings->kernel == SNES_PROX_KERNEL_ENTROPY ? PETSC_TRUE : PETSC_FALSE;
  PetscBool       box, simplex;
  ProxOperator    domain;

  PetscFunctionBegin;
  PetscCall(ProxKernelReset(kernel));
  if (settings->kernel == SNES_PROX_KERNEL_USER) {
    PetscCheck(settings->kernel_functions.gradient, comm, PETSC_ERR_ARG_WRONGSTATE,
               "-snes_prox_kernel user needs a call of SNESProxSetKernelFunctions()");
    kernel->user = &settings->kernel_functions;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!ProxSimpleExists(simple)) PetscCall(ProxSimpleSetBox(simple, comm, 0, NULL, entropy ? PETSC_INFINITY : 1, NULL));
  domain = simple->op ? simple->op : simple->box;
  PetscCall(PetscObjectTypeCompare((PetscObject)domain, PROXOPERATORBOX, &box));
  PetscCall(PetscObjectTypeCompare((PetscObject)domain, PROXOPERATORSIMPLEX, &simplex));
  PetscCheck((box || (simplex && entropy)) && !(simple->op && simple->box), comm, PETSC_ERR_ARG_INCOMP,
             "-snes_prox_kernel %s takes either bounds or an operator of type %s; otherwise use no kernel",
             SNESProxKernels[settings->kernel], entropy ? "box or simplex" : "box");
  PetscCall(VecDuplicate(prox->snes->vec_sol, &kernel->lower));
  PetscCall(VecDuplicate(prox->snes->vec_sol, &kernel->upper));
  PetscCall(box ? BeginBox(entropy, kernel, domain) : BeginSimplex(kernel, domain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKernelGradient(ProxKernel *kernel, Vec x, Vec psi)
{
  const PetscInt *slot = kernel->simplex ? kernel->simplex->groups->slot : NULL;
  PetscScalar    *p;
  PetscInt        N;
  Box             box;

  PetscFunctionBegin;
  if (kernel->user) {
    PetscCall(kernel->user->gradient(x, psi, kernel->user->context));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetSize(x, &N));
  PetscCall(VecCopy(x, psi));
  PetscCall(BoxGet(kernel, &box));
  PetscCall(VecGetArray(psi, &p));
  for (PetscInt i = 0; i < box.n; i++)
    p[i] =
        Gradient(box.lower[i], box.upper[i], p[i], slot && slot[i] >= 0 ? MARGIN * kernel->sum[slot[i]] / N : MARGIN);
  PetscCall(VecRestoreArray(psi, &p));
  PetscCall(BoxRestore(kernel, &box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Shifts each group so that e^psi has its sum. The largest entry goes first, so that nothing overflows. */
static PetscErrorCode Normalise(const ProxKernel *kernel, PetscScalar psi[])
{
  const ProxGroups *groups = kernel->simplex->groups;
  const PetscInt   *slot   = groups->slot;
  PetscReal        *top, *total;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(groups->slots, &top, groups->slots, &total));
  for (PetscInt s = 0; s < groups->slots; s++) top[s] = PETSC_NINFINITY;
  for (PetscInt i = 0; i < groups->n; i++)
    if (slot[i] >= 0) top[slot[i]] = PetscMax(top[slot[i]], psi[i]);
  PetscCall(ProxGroupsCombine(groups, MPIU_MAX, top));
  for (PetscInt i = 0; i < groups->n; i++)
    if (slot[i] >= 0) total[slot[i]] += PetscExpReal(psi[i] -= top[slot[i]]);
  PetscCall(ProxGroupsCombine(groups, MPIU_SUM, total));
  for (PetscInt s = 0; s < groups->slots; s++) total[s] = PetscLogReal(kernel->sum[s] / total[s]);
  for (PetscInt i = 0; i < groups->n; i++)
    if (slot[i] >= 0) psi[i] += total[slot[i]];
  PetscCall(PetscFree2(top, total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKernelPoint(const ProxKernel *kernel, Vec u, Vec x, Vec psi, Vec slope)
{
  PetscScalar *xs, *p, *slopes;
  Box          box;

  PetscFunctionBegin;
  PetscCall(VecCopy(u, psi));
  if (kernel->user) {
    PetscCall(kernel->user->inverse(psi, x, slope, kernel->user->context));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(BoxGet(kernel, &box));
  PetscCall(VecGetArray(psi, &p));
  PetscCall(VecGetArrayWrite(x, &xs));
  PetscCall(VecGetArrayWrite(slope, &slopes));
  if (kernel->simplex) PetscCall(Normalise(kernel, p));
  for (PetscInt i = 0; i < box.n; i++) xs[i] = Point(box.lower[i], box.upper[i], p[i], &slopes[i]);
  PetscCall(VecRestoreArrayWrite(slope, &slopes));
  PetscCall(VecRestoreArrayWrite(x, &xs));
  PetscCall(VecRestoreArray(psi, &p));
  PetscCall(BoxRestore(kernel, &box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a simplex the slope is x, and the derivative is diag(x) - x x' / sum. */
PetscErrorCode ProxKernelDerivative(const ProxKernel *kernel, Vec slope, Mat *D)
{
  const PetscReal   minus = -1;
  const ProxGroups *groups;
  PetscScalar      *u;
  Vec               d;
  Mat               U, S;

  PetscFunctionBegin;
  *D = NULL;
  if (!kernel->simplex) PetscFunctionReturn(PETSC_SUCCESS);
  groups = kernel->simplex->groups;
  PetscCall(VecDuplicate(slope, &d));
  PetscCall(VecCopy(slope, d));
  PetscCall(VecGetArray(d, &u));
  for (PetscInt i = 0; i < groups->n; i++)
    u[i] = groups->slot[i] >= 0 ? u[i] / PetscSqrtReal(kernel->sum[groups->slot[i]]) : 0;
  PetscCall(ProxDerivativeCreateColumns(groups, 1, u, &U));
  PetscCall(VecRestoreArray(d, &u));
  PetscCall(VecCopy(slope, d));
  PetscCall(ProxMatCreateDiagonal(PetscObjectComm((PetscObject)d), groups->owners->n, 1, &minus, &S));
  PetscCall(ProxDerivativeCreate(d, U, S, D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKernelDistance(const ProxKernel *kernel, Vec y, Vec psi_y, Vec z, Vec psi_z, PetscReal *distance)
{
  const PetscScalar *a, *b;
  Box                box;

  PetscFunctionBegin;
  if (kernel->user) {
    PetscCall(kernel->user->distance(y, z, distance, kernel->user->context));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  *distance = 0;
  PetscCall(BoxGet(kernel, &box));
  PetscCall(VecGetArrayRead(psi_y, &a));
  PetscCall(VecGetArrayRead(psi_z, &b));
  for (PetscInt i = 0; i < box.n; i++) *distance += Distance(box.lower[i], box.upper[i], a[i], b[i]);
  PetscCall(VecRestoreArrayRead(psi_z, &b));
  PetscCall(VecRestoreArrayRead(psi_y, &a));
  PetscCall(BoxRestore(kernel, &box));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, distance, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)y)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
