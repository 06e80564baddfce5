/* The constructors of the SNES and TAO types. */
#pragma once

#include "support/compat.h"

PetscErrorCode SNESCreate_VMNPM(SNES snes);
PetscErrorCode SNESCreate_ProxNewton(SNES snes);
PetscErrorCode SNESCreate_ProxPoint(SNES snes);
PetscErrorCode SNESCreate_ProxMult(SNES snes);

PetscErrorCode TaoCreate_ProxNewton(Tao tao);
PetscErrorCode TaoCreate_ProxMult(Tao tao);
