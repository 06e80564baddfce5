/* Between PETSc's matrices and edges. */
#pragma once

#include "linear/multilevel/edges.h"

#include <stdint.h>

/* Where the entries of a Mat go, for as long as it keeps its pattern. */
typedef struct {
  PetscInt  entries;
  PetscInt *slot;        /* of those in the rank's own columns, then in the others, then of those in "mirror" */
  Mat       mirror;      /* the transpose of the entries that the partition cuts; NULL on one rank */
  uint64_t  fingerprint; /* of the pattern */
} ProxImport;

/* Collective, for an AIJ matrix. The first makes the pattern, and the second copies the values. Row i has gone to
   position[i], unless that is NULL. */
PetscErrorCode ProxImportCreate(Mat mat, ProxImport *import, ProxEdges *edges);
PetscErrorCode ProxImportValues(Mat mat, const ProxImport *import, const PetscInt position[], ProxEdges *edges);
PetscErrorCode ProxImportDestroy(ProxImport *import);

/* Collective. A matrix's nonzero state does not tell: a new preallocation can bring back an old one. */
PetscErrorCode ProxImportHasPattern(Mat mat, const ProxImport *import, PetscBool *same);

/* Collective. The first makes an AIJ matrix of the given layout, in which node i is global[i]. The second gives it the
   values. */
PetscErrorCode ProxExportCreate(const ProxEdges *edges, const PetscInt global[], PetscLayout layout, Mat *mat);
PetscErrorCode ProxExportValues(const ProxEdges *edges, Mat mat);
