/*
  L D L' of a sparse symmetric matrix on one rank, without pivoting. That exists in any order for a quasi-definite
  matrix, as the barrier route's are. PETSc's own Cholesky has no dense kernels, CHOLMOD's need a definite matrix, and
  MUMPS spends more on each front than most of these factors cost.

  The method is left-looking and supernodal: a supernode is a run of columns with one pattern, stored as a dense panel.
*/
#pragma once

#include "support/rows.h"

typedef struct {
  PetscInt     first, width, height;
  PetscInt     updates; /* how many it receives */
  PetscInt    *rows;    /* increasing, and its own columns first */
  PetscScalar *panel;   /* height x width by columns, with D on the diagonal */
} ProxSupernode;

/* A single column of at most this height would spend more time on finding its targets than on updating them. So it
   knows the place of each product beforehand, and passes them on itself. */
enum { PROX_THIN = 16 };

static inline PetscBool ProxIsThin(const ProxSupernode *node)
{
  return node->width == 1 && node->height <= PROX_THIN ? PETSC_TRUE : PETSC_FALSE;
}

/* Rows from, ..., from + count - 1 of an earlier supernode are columns of the one that is updated. */
typedef struct {
  PetscInt source, from, count;
} ProxUpdate;

typedef struct {
  PetscInt       n, count; /* columns and supernodes */
  PetscInt      *order;    /* the matrix's column for each of the factor's */
  ProxSupernode *nodes;
  ProxUpdate    *updates; /* in the order of the supernodes that receive them */
  PetscInt      *targets; /* those places in the values, in the order of the thin columns */
  PetscInt      *rows, *map;
  PetscInt       entries, *source, *place; /* of the matrix's triangle: each one's index there, and in the values */
  PetscInt       size;
  PetscScalar   *values, *inverse, *x, *product, *scaled; /* the panels, 1 / D, and work arrays */
} ProxLDL;

/* ldlsymbolic.c. The upper triangle is read. If the factor would have more entries than the limit, fits is false and
   nothing is kept. */
PetscErrorCode ProxLDLAnalyse(PetscInt n, const ProxBlock *matrix, const PetscInt order[], PetscInt limit, ProxLDL *ldl,
                              PetscBool *fits);
PetscErrorCode ProxLDLReset(ProxLDL *ldl);

/* ldl.c. The values have the pattern that was analysed. regular is false if a pivot is zero or not finite. */
PetscErrorCode ProxLDLFactor(ProxLDL *ldl, const PetscScalar values[], PetscBool *regular);
void           ProxLDLSolve(const ProxLDL *ldl, const PetscScalar b[], PetscScalar x[]);
