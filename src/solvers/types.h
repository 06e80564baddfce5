/* The constructors of the SNES types. */
#pragma once

#include "host/compat.h"

PetscErrorCode SNESCreate_VMNPM(SNES snes);
PetscErrorCode SNESCreate_ProxNewton(SNES snes);
PetscErrorCode SNESCreate_ProxPoint(SNES snes);
PetscErrorCode SNESCreate_ProxMult(SNES snes);
