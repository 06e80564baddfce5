#include "core/state/kept.h"
#include "linear/ksp/defaults.h"
#include "support/objects.h"
#include "support/rows.h"

#include <petsc/private/pcimpl.h>

PetscErrorCode ProxKeepMatrix(ProxKept *kept, Mat pmat)
{
  PetscBool entries;

  PetscFunctionBegin;
  PetscCall(ProxMatHasEntries(pmat, &entries));
  PetscCall(ProxAssign(&kept->pmat, entries ? pmat : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix is about to be freed, and other packages, or MUMPS's own refinement, read it in each solve. */
static PetscErrorCode StandsAlone(PC pc, PetscBool *alone)
{
  MatSolverType package;
  PetscBool     in_place, refines, analyses;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, alone, PCLU, PCCHOLESKY, ""));
  if (!pc->setupcalled || ProxPCValueState(pc) < 0) *alone = PETSC_FALSE;
  if (!*alone) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCFactorGetMatSolverType(pc, &package));
  PetscCall(PCFactorGetUseInPlace(pc, &in_place));
  PetscCall(ProxOptionGiven(pc, "-mat_mumps_icntl_10", &refines));
  PetscCall(ProxOptionGiven(pc, "-mat_mumps_icntl_11", &analyses));
  *alone = (PetscBool)(package && !in_place && !refines && !analyses &&
                       (strcmp(package, MATSOLVERPETSC) == 0 || strcmp(package, MATSOLVERMUMPS) == 0 ||
                        strcmp(package, "proxldl") == 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKeepFactor(ProxKept *kept, PC pc, const PetscReal scale[])
{
  PetscBool alone = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&kept->factor));
  PetscCall(VecDestroy(&kept->scale));
  PetscCall(StandsAlone(pc, &alone));
  if (!alone) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCFactorGetMatrix(pc, &kept->factor));
  PetscCall(PetscObjectReference((PetscObject)kept->factor));
  PetscCall(MatCreateVecs(pc->pmat, &kept->scale, NULL));
  PetscCall(ProxLoad(scale, kept->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKeptReset(ProxKept *kept)
{
  PetscFunctionBegin;
  PetscCall(PetscContainerDestroy(&kept->linearization));
  PetscCall(MatDestroy(&kept->pmat));
  PetscCall(MatDestroy(&kept->factor));
  PetscCall(VecDestroy(&kept->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}
