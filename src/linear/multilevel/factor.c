#include "linear/multilevel/factor.h"
#include "linear/multilevel/import.h"

/* A pivot below this is a null vector's, and is replaced by 1. That pins one unknown, and gives a generalized inverse.
 */
static const PetscReal ZERO_PIVOT = 1e4 * PETSC_MACHINE_EPSILON;

PetscErrorCode ProxFactorDestroy(ProxFactor *factor)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&factor->mat));
  PetscCall(MatDestroy(&factor->factors));
  PetscCall(VecDestroy(&factor->scale));
  PetscCall(VecDestroy(&factor->b));
  PetscCall(VecDestroy(&factor->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(ProxFactor *factor, const ProxEdges *edges, const MatFactorInfo *info)
{
  PetscLayout layout;
  PetscInt   *identity;
  IS          rows, columns;

  PetscFunctionBegin;
  PetscCall(ProxLayoutCreate(PETSC_COMM_SELF, edges->rows, &layout));
  PetscCall(PetscMalloc1(edges->rows, &identity));
  for (PetscInt i = 0; i < edges->rows; i++) identity[i] = i;
  PetscCall(ProxExportCreate(edges, identity, layout, &factor->mat));
  PetscCall(PetscFree(identity));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscCall(MatCreateVecs(factor->mat, &factor->x, &factor->b));
  PetscCall(VecDuplicate(factor->x, &factor->scale));
  PetscCall(MatGetOrdering(factor->mat, MATORDERINGND, &rows, &columns));
  PetscCall(MatGetFactor(factor->mat, MATSOLVERPETSC, MAT_FACTOR_LU, &factor->factors));
  PetscCall(MatLUFactorSymbolic(factor->factors, factor->mat, rows, columns, info));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxFactorSetUp(ProxFactor *factor, const ProxEdges *edges)
{
  MatFactorInfo info;
  PetscScalar  *scale;

  PetscFunctionBegin;
  if (!edges->rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatFactorInfoInitialize(&info));
  info.fill        = 5;
  info.shifttype   = MAT_SHIFT_INBLOCKS;
  info.zeropivot   = ZERO_PIVOT;
  info.shiftamount = 1;
  if (!factor->mat) PetscCall(Create(factor, edges, &info));
  PetscCall(ProxExportValues(edges, factor->mat));
  PetscCall(VecGetArrayWrite(factor->scale, &scale));
  for (PetscInt i = 0; i < edges->rows; i++)
    scale[i] = edges->diagonal[i] != 0 ? 1 / PetscSqrtReal(PetscAbsScalar(edges->diagonal[i])) : 0;
  PetscCall(VecRestoreArrayWrite(factor->scale, &scale));
  PetscCall(MatDiagonalScale(factor->mat, factor->scale, factor->scale));
  PetscCall(MatLUFactorNumeric(factor->factors, factor->mat, &info));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxFactorSolve(const ProxFactor *factor, PetscBool transposed, const PetscScalar b[], PetscScalar x[])
{
  PetscFunctionBegin;
  if (!factor->mat) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecPlaceArray(factor->x, b));
  PetscCall(VecPointwiseMult(factor->b, factor->x, factor->scale));
  PetscCall(VecResetArray(factor->x));
  PetscCall(VecPlaceArray(factor->x, x));
  PetscCall((transposed ? MatSolveTranspose : MatSolve)(factor->factors, factor->b, factor->x));
  PetscCall(VecPointwiseMult(factor->x, factor->x, factor->scale));
  PetscCall(VecResetArray(factor->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
