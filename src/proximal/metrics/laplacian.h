/* The graph Laplacian of a matrix's pattern, as the metric for a diffusion whose own Jacobian vanishes at the start. */
#pragma once

#include "proximal/metrics/metric.h"

/* Leaves the metric as it is unless P is an AIJ matrix most of whose rows add up to zero, and belong to unknowns that
   have no size yet. Overwrites the SNES's first two work vectors. */
PetscErrorCode ProxMetricTryLaplacian(Prox prox, ProxMetric *metric, Mat P, Vec sizes);
