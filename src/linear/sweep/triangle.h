/* A lower triangular matrix spread over ranks by rows, and exact forward substitution with it. */
#pragma once

#include "support/rows.h"

typedef struct _n_ProxTriangle *ProxTriangle;

enum { PROX_ROW_BLOCK = 512 }; /* rows that are filled at a time */

PetscErrorCode ProxTriangleDestroy(ProxTriangle *triangle);

/*
  The triangle becomes the lower part of scale * J + A, where A is sparse and stores its whole diagonal, or is NULL and
  stands for shift times the identity. Between Begin and End, which are collective, the rows are filled in order, in
  blocks that a caller can keep in cache; another Begin abandons a filling. A null triangle is created. Memory and the
  order of the sweep are kept from the last filling as long as its pattern is. A dense J is not copied: it must not
  change before the solve. A triangle that is reused for many solves gets a copy in the order of the sweep.
*/
PetscErrorCode ProxTriangleBegin(ProxTriangle *triangle, PetscScalar scale, const ProxRows *J, PetscScalar shift);
PetscErrorCode ProxTriangleFill(ProxTriangle triangle, const ProxRows *J, const ProxRows *A, PetscInt from,
                                PetscInt to);
PetscErrorCode ProxTriangleEnd(ProxTriangle triangle, PetscBool reused, PetscBool *singular);

PetscErrorCode ProxTriangleSolve(ProxTriangle triangle, Vec b, Vec x);

/* The reciprocals of this rank's diagonal entries, and 0 for a zero. They are lent until the next filling. */
const PetscScalar *ProxTriangleInverseDiagonal(ProxTriangle triangle);

PetscErrorCode PCCreate_Sweep(PC pc);
