/* The residuals of the unknown's fields, where the application names any. */
#pragma once

#include "core/state/prox.h"
#include "support/fields.h"

/* For each iteration. Looks for fields until it has found some, and measures them at the SNES's solution. */
PetscErrorCode ProxFieldsUpdate(Prox prox);
