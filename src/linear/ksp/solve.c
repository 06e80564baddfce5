#include "linear/ksp/solve.h"
#include "linear/ksp/defaults.h"
#include "linear/ksp/mumps.h"
#include "support/objects.h"

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

static const PetscReal STOCK_ZERO_PIVOT = 100 * PETSC_MACHINE_EPSILON;

static const char ICC_KEY[] = "proxsnes_icc_levels";

/* PETSc has no parallel ICC, so each rank factors its own block. */
static PetscErrorCode DistributeICC(KSP ksp, PC pc)
{
  PetscMPIInt size;
  PetscBool   icc, blocks, chosen;
  PetscInt    count;
  KSP        *inner;
  PC          block;
  PetscInt   *levels; /* if there are any, block Jacobi stands in for ICC */

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &size));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCICC, &icc));
  if (icc && size > 1) {
    PetscCall(ProxObjectState((PetscObject)ksp, ICC_KEY, sizeof(*levels), NULL, (void **)&levels, NULL));
    PetscCall(PCFactorGetLevels(pc, levels));
    PetscCall(PCSetType(pc, PCBJACOBI));
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCBJACOBI, &blocks));
  PetscCall(ProxObjectFindState((PetscObject)ksp, ICC_KEY, (void **)&levels));
  if (levels && !blocks) PetscCall(PetscObjectCompose((PetscObject)ksp, ICC_KEY, NULL));
  if (!levels || !blocks || pc->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPSetUp(ksp));
  PetscCall(ProxOptionGiven(pc, "-sub_pc_type", &chosen));
  PetscCall(PCBJacobiGetSubKSP(pc, &count, NULL, &inner));
  for (PetscInt k = 0; k < count && !chosen; k++) {
    PetscCall(KSPGetPC(inner[k], &block));
    PetscCall(PCSetType(block, PCICC));
    PetscCall(PCFactorSetLevels(block, *levels));
    PetscCall(PCSetFromOptions(block));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's threshold for a zero pivot is absolute, and so depends on the units of F. One that triggers the application's
   own remedy stays. */
static PetscErrorCode ReplaceZeroPivot(PC pc, PetscReal from, PetscReal to)
{
  PetscBool          factors;
  PetscReal          pivot;
  MatFactorShiftType remedy = MAT_SHIFT_NONE;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCLU, PCCHOLESKY, PCILU, ""));
  if (factors) PetscCall(PCFactorGetShiftType(pc, &remedy));
  if (!factors || remedy != MAT_SHIFT_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCFactorGetZeroPivot(pc, &pivot));
  if (pivot == from) PetscCall(PCFactorSetZeroPivot(pc, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(KSP ksp, const ProxLagRequest *request, PetscBool make_room, Vec b, Vec x,
                            ProxLagResult *result)
{
  PetscFunctionBegin;
  PetscCall(ProxLagSolve(ksp, request, b, x, result));
  while (make_room) {
    PetscCall(ProxMumpsMakeRoom(ksp->pc, &make_room));
    if (!make_room) break;
    PetscCall(ProxKSPOutdate(ksp));
    PetscCall(VecZeroEntries(x));
    PetscCall(ProxLagSolve(ksp, &(ProxLagRequest){.allowed = request->allowed}, b, x, result));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKSPSolve(KSP ksp, const ProxLagRequest *request, PetscBool make_room, Vec b, Vec x,
                            ProxLagResult *result)
{
  const PetscReal tiny  = 1 / PetscSqrtReal(PETSC_MAX_REAL);
  ProxLagRequest  asked = *request;
  PetscBool       overruled;
  PC              pc;
  PetscErrorCode  code;

  PetscFunctionBegin;
  *result = (ProxLagResult){0};
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(DistributeICC(ksp, pc));
  overruled = (PetscBool)(pc->reusepreconditioner && ProxPCIsOverdue(pc));
  if (overruled) asked.allowed = PETSC_FALSE;
  if (overruled) PetscCall(ProxPCSetReuse(pc, PETSC_FALSE));
  PetscCall(ReplaceZeroPivot(pc, STOCK_ZERO_PIVOT, tiny));
  code = Solve(ksp, &asked, make_room, b, x, result);
  PetscCall(ReplaceZeroPivot(pc, tiny, STOCK_ZERO_PIVOT));
  if (overruled) PetscCall(PCSetReusePreconditioner(pc, PETSC_TRUE));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
