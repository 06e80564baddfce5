/* The package and the ordering of a factorization for a quasi-definite matrix, where the user has chosen none. */
#pragma once

#include "linear/ksp/defaults.h"

/* After the KSP was given a new P. n is the local size of the matrix that it had when it read its options. */
PetscErrorCode ProxKSPChooseFactor(KSP ksp, ProxDefaults *defaults, Mat P, PetscInt n, PetscBool pivots);
