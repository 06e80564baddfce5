/* The outcome of a run, for people and as JSON. */
#pragma once

#include "settings.h"

typedef enum { STATUS_SOLVED, STATUS_NOT_CONVERGED } Status;

typedef struct {
  Status    status;
  char      solver[64], reason[64]; /* the SNES's type, and why it stopped */
  PetscInt  unknowns, iterations, linear_solves, linear_iterations;
  PetscReal residual, tolerance;
  double    seconds;
} Report;

/* Collective. Prints the summary, and writes the JSON if it was asked for. */
PetscErrorCode ReportWrite(MPI_Comm comm, const Settings *settings, const Report *report);
