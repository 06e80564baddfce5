/* The problem of an MPS file: minimize x'Qx/2 + q'x + constant, with bounds on Ax and on x. */
#pragma once

#include "cli/load.h"
#include "cli/report.h"
#include "formats/stream/names.h"

typedef struct {
  Mat       Q, A;
  Vec       q, row_bounds[2], bounds[2]; /* lower and upper */
  PetscReal constant;
  bool      negated;                 /* the file maximizes, and this is its objective's negative */
  bool      crossed;                 /* a lower bound is above its upper one */
  Names     row_names, column_names; /* on rank 0, if an output shows them */
} Program;

/* Collective. Prints the reader's warnings. */
PetscErrorCode LoadProgram(MPI_Comm comm, const Settings *settings, OpenedFile *file, Program *program);

/* Collective. Whether Q has an eigenvalue that is more negative than the rounding of a file's numbers explains. */
PetscErrorCode IsClearlyIndefinite(Mat Q, PetscBool *indefinite);

/* Collective. Reads the problem, solves it, and writes the solution and the multipliers if they were asked for. */
PetscErrorCode SolveProgram(MPI_Comm comm, const Settings *settings, OpenedFile *file, Report *report);
