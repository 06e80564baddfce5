/*
  The verdict "no root" with bounds. Split F(p) into v, which pushes p towards open sides, and a rest that bounds
  oppose. A solution x of a monotone problem has <F(p), x - p> <= 0, so

      |v| |x| >= -<v, p> - the sum over the rest of |F_i(p)| times p_i's distance to the bound that opposes it.

  Without a solution the iterates run away while v stays, and this radius grows to the limits of proximal/runaway.h.
*/
#pragma once

#include "proximal/ray.h"

typedef struct {
  PetscReal limit;  /* |v| when it last fell to a half */
  PetscReal size;   /* |p| then, or that if it is more */
  PetscReal radius; /* then, or when it last doubled */
} ProxEscape;

/* After each step, with zeros before the first, and one scale for all. "going" says that the radius has doubled. May
   set the verdict. Overwrites the ray's point and value, and the SNES's first two work vectors. */
PetscErrorCode ProxEscapeWatch(Prox prox, ProxEscape *escape, ProxRay *ray, Vec scale, PetscBool *going);
