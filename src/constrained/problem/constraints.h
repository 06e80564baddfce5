/* What the user has said about a constrained problem, and what its latest solve has left. Kept with the SNES. */
#pragma once

#include "core/state/prox.h"

typedef struct {
  Mat                           A, H;
  Vec                           b;
  Mat                           Q; /* of SNESProxSetQuadraticObjective() */
  Vec                           q;
  ProxOperator                  T;
  SNESProxConstraintFn         *function; /* NULL if C is linear */
  SNESProxConstraintJacobianFn *jacobian;
  SNESProxConstraintHessianFn  *hessian;
  void                         *context, *hessian_context;

  PetscBool      quadratic;
  PetscReal      constant, time_limit;
  SNESProxRoute  route;
  SNESProxSystem system;
  PetscBool      used; /* proxmult has had these, so they are no mistake if the SNES goes on to another type */

  Vec               y, z;
  PetscBool         warm; /* y and z were set for the next solve */
  Vec               d, w; /* lent by the condensed operator, while there is one */
  SNESProxResiduals residuals;
} ProxConstraints;

/* Creates it on first use. */
PetscErrorCode ProxConstraintsGet(SNES snes, ProxConstraints **given);
PetscErrorCode ProxConstraintsSetFromOptions(SNES snes, ProxOptionItems PetscOptionsObject);
PetscErrorCode ProxConstraintsView(SNES snes, PetscViewer viewer);

/* An error, for the other types, if there is a constraint or a setting of proxmult's. */
PetscErrorCode ProxRefuseConstraints(SNES snes);
