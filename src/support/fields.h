/* Which field, such as a velocity component or a species, each row belongs to. */
#pragma once

#include "support/compat.h"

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

/* Replaces the fields by so many, which are named by their numbers. All rows start in the first. */
PetscErrorCode ProxFieldsCreate(PetscLayout rows, PetscInt count, ProxFields *fields);
PetscErrorCode ProxFieldsDestroy(ProxFields *fields);

/* The name may be NULL. */
PetscErrorCode ProxFieldsAssign(ProxFields fields, PetscLayout rows, PetscInt k, IS members, const char name[]);

/* Collective. Those of the DM, or else the blocks of a nest, or else the block size; or else one. The DM and the matrix
   may be NULL. */
PetscErrorCode ProxFieldsFind(PetscLayout rows, DM dm, Mat mat, ProxFields *fields);
