/* What the SNES's KSP is where the user has not said. It depends on the matrices, which the options come before. */
#pragma once

#include "petsc/settings.h"

typedef struct {
  char ksp[32], pc[32], package[32]; /* the types that we set; another one is the user's */
} ProxDefaults;

/* Before the KSP reads its options, so that it does not take PETSc's defaults for a choice. */
PetscErrorCode ProxDefaultsReserve(Prox prox, ProxDefaults *defaults);
PetscErrorCode ProxDefaultsWithdraw(Prox prox, ProxDefaults *defaults);

/* A factorization inside flexible GMRES if there are entries; and otherwise Jacobi, with CG if the operator
   is definite. A symmetric operator is definite or quasi-definite. */
PetscErrorCode ProxDefaultsChoose(Prox prox, ProxDefaults *defaults, PetscBool entries, PetscBool symmetric,
                                  PetscBool definite);

/* After the KSP was given a new matrix: the package and the ordering of a factorization. */
PetscErrorCode ProxDefaultsFactor(Prox prox, ProxDefaults *defaults, Mat P, PetscBool pivots);
