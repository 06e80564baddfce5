/* The problem of a matrix file: A z + g(z) = b. */
#pragma once

#include "cli/load.h"
#include "cli/report.h"

/* Collective. Reads the problem, solves it, judges the result, and writes the solution if it was asked for. */
PetscErrorCode SolveEquation(MPI_Comm comm, const Settings *settings, OpenedFile *file, Report *report);
