/* A pattern's entries by differences: columns that share no row have one colour, and take one value of F together. */
#pragma once

#include "core/jacobian/probe.h"

typedef struct {
  PetscInt         colours;
  ISColoringValue *of_column, *of_entry; /* this rank's; its own block's entries come first */
} ProxColouring;

/* Overwrites the matrix's entries. */
PetscErrorCode ProxColouringCreate(Mat mat, ProxColouring *colouring);
PetscErrorCode ProxColouringReset(ProxColouring *colouring);

/* With the sampler's steps. An unknown without a step gets a column of zeros. A dense row gets a diagonal entry that
   stands for its size. */
PetscErrorCode ProxColouringFill(const ProxColouring *colouring, ProxSampler *sampler, const ProxPattern *pattern);
