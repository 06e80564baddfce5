/** @file
    Diagnosis of monotonicity through SLEPc, which is started on first use. */
#pragma once

#include <proxsnes/base.h>

/** What is known of a Jacobian J and its symmetric part S = (J + J')/2. The numbers are NaN if J is not finite. */
typedef struct {
  PetscReal min_eigenvalue; /**< Of S */
  PetscReal max_eigenvalue; /**< Of S */
  PetscReal rho;            /**< The least rho >= 0 that makes S + rho J'J semidefinite; PETSC_INFINITY for none */
  PetscBool not_monotone;   /**< A direction d was found, and `<Jd, d>` was checked to be negative beyond rounding */
  PetscBool sampled;        /**< J has no transpose, so only some directions were tried */
  PetscBool converged;      /**< Otherwise the extreme eigenvalues may lie further out */
  PetscBool rho_converged;  /**< Otherwise rho may be larger */
} ProxSpectrum;

/** Finds how far a matrix is from monotone.
    @collective
    @param[in]  J         a square matrix
    @param[in]  prefix    the inner solvers read options that start with this, which may be NULL, and `spectrum_`
    @param[out] spectrum  what was found
    @param[out] direction the unit d with `<Jd, d>` = min_eigenvalue, the witness of not_monotone; may be NULL
    @see SNESProxComputeSpectrum(), ProxSpectrumView() */
PROXSNES_EXTERN PetscErrorCode ProxMatComputeSpectrum(Mat J, const char prefix[], ProxSpectrum *spectrum,
                                                      Vec direction);

/** Finds how far a SNES's Jacobian is from monotone. The inner solvers have the SNES's prefix and `spectrum_`. Its
    vectors, counters and assembled matrices are left as they were.
    @collective
    @param[in]  snes      a solver of any type
    @param[in]  x         the point, or NULL for the solution
    @param[out] spectrum  what was found
    @param[out] direction as in ProxMatComputeSpectrum(); may be NULL
    @see ProxMatComputeSpectrum(), SNESProxSetSpectrumViewer(), ProxSpectrumView() */
PROXSNES_EXTERN PetscErrorCode SNESProxComputeSpectrum(SNES snes, Vec x, ProxSpectrum *spectrum, Vec direction);

/** Asks for a report of the spectrum after each solve.
    @logically_collective
    @param[in] snes   a solver of any type
    @param[in] viewer the ASCII viewer that gets it, or NULL for none
    @options `-snes_prox_spectrum`
    @see SNESProxGetSpectrumViewer(), SNESProxComputeSpectrum() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetSpectrumViewer(SNES snes, PetscViewer viewer);

/** Gets the viewer for the report after each solve.
    @not_collective
    @param[in]  snes   the solver
    @param[out] viewer the viewer, lent, or NULL
    @see SNESProxSetSpectrumViewer() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetSpectrumViewer(SNES snes, PetscViewer *viewer);

/** Prints a spectrum.
    @collective
    @param[in] spectrum what was found
    @param[in] viewer   an ASCII viewer, or NULL for the standard output of PETSC_COMM_WORLD
    @see ProxMatComputeSpectrum(), SNESProxComputeSpectrum() */
PROXSNES_EXTERN PetscErrorCode ProxSpectrumView(const ProxSpectrum *spectrum, PetscViewer viewer);

/** Finds the extreme eigenvalues of a metric. It is an error if that is not positive definite.
    @collective
    @param[in]  A         a symmetric matrix, which needs no transpose
    @param[in]  prefix    as in ProxMatComputeSpectrum()
    @param[out] lower     the least eigenvalue
    @param[out] upper     the largest
    @param[out] converged otherwise they may lie further out; may be NULL
    @see SNESProxSetMetricMatrix(), SNESProxSetMetricBounds() */
PROXSNES_EXTERN PetscErrorCode ProxMatComputeMetricBounds(Mat A, const char prefix[], PetscReal *lower,
                                                          PetscReal *upper, PetscBool *converged);
