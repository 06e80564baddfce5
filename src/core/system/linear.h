/* The SNES's side of linear/ksp: solves that may fail and be tried again, and KSPs of the SNES's own. */
#pragma once

#include "core/state/prox.h"
#include "linear/ksp/defaults.h"
#include "linear/ksp/operators.h"
#include "linear/ksp/solve.h"

typedef enum {
  PROX_LINEAR_SOLVED,
  PROX_LINEAR_PARTIAL, /* the KSP gave up, and left a finite iterate */
  PROX_LINEAR_FAILED
} ProxLinearOutcome;

/* The outcome is the same on all ranks. The iterations count as the SNES's, whichever KSP took them. */
PetscErrorCode ProxLinearSolve(Prox prox, KSP ksp, Vec b, Vec x, ProxLinearOutcome *outcome);

typedef struct {
  PetscBool kept;     /* the last solve was with an old preconditioner */
  PetscBool distrust; /* set by the caller: it converged, but was poor */
} ProxReuse;

/* The same with the SNES's KSP, which may keep an old preconditioner if the settings allow: see linear/ksp/lag.h. */
PetscErrorCode ProxReuseSolve(Prox prox, ProxReuse *reuse, ProxLagRequest request, Vec b, Vec x,
                              ProxLinearOutcome *outcome);

/* The first and the last part of ProxLinearSolve(), for a caller that finds the outcome in a reduction of its own. */
PetscErrorCode ProxLinearSolveUnjudged(Prox prox, KSP ksp, Vec b, Vec x);
PetscErrorCode ProxLinearConclude(Prox prox, KSP ksp, ProxLinearOutcome outcome);

/* Creates a KSP that belongs to the SNES, with this prefix after the SNES's own. */
PetscErrorCode ProxCreateKSP(Prox prox, const char prefix[], KSP *ksp);
PetscErrorCode ProxViewKSP(KSP ksp, const char title[], PetscViewer viewer);

/* ProxKSPSetDefaults() and ProxKSPSuspend(), for the SNES's KSP and matrices. */
PetscErrorCode ProxDefaultsSet(Prox prox, ProxDefaults *defaults, KSPType ksp_type, PCType pc_type, PetscBool read);
PetscErrorCode ProxHandBackKSP(Prox prox);
