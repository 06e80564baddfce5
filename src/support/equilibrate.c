#include "support/equilibrate.h"
#include "support/noise.h"

/* Products with noise: with fewer, some rows of a large matrix would seem far too short. */
enum { SAMPLES = 3 };

PetscErrorCode ProxEquilibrate(ProxEquilibration how, PetscReal scale[], PetscBool *finite)
{
  PetscReal *norms, worst = 1;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(how.n + 1, &norms));
  for (PetscInt pass = 0; pass < how.passes; pass++) {
    const PetscErrorCode code = how.measure(how.context, scale, norms);

    if (code) PetscCall(PetscFree(norms));
    PetscCall(code);
    worst = 1;
    for (PetscInt i = 0; i < how.n; i++) {
      const PetscReal row = scale[i] * norms[i];

      if (!isfinite(row)) worst = INFINITY;
      if (!(norms[i] > 1 / PROX_EXTREME && norms[i] < PROX_EXTREME)) continue;
      if (row > worst || row * worst < 1) worst = PetscMax(row, 1 / row);
      scale[i] = PetscSqrtReal(scale[i] / norms[i]);
    }
    if (how.within == 0) continue;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPIU_REAL, MPIU_MAX, how.comm));
    if (worst <= how.within || worst == INFINITY) break;
  }
  if (finite) *finite = (PetscBool)(worst < INFINITY);
  PetscCall(PetscFree(norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxMatRowNorms(Mat M, PetscBool transpose, const PetscReal scale[], Vec noise, Vec product,
                               PetscReal norms[])
{
  PetscInt           first, end, N, n;
  PetscScalar       *in;
  const PetscScalar *out;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(noise, &first, &end));
  PetscCall(VecGetSize(noise, &N));
  PetscCall(VecGetLocalSize(product, &n));
  PetscCall(PetscArrayzero(norms, n));
  for (PetscInt64 k = 0; k < SAMPLES; k++) {
    PetscCall(VecGetArrayWrite(noise, &in));
    for (PetscInt i = 0; i < end - first; i++) in[i] = ProxNoise(k * N + first + i) * (scale ? scale[i] : 1);
    PetscCall(VecRestoreArrayWrite(noise, &in));
    PetscCall(transpose ? MatMultTranspose(M, noise, product) : MatMult(M, noise, product));
    PetscCall(VecGetArrayRead(product, &out));
    for (PetscInt i = 0; i < n; i++) norms[i] += PetscSqr(out[i]);
    PetscCall(VecRestoreArrayRead(product, &out));
  }
  for (PetscInt i = 0; i < n; i++) norms[i] = PetscSqrtReal(norms[i] / (SAMPLES * PROX_NOISE_SQUARE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
