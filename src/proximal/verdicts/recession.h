/*
  The verdict "no root". Without a root, proximal steps come to point along a direction of recession, -Mv, where v is
  the least vector in the closure of F's range. F tends to v along them.

  For any point p, a solution x of a monotone problem has <F(p), x - p> <= 0. That rules out a ball around the start,
  with or without bounds. The test walks out along a direction for as long as F keeps pulling that way, up to where F's
  rounding error is a thousandth of the pull, or else 1e40 steps. The verdict needs the ball to reach a good part of the
  way there. So a root that floating point could tell from no root does not get it.
*/
#pragma once

#include "proximal/metrics/metric.h"

#define PROX_ROUNDING_SHARE 1e-3
#define PROX_FARTHEST       1e40
#define PROX_LEAST_LIMIT    1e-11 /* of the first residual: a smaller v may be that one's rounding error */

/* What the verdict is to wait for. */
typedef enum {
  PROX_EVIDENCE_NEVER,   /* the caller only asks whether F pulls all the way */
  PROX_EVIDENCE_SHARP,   /* F is v at the first point, and the ball reaches a tenth of the way */
  PROX_EVIDENCE_INEXACT, /* the same, but 1e-5 of the way: the direction is from a KSP at the end of its strength */
  PROX_EVIDENCE_ANY      /* that ball alone. The evidence is an e with <F(x), e> >= <e, e>, and may be shorter than v */
} ProxEvidence;

/*
  Walks along d from a point, which is zero if it is NULL, within any bounds in force. The metric is that of the steps,
  or NULL for the identity. "recedes" says that F pulled all the way. It may set the verdict. It uses none of the SNES's
  vectors, and the last value of F that it takes is not at the SNES's solution.
*/
PetscErrorCode ProxRecessionTest(Prox prox, const ProxMetric *metric, Vec from, Vec d, ProxEvidence wanted,
                                 PetscBool *recedes);
