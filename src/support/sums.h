/* Inner products, norms and flags that share one reduction. Unlike in PETSc's split reductions, a vector may change
   once its term has been added, and the application may run in between. */
#pragma once

#include "support/compat.h"

/* The rounding error of a sum, relative to its terms. */
#define PROX_ROUNDING (100 * PETSC_MACHINE_EPSILON)

enum { PROX_MOST_SUMS = 12 };

typedef struct {
  int        count;
  MPI_Comm   comm;
  PetscReal  part[PROX_MOST_SUMS]; /* this rank's */
  PetscReal *result[PROX_MOST_SUMS];
  PetscBool  root[PROX_MOST_SUMS];
} ProxSums;

PetscErrorCode ProxSumsDot(ProxSums *sums, Vec x, Vec y, PetscReal *dot);

/* The norms of scale * v and of v / scale, which are PETSC_INFINITY unless finite. A NULL scale stands for ones. With a
   vector to overwrite, which may be v, they need no access to arrays. */
PetscErrorCode ProxSumsValueNorm(ProxSums *sums, Vec scale, Vec v, Vec work, PetscReal *norm);
PetscErrorCode ProxSumsStepNorm(ProxSums *sums, Vec scale, Vec v, Vec work, PetscReal *norm);

/* This rank's part of a sum; and of the square of a norm. */
PetscErrorCode ProxSumsAdd(ProxSums *sums, MPI_Comm comm, PetscReal part, PetscReal *sum);
PetscErrorCode ProxSumsAddSquares(ProxSums *sums, MPI_Comm comm, PetscReal part, PetscReal *norm);

/* Writes the results. */
PetscErrorCode ProxSumsEnd(ProxSums *sums);
