/*
  Equilibration: a scale s for which every row of diag(s) K diag(s) has a norm near 1. Each pass divides a row and its
  column by the root of the row's norm: D. Ruiz, RAL-TR-2001-034. The caller chooses the norm, and the first scale.
*/
#pragma once

#include "support/compat.h"

/* A size beyond this or its inverse is left out, so that products of scales stay in range. */
#define PROX_EXTREME ((PetscReal)1e100)

/* The norms of this rank's rows of K diag(scale). A row whose norm is 0 keeps its scale. It may adjust the scale. */
typedef PetscErrorCode ProxRowNormsFn(void *context, PetscReal scale[], PetscReal norms[]);

typedef struct {
  MPI_Comm        comm;
  PetscInt        n; /* this rank's rows */
  ProxRowNormsFn *measure;
  void           *context;
  PetscInt        passes;
  PetscReal       within; /* a pass that finds all norms within this factor of 1 is the last. 0 saves a reduction. */
} ProxEquilibration;

/* finite may be NULL. It is false if a norm is not, which all ranks know alike unless the factor is 0. */
PetscErrorCode ProxEquilibrate(ProxEquilibration how, PetscReal scale[], PetscBool *finite);

/* Estimates the Euclidean norms of the rows of M diag(scale), or of M' diag(scale), from a few products with noise.
   A scale of NULL stands for ones. Overwrites the two vectors. */
PetscErrorCode ProxMatRowNorms(Mat M, PetscBool transpose, const PetscReal scale[], Vec noise, Vec product,
                               PetscReal norms[]);
