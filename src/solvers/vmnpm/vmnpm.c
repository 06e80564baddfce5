/*
  SNESVMNPM: the variable metric proximal Newton method. Its metric makes the Newton system of the proximal subproblem
  triangular, so a step is one sweep, and then CG on the metric. published.c has the method as it stands in the paper,
  accelerated.c keeps the metric over many sweeps and mixes them, and multilevel.c sweeps on a hierarchy. This file
  chooses among them.

  L. A. Parente, P. A. Lotito and M. V. Solodov, A class of inexact variable metric proximal point algorithms,
  SIAM J. Optim. 19 (2008), section 5.
*/
#include "solvers/vmnpm/vmnpm.h"
#include "constrained/problem/constraints.h"
#include "core/state/parameter.h"
#include "proximal/settings/point.h"
#include "proximal/verdicts/recession.h"
#include "solvers/types.h"
#include "support/events.h"

/* Progress is a residual below this part of the reference value. The numbers of iterations without it end the published
   and the multilevel steps, and begin the safeguarded ones. */
static const PetscReal PROGRESS = 0.99;
enum { STAGNANT_PUBLISHED = 3, STAGNANT_MULTILEVEL = 20, STAGNANT_NONMONOTONE = 60 };

/* Published steps contract well while each is at most this part of the last, in the norm of A / c. On the paper's
   problem the part stays below 0.47, whereas |F| rises at every third step. */
static const PetscReal CONTRACTION = 0.6;

enum { MOST_ITERATIONS = 200, MOST_PUBLISHED_ITERATIONS = 50 }; /* the defaults of -snes_max_it */

typedef enum { MULTILEVEL, PUBLISHED, ACCELERATED } Iteration; /* in the order in which they give way */

typedef struct {
  Iteration iteration;
  PetscBool restore;           /* a new kind of iteration is to begin, and an earlier point was better */
  PetscReal reference, length; /* the latter of the last published step */
  PetscInt  stagnation_count;  /* iterations since it was set */
} Progress;

static SNESProxMetric Kind(const VMNPM *vm)
{
  return ProxMetricKind(vm->prox, SNES_PROX_METRIC_TRIANGULAR);
}

/* With the triangular metric the SNES's KSP solves with A, which is diagonally dominant. */
static PetscErrorCode ChooseKSP(VMNPM *vm)
{
  PetscFunctionBegin;
  PetscCall(Kind(vm) == SNES_PROX_METRIC_TRIANGULAR
                ? ProxDefaultsSet(vm->prox, &vm->defaults, KSPCG, PCJACOBI, PETSC_FALSE)
                : ProxKSPWithdrawDefaults(vm->prox->snes->ksp, &vm->defaults));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether "auto" may leave the published steps. */
static PetscBool MayAccelerate(const VMNPM *vm)
{
  return (PetscBool)(vm->settings->acceleration == SNES_PROX_ACCELERATION_AUTO &&
                     Kind(vm) == SNES_PROX_METRIC_TRIANGULAR && !ProxCIsGiven(vm->prox));
}

/* A smoother never runs long enough to repay a hierarchy, or to judge the published steps, whose c depends on the units
   of F. A dense matrix has no levels. */
static PetscErrorCode FirstIteration(const VMNPM *vm, Iteration *iteration)
{
  SNES                       snes  = vm->prox->snes;
  const SNESProxAcceleration asked = vm->settings->acceleration;
  PetscBool                  entries, dense;

  PetscFunctionBegin;
  PetscCheck(asked <= SNES_PROX_ACCELERATION_NONE || Kind(vm) == SNES_PROX_METRIC_TRIANGULAR,
             PetscObjectComm((PetscObject)snes), PETSC_ERR_SUP,
             "-snes_prox_acceleration %s needs -snes_prox_metric triangular, not %s", SNESProxAccelerations[asked],
             SNESProxMetrics[Kind(vm)]);
  PetscCall(ProxMatHasEntries(snes->jacobian, &entries));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)(entries ? snes->jacobian : snes->jacobian_pre), &dense,
                                          MATSEQDENSE, MATMPIDENSE, ""));
  if (asked == SNES_PROX_ACCELERATION_MULTILEVEL) *iteration = MULTILEVEL;
  else if (asked == SNES_PROX_ACCELERATION_ANDERSON) *iteration = ACCELERATED;
  else if (!MayAccelerate(vm)) *iteration = PUBLISHED;
  else *iteration = VMNPMSmooths(snes) ? ACCELERATED : dense ? PUBLISHED : MULTILEVEL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Steps that gain nothing may be on their way out, along a direction on which F never turns. */
static PetscErrorCode LookForRecession(VMNPM *vm)
{
  Prox      prox = vm->prox;
  SNES      snes = prox->snes;
  Vec       way  = snes->work[2];
  PetscBool recedes;

  PetscFunctionBegin;
  if (prox->verdict || VMNPMSmooths(snes) || ProxIsSmoother(snes)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(prox->start ? VecWAXPY(way, -1, prox->start, snes->vec_sol) : VecCopy(snes->vec_sol, way));
  PetscCall(ProxRecessionTest(prox, NULL, prox->start, way, PROX_EVIDENCE_ANY, &recedes));
  PetscCall(ProxEvaluateUnchecked(prox, snes->vec_sol, snes->vec_func)); /* applications keep by-products */
  if (prox->verdict) snes->reason = SNES_DIVERGED_LOCAL_MIN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix that the hierarchy cannot serve at the start gets what it would get without one. */
static PetscErrorCode IterateOnHierarchy(VMNPM *vm, Progress *progress, PetscReal *fnorm)
{
  SNES      snes  = vm->prox->snes;
  PetscBool moved = PETSC_FALSE;
  PetscInt  levels, before, after;

  PetscFunctionBegin;
  PetscCall(VMNPMModelCounts(&vm->multilevel.model, &levels, &before));
  if (progress->stagnation_count < STAGNANT_MULTILEVEL) PetscCall(VMNPMMultilevelIteration(vm, fnorm, &moved));
  PetscCall(VMNPMModelCounts(&vm->multilevel.model, &levels, &after));
  vm->prox->step.sweeps += after - before;
  PetscCall(ProxEventCount(Prox_Sweep, after - before));
  vm->settings->levels = PetscMax(vm->settings->levels, levels);
  if (moved || snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LookForRecession(vm));
  PetscCall(VMNPMMultilevelReset(&vm->multilevel));
  progress->iteration = snes->iter || !MayAccelerate(vm) ? ACCELERATED : PUBLISHED;
  progress->restore   = (PetscBool)!snes->reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(VMNPM *vm, Progress *progress, PetscReal *fnorm)
{
  Prox           prox   = vm->prox;
  SNES           snes   = prox->snes;
  const PetscInt sweeps = vm->metric.triangular.sweeps, its = snes->linear_its;

  PetscFunctionBegin;
  if (progress->iteration == MULTILEVEL) PetscCall(IterateOnHierarchy(vm, progress, fnorm));
  if (progress->iteration == PUBLISHED && !snes->reason) PetscCall(VMNPMPublishedIteration(vm, fnorm));
  if (progress->iteration == PUBLISHED && MayAccelerate(vm) &&
      (snes->reason == SNES_DIVERGED_LINE_SEARCH || snes->reason == SNES_DIVERGED_LINEAR_SOLVE)) {
    snes->reason        = SNES_CONVERGED_ITERATING;
    progress->iteration = ACCELERATED;
    progress->restore   = PETSC_TRUE;
  }
  if (progress->iteration == ACCELERATED && !snes->reason) {
    if (progress->restore) PetscCall(ProxBestRestore(prox, &vm->best));
    if (progress->restore) vm->J = NULL;
    PetscCall(VMNPMAcceleratedIteration(vm, (PetscBool)(progress->stagnation_count >= STAGNANT_NONMONOTONE), fnorm));
  }
  prox->step.sweeps += vm->metric.triangular.sweeps - sweeps;
  prox->step.linear_iterations = snes->linear_its - its;
  vm->settings->sweeps += prox->step.sweeps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Observe(VMNPM *vm, Progress *progress, PetscReal fnorm)
{
  const PetscReal last   = progress->length;
  PetscBool       change = PETSC_FALSE;

  PetscFunctionBegin;
  if (progress->iteration == PUBLISHED && !MayAccelerate(vm)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxBestOffer(vm->prox, &vm->best, fnorm));
  progress->stagnation_count = fnorm <= PROGRESS * progress->reference ? 0 : progress->stagnation_count + 1;
  if (!progress->stagnation_count) progress->reference = fnorm;
  if (progress->iteration == PUBLISHED) {
    progress->length = PetscSqrtReal(vm->point.trial.step2 / vm->point.trial.c);
    change = (PetscBool)(progress->length > CONTRACTION * last || progress->stagnation_count >= STAGNANT_PUBLISHED);
  }
  if (change) progress->iteration = ACCELERATED;
  progress->restore = (change || progress->stagnation_count == STAGNANT_NONMONOTONE) && fnorm > vm->best.norm
                          ? PETSC_TRUE
                          : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A failed solve leaves the best point, unless the published method was asked for. */
static PetscErrorCode Conclude(VMNPM *vm, const Progress *progress)
{
  SNES snes = vm->prox->snes;

  PetscFunctionBegin;
  if (snes->reason == SNES_DIVERGED_MAX_IT || snes->reason == SNES_DIVERGED_LINE_SEARCH)
    PetscCall(LookForRecession(vm));
  if (snes->reason < 0 && progress->iteration != PUBLISHED && !VMNPMSmooths(snes) && !ProxIsSmoother(snes) &&
      !(snes->norm <= vm->best.norm))
    PetscCall(ProxBestRestore(vm->prox, &vm->best));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESSolve_VMNPM(SNES snes)
{
  VMNPM    *vm       = snes->data;
  Prox      prox     = vm->prox;
  Progress  progress = {.length = PETSC_INFINITY};
  PetscBool moved;
  PetscReal fnorm = 0;

  PetscFunctionBegin;
  PetscCall(ProxRefuseBounds(prox));
  PetscCall(ProxRefuseConstraints(snes));
  PetscCall(ProxRefusePointSettings(prox, PETSC_FALSE));
  vm->settings->sweeps = vm->settings->levels = 0;
  PetscCall(FirstIteration(vm, &progress.iteration));
  PetscCall(ChooseKSP(vm));
  PetscCall(ProxSolveBegin(prox, VMNPM_PUBLISHED_WORK));
  PetscCall(ProxMetricBegin(prox, &vm->metric, Kind(vm)));
  progress.reference = vm->least = snes->norm;
  vm->J                          = NULL;
  vm->c                          = 0;
  vm->best.norm                  = PETSC_INFINITY;
  if (!snes->reason && (progress.iteration != PUBLISHED || MayAccelerate(vm)))
    PetscCall(ProxBestOffer(prox, &vm->best, snes->norm));
  while (!snes->reason) {
    PetscCall(ProxIterationBegin(prox, &moved));
    if (!snes->reason && snes->norm == 0) snes->reason = SNES_CONVERGED_FNORM_ABS;
    if (!snes->reason) PetscCall(Iterate(vm, &progress, &fnorm));
    if (!snes->reason) PetscCall(Observe(vm, &progress, fnorm));
    if (!snes->reason) PetscCall(ProxIterationEnd(prox, fnorm));
  }
  PetscCall(Conclude(vm, &progress));
  PetscCall(ProxSolveEnd(prox));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESSetUp_VMNPM(SNES snes)
{
  VMNPM *vm = snes->data;

  PetscFunctionBegin;
  if (Kind(vm) == SNES_PROX_METRIC_TRIANGULAR) PetscCall(VMNPMCheckPattern(vm));
  PetscCall(ProxSetUp(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESSetFromOptions_VMNPM(SNES snes, ProxOptionItems PetscOptionsObject)
{
  VMNPM    *vm   = snes->data;
  Prox      prox = vm->prox;
  PetscBool given;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Variable metric proximal Newton options");
  PetscCall(ProxSetFromOptions(prox, PetscOptionsObject));
  READ_CHOICE("-snes_prox_remedy", "What to do when a point fails the test", SNESProxSetRemedy, SNESProxRemedies,
              vm->settings->remedy);
  READ_CHOICE("-snes_prox_acceleration", "How to go beyond one sweep a Jacobian", SNESProxSetAcceleration,
              SNESProxAccelerations, vm->settings->acceleration);
  READ_OPTION(Int, "-snes_prox_acceleration_memory", "Differences that the mixing keeps, two vectors each",
              SNESProxSetAccelerationMemory, vm->settings->acceleration_memory);
  PetscOptionsHeadEnd();
  PetscCall(ProxOptionGiven(snes, "-snes_max_it", &given));
  if (!given && vm->settings->acceleration == SNES_PROX_ACCELERATION_NONE)
    ProxSetDefault(snes, max_its, MOST_PUBLISHED_ITERATIONS);
  PetscCall(ChooseKSP(vm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESView_VMNPM(SNES snes, PetscViewer viewer)
{
  VMNPM *vm = snes->data;

  PetscFunctionBegin;
  PetscCall(ProxView(vm->prox, Kind(vm), viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  remedy: %s\n", SNESProxRemedies[VMNPMRemedy(vm)]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  acceleration: %s\n", SNESProxAccelerations[vm->settings->acceleration]));
  PetscCall(
      PetscViewerASCIIPrintf(viewer, "  acceleration_memory: %" PetscInt_FMT "\n", vm->settings->acceleration_memory));
  if (Kind(vm) == SNES_PROX_METRIC_TRIANGULAR)
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "  last solve: %" PetscInt_FMT " sweeps, %" PetscInt_FMT " CG iterations\n",
                                     vm->settings->sweeps, snes->linear_its));
  if (vm->settings->levels)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  levels: %" PetscInt_FMT "\n", vm->settings->levels));
  PetscCall(ProxViewKSP(vm->multilevel.model.ksp, "solver for the linear model", viewer));
  PetscCall(ProxViewKSP(vm->metric.ksp, "solver for the metric", viewer));
  PetscCall(ProxViewKSP(vm->newton.swept, "solver for further Newton steps", viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESReset_VMNPM(SNES snes)
{
  VMNPM *vm = snes->data;

  PetscFunctionBegin;
  PetscCall(ProxUndampedReset(&vm->newton));
  PetscCall(VMNPMMultilevelReset(&vm->multilevel));
  PetscCall(ProxAndersonReset(&vm->anderson));
  PetscCall(ProxMetricReset(&vm->metric));
  PetscCall(VecDestroy(&vm->best.x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESDestroy_VMNPM(SNES snes)
{
  VMNPM *vm = snes->data;

  PetscFunctionBegin;
  PetscCall(ProxKSPWithdrawDefaults(vm->prox->snes->ksp, &vm->defaults));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESCreate_VMNPM(SNES snes)
{
  static const ProxType type = {MOST_ITERATIONS, SNESSolve_VMNPM, SNESSetFromOptions_VMNPM, SNESView_VMNPM,
                                SNESSetUp_VMNPM, SNESReset_VMNPM, SNESDestroy_VMNPM};
  VMNPM                *vm;

  PetscFunctionBegin;
  PetscCall(PetscNew(&vm));
  PetscCall(ProxCreate(snes, &type, vm, &vm->prox));
  PetscCall(VMNPMSettingsGet(snes, &vm->settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}
