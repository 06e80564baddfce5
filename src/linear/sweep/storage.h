/* The triangle's data, shared by the files that fill it, plan its sweep, and run the sweep. */
#pragma once

#include "linear/sweep/triangle.h"

/* Compressed rows that are written from front to back, over those of the last filling. */
typedef struct {
  PetscInt    *start, *column;
  PetscScalar *value;
  PetscInt     capacity; /* of column and value */
  PetscInt     needed;   /* the largest capacity that this filling asked for */
  PetscInt     known;    /* how many columns the last filling left to compare with */
} ProxEntries;

/* Consecutive rows that are swept after the imports up to level "ready", and before the exports from "stage" on. */
typedef struct {
  PetscInt from, to;
  PetscInt border; /* the number of border rows before them */
  int      stage, ready;
  PetscInt place; /* of the first among the packed rows */
} ProxRun;

typedef struct {
  PetscMPIInt rank, count;
  PetscInt    offset; /* into the imported or the exported values */
  int         level;
} ProxMessage;

typedef struct {
  PetscInt     nruns, nimports, nexports;
  ProxRun     *runs;
  ProxMessage *imports, *exports; /* by increasing level */
  MPI_Request *requests;          /* the imports', then the exports' */
  PetscScalar *imported, *exported;
  PetscInt    *export_row;  /* the row of each exported value */
  PetscInt    *import_slot; /* for each border entry, where its unknown is among the imported values */
} ProxSchedule;

/* The sparse entries are stored divided by their row's diagonal, which takes a product off the critical path. */
struct _n_ProxTriangle {
  PetscLayout  layout;
  MPI_Comm     comm;
  PetscMPIInt  tag;
  PetscScalar *inverse; /* of the diagonal */
  ProxEntries  own;     /* columns of this rank, counted from its first */
  ProxEntries  border;  /* global columns of earlier ranks, for the rows in border_row */
  PetscInt    *border_row, nborder, border_capacity, border_known;
  PetscBool    changed, singular, reused;

  PetscScalar        shift; /* of the diagonal, where there is no A */
  PetscScalar        scale; /* the triangle also has scale times what "dense" holds below the diagonal */
  const PetscScalar *dense;
  PetscInt           lda;

  ProxSchedule schedule;
  ProxEntries  packed; /* a copy of own in the order of the schedule, unless start is NULL */
  PetscScalar *packed_inverse;
};

PetscErrorCode ProxSchedulePlan(ProxTriangle triangle, PetscBool packed);
PetscErrorCode ProxScheduleReset(ProxSchedule *schedule);
