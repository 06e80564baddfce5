#include "core/jacobian/supply.h"
#include "core/bounds/bounds.h"
#include "core/jacobian/differences.h"
#include "core/jacobian/widen.h"
#include "linear/ksp/defaults.h"
#include "linear/ksp/operators.h"
#include "support/events.h"
#include "support/rows.h"

#include <petsc/private/dmimpl.h>
#include <petscdmshell.h>
#include <petscts.h>

/* Old entries are kept while their products have this relative error: as the Jacobian, and as a preconditioner's. */
static const PetscReal AS_JACOBIAN = 1e-4, AS_PRECONDITIONER = 0.1;

enum { MOST_DOUBLINGS = 10 }; /* of the pause between two searches for missing entries */

typedef struct ProxSupply {
  ProxDifferences  differences;
  ProxProbeOutcome outcome;
  PetscBool        active, exact; /* the entries serve as P; and as J */
  Mat              stand_in;      /* the SNES's matrix-free operator, where it has one in place of a dense matrix */
  Mat              guided;        /* the operator that takes its steps from the differences */
  Mat              retired;       /* the matrix of an earlier pattern, which a solver may still look at */
  ProxDefaults     defaults;
  PetscInt         searches, pause; /* for missing entries; and the Jacobians until the next */
  PetscInt         probes, probe_values, renewals, entry_values;
  PetscReal        entries;
  PetscBool        news;
} Supply;

static PetscErrorCode IsShell(DM dm, PetscBool *shell)
{
  return PetscObjectTypeCompare((PetscObject)dm, DMSHELL, shell);
}

/* A TS hands its SNES a DM that it has made itself. DMShellSetMatrix() on that one cannot be seen. */
PetscErrorCode ProxSupplyWouldBeDense(SNES snes, PetscBool *dense)
{
  PetscBool shell, stock;
  DMSNES    callbacks;
  DM        sample;

  PetscFunctionBegin;
  PetscCall(IsShell(snes->dm, &shell));
  PetscCall(DMGetDMSNES(snes->dm, &callbacks));
  *dense = (PetscBool)(shell && !callbacks->ops->computejacobian && !snes->jacobian_pre &&
                       (!snes->jacobian || snes->mf_operator) &&
                       (snes->dmAuto || callbacks->ops->computefunction == SNESTSFormFunction));
  if (!*dense) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMShellCreate(PETSC_COMM_SELF, &sample));
  stock = (PetscBool)(snes->dm->ops->creatematrix == sample->ops->creatematrix);
  PetscCall(DMDestroy(&sample));
  *dense = stock;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* proxmult keeps its bounds to itself, and a nonlinear preconditioner shares the callbacks. */
static PetscErrorCode IsServed(Prox prox, PetscBool *served)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)prox->snes, SNESPROXMULT, served));
  *served = (PetscBool)(!*served && !prox->preconditioned);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSupplySetUp(Prox prox)
{
  SNES      snes = prox->snes;
  Mat       J    = snes->jacobian;
  PetscInt  N;
  PetscBool served, dense;

  PetscFunctionBegin;
  PetscCall(IsServed(prox, &served));
  PetscCall(ProxSupplyWouldBeDense(snes, &dense));
  PetscCall(VecGetSize(snes->vec_func, &N));
  if (!served || !dense || snes->npc || prox->pattern == SNES_PROX_PATTERN_NONE ||
      (prox->pattern == SNES_PROX_PATTERN_AUTO && N <= PROX_FEW_UNKNOWNS))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (!prox->supply) PetscCall(PetscNew(&prox->supply));
  PetscCall(J ? PetscObjectReference((PetscObject)J) : MatCreateSNESMF(snes, &J));
  PetscCall(MatDestroy(&prox->supply->stand_in));
  prox->supply->stand_in = J;
  PetscCall(SNESSetJacobian(snes, J, J, MatMFFDComputeJacobian, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSetUpMatrices(Prox prox)
{
  PetscFunctionBegin;
  PetscCall(ProxSupplySetUp(prox));
  PetscCall(SNESSetUpMatrices(prox->snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the application has set since stays. A matrix without a callback is for PETSc to colour. */
static PetscErrorCode RemoveStandIn(SNES snes, Supply *supply)
{
  DMSNES    callbacks;
  PetscBool entries = PETSC_FALSE;

  PetscFunctionBegin;
  if (!supply->stand_in) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetDMSNES(snes->dm, &callbacks));
  if (snes->jacobian_pre == supply->stand_in) PetscCall(MatDestroy(&snes->jacobian_pre));
  if (snes->jacobian_pre) PetscCall(ProxMatHasEntries(snes->jacobian_pre, &entries));
  if (callbacks->ops->computejacobian == MatMFFDComputeJacobian && (entries || !snes->jacobian_pre))
    callbacks->ops->computejacobian = entries ? SNESComputeJacobianDefaultColor : NULL;
  if (snes->jacobian == supply->stand_in && !snes->mf_operator && !snes->jacobian_pre)
    PetscCall(MatDestroy(&snes->jacobian));
  PetscCall(MatDestroy(&supply->stand_in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives back all that was changed for the sake of the entries. */
static PetscErrorCode Withdraw(Prox prox)
{
  Supply *supply = prox->supply;

  PetscFunctionBegin;
  if (supply->guided) PetscCall(MatMFFDSetCheckh(supply->guided, NULL, NULL));
  PetscCall(MatDestroy(&supply->guided));
  PetscCall(ProxKSPWithdrawDefaults(prox->snes->ksp, &supply->defaults));
  supply->active = supply->exact = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSupplyReset(Prox prox)
{
  PetscFunctionBegin;
  if (!prox->supply) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Withdraw(prox));
  PetscCall(RemoveStandIn(prox->snes, prox->supply));
  PetscCall(ProxDifferencesReset(&prox->supply->differences));
  PetscCall(MatDestroy(&prox->supply->retired));
  PetscCall(PetscFree(prox->supply));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ProxSupplyExpire(Prox prox)
{
  if (prox->supply) prox->supply->differences.filled = PETSC_FALSE;
}

void ProxMatrices(Prox prox, Mat *J, Mat *P)
{
  const Supply *supply = prox->supply;

  *P = supply && supply->active ? supply->differences.pattern.mat : prox->snes->jacobian_pre;
  *J = supply && supply->exact ? *P : prox->snes->jacobian;
  if (prox->preconditioned) *J = *P = prox->preconditioned;
}

static ProxNeighbourhood Around(Prox prox)
{
  return (ProxNeighbourhood){prox->snes, prox->snes->vec_sol, prox->lower, prox->upper, prox->supply->differences.unit};
}

static PetscErrorCode Adopt(Supply *supply, ProxPattern *pattern)
{
  MatInfo info;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(pattern->mat, MAT_GLOBAL_SUM, &info));
  supply->entries = info.nz_used;
  PetscCall(MatDestroy(&supply->retired));
  PetscCall(PetscObjectReference((PetscObject)(supply->retired = supply->differences.pattern.mat)));
  PetscCall(ProxDifferencesSetPattern(&supply->differences, pattern));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A pattern that is there already is widened, and stays if F has turned dense. */
static PetscErrorCode Probe(Prox prox)
{
  Supply                 *supply = prox->supply;
  const ProxNeighbourhood around = Around(prox);
  const PetscInt          before = prox->snes->nfuncs;
  ProxPattern             pattern;
  ProxProbeOutcome        outcome;

  PetscFunctionBegin;
  PetscCall(ProxProbe(&around, supply->probes++, &pattern, &outcome));
  supply->probe_values += prox->snes->nfuncs - before;
  supply->news = PETSC_TRUE;
  if (!supply->differences.pattern.mat) supply->outcome = outcome;
  else if (pattern.mat) PetscCall(ProxPatternWiden(&pattern, &supply->differences.pattern));
  if (pattern.mat) PetscCall(Adopt(supply, &pattern));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindPattern(Prox prox)
{
  DM          dm      = prox->snes->dm;
  ProxPattern pattern = {0};
  PetscBool   shell, filled;
  MatType     type;
  char        kept[64];

  PetscFunctionBegin;
  PetscCall(IsShell(dm, &shell));
  if (shell) PetscFunctionReturn(prox->pattern == SNES_PROX_PATTERN_NONE ? PETSC_SUCCESS : Probe(prox));
  PetscCall(DMGetMatType(dm, &type));
  PetscCall(PetscStrncpy(kept, type, sizeof(kept)));
  PetscCall(DMSetMatType(dm, MATAIJ));
  PetscCall(DMCreateMatrix(dm, &pattern.mat));
  PetscCall(DMSetMatType(dm, kept));
  PetscCall(MatAssembled(pattern.mat, &filled)); /* not with -dm_preallocate_only */
  if (filled) PetscCall(Adopt(prox->supply, &pattern));
  else PetscCall(MatDestroy(&pattern.mat));
  if (!filled && prox->pattern != SNES_PROX_PATTERN_NONE) PetscCall(Probe(prox));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateEntries(Prox prox, PetscReal tolerance)
{
  Supply                 *supply = prox->supply;
  SNES                    snes   = prox->snes;
  const ProxNeighbourhood around = Around(prox);
  const PetscInt          before = snes->nfuncs;
  PetscBool               renewed;

  PetscFunctionBegin;
  PetscCall(ProxDifferencesUpdate(&supply->differences, &around, tolerance, &renewed));
  supply->entry_values += snes->nfuncs - before;
  supply->renewals += renewed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Entries that fail their check may lack some, or F may have a kink. Each search doubles the pause before the next. */
static PetscErrorCode Mend(Prox prox, PetscReal tolerance)
{
  Supply                 *supply = prox->supply;
  const ProxNeighbourhood around = Around(prox);
  const PetscInt          before = prox->snes->nfuncs;
  PetscBool               gaps;

  PetscFunctionBegin;
  if (supply->differences.agrees || prox->pattern == SNES_PROX_PATTERN_NONE || supply->pause-- > 0)
    PetscFunctionReturn(PETSC_SUCCESS);
  supply->pause = (1 << PetscMin(supply->searches, MOST_DOUBLINGS)) - 1;
  PetscCall(ProxProbeForGaps(&around, -++supply->searches, &supply->differences.pattern, &gaps));
  supply->probe_values += prox->snes->nfuncs - before;
  if (gaps) PetscCall(Probe(prox));
  if (!supply->differences.filled) PetscCall(UpdateEntries(prox, tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where a dense matrix would have been factored, the sparse one is too: it need not be monotone. So is one that
   multigrid refuses, at the start or once a linear solve has failed. */
static PetscErrorCode ChoosePC(Prox prox)
{
  Supply   *supply = prox->supply;
  SNES      snes   = prox->snes;
  PetscBool ours, fits = PETSC_FALSE;
  PetscInt  N;

  PetscFunctionBegin;
  PetscCall(PetscStrcmp(supply->defaults.pc, PCSWEEPMG, &ours));
  if (supply->active && !(ours && snes->numLinearSolveFailures)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetSize(snes->vec_sol, &N));
  if (N > PROX_MOST_DENSE_UNKNOWNS) PetscCall(ProxDifferencesDiagonalHasOneSign(&supply->differences, &fits));
  if (supply->active && fits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxKSPSetOperators(snes->ksp, snes->jacobian, supply->differences.pattern.mat, PETSC_FALSE));
  PetscCall(ProxKSPFillInPC(snes->ksp, &supply->defaults, fits ? PCSWEEPMG : PCLU,
                            (PetscBool)(snes->mf && !snes->mf_operator)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own products take one step for all unknowns. */
static PetscErrorCode GuideProducts(Prox prox)
{
  static const char *const steps[] = {"-mat_mffd_err", "-mat_mffd_type", "-mat_mffd_check_positivity"};
  Supply                  *supply  = prox->supply;
  SNES                     snes    = prox->snes;
  PetscBool                own, given = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)snes->jacobian, MATMFFD, &own));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(steps) && !given; k++)
    PetscCall(ProxOptionGiven(snes, steps[k], &given));
  if (!own || given || !(snes->mf || supply->stand_in)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)(supply->guided = snes->jacobian)));
  PetscCall(MatMFFDSetCheckh(supply->guided, ProxDifferencesChooseH, &supply->differences));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solve goes on as if nobody had probed: with dense differences, unless there are too many. */
static PetscErrorCode GiveUp(Prox prox)
{
  SNES     snes = prox->snes;
  PetscInt N;

  PetscFunctionBegin;
  PetscCall(VecGetSize(snes->vec_sol, &N));
  if (N > PROX_MOST_DENSE_UNKNOWNS || !prox->supply->stand_in)
    PetscFunctionReturn(ProxKSPFillInPC(snes->ksp, &prox->supply->defaults, PCNONE, PETSC_FALSE));
  PetscCall(RemoveStandIn(snes, prox->supply));
  PetscCall(SNESSetUpMatrices(snes));
  PetscCall(SNESSetJacobian(snes, NULL, NULL, SNESComputeJacobianDefault, NULL));
  if (snes->lagjacobian == -1) snes->lagjacobian = -2; /* the one evaluation that was allowed is still to come */
  PetscCall(SNESComputeJacobian(snes, snes->vec_sol, snes->jacobian, snes->jacobian_pre));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Provide(Prox prox, PetscBool lagged)
{
  Supply         *supply    = prox->supply;
  const PetscBool first     = (PetscBool)!supply->differences.pattern.mat;
  const PetscBool alone     = (PetscBool)(supply->stand_in && !prox->snes->mf);
  const PetscReal tolerance = alone || prox->needs_entries ? AS_JACOBIAN : AS_PRECONDITIONER;

  PetscFunctionBegin;
  if (first) PetscCall(FindPattern(prox));
  if (!supply->differences.pattern.mat) PetscFunctionReturn(GiveUp(prox));
  if (!lagged || !supply->differences.filled) PetscCall(UpdateEntries(prox, tolerance));
  if (!lagged && !first) PetscCall(Mend(prox, tolerance));
  if (!prox->needs_entries) PetscCall(ChoosePC(prox));
  if (!supply->active) PetscCall(GuideProducts(prox));
  supply->active = PETSC_TRUE;
  supply->exact  = (PetscBool)(alone && supply->differences.agrees && !supply->differences.pattern.dense_rows);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsWanted(Prox prox, PetscBool *wanted)
{
  const Supply *supply  = prox->supply;
  PetscBool     entries = PETSC_FALSE;

  PetscFunctionBegin;
  *wanted =
      (PetscBool)(prox->needs_entries || prox->pattern == SNES_PROX_PATTERN_PROBE || (supply && supply->stand_in));
  if (*wanted) PetscCall(IsServed(prox, wanted));
  if (*wanted) PetscCall(ProxMatHasEntries(prox->snes->jacobian_pre, &entries));
  if (*wanted && !entries) PetscCall(ProxMatHasEntries(prox->snes->jacobian, &entries));
  if (entries) *wanted = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSupplyJacobian(Prox prox)
{
  SNES            snes   = prox->snes;
  const PetscInt  lag    = snes->lagjacobian;
  const PetscBool lagged = (PetscBool)(lag == -1 || (lag > 1 && (snes->iter + snes->jac_iter) % lag));
  PetscBool       wanted;
  PetscErrorCode  code;

  PetscFunctionBegin;
  if (prox->supply && snes->jacobian_pre != prox->supply->stand_in) PetscCall(RemoveStandIn(snes, prox->supply));
  PetscCall(SNESComputeJacobian(snes, snes->vec_sol, prox->preconditioned ? prox->preconditioned : snes->jacobian,
                                prox->preconditioned ? prox->preconditioned : snes->jacobian_pre));
  PetscCall(IsWanted(prox, &wanted));
  if (!wanted && prox->supply && prox->supply->active) PetscCall(Withdraw(prox));
  if (!wanted || (prox->supply && prox->supply->outcome)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!prox->supply) PetscCall(PetscNew(&prox->supply));
  PetscCall(PetscLogEventBegin(Prox_Differences, snes, 0, 0, 0));
  code = Provide(prox, lagged);
  PetscCall(PetscLogEventEnd(Prox_Differences, snes, 0, 0, 0));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *ProxSupplyObstacle(Prox prox)
{
  static const char *const obstacles[] = {NULL, "F is dense", "F does not repeat its values",
                                          "F is undefined next to the point"};

  return prox->supply ? obstacles[prox->supply->outcome] : NULL;
}

PetscErrorCode ProxSupplyView(Prox prox, PetscBool monitor, PetscViewer viewer)
{
  Supply *supply = prox->supply;

  PetscFunctionBegin;
  if (!supply || (monitor && !supply->news)) PetscFunctionReturn(PETSC_SUCCESS);
  if (monitor) supply->news = PETSC_FALSE;
  if (supply->outcome)
    PetscCall(PetscViewerASCIIPrintf(viewer, "    no pattern: %s, as %" PetscInt_FMT " values of F showed\n",
                                     ProxSupplyObstacle(prox), supply->probe_values));
  if (!supply->differences.pattern.mat) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "    pattern: %.0f entries, %" PetscInt_FMT " dense rows set aside, %" PetscInt_FMT
                                   " colours; probes: %" PetscInt_FMT ", with %" PetscInt_FMT " values of F\n",
                                   (double)supply->entries, supply->differences.pattern.dense_rows,
                                   supply->differences.colouring.colours, supply->probes, supply->probe_values));
  if (!monitor)
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "    Jacobians by differences: %" PetscInt_FMT ", with %" PetscInt_FMT " values of F\n",
        supply->renewals, supply->entry_values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESProxComputePattern(SNES snes, Vec x, Mat *mat)
{
  ProxNeighbourhood around = {.snes = snes, .x = x};
  ProxPattern       pattern;
  ProxProbeOutcome  outcome;
  PetscErrorCode    code;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  PetscValidHeaderSpecific(x, VEC_CLASSID, 2);
  *mat = NULL;
  if (!snes->vec_sol) PetscCall(SNESSetSolution(snes, x));
  PetscCall(SNESGetDM(snes, &(DM){NULL}));
  PetscCall(ProxBoundsGet(snes, &around.lower, &around.upper));
  PetscCall(VecDuplicate(x, &around.x));
  PetscCall(around.lower ? VecMedian(around.lower, x, around.upper, around.x) : VecCopy(x, around.x));
  code = ProxProbe(&around, 0, &pattern, &outcome);
  PetscCall(VecDestroy(&around.x));
  PetscCall(VecDestroy(&around.lower));
  PetscCall(VecDestroy(&around.upper));
  PetscCall(code);
  if (pattern.dense_rows)
    PetscCall(PetscInfo(snes, "%" PetscInt_FMT " dense rows were set aside\n", pattern.dense_rows));
  PetscCall(PetscObjectReference((PetscObject)(*mat = pattern.mat)));
  PetscCall(ProxPatternReset(&pattern));
  PetscFunctionReturn(PETSC_SUCCESS);
}
