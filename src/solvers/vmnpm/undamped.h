/* Undamped Newton steps on the proximal subproblem c F(z + d) + A d = 0, as vmnpm takes them. */
#pragma once

#include "core/system/shifted.h"
#include "proximal/accuracy/rules.h"

typedef struct {
  ProxShifted system; /* J + A/c, for a metric other than the triangular one */
  ProxShift   shift;
  KSP         swept; /* for J + A/c once it is no longer triangular */
  Mat         shell;
  PetscReal   reference; /* |F| where the diagonal metric was last built */
} ProxUndamped;

/* Both take J at vec_sol and F from vec_func, and overwrite trial->s and the SNES's first two work vectors. The first
   builds the metric at z and sets trial->d; the second is at z + trial->d, and adds to it. */
PetscErrorCode ProxUndampedStart(Prox prox, ProxUndamped *newton, ProxMetric *metric, Mat J, Mat P, ProxTrial *trial,
                                 PetscBool *solved);
PetscErrorCode ProxUndampedContinue(Prox prox, ProxUndamped *newton, ProxMetric *metric, Mat J, Mat P, ProxTrial *trial,
                                    PetscBool *solved);

PetscErrorCode ProxUndampedReset(ProxUndamped *newton);
