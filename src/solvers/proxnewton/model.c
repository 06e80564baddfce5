#include "solvers/proxnewton/model.h"
#include "core/bounds/bounds.h"
#include "core/protocol/protocol.h"
#include "proximal/metrics/diagonal.h"
#include "proximal/metrics/laplacian.h"

/* The point nearby changes F by this part of itself. A start is flat if more than this part of J's rows are zero. */
static const PetscReal CHANGE = 0.1;
enum { MOST_CALIBRATIONS = 12, LONGEST_LEAP = 10 }; /* the latter in the logarithm of the distance */

PetscErrorCode ProxModelReset(ProxModel *model)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&model->point));
  PetscCall(VecDestroy(&model->value));
  *model = (ProxModel){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sums over the rows of S M S times noise, for the metric's scale S. */
enum { SQUARES, PRODUCTS, NONZEROS, EXPONENTS, LONG_ROWS, SUMS };

static PetscErrorCode Measure(Prox prox, Mat M, Vec Scale, ProxSums *pending, PetscReal sums[])
{
  Vec                Noise = prox->snes->work[0], Product = prox->snes->work[1];
  const PetscReal    longest   = PROX_LONGEST_ROW;
  PetscReal          own[SUMS] = {0};
  const PetscScalar *rows;
  PetscInt           first, end;

  PetscFunctionBegin;
  PetscCall(ProxVecSetNoise(Noise));
  if (Scale) PetscCall(VecPointwiseMult(Noise, Scale, Noise));
  PetscCall(MatMult(M, Noise, Product));
  if (Scale) PetscCall(VecPointwiseMult(Product, Scale, Product));
  PetscCall(VecGetOwnershipRange(Product, &first, &end));
  PetscCall(VecGetArrayRead(Product, &rows));
  for (PetscInt i = 0; i < end - first; i++) {
    int exponent = 0;

    (void)frexp(rows[i], &exponent);
    own[SQUARES] += PetscSqr(rows[i]) / PROX_NOISE_SQUARE;
    own[PRODUCTS] += rows[i] * ProxNoise(first + i) / PROX_NOISE_SQUARE;
    own[NONZEROS] += rows[i] != 0;
    own[EXPONENTS] += exponent;
    own[LONG_ROWS] += PetscAbsReal(rows[i]) > longest;
  }
  PetscCall(VecRestoreArrayRead(Product, &rows));
  for (int k = 0; k < SUMS; k++) PetscCall(ProxSumsAdd(pending, PetscObjectComm((PetscObject)M), own[k], &sums[k]));
  PetscCall(ProxSumsEnd(pending));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Typical(const PetscReal sums[])
{
  return sums[NONZEROS] > 0 ? PetscPowReal(2, 1 + sums[EXPONENTS] / sums[NONZEROS]) : 0;
}

/* Renews the metric and measures J in it. Where the diagonal carries J, that takes one product and one reduction. */
static PetscErrorCode MeasureInMetric(Prox prox, ProxModel *model, ProxMetric *metric, Mat J, PetscBool renew,
                                      PetscReal work, PetscReal sums[])
{
  MPI_Comm  comm     = PetscObjectComm((PetscObject)J);
  ProxSums  pending  = {0};
  PetscReal checksum = 0, zeros = 0;

  PetscFunctionBegin;
  if (renew)
    PetscCall(ProxDiagonalSet(prox, metric, model->J, model->P, (PetscBool)!model->count, work, &checksum, &zeros));
  PetscCall(ProxSumsAdd(&pending, comm, checksum, &checksum));
  PetscCall(ProxSumsAdd(&pending, comm, zeros, &zeros));
  PetscCall(Measure(prox, J, metric->scale, &pending, sums));
  if (zeros > 0) PetscCall(ProxDiagonalComplete(prox, metric, model->J, PETSC_TRUE, PETSC_FALSE));
  if (zeros > 0) PetscCall(Measure(prox, J, metric->scale, &pending, sums));
  model->not_dominant = (PetscBool)(metric->scale && (sums[LONG_ROWS] > 0 || 2 * zeros > model->unknowns));
  if (renew && metric->scale && sums[LONG_ROWS] > 0)
    PetscCall(ProxDiagonalComplete(prox, metric, model->J, PETSC_FALSE, PETSC_TRUE));
  if (renew && metric->scale && sums[LONG_ROWS] > 0) PetscCall(Measure(prox, J, metric->scale, &pending, sums));
  if (!metric->scale) checksum = sums[SQUARES];
  model->unchanged = (PetscBool)(model->count && renew && checksum == model->checksum);
  model->checksum  = checksum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A differenced J costs a value of F for each product, so an assembled P stands in for it. */
static PetscErrorCode Examine(Prox prox, ProxModel *model, ProxMetric *metric, ProxModelRequest request, PetscReal work)
{
  SNES            snes       = prox->snes;
  const PetscBool renew      = (PetscBool)(!request.frozen || !model->count);
  PetscReal       sums[SUMS] = {0}, others[SUMS] = {0};
  PetscBool       entries, differenced;

  PetscFunctionBegin;
  PetscCall(VecGetSize(prox->snes->vec_sol, &model->unknowns));
  PetscCall(ProxMatHasEntries(model->P, &entries));
  PetscCall(PetscObjectTypeCompare((PetscObject)model->J, MATMFFD, &differenced));
  PetscCall(ProxMatHasEntries(model->J, &model->assembled));
  if (differenced) model->assembled = PETSC_TRUE;
  if (entries && !differenced && model->P != model->J) PetscCall(Measure(prox, model->P, NULL, &(ProxSums){0}, others));
  PetscCall(MeasureInMetric(prox, model, metric,
                            differenced && entries && metric->kind == SNES_PROX_METRIC_AUTO ? model->P : model->J,
                            renew, work, sums));
  model->finite = (PetscBool)(sums[SQUARES] + others[SQUARES] < PETSC_INFINITY);
  if (!model->finite) PetscFunctionReturn(PETSC_SUCCESS);
  if (renew) PetscCall(ProxMetricBuildDiagonal(prox, metric, model->J, model->P));
  if (metric->mat) PetscCall(Measure(prox, metric->mat, NULL, &(ProxSums){0}, others));
  model->size      = PetscSqrtReal(sums[SQUARES] / model->unknowns);
  model->trace     = sums[PRODUCTS] / model->unknowns;
  model->zero_rows = 1 - sums[NONZEROS] / model->unknowns;
  model->typical   = metric->scale
                         ? 1
                         : (Typical(sums) > 0 ? Typical(sums) : snes->norm / (snes->xnorm > 0 ? snes->xnorm : 1)) /
                             (metric->mat ? Typical(others) : 1);
  model->count++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Jacobian that the application never wants recomputed may have no callback, and is spared unless it is unusable. */
static PetscErrorCode Compute(Prox prox, ProxModel *model, ProxMetric *metric, ProxModelRequest request)
{
  SNES            snes  = prox->snes;
  const PetscInt  lag   = snes->lagjacobian;
  const PetscBool force = (PetscBool)(lag != -2 && (model->perturbed || (request.retry && lag > 0)));
  ProxSums        sums  = {0};
  PetscReal       work  = 0;

  PetscFunctionBegin;
  if (!request.agrees && !model->perturbed && !(request.frozen && model->count))
    PetscCall(ProxDiagonalAddWork(prox, metric, &sums, &work));
  if (force) snes->lagjacobian = 1;
  PetscCall(ProxJacobianWithFiniteDiagonal(prox, &sums, &model->J, &model->P, &model->finite));
  if (force) snes->lagjacobian = lag;
  if (!model->perturbed) model->work = work;
  if (!request.agrees && model->finite) PetscCall(Examine(prox, model, metric, request, model->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Each unknown moves by a part of the amplitude, times its own size unless that is zero: against its residual, or else
  all to the given side. The parts are the multiples of the golden ratio, modulo 1, so that neighbours never move alike.
*/
static PetscErrorCode Displace(Prox prox, PetscReal amplitude, int side, Vec point)
{
  SNES               snes = prox->snes;
  PetscInt           first, end, N;
  PetscReal          mean;
  const PetscScalar *f;
  PetscScalar       *x;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(point, &first, &end));
  PetscCall(VecCopy(snes->vec_sol, point));
  PetscCall(VecGetArrayRead(snes->vec_func, &f));
  PetscCall(VecGetArray(point, &x));
  PetscCall(VecGetSize(point, &N));
  mean = snes->xnorm > 0 ? snes->xnorm / PetscSqrtReal(N) : 1;
  for (PetscInt i = 0; i < end - first; i++)
    x[i] += amplitude * (x[i] != 0 && !prox->lower ? PetscAbsScalar(x[i]) : mean) *
            PetscFmodReal(PETSC_PHI * (first + i + 1), 1) *
            (side       ? side
             : f[i] > 0 ? -1
                        : 1);
  PetscCall(VecRestoreArray(point, &x));
  PetscCall(VecRestoreArrayRead(snes->vec_func, &f));
  PetscCall(ProxClip(prox, point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Finds a point at which F differs by a tenth of the residual. That distance needs no units, and vanishes at a root.
  The amplitude follows a secant in logarithms, since F is like a power where its Jacobian fails.
*/
static PetscErrorCode Calibrate(Prox prox, ProxModel *model, Vec scale, int side, PetscBool *found)
{
  SNES      snes      = prox->snes;
  Vec       change    = snes->work[0];
  PetscReal amplitude = PetscSqr(CHANGE), last_amplitude = 0, last_miss = 0, norm, residual = snes->norm;

  PetscFunctionBegin;
  if (scale) PetscCall(ProxValueNorm(scale, snes->vec_func, &residual));
  for (PetscInt k = 0; k < MOST_CALIBRATIONS; k++) {
    PetscReal miss, power = 1;

    PetscCall(Displace(prox, amplitude, side, model->point));
    PetscCall(ProxEvaluate(prox, model->point, model->value, &norm));
    *found = norm < PETSC_INFINITY ? PETSC_TRUE : PETSC_FALSE;
    if (!*found) {
      amplitude = PetscSqrtReal(amplitude) * PetscSqrtReal(last_amplitude > 0 && last_amplitude < amplitude
                                                               ? last_amplitude
                                                               : PETSC_SQRT_MACHINE_EPSILON * amplitude);
      continue;
    }
    PetscCall(VecWAXPY(change, -1, snes->vec_func, model->value));
    PetscCall(ProxValueNorm(scale, change, &norm));
    miss = PetscLogReal(PetscMax(norm / (CHANGE * residual), PETSC_MACHINE_EPSILON));
    if (PetscAbsReal(miss) < 2 * CHANGE) break;
    if (last_amplitude > 0 && norm > 0)
      power = PetscMax((miss - last_miss) / PetscLogReal(amplitude / last_amplitude), 2 * CHANGE);
    last_amplitude = amplitude;
    last_miss      = miss;
    amplitude *= PetscExpReal(PetscClipInterval(-miss / power, -LONGEST_LEAP, LONGEST_LEAP));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Exchange(SNES snes, ProxModel *model)
{
  PetscFunctionBegin;
  PetscCall(VecSwap(snes->vec_sol, model->point));
  PetscCall(VecSwap(snes->vec_func, model->value));
  model->perturbed = model->perturbed ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxModelBegin(Prox prox, ProxModel *model, ProxMetric *metric, ProxModelRequest request)
{
  static const int sides[] = {0, 1, -1};
  SNES             snes    = prox->snes;
  PetscBool        found   = PETSC_FALSE, flat;
  PetscReal        norm;

  PetscFunctionBegin;
  if (request.retry && model->finite && model->count && !model->perturbed && snes->lagjacobian == 1)
    PetscFunctionReturn(PETSC_SUCCESS);
  model->perturbed = PETSC_FALSE;
  PetscCall(Compute(prox, model, metric, request));
  /* From a flat start, Newton's method would wake one layer of unknowns a step. */
  flat = model->zero_rows == 1 || (model->zero_rows > CHANGE && model->count == 1) ? PETSC_TRUE : PETSC_FALSE;
  if (model->finite && (!flat || request.frozen || request.retry || snes->lagjacobian != 1))
    PetscFunctionReturn(PETSC_SUCCESS);
  request.agrees = PETSC_FALSE;
  if (!model->point) PetscCall(VecDuplicate(snes->vec_sol, &model->point));
  if (!model->value) PetscCall(VecDuplicate(snes->vec_func, &model->value));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(sides); k++) {
    PetscCall(Calibrate(prox, model, metric->scale, sides[k], &found));
    if (!found) continue;
    PetscCall(Exchange(snes, model));
    PetscCall(Compute(prox, model, metric, request));
    if (model->finite && flat && !snes->iter && metric->kind == SNES_PROX_METRIC_AUTO) {
      PetscCall(ProxMetricTryLaplacian(prox, metric, model->P, metric->sizes));
      if (metric->mat) PetscCall(Examine(prox, model, metric, request, 0));
    }
    if (model->finite) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(Exchange(snes, model));
  }
  PetscCall(ProxEvaluate(prox, snes->vec_sol, model->value,
                         &norm)); /* for applications whose Jacobian uses F's by-products */
  PetscCall(Compute(prox, model, metric, request));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxModelEnd(Prox prox, ProxModel *model)
{
  PetscFunctionBegin;
  if (!model->perturbed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Exchange(prox->snes, model));
  model->perturbed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
