/** @file
    The one header that a program includes. */

/** @mainpage
    Proximal solvers for monotone problems, as PETSc types. Include proxsnes.h, and call ProxSNESInitializePackage().

    | Header        | Subject                                                                  |
    |---------------|--------------------------------------------------------------------------|
    | solvers.h     | proxnewton, vmnpm and the sweep; shared parameters, monitor and verdicts |
    | sweepmg.h     | Algebraic multigrid with the sweep                                       |
    | pattern.h     | The Jacobian's pattern from F alone                                      |
    | proxmult.h    | Constraints and multipliers                                              |
    | proxpoint.h   | Resolvents, Bregman kernels and secant updates                           |
    | friction.h    | Coulomb's law                                                            |
    | operator.h    | Boxes, norms, cones and other simple operators                           |
    | sensitivity.h | Derivatives of the solution                                              |
    | spectrum.h    | Checking monotonicity                                                    |
    | tao.h         | The solvers as TAO types                                                 |

    Every function returns a PetscErrorCode, for PetscCall(). An object that is *lent* must not be destroyed. Options
    follow the prefix of their object. */
#pragma once

#include <proxsnes/friction.h>
#include <proxsnes/operator.h>
#include <proxsnes/pattern.h>
#include <proxsnes/proxpoint.h>
#include <proxsnes/proxmult.h>
#include <proxsnes/sensitivity.h>
#include <proxsnes/solvers.h>
#include <proxsnes/spectrum.h>
#include <proxsnes/sweepmg.h>
#include <proxsnes/tao.h>

/** Registers the types with PETSc. Call it on every rank after PetscInitialize(); calling it again does nothing. It is
    an error if the library was built for another PETSc. A program that loads the library by `-dll_append` need not call
    it.
    @not_collective
    @see SNESSetType(), #SNESPROXNEWTON, #SNESPROXMULT, #SNESPROXPOINT, #SNESVMNPM, #PCSWEEP, #PCSWEEPMG */
PROXSNES_EXTERN PetscErrorCode ProxSNESInitializePackage(void);
