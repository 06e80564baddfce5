/* The verdict "jump": F changes sign between two neighbouring points without becoming small, as dry friction does. */
#pragma once

#include "proximal/linesearch/linesearch.h"

/* After a failure. Looks along -F from the SNES's solution, with the line's vectors and the SNES's first two work
 * vectors. */
PetscErrorCode ProxFindJump(Prox prox, ProxLineSearch *line);
