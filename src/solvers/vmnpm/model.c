#include "solvers/vmnpm/model.h"
#include "linear/multilevel/pcsweepmg.h"
#include "support/fields.h"

#include <petsc/private/kspimpl.h>

/* The restart, which costs two vectors a cycle, begins short. A solve that needs a third one lengthens it for good. */
enum { SHORT_RESTART = 6, LONG_RESTART = 20, MOST_CYCLES = 100 };

PetscErrorCode VMNPMModelReset(VMNPMModel *model)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&model->ksp));
  PetscCall(PCDestroy(&model->cycle));
  PetscCall(MatDestroy(&model->scaled));
  PetscCall(VecDestroy(&model->shift));
  model->slow = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat scaled, Vec x, Vec y)
{
  VMNPMModel *model;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(scaled, &model));
  PetscCall(MatMult(model->J, x, y));
  if (model->mu > 0) PetscCall(ProxMetricMult(model->metric, x, model->work));
  if (model->mu > 0) PetscCall(VecAXPY(y, model->mu, model->work));
  PetscCall(VecPointwiseMult(y, y, model->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cycle(PC pc, Vec b, Vec x)
{
  VMNPMModel *model;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &model));
  PetscCall(VecPointwiseDivide(model->work, b, model->scale));
  PetscCall(PCApply(model->cycle, model->work, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewCycle(PC pc, PetscViewer viewer)
{
  VMNPMModel *model;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &model));
  PetscCall(PCView(model->cycle, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* FGMRES spares the cycle with which GMRES ends. */
static PetscErrorCode Create(Prox prox, VMNPMModel *model)
{
  Vec     like = prox->snes->vec_sol;
  VecType type;
  PC      pc;

  PetscFunctionBegin;
  PetscCall(VecGetType(like, &type));
  PetscCall(ProxMatCreateShell(like, model, Multiply, &model->scaled));
  PetscCall(MatShellSetVecType(model->scaled, type));
  PetscCall(ProxCreateKSP(prox, "prox_", &model->ksp));
  PetscCall(KSPSetOperators(model->ksp, model->scaled, model->scaled));
  PetscCall(KSPSetType(model->ksp, KSPFGMRES));
  PetscCall(KSPGMRESSetRestart(model->ksp, SHORT_RESTART));
  PetscCall(KSPSetPCSide(model->ksp, PC_RIGHT));
  PetscCall(KSPSetTolerances(model->ksp, PETSC_CURRENT, 0, PETSC_CURRENT, MOST_CYCLES));
  PetscCall(KSPGetPC(model->ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetName(pc, "the cycle, after the rows' scaling is undone"));
  PetscCall(PCShellSetContext(pc, model));
  PetscCall(PCShellSetApply(pc, Cycle));
  PetscCall(PCShellSetView(pc, ViewCycle));
  PetscCall(KSPSetSkipPCSetFromOptions(model->ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(model->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a multiple of the diagonal, or of its inverse. */
static PetscErrorCode SetUpCycle(VMNPMModel *model, PetscReal factor, Vec diagonal, PetscBool inverse,
                                 PetscBool *served)
{
  PCFailedReason reason;

  PetscFunctionBegin;
  if (factor > 0 && !model->shift) PetscCall(VecDuplicate(diagonal, &model->shift));
  if (factor > 0) PetscCall(VecAXPBY(model->shift, inverse ? 1 / factor : factor, 0, diagonal));
  if (factor > 0 && inverse) PetscCall(VecReciprocal(model->shift));
  PetscCall(ProxSweepMGSetShift(model->cycle, factor > 0 ? model->shift : NULL));
  PetscCall(PCSetUp(model->cycle));
  PetscCall(PCGetFailedReason(model->cycle, &reason));
  *served = (PetscBool)(reason == PC_NOERROR);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cycle sees only A's margins, which are what acts on a smooth error. A saddle point that is small enough to be
   factored needs no more than a slight shift, since it is monotone. */
PetscErrorCode VMNPMModelSet(Prox prox, VMNPMModel *model, Mat J, Mat entries, const ProxMetric *units,
                             const ProxMetric *metric, PetscReal mu, PetscBool *served)
{
  Vec      margins = mu > 0 ? metric->inverse_margin : NULL;
  PetscInt N, factored = 0;

  PetscFunctionBegin;
  if (!model->ksp) PetscCall(Create(prox, model));
  if (!model->cycle) {
    PetscCall(ProxSweepMGCreate((PetscObject)model->ksp, entries, &model->cycle));
    PetscCall(ProxSweepMGSetFields(model->cycle, prox->fields->count, prox->fields->of));
  }
  model->b      = prox->snes->work[0];
  model->work   = prox->snes->work[1];
  model->J      = J;
  model->scale  = units->scale;
  model->metric = metric;
  model->mu     = mu;
  PetscCall(PCSetOperators(model->cycle, entries, entries));
  PetscCall(SetUpCycle(model, mu, margins ? margins : units->diagonal, (PetscBool)(margins != NULL), served));
  if (*served) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetSize(model->b, &N));
  PetscCall(ProxSweepMGGetFactoredSize(model->cycle, &factored));
  if (N <= factored) PetscCall(SetUpCycle(model, PETSC_SQRT_MACHINE_EPSILON, units->diagonal, PETSC_FALSE, served));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(VMNPMModel *model, PetscReal accuracy, Vec d, PetscReal *left)
{
  KSP            ksp  = model->ksp;
  const PetscInt most = ksp->max_it;
  PetscReal      first;

  PetscFunctionBegin;
  PetscCall(KSPSetTolerances(ksp, accuracy, ksp->abstol, ksp->divtol,
                             model->slow ? most : PetscMin(most, 2 * SHORT_RESTART)));
  PetscCall(KSPSolve(ksp, model->b, d));
  PetscCall(KSPSetTolerances(ksp, accuracy, ksp->abstol, ksp->divtol, most));
  first = ksp->rnorm0;
  if (!model->slow && ksp->reason == KSP_DIVERGED_ITS) {
    model->slow = PETSC_TRUE;
    PetscCall(KSPGMRESSetRestart(ksp, LONG_RESTART));
    PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
    PetscCall(KSPSolve(ksp, model->b, d));
    PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_FALSE));
  }
  *left = ksp->rnorm < first && ksp->reason != KSP_DIVERGED_NANORINF ? ksp->rnorm / first : PETSC_INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VMNPMModelSolve(VMNPMModel *model, Vec f, PetscReal accuracy, Vec d, PetscReal *left)
{
  MatNullSpace right = NULL, transposed = NULL;

  PetscFunctionBegin;
  if (model->mu == 0) PetscCall(MatGetNullSpace(model->J, &right));
  if (model->mu == 0) PetscCall(MatGetTransposeNullSpace(model->J, &transposed));
  PetscCall(VecAXPBY(model->b, -1, 0, f));
  if (transposed) PetscCall(MatNullSpaceRemove(transposed, model->b));
  PetscCall(VecPointwiseMult(model->b, model->b, model->scale));
  PetscCall(Solve(model, accuracy, d, left));
  if (right) PetscCall(MatNullSpaceRemove(right, d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VMNPMModelCounts(const VMNPMModel *model, PetscInt *levels, PetscInt *sweeps)
{
  PetscBool ours;

  PetscFunctionBegin;
  *levels = *sweeps = 0;
  PetscCall(PetscObjectTypeCompare((PetscObject)model->cycle, PCSWEEPMG, &ours));
  if (ours) PetscCall(PCSweepMGGetCounts(model->cycle, levels, NULL, sweeps));
  PetscFunctionReturn(PETSC_SUCCESS);
}
