/* Flexible GMRES on the linearized system, one cycle at a time, each judged by the true residual. */
#include "analysis/sensitivity/linearization.h"
#include "linear/ksp/override.h"

static const PetscReal DEFAULT_RTOL = 1e-8;

/* The preconditioner that the solve has left is renewed after a cycle that leaves more than the first part of the
   residual. After that, a cycle that leaves more than the second is the last. */
static const PetscReal KEPT_GAIN = 1e-3, LEAST_GAIN = 0.9;

/* A residual within this multiple of the error of a product with the solution is as small as it can be. */
static const PetscReal ATTAINABLE = 10;

/* A unit vector has a part of about 1/3 in noise, and less than this in one case out of a thousand. */
static const PetscReal UNSEEN = 1e-3;

enum { RIGHT_SIDE, SOLUTION, RESIDUAL, TRIAL };

static const char KSP_KEY[] = "proxsnes_sensitivity_ksp";

PetscErrorCode SNESProxGetSensitivityKSP(SNES snes, KSP *ksp)
{
  Prox prox;
  PC   pc;

  PetscFunctionBegin;
  PetscCall(ProxGet(snes, &prox));
  PetscCall(PetscObjectQuery((PetscObject)snes, KSP_KEY, (PetscObject *)ksp));
  if (*ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxCreateKSP(prox, "sensitivity_", ksp));
  PetscCall(PetscObjectCompose((PetscObject)snes, KSP_KEY, (PetscObject)*ksp));
  PetscCall(PetscObjectDereference((PetscObject)*ksp));
  PetscCall(KSPSetType(*ksp, KSPFGMRES));
  PetscCall(KSPSetTolerances(*ksp, DEFAULT_RTOL, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(PCShellSetName(pc, "the SNES's preconditioner"));
  PetscCall(PCShellSetApply(pc, ProxPreconditionerApply));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  KSP       ksp;
  PetscReal rtol, atol;
  PetscInt  most, cycle;
} Krylov;

/* Keeps the corrected solution if its residual is smaller. The norms are of that and of the solution. */
static PetscErrorCode Cycle(ProxLinearization *lin, const Krylov *krylov, PetscReal target, PetscReal *left,
                            PetscReal *length)
{
  const Vec *v = lin->balanced;
  PetscInt   its;
  PetscReal  norm;

  PetscFunctionBegin;
  PetscCall(KSPSetTolerances(krylov->ksp, target / *left, 0, PETSC_CURRENT, PetscMin(krylov->cycle, krylov->most)));
  PetscCall(KSPSolve(krylov->ksp, v[RESIDUAL], v[TRIAL]));
  PetscCall(KSPGetIterationNumber(krylov->ksp, &its));
  lin->report.iterations += its;
  PetscCall(VecAXPY(v[TRIAL], 1, v[SOLUTION]));
  PetscCall(VecNorm(v[TRIAL], NORM_2, &norm));
  if (PetscIsInfOrNanReal(norm)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatResidual(lin->shell, v[RIGHT_SIDE], v[TRIAL], v[RESIDUAL]));
  PetscCall(VecNorm(v[RESIDUAL], NORM_2, &target));
  if (target < *left) {
    PetscCall(VecCopy(v[TRIAL], v[SOLUTION]));
    *left   = target;
    *length = norm;
  } else PetscCall(MatResidual(lin->shell, v[RIGHT_SIDE], v[SOLUTION], v[RESIDUAL]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Iterates until the residual is below the target, or below this floor times the solution's norm. */
static PetscErrorCode Iterate(ProxLinearization *lin, const Krylov *krylov, PetscReal target, PetscReal floor,
                              PetscBool *converged, PetscReal *length)
{
  const Vec     *v     = lin->balanced;
  const PetscInt first = lin->report.iterations;
  PetscReal      left, before = INFINITY;

  PetscFunctionBegin;
  *length = 0;
  PetscCall(VecZeroEntries(v[SOLUTION]));
  PetscCall(VecCopy(v[RIGHT_SIDE], v[RESIDUAL]));
  PetscCall(VecNorm(v[RESIDUAL], NORM_2, &left));
  while (left > PetscMax(target, floor * *length) && lin->report.iterations - first < krylov->most) {
    if (lin->pc.stage == PROX_PC_RENEWED && left > LEAST_GAIN * before) break;
    if (lin->pc.stage == PROX_PC_KEPT && left > KEPT_GAIN * before) PetscCall(ProxPreconditionerRenew(lin));
    before = left;
    PetscCall(Cycle(lin, krylov, target, &left, length));
  }
  *converged = (PetscBool)(left <= PetscMax(target, floor * *length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A singular system can have a solution for the caller's right side, but noise has a part outside its range. */
static PetscErrorCode Probe(ProxLinearization *lin, const Krylov *krylov)
{
  const ProxPair noise = lin->work[PROX_PAIR_IN];
  PetscBool      converged;
  PetscReal      length;

  PetscFunctionBegin;
  PetscCall(ProxVecSetNoise(lin->balanced[RIGHT_SIDE]));
  PetscCall(ProxUnpack(lin, 1, lin->balanced[RIGHT_SIDE], noise));
  PetscCall(ProxPack(lin, -1, noise, lin->balanced[RIGHT_SIDE]));
  PetscCall(Iterate(lin, krylov, UNSEEN, 0, &converged, &length));
  lin->report.singular = (PetscBool)(!converged || ATTAINABLE * lin->accuracy * length > 1);
  lin->probed          = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(ProxLinearization *lin, const Krylov *krylov, ProxPair pair)
{
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(ProxPreconditionerBegin(lin));
  if (!lin->probed || lin->report.singular) PetscCall(Probe(lin, krylov));
  if (lin->report.singular && lin->prox->sensitivity_strict) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxPack(lin, 1, pair, lin->balanced[RIGHT_SIDE]));
  PetscCall(VecNorm(lin->balanced[RIGHT_SIDE], NORM_2, &norm));
  PetscCheck(!PetscIsInfOrNanReal(norm), lin->comm, PETSC_ERR_FP, "An input of the sensitivity is not finite");
  PetscCall(Iterate(lin, krylov, PetscMax(krylov->rtol * norm, krylov->atol),
                    lin->report.singular ? 0 : ATTAINABLE * lin->accuracy, &lin->report.converged, &norm));
  PetscCall(ProxUnpack(lin, 1, lin->balanced[SOLUTION], pair));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The KSP is reset afterwards, since its operator lives no longer than the solution. */
PetscErrorCode ProxLinearizationSolve(ProxLinearization *lin, ProxPair pair)
{
  Krylov         krylov = {.cycle = PROX_STOCK_RESTART};
  PetscBool      gmres;
  PC             pc;
  ProxOverride   override = {.may_fail = PETSC_TRUE};
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(SNESProxGetSensitivityKSP(lin->prox->snes, &krylov.ksp));
  PetscCall(KSPGetTolerances(krylov.ksp, &krylov.rtol, &krylov.atol, NULL, &krylov.most));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)krylov.ksp, &gmres, KSPFGMRES, KSPGMRES, ""));
  if (gmres) PetscCall(KSPGMRESGetRestart(krylov.ksp, &krylov.cycle));
  PetscCall(KSPSetOperators(krylov.ksp, lin->shell, lin->shell));
  PetscCall(KSPGetPC(krylov.ksp, &pc));
  PetscCall(PCShellSetContext(pc, lin));
  PetscCall(ProxOverrideBegin(&override, lin->prox->snes->ksp));
  code = Solve(lin, &krylov, pair);
  PetscCall(ProxPreconditionerEnd(lin));
  PetscCall(ProxOverrideEnd(&override, lin->prox->snes->ksp));
  PetscCall(KSPSetTolerances(krylov.ksp, krylov.rtol, krylov.atol, PETSC_CURRENT, krylov.most));
  PetscCall(KSPReset(krylov.ksp));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
