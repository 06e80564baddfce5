/* The fields of the unknown, such as velocity and pressure, where the application names any. Otherwise all rows are
   one. */
#pragma once

#include "core/state/prox.h"

typedef struct {
  char      name[64];
  PetscReal norm; /* of its residual, at the last iteration */
} ProxField;

typedef struct _n_ProxFields {
  PetscInt   count;
  PetscInt  *of; /* the field of each of this rank's rows; NULL if there is only one */
  ProxField *field;
  Vec       *masks; /* 1 in a field's rows; only for vectors that may live on a device */
} * ProxFields;

static inline PetscInt ProxFieldOf(const struct _n_ProxFields *fields, PetscInt row)
{
  return fields->of ? fields->of[row] : 0;
}

/* For each iteration. Looks for fields until it has found some, and measures them at the SNES's solution. */
PetscErrorCode ProxFieldsUpdate(Prox prox);
PetscErrorCode ProxFieldsDestroy(ProxFields *fields);
