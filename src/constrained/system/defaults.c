#include "constrained/system/defaults.h"

/* Reading the options makes a factor for the Jacobian, which MUMPS refuses for Cholesky with BAIJ. */
PetscErrorCode ProxDefaultsReserve(Prox prox, ProxDefaults *defaults)
{
  PetscBool blocked = PETSC_FALSE;

  PetscFunctionBegin;
  if (prox->snes->jacobian_pre)
    PetscCall(
        PetscObjectBaseTypeCompareAny((PetscObject)prox->snes->jacobian_pre, &blocked, MATSEQBAIJ, MATMPIBAIJ, ""));
  PetscCall(ProxDefaultsSet(prox, defaults, KSPFGMRES, blocked ? PCLU : PCCHOLESKY, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDefaultsChoose(Prox prox, ProxDefaults *defaults, PetscBool entries, PetscBool symmetric,
                                  PetscBool definite)
{
  KSPType     ksp = KSPFGMRES;
  PCType      pc  = symmetric ? PCCHOLESKY : PCLU;
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)prox->snes), &size));
  if (!entries || (size > 1 && !PetscDefined(HAVE_MUMPS))) {
    PetscBool chosen;

    PetscCall(ProxOptionGiven(prox->snes, "-pc_type", &chosen));
    if (definite) ksp = KSPCG;
    else if (entries && symmetric && !chosen) ksp = KSPMINRES;
    pc = entries && !symmetric && !definite ? PCBJACOBI : PCJACOBI;
  }
  PetscCall(ProxDefaultsSet(prox, defaults, ksp, pc, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
