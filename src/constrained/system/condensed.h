/* The Newton operator with the multipliers eliminated:  J + H + diag(d) + A' (diag(w) + factor U S U') A. */
#pragma once

#include "constrained/problem/problem.h"

typedef struct {
  Vec       d, w; /* for the caller to fill */
  Mat       U, S; /* owned; may be NULL */
  PetscReal factor;

  Mat shell;     /* applies the operator */
  Mat assembled; /* the same with P for J and without an H that lacks entries; only a diagonal unless P and A have
                    entries. It may lack U's dense columns. */

  PetscBool finite;   /* or else the identity was assembled in its place */
  PetscBool diagonal; /* the preconditioner reads no more, so no more is assembled */

  ProxProblem *problem;
  Mat          squares; /* of the entries of A */
  Vec          xwork, cwork[2];
} ProxCondensed;

PetscErrorCode ProxCondensedCreate(ProxProblem *problem, ProxCondensed *condensed);
PetscErrorCode ProxCondensedDestroy(ProxCondensed *condensed);

/* After the problem was linearized and the weights were set. Lends the preconditioning matrix. */
PetscErrorCode ProxCondensedUpdate(ProxCondensed *condensed, Mat *P);

/* Whether the matrices that a preconditioner needs have entries; and whether they make up the whole operator. */
PetscErrorCode ProxProblemHasEntries(const ProxProblem *problem, PetscBool *has);
PetscErrorCode ProxProblemIsAssembled(const ProxProblem *problem, PetscBool *is);

/* The size of an H without entries, as a multiple of the identity in balanced units, which stands in for it; or 0. */
PetscErrorCode ProxProblemUnassembledCurvature(ProxProblem *problem, PetscReal *size);
