/** @file
    The Jacobian's sparsity pattern from F alone, for a program that has no matrix. */
#pragma once

#include <proxsnes/base.h>

/** When vmnpm, proxnewton and proxpoint look for the pattern. They never do if the program assembles a matrix. */
typedef enum {
  SNES_PROX_PATTERN_AUTO,  /**< In place of a refusal, or of dense differences of more than 1,000 unknowns */
  SNES_PROX_PATTERN_PROBE, /**< Always; a matrix-free Jacobian then gets a preconditioning matrix */
  SNES_PROX_PATTERN_NONE   /**< Never */
} SNESProxPattern;
PROXSNES_EXTERN const char *const SNESProxPatterns[]; /**< The names of #SNESProxPattern */

/** Sets when the solver looks for the pattern. Call it before SNESSetUp().
    @logically_collective
    @param[in] snes    the solver
    @param[in] pattern by default #SNES_PROX_PATTERN_AUTO
    @options `-snes_prox_pattern`
    @see SNESProxGetPattern(), SNESProxComputePattern() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetPattern(SNES snes, SNESProxPattern pattern);

/** Gets when the solver looks for the pattern.
    @not_collective
    @param[in]  snes    the solver
    @param[out] pattern the setting
    @see SNESProxSetPattern() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetPattern(SNES snes, SNESProxPattern *pattern);

/** Finds which unknowns each entry of F depends on near x, from a few hundred values of F within the bounds. The result
    has the whole diagonal and a few false entries. It lacks those that a branch in F hides near x, and a dense row has
    its diagonal alone.
    @collective
    @param[in]  snes    a solver of any type that has its function
    @param[in]  x       the point
    @param[out] pattern a new AIJ matrix of zeros, which the caller destroys; or NULL if F is dense, does not repeat its
                        values, or is undefined next to x
    @see SNESProxSetPattern(), SNESComputeJacobianDefaultColor() */
PROXSNES_EXTERN PetscErrorCode SNESProxComputePattern(SNES snes, Vec x, Mat *pattern);
