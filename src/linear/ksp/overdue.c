/* The mark is a table of operations that stands in for the PC's own, and one for its factor's, until the next use. */
#include "linear/ksp/overdue.h"
#include "linear/ksp/mumps.h"
#include "support/objects.h"

#include <petsc/private/kspimpl.h>
#include <petsc/private/matimpl.h>
#include <petsc/private/pcmgimpl.h>

static const char MARK_KEY[] = "proxsnes_overdue", OWNER_KEY[] = "proxsnes_overdue_pc";

typedef struct {
  struct _PCOps  own, marked;
  Mat            factor; /* or NULL */
  struct _MatOps factor_own;
} Mark;

static PetscErrorCode SetUp(PC pc);

PetscBool ProxPCIsOverdue(PC pc)
{
  return (PetscBool)(pc->ops->setup == SetUp);
}

static PetscErrorCode MarkGet(PC pc, Mark **mark)
{
  return ProxObjectState((PetscObject)pc, MARK_KEY, sizeof(Mark), NULL, (void **)mark, NULL);
}

/* An operation that the application has changed since, as by PCFieldSplitSetType(), stays. */
PetscErrorCode ProxPCUnmark(PC pc)
{
  const size_t slot = sizeof(pc->ops->setup);
  Mark        *mark;

  PetscFunctionBegin;
  if (!ProxPCIsOverdue(pc)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MarkGet(pc, &mark));
  for (size_t k = 0; k < sizeof(mark->own); k += slot)
    if (memcmp((char *)pc->ops + k, (char *)&mark->marked + k, slot) == 0)
      memcpy((char *)pc->ops + k, (char *)&mark->own + k, slot);
  if (!mark->factor) PetscFunctionReturn(PETSC_SUCCESS);
  *mark->factor->ops = mark->factor_own;
  PetscCall(PetscObjectCompose((PetscObject)mark->factor, OWNER_KEY, NULL));
  mark->factor = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPCSetReuse(PC pc, PetscBool reuse)
{
  PetscBool    blocks, composite, multigrid;
  PetscInt     count = 0;
  KSP         *block;
  const PC_MG *mg;
  PC           member;

  PetscFunctionBegin;
  if (!pc) PetscFunctionReturn(PETSC_SUCCESS);
  pc->reusepreconditioner = reuse;
  mg                      = pc->data;
  if (!pc->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCBJACOBI, &blocks));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCCOMPOSITE, &composite));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &multigrid, PCMG, PCGAMG, PCML, PCHMG, ""));
  if (blocks) PetscCall(PCBJacobiGetSubKSP(pc, &count, NULL, &block));
  if (blocks && count == 1) PetscCall(ProxPCSetReuse(block[0]->pc, reuse));
  if (composite) PetscCall(PCCompositeGetNumberPC(pc, &count));
  for (PetscInt k = 0; composite && k < count; k++) {
    PetscCall(PCCompositeGetPC(pc, k, &member));
    PetscCall(ProxPCSetReuse(member, reuse));
  }
  if (multigrid && mg->levels) {
    const PC_MG_Levels *finest = mg->levels[mg->levels[0]->levels - 1];

    if (finest->smoothd) PetscCall(ProxPCSetReuse(finest->smoothd->pc, reuse));
    if (finest->smoothu) PetscCall(ProxPCSetReuse(finest->smoothu->pc, reuse));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(PC pc)
{
  PetscFunctionBegin;
  PetscCall(ProxPCUnmark(pc));
  PetscCall(ProxMumpsBeforeSetUp(pc));
  PetscUseTypeMethod(pc, setup);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(PC pc)
{
  PetscFunctionBegin;
  PetscCall(ProxPCUnmark(pc));
  PetscTryTypeMethod(pc, reset);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(PC pc)
{
  PetscFunctionBegin;
  PetscCall(ProxPCUnmark(pc));
  PetscTryTypeMethod(pc, destroy);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the flag off: many PCs set up those within them only when they are applied. */
static PetscErrorCode CatchUp(PC pc, PetscBool *reuse)
{
  PetscFunctionBegin;
  *reuse = pc->reusepreconditioner;
  PetscCall(ProxPCSetReuse(pc, PETSC_FALSE));
  PetscCall(PCSetUp(pc));
  PetscCall(ProxPCUnmark(pc));
  PetscCall(PCSetUpOnBlocks(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define AFTER_CATCHING_UP(Name, operation, parameters, ...)                                                            \
  static PetscErrorCode Name parameters                                                                                \
  {                                                                                                                    \
    PetscBool reuse = PETSC_FALSE;                                                                                     \
                                                                                                                       \
    PetscFunctionBegin;                                                                                                \
    PetscCall(CatchUp(pc, &reuse));                                                                                    \
    PetscUseTypeMethod(pc, operation, __VA_ARGS__);                                                                    \
    PetscCall(PCSetReusePreconditioner(pc, reuse));                                                                    \
    PetscFunctionReturn(PETSC_SUCCESS);                                                                                \
  }

#define FACTOR_AFTER_CATCHING_UP(Name, operation, parameters, ...)                                                     \
  static PetscErrorCode Name parameters                                                                                \
  {                                                                                                                    \
    PetscFunctionBegin;                                                                                                \
    PetscCall(CatchUpFactor(factor));                                                                                  \
    PetscUseTypeMethod(factor, operation, __VA_ARGS__);                                                                \
    PetscFunctionReturn(PETSC_SUCCESS);                                                                                \
  }
/* NOLINTEND(bugprone-macro-parentheses) */

AFTER_CATCHING_UP(Apply, apply, (PC pc, Vec b, Vec x), b, x)
AFTER_CATCHING_UP(ApplyTranspose, applytranspose, (PC pc, Vec b, Vec x), b, x)
AFTER_CATCHING_UP(ApplyLeft, applysymmetricleft, (PC pc, Vec b, Vec x), b, x)
AFTER_CATCHING_UP(ApplyRight, applysymmetricright, (PC pc, Vec b, Vec x), b, x)
AFTER_CATCHING_UP(PreSolve, presolve, (PC pc, KSP ksp, Vec b, Vec x), ksp, b, x)
AFTER_CATCHING_UP(GetFactor, getfactoredmatrix, (PC pc, Mat *factor), factor)

/* For a new pattern PETSc would destroy the factor that is being called, unless it is MUMPS's. */
static PetscErrorCode CatchUpFactor(Mat factor)
{
  PC              *owner;
  PC               pc;
  PetscObjectState pattern;
  PetscBool        mumps, reuse = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(ProxObjectFindState((PetscObject)factor, OWNER_KEY, (void **)&owner));
  pc = *owner;
  PetscCall(MatGetNonzeroState(pc->pmat, &pattern));
  PetscCall(ProxMumpsIsRenewable(factor, &mumps));
  PetscCheck(mumps || pattern == ProxPCPatternState(pc), PetscObjectComm((PetscObject)factor), PETSC_ERR_ARG_WRONGSTATE,
             "This factor is of another matrix than the Jacobian; call PCSetUp(), and then PCFactorGetMatrix() again");
  PetscCall(CatchUp(pc, &reuse));
  PetscCall(PCSetReusePreconditioner(pc, reuse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

FACTOR_AFTER_CATCHING_UP(Solve, solve, (Mat factor, Vec b, Vec x), b, x)
FACTOR_AFTER_CATCHING_UP(SolveTranspose, solvetranspose, (Mat factor, Vec b, Vec x), b, x)
FACTOR_AFTER_CATCHING_UP(GetInertia, getinertia, (Mat factor, PetscInt *below, PetscInt *zero, PetscInt *above), below,
                         zero, above)

/* The application may have taken the factor before the solve. PETSc does the operations that are struck out by
   these. */
static PetscErrorCode MarkFactor(PC pc, Mark *mark)
{
  struct _MatOps *ops;
  PC             *owner;

  PetscFunctionBegin;
  PetscCall(ProxPCGetOwnFactor(pc, &mark->factor));
  if (!mark->factor) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxObjectState((PetscObject)mark->factor, OWNER_KEY, sizeof(PC), NULL, (void **)&owner, NULL));
  *owner           = pc;
  ops              = mark->factor->ops;
  mark->factor_own = *ops;
  if (ops->solve) ops->solve = Solve;
  if (ops->solvetranspose) ops->solvetranspose = SolveTranspose;
  if (ops->getinertia) ops->getinertia = GetInertia;
  ops->solveadd = ops->solvetransposeadd = NULL;
  ops->matsolve = ops->matsolvetranspose = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operations that are left out are short cuts, for which PETSc then calls "apply". PCFactorGetMatrix() is not
   collective, so it sets up on one rank only. */
PetscErrorCode ProxPCMarkOverdue(PC pc)
{
  const struct _PCOps own = *pc->ops;
  Mark               *mark;
  PetscMPIInt         size;

  PetscFunctionBegin;
  if (!pc->setupcalled || !own.setup || ProxPCIsOverdue(pc)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &size));
  PetscCall(MarkGet(pc, &mark));
  PetscCall(MarkFactor(pc, mark));
  mark->own    = own;
  mark->marked = (struct _PCOps){.setup               = SetUp,
                                 .reset               = Reset,
                                 .destroy             = Destroy,
                                 .apply               = own.apply ? Apply : NULL,
                                 .applytranspose      = own.applytranspose ? ApplyTranspose : NULL,
                                 .applysymmetricleft  = own.applysymmetricleft ? ApplyLeft : NULL,
                                 .applysymmetricright = own.applysymmetricright ? ApplyRight : NULL,
                                 .presolve            = own.presolve ? PreSolve : NULL,
                                 .getfactoredmatrix   = mark->factor && size == 1 ? GetFactor : own.getfactoredmatrix,
                                 .postsolve           = own.postsolve,
                                 .setuponblocks       = own.setuponblocks,
                                 .setfromoptions      = own.setfromoptions,
                                 .view                = own.view,
                                 .load                = own.load};
  *pc->ops     = mark->marked;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKSPOutdate(KSP ksp)
{
  PC pc = ksp->pc;

  PetscFunctionBegin;
  ksp->setupstage = PetscMin(ksp->setupstage, KSP_SETUP_NEWMATRIX);
  PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  ProxPCValueState(pc) = -1;
  PetscCall(ProxPCMarkOverdue(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPCHold(PC pc, PetscBool shallow, ProxPCHeld *held)
{
  PetscFunctionBegin;
  *held = (ProxPCHeld){pc, shallow, pc->reusepreconditioner, ProxPCIsOverdue(pc), ProxPCValueState(pc)};
  PetscCall(ProxPCUnmark(pc));
  if (shallow) PetscCall(PetscObjectStateGet((PetscObject)pc->pmat, &ProxPCValueState(pc)));
  else PetscCall(ProxPCSetReuse(pc, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPCRelease(ProxPCHeld *held, PetscBool behind)
{
  PC pc = held->pc;

  PetscFunctionBegin;
  if (!pc) PetscFunctionReturn(PETSC_SUCCESS);
  held->pc = NULL;
  if (held->shallow) ProxPCValueState(pc) = held->values;
  PetscCall(ProxPCSetReuse(pc, PETSC_FALSE));
  PetscCall(PCSetReusePreconditioner(pc, held->reuse));
  if (behind || held->overdue) PetscCall(ProxPCMarkOverdue(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}
