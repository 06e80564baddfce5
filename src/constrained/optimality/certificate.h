/* Proofs that a problem with a linear C has no solution. They are checked on the user's data. */
#pragma once

#include "constrained/problem/problem.h"

/* Each looks at one candidate, such as an iterate or a step, and sets the verdict if it is a proof. The first then also
   ends the solve. */
PetscErrorCode ProxTryInfeasible(ProxProblem *problem, const PetscReal y[]);

/* A ray proves a QP unbounded only if some point is feasible, which is for the caller to find out. */
PetscErrorCode ProxTryRay(ProxProblem *problem, const PetscReal d[], PetscBool *found);
