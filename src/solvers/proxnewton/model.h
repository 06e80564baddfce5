/* The Jacobian at the iterate, checked and measured before a preconditioner sees it; and the metric that follows it. */
#pragma once

#include "proximal/metrics/metric.h"

typedef struct {
  Mat       J, P;
  PetscBool finite;
  PetscBool assembled; /* J has entries, or else is differenced: its products do not depend on the last value of F */
  PetscInt  count;     /* of those that were measured since the solver last set out */
  PetscInt  unknowns;

  /* In the metric's scale. */
  PetscReal size;    /* the root mean square of J's singular values, estimated */
  PetscReal typical; /* the unit of mu: 1 in the metric of proximal/metrics/diagonal.h, and else J's typical row over
                        the metric's */
  PetscReal trace;   /* an estimate, divided by the number of unknowns */

  PetscReal zero_rows;    /* the part of its rows that are zero */
  PetscBool not_dominant; /* the diagonal does not carry its size */
  PetscReal work;         /* of proximal/metrics/diagonal.h */
  PetscReal checksum;
  PetscBool unchanged; /* that is the last one's, to the last bit */
  PetscBool perturbed; /* it was taken at a point nearby */
  Vec       point, value;
} ProxModel;

typedef struct {
  PetscBool retry;  /* a try has failed, so lagging is suspended */
  PetscBool frozen; /* the metric stays as it is, and any finite Jacobian is used */
  PetscBool agrees; /* the last step followed its linear model, so the metric and the sizes still hold */
} ProxModelRequest;

/*
  Where J is zero or not finite, it is taken at a point nearby, and that point stands in the SNES's solution
  and function vectors until ProxModelEnd(): multigrid and matrix-free operators look there. Any bounds are kept.
  Overwrites the SNES's first two work vectors.
*/
PetscErrorCode ProxModelBegin(Prox prox, ProxModel *model, ProxMetric *metric, ProxModelRequest request);
PetscErrorCode ProxModelEnd(Prox prox, ProxModel *model);
PetscErrorCode ProxModelReset(ProxModel *model);
