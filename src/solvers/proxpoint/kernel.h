/*
  Bregman kernels h. A point is kept by its gradient psi, and never the other way round: near a bound the point
  underflows long before psi does.

  The built-in kernel is the sum of t log t over the gaps t between x and its finite bounds, and x^2 / 2 for an entry
  without any. On simplices a constant is added to psi in each group, so that x has the group's sum.
*/
#pragma once

#include "proximal/operators/groups.h"
#include "proximal/operators/simple.h"
#include "proximal/settings/point.h"

typedef struct {
  const SNESProxKernelFunctions *user;
  Vec                            lower, upper;
  ProxOperator                   simplex; /* lent */
  PetscReal                     *sum;     /* of each slot's group */
} ProxKernel;

/* The kernel's domain is that of the simple part, which gets the default box if it is empty. */
PetscErrorCode ProxKernelBegin(Prox prox, const ProxPointSettings *settings, ProxKernel *kernel, ProxSimple *simple);
PetscErrorCode ProxKernelReset(ProxKernel *kernel);

/* The gradient at x, or at a point nearby if x is on the domain's boundary. */
PetscErrorCode ProxKernelGradient(ProxKernel *kernel, Vec x, Vec psi);

/* The point x of u; its gradient psi, which is u except on simplices; and the diagonal term of dx/du. */
PetscErrorCode ProxKernelPoint(const ProxKernel *kernel, Vec u, Vec x, Vec psi, Vec slope);

/* Creates dx/du from that term, or gives NULL if there is no other. */
PetscErrorCode ProxKernelDerivative(const ProxKernel *kernel, Vec slope, Mat *D);

/* h(y) - h(z) - <h'(z), y - z>, from the points and their gradients. */
PetscErrorCode ProxKernelDistance(const ProxKernel *kernel, Vec y, Vec psi_y, Vec z, Vec psi_z, PetscReal *distance);
