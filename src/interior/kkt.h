/* The matrix [P + H, A'; A, 0] in the stacked layout, from those of its blocks that have entries; and its balancing. */
#pragma once

#include "interior/problem.h"

typedef struct {
  Mat        mat; /* with every diagonal entry stored */
  PetscCount count;
  PetscInt  *rows, *columns; /* the pattern that it was made for */
} ProxKKT;

/* fresh tells whether the pattern, and with it the Mat, is a new one. */
PetscErrorCode ProxKKTAssemble(const ProxProblem *problem, ProxKKT *kkt, PetscBool *fresh);
PetscErrorCode ProxKKTReset(ProxKKT *kkt);

/* Sets problem->scale, from the matrix if there is one, and otherwise from products. */
PetscErrorCode ProxKKTBalance(ProxProblem *problem, const ProxKKT *kkt);

/* A new reference to the matrix as AIJ, or NULL if it is NULL or has no entries. */
PetscErrorCode ProxEntriesOf(Mat mat, Mat *aij);
