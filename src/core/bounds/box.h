/* The arrays that the steps with bounds loop over. */
#pragma once

#include "support/compat.h"

typedef struct {
  PetscInt           n;
  const PetscScalar *x, *f, *d, *lower, *upper; /* the SNES's solution, function and update; the bounds in force */
  const PetscScalar *scale;                     /* the metric's, or NULL */
  Vec                vectors[6];
} ProxBox;

static inline PetscErrorCode ProxBoxAccess(ProxBox *box, PetscErrorCode (*access)(Vec, const PetscScalar **))
{
  const PetscScalar **arrays[] = {&box->x, &box->f, &box->d, &box->lower, &box->upper, &box->scale};

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(box->vectors[0], &box->n));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(arrays); k++)
    if (box->vectors[k]) PetscCall(access(box->vectors[k], arrays[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ProxBoxRestore(ProxBox *box)
{
  return ProxBoxAccess(box, VecRestoreArrayRead);
}

/* The change in an unknown that has the length 1 in the metric. */
static inline PetscReal ProxBoxUnit(const ProxBox *box, PetscInt i)
{
  return box->scale ? box->scale[i] : 1;
}

/* The distance to the bound in this direction, or PETSC_INFINITY. */
static inline PetscReal ProxBoxRoom(const ProxBox *box, PetscInt i, PetscReal direction)
{
  const PetscReal bound = !box->lower ? PETSC_INFINITY : direction > 0 ? box->upper[i] : box->lower[i];

  return PetscAbsReal(bound) < PETSC_INFINITY ? PetscAbsReal(bound - box->x[i]) : PETSC_INFINITY;
}
