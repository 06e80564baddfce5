/* Which field, such as a velocity component or a species, each row of a matrix belongs to. */
#pragma once

#include "support/compat.h"

/* Collective. From the DM, which may be NULL, the blocks of a nest or the block size. The caller frees the array, which
   is NULL if there is one field. */
PetscErrorCode ProxFieldsOfRows(Mat mat, DM dm, PetscInt *count, PetscInt **field);
