/*
  The second-order cones of a constraint: |tail| <= w head, for rows of C(x) that may lie on any ranks. A rank has a
  slot for each cone that it touches. A group that is only a half-line, or whose weight is zero, is a box and no cone.
*/
#pragma once

#include "proximal/operators/operator.h"

typedef struct {
  PetscInt   count;       /* of slots; the first are those whose head is here */
  PetscInt   heads, size; /* of this rank's entries: entry k < heads is the head of slot k, and the rest are tails */
  PetscInt  *row, *slot;  /* of each entry; the row is a stacked index */
  PetscReal *weight;      /* of each slot */
  PetscReal *work[2];     /* one number a slot each */

  ProxGroups *groups; /* lent, if some cone straddles ranks */
  PetscInt   *group;  /* each slot's there */
  PetscReal  *shared; /* one number for each of those */
} ProxCones;

/* The rows are laid out like c, and are stacked after the first entries. Sets the bounds of those in a group: zero and
   infinity in a cone. cones is NULL if no rank has one. */
PetscErrorCode ProxConesCreate(ProxOperator T, Vec c, PetscInt first, PetscReal lower[], PetscReal upper[],
                               ProxCones **cones);
PetscErrorCode ProxConesDestroy(ProxCones **cones);

/* Replaces each slot's value by the MPIU_SUM or the MPIU_MAX over its cone's ranks. */
PetscErrorCode ProxConesCombine(const ProxCones *cones, MPI_Op op, PetscReal values[]);

/* Gives all ranks of a cone the value in its head's slot. */
PetscErrorCode ProxConesShare(const ProxCones *cones, PetscReal values[]);

/* The least head that each slot's tail of v - origin allows, in the cone or else in its dual. Both arrays are stacked,
   and the origin may be NULL. The result is the first work array. */
PetscErrorCode ProxConesRadius(const ProxCones *cones, PetscBool dual, const PetscReal v[], const PetscReal origin[]);

/* Lowers the heads of stacked multipliers until those are normal to the cones. */
PetscErrorCode ProxConesAdmit(const ProxCones *cones, PetscReal dual[]);

/* Adds to each head the radius of its tail, in a stacked array of sizes. */
PetscErrorCode ProxConesAddTails(const ProxCones *cones, PetscReal sizes[]);
