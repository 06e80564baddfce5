/* Vectors that look random, and are the same on any number of ranks. */
#pragma once

#include "support/compat.h"

#define PROX_NOISE_SQUARE (1.0 / 3) /* its mean */

/* A number in (-1, 1) that looks random, and depends on the global index alone. */
static inline PetscReal ProxNoise(PetscInt64 index)
{
  uint64_t bits = ((uint64_t)index + 1) * 0x9E3779B97F4A7C15ULL;

  bits = (bits ^ (bits >> 31)) * 0xBF58476D1CE4E5B9ULL;
  return ((PetscReal)(int32_t)(bits >> 32) + 0.5) / 2147483648.0;
}

PetscErrorCode ProxVecSetNoise(Vec x);

/* The geometric mean of the sizes of the nonzero rows, from one product. It is 0 for a zero matrix, and PETSC_INFINITY
   for one that is not finite. Overwrites the two vectors. */
PetscErrorCode ProxMatTypicalSize(Mat mat, Vec noise, Vec product, PetscReal *size);
