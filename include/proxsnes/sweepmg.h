/** @file
    Algebraic multigrid for monotone matrices, with the sweep as its smoother.

    A setter does nothing for a PC of another type. Any output of a getter may be NULL. */
#pragma once

#include <proxsnes/base.h>

#define PCSWEEPMG "sweepmg" /**< Sweeps on a hierarchy of aggregates */

/** Sets the most rows of the coarsest level, which is factored on one rank.
    @logically_collective
    @param[in] pc   the preconditioner
    @param[in] rows from 1 to 20,000; by default 400
    @options `-pc_sweepmg_coarse_size`
    @see PCSweepMGGetCoarseSize(), PCSweepMGSetSteps() */
PROXSNES_EXTERN PetscErrorCode PCSweepMGSetCoarseSize(PC pc, PetscInt rows);

/** Gets the most rows of the coarsest level.
    @not_collective
    @param[in]  pc   the preconditioner
    @param[out] rows the setting
    @see PCSweepMGSetCoarseSize() */
PROXSNES_EXTERN PetscErrorCode PCSweepMGGetCoarseSize(PC pc, PetscInt *rows);

/** Sets the smoothing steps on the finest level, before and after the coarser ones. A step is a forward and a backward
    sweep.
    @logically_collective
    @param[in] pc    the preconditioner
    @param[in] steps from 1 to 100; by default 1
    @options `-pc_sweepmg_steps`
    @see PCSweepMGGetSteps(), PCSweepMGSetCoarseSize() */
PROXSNES_EXTERN PetscErrorCode PCSweepMGSetSteps(PC pc, PetscInt steps);

/** Gets the smoothing steps on the finest level.
    @not_collective
    @param[in]  pc    the preconditioner
    @param[out] steps the setting
    @see PCSweepMGSetSteps() */
PROXSNES_EXTERN PetscErrorCode PCSweepMGGetSteps(PC pc, PetscInt *steps);

/** Gets the hierarchy's depth, and the work that the PC has done since it was created.
    @not_collective
    @param[in]  pc     the preconditioner
    @param[out] levels 1 if the sweep alone suffices; 0 before the set-up, and after one that failed
    @param[out] builds the set-ups that found an order and aggregates; the others reused them
    @param[out] sweeps over the finest level
    @see PCSetUp(), PCView() */
PROXSNES_EXTERN PetscErrorCode PCSweepMGGetCounts(PC pc, PetscInt *levels, PetscInt *builds, PetscInt *sweeps);
