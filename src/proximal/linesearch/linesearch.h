/*
  Step lengths t along a direction d from the SNES's solution y. A NaN or a domain error means "too far". Points are
  clipped to any bounds in force. Each point costs one value of F and one reduction.
*/
#pragma once

#include "core/state/prox.h"
#include "support/sums.h"

typedef struct {
  /* The caller's. */
  Vec       d, point, value; /* the last two are overwritten with y + td, and F there */
  Vec       scale;           /* of the norms below, apart from fnorm, or NULL: see proximal/metrics/diagonal.h */
  PetscReal longest;         /* the greatest t allowed */
  PetscReal sign;            /* 1, or -1 to work with -F */
  PetscReal jacobian_size;   /* in that scale; it tells F's rounding error */
  PetscBool clipped;         /* the line may bend along the bounds, so phi tells nothing */
  PetscBool gradient;        /* F is one, as far as is known */

  /* phi(t) = sign <F(y + td), d> + phi_offset + t phi_slope, which increases if F is monotone. */
  PetscReal phi_offset, phi_slope;

  /* With a b, the merit is |row_scale (F(y + td) - F(y) - b + t shift_d)|. Without one it is the residual. */
  Vec b, shift_d, row_scale;

  PetscReal length, size;            /* |d| and |y| */
  PetscReal residual0, phi0, merit0; /* at t = 0 */
  PetscBool nonmonotone;             /* phi has been seen to fall beyond rounding, on this line or an earlier one */

  /* The last point tried, which after a search is the one that it chose. All are infinite if F is not finite there. */
  PetscReal t, residual, phi, merit;
  PetscReal fnorm;       /* the SNES's own norm of the residual */
  PetscReal model_error; /* |row_scale (F(y + td) - F(y) - t Jd)| at the first point */
} ProxLineSearch;

/* All of these overwrite the SNES's first work vector. The first sign that F is not monotone becomes the verdict. */

/* Measures a new d, and tries t = 1 or else the longest. Jd may be NULL. */
PetscErrorCode ProxLineSearchBegin(Prox prox, ProxLineSearch *line, Vec Jd);
PetscErrorCode ProxLineSearchTry(Prox prox, ProxLineSearch *line, PetscReal t);

/* The searches go on from the last point tried. The first finds where phi crosses zero from below, which for a gradient
   is the least energy on the line, and returns to that point if it fails. The second reduces the merit by Armijo's
   rule, and may go beyond t = 1 if asked. */
PetscErrorCode ProxLineSearchFindRoot(Prox prox, ProxLineSearch *line, PetscBool *found);
PetscErrorCode ProxLineSearchBacktrack(Prox prox, ProxLineSearch *line, PetscBool longer, PetscBool *found);

/* The norm of the residual in the line's scale; with bounds, of the natural one. */
PetscErrorCode ProxLineSearchResidual(Prox prox, const ProxLineSearch *line, Vec x, Vec f, PetscReal *norm);
