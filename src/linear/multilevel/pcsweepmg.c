/* PCSWEEPMG: one cycle on the hierarchy of the preconditioning matrix. */
#include "linear/multilevel/pcsweepmg.h"
#include "linear/multilevel/hierarchy.h"
#include "support/fields.h"
#include "support/objects.h"
#include "support/rows.h"

#include <petsc/private/pcimpl.h>

enum { DEFAULT_COARSE_SIZE = 400, LARGEST_COARSE_SIZE = 20000, MOST_STEPS = 100 };

static const char UNSERVED[] =
    "-pc_type sweepmg needs finite entries and a diagonal of one sign, without zeros. For a saddle point use -pc_type "
    "fieldsplit -pc_fieldsplit_detect_saddle_point, or -pc_type lu with a package that pivots, such as MUMPS";

typedef struct {
  ProxHierarchy hierarchy;
  Vec           shift;
  PetscInt      fields, *field; /* as a solver gave them */
  PetscBool     quiet;
} PC_SweepMG;

static PetscErrorCode PCSetUp_SweepMG(PC pc)
{
  PC_SweepMG *mg    = pc->data;
  MPI_Comm    comm  = mg->hierarchy.comm;
  ProxFields  found = NULL;
  PetscLayout rows;
  Mat         aij;

  PetscFunctionBegin;
  PetscCall(ProxPCNeedsEntries(pc));
  PetscCall(ProxMatAsAIJ(pc->pmat, &aij));
  if (!pc->setupcalled) PetscCall(ProxHierarchyReset(&mg->hierarchy));
  mg->hierarchy.prefix = ((PetscObject)pc)->prefix;
  PetscCall(MatGetLayouts(pc->pmat, &rows, NULL));
  if (!mg->fields) PetscCall(ProxFieldsFind(rows, pc->dm, pc->pmat, &found));
  PetscCall(ProxHierarchySetUp(&mg->hierarchy, aij, mg->shift, found ? found->count : mg->fields,
                               found ? found->of : mg->field));
  PetscCall(ProxFieldsDestroy(&found));
  PetscCall(MatDestroy(&aij));
  pc->failedreason = mg->hierarchy.finest ? PC_NOERROR : PC_FACTOR_NUMERIC_ZEROPIVOT;
  PetscCheck(!pc->failedreason || !pc->erroriffailure, comm, PETSC_ERR_MAT_LU_ZRPVT, "%s", UNSERVED);
  if (pc->failedreason && !mg->quiet && !pc->setupcalled) PetscCall(PetscFPrintf(comm, PETSC_STDERR, "%s\n", UNSERVED));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not every KSP looks at the reason. */
static PetscErrorCode Apply(PC pc, PetscBool transposed, Vec b, Vec x)
{
  ProxHierarchy *hierarchy = &((PC_SweepMG *)pc->data)->hierarchy;

  PetscFunctionBegin;
  PetscCall(hierarchy->finest ? ProxHierarchyApply(hierarchy, transposed, b, x) : VecSet(x, INFINITY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_SweepMG(PC pc, Vec b, Vec x)
{
  return Apply(pc, PETSC_FALSE, b, x);
}

static PetscErrorCode PCApplyTranspose_SweepMG(PC pc, Vec b, Vec x)
{
  return Apply(pc, PETSC_TRUE, b, x);
}

static PetscErrorCode PCReset_SweepMG(PC pc)
{
  PC_SweepMG *mg = pc->data;

  PetscFunctionBegin;
  PetscCall(ProxHierarchyReset(&mg->hierarchy));
  PetscCall(VecDestroy(&mg->shift));
  PetscCall(PetscFree(mg->field));
  mg->fields = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSweepMGSetShift(PC pc, Vec shift)
{
  PC_SweepMG *mg = NULL;

  PetscFunctionBegin;
  PetscCall(ProxPCFindData(pc, PCSWEEPMG, PETSC_FALSE, &mg));
  if (!mg) PetscFunctionReturn(PETSC_SUCCESS);
  if (shift || mg->shift) ProxPCValueState(pc) = -1;
  PetscCall(ProxAssign(&mg->shift, shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSweepMGCreate(PetscObject like, Mat P, PC *pc)
{
  PC_SweepMG *mg = NULL;

  PetscFunctionBegin;
  PetscCall(PCCreate(PetscObjectComm(like), pc));
  PetscCall(PetscObjectSetOptions((PetscObject)*pc, like->options));
  PetscCall(PCSetOptionsPrefix(*pc, like->prefix));
  if (P) PetscCall(PCSetOperators(*pc, P, P));
  PetscCall(PCSetType(*pc, PCSWEEPMG));
  PetscCall(PCSetFromOptions(*pc));
  PetscCall(ProxPCFindData(*pc, PCSWEEPMG, PETSC_FALSE, &mg));
  if (mg) mg->quiet = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSweepMGSetFields(PC pc, PetscInt count, const PetscInt field[])
{
  PC_SweepMG *mg = NULL;
  PetscInt    n;

  PetscFunctionBegin;
  PetscCall(ProxPCFindData(pc, PCSWEEPMG, PETSC_FALSE, &mg));
  if (!mg) PetscFunctionReturn(PETSC_SUCCESS);
  mg->fields = count;
  PetscCall(PetscFree(mg->field));
  if (count == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLocalSize(pc->pmat, &n, NULL));
  PetscCall(PetscMalloc1(n + 1, &mg->field));
  PetscCall(PetscArraycpy(mg->field, field, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetCount(PC pc, const char option[], PetscInt value, PetscInt most, size_t offset)
{
  PC_SweepMG *mg = NULL;
  PetscInt   *kept;

  PetscFunctionBegin;
  PetscCall(ProxPCFindData(pc, PCSWEEPMG, PETSC_FALSE, &mg));
  PetscCheck(value >= 1 && value <= most, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "%s is %" PetscInt_FMT ", but must be from 1 to %" PetscInt_FMT, option, value, most);
  if (!mg) PetscFunctionReturn(PETSC_SUCCESS);
  kept = (PetscInt *)((char *)&mg->hierarchy + offset);
  if (*kept != value) pc->setupcalled = PETSC_FALSE;
  *kept = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSweepMGSetCoarseSize(PC pc, PetscInt rows)
{
  return SetCount(pc, "-pc_sweepmg_coarse_size", rows, LARGEST_COARSE_SIZE, offsetof(ProxHierarchy, coarse_size));
}

PetscErrorCode PCSweepMGSetSteps(PC pc, PetscInt steps)
{
  return SetCount(pc, "-pc_sweepmg_steps", steps, MOST_STEPS, offsetof(ProxHierarchy, steps));
}

PetscErrorCode ProxSweepMGGetFactoredSize(PC pc, PetscInt *rows)
{
  PC_SweepMG *mg = NULL;

  PetscFunctionBegin;
  PetscCall(ProxPCFindData(pc, PCSWEEPMG, PETSC_FALSE, &mg));
  if (mg && rows) *rows = mg->hierarchy.coarse_size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSweepMGGetCoarseSize(PC pc, PetscInt *rows)
{
  PetscFunctionBegin;
  PetscCall(ProxPCFindData(pc, PCSWEEPMG, PETSC_TRUE, &(PC_SweepMG *){NULL}));
  PetscCall(ProxSweepMGGetFactoredSize(pc, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSweepMGGetSteps(PC pc, PetscInt *steps)
{
  PC_SweepMG *mg = NULL;

  PetscFunctionBegin;
  PetscCall(ProxPCFindData(pc, PCSWEEPMG, PETSC_TRUE, &mg));
  if (mg && steps) *steps = mg->hierarchy.steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSweepMGGetCounts(PC pc, PetscInt *levels, PetscInt *builds, PetscInt *sweeps)
{
  PC_SweepMG *mg    = NULL;
  PetscInt    count = 0;

  PetscFunctionBegin;
  PetscCall(ProxPCFindData(pc, PCSWEEPMG, PETSC_TRUE, &mg));
  if (!mg) PetscFunctionReturn(PETSC_SUCCESS);
  for (ProxLevel level = mg->hierarchy.finest; level; level = level->next) count += level->kind != PROX_LEVEL_MOVED;
  if (levels) *levels = count;
  if (builds) *builds = mg->hierarchy.builds;
  if (sweeps) *sweeps = mg->hierarchy.sweeps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetFromOptions_SweepMG(PC pc, ProxOptionItems PetscOptionsObject)
{
  ProxHierarchy read = ((PC_SweepMG *)pc->data)->hierarchy;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Multilevel sweep options");
  PetscCall(PetscOptionsInt("-pc_sweepmg_coarse_size", "The most rows of the level that is factored on one rank",
                            "PCSweepMGSetCoarseSize", read.coarse_size, &read.coarse_size, NULL));
  PetscCall(PetscOptionsInt("-pc_sweepmg_steps", "Pairs of sweeps on the finest level, before and after the coarser",
                            "PCSweepMGSetSteps", read.steps, &read.steps, NULL));
  PetscOptionsHeadEnd();
  PetscCall(PCSweepMGSetCoarseSize(pc, read.coarse_size));
  PetscCall(PCSweepMGSetSteps(pc, read.steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_SweepMG(PC pc, PetscViewer viewer)
{
  static const char *const kinds[]   = {"swept", "factored", "moved"};
  const ProxHierarchy     *hierarchy = &((PC_SweepMG *)pc->data)->hierarchy;
  PetscBool                ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  coarse size: %" PetscInt_FMT "\n", hierarchy->coarse_size));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  steps: %" PetscInt_FMT "\n", hierarchy->steps));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  builds: %" PetscInt_FMT "\n", hierarchy->builds));
  if (pc->failedreason) PetscCall(PetscViewerASCIIPrintf(viewer, "  failed: %s\n", UNSERVED));
  for (ProxLevel level = hierarchy->finest; level; level = level->next)
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "  level of %" PetscInt64_FMT " rows and %" PetscInt64_FMT " entries on %d ranks: %s\n", level->rows,
        level->entries, level->ranks, kinds[level->kind]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_SweepMG(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_SweepMG(pc));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCCreate_SweepMG(PC pc)
{
  PC_SweepMG *mg = NULL;

  PetscFunctionBegin;
  PetscCall(PetscNew(&mg));
  mg->hierarchy =
      (ProxHierarchy){.coarse_size = DEFAULT_COARSE_SIZE, .steps = 1, .comm = PetscObjectComm((PetscObject)pc)};
  pc->data                = mg;
  pc->ops->setup          = PCSetUp_SweepMG;
  pc->ops->apply          = PCApply_SweepMG;
  pc->ops->applytranspose = PCApplyTranspose_SweepMG;
  pc->ops->setfromoptions = PCSetFromOptions_SweepMG;
  pc->ops->view           = PCView_SweepMG;
  pc->ops->reset          = PCReset_SweepMG;
  pc->ops->destroy        = PCDestroy_SweepMG;
  PetscFunctionReturn(PETSC_SUCCESS);
}
