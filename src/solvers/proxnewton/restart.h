/*
  Further attempts from the first point, for an F that has proved not to be monotone. No method is then sure to reach a
  root, and one path may end in a local minimum of |F| that another passes. The second attempt is newtonls's own path.
*/
#pragma once

#include "solvers/proxnewton/descent.h"

typedef enum {
  PROX_ATTEMPT_FIRST,
  PROX_ATTEMPT_BACKTRACKING, /* Newton's steps with PETSc's line search */
  PROX_ATTEMPT_IDENTITY,     /* like the first, in the identity metric */
  PROX_ATTEMPT_UNDAMPED,     /* Newton's full steps */
  PROX_ATTEMPT_LAST          /* like the first, from the best point, and for as long as it takes */
} ProxAttempt;

typedef struct {
  ProxAttempt    attempt;
  PetscBool      allowed; /* F is not monotone, and nothing that the user asked for is in the way */
  PetscReal      mark;    /* the attempt's least residual when it last gained enough */
  PetscInt       idle;    /* steps since then */
  Vec            start;
  SNESLineSearch linesearch;
} ProxRestart;

PetscErrorCode ProxRestartBegin(Prox prox, ProxRestart *restart);
PetscErrorCode ProxRestartReset(ProxRestart *restart);

/* Whether the present attempt takes its steps by ProxRestartStep(). */
static inline PetscBool ProxRestartIsPlain(const ProxRestart *restart)
{
  return (PetscBool)(restart->attempt == PROX_ATTEMPT_BACKTRACKING || restart->attempt == PROX_ATTEMPT_UNDAMPED);
}
PetscErrorCode ProxRestartStep(Prox prox, ProxRestart *restart, ProxDescent *descent);

/* After each step, failed or not. If the attempt is stuck, it clears the SNES's reason and begins the next. */
PetscErrorCode ProxRestartIfStuck(Prox prox, ProxRestart *restart, ProxDescent *descent, PetscBool *restarted);
