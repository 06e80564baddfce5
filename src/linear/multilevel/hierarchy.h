/*
  Algebraic multigrid by aggregation, for a monotone matrix. docs/methods/sweeps.md has the method.

  PCMG is not used: a level's sweeps, residual and transfers share their passes over the matrix, and its rows are
  renumbered, which leaves nothing of PCMG's to call.
*/
#pragma once

#include "linear/multilevel/factor.h"
#include "linear/multilevel/import.h"
#include "linear/multilevel/move.h"
#include "linear/multilevel/smoother.h"

typedef enum {
  PROX_LEVEL_SWEPT,    /* the last, unless there is a coarser one */
  PROX_LEVEL_FACTORED, /* the last */
  PROX_LEVEL_MOVED     /* the next is the same matrix on other ranks */
} ProxLevelKind;

typedef struct ProxLevelData *ProxLevel;

struct ProxLevelData {
  ProxLevelKind kind;
  ProxEdges     edges;
  ProxSmoother  smoother; /* its vectors serve every kind */
  ProxLevel     next;
  PetscInt64    rows, entries; /* on all ranks */
  PetscMPIInt   ranks;         /* that have rows */

  /* The values come from a Mat, whose row i is position[i] here, or from the edges of the level before. */
  ProxImport import;
  PetscInt  *position, *slot;
  PetscInt   visits; /* for each one to the level before */

  PetscInt   steps;     /* of the smoother, on either side of the coarse correction */
  PetscInt  *aggregate; /* each row's in the next level, or -1 */
  PetscBool  suffices;  /* the smoother needs no coarser level */
  PetscReal  misfit;    /* when the aggregates were made */
  ProxFactor factor;
  ProxMove   move;
};

typedef struct {
  PetscInt coarse_size; /* a level with no more rows is factored */
  PetscInt steps;       /* of the smoother on the finest level */

  MPI_Comm    comm;
  const char *prefix; /* of options; read during a set-up */
  ProxLevel   finest;
  PetscReal   sign, *units;   /* see units.h */
  PetscInt    builds, sweeps; /* so far; the latter over the finest level */
} ProxHierarchy;

/* Collective. Builds the levels for an AIJ matrix plus a diagonal, which may be NULL, as may the rows' fields. Levels
   that have its pattern get only new values, as long as those fit. A matrix that cannot be served leaves none. */
PetscErrorCode ProxHierarchySetUp(ProxHierarchy *hierarchy, Mat mat, Vec shift, PetscInt fields,
                                  const PetscInt field[]);
PetscErrorCode ProxHierarchyReset(ProxHierarchy *hierarchy);

/* Collective. One cycle from zero. */
PetscErrorCode ProxHierarchyApply(ProxHierarchy *hierarchy, PetscBool transposed, Vec b, Vec x);
