/* What all kinds of problem share: the solver's defaults, and a measured solve. */
#pragma once

#include "cli/report.h"

/* Collective. A SNES of the chosen type; and its options, with the command's defaults. */
PetscErrorCode SolverCreate(MPI_Comm comm, const char default_type[], SNES *snes);
PetscErrorCode SolverSetFromOptions(SNES snes);

/* Collective. Solves, and fills in the report's solver, reason, counts and time. The verdict is the caller's. */
PetscErrorCode SolverRun(SNES snes, Vec z, Report *report);

/* Collective. For a report whose status is set: adds the spectrum of J, which may be NULL, and says why a problem was
   not solved where the solver or the spectrum knows. */
PetscErrorCode SolverDiagnose(SNES snes, Mat J, Report *report);
