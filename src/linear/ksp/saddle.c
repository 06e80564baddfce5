#include "linear/ksp/saddle.h"

#include <petsc/private/matimpl.h>
#include <petsc/private/pcimpl.h>

static PetscErrorCode Seeks(PC pc, PetscBool *seeks)
{
  IS first = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFIELDSPLIT, seeks));
  if (*seeks) PetscCall(PCFieldSplitGetDetectSaddlePoint(pc, seeks));
  if (*seeks) PetscCall(PCFieldSplitGetIS(pc, "0", &first));
  if (first || pc->setupcalled) *seeks = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Destroys the sets. */
static PetscErrorCode Split(PC pc, IS parts[2])
{
  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) {
    PetscCall(PCFieldSplitSetIS(pc, k ? "1" : "0", parts[k]));
    PetscCall(ISDestroy(&parts[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPCSplitByZeros(PC pc, Mat P)
{
  PetscBool seeks;
  IS        parts[2];

  PetscFunctionBegin;
  PetscCall(Seeks(pc, &seeks));
  if (!seeks) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatFindZeroDiagonals(P, &parts[1]));
  PetscCall(ISComplement(parts[1], P->rmap->rstart, P->rmap->rend, &parts[0]));
  PetscCall(Split(pc, parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPCSplitKKT(PC pc, Mat P, PetscInt n, PetscInt m)
{
  PetscBool seeks;
  IS        parts[2];

  PetscFunctionBegin;
  PetscCall(Seeks(pc, &seeks));
  if (!seeks) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ISCreateStride(PetscObjectComm((PetscObject)P), n, P->rmap->rstart, 1, &parts[0]));
  PetscCall(ISCreateStride(PetscObjectComm((PetscObject)P), m, P->rmap->rstart + n, 1, &parts[1]));
  PetscCall(Split(pc, parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
