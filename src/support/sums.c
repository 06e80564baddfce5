#include "support/sums.h"

#include <petsc/private/vecimpl.h>

PetscErrorCode ProxSumsAdd(ProxSums *sums, MPI_Comm comm, PetscReal part, PetscReal *sum)
{
  PetscFunctionBegin;
  PetscCheck(sums->count < PROX_MOST_SUMS, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Too many terms in one reduction");
  sums->comm                  = comm;
  sums->part[sums->count]     = part;
  sums->root[sums->count]     = PETSC_FALSE;
  sums->result[sums->count++] = sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSumsAddSquares(ProxSums *sums, MPI_Comm comm, PetscReal part, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(ProxSumsAdd(sums, comm, part, norm));
  sums->root[sums->count - 1] = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A VECNEST's local product is the global one. */
PetscErrorCode ProxSumsDot(ProxSums *sums, Vec x, Vec y, PetscReal *dot)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)x);
  PetscScalar part = 0;
  PetscMPIInt rank;
  PetscBool   nest;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscObjectTypeCompare((PetscObject)x, VECNEST, &nest));
  PetscUseTypeMethod(x, dot_local, y, &part);
  PetscCall(ProxSumsAdd(sums, comm, nest && rank ? 0 : part, dot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddSquaresByArrays(ProxSums *sums, Vec Scale, PetscBool inverse, Vec V, PetscReal *squares)
{
  const PetscScalar *scale, *v;
  PetscReal          sum = 0;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(V, &n));
  PetscCall(VecGetArrayRead(Scale, &scale));
  PetscCall(VecGetArrayRead(V, &v));
  for (PetscInt i = 0; i < n; i++) sum += PetscSqr(inverse ? v[i] / scale[i] : v[i] * scale[i]);
  PetscCall(VecRestoreArrayRead(V, &v));
  PetscCall(VecRestoreArrayRead(Scale, &scale));
  PetscCall(ProxSumsAdd(sums, PetscObjectComm((PetscObject)V), sum, squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddNorm(ProxSums *sums, Vec scale, PetscBool inverse, Vec v, Vec work, PetscReal *norm)
{
  PetscFunctionBegin;
  if (!scale) PetscCall(ProxSumsDot(sums, v, v, norm));
  else if (!work) PetscCall(AddSquaresByArrays(sums, scale, inverse, v, norm));
  else {
    PetscCall(inverse ? VecPointwiseDivide(work, v, scale) : VecPointwiseMult(work, v, scale));
    PetscCall(ProxSumsDot(sums, work, work, norm));
  }
  sums->root[sums->count - 1] = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSumsValueNorm(ProxSums *sums, Vec scale, Vec v, Vec work, PetscReal *norm)
{
  return AddNorm(sums, scale, PETSC_FALSE, v, work, norm);
}

PetscErrorCode ProxSumsStepNorm(ProxSums *sums, Vec scale, Vec v, Vec work, PetscReal *norm)
{
  return AddNorm(sums, scale, PETSC_TRUE, v, work, norm);
}

PetscErrorCode ProxSumsEnd(ProxSums *sums)
{
  PetscFunctionBegin;
  if (sums->count) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums->part, sums->count, MPIU_REAL, MPIU_SUM, sums->comm));
  for (int k = 0; k < sums->count; k++) {
    const PetscReal sum = sums->part[k];

    *sums->result[k] = !sums->root[k] ? sum : PetscIsInfOrNanReal(sum) ? PETSC_INFINITY : PetscSqrtReal(sum);
  }
  sums->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
