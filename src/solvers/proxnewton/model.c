#include "solvers/proxnewton/model.h"
#include "geometry/diagonal.h"
#include "host/bounds.h"
#include "host/protocol.h"

/* A start is flat if more than this part of J's rows are zero. The point nearby changes F by the second part of itself,
   to within the third in logarithms; the search for it begins at the fourth part of the unknowns. */
static const PetscReal FLAT = 0.1, CHANGE = 0.1, CLOSE = 0.2, FIRST_AMPLITUDE = 1e-2;
enum { MOST_CALIBRATIONS = 12 };

PetscErrorCode ProxModelReset(ProxModel *model)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&model->point));
  PetscCall(VecDestroy(&model->value));
  *model = (ProxModel){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal size, typical, trace;
  PetscReal zero_rows; /* the part of the rows that are zero */
} Sizes;

enum { SQUARES, PRODUCTS, NONZEROS, EXPONENTS, SAMPLES, SUMS };

/* Of a matrix, from its product with the noise, whose mean square is 1/3. Exponents are slow, and are sampled. */
static PetscErrorCode Measure(Vec noise, Vec product, Sizes *sizes)
{
  PetscReal          sums[SUMS] = {0};
  PetscInt           first, end, N, stride;
  const PetscScalar *r, *values;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(product, &first, &end));
  PetscCall(VecGetSize(product, &N));
  PetscCall(VecGetArrayRead(noise, &r));
  PetscCall(VecGetArrayRead(product, &values));
  for (PetscInt i = 0; i < end - first; i++) {
    sums[SQUARES] += PetscSqr(values[i]);
    sums[PRODUCTS] += values[i] * r[i];
    sums[NONZEROS] += values[i] != 0;
  }
  stride = N > 10000 ? 31 : 1;
  for (PetscInt i = (stride - first % stride) % stride; i < end - first; i += stride) {
    int exponent = 0;

    (void)frexp(values[i], &exponent);
    sums[EXPONENTS] += exponent;
    sums[SAMPLES] += values[i] != 0;
  }
  PetscCall(VecRestoreArrayRead(product, &values));
  PetscCall(VecRestoreArrayRead(noise, &r));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)product)));
  sizes->size      = PetscSqrtReal(3 * sums[SQUARES] / N);
  sizes->typical   = sums[SAMPLES] > 0 ? PetscPowReal(2, 1 + sums[EXPONENTS] / sums[SAMPLES]) : sizes->size;
  sizes->trace     = 3 * sums[PRODUCTS] / N;
  sizes->zero_rows = 1 - sums[NONZEROS] / N;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of S M S, for the metric's scale S. */
static PetscErrorCode MeasureScaled(Prox prox, Mat M, Vec scale, Sizes *sizes)
{
  Vec noise = prox->snes->work[0], product = prox->snes->work[1];

  PetscFunctionBegin;
  PetscCall(ProxVecSetNoise(noise));
  if (scale) PetscCall(VecPointwiseMult(noise, scale, noise));
  PetscCall(MatMult(M, noise, product));
  if (scale) PetscCall(VecPointwiseMult(product, scale, product));
  if (scale) PetscCall(VecPointwiseDivide(noise, noise, scale));
  PetscCall(Measure(noise, product, sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A differenced J costs a value of F for each product, so an assembled P stands in for it. */
static PetscErrorCode Examine(Prox prox, ProxModel *model, ProxMetric *metric, ProxModelRequest request)
{
  Sizes     sizes = {0}, of_metric = {.typical = 1};
  PetscBool entries, differenced;

  PetscFunctionBegin;
  if (!model->finite) PetscFunctionReturn(PETSC_SUCCESS);
  if (!request.frozen || !prox->snes->iter)
    PetscCall(ProxMetricBuildUnits(prox, metric, model->J, model->P, model->inherited ? 0 : model->progress,
                                   request.after_short_step));
  model->inherited = PETSC_FALSE;
  if (model->progress > 0) model->progress = 1;
  PetscCall(ProxMatHasEntries(model->P, &entries));
  PetscCall(PetscObjectTypeCompare((PetscObject)model->J, MATMFFD, &differenced));
  PetscCall(ProxMatHasEntries(model->J, &model->assembled));
  if (differenced) model->assembled = PETSC_TRUE;
  for (int k = entries && model->P != model->J ? 0 : 1;
       k < (differenced && entries && metric->scale ? 1 : 2) && model->finite; k++) {
    PetscCall(MeasureScaled(prox, k ? model->J : model->P, metric->scale, &sizes));
    model->finite = sizes.size < PETSC_INFINITY ? PETSC_TRUE : PETSC_FALSE;
  }
  if (!model->finite) PetscFunctionReturn(PETSC_SUCCESS);
  if (!request.frozen || !prox->snes->iter) PetscCall(ProxMetricBuildDiagonal(prox, metric, model->J, model->P));
  if (metric->mat) PetscCall(MeasureScaled(prox, metric->mat, NULL, &of_metric));
  model->unchanged = (PetscBool)(model->progress > 0 && sizes.size == model->size && sizes.trace == model->trace);
  model->size      = sizes.size;
  model->trace     = sizes.trace;
  model->zero_rows = sizes.zero_rows;
  model->typical   = metric->scale && sizes.typical == 0 ? 1 : sizes.typical / of_metric.typical;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Jacobian that the host never wants recomputed may have no callback, and is spared unless it is unusable. */
static PetscErrorCode Compute(Prox prox, ProxModel *model, ProxMetric *metric, ProxModelRequest request)
{
  SNES            snes  = prox->snes;
  const PetscInt  lag   = snes->lagjacobian;
  const PetscBool force = lag != -2 && (model->perturbed || (request.refresh && lag > 0)) ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  if (force) snes->lagjacobian = 1;
  PetscCall(
      (request.steady ? ProxJacobianWithFiniteDiagonal : ProxJacobian)(prox, &model->J, &model->P, &model->finite));
  if (force) snes->lagjacobian = lag;
  if (request.refresh) PetscCall(KSPSetReusePreconditioner(snes->ksp, PETSC_FALSE));
  if (!request.steady) PetscCall(Examine(prox, model, metric, request));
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
  PetscReal amplitude = FIRST_AMPLITUDE, last_amplitude = 0, last_miss = 0, norm, residual = snes->norm;

  PetscFunctionBegin;
  if (scale) PetscCall(ProxValueNorm(scale, snes->vec_func, &residual));
  for (PetscInt k = 0; k < MOST_CALIBRATIONS; k++) {
    PetscReal miss, power = 1;

    PetscCall(Displace(prox, amplitude, side, model->point));
    PetscCall(ProxEvaluate(prox, model->point, model->value, &norm));
    *found = norm < PETSC_INFINITY ? PETSC_TRUE : PETSC_FALSE;
    if (!*found) {
      amplitude = last_amplitude > 0 && (last_amplitude < amplitude) ? PetscSqrtReal(last_amplitude * amplitude)
                                                                     : 1e-4 * amplitude;
      continue;
    }
    PetscCall(VecWAXPY(change, -1, snes->vec_func, model->value));
    PetscCall(ProxValueNorm(scale, change, &norm));
    miss = PetscLogReal(PetscMax(norm / (CHANGE * residual), PETSC_MACHINE_EPSILON));
    if (PetscAbsReal(miss) < CLOSE) break;
    if (last_amplitude > 0 && norm > 0)
      power = PetscMax((miss - last_miss) / PetscLogReal(amplitude / last_amplitude), 0.2);
    last_amplitude = amplitude;
    last_miss      = miss;
    amplitude *= PetscExpReal(PetscClipInterval(-miss / power, -12, 9));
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
  model->perturbed = PETSC_FALSE;
  PetscCall(Compute(prox, model, metric, request));
  /* From a flat start, Newton's method would wake one layer of unknowns a step. */
  flat = model->zero_rows == 1 || (model->zero_rows > FLAT && model->progress == 0) ? PETSC_TRUE : PETSC_FALSE;
  if (model->finite && (!flat || request.frozen || request.refresh || snes->lagjacobian != 1))
    PetscFunctionReturn(PETSC_SUCCESS);
  request.steady = PETSC_FALSE;
  if (!model->point) PetscCall(VecDuplicate(snes->vec_sol, &model->point));
  if (!model->value) PetscCall(VecDuplicate(snes->vec_func, &model->value));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(sides); k++) {
    PetscCall(Calibrate(prox, model, metric->scale, sides[k], &found));
    if (!found) continue;
    PetscCall(Exchange(snes, model));
    PetscCall(Compute(prox, model, metric, request));
    if (model->finite) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(Exchange(snes, model));
  }
  PetscCall(ProxEvaluate(prox, snes->vec_sol, model->value, &norm)); /* for hosts whose Jacobian uses F's by-products */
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

PetscErrorCode ProxModelAddRounding(Prox prox, const ProxModel *model, Vec shift)
{
  Vec       diagonal = prox->snes->work[0];
  PetscBool entries;

  PetscFunctionBegin;
  PetscCall(ProxMatHasEntries(model->P, &entries));
  if (!entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetDiagonal(model->P, diagonal));
  PetscCall(VecAXPY(shift, 2 * PETSC_MACHINE_EPSILON, diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}
