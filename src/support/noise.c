#include "support/noise.h"

PetscErrorCode ProxVecSetNoise(Vec x)
{
  PetscInt     first, end;
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayWrite(x, &values));
  for (PetscInt i = first; i < end; i++) values[i - first] = ProxNoise(i);
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Logarithms are slow, so one is taken only when the running product nears the end of the range. */
PetscErrorCode ProxMatTypicalSize(Mat mat, Vec noise, Vec product, PetscReal *size)
{
  const PetscReal    large = 1e100;
  const PetscScalar *values;
  PetscReal          sums[2] = {0}, running = 1; /* of the logarithms, and their count */
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(ProxVecSetNoise(noise));
  PetscCall(MatMult(mat, noise, product));
  PetscCall(VecGetLocalSize(product, &n));
  PetscCall(VecGetArrayRead(product, &values));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal entry = PetscAbsScalar(values[i]), next = running * entry;

    if (entry == 0) continue;
    sums[1]++;
    if (next < large && next > 1 / large) running = next;
    else {
      sums[0] += PetscLogReal(running) + PetscLogReal(entry);
      running = 1;
    }
  }
  PetscCall(VecRestoreArrayRead(product, &values));
  sums[0] += PetscLogReal(running);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)product)));
  *size = sums[1] > 0 ? PetscExpReal(sums[0] / sums[1]) : 0;
  if (!(*size < PETSC_INFINITY)) *size = PETSC_INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}
