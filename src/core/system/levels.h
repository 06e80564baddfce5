/* Shifts the coarse operators that PCMG has the application rediscretise. Unshifted, they precondition another
   problem. */
#pragma once

#include "core/state/prox.h"

typedef struct _n_ProxLevels *ProxLevels;

/* Brackets a solve with the SNES's KSP, whose finest operator was shifted by this diagonal. Null levels are created. */
PetscErrorCode ProxLevelsBegin(Prox prox, ProxLevels *levels, Vec diagonal);
PetscErrorCode ProxLevelsEnd(Prox prox);

/* Within that bracket: gives the coarse operators of the last set-up the present shift, if all of them had one. */
PetscErrorCode ProxLevelsRenew(Prox prox, PetscBool *renewed);

PetscErrorCode ProxLevelsDestroy(ProxLevels *levels);
