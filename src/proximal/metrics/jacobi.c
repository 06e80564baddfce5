/* -snes_prox_metric diagonal: the sizes of J's diagonal, or else P's, over their geometric mean. */
#include "proximal/metrics/metric.h"

static const PetscReal DIAGONAL_SPREAD = 1e12; /* the diagonal metric stays within this factor of the identity */

static inline PetscBool Usable(PetscScalar entry)
{
  return entry != 0 && !PetscIsInfOrNanScalar(entry) ? PETSC_TRUE : PETSC_FALSE;
}

static PetscErrorCode Build(Prox prox, Mat J, Mat P, Vec diagonal)
{
  MPI_Comm     comm    = PetscObjectComm((PetscObject)prox->snes);
  PetscReal    sums[2] = {0}, mean; /* of the logarithms, and their count */
  PetscBool    has;
  PetscInt     n;
  PetscScalar *a;

  PetscFunctionBegin;
  PetscCall(ProxMatHasDiagonal(J, &has));
  if (!has) PetscCall(ProxMatHasDiagonal(J = P, &has));
  PetscCheck(has, comm, PETSC_ERR_SUP,
             "-snes_prox_metric diagonal needs MatGetDiagonal() of the Jacobian or of the preconditioning matrix; "
             "provide it, or use -snes_prox_metric identity");
  PetscCall(MatGetDiagonal(J, diagonal));
  PetscCall(VecGetLocalSize(diagonal, &n));
  PetscCall(VecGetArray(diagonal, &a));
  for (PetscInt i = 0; i < n; i++) {
    if (!Usable(a[i])) continue;
    sums[0] += PetscLogReal(PetscAbsScalar(a[i]));
    sums[1] += 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, comm));
  mean = PetscExpReal(sums[0] / PetscMax(sums[1], 1));
  for (PetscInt i = 0; i < n; i++)
    a[i] = Usable(a[i]) ? PetscClipInterval(PetscAbsScalar(a[i]) / mean, 1 / DIAGONAL_SPREAD, DIAGONAL_SPREAD) : 1;
  PetscCall(VecRestoreArray(diagonal, &a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const ProxMetricType ProxMetricJacobi = {.diagonal = Build};
