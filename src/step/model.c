#include "step/model.h"
#include "petsc/bounds.h"
#include "petsc/protocol.h"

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
  PetscReal dead; /* the part of the rows that are zero */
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
  sizes->size    = PetscSqrtReal(3 * sums[SQUARES] / N);
  sizes->typical = sums[SAMPLES] > 0 ? PetscPowReal(2, 1 + sums[EXPONENTS] / sums[SAMPLES]) : sizes->size;
  sizes->trace   = 3 * sums[PRODUCTS] / N;
  sizes->dead    = 1 - sums[NONZEROS] / N;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Examine(Prox prox, ProxModel *model, ProxMetric *metric, PetscBool settled)
{
  Vec       noise = prox->snes->work[0], product = prox->snes->work[1];
  Sizes     sizes = {0}, of_metric = {.typical = 1};
  PetscBool entries;

  PetscFunctionBegin;
  PetscCall(ProxVecSetNoise(noise));
  PetscCall(ProxMatHasEntries(model->P, &entries));
  for (int k = entries && model->P != model->J ? 0 : 1; k < 2 && model->finite; k++) {
    PetscCall(MatMult(k ? model->J : model->P, noise, product));
    PetscCall(Measure(noise, product, &sizes));
    model->finite = sizes.size < PETSC_INFINITY ? PETSC_TRUE : PETSC_FALSE;
  }
  if (!model->finite) PetscFunctionReturn(PETSC_SUCCESS);
  if (!settled) PetscCall(ProxMetricBuildDiagonal(prox, metric, model->J, model->P));
  if (metric->mat) {
    PetscCall(ProxMetricMult(metric, noise, product));
    PetscCall(Measure(noise, product, &of_metric));
  }
  model->size    = sizes.size;
  model->trace   = sizes.trace;
  model->dead    = sizes.dead;
  model->typical = sizes.typical / of_metric.typical;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Jacobian that the host never wants recomputed may have no callback, and is spared unless it is unusable. */
static PetscErrorCode Compute(Prox prox, ProxModel *model, ProxMetric *metric, ProxModelRequest request)
{
  SNES            snes  = prox->snes;
  const PetscInt  lag   = snes->lagjacobian;
  const PetscBool force = lag != -2 && (model->shaken || (request.refresh && lag > 0)) ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  if (force) snes->lagjacobian = 1;
  PetscCall(ProxJacobian(prox, &model->J, &model->P, &model->finite));
  if (force) snes->lagjacobian = lag;
  if (request.refresh) PetscCall(KSPSetReusePreconditioner(snes->ksp, PETSC_FALSE));
  PetscCall(Examine(prox, model, metric, request.settled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Each unknown moves by a part of the amplitude: against its residual, or else all to the given side. The parts are
  the multiples of the golden ratio, modulo 1, so that neighbours never move alike.
*/
static PetscErrorCode Displace(Prox prox, PetscReal amplitude, int side, Vec point)
{
  SNES               snes = prox->snes;
  PetscInt           first, end;
  const PetscScalar *f;
  PetscScalar       *x;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(point, &first, &end));
  PetscCall(VecCopy(snes->vec_sol, point));
  PetscCall(VecGetArrayRead(snes->vec_func, &f));
  PetscCall(VecGetArray(point, &x));
  for (PetscInt i = 0; i < end - first; i++)
    x[i] += amplitude * PetscFmodReal(PETSC_PHI * (first + i + 1), 1) * (side ? side : f[i] > 0 ? -1 : 1);
  PetscCall(VecRestoreArray(point, &x));
  PetscCall(VecRestoreArrayRead(snes->vec_func, &f));
  PetscCall(ProxClip(prox, point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Finds a point at which F differs by a tenth of the residual. That distance needs no units, and vanishes at a root.
  The amplitude follows a secant in logarithms, since F is like a power where its Jacobian fails.
*/
static PetscErrorCode Calibrate(Prox prox, ProxModel *model, int side, PetscBool *found)
{
  SNES      snes   = prox->snes;
  Vec       change = snes->work[0];
  PetscReal amplitude, last_amplitude = 0, last_miss = 0, norm;
  PetscInt  N;

  PetscFunctionBegin;
  PetscCall(VecGetSize(change, &N));
  amplitude = snes->xnorm > 0 ? 1e-2 * snes->xnorm / PetscSqrtReal(N) : 1e-2;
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
    PetscCall(VecNorm(change, NORM_2, &norm));
    miss = PetscLogReal(PetscMax(norm / (0.1 * snes->norm), PETSC_MACHINE_EPSILON));
    if (PetscAbsReal(miss) < 0.2) break;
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
  model->shaken = model->shaken ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxModelBegin(Prox prox, ProxModel *model, ProxMetric *metric, ProxModelRequest request)
{
  static const int sides[] = {0, 1, -1};
  SNES             snes    = prox->snes;
  PetscBool        found   = PETSC_FALSE, flat;
  PetscReal        norm;

  PetscFunctionBegin;
  model->shaken = PETSC_FALSE;
  PetscCall(Compute(prox, model, metric, request));
  /* From a flat start, Newton's method would wake one layer of unknowns a step. */
  flat = model->dead == 1 || (model->dead > 0.1 && !snes->iter) ? PETSC_TRUE : PETSC_FALSE;
  if (model->finite && (!flat || request.settled || request.refresh || snes->lagjacobian != 1))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (!model->point) PetscCall(VecDuplicate(snes->vec_sol, &model->point));
  if (!model->value) PetscCall(VecDuplicate(snes->vec_func, &model->value));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(sides); k++) {
    PetscCall(Calibrate(prox, model, sides[k], &found));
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
  if (!model->shaken) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Exchange(prox->snes, model));
  model->shaken = PETSC_TRUE;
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
