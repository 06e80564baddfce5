/* The state of the multilevel iteration. */
#pragma once

#include "proximal/linesearch/linesearch.h"
#include "solvers/vmnpm/model.h"

/* A step that leaves this part of the residual has gained a digit. The sweeps aim at no less. */
static const PetscReal VMNPM_DIGIT = 0.1;

typedef struct {
  VMNPMModel model;
  ProxMetric units, metric; /* the diagonal that scales residuals, and A */
  PetscReal  mu;
  PetscReal  curvature; /* the last Newton step's remainder, over the residual before it */
  PetscBool  tight;     /* a rough direction has been a poor one */
  PetscBool  extends;   /* no search beyond the full step has been in vain */

  /* Of the present Jacobian. */
  Mat       J, entries; /* lent */
  PetscBool built;      /* A is */

  /* Of the last step. The last two are parts of the residual before it. */
  ProxLineSearch line;
  PetscReal      left;      /* by the sweeps */
  PetscReal      remainder; /* |F(y) - F(z) - J d| */
} VMNPMMultilevel;

/* Sweeps to this accuracy, and finds a point along the direction; unless it searches, only the full step. Leaves the
   move in prox->step, and its end in the line, whose direction becomes the step to y. */
PetscErrorCode VMNPMMultilevelStep(Prox prox, VMNPMMultilevel *ml, PetscReal accuracy, PetscBool searches);
