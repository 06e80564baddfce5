/* The Jacobian at the iterate, checked and measured before a preconditioner sees it. */
#pragma once

#include "geometry/metric.h"

typedef struct {
  Mat       J, P;
  PetscBool finite;
  PetscReal progress;  /* the factor by which the least residual has fallen since the metric was built; 0 at first */
  PetscBool assembled; /* J has entries, or else is differenced: its products do not depend on the last value of F */
  PetscReal size;      /* the root mean square of J's singular values, estimated */
  PetscReal typical;   /* the geometric mean of the sizes of its nonzero rows, relative to the metric's; 0 if J is */
  PetscReal trace;     /* an estimate, divided by the number of unknowns */
  PetscReal zero_rows; /* the part of its rows that are zero */
  PetscBool unchanged; /* its product with the noise is that of the last one, to the last bit */
  PetscBool perturbed; /* it was taken at a point nearby */
  Vec       point, value;
  PetscBool inherited; /* the sizes and the metric are those of an earlier solve */
} ProxModel;

typedef struct {
  PetscBool refresh;          /* a step has failed, so lagging is suspended */
  PetscBool frozen;           /* the metric stays as it is, and any finite Jacobian is used */
  PetscBool after_short_step; /* a step has been short of late, so the metric does not go by J alone */
  PetscBool steady;           /* the last step followed its linear model, so the metric and the sizes still hold */
} ProxModelRequest;

/*
  Where J is zero or not finite, it is taken at a point nearby, and that point stands in the SNES's solution
  and function vectors until ProxModelEnd(): multigrid and matrix-free operators look there. Any bounds are kept.
  Overwrites the SNES's first two work vectors.
*/
PetscErrorCode ProxModelBegin(Prox prox, ProxModel *model, ProxMetric *metric, ProxModelRequest request);
PetscErrorCode ProxModelEnd(Prox prox, ProxModel *model);
PetscErrorCode ProxModelReset(ProxModel *model);

/* Adds rounding's share of J's diagonal to the shift, so that however small that is, it is not lost in the sum. */
PetscErrorCode ProxModelAddRounding(Prox prox, const ProxModel *model, Vec shift);
