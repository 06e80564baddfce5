/* The options and the lines of -snes_view that all types share. */
#pragma once

#include "core/state/prox.h"

PetscErrorCode ProxSetFromOptions(Prox prox, ProxOptionItems PetscOptionsObject);
PetscErrorCode ProxView(Prox prox, SNESProxMetric metric, PetscViewer viewer);
