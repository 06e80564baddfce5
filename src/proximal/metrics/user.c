/* The user's matrix as the metric, with a KSP of its own. */
#include "proximal/metrics/metric.h"

#include <petscdm.h>

static const char METRIC_KEY[] = "proxsnes_metric";

PetscErrorCode SNESProxSetMetricMatrix(SNES snes, Mat A)
{
  Prox prox;

  PetscFunctionBegin;
  PetscCall(ProxGet(snes, &prox));
  if (A) PetscValidHeaderSpecific(A, MAT_CLASSID, 2);
  PetscCall(PetscObjectCompose((PetscObject)snes, METRIC_KEY, (PetscObject)A));
  if (A) prox->metric = SNES_PROX_METRIC_USER;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESProxGetMetricMatrix(SNES snes, Mat *A)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  if (A) PetscCall(PetscObjectQuery((PetscObject)snes, METRIC_KEY, (PetscObject *)A));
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

PetscErrorCode ProxMetricUseMatrix(Prox prox, ProxMetric *metric, Mat A)
{
  const PetscBool first = metric->ksp ? PETSC_FALSE : PETSC_TRUE;
  PetscBool       diagonal;
  PC              pc;

  PetscFunctionBegin;
  if (first) PetscCall(ProxCreateKSP(prox, "metric_", &metric->ksp));
  PetscCall(KSPSetOperators(metric->ksp, A, A));
  metric->mat = A;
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

/* The user's matrix, or else the DM's mass matrix. */
static PetscErrorCode Begin(Prox prox, ProxMetric *metric)
{
  SNES      snes = prox->snes;
  PetscBool plex;
  Mat       A;

  PetscFunctionBegin;
  PetscCall(SNESProxGetMetricMatrix(snes, &A));
  if (A || metric->mat) PetscFunctionReturn(ProxMetricUseMatrix(prox, metric, A ? A : metric->mat));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes->dm, DMPLEX, &plex));
  PetscCheck(
      plex, PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_WRONGSTATE,
      "-snes_prox_metric user needs a matrix: call SNESProxSetMetricMatrix(), or use a DMPLEX for its mass matrix");
  PetscCall(DMCreateMassMatrix(snes->dm, snes->dm, &A));
  PetscCall(ProxMetricUseMatrix(prox, metric, A));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const ProxMetricType ProxMetricUser = {.begin = Begin};
