/*
  The SNES's preconditioner, for the linearized system. It is first tried as the solve has left it. Renewed, it is that
  of a Newton step at the solution, with a huge diagonal for what has dropped out, and is applied through the SNES's
  KSP.
*/
#include "analysis/sensitivity/linearization.h"
#include "core/system/linear.h"
#include "linear/ksp/transposes.h"
#include "support/rows.h"

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

/* A diagonal entry, in balanced units, that keeps a singular matrix's pivots from 0. */
static const PetscReal NEGLIGIBLE = 1e-13;

/* What a factorization without pivoting needs on its diagonal; and how far a constraint gives way for a Krylov method,
   which makes the outer iteration an accelerated method of multipliers. */
static const PetscReal WITHOUT_PIVOTS = 1e-8, GIVE = 1e-4;

/* The part of the residual that the solve of a constrained system is to leave. */
static const PetscReal INNER_TOLERANCE = 1e-6;

static PetscErrorCode WantsTranspose(ProxLinearization *lin, PetscBool *wants)
{
  PetscBool symmetric = PETSC_TRUE;

  PetscFunctionBegin;
  if (lin->transposed) PetscCall(ProxIsSymmetric(lin, &symmetric));
  *wants = (PetscBool)!symmetric;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve takes its shift off the coarse operators that the application rediscretises, and the bounds go with it. */
static PetscErrorCode HasForgottenBounds(const ProxLinearization *lin, PC pc, PetscBool *has)
{
  PCMGGalerkinType galerkin = PC_MG_GALERKIN_BOTH;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCMG, has));
  if (*has) PetscCall(PCMGGetGalerkin(pc, &galerkin));
  *has = (PetscBool)(galerkin == PC_MG_GALERKIN_NONE && lin->report.active && !lin->pc.renewed);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multigrid's finest level gets the matrix back that its coarse levels were made from. */
static PetscErrorCode TakeUpPC(ProxLinearization *lin, PetscBool *usable)
{
  KSP       ksp = lin->prox->snes->ksp;
  Mat       P   = lin->prox->kept.pmat;
  PetscBool none, forgotten;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCNONE, &none));
  PetscCall(HasForgottenBounds(lin, ksp->pc, &forgotten));
  *usable = (PetscBool)(ksp->pc->setupcalled && !none && !forgotten);
  if (*usable) PetscCall(ProxPCHold(ksp->pc, PETSC_FALSE, &lin->pc.held));
  if (*usable && lin->pc.flip) PetscCall(ProxPCTransposes(ksp->pc, usable));
  if (*usable && P) PetscCall(ProxKSPSetOperators(ksp, P, P, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetSlopes(ProxLinearization *lin)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc3(lin->n + lin->m + 1, &lin->pc.rhs, lin->n + lin->m + 1, &lin->pc.answer, lin->m + 1,
                         &lin->pc.slope));
  if (!lin->D) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetDiagonal(lin->D, lin->work[PROX_PAIR_SCRATCH].y));
  PetscCall(ProxStore(lin->work[PROX_PAIR_SCRATCH].y, lin->pc.slope));
  for (PetscInt i = 0; i < lin->m; i++) lin->pc.slope[i] = PetscClipInterval(lin->pc.slope[i], 0, 1 - WITHOUT_PIVOTS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPreconditionerBegin(ProxLinearization *lin)
{
  KSP       ksp    = lin->prox->snes->ksp;
  PetscBool usable = (PetscBool)(lin->prox->kept.factor != NULL), wants = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(ProxKSPResume(ksp));
  PetscCall(WantsTranspose(lin, &wants));
  lin->pc.flip = (PetscBool)(wants != lin->pc.transposed);
  if (lin->constrained && !lin->pc.rhs) PetscCall(SetSlopes(lin));
  if (!lin->constrained) {
    PetscCall(PetscObjectReference((PetscObject)(lin->pc.mat = ksp->pc->mat)));
    PetscCall(PetscObjectReference((PetscObject)(lin->pc.pmat = ksp->pc->pmat)));
    PetscCall(TakeUpPC(lin, &usable));
  }
  if (usable) lin->pc.stage = PROX_PC_KEPT;
  else PetscCall(ProxPreconditionerRenew(lin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A preconditioning matrix without entries is the application's own, and stays as it is. */
static PetscErrorCode Transpose(ProxLinearization *lin)
{
  PetscBool entries;
  Mat       aij;

  PetscFunctionBegin;
  if (lin->pc.Jt) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxMatHasEntries(lin->P, &entries));
  if (entries) {
    PetscCall(ProxMatAsAIJ(lin->P, &aij));
    PetscCall(MatTranspose(aij, MAT_INITIAL_MATRIX, &lin->pc.Pt));
    PetscCall(MatDestroy(&aij));
  } else PetscCall(PetscObjectReference((PetscObject)(lin->pc.Pt = lin->P)));
  if (entries && lin->J == lin->P) PetscCall(PetscObjectReference((PetscObject)(lin->pc.Jt = lin->pc.Pt)));
  else PetscCall(MatCreateTranspose(lin->J, &lin->pc.Jt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RenewShifted(ProxLinearization *lin, Mat J, Mat P)
{
  Prox         prox = lin->prox;
  PetscScalar *shift, *row_scaling;

  PetscFunctionBegin;
  if (!lin->pc.row_scaling) PetscCall(VecDuplicate(lin->f, &lin->pc.row_scaling));
  if (!lin->pc.shift.diagonal) PetscCall(VecDuplicate(lin->f, &lin->pc.shift.diagonal));
  PetscCall(VecGetArrayWrite(lin->pc.shift.diagonal, &shift));
  PetscCall(VecGetArrayWrite(lin->pc.row_scaling, &row_scaling));
  for (PetscInt i = 0; i < lin->n; i++) {
    shift[i]       = (lin->side[i] ? PROX_RIGID : NEGLIGIBLE) / PetscSqr(lin->scale[i]);
    row_scaling[i] = lin->side[i] ? 1 / PetscSqrtReal(PROX_RIGID) : 1;
  }
  PetscCall(VecRestoreArrayWrite(lin->pc.row_scaling, &row_scaling));
  PetscCall(VecRestoreArrayWrite(lin->pc.shift.diagonal, &shift));
  PetscCall(ProxPCRelease(&lin->pc.held, PETSC_TRUE));
  PetscCall(ProxShiftedSet(prox, &lin->pc.shifted, J, P, &lin->pc.shift));
  if (lin->report.active) PetscCall(ProxShiftedBalance(prox, &lin->pc.shifted, lin->pc.row_scaling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row of T other than a box is divided by 1 - d, where d is D's diagonal entry. */
static PetscErrorCode RenewConstrained(ProxLinearization *lin, Mat J, Mat P)
{
  ProxSystem   *system   = &lin->pc.system;
  ProxDefaults *defaults = NULL;

  PetscFunctionBegin;
  lin->problem.J = J;
  lin->problem.P = P;
  PetscUseMethod(lin->prox->snes, "ProxMultGetDefaults_C", (SNES, ProxDefaults **), (lin->prox->snes, &defaults));
  PetscCall(ProxSystemCreate(&lin->problem, defaults, system));
  for (PetscInt i = 0; i < lin->n + lin->m; i++) {
    const PetscReal least = i < lin->n || (system->direct && system->is_kkt) ? NEGLIGIBLE : GIVE;

    system->diagonal[i] = (lin->unit[i] == 0 ? PROX_RIGID : least) / PetscSqr(lin->scale[i]);
    if (i >= lin->n) system->diagonal[i] += lin->gamma * lin->pc.slope[i - lin->n] / (1 - lin->pc.slope[i - lin->n]);
  }
  for (PetscInt i = 0; i < lin->n; i++) ProxRaise(&system->largest_scale, lin->scale[i]);
  PetscCall(ProxReduce(&lin->problem, MPIU_MAX, 1, &system->largest_scale));
  PetscCall(PetscArraycpy(lin->problem.scale, lin->scale, lin->n + lin->m));
  PetscCall(ProxSystemUpdate(system, system->pivots ? 0 : WITHOUT_PIVOTS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPreconditionerRenew(ProxLinearization *lin)
{
  Mat J, P;

  PetscFunctionBegin;
  PetscCall(WantsTranspose(lin, &lin->pc.transposed));
  if (lin->pc.transposed) PetscCall(Transpose(lin));
  J = lin->pc.transposed ? lin->pc.Jt : lin->J;
  P = lin->pc.transposed ? lin->pc.Pt : lin->P;
  PetscCall(lin->constrained ? RenewConstrained(lin, J, P) : RenewShifted(lin, J, P));
  lin->pc.stage   = PROX_PC_RENEWED;
  lin->pc.flip    = PETSC_FALSE;
  lin->pc.renewed = PETSC_TRUE;
  lin->report.setups++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multigrid's levels keep their shift for the next call, until the linearization is destroyed. */
PetscErrorCode ProxPreconditionerEnd(ProxLinearization *lin)
{
  KSP ksp = lin->prox->snes->ksp;

  PetscFunctionBegin;
  if (lin->pc.stage == PROX_PC_RENEWED)
    PetscCall(lin->constrained ? ProxSystemDestroy(&lin->pc.system)
                               : ProxShiftedRelease(lin->prox, &lin->pc.shifted, PETSC_TRUE));
  if (lin->pc.pmat)
    PetscCall(ProxKSPSetOperators(ksp, lin->pc.mat, lin->pc.pmat, (PetscBool)(lin->pc.stage == PROX_PC_KEPT)));
  PetscCall(MatDestroy(&lin->pc.mat));
  PetscCall(MatDestroy(&lin->pc.pmat));
  PetscCall(ProxPCRelease(&lin->pc.held, PETSC_FALSE));
  PetscCall(ProxHandBackKSP(lin->prox));
  lin->pc.stage = PROX_PC_ABSENT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPreconditionerReset(ProxLinearization *lin)
{
  PetscFunctionBegin;
  PetscCall(ProxShiftedReset(&lin->pc.shifted));
  PetscCall(MatDestroy(&lin->pc.Jt));
  PetscCall(MatDestroy(&lin->pc.Pt));
  PetscCall(VecDestroy(&lin->pc.shift.diagonal));
  PetscCall(VecDestroy(&lin->pc.row_scaling));
  PetscCall(PetscFree3(lin->pc.rhs, lin->pc.answer, lin->pc.slope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the triangular metric, vmnpm's Krylov method was chosen for that symmetric matrix, and not for J. */
static PetscErrorCode HasKrylovForJacobian(Prox prox, PetscBool *has)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)prox->snes, SNESVMNPM, has));
  *has = (PetscBool)(!*has || (prox->metric != SNES_PROX_METRIC_AUTO && prox->metric != SNES_PROX_METRIC_TRIANGULAR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyShifted(ProxLinearization *lin, Vec b, Vec d)
{
  PC                pc = lin->prox->snes->ksp->pc;
  ProxLinearOutcome outcome;
  PetscBool         krylov = PETSC_FALSE;

  PetscFunctionBegin;
  if (lin->pc.stage == PROX_PC_RENEWED) PetscCall(HasKrylovForJacobian(lin->prox, &krylov));
  PetscCall(VecZeroEntries(d));
  if (krylov) PetscCall(ProxShiftedSolve(lin->prox, &lin->pc.shifted, b, d, &outcome));
  else PetscCall(lin->pc.flip ? PCApplyTranspose(pc, b, d) : PCApply(pc, b, d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last balanced work vector is the preconditioner's, and the result serves as a second. */
static PetscErrorCode ApplyFactor(ProxLinearization *lin, Vec d)
{
  const ProxKept *kept = &lin->prox->kept;
  Vec             b    = lin->balanced[PROX_BALANCED_WORK - 1];
  MatFactorType   type;

  PetscFunctionBegin;
  PetscCall(MatGetFactorType(kept->factor, &type));
  PetscCall(ProxLoad(lin->pc.rhs, b));
  PetscCall(VecPointwiseMult(b, kept->scale, b));
  PetscCall(lin->pc.flip && type == MAT_FACTOR_LU ? MatSolveTranspose(kept->factor, b, d)
                                                  : MatSolve(kept->factor, b, d));
  PetscCall(VecPointwiseMult(d, kept->scale, d));
  PetscCall(ProxStore(d, lin->pc.answer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyConstrained(ProxLinearization *lin, Vec in, ProxPair b, ProxPair d, Vec out)
{
  PetscReal *rhs = lin->pc.rhs, *answer = lin->pc.answer, *divided = (lin->transposed ? answer : rhs) + lin->n;
  PetscReal  norm, left;

  PetscFunctionBegin;
  PetscCall(ProxStore(b.x, rhs));
  PetscCall(ProxStore(b.y, rhs + lin->n));
  for (PetscInt i = 0; i < lin->m && !lin->transposed; i++) divided[i] /= 1 - lin->pc.slope[i];
  if (lin->pc.stage == PROX_PC_KEPT) PetscCall(ApplyFactor(lin, out));
  else {
    PetscCall(VecNorm(in, NORM_2, &norm));
    PetscCall(ProxSystemSolve(&lin->pc.system, rhs, lin->pc.system.direct ? INFINITY : INNER_TOLERANCE * norm, answer,
                              &left));
  }
  for (PetscInt i = 0; i < lin->m && lin->transposed; i++) divided[i] /= 1 - lin->pc.slope[i];
  PetscCall(ProxLoad(answer, d.x));
  PetscCall(ProxLoad(answer + lin->n, d.y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPreconditionerApply(PC shell, Vec in, Vec out)
{
  ProxLinearization *lin;
  ProxPair           b, d;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &lin));
  b = lin->work[PROX_PAIR_IN];
  d = lin->work[PROX_PAIR_OUT];
  PetscCall(ProxUnpack(lin, -1, in, b));
  PetscCall(lin->constrained ? ApplyConstrained(lin, in, b, d, out) : ApplyShifted(lin, b.x, d.x));
  PetscCall(ProxPack(lin, -1, d, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}
