/* The Jacobian on a pattern: differences with a step for each unknown, checked against products with the true one. */
#pragma once

#include "core/jacobian/colouring.h"

typedef struct {
  ProxPattern   pattern; /* whose matrix has the entries */
  ProxColouring colouring;
  Vec           unit;         /* see ProxNeighbourhood; it is learned from the entries */
  Vec           x, step;      /* of the last differences */
  Vec           reach, terms; /* of each row then: its change for all steps, without signs; and the size of its terms */
  PetscBool     filled, agrees; /* the latter: all rows but the dense ones passed the check */
} ProxDifferences;

/* Takes over the pattern. The units stay. */
PetscErrorCode ProxDifferencesSetPattern(ProxDifferences *differences, ProxPattern *pattern);
PetscErrorCode ProxDifferencesReset(ProxDifferences *differences);

/* Renews the entries, unless they still give the Jacobian's products to this relative tolerance. */
PetscErrorCode ProxDifferencesUpdate(ProxDifferences *differences, const ProxNeighbourhood *around, PetscReal tolerance,
                                     PetscBool *renewed);

/* Zeros count against it, unless their whole rows are zero. */
PetscErrorCode ProxDifferencesDiagonalHasOneSign(const ProxDifferences *differences, PetscBool *has);

/* For MatMFFDSetCheckh(): the largest h for which no unknown moves further than its step. */
PetscErrorCode ProxDifferencesChooseH(void *differences, Vec x, Vec direction, PetscScalar *h);
