/* Groups of a vector's entries, which may straddle ranks. A rank keeps a slot for each group that it touches. */
#pragma once

#include "support/compat.h"

typedef struct {
  PetscInt    n, slots; /* local entries, and the groups that they touch */
  PetscInt   *slot;     /* of each entry; negative for none */
  PetscInt   *number;   /* of each slot's group */
  PetscInt   *head;     /* of each slot: the group's first entry, or negative if another rank has it */
  PetscLayout owners;   /* of the groups */
  PetscSF     sf;       /* from the owners to the slots */
  PetscReal  *owned;    /* work space, one number an owned group */
} ProxGroups;

/* numbers is as in ProxOperatorSetGroups(). A vector with an entry a group, if given, decides who owns each. */
PetscErrorCode ProxGroupsCreate(Vec x, IS numbers, Vec per_group, ProxGroups **groups);
PetscErrorCode ProxGroupsDestroy(ProxGroups **groups);

/* Replaces each slot's value by the MPIU_SUM or the MPIU_MAX over its group's ranks. All get the same bits. */
PetscErrorCode ProxGroupsCombine(const ProxGroups *groups, MPI_Op op, PetscReal values[]);

/* The Euclidean norm of each slot's group, without overflow. work has one number a slot. */
PetscErrorCode ProxGroupsNorm(const ProxGroups *groups, const PetscScalar x[], PetscReal norm[], PetscReal work[]);
