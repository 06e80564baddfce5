/* A pattern that has changed once will change again. */
#pragma once

#include "core/jacobian/probe.h"

/* Adds the old pattern's entries, and the mirror images of all: a switch between upwind and downwind has those ready.
 */
PetscErrorCode ProxPatternWiden(ProxPattern *pattern, const ProxPattern *old);
