/* One sweep of the accelerated iteration, and all that the test and the mixing need to know of it, in one reduction. */
#include "solvers/vmnpm/vmnpm.h"

/* Inner products of v = F(y), f = F(z), d and A d. */
enum { V_V, D_D, D_AD, V_D, F_D, UPPER, NOT_FINITE, SUMS };

/* d = -c (cJ + A)^-1 F(z) and y = z + d. Entries that are not finite are counted, and kept from the application. */
static PetscErrorCode Sweep(VMNPM *vm, PetscScalar *not_finite)
{
  SNES               snes  = vm->prox->snes;
  VMNPMPoint        *point = &vm->point;
  const PetscScalar *z, factor = -vm->c;
  PetscScalar       *d, *y;
  PetscInt           n, count = 0;
  PetscBool          changed;

  PetscFunctionBegin;
  PetscCall(ProxTriangularSweep(&vm->metric.triangular, snes->vec_func, point->trial.d));
  PetscCall(VecGetLocalSize(point->y, &n));
  PetscCall(VecGetArrayRead(snes->vec_sol, &z));
  PetscCall(VecGetArray(point->trial.d, &d));
  PetscCall(VecGetArrayWrite(point->y, &y));
  for (PetscInt i = 0; i < n; i++) {
    const PetscBool finite = PetscAbsScalar(factor * d[i]) < PETSC_INFINITY;

    count += !finite;
    d[i] = finite ? factor * d[i] : 0;
    y[i] = z[i] + d[i];
  }
  PetscCall(VecRestoreArrayWrite(point->y, &y));
  PetscCall(VecRestoreArray(point->trial.d, &d));
  PetscCall(VecRestoreArrayRead(snes->vec_sol, &z));
  *not_finite = count;
  PetscCall(ProxPreCheck(vm->prox, point->trial.d, &changed));
  if (changed) PetscCall(VecWAXPY(point->y, 1, point->trial.d, snes->vec_sol));
  PetscCall(ProxPostCheck(vm->prox, point->trial.d, point->y, &changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's part of what the test needs. With e = c F(y) + A d, UPPER bounds e' A^-1 e, which is |delta|^2. */
static PetscErrorCode SumForTest(VMNPM *vm, PetscScalar sums[])
{
  SNES               snes              = vm->prox->snes;
  const ProxTrial   *trial             = &vm->point.trial;
  const PetscReal    c                 = vm->c;
  Vec                given[]           = {trial->v, trial->d, snes->vec_func, trial->d, vm->metric.inverse_margin};
  const PetscScalar *arrays[5]         = {0};
  PetscScalar        total[NOT_FINITE] = {0};
  const int          count             = vm->metric.mat ? 5 : 4;
  PetscInt           n;

  PetscFunctionBegin;
  if (vm->metric.mat) PetscCall(MatMult(vm->metric.mat, trial->d, given[3] = snes->work[1]));
  PetscCall(VecGetLocalSize(trial->d, &n));
  for (int k = 0; k < count; k++) PetscCall(VecGetArrayRead(given[k], &arrays[k]));
  for (PetscInt i = 0; i < n; i++) {
    const PetscScalar v = arrays[0][i], d = arrays[1][i], Ad = arrays[3][i], e = c * v + Ad;

    total[V_V] += v * v;
    total[D_D] += d * d;
    total[D_AD] += d * Ad;
    total[V_D] += v * d;
    total[F_D] += arrays[2][i] * d;
    total[UPPER] += arrays[4] ? e * e * arrays[4][i] : e * e;
  }
  for (int k = 0; k < count; k++) PetscCall(VecRestoreArrayRead(given[k], &arrays[k]));
  PetscCall(PetscArraycpy(sums, total, NOT_FINITE));
  PetscCall(PetscLogFlops(15.0 * n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static ProxAndersonPair Pair(const VMNPM *vm)
{
  return (ProxAndersonPair){vm->point.y, vm->point.trial.v, vm->accepted.y, vm->accepted.trial.v,
                            ProxTriangleInverseDiagonal(vm->metric.triangular.triangle)};
}

PetscErrorCode VMNPMSweep(VMNPM *vm, PetscBool mixes)
{
  const ProxAndersonPair pair  = Pair(vm);
  VMNPMPoint            *point = &vm->point;
  ProxTrial             *trial = &point->trial;
  PetscScalar            sums[SUMS + PROX_ANDERSON_SUMS];
  PetscInt               count = 0;

  PetscFunctionBegin;
  PetscCall(Sweep(vm, &sums[NOT_FINITE]));
  PetscCall(ProxEvaluateUnchecked(vm->prox, point->y, trial->v));
  PetscCall(SumForTest(vm, sums));
  if (mixes) PetscCall(ProxAndersonSum(&vm->anderson, &pair, sums + SUMS, &count));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, (PetscMPIInt)(SUMS + count), MPIU_SCALAR, MPIU_SUM,
                             PetscObjectComm((PetscObject)vm->prox->snes)));
  PetscCall(PetscArraycpy(vm->sums, sums + SUMS, count));
  point->length = sums[NOT_FINITE] > 0 ? PETSC_INFINITY : PetscSqrtReal(sums[D_D]);
  point->share  = sums[D_D] / PetscAbsScalar(vm->c * sums[F_D]);
  point->vnorm  = sums[V_V] < PETSC_INFINITY && sums[NOT_FINITE] == 0 ? PetscSqrtReal(sums[V_V]) : PETSC_INFINITY;
  trial->c      = vm->c;
  trial->step2  = sums[D_AD];
  trial->gap    = -vm->c * sums[V_D];
  trial->error2 = point->vnorm < PETSC_INFINITY && sums[UPPER] < PETSC_INFINITY ? sums[UPPER] : PETSC_INFINITY;
  trial->value2 = trial->error2 + 2 * trial->gap - trial->step2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VMNPMMix(VMNPM *vm)
{
  const ProxAndersonPair pair = Pair(vm);
  const VMNPMPoint       old  = vm->accepted;
  SNES                   snes = vm->prox->snes;

  PetscFunctionBegin;
  PetscCall(ProxAndersonMix(&vm->anderson, &pair, vm->sums, snes->vec_sol, snes->vec_func));
  vm->accepted = vm->point;
  vm->point    = old;
  PetscFunctionReturn(PETSC_SUCCESS);
}
