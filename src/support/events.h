/* The library's rows in -log_view. */
#pragma once

#include "support/compat.h"

extern PetscLogEvent Prox_Sweep, Prox_Metric, Prox_Shift, Prox_Mix, Prox_Differences;
extern PetscLogEvent Prox_MetricIteration; /* only counts */

PetscErrorCode ProxEventsRegister(void);

/* Adds to an event's count, and not to its time. */
PetscErrorCode ProxEventCount(PetscLogEvent event, PetscInt count);
