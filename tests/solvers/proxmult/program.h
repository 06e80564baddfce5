/* Random LPs, QPs and cone programs in whole numbers, and their solution in other units. */
#pragma once

#include "harness.h"

enum { MOST = 64 };

/* Entry i < n of the stacked arrays belongs to x, and the others to the rows of A. */
typedef struct {
  PetscInt  seed, draws, n, m;
  PetscReal Q[MOST][MOST], q[MOST], A[2 * MOST][MOST]; /* A begins with the identity */
  PetscReal lower[2 * MOST], upper[2 * MOST];
  PetscReal unit[2 * MOST], cost; /* the solver sees each value, and the objective, times these */
  PetscInt  cones, first[MOST]; /* cone k has the stacked entries from first[k] to first[k + 1]; lower is its vertex */
} Program;

typedef struct {
  SNESConvergedReason reason;
  SNESProxVerdict     verdict;
  PetscInt            steps;
  PetscReal           x[MOST], dual[2 * MOST], evidence[MOST];
} Answer;

static inline PetscReal Dot(PetscInt n, const PetscReal a[], const PetscReal b[])
{
  PetscReal sum = 0;

  for (PetscInt j = 0; j < n; j++) sum += a[j] * b[j];
  return sum;
}

/* The units span this many decades either way. */
void           ProgramGenerate(PetscInt seed, PetscInt unknowns, PetscInt cones, PetscReal decades, Program *p);
PetscErrorCode ProgramSolve(const Program *p, Answer *answer);
