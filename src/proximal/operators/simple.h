/* The simple part B of T = F + B: an operator, the normal cone of a box, or the sum of both. */
#pragma once

#include "support/compat.h"

typedef struct {
  ProxOperator op; /* lent; with a box it must act entry by entry, so that the resolvents compose */
  ProxOperator box;
} ProxSimple;

static inline PetscBool ProxSimpleExists(const ProxSimple *simple)
{
  return simple->op || simple->box ? PETSC_TRUE : PETSC_FALSE;
}

/* The arguments after comm are those of ProxOperatorSetBounds(). */
PetscErrorCode ProxSimpleSetBox(ProxSimple *simple, MPI_Comm comm, PetscReal lower, Vec lowers, PetscReal upper,
                                Vec uppers);
PetscErrorCode ProxSimpleReset(ProxSimple *simple);

/* y = (I + cB)^-1 x; and the point of B's domain that is nearest to x, in place. */
PetscErrorCode ProxSimpleResolvent(const ProxSimple *simple, PetscReal c, Vec x, Vec y);
PetscErrorCode ProxSimpleProject(const ProxSimple *simple, Vec x);

/* The resolvent's derivative is diag(d) if D comes back NULL. Otherwise it is D, and d is its diagonal term. */
PetscErrorCode ProxSimpleDerivative(const ProxSimple *simple, PetscReal c, Vec x, Vec d, Mat *D);

/* The natural residual r = x - (I + B)^-1 (x - f), for distinct vectors. */
PetscErrorCode ProxSimpleResidual(const ProxSimple *simple, Vec x, Vec f, Vec r);
