/* Which bounds and constraints hold at the solution, and which of them do so weakly. */
#include "analysis/sensitivity/linearization.h"

/* A slack or a multiplier counts as zero within this multiple of the largest residual, or of rounding. */
static const PetscReal MARGIN = 100;

/* The resolvent has a kink nearby where a product with its derivative changes by more than this. */
static const PetscReal KINK = 1e-2;

/* The distances to the bounds, and the multiplier, in balanced units. */
typedef struct {
  PetscReal below, above, dual;
} Entry;

static Entry EntryOf(const ProxLinearization *lin, PetscInt i)
{
  const PetscReal unit = i < lin->n ? 1 / lin->scale[i] : lin->scale[i];

  return (Entry){(lin->value[i] - lin->lower[i]) * unit, (lin->upper[i] - lin->value[i]) * unit, lin->dual[i] / unit};
}

/* An equality holds on the side that its multiplier pushes against. */
static signed char SideOf(Entry entry, PetscBool equality)
{
  if (equality) return entry.dual > 0 ? 1 : -1;
  return entry.dual > entry.above ? 1 : -entry.dual > entry.below ? -1 : 0;
}

/* Sets gamma, which takes y to the units of C, and leaves C + gamma y in the point. */
static PetscErrorCode MeasureOperator(ProxLinearization *lin, Vec point, PetscReal *residual, PetscReal *unit)
{
  Vec         value = lin->work[PROX_PAIR_IN].y, image = lin->work[PROX_PAIR_OUT].y;
  PetscScalar sum;
  PetscInt    M;

  PetscFunctionBegin;
  PetscCall(ProxLoad(lin->scale + lin->n, value));
  PetscCall(VecSum(value, &sum));
  PetscCall(VecGetSize(value, &M));
  *unit      = M ? sum / M : 1;
  lin->gamma = 1 / PetscSqr(*unit);
  PetscCall(ProxLoad(lin->value + lin->n, value));
  PetscCall(VecWAXPY(point, lin->gamma, lin->problem.given->y, value));
  PetscCall(ProxOperatorResolvent(lin->problem.given->T, lin->gamma, point, image));
  PetscCall(VecAXPY(image, -1, value));
  PetscCall(VecNorm(image, NORM_INFINITY, residual));
  *residual *= *unit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's rows in which the derivative differs between two points at this distance on either side. */
static PetscErrorCode CountKinks(ProxLinearization *lin, Vec point, PetscReal distance, PetscInt *kinks)
{
  Vec                noise = lin->work[PROX_PAIR_IN].y, near = lin->work[PROX_PAIR_SCRATCH].y;
  const Vec          products[] = {lin->work[PROX_PAIR_OUT].y, lin->work[PROX_PAIR_ACTIVE].y};
  const PetscScalar *change;
  Mat                D;

  PetscFunctionBegin;
  PetscCall(ProxVecSetNoise(noise));
  for (int k = 0; k < 2; k++) {
    PetscCall(VecWAXPY(near, k ? distance : -distance, noise, point));
    PetscCall(ProxOperatorCreateDerivative(lin->problem.given->T, lin->gamma, near, &D));
    PetscCall(MatMult(D, noise, products[k]));
    PetscCall(MatDestroy(&D));
  }
  PetscCall(VecAXPY(products[0], -1, products[1]));
  PetscCall(VecPointwiseDivide(products[0], products[0], noise));
  PetscCall(VecGetArrayRead(products[0], &change));
  for (PetscInt i = 0; i < lin->m; i++) *kinks += PetscAbsScalar(change[i]) > KINK;
  PetscCall(VecRestoreArrayRead(products[0], &change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLinearizationClassify(ProxLinearization *lin)
{
  const PetscBool box      = (PetscBool)(!lin->constrained || lin->problem.box);
  const PetscInt  boxed    = lin->n + (box ? lin->m : 0);
  Vec             point    = lin->work[PROX_PAIR_DATA].y;
  PetscReal       residual = 0, unit = 1, zero;
  PetscInt        counts[2] = {0};

  PetscFunctionBegin;
  if (!box) PetscCall(MeasureOperator(lin, point, &residual, &unit));
  for (PetscInt i = 0; i < boxed; i++) {
    const Entry entry = EntryOf(lin, i);

    residual = PetscMax(residual, PetscAbsReal(PetscClipInterval(entry.dual, -entry.below, entry.above)));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &residual, 1, MPIU_REAL, MPIU_MAX, lin->comm));
  zero = MARGIN * PetscMax(residual, PETSC_MACHINE_EPSILON * lin->size);
  for (PetscInt i = 0; i < boxed; i++) {
    const Entry     entry    = EntryOf(lin, i);
    const PetscBool equality = (PetscBool)(lin->lower[i] == lin->upper[i]);

    lin->side[i] = SideOf(entry, equality);
    lin->unit[i] = (i < lin->n) == (lin->side[i] == 0) ? lin->scale[i] : 0;
    counts[0] += lin->side[i] != 0;
    counts[1] += !equality && PetscMin(entry.below, entry.above) <= zero && PetscAbsReal(entry.dual) <= zero;
  }
  for (PetscInt i = boxed; i < lin->n + lin->m; i++) lin->unit[i] = lin->scale[i];
  if (!box) PetscCall(ProxOperatorCreateDerivative(lin->problem.given->T, lin->gamma, point, &lin->D));
  if (!box) PetscCall(CountKinks(lin, point, zero > 0 ? zero / unit : PETSC_MACHINE_EPSILON, &counts[1]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, 2, MPIU_INT, MPI_SUM, lin->comm));
  lin->report.active = counts[0];
  lin->report.weak   = counts[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}
