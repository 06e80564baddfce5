#include "petsc/shifted.h"
#include "petsc/rows.h"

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

/* The shift hides the zeros on the diagonal by which PCFIELDSPLIT would find a saddle point. */
static PetscErrorCode DetectSaddlePoint(PC pc, Mat P)
{
  PetscBool wanted;
  PetscInt  first, end;
  IS        zeros, rest;

  PetscFunctionBegin;
  PetscCall(ProxPCSeeksSaddlePoint(pc, &wanted));
  if (!wanted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetOwnershipRange(P, &first, &end));
  PetscCall(MatFindZeroDiagonals(P, &zeros));
  PetscCall(ISComplement(zeros, first, end, &rest));
  PetscCall(PCFieldSplitSetIS(pc, "0", rest));
  PetscCall(PCFieldSplitSetIS(pc, "1", zeros));
  PetscCall(ISDestroy(&zeros));
  PetscCall(ISDestroy(&rest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCMAT takes P for an inverse; and a preconditioner of the host's own reads the context of the host's shell. */
static PetscErrorCode WantsOriginal(PC pc, Mat P, PetscBool *wants)
{
  PetscBool entries, own;

  PetscFunctionBegin;
  PetscCall(ProxMatHasEntries(P, &entries));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &own, PCSHELL, "python", ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCMAT, wants));
  if (own && !entries) *wants = PETSC_TRUE;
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
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCNONE, &none));
  PetscCall(PetscObjectTypeCompare((PetscObject)system->mat, MATSHELL, &shell));
  PetscCall(ProxMatHasEntries(system->pmat, &entries));
  if (!none && (!shell || entries || system->pmat == system->preconditioner.mat)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!system->scaled) PetscCall(VecDuplicate(scale, &system->scaled));
  PetscCall(ProxShellSumUpdate(&system->balanced, system->mat, &(ProxShift){0}));
  PetscCall(MatAssemblyBegin(system->balanced, MAT_FINAL_ASSEMBLY)); /* which makes it forget the last scale */
  PetscCall(MatAssemblyEnd(system->balanced, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDiagonalScale(system->balanced, scale, scale));
  PetscCall(KSPSetOperators(prox->snes->ksp, system->balanced,
                            system->pmat == system->mat ? system->balanced : system->pmat));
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
    system->failed = PETSC_FALSE;
  }
  PetscCall(Lump(system, shift));
  PetscCall(WantsOriginal(pc, P, &original));
  PetscCall(TakesMetric(P, shift->metric, &takes));
  PetscCall(DetectSaddlePoint(pc, P));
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

PetscErrorCode ProxShiftedSet(Prox prox, ProxShifted *system, Mat J, Mat P, const ProxShift *shift)
{
  PetscFunctionBegin;
  PetscCall(ProxShiftedForm(prox, system, J, P, shift));
  PetscCall(KSPSetOperators(prox->snes->ksp, system->mat, system->pmat));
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
  if (part <= 1e-3 * whole) PetscCall(MatNullSpaceRemove(nullspace, d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxShiftedSolve(Prox prox, ProxShifted *system, Vec b, Vec d, ProxLinearOutcome *outcome)
{
  PetscFunctionBegin;
  PetscCall(ProxLevelsBegin(prox, &system->levels, system->diagonal));
  if (system->scale) PetscCall(VecPointwiseMult(system->scaled, system->scale, b));
  PetscCall(ProxLinearSolve(prox, prox->snes->ksp, system->scale ? system->scaled : b, d, outcome));
  if (system->scale) PetscCall(VecPointwiseMult(d, system->scale, d));
  PetscCall(ProxLevelsEnd(prox));
  system->failed = *outcome == PROX_LINEAR_FAILED ? PETSC_TRUE : PETSC_FALSE;
  if (system->nullspace && *outcome != PROX_LINEAR_FAILED) PetscCall(RemoveNoise(system->nullspace, b, d));
  PetscFunctionReturn(PETSC_SUCCESS);
}
