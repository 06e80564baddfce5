/* The package's entry points, for linking and for -dll_append. */
#include "analysis/spectrum/spectrum.h"
#include "linear/ldl/package.h"
#include "linear/multilevel/pcsweepmg.h"
#include "linear/sweep/triangle.h"
#include "solvers/types.h"
#include "support/events.h"
#include "support/match.h"

static PetscBool initialized;

static PetscErrorCode ProxSNESFinalizePackage(void)
{
  PetscFunctionBegin;
  initialized = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RegisterAll(void)
{
  PetscFunctionBegin;
  initialized = PETSC_TRUE;
  PetscCall(SNESInitializePackage());
  PetscCall(ProxEventsRegister());
  PetscCall(SNESRegister(SNESVMNPM, SNESCreate_VMNPM));
  PetscCall(SNESRegister(SNESPROXNEWTON, SNESCreate_ProxNewton));
  PetscCall(SNESRegister(SNESPROXPOINT, SNESCreate_ProxPoint));
  PetscCall(SNESRegister(SNESPROXMULT, SNESCreate_ProxMult));
  PetscCall(TaoRegister(TAOPROXNEWTON, TaoCreate_ProxNewton));
  PetscCall(TaoRegister(TAOPROXMULT, TaoCreate_ProxMult));
  PetscCall(PCRegister(PCSWEEP, PCCreate_Sweep));
  PetscCall(PCRegister(PCSWEEPMG, PCCreate_SweepMG));
  PetscCall(ProxPackageRegister());
  PetscCall(ProxSpectrumRegisterOption());
  PetscCall(PetscRegisterFinalize(ProxSNESFinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entry points leave PETSc's stack alone until it is known which PETSc this is. */
PetscErrorCode ProxSNESInitializePackage(void)
{
  PetscErrorCode mismatch;

  if (initialized) return PETSC_SUCCESS;
  mismatch = ProxCheckPetscMatches();
  return mismatch ? mismatch : RegisterAll();
}

/* PETSc derives this name from the library's file name. */
PROXSNES_EXTERN PetscErrorCode PetscDLLibraryRegister_proxsnes(void);

PetscErrorCode PetscDLLibraryRegister_proxsnes(void)
{
  return ProxSNESInitializePackage();
}
