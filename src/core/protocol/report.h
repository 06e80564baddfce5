/* What the solvers tell beyond the SNES's own monitors and reasons. */
#pragma once

#include "core/state/prox.h"

/* Where -snes_converged_reason asks. */
PetscErrorCode ProxViewVerdict(Prox prox);
