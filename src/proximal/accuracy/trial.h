/*
  At the centre z, a trial is a point y = z + d with v in the eps-enlargement of T at y. With M = A^-1, s = -cMv and
  delta = d - s, all norms being A's, its error is E = sqrt(|delta|^2 + 2 c eps).
*/
#pragma once

#include "proximal/metrics/metric.h"

typedef struct {
  PetscReal c, eps;
  Vec       d, v;

  /* Set by ProxTrialMeasure(), in a vector of the caller's. */
  Vec       s;
  PetscReal step2, value2, error2; /* |d|^2, |s|^2, and an upper bound on |delta|^2 + 2 c eps */
  PetscReal gap;                   /* <s, d> - c eps */
} ProxTrial;

/* error2 is PETSC_INFINITY if the solve with A failed or something overflowed. Overwrites the SNES's first two work
   vectors. */
PetscErrorCode ProxTrialMeasure(Prox prox, const ProxMetric *metric, ProxTrial *trial);

/* The same, where s may be off by accuracy * |d|. */
PetscErrorCode ProxTrialMeasureTo(Prox prox, const ProxMetric *metric, ProxTrial *trial, PetscReal accuracy);
