/* The ordinary choice of the step length, for descent.h. */
#include "solvers/proxnewton/descent.h"
#include "proximal/runaway.h"

static const PetscReal FAST     = 0.1;   /* a full step that leaves this part of the least residual needs no search */
static const PetscReal SINGULAR = 1e-13; /* J is, if it shrinks d to this part of its size */
static const PetscReal LEAP     = 3;     /* a step that is so many times as long as the iterate */

static const PetscReal NEAR_REACH = 1e3; /* rounding error hides F within so many steps */

/* Levels of ProxDescentAsymmetry(). A skew J has 2, and one whose fields are coupled one way can have far more. */
static const PetscReal GRADIENT = 1e-4, NEARLY_SYMMETRIC = 1, LEAST_SKEW = 1.9, MOST_SKEW = 2.2;

/* Tries the first point, and compares F there with the linear model. */
static PetscErrorCode Probe(Prox prox, ProxDescent *descent)
{
  ProxRay    *ray       = &descent->ray;
  PetscReal   remainder = 0;
  PetscScalar dots[2]   = {0};

  PetscFunctionBegin;
  if (descent->force) PetscCall(VecMDot(ray->d, 2, (Vec[]){descent->force, descent->merit.shift_d}, dots));
  ray->phi_offset    = -dots[0];
  ray->phi_slope     = dots[1];
  ray->rounding_rate = PETSC_MACHINE_EPSILON * descent->model.size;
  PetscCall(ProxRayProbe(prox, ray, descent->Jd, descent->merit.scale, &remainder));
  if (ray->fnorm < PETSC_INFINITY) descent->feedback.remainder = remainder / descent->merit.size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rounding error in the large equations can hide all that the step does for the small ones. */
static PetscBool InRounding(const ProxDescent *descent)
{
  const ProxRay *ray = &descent->ray;

  if (descent->guarded || descent->force || ProxRayIsFlat(ray) || ray->t * ray->length > ray->size) return PETSC_FALSE;
  return (PetscBool)(PetscMax(ray->residual, ray->residual0) <= PROX_ROUNDING_MARGIN * ray->rounding_rate * ray->size);
}

/* Only |F| judges a step along which J is skew. If F is bounded, that lets it go so far that the way back is long.
   A field that starts at zero and is driven by another has a long way to go, but then J is monotone along d. */
static PetscBool Leaps(Prox prox, const ProxDescent *descent)
{
  const ProxRay *ray = &descent->ray;

  if (descent->guarded || prox->lower || ray->nonmonotone || prox->step.tries > 1 || ray->size == 0) return PETSC_FALSE;
  if (descent->asymmetry > MOST_SKEW && ray->phi0 < 0) return PETSC_FALSE;
  return descent->asymmetry > LEAST_SKEW && ray->length > LEAP * ray->size ? PETSC_TRUE : PETSC_FALSE;
}

PetscBool ProxDescentRejectSingular(ProxDescent *descent)
{
  descent->feedback.singular = (PetscBool)(descent->weight.mu == 0 &&
                                           descent->merit.size <= SINGULAR * descent->model.size * descent->ray.length);
  if (descent->feedback.singular) descent->ray.t = 0;
  return descent->feedback.singular;
}

static PetscErrorCode ChooseLength(Prox prox, ProxDescent *descent)
{
  ProxRay *ray = &descent->ray;

  PetscFunctionBegin;
  if (!descent->guarded && !ray->nonmonotone && ray->phi0 < 0 && descent->asymmetry <= NEARLY_SYMMETRIC) {
    PetscCall(ProxRayFindRoot(prox, ray));
    descent->feedback.exact_search = ray->t > 0 ? PETSC_TRUE : PETSC_FALSE;
  }
  if (!descent->feedback.exact_search)
    PetscCall(ProxRayBacktrack(prox, ray, &descent->merit, descent->guarded ? PETSC_FALSE : PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDescentSearch(Prox prox, ProxDescent *descent)
{
  ProxRay  *ray = &descent->ray;
  PetscReal reach;

  PetscFunctionBegin;
  PetscCall(Probe(prox, descent));
  if (ray->residual <= FAST * ray->residual0 * prox->reduction / descent->weight.reduction || InRounding(descent))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (ProxDescentRejectSingular(descent)) PetscFunctionReturn(PETSC_SUCCESS);
  if (descent->asymmetry < 0) PetscCall(ProxDescentAsymmetry(prox, descent, &descent->asymmetry));
  ray->gradient = descent->asymmetry < GRADIENT ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(ProxRunaway(prox, &descent->metric, ray, &reach));
  if (prox->verdict == SNES_PROX_VERDICT_NO_ROOT || ray->unbounded) PetscFunctionReturn(PETSC_SUCCESS);
  if (reach > 0) {
    descent->weight.singular++;
    descent->feedback.mu_at_limit = reach < NEAR_REACH ? PETSC_TRUE : PETSC_FALSE;
    descent->feedback.remainder   = 0;
  } else if (Leaps(prox, descent)) {
    ray->t                      = 0;
    descent->feedback.curvature = ray->residual0 / (LEAP * ray->size);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ChooseLength(prox, descent));
  PetscFunctionReturn(PETSC_SUCCESS);
}
