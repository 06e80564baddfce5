/*
  The factorization of ldl.h as a package for PCCHOLESKY. On several ranks the first gathers the matrix and the vectors,
  since a small factor costs less than the messages of a distributed one.
*/
#pragma once

#include "support/compat.h"

#define MATSOLVERPROXLDL "proxldl"

#if defined(PETSC_HAVE_SUITESPARSE)
  #define PROX_ORDERING MATORDERINGAMD
#else
  #define PROX_ORDERING MATORDERINGND
#endif

PetscErrorCode ProxPackageRegister(void);

/* The symbolic factorization ahead of its time, to learn whether matrix and factor are within the package's limit. */
PetscErrorCode ProxPackageAnalyse(Mat factor, Mat mat, PetscBool *fits);

/* Leaves a factor with its matrix, whose pattern must stay. The next analysis of that matrix then takes over this one,
   if the factor has no other user. It does nothing for NULL, or for another package's factor. */
PetscErrorCode ProxPackageKeepAnalysis(Mat factor, Mat mat);

/* After the analysis, on several ranks: the first hands the gathered matrix to a package that pivots. It lends that
   factor, and the others get NULL. */
PetscErrorCode ProxPackageDelegate(Mat factor, MatSolverType package, Mat *pivoted);
