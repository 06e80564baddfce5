/*
  The metric of Parente, Lotito and Solodov, which makes the Newton matrix c J + A lower triangular:

      A_ij = A_ji = -c J_ij  for i < j,        A_ii = 1 + sum over j != i of |A_ij|.

  By Gershgorin's theorem no eigenvalue of A is below 1. For as long as J has only zeros above its diagonal, A is the
  identity and is not stored.
*/
#pragma once

#include "sweep/triangle.h"

typedef struct {
  Mat          A;        /* NULL, or AIJ with room for J's nonzeros above the diagonal, even if J is dense */
  ProxTriangle triangle; /* the lower part of c J + A */
  PetscInt    *mirror;   /* for each row, its next entry above the diagonal to be copied below */
} ProxTriangular;

/* Builds A and the triangle in one pass over J. */
PetscErrorCode ProxTriangularBuild(ProxTriangular *metric, Mat J, PetscReal c, PetscBool *singular);

/* Builds the triangle for another J, and keeps A. It is all of c J + A only if J is the same above the diagonal. */
PetscErrorCode ProxTriangularRefill(ProxTriangular *metric, Mat J, PetscReal c, PetscBool *singular);

PetscErrorCode ProxTriangularReset(ProxTriangular *metric);
