/* A solver's settings for the application's KSP, which last for one linear solve. */
#pragma once

#include "support/compat.h"

#include <petsc/private/kspimpl.h>

/* A field that is zero leaves the KSP's own setting. */
typedef struct {
  PetscReal rtol;
  PetscInt  max_it;
  PetscBool true_norm; /* CG measures the true residual, unless the user has chosen a norm */
  PetscBool may_fail;  /* without an error, whatever the user has asked for */

  /* Is asked after the KSP's own test, if that has found no reason. */
  PetscErrorCode (*converged)(KSP, PetscInt, KSPConvergedReason *, void *);
  void *context;

  struct {
    PetscReal   rtol;
    PetscInt    max_it;
    KSPNormType norm;
    PetscBool   strict;
    PetscErrorCode (*converged)(KSP, PetscInt, PetscReal, KSPConvergedReason *, void *);
    void *context;
  } own; /* the KSP's */
} ProxOverride;

/* The second sends no messages, and must be called after an error too. */
PetscErrorCode ProxOverrideBegin(ProxOverride *override, KSP ksp);
PetscErrorCode ProxOverrideEnd(ProxOverride *override, KSP ksp);
