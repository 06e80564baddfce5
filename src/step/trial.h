/*
  The accuracy tests and corrections of Parente, Lotito and Solodov (SIAM J. Optim. 19, 2008).

  At the centre z, a trial is a point y = z + d with v in the eps-enlargement of T at y. With M = A^-1, s = -cMv and
  delta = d - s, all norms being A's:

      strong test   |delta|^2 + 2 c eps <= sigma^2 |d|^2              allows  z+ = z + s
      hybrid test   |delta|^2 + 2 c eps <= sigma^2 (|s|^2 + |d|^2)    allows  z+ = z + tau (<s, d> - c eps) / |s|^2 s
*/
#pragma once

#include "geometry/metric.h"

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

/* The move that the user's criterion, sigma and tau allow, and the least sigma that passes the test applied. */
SNESProxMove ProxTrialJudge(Prox prox, const ProxTrial *trial, PetscReal *error);

/* The multiple of s by which a correction moves the centre. */
PetscReal ProxTrialCorrection(Prox prox, const ProxTrial *trial, SNESProxMove move);
