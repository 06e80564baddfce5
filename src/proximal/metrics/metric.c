#include "proximal/metrics/metric.h"
#include "core/system/operators.h"
#include "proximal/metrics/diagonal.h"
#include "support/events.h"

#include <petsc/private/kspimpl.h>
#include <petscdm.h>

static const PetscReal DIAGONAL_SPREAD = 1e12; /* the diagonal metric stays within this factor of the identity */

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

/* Lends the user's matrix, or else the DM's mass matrix. */
static PetscErrorCode FindMatrix(Prox prox, ProxMetric *metric, Mat *A)
{
  SNES      snes = prox->snes;
  PetscBool plex;

  PetscFunctionBegin;
  PetscCall(SNESProxGetMetricMatrix(snes, A));
  if (!*A) *A = metric->mat;
  if (*A) {
    PetscCall(PetscObjectReference((PetscObject)*A));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)snes->dm, DMPLEX, &plex));
  PetscCheck(
      plex, PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_WRONGSTATE,
      "-snes_prox_metric user needs a matrix: call SNESProxSetMetricMatrix(), or use a DMPLEX for its mass matrix");
  PetscCall(DMCreateMassMatrix(snes->dm, snes->dm, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMatrix(SNES snes, Mat A)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)snes);
  PetscLayout rows, columns, unknowns;
  PetscBool   same_rows, same_columns, has;
  PetscInt    where;
  PetscReal   least;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(A, &rows, &columns));
  PetscCall(VecGetLayout(snes->vec_sol, &unknowns));
  PetscCall(PetscLayoutCompare(rows, unknowns, &same_rows));
  PetscCall(PetscLayoutCompare(columns, unknowns, &same_columns));
  PetscCheck(same_rows && same_columns, comm, PETSC_ERR_ARG_SIZ,
             "The metric is %" PetscInt_FMT " by %" PetscInt_FMT
             ", but must be square and laid out like the %" PetscInt_FMT
             " unknowns; call SNESProxSetMetricMatrix() with one that is",
             rows->N, columns->N, unknowns->N);
  PetscCall(MatHasOperation(A, MATOP_GET_DIAGONAL, &has));
  if (!has) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetDiagonal(A, snes->work[0]));
  PetscCall(VecMin(snes->work[0], &where, &least));
  PetscCheck(least > 0, comm, PETSC_ERR_ARG_WRONG,
             "The metric has %g on its diagonal in row %" PetscInt_FMT ", but must be positive definite", (double)least,
             where);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginUser(Prox prox, ProxMetric *metric)
{
  const PetscBool first = metric->ksp ? PETSC_FALSE : PETSC_TRUE;
  PetscBool       diagonal;
  Mat             A;
  PC              pc;

  PetscFunctionBegin;
  PetscCall(FindMatrix(prox, metric, &A));
  if (first) PetscCall(ProxCreateKSP(prox, "metric_", &metric->ksp));
  PetscCall(KSPSetOperators(metric->ksp, A, A));
  metric->mat = A;
  PetscCall(MatDestroy(&A));
  if (first) {
    PetscCall(MatHasOperation(metric->mat, MATOP_GET_DIAGONAL, &diagonal));
    PetscCall(KSPSetType(metric->ksp, KSPCG));
    PetscCall(KSPGetPC(metric->ksp, &pc));
    PetscCall(PCSetType(pc, diagonal ? PCJACOBI : PCNONE));
    PetscCall(KSPSetTolerances(metric->ksp, 1e-10, 0, PETSC_CURRENT, PETSC_CURRENT));
    PetscCall(KSPSetFromOptions(metric->ksp));
  }
  PetscCall(CheckMatrix(prox->snes, metric->mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxMetricBegin(Prox prox, ProxMetric *metric, SNESProxMetric kind)
{
  PetscFunctionBegin;
  if (kind != metric->kind) PetscCall(ProxMetricReset(metric));
  metric->kind = kind;
  if (kind == SNES_PROX_METRIC_USER) PetscCall(BeginUser(prox, metric));
  if (kind != SNES_PROX_METRIC_DIAGONAL) PetscFunctionReturn(PETSC_SUCCESS);
  if (!metric->diagonal) PetscCall(VecDuplicate(prox->snes->vec_sol, &metric->diagonal));
  PetscCall(VecSet(metric->diagonal, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscBool Usable(PetscScalar entry)
{
  return entry != 0 && !PetscIsInfOrNanScalar(entry) ? PETSC_TRUE : PETSC_FALSE;
}

PetscErrorCode ProxMetricBuildDiagonal(Prox prox, ProxMetric *metric, Mat J, Mat P)
{
  MPI_Comm     comm    = PetscObjectComm((PetscObject)prox->snes);
  PetscReal    sums[2] = {0}, mean; /* of the logarithms, and their count */
  PetscBool    has;
  PetscInt     n;
  PetscScalar *a;

  PetscFunctionBegin;
  if (metric->kind != SNES_PROX_METRIC_DIAGONAL) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxMatHasDiagonal(J, &has));
  if (!has) PetscCall(ProxMatHasDiagonal(J = P, &has));
  PetscCheck(has, comm, PETSC_ERR_SUP,
             "-snes_prox_metric diagonal needs MatGetDiagonal() of the Jacobian or of the preconditioning matrix; "
             "provide it, or use -snes_prox_metric identity");
  PetscCall(MatGetDiagonal(J, metric->diagonal));
  PetscCall(VecGetLocalSize(metric->diagonal, &n));
  PetscCall(VecGetArray(metric->diagonal, &a));
  for (PetscInt i = 0; i < n; i++) {
    if (!Usable(a[i])) continue;
    sums[0] += PetscLogReal(PetscAbsScalar(a[i]));
    sums[1] += 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, comm));
  mean = PetscExpReal(sums[0] / PetscMax(sums[1], 1));
  for (PetscInt i = 0; i < n; i++)
    a[i] = Usable(a[i]) ? PetscClipInterval(PetscAbsScalar(a[i]) / mean, 1 / DIAGONAL_SPREAD, DIAGONAL_SPREAD) : 1;
  PetscCall(VecRestoreArray(metric->diagonal, &a));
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
  PetscCall(ProxKSPUseGalerkin(prox, PC_MG_GALERKIN_BOTH));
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
  PetscErrorCode (*converged)(KSP, PetscInt, PetscReal, KSPConvergedReason *, void *); /* the KSP's own test */
  void *context;
} BoundTest;

static PetscErrorCode ConvergedByBound(KSP ksp, PetscInt it, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  const BoundTest *test = context;
  Vec             *work = test->metric->residual, r;
  PetscReal        bound;

  PetscFunctionBegin;
  PetscCall(test->converged(ksp, it, norm, reason, test->context));
  if (*reason || !it) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPBuildResidual(ksp, work[0], work[1], &r));
  PetscCall(ProxMetricBound(test->metric, r, &bound));
  if (bound <= test->allowed) *reason = KSP_CONVERGED_ATOL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPSetConvergenceTest() would destroy the context of the test that is there. */
static PetscErrorCode SolveToBound(Prox prox, const ProxMetric *metric, Vec b, Vec x, PetscReal allowed,
                                   ProxLinearOutcome *outcome)
{
  KSP            ksp  = prox->snes->ksp;
  BoundTest      test = {metric, allowed, ksp->converged, ksp->cnvP};
  PetscErrorCode code;

  PetscFunctionBegin;
  ksp->converged = ConvergedByBound;
  ksp->cnvP      = &test;
  code           = ProxLinearSolve(prox, ksp, b, x, outcome);
  ksp->converged = test.converged;
  ksp->cnvP      = test.context;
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
