/* The package's entry points, for linking and for -dll_append. */
#include "solvers/types.h"
#include "petsc/events.h"
#include "spectrum/spectrum.h"
#include "sweep/triangle.h"

static PetscBool initialized;

static PetscErrorCode ProxSNESFinalizePackage(void)
{
  PetscFunctionBegin;
  initialized = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSNESInitializePackage(void)
{
  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  initialized = PETSC_TRUE;
  PetscCall(SNESInitializePackage());
  PetscCall(ProxEventsRegister());
  PetscCall(SNESRegister(SNESVMNPM, SNESCreate_VMNPM));
  PetscCall(SNESRegister(SNESPROXNEWTON, SNESCreate_ProxNewton));
  PetscCall(PCRegister(PCSWEEP, PCCreate_Sweep));
  PetscCall(ProxSpectrumRegisterOption());
  PetscCall(PetscRegisterFinalize(ProxSNESFinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc derives this name from the library's file name. */
PROXSNES_EXTERN PetscErrorCode PetscDLLibraryRegister_proxsnes(void);

PetscErrorCode PetscDLLibraryRegister_proxsnes(void)
{
  PetscFunctionBegin;
  PetscCall(ProxSNESInitializePackage());
  PetscFunctionReturn(PETSC_SUCCESS);
}
