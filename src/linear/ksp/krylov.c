#include "linear/ksp/krylov.h"

#include <petsc/private/kspimpl.h>

enum { MOST_RESTART = 240 };

/* These take an indefinite operator, but only a definite preconditioner. */
static PetscErrorCode IsLanczos(KSP ksp, PetscBool *is)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, is, KSPMINRES, KSPSYMMLQ, KSPCR, KSPPIPECR, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKrylovNeedsDefinite(KSP ksp, PetscBool *needs)
{
  MatSolverType package;
  PetscBool     method, preconditioner, cholmod, lanczos, can_be_definite;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &method, KSPCG, KSPFCG, KSPPIPECG, KSPPIPEFCG, KSPGROPPCG,
                                      KSPCHEBYSHEV, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp->pc, &preconditioner, PCICC, PCMG, PCGAMG, PCHYPRE, PCML, ""));
  PetscCall(PCFactorGetMatSolverType(ksp->pc, &package));
  PetscCall(PetscStrcmp(package, MATSOLVERCHOLMOD, &cholmod));
  PetscCall(IsLanczos(ksp, &lanczos));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp->pc, &can_be_definite, PCNONE, PCJACOBI, PCFIELDSPLIT, PCSHELL,
                                      "python", ""));
  *needs = method || preconditioner || cholmod || (lanczos && !can_be_definite) ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKrylovIsLocal(KSP ksp, PetscBool *local)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp->pc, local, PCJACOBI, PCPBJACOBI, PCSOR, PCSWEEP, PCILU, PCICC,
                                      PCBJACOBI, PCASM, PCGASM, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The side follows from the norm at the next set-up. */
static PetscErrorCode SetNorm(KSP ksp, KSPNormType norm)
{
  PetscFunctionBegin;
  PetscCall(KSPSetNormType(ksp, norm));
  ksp->pc_side = ksp->pc_side_set;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It is the true residual that a step leaves behind, and a preconditioned one can be small beside it. */
static PetscErrorCode UseTrueNorm(ProxKrylov *krylov)
{
  KSP       ksp = krylov->ksp;
  PetscBool preonly;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &preonly));
  for (int side = 0; side < PC_SIDE_MAX && !preonly && ksp->normtype_set == KSP_NORM_DEFAULT; side++)
    if ((ksp->pc_side_set == PC_SIDE_DEFAULT || ksp->pc_side_set == side) &&
        ksp->normsupporttable[KSP_NORM_UNPRECONDITIONED][side])
      krylov->true_norm = PETSC_TRUE;
  if (krylov->true_norm) PetscCall(SetNorm(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKrylovBegin(KSP ksp, ProxKrylov *krylov)
{
  PetscBool gmres, given, lanczos, jacobi, absolute = PETSC_TRUE;

  PetscFunctionBegin;
  *krylov = (ProxKrylov){.ksp = ksp};
  PetscCall(UseTrueNorm(krylov));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &gmres, KSPGMRES, KSPFGMRES, ""));
  PetscCall(ProxOptionGiven(ksp, "-ksp_gmres_restart", &given));
  if (gmres && !given) PetscCall(KSPGMRESGetRestart(ksp, &krylov->restart));
  if (krylov->restart != PROX_STOCK_RESTART) krylov->restart = 0;
  PetscCall(IsLanczos(ksp, &lanczos));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCJACOBI, &jacobi));
  if (lanczos && jacobi) PetscCall(PCJacobiGetUseAbs(ksp->pc, &absolute));
  krylov->absolute = PetscNot(absolute);
  if (krylov->absolute) PetscCall(PCJacobiSetUseAbs(ksp->pc, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKrylovLengthen(ProxKrylov *krylov)
{
  PetscFunctionBegin;
  if (!krylov->restart || krylov->restart >= MOST_RESTART) PetscFunctionReturn(PETSC_SUCCESS);
  krylov->restart *= 2;
  PetscCall(KSPGMRESSetRestart(krylov->ksp, krylov->restart));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKrylovEnd(ProxKrylov *krylov)
{
  PetscFunctionBegin;
  if (krylov->true_norm) PetscCall(SetNorm(krylov->ksp, KSP_NORM_DEFAULT));
  if (krylov->absolute) PetscCall(PCJacobiSetUseAbs(krylov->ksp->pc, PETSC_FALSE));
  if (krylov->restart > PROX_STOCK_RESTART) PetscCall(KSPGMRESSetRestart(krylov->ksp, PROX_STOCK_RESTART));
  PetscFunctionReturn(PETSC_SUCCESS);
}
