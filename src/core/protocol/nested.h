/* A SNES for subproblems. It has the prefix "prox_", is proxnewton by default, and shares the outer one's KSP. */
#pragma once

#include "core/state/prox.h"

/* Creates *inner if it is NULL. It has no type until the options were read, since each type leaves its defaults behind.
 */
PetscErrorCode ProxNestedGet(SNES snes, SNES *inner);
PetscErrorCode ProxNestedSetFromOptions(SNES snes, SNES *inner);

/* Before a solve: creates it if need be, and gives it the KSP, and the default type if it has none. */
PetscErrorCode ProxNestedAttach(SNES snes, SNES *inner);
PetscErrorCode ProxNestedSetUp(SNES inner);

/* These two do nothing for NULL. Neither reaches the KSP. */
PetscErrorCode ProxNestedView(SNES inner, PetscViewer viewer);
PetscErrorCode ProxNestedReset(SNES inner);
