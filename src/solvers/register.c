/* The package's entry points, for linking and for -dll_append. */
#include "petsc/compat.h"

PetscErrorCode ProxSNESInitializePackage(void)
{
  PetscFunctionBegin;
  PetscCall(SNESInitializePackage());
  PetscFunctionReturn(PETSC_SUCCESS);
}
