/*
  Step lengths t along a direction d from the SNES's solution y. A NaN or a domain error means "too far". Points are
  clipped to any bounds in force.
*/
#pragma once

#include "host/settings.h"

typedef struct {
  Vec       d;
  Vec       scale;   /* of the norms below, apart from fnorm: see geometry/diagonal.h */
  Vec       work;    /* lent, or NULL: with it the norms need no access to arrays */
  PetscReal longest; /* the greatest t allowed */
  PetscReal sense;   /* 1, or -1 to work with -F */
  PetscReal phi_offset,
      phi_slope;           /* phi(t) = sense <F(y + td), d> + offset + t slope, which increases if F is monotone */
  PetscReal rounding_rate; /* the Jacobian's size times the machine's precision: F's rounding error per length */
  PetscBool gradient;      /* F is one, as far as is known */
  PetscBool ksp_failed;    /* the KSP has failed to solve for d, or for an earlier one */
  PetscBool unbounded;     /* runaway.h has seen no root along d, and wants Euclid's norm for its verdict */

  PetscReal length, phi0;    /* |d| and phi(0) */
  PetscReal size, residual0; /* |y| and the residual there */
  PetscBool nonmonotone;     /* phi has been seen to fall beyond rounding, on this ray or an earlier one */

  /* The last point tried, which after a search is the one that it chose. */
  PetscReal t;
  Vec       point, value;  /* y + td, and F there */
  PetscReal fnorm;         /* the SNES's own norm of the residual */
  PetscReal residual, phi; /* all three are infinite if the value is */
} ProxRay;

/* The first measures a new d. The second does that, and tries t = 1 or else the longest. The first sign that F is not
   monotone becomes the verdict. */
PetscErrorCode ProxRayMeasure(Prox prox, ProxRay *ray);
PetscErrorCode ProxRayBegin(Prox prox, ProxRay *ray);
PetscErrorCode ProxRayTry(Prox prox, ProxRay *ray, PetscReal t);

/* ProxRayBegin(), which in the same reduction finds |scale (F(y + td) - F(y) - t Jd)|. The ray must have its work. */
PetscErrorCode ProxRayProbe(Prox prox, ProxRay *ray, Vec Jd, Vec scale, PetscReal *remainder);

/* The norm of the residual in the ray's scale; with bounds, of the natural one. */
PetscErrorCode ProxRayResidual(Prox prox, const ProxRay *ray, Vec x, Vec f, PetscReal *norm);

/* Whether phi has all but stayed as it was, up to the last point tried. */
static inline PetscBool ProxRayIsFlat(const ProxRay *ray)
{
  return PetscAbsReal(ray->phi - ray->phi0) <= -0.01 * ray->phi0 ? PETSC_TRUE : PETSC_FALSE;
}

/* The searches go on from the last point tried, and leave t = 0 if they fail. */

/* Finds where phi crosses zero from below, which for a gradient is the least energy on the ray. */
PetscErrorCode ProxRayFindRoot(Prox prox, ProxRay *ray);

/* G(t) = F(y + td) - F(y) - b + t shift_d, whose entries are weighted by scale unless that is NULL. Without a b it is
 * F(y + td). */
typedef struct {
  Vec       b, shift_d, scale;
  PetscReal size; /* |G(0)| */
} ProxMerit;

/* Reduces |G| by Armijo's rule. With "longer", t may exceed 1. Overwrites the SNES's first work vector. */
PetscErrorCode ProxRayBacktrack(Prox prox, ProxRay *ray, const ProxMerit *merit, PetscBool longer);
