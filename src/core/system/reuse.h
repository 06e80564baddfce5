/* Solves with the SNES's KSP that may keep an old preconditioner, if the SNES's settings allow: see linear/ksp/lag.h.
 */
#pragma once

#include "core/system/linear.h"

typedef struct {
  PetscBool kept;     /* the last solve was with an old preconditioner */
  PetscBool distrust; /* and was poor */
} ProxReuse;

/* Whether it is allowed, and whether the last solve is distrusted, is filled in here. */
PetscErrorCode ProxReuseSolve(Prox prox, ProxReuse *reuse, ProxLagRequest request, Vec b, Vec x,
                              ProxLinearOutcome *outcome);

/* The last solve, though it converged, was poor. */
static inline void ProxReuseDistrust(ProxReuse *reuse)
{
  reuse->distrust = PETSC_TRUE;
}
