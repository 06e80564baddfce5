/** @file
    The one header that a program includes. */
#pragma once

#include <proxsnes/operator.h>
#include <proxsnes/proxpoint.h>
#include <proxsnes/proxmult.h>
#include <proxsnes/sensitivity.h>
#include <proxsnes/solvers.h>
#include <proxsnes/spectrum.h>

/** Registers the types with PETSc. Call it on every rank after PetscInitialize(); calling it again does nothing. It is
    an error if the library was built for another PETSc. A program that loads the library by `-dll_append` need not call
    it.
    @not_collective
    @see SNESSetType(), #SNESPROXNEWTON, #SNESPROXMULT, #SNESPROXPOINT, #SNESVMNPM, #PCSWEEP */
PROXSNES_EXTERN PetscErrorCode ProxSNESInitializePackage(void);
