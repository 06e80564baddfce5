/* Systems of a few equations, written on plain arrays and solved across all ranks. */
#pragma once

#include "harness.h"

enum { SMALL_MOST = 64 };

/* The Jacobian is stored by rows, and arrives as zeros. */
typedef void SmallFn(PetscInt n, const PetscReal x[], PetscReal out[]);

typedef struct {
  PetscInt n;
  SmallFn *function;
  SmallFn *jacobian; /* NULL for central differences */

  SNES                snes;
  Vec                 x;
  PetscReal           solution[SMALL_MOST]; /* after a solve, on every rank */
  SNESConvergedReason reason;
  PetscInt            its;
} Small;

/* Makes snes, of the type that the options name or else proxnewton, with LU by default; and x, filled with the start.
 */
PetscErrorCode SmallCreate(Small *small, PetscReal start);
PetscErrorCode SmallSet(Vec x, const PetscReal values[]);
PetscErrorCode SmallGet(Vec x, PetscReal values[]); /* on every rank */
PetscErrorCode SmallSolve(Small *small);
PetscErrorCode SmallDestroy(Small *small);

/* Gives the SNES a direct solver that pivots where PETSc has one, on any number of ranks. */
PetscErrorCode TestUseLU(SNES snes);
