/* The stopping test of a constrained problem. */
#pragma once

#include "constrained/problem/problem.h"

/* The residuals and their excess, of a problem that has been evaluated and linearized. */
PetscErrorCode ProxProblemMeasure(ProxProblem *problem);

/* After the measurement: applies the test and the time limit, and calls the monitors. */
PetscErrorCode ProxProblemPublish(ProxProblem *problem, PetscInt it);
PetscErrorCode ProxProblemOutOfTime(ProxProblem *problem, PetscBool *late);
