/* Solves with the SNES's KSP that may fail and be tried again. */
#pragma once

#include "core/state/prox.h"
#include "linear/ksp/solve.h"

typedef enum {
  PROX_LINEAR_SOLVED,
  PROX_LINEAR_PARTIAL, /* the KSP gave up, and left a finite iterate */
  PROX_LINEAR_FAILED
} ProxLinearOutcome;

/* The outcome is the same on all ranks. The iterations count as the SNES's, whichever KSP took them. */
PetscErrorCode ProxLinearSolve(Prox prox, KSP ksp, Vec b, Vec x, ProxLinearOutcome *outcome);

/* The same, where the preconditioner may be one of an earlier matrix. */
PetscErrorCode ProxLinearSolveLagged(Prox prox, KSP ksp, const ProxLagRequest *request, Vec b, Vec x,
                                     ProxLinearOutcome *outcome, PetscBool *kept);

/* The first and the last part of ProxLinearSolve(), for a caller that finds the outcome in a reduction of its own. */
PetscErrorCode ProxLinearSolveUnjudged(Prox prox, KSP ksp, Vec b, Vec x);
PetscErrorCode ProxLinearConclude(Prox prox, KSP ksp, ProxLinearOutcome outcome);

/* Creates a KSP that belongs to the SNES, with this prefix after the SNES's own. */
PetscErrorCode ProxCreateKSP(Prox prox, const char prefix[], KSP *ksp);
PetscErrorCode ProxViewKSP(KSP ksp, const char title[], PetscViewer viewer);
