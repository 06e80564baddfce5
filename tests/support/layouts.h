/* Ways to divide unknowns among ranks, and matrices of any format that follow them. */
#pragma once

#include "harness.h"

/* Layout 0 is even. The others are ragged, and leave the odd ranks (1), the even ones (2) or all but the last (3)
   empty. */
enum { TEST_LAYOUTS = 4 };

/* This rank's share of N unknowns, in whole blocks. */
PetscInt TestLocalSize(MPI_Comm comm, int layout, PetscInt N, PetscInt block);

/* PETSc 3.20 corrupts a parallel BAIJ matrix that gains entries. */
#define TEST_GROWING_BAIJ (PETSC_VERSION_MINOR == 20 ? MATAIJ : MATBAIJ)

/* An empty matrix with room for this many blocks in a row; more may be added. SBAIJ ignores the lower triangle. */
PetscErrorCode TestCreateMat(MPI_Comm comm, MatType type, int layout, PetscInt N, PetscInt block, PetscInt room,
                             Mat *mat);
