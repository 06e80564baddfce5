#include "core/system/shifted.h"
#include "core/jacobian/supply.h"
#include "core/system/linear.h"
#include "linear/ksp/saddle.h"
#include "support/rows.h"

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

static const PetscReal NOISE = 1e-3; /* a part of b along a null space that is taken for error */

PetscErrorCode ProxShiftedReset(ProxShifted *system)
{
  PetscFunctionBegin;
  PetscCall(ProxSumReset(&system->jacobian));
  PetscCall(ProxSumReset(&system->preconditioner));
  PetscCall(VecDestroy(&system->lumped));
  PetscCall(VecDestroy(&system->scaled));
  PetscCall(MatDestroy(&system->balanced));
  PetscCall(ProxLevelsDestroy(&system->levels));
  *system = (ProxShifted){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Lump(ProxShifted *system, const ProxShift *shift)
{
  PetscBool has = PETSC_FALSE;

  PetscFunctionBegin;
  system->diagonal = shift->diagonal;
  if (shift->metric) PetscCall(MatHasOperation(shift->metric, MATOP_GET_DIAGONAL, &has));
  if (!has) PetscFunctionReturn(PETSC_SUCCESS);
  if (!system->lumped) PetscCall(VecDuplicate(shift->diagonal, &system->lumped));
  PetscCall(MatGetDiagonal(shift->metric, system->lumped));
  PetscCall(VecAYPX(system->lumped, shift->mu, shift->diagonal));
  system->diagonal = system->lumped;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCMAT takes P for an inverse. A P without entries can be shifted only inside a shell of ours, which hides its context
   from the application's own preconditioners, wherever they are nested. */
static PetscErrorCode WantsOriginal(PC pc, Mat P, PetscBool *wants)
{
  PetscBool entries, generic, nest;

  PetscFunctionBegin;
  PetscCall(ProxMatHasEntries(P, &entries));
  PetscCall(PetscObjectTypeCompare((PetscObject)P, MATNEST, &nest));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &generic, PCNONE, PCJACOBI, PCMG, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCMAT, wants));
  if (!entries && !nest && !generic && ((PetscObject)pc)->type_name) *wants = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own factorizations do, which are also the default, and the default within the other types here. */
static PetscErrorCode RefusesGaps(PC pc, PetscBool *refuses)
{
  MatSolverType package = NULL;
  PetscBool     factors;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCLU, PCILU, PCCHOLESKY, PCICC, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, refuses, PCBJACOBI, PCASM, PCGASM, PCREDUNDANT, ""));
  if (factors) PetscCall(PCFactorGetMatSolverType(pc, &package));
  if (!((PetscObject)pc)->type_name || (factors && (!package || strcmp(package, MATSOLVERPETSC) == 0)))
    *refuses = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxShiftedIsNeeded(Prox prox, ProxShifted *system, Mat P, PetscBool *needed)
{
  ProxStamp pattern = {.id = ((PetscObject)P)->id};
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(prox->snes->ksp, &pc));
  PetscCall(RefusesGaps(pc, needed));
  if (!*needed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetNonzeroState(P, &pattern.state));
  if (pattern.id != system->examined.id || pattern.state != system->examined.state)
    PetscCall(ProxMatHasGaps(P, &system->gaps));
  system->examined = pattern;
  *needed          = system->gaps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the metric can be added to P and leave it fit for a preconditioner. If not, its diagonal stands in. */
static PetscErrorCode TakesMetric(Mat P, Mat metric, PetscBool *takes)
{
  PetscBool nest, entries, metric_entries;

  PetscFunctionBegin;
  *takes = PETSC_TRUE;
  if (!metric) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)P, MATNEST, &nest));
  PetscCall(ProxMatHasEntries(P, &entries));
  PetscCall(ProxMatHasEntries(metric, &metric_entries));
  if (nest || (entries && !metric_entries)) *takes = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxShiftedBalance(Prox prox, ProxShifted *system, Vec scale)
{
  PetscBool shell, none, entries;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(prox->snes->ksp, &pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &none, PCNONE, PCLMVM, "")); /* neither sees the shift */
  if (!system->shifted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)system->mat, MATSHELL, &shell));
  PetscCall(ProxMatHasEntries(system->pmat, &entries));
  if (!none && (!shell || entries || system->pmat == system->preconditioner.mat)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!system->scaled) PetscCall(VecDuplicate(scale, &system->scaled));
  PetscCall(ProxShellSumUpdate(&system->balanced, system->mat, &(ProxShift){0}));
  PetscCall(MatAssemblyBegin(system->balanced, MAT_FINAL_ASSEMBLY)); /* which makes it forget the last scale */
  PetscCall(MatAssemblyEnd(system->balanced, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDiagonalScale(system->balanced, scale, scale));
  PetscCall(ProxKSPSetOperators(prox->snes->ksp, system->balanced,
                                system->pmat == system->mat ? system->balanced : system->pmat, PETSC_FALSE));
  system->scale = scale;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxShiftedForm(Prox prox, ProxShifted *system, Mat J, Mat P, const ProxShift *shift)
{
  KSP       ksp = prox->snes->ksp;
  PC        pc;
  PetscBool original, takes;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  system->scale = NULL;
  if (system->failed) { /* ILU, nested or not, remembers a zero pivot for as long as it has the same matrix */
    PetscCall(ProxSumReset(&system->jacobian));
    PetscCall(ProxSumReset(&system->preconditioner));
  }
  system->failed = PETSC_FALSE;
  PetscCall(Lump(system, shift));
  PetscCall(WantsOriginal(pc, P, &original));
  PetscCall(TakesMetric(P, shift->metric, &takes));
  PetscCall(ProxPCSplitByZeros(pc, P));
  if (prox->lower) system->nullspace = NULL; /* a bound that holds takes it away */
  else PetscCall(MatGetNullSpace(J, &system->nullspace));
  PetscCall(ProxSumUpdate(&system->jacobian, J, shift));
  system->mat = system->jacobian.mat;
  if (!original && P == J && takes) P = system->mat;
  else if (!original) {
    PetscCall(ProxSumUpdate(&system->preconditioner, P, takes ? shift : &(ProxShift){.diagonal = system->diagonal}));
    P = system->preconditioner.mat;
  }
  system->pmat = P;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether one matrix is the application's P, and the other a copy of it in the same sparse format. */
static PetscErrorCode Alike(const ProxShifted *system, Mat P, Mat one, Mat other, PetscBool *alike)
{
  const ProxSum *sum = system->preconditioner.mat ? &system->preconditioner : &system->jacobian;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)P, alike, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ,
                                          MATSEQSBAIJ, MATMPISBAIJ, ""));
  if (!P || sum->widened || sum->source.id != ((PetscObject)P)->id ||
      !((one == P && other == sum->mat) || (one == sum->mat && other == P)))
    *alike = PETSC_FALSE;
  if (*alike) PetscCall(ProxSumHasPatternOf(sum, P, alike));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A preconditioner that is lagged, or that has failed, must not outlive the change of its matrix. */
static PetscErrorCode HandOver(Prox prox, ProxShifted *system, Mat P, PetscBool failed)
{
  KSP       ksp = prox->snes->ksp;
  Mat       old = ksp->pc->pmat;
  PetscBool alike;

  PetscFunctionBegin;
  PetscCall(Alike(system, P, old, system->pmat, &alike));
  PetscCall(ProxKSPReplaceOperators(ksp, system->mat, system->pmat, alike && !failed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Unshift(Prox prox, ProxShifted *system, Mat J, Mat P)
{
  PetscFunctionBegin;
  system->mat       = J;
  system->pmat      = P;
  system->nullspace = NULL;
  system->scale = system->diagonal = NULL;
  PetscCall(system->shifted ? HandOver(prox, system, P, system->failed)
                            : ProxKSPSetOperators(prox->snes->ksp, J, P, PETSC_FALSE));
  system->shifted = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxShiftedSet(Prox prox, ProxShifted *system, Mat J, Mat P, const ProxShift *shift)
{
  KSP             ksp    = prox->snes->ksp;
  const PetscBool failed = system->failed;
  PetscBool       entries;

  PetscFunctionBegin;
  if (!shift) {
    PetscCall(ProxLevelsDestroy(&system->levels));
    PetscFunctionReturn(Unshift(prox, system, J, P));
  }
  PetscCall(ProxShiftedForm(prox, system, J, P, shift));
  PetscCall(ProxMatHasEntries(J, &entries));
  if (system->pmat == P && !entries) { /* the application's preconditioner may read the context of either matrix */
    PetscCall(ProxKSPSetOperators(ksp, J, P, PETSC_FALSE));
    PetscCall(KSPSetUp(ksp));
  }
  system->shifted = PETSC_TRUE;
  PetscCall(HandOver(prox, system, P, failed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxShiftedRelease(Prox prox, ProxShifted *system, PetscBool after_error)
{
  Mat J, P;

  PetscFunctionBegin;
  ProxMatrices(prox, &J, &P);
  if (!system->shifted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxKeepMatrix(&prox->kept, system->pmat));
  PetscCall(ProxLevelsEnd(prox));
  if (!after_error) PetscCall(ProxLevelsDestroy(&system->levels));
  PetscCall(Unshift(prox, system, J, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Along a declared null space d is b's error divided by a tiny shift, unless b really has a part there. */
static PetscErrorCode RemoveNoise(MatNullSpace nullspace, Vec b, Vec d)
{
  Vec       rest;
  PetscReal whole, part;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(b, &rest));
  PetscCall(VecCopy(b, rest));
  PetscCall(MatNullSpaceRemove(nullspace, rest));
  PetscCall(VecAXPY(rest, -1, b));
  PetscCall(VecNorm(rest, NORM_2, &part));
  PetscCall(VecNorm(b, NORM_2, &whole));
  PetscCall(VecDestroy(&rest));
  if (part <= NOISE * whole) PetscCall(MatNullSpaceRemove(nullspace, d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Most of multigrid's set-up goes into coarse Jacobians, which stay the same while only the shift changes. */
static PetscErrorCode UpdateLevels(void *prox, PetscBool *updated)
{
  return ProxLevelsRenew(prox, updated);
}

PetscErrorCode ProxShiftedSolve(Prox prox, ProxShifted *system, Vec b, Vec d, ProxLinearOutcome *outcome)
{
  const ProxLagRequest request = {
      .tolerance = system->lag_tolerance, .update = system->same_jacobian ? UpdateLevels : NULL, .context = prox};

  PetscFunctionBegin;
  if (system->diagonal) PetscCall(ProxLevelsBegin(prox, &system->levels, system->diagonal));
  if (system->scale) PetscCall(VecPointwiseMult(system->scaled, system->scale, b));
  system->reuse.kept = PETSC_FALSE;
  if (system->scale) PetscCall(ProxLinearSolve(prox, prox->snes->ksp, system->scaled, d, outcome));
  else PetscCall(ProxReuseSolve(prox, &system->reuse, request, b, d, outcome));
  if (system->scale) PetscCall(VecPointwiseMult(d, system->scale, d));
  if (system->diagonal) PetscCall(ProxLevelsEnd(prox));
  system->failed = *outcome == PROX_LINEAR_FAILED ? PETSC_TRUE : PETSC_FALSE;
  if (system->nullspace && *outcome != PROX_LINEAR_FAILED) PetscCall(RemoveNoise(system->nullspace, b, d));
  PetscFunctionReturn(PETSC_SUCCESS);
}
