#include "linear/ksp/transposes.h"

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcmgimpl.h>

static PetscErrorCode Examine(PC pc, PetscBool *transposes);

static PetscErrorCode ExamineKSP(KSP ksp, PetscBool *transposes)
{
  PetscFunctionBegin;
  if (ksp && ksp->pc && *transposes) PetscCall(Examine(ksp->pc, transposes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExamineParts(PC pc, PetscBool *transposes)
{
  const PC_MG *mg = pc->data;
  PetscBool    multigrid, blocks, schwarz, redundant;
  PetscInt     count = 0;
  KSP         *block = NULL, inner;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &multigrid, PCMG, PCGAMG, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCBJACOBI, &blocks));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCASM, &schwarz));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCREDUNDANT, &redundant));
  *transposes = (PetscBool)(pc->setupcalled && (multigrid || blocks || schwarz || redundant));
  if (!*transposes) PetscFunctionReturn(PETSC_SUCCESS);
  if (redundant) PetscCall(PCRedundantGetKSP(pc, &inner));
  if (redundant) PetscCall(ExamineKSP(inner, transposes));
  if (blocks) PetscCall(PCBJacobiGetSubKSP(pc, &count, NULL, &block));
  if (schwarz) PetscCall(PCASMGetSubKSP(pc, &count, NULL, &block));
  for (PetscInt k = 0; k < count; k++) PetscCall(ExamineKSP(block[k], transposes));
  for (PetscInt k = 0; multigrid && k < mg->levels[0]->levels; k++) {
    PetscCall(ExamineKSP(mg->levels[k]->smoothd, transposes));
    PetscCall(ExamineKSP(mg->levels[k]->smoothu, transposes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Examine(PC pc, PetscBool *transposes)
{
  PetscBool plain, factors, in_place = PETSC_FALSE;
  Mat       factor;

  PetscFunctionBegin;
  PetscCall(PCApplyTransposeExists(pc, transposes));
  if (!*transposes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &plain, PCNONE, PCJACOBI, PCCHOLESKY, PCICC, PCSVD, PCHYPRE,
                                      PCSHELL, "python", ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCLU, PCILU, ""));
  if (!factors) PetscFunctionReturn(plain ? PETSC_SUCCESS : ExamineParts(pc, transposes));
  PetscCall(PCFactorGetUseInPlace(pc, &in_place));
  if (in_place || !pc->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCFactorGetMatrix(pc, &factor));
  PetscCall(MatHasOperation(factor, MATOP_SOLVE_TRANSPOSE, transposes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPCTransposes(PC pc, PetscBool *transposes)
{
  PetscBool lacks;

  PetscFunctionBegin;
  PetscCall(Examine(pc, transposes));
  lacks = (PetscBool) !*transposes;
  PetscCall(ProxAnyRank(PetscObjectComm((PetscObject)pc), &lacks));
  *transposes = (PetscBool)!lacks;
  PetscFunctionReturn(PETSC_SUCCESS);
}
