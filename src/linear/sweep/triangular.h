/*
  The metric of Parente, Lotito and Solodov, which makes the Newton matrix c J + A lower triangular:

      A_ij = A_ji = -c J_ij  for i < j,        A_ii = shift + dominance * sum over j != i of |A_ij|.

  The paper has shift = dominance = 1. By Gershgorin's theorem A is at least the diagonal matrix of the margins by which
  its rows are dominant. For as long as J has only zeros above its diagonal, A is diagonal and is not stored.
*/
#pragma once

#include "linear/sweep/triangle.h"

typedef struct {
  PetscReal shift, dominance;
  PetscBool reused; /* the triangle is swept many times */
} ProxTriangularForm;

typedef struct {
  ProxTriangularForm form;
  Mat                A;        /* NULL, or AIJ with room for J's nonzeros above the diagonal, even if J is dense */
  ProxTriangle       triangle; /* the lower part of c J + A */
  PetscInt          *mirror;   /* for each row, its next entry above the diagonal to be copied below */
  PetscInt           sweeps;   /* so far */
} ProxTriangular;

/* Builds A and the triangle in one pass over J. */
PetscErrorCode ProxTriangularBuild(ProxTriangular *metric, Mat J, PetscReal c, ProxTriangularForm form,
                                   PetscBool *singular);

/* x = (c J + A)^-1 b */
PetscErrorCode ProxTriangularSweep(ProxTriangular *metric, Vec b, Vec x);

/* Builds the triangle for another J, and keeps A. It is all of c J + A only if J is the same above the diagonal. */
PetscErrorCode ProxTriangularRefill(ProxTriangular *metric, Mat J, PetscReal c, PetscBool *singular);

PetscErrorCode ProxTriangularReset(ProxTriangular *metric);
