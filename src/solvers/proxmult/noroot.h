/* The verdict "no root", for a problem that has at most bounds. A QP has a certificate instead. */
#pragma once

#include "constrained/problem/problem.h"

typedef struct {
  PetscBool applies, bounded;
  PetscReal last; /* the SNES's norm */
} ProxNoRoot;

PetscErrorCode ProxNoRootBegin(const ProxProblem *problem, ProxNoRoot *watch);

/* After a step has been published. May set the verdict and a reason. Overwrites the SNES's first three work vectors. */
PetscErrorCode ProxNoRootWatch(const ProxProblem *problem, ProxNoRoot *watch);
