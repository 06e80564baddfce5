/* proxsnes: proximal solvers for monotone problems, as PETSc SNES types. */
#pragma once

#include <proxsnes/operator.h>
#include <proxsnes/proxpoint.h>
#include <proxsnes/proxmult.h>
#include <proxsnes/sensitivity.h>
#include <proxsnes/solvers.h>
#include <proxsnes/spectrum.h>

/* Registers the types with PETSc. Call it after PetscInitialize(); calling it again does nothing. */
PROXSNES_EXTERN PetscErrorCode ProxSNESInitializePackage(void);
