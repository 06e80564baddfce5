/*
  PCSWEEP: x = L^-1 b, where L is the lower triangle of the preconditioning matrix J, diagonal included.

  This is one forward Gauss-Seidel sweep from zero in the global numbering. Unlike PCSOR it does not depend on the
  number of ranks, and it solves a lower triangular system exactly.

  With the metric, L = J + B for the B of triangular.h, without a shift. If J is monotone, I - L^-1 J = L^-1 B does not
  expand in B's norm, however far J is from diagonal dominance.
*/
#include "linear/sweep/reversed.h"
#include "linear/sweep/triangular.h"
#include "support/objects.h"

#include <petsc/private/pcimpl.h>

const char *const PCSweepDirections[] = {"forward", "backward", "symmetric", "PCSweepDirection", "PC_SWEEP_", NULL};

typedef struct {
  PCSweepDirection direction;
  PetscBool        metric;
  ProxTriangular   forward, backward;
  ProxReversed     reversed; /* for the backward sweep */
  Mat              dense;    /* the matrix that the forward triangle may read in place */
  Vec              residual; /* between the two sweeps */
} PC_Sweep;

static PetscErrorCode Build(const PC_Sweep *sweep, ProxTriangular *triangular, Mat mat, PetscBool *singular)
{
  const ProxTriangularForm form = {0, 1, PETSC_TRUE};

  PetscFunctionBegin;
  if (sweep->metric) PetscFunctionReturn(ProxTriangularBuild(triangular, mat, 1, form, singular));
  triangular->form = form;
  PetscCall(MatDestroy(&triangular->A));
  PetscCall(ProxTriangularRefill(triangular, mat, 1, singular));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_Sweep(PC pc)
{
  PC_Sweep *sweep = pc->data;
  MPI_Comm  comm  = PetscObjectComm((PetscObject)pc);
  PetscBool dense, singular[2] = {PETSC_FALSE, PETSC_FALSE};

  PetscFunctionBegin;
  PetscCall(ProxPCNeedsEntries(pc));
  PetscCall(MatDestroy(&sweep->dense));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)pc->pmat, &dense, MATSEQDENSE, MATMPIDENSE, ""));
  if (dense) PetscCall(PetscObjectReference((PetscObject)(sweep->dense = pc->pmat)));
  if (sweep->direction != PC_SWEEP_BACKWARD) PetscCall(Build(sweep, &sweep->forward, pc->pmat, &singular[0]));
  if (sweep->direction != PC_SWEEP_FORWARD) {
    PetscCall(ProxReversedUpdate(&sweep->reversed, pc->pmat));
    PetscCall(Build(sweep, &sweep->backward, sweep->reversed.mat, &singular[1]));
    PetscCall(MatDestroy(&sweep->reversed.mat));
  }
  PetscCheck(!(singular[0] || singular[1]) || !pc->erroriffailure, comm, PETSC_ERR_MAT_LU_ZRPVT,
             "-pc_type sweep found a zero on the diagonal");
  pc->failedreason = singular[0] || singular[1] ? PC_FACTOR_NUMERIC_ZEROPIVOT : PC_NOERROR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SweepBackward(PC_Sweep *sweep, Vec b, InsertMode mode, Vec x)
{
  PetscFunctionBegin;
  PetscCall(ProxVecReverse(b, INSERT_VALUES, sweep->reversed.b));
  PetscCall(ProxTriangularSweep(&sweep->backward, sweep->reversed.b, sweep->reversed.x));
  PetscCall(ProxVecReverse(sweep->reversed.x, mode, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Sweep(PC pc, Vec b, Vec x)
{
  PC_Sweep *sweep = pc->data;

  PetscFunctionBegin;
  /* Not every KSP looks at the reason. */
  if (pc->failedreason) PetscCall(VecSet(x, INFINITY));
  else if (sweep->direction == PC_SWEEP_BACKWARD) PetscCall(SweepBackward(sweep, b, INSERT_VALUES, x));
  else PetscCall(ProxTriangularSweep(&sweep->forward, b, x));
  if (pc->failedreason || sweep->direction != PC_SWEEP_SYMMETRIC) PetscFunctionReturn(PETSC_SUCCESS);
  if (!sweep->residual) PetscCall(VecDuplicate(b, &sweep->residual));
  PetscCall(MatResidual(pc->pmat, b, x, sweep->residual));
  PetscCall(SweepBackward(sweep, sweep->residual, ADD_VALUES, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_Sweep(PC pc)
{
  PC_Sweep *sweep = pc->data;

  PetscFunctionBegin;
  PetscCall(ProxTriangularReset(&sweep->forward));
  PetscCall(ProxTriangularReset(&sweep->backward));
  PetscCall(ProxReversedReset(&sweep->reversed));
  PetscCall(MatDestroy(&sweep->dense));
  PetscCall(VecDestroy(&sweep->residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSweepSetDirection(PC pc, PCSweepDirection direction)
{
  PC_Sweep *sweep = NULL;

  PetscFunctionBegin;
  PetscCall(ProxPCFindData(pc, PCSWEEP, PETSC_FALSE, &sweep));
  PetscCheck((unsigned)direction <= PC_SWEEP_SYMMETRIC, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_sweep_direction is %d, but must be a PCSweepDirection", (int)direction);
  if (!sweep || sweep->direction == direction) PetscFunctionReturn(PETSC_SUCCESS);
  sweep->direction = direction;
  pc->setupcalled  = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSweepGetDirection(PC pc, PCSweepDirection *direction)
{
  PC_Sweep *sweep = NULL;

  PetscFunctionBegin;
  PetscCall(ProxPCFindData(pc, PCSWEEP, PETSC_TRUE, &sweep));
  if (sweep && direction) *direction = sweep->direction;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSweepSetMetric(PC pc, PetscBool metric)
{
  PC_Sweep *sweep = NULL;

  PetscFunctionBegin;
  PetscCall(ProxPCFindData(pc, PCSWEEP, PETSC_FALSE, &sweep));
  if (!sweep || sweep->metric == metric) PetscFunctionReturn(PETSC_SUCCESS);
  sweep->metric   = metric;
  pc->setupcalled = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSweepGetMetric(PC pc, PetscBool *metric)
{
  PC_Sweep *sweep = NULL;

  PetscFunctionBegin;
  PetscCall(ProxPCFindData(pc, PCSWEEP, PETSC_TRUE, &sweep));
  if (sweep && metric) *metric = sweep->metric;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetFromOptions_Sweep(PC pc, ProxOptionItems PetscOptionsObject)
{
  PC_Sweep read = *(PC_Sweep *)pc->data;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Sweep options");
  PetscCall(PetscOptionsBool("-pc_sweep_metric", "Sweep with J + B, where B cancels J's other triangle",
                             "PCSweepSetMetric", read.metric, &read.metric, NULL));
  PetscCall(PetscOptionsEnum("-pc_sweep_direction", "Order of the substitution", "PCSweepSetDirection",
                             PCSweepDirections, (PetscEnum)read.direction, (PetscEnum *)&read.direction, NULL));
  PetscOptionsHeadEnd();
  PetscCall(PCSweepSetMetric(pc, read.metric));
  PetscCall(PCSweepSetDirection(pc, read.direction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_Sweep(PC pc, PetscViewer viewer)
{
  PC_Sweep *sweep = pc->data;
  PetscBool ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  metric: %s\n", PetscBools[sweep->metric]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  direction: %s\n", PCSweepDirections[sweep->direction]));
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
  PC_Sweep *sweep = NULL;

  PetscFunctionBegin;
  PetscCall(PetscNew(&sweep));
  pc->data                = sweep;
  pc->ops->setup          = PCSetUp_Sweep;
  pc->ops->apply          = PCApply_Sweep;
  pc->ops->setfromoptions = PCSetFromOptions_Sweep;
  pc->ops->view           = PCView_Sweep;
  pc->ops->reset          = PCReset_Sweep;
  pc->ops->destroy        = PCDestroy_Sweep;
  PetscFunctionReturn(PETSC_SUCCESS);
}
