/* Diagnosis through SLEPc, which is started on first use. Every function is collective. */
#pragma once

#include <proxsnes/base.h>

/* What is known of a Jacobian J and its symmetric part S = (J + J')/2. The numbers are NaN if J is not finite. */
typedef struct {
  PetscReal min_eigenvalue, max_eigenvalue; /* of S */
  PetscReal rho;           /* the least rho >= 0 that makes S + rho J'J semidefinite; PETSC_INFINITY for none */
  PetscBool not_monotone;  /* a direction d was found, and <Jd, d> was checked to be negative beyond rounding */
  PetscBool sampled;       /* J has no transpose, so only some directions were tried */
  PetscBool converged;     /* otherwise the extreme eigenvalues may lie further out */
  PetscBool rho_converged; /* otherwise rho may be larger */
} ProxSpectrum;

/* direction may be NULL. It receives the unit vector d with <Jd, d> = min_eigenvalue, the witness of not_monotone.
   The inner solvers read options that start with prefix, which may be NULL, and "spectrum_". */
PROXSNES_EXTERN PetscErrorCode ProxMatComputeSpectrum(Mat J, const char prefix[], ProxSpectrum *spectrum,
                                                      Vec direction);

/* The same for the Jacobian at x, or at the solution if x is NULL, with the SNES's prefix. The SNES may be of any type.
   Its vectors, counters and assembled matrices are left as they were. */
PROXSNES_EXTERN PetscErrorCode SNESProxComputeSpectrum(SNES snes, Vec x, ProxSpectrum *spectrum, Vec direction);

/* -snes_prox_spectrum: the ASCII viewer that gets a report after each solve, or NULL for none. The getter lends it. */
PROXSNES_EXTERN PetscErrorCode SNESProxSetSpectrumViewer(SNES snes, PetscViewer viewer);
PROXSNES_EXTERN PetscErrorCode SNESProxGetSpectrumViewer(SNES snes, PetscViewer *viewer);

/* Writes to an ASCII viewer; NULL is the standard output of PETSC_COMM_WORLD. */
PROXSNES_EXTERN PetscErrorCode ProxSpectrumView(const ProxSpectrum *spectrum, PetscViewer viewer);

/* The extreme eigenvalues of a symmetric A, which needs no transpose. It is an error if A is not positive definite.
   converged may be NULL, and means what it does in ProxSpectrum. */
PROXSNES_EXTERN PetscErrorCode ProxMatComputeMetricBounds(Mat A, const char prefix[], PetscReal *lower,
                                                          PetscReal *upper, PetscBool *converged);
