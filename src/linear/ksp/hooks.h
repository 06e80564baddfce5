/* A SNES puts hooks into its KSP for -snes_ksp_ew, with itself as their context. The application may have others. */
#pragma once

#include "support/compat.h"

PetscErrorCode ProxKSPHasOwnHooks(KSP ksp, PetscBool *has);

/* Has Eisenstat and Walker's hooks follow the residuals of another SNES. */
PetscErrorCode ProxKSPRedirectForcing(KSP ksp, SNES from, SNES to);
