/*
  PCSWEEP: x = L^-1 b, where L is the lower triangle of the preconditioning matrix, diagonal included.

  This is one forward Gauss-Seidel sweep from zero in the global numbering. Unlike PCSOR it does not depend on the
  number of ranks, and it solves a lower triangular system exactly.
*/
#include "sweep/triangle.h"

#include <petsc/private/pcimpl.h>

typedef struct {
  ProxTriangle triangle;
  Mat          dense; /* the matrix that the triangle reads in place */
} PC_Sweep;

static PetscErrorCode PCSetUp_Sweep(PC pc)
{
  PC_Sweep *sweep = pc->data;
  MPI_Comm  comm  = PetscObjectComm((PetscObject)pc);
  ProxRows  rows;
  PetscBool entries, singular;

  PetscFunctionBegin;
  PetscCall(ProxMatHasEntries(pc->pmat, &entries));
  PetscCheck(entries, comm, PETSC_ERR_SUP,
             "-pc_type sweep needs the entries of a matrix, which type %s does not have; give an assembled "
             "preconditioning matrix",
             ((PetscObject)pc->pmat)->type_name);
  PetscCall(ProxRowsGet(pc->pmat, &rows));
  PetscCall(ProxTriangleBegin(&sweep->triangle, 1, &rows, 0));
  for (PetscInt from = 0; from < rows.n; from += PROX_ROW_BLOCK)
    PetscCall(ProxTriangleFill(sweep->triangle, &rows, NULL, from, PetscMin(from + PROX_ROW_BLOCK, rows.n)));
  PetscCall(ProxTriangleEnd(sweep->triangle, PETSC_TRUE, &singular));
  PetscCall(MatDestroy(&sweep->dense));
  if (!rows.own.owner) {
    PetscCall(PetscObjectReference((PetscObject)pc->pmat));
    sweep->dense = pc->pmat;
  }
  PetscCall(ProxRowsRestore(&rows));
  PetscCheck(!singular || !pc->erroriffailure, comm, PETSC_ERR_MAT_LU_ZRPVT,
             "-pc_type sweep found a zero on the diagonal");
  pc->failedreason = singular ? PC_FACTOR_NUMERIC_ZEROPIVOT : PC_NOERROR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Sweep(PC pc, Vec b, Vec x)
{
  PetscFunctionBegin;
  /* Not every KSP looks at the reason. */
  if (pc->failedreason) PetscCall(VecSet(x, INFINITY));
  else PetscCall(ProxTriangleSolve(((PC_Sweep *)pc->data)->triangle, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_Sweep(PC pc)
{
  PC_Sweep *sweep = pc->data;

  PetscFunctionBegin;
  PetscCall(ProxTriangleDestroy(&sweep->triangle));
  PetscCall(MatDestroy(&sweep->dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_Sweep(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_Sweep(pc));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCCreate_Sweep(PC pc)
{
  PC_Sweep *sweep;

  PetscFunctionBegin;
  PetscCall(PetscNew(&sweep));
  pc->data         = sweep;
  pc->ops->setup   = PCSetUp_Sweep;
  pc->ops->apply   = PCApply_Sweep;
  pc->ops->reset   = PCReset_Sweep;
  pc->ops->destroy = PCDestroy_Sweep;
  PetscFunctionReturn(PETSC_SUCCESS);
}
