/* PCApplyTransposeExists() asks the outermost preconditioner alone, and SOR claims a transpose that it may not have. */
#pragma once

#include "support/compat.h"

/* Collective. Whether PCApplyTranspose() is known to work, for a PC that has been applied to a nonsymmetric matrix. */
PetscErrorCode ProxPCTransposes(PC pc, PetscBool *transposes);
