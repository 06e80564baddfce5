/* The bounds of -lower and -upper, and how far a point is from solving a problem within them. */
#pragma once

#include "cli/settings.h"

/* Both are NULL if neither option was given. An open side is PETSc's infinity. */
typedef struct {
  Vec lower, upper;
} Bounds;

/* Norms of the natural residual z - clip(z - F), which has the units of F in some entries and those of z in others. */
typedef struct {
  PetscReal natural;
  PetscReal distance; /* of the entries in which the clip acts: how far they are from the bound that they press on */
  PetscReal force;    /* of F, without the entries that press on a bound that they touch */
} BoundsResidual;

/* Collective. Reads bounds that are laid out like z, and refuses any between which no number lies. */
PetscErrorCode BoundsLoad(const Settings *settings, Vec z, Bounds *bounds);
PetscErrorCode BoundsDestroy(Bounds *bounds);

PetscErrorCode BoundsClip(const Bounds *bounds, Vec z);

/* Collective. Also replaces F by the multipliers, which are F less the natural residual. */
PetscErrorCode BoundsMeasure(const Bounds *bounds, Vec z, Vec F, BoundsResidual *residual);
