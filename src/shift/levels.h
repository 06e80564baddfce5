/* Shifts the coarse operators that PCMG has the host rediscretise. Unshifted, they precondition another problem. */
#pragma once

#include "host/settings.h"

typedef struct _n_ProxLevels *ProxLevels;

/* Brackets a solve with the SNES's KSP, whose finest operator was shifted by this diagonal. Null levels are created. */
PetscErrorCode ProxLevelsBegin(Prox prox, ProxLevels *levels, Vec diagonal);
PetscErrorCode ProxLevelsEnd(Prox prox);

PetscErrorCode ProxLevelsDestroy(ProxLevels *levels);
