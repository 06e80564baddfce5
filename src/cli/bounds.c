#include "cli/bounds.h"
#include "cli/errors.h"
#include "cli/load.h"

/* What reads as a number is one. A file with such a name needs a folder: ./1 */
static PetscErrorCode LoadSide(const char given[], PetscReal open, Vec z, Vec *side)
{
  char        *end;
  const double number = strtod(given, &end);

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(z, side));
  if (*end) PetscCall(LoadAnyValues(given, *side));
  else {
    PetscScalar *values;
    PetscInt     count;

    /* VecSet() would refuse a NaN in its own words. */
    PetscCall(VecGetLocalSize(z, &count));
    PetscCall(VecGetArrayWrite(*side, &values));
    for (PetscInt i = 0; i < count; i++) values[i] = given[0] ? number : open;
    PetscCall(VecRestoreArrayWrite(*side, &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(const Settings *settings, Bounds *bounds)
{
  Fault        fault = {0};
  PetscInt     first, end;
  PetscScalar *l, *u;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(bounds->lower, &first, &end));
  PetscCall(VecGetArray(bounds->lower, &l));
  PetscCall(VecGetArray(bounds->upper, &u));
  for (PetscInt i = 0; i < end - first && !Faulted(&fault); i++) {
    if (!(l[i] <= u[i] && l[i] < PETSC_INFINITY && u[i] > PETSC_NINFINITY))
      (void)FaultAt(&fault, NULL, 0,
                    "no number lies between the bounds %.15g and %.15g at index %" PetscInt_FMT
                    " (-lower %s, -upper %s)",
                    (double)l[i], (double)u[i], first + i + 1, settings->lower[0] ? settings->lower : "-inf",
                    settings->upper[0] ? settings->upper : "inf");
    l[i] = PetscMax(l[i], PETSC_NINFINITY);
    u[i] = PetscMin(u[i], PETSC_INFINITY);
  }
  PetscCall(VecRestoreArray(bounds->upper, &u));
  PetscCall(VecRestoreArray(bounds->lower, &l));
  PetscCall(RaiseFault(PetscObjectComm((PetscObject)bounds->lower), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoundsLoad(const Settings *settings, Vec z, Bounds *bounds)
{
  PetscFunctionBeginUser;
  *bounds = (Bounds){0};
  if (!HasBounds(settings)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LoadSide(settings->lower, -INFINITY, z, &bounds->lower));
  PetscCall(LoadSide(settings->upper, INFINITY, z, &bounds->upper));
  PetscCall(Check(settings, bounds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoundsDestroy(Bounds *bounds)
{
  PetscFunctionBeginUser;
  PetscCall(VecDestroy(&bounds->lower));
  PetscCall(VecDestroy(&bounds->upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoundsClip(const Bounds *bounds, Vec z)
{
  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMax(z, z, bounds->lower));
  PetscCall(VecPointwiseMin(z, bounds->upper, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoundsMeasure(const Bounds *bounds, Vec z, Vec F, BoundsResidual *residual)
{
  const Vec          vectors[] = {z, bounds->lower, bounds->upper};
  const PetscScalar *a[3];
  PetscScalar       *f;
  PetscInt           count;
  PetscReal          sums[3] = {0};

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(z, &count));
  for (int k = 0; k < 3; k++) PetscCall(VecGetArrayRead(vectors[k], &a[k]));
  PetscCall(VecGetArray(F, &f));
  for (PetscInt i = 0; i < count; i++) {
    /* Clipping F loses no digits of it, as z - F would. A NaN stays one. */
    const PetscReal most = a[0][i] - a[1][i], least = a[0][i] - a[2][i];
    const PetscReal natural = f[i] > most ? most : f[i] < least ? least : f[i];

    sums[0] += PetscSqr(natural);
    if (natural != f[i]) sums[1] += PetscSqr(natural);
    if (natural != 0) sums[2] += PetscSqr(f[i]);
    f[i] -= natural;
  }
  PetscCall(VecRestoreArray(F, &f));
  for (int k = 0; k < 3; k++) PetscCall(VecRestoreArrayRead(vectors[k], &a[k]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 3, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)z)));
  *residual = (BoundsResidual){PetscSqrtReal(sums[0]), PetscSqrtReal(sums[1]), PetscSqrtReal(sums[2])};
  PetscFunctionReturn(PETSC_SUCCESS);
}
