/* proxpoint's parameters. They lie below the solvers, since the other types refuse them, and proxmult takes rho. */
#pragma once

#include "proximal/settings/options.h"

typedef struct {
  SNESProxResolventFn    *resolvent;
  SNESProxSequenceFn     *sequence;
  void                   *resolvent_context, *sequence_context;
  PetscReal               rho; /* PETSC_DECIDE to estimate it */
  PetscReal               metric_change, metric_lower, metric_upper;
  SNESProxKernel          kernel;
  PetscReal               kernel_weight;
  SNESProxKernelFunctions kernel_functions;
  SNESProxSecant          secant;
  PetscInt                secant_memory;
  PetscReal               secant_radius;
} ProxPointSettings;

PetscErrorCode ProxPointSettingsGet(SNES snes, ProxPointSettings **settings);
PetscErrorCode ProxPointSetFromOptions(SNES snes, ProxOptionItems PetscOptionsObject);
PetscErrorCode ProxRhoSetFromOptions(SNES snes, ProxOptionItems PetscOptionsObject);
PetscErrorCode ProxPointView(const ProxPointSettings *settings, PetscViewer viewer);

/* An error if a criterion or a setting of proxpoint's was chosen. A type with "hypo" takes rho and its criteria. */
PetscErrorCode ProxRefusePointSettings(Prox prox, PetscBool hypo);
