#include "proximal/metrics/metric.h"
#include "core/state/parameter.h"
#include "core/system/linear.h"
#include "linear/ksp/override.h"
#include "support/events.h"

/* The values of -snes_prox_metric, in the order of SNESProxMetric. */
#define METRICS(ROW)                                                                                                   \
  ROW("auto", ProxMetricOfSolver)                                                                                      \
  ROW("triangular", ProxMetricOfSolver)                                                                                \
  ROW("identity", ProxMetricOfSolver)                                                                                  \
  ROW("diagonal", ProxMetricJacobi)                                                                                    \
  ROW("user", ProxMetricUser)

#define DECLARE(name, type) extern const ProxMetricType type;
#define ADDRESS(name, type) &(type),
METRICS(DECLARE)

const ProxMetricType ProxMetricOfSolver = {0}; /* the identity, until a solver builds another */

static const ProxMetricType *const types[] = {METRICS(ADDRESS)};
const char *const SNESProxMetrics[]        = {METRICS(NAME_OF_ROW) "SNESProxMetric", "SNES_PROX_METRIC_", NULL};

PARAMETER(Metric, SNESProxMetric, metric, LISTED(metric, SNESProxMetrics), "be a SNESProxMetric")

PetscBool ProxMetricNeedsJacobian(SNESProxMetric kind)
{
  return types[kind]->diagonal ? PETSC_TRUE : PETSC_FALSE;
}

PetscErrorCode ProxMetricReset(ProxMetric *metric)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&metric->diagonal));
  PetscCall(VecDestroy(&metric->scale));
  PetscCall(VecDestroy(&metric->sizes));
  PetscCall(VecDestroy(&metric->inverse_margin));
  if (metric->residual) PetscCall(VecDestroyVecs(2, &metric->residual));
  PetscCall(ProxTriangularReset(&metric->triangular));
  PetscCall(KSPDestroy(&metric->ksp));
  *metric = (ProxMetric){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxMetricBegin(Prox prox, ProxMetric *metric, SNESProxMetric kind)
{
  PetscFunctionBegin;
  if (kind != metric->kind) PetscCall(ProxMetricReset(metric));
  metric->kind = kind;
  if (types[kind]->begin) PetscCall(types[kind]->begin(prox, metric));
  if (!types[kind]->diagonal) PetscFunctionReturn(PETSC_SUCCESS);
  if (!metric->diagonal) PetscCall(VecDuplicate(prox->snes->vec_sol, &metric->diagonal));
  PetscCall(VecSet(metric->diagonal, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxMetricBuildDiagonal(Prox prox, ProxMetric *metric, Mat J, Mat P)
{
  PetscFunctionBegin;
  if (types[metric->kind]->diagonal) PetscCall(types[metric->kind]->diagonal(prox, J, P, metric->diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A_ii = 1 + dominance * sum, so the margin is 1 + (1 - 1 / dominance) (A_ii - 1). */
static PetscErrorCode FindMargins(Prox prox, ProxMetric *metric, PetscReal dominance)
{
  const PetscReal part = 1 - 1 / dominance;
  PetscScalar    *a;
  PetscInt        n;

  PetscFunctionBegin;
  if (!metric->inverse_margin) PetscCall(VecDuplicate(prox->snes->vec_sol, &metric->inverse_margin));
  if (!metric->residual) PetscCall(VecDuplicateVecs(prox->snes->vec_sol, 2, &metric->residual));
  PetscCall(MatGetDiagonal(metric->mat, metric->inverse_margin));
  PetscCall(VecGetLocalSize(metric->inverse_margin, &n));
  PetscCall(VecGetArray(metric->inverse_margin, &a));
  for (PetscInt i = 0; i < n; i++) a[i] = 1 / (1 + part * (a[i] - 1));
  PetscCall(VecRestoreArray(metric->inverse_margin, &a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HandToKSP(Prox prox, const ProxMetric *metric)
{
  PetscFunctionBegin;
  PetscCall(ProxKSPSetGalerkin(prox->snes->ksp, PC_MG_GALERKIN_BOTH));
  PetscCall(ProxKSPSetOperators(prox->snes->ksp, metric->mat, metric->mat, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxMetricBuildTriangular(Prox prox, ProxMetric *metric, Mat J, PetscReal c, PetscReal dominance,
                                         PetscBool *singular)
{
  const PetscBool kept = dominance > 1 ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(ProxTriangularBuild(&metric->triangular, J, c, (ProxTriangularForm){1, dominance, kept}, singular));
  metric->mat   = metric->triangular.A;
  metric->least = 1;
  PetscCall(kept && metric->mat ? FindMargins(prox, metric, dominance) : VecDestroy(&metric->inverse_margin));
  if (metric->mat) PetscCall(HandToKSP(prox, metric));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 1 + dominance * the sum of the sizes of a row's other entries */
static PetscErrorCode DominantDiagonal(Mat A, PetscReal dominance, Vec diagonal)
{
  ProxRows     rows;
  PetscScalar *d;

  PetscFunctionBegin;
  PetscCall(ProxRowsGet(A, &rows));
  PetscCall(VecGetArrayWrite(diagonal, &d));
  for (PetscInt i = 0; i < rows.n; i++) {
    PetscReal sum = 0;

    for (PetscInt k = rows.own.start[i]; k < rows.own.start[i + 1]; k++)
      sum += rows.own.column[k] == i ? 0 : PetscAbsScalar(rows.own.value[k]);
    for (PetscInt k = rows.other.start ? rows.other.start[i] : 0; rows.other.start && k < rows.other.start[i + 1]; k++)
      sum += PetscAbsScalar(rows.other.value[k]);
    d[i] = 1 + dominance * sum;
  }
  PetscCall(VecRestoreArrayWrite(diagonal, &d));
  PetscCall(ProxRowsRestore(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxMetricBuildInUnits(Prox prox, ProxMetric *metric, Mat J, const ProxMetric *units,
                                      PetscReal dominance)
{
  Vec       work = prox->snes->work[0];
  PetscBool singular;

  PetscFunctionBegin;
  PetscCall(ProxTriangularBuild(&metric->triangular, J, 1, (ProxTriangularForm){1, dominance, PETSC_FALSE}, &singular));
  PetscCall(ProxTriangleDestroy(&metric->triangular.triangle));
  metric->mat   = metric->triangular.A;
  metric->least = 1;
  PetscCall(VecDestroy(&metric->diagonal));
  if (!metric->mat) PetscCall(PetscObjectReference((PetscObject)(metric->diagonal = units->diagonal)));
  if (!metric->mat) PetscFunctionReturn(VecDestroy(&metric->inverse_margin));
  PetscCall(MatDiagonalScale(metric->mat, units->scale, units->scale));
  PetscCall(DominantDiagonal(metric->mat, dominance, work));
  PetscCall(MatDiagonalSet(metric->mat, work, INSERT_VALUES));
  PetscCall(FindMargins(prox, metric, dominance));
  PetscCall(VecPointwiseDivide(metric->inverse_margin, metric->inverse_margin, units->diagonal));
  PetscCall(VecPointwiseMult(work, units->diagonal, units->scale));
  PetscCall(MatDiagonalScale(metric->mat, work, work));
  PetscCall(HandToKSP(prox, metric));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxMetricMult(const ProxMetric *metric, Vec x, Vec y)
{
  PetscFunctionBegin;
  if (metric->mat) PetscCall(MatMult(metric->mat, x, y));
  else if (metric->diagonal) PetscCall(VecPointwiseMult(y, metric->diagonal, x));
  else PetscCall(VecCopy(x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxMetricBound(const ProxMetric *metric, Vec R, PetscReal *bound)
{
  const PetscScalar *r, *w;
  PetscReal          sum = 0;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(R, &n));
  PetscCall(VecGetArrayRead(R, &r));
  PetscCall(VecGetArrayRead(metric->inverse_margin, &w));
  for (PetscInt i = 0; i < n; i++) sum += w[i] * r[i] * r[i];
  PetscCall(VecRestoreArrayRead(metric->inverse_margin, &w));
  PetscCall(VecRestoreArrayRead(R, &r));
  PetscCallMPI(MPI_Allreduce(&sum, bound, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)R)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const ProxMetric *metric;
  PetscReal         allowed;
} BoundTest;

static PetscErrorCode ConvergedByBound(KSP ksp, PetscInt it, KSPConvergedReason *reason, void *context)
{
  const BoundTest *test = context;
  Vec             *work = test->metric->residual, r;
  PetscReal        bound;

  PetscFunctionBegin;
  if (!it) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPBuildResidual(ksp, work[0], work[1], &r));
  PetscCall(ProxMetricBound(test->metric, r, &bound));
  if (bound <= test->allowed) *reason = KSP_CONVERGED_ATOL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveToBound(Prox prox, const ProxMetric *metric, Vec b, Vec x, PetscReal allowed,
                                   ProxLinearOutcome *outcome)
{
  KSP            ksp      = prox->snes->ksp;
  ProxOverride   override = {.converged = ConvergedByBound, .context = &(BoundTest){metric, allowed}};
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(ProxOverrideBegin(&override, ksp));
  code = ProxLinearSolve(prox, ksp, b, x, outcome);
  PetscCall(ProxOverrideEnd(&override, ksp));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxMetricSolve(Prox prox, const ProxMetric *metric, Vec b, Vec x, PetscReal allowed, PetscBool *solved)
{
  const PetscInt    before  = prox->snes->linear_its;
  ProxLinearOutcome outcome = PROX_LINEAR_SOLVED;

  PetscFunctionBegin;
  if (metric->mat) {
    PetscCall(VecZeroEntries(x)); /* a KSP may have been told that x holds a guess */
    if (metric->inverse_margin) PetscCall(SolveToBound(prox, metric, b, x, allowed, &outcome));
    else PetscCall(ProxLinearSolve(prox, metric->ksp ? metric->ksp : prox->snes->ksp, b, x, &outcome));
  } else if (metric->diagonal) PetscCall(VecPointwiseDivide(x, b, metric->diagonal));
  else PetscCall(VecCopy(b, x));
  PetscCall(ProxEventCount(Prox_MetricIteration, prox->snes->linear_its - before));
  *solved = outcome == PROX_LINEAR_FAILED ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxMetricShift(const ProxMetric *metric, PetscReal mu, ProxShift *shift)
{
  PetscFunctionBegin;
  shift->mu     = mu;
  shift->metric = metric->mat;
  if (metric->diagonal) PetscCall(VecAXPBY(shift->diagonal, mu, 0, metric->diagonal));
  else PetscCall(VecSet(shift->diagonal, metric->mat ? 0 : mu));
  PetscFunctionReturn(PETSC_SUCCESS);
}
