#include "core/system/linear.h"
#include "core/jacobian/supply.h"
#include "support/sums.h"

#include <petsc/private/kspimpl.h>

static PetscErrorCode Judge(KSP ksp, Vec x, ProxLinearOutcome *outcome)
{
  MPI_Comm                 comm   = PetscObjectComm((PetscObject)ksp);
  const KSPConvergedReason reason = ksp->reason;
  ProxSums                 sums   = {0};
  PetscReal                norm = 0, unsolved = 0, failed = 0;

  PetscFunctionBegin;
  PetscCall(ProxSumsValueNorm(&sums, NULL, x, NULL, &norm));
  PetscCall(ProxSumsAdd(&sums, comm, reason <= 0, &unsolved));
  PetscCall(ProxSumsAdd(&sums, comm, reason == KSP_DIVERGED_PC_FAILED || reason == KSP_DIVERGED_NANORINF, &failed));
  PetscCall(ProxSumsEnd(&sums));
  *outcome = unsolved > 0 ? PROX_LINEAR_PARTIAL : PROX_LINEAR_SOLVED;
  if (failed > 0 || norm == PETSC_INFINITY || (norm == 0 && unsolved > 0)) *outcome = PROX_LINEAR_FAILED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLinearSolveUnjudged(Prox prox, KSP ksp, Vec b, Vec x)
{
  ProxLagResult result;

  PetscFunctionBegin;
  PetscCall(ProxKSPSolve(ksp, &(ProxLagRequest){0}, PETSC_FALSE, b, x, &result));
  prox->snes->linear_its += result.its;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLinearConclude(Prox prox, KSP ksp, ProxLinearOutcome outcome)
{
  PetscFunctionBegin;
  if (outcome != PROX_LINEAR_SOLVED) prox->snes->numLinearSolveFailures++;
  if (outcome == PROX_LINEAR_FAILED) PetscCall(ProxKSPOutdate(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Prox prox, KSP ksp, const ProxLagRequest *request, Vec b, Vec x, ProxLinearOutcome *outcome,
                            PetscBool *kept)
{
  ProxLagResult result;

  PetscFunctionBegin;
  PetscCall(ProxKSPSolve(ksp, request, PETSC_TRUE, b, x, &result));
  prox->snes->linear_its += result.its;
  *kept    = result.kept;
  *outcome = PROX_LINEAR_SOLVED;
  if (!result.kept) PetscCall(Judge(ksp, x, outcome));
  PetscCall(ProxLinearConclude(prox, ksp, *outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxReuseSolve(Prox prox, ProxReuse *reuse, ProxLagRequest request, Vec b, Vec x,
                              ProxLinearOutcome *outcome)
{
  SNES      snes = prox->snes;
  PetscBool lags;

  PetscFunctionBegin;
  PetscCall(ProxOptionGiven(snes, "-snes_lag_preconditioner", &lags));
  request.allowed  = (PetscBool)(prox->reuse != SNES_PROX_REUSE_NEVER && !lags && snes->lagpreconditioner == 1 &&
                                snes->lagjacobian == 1);
  request.distrust = reuse->distrust;
  reuse->distrust  = PETSC_FALSE;
  PetscCall(Solve(prox, snes->ksp, &request, b, x, outcome, &reuse->kept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLinearSolve(Prox prox, KSP ksp, Vec b, Vec x, ProxLinearOutcome *outcome)
{
  return Solve(prox, ksp, &(ProxLagRequest){0}, b, x, outcome, &(PetscBool){PETSC_FALSE});
}

PetscErrorCode ProxCreateKSP(Prox prox, const char prefix[], KSP *ksp)
{
  PetscObject snes = (PetscObject)prox->snes;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PetscObjectComm(snes), ksp));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PetscObjectSetOptions((PetscObject)*ksp, snes->options));
  PetscCall(PetscObjectSetOptions((PetscObject)pc, snes->options));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*ksp, snes, 1));
  PetscCall(KSPSetOptionsPrefix(*ksp, snes->prefix));
  PetscCall(KSPAppendOptionsPrefix(*ksp, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxViewKSP(KSP ksp, const char title[], PetscViewer viewer)
{
  PetscFunctionBegin;
  if (!ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %s:\n", title));
  PetscCall(PetscViewerASCIIPushTab(viewer));
  PetscCall(KSPView(ksp, viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDefaultsSet(Prox prox, ProxDefaults *defaults, KSPType ksp_type, PCType pc_type, PetscBool read)
{
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(prox->snes, &ksp));
  PetscCall(ProxKSPSetDefaults(ksp, defaults, ksp_type, pc_type, read));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxHandBackKSP(Prox prox)
{
  Mat J, P;

  ProxMatrices(prox, &J, &P);
  return prox->preconditioned ? PETSC_SUCCESS : ProxKSPSuspend(prox->snes->ksp, J, P);
}
