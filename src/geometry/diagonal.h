/*
  A positive diagonal D that holds the units of a problem. If F(z) becomes S F(S z) for a diagonal S, which is the
  rescaling that keeps it monotone, D becomes S D S. So a shift mu D and the norms of D and its inverse know no units.

  D_i is |J_ii|. Where that is zero, as for a pressure, it is the sum of J_ij^2 / D_j, which comes from products with
  noise, so that J may have any format. An entry falls no faster than the residual: a law that has saturated keeps the
  slope that it had. If the diagonal does not carry J's size, as in a nearly skew J, or the caller asks for "secants"
  because J has misled it, D_i is |F_i / z_i| at least.
*/
#pragma once

#include "host/settings.h"

/*
  "slopes" remembers J's diagonal: no entry of it falls below "kept" times what it was. It is created once it differs
  from D. J must offer its diagonal. "guessed" says that this does not carry J's size; on entry, that it did not before.
  Overwrites the SNES's first two work vectors.
*/
PetscErrorCode ProxDiagonalRenew(Prox prox, Mat J, PetscReal kept, PetscBool secants, Vec *slopes, Vec D,
                                 PetscBool *guessed);

/* |scale * v| for a value of F, or |v / scale| for a step, where scale is D^-1/2. NULL stands for ones. */
PetscErrorCode ProxValueNorm(Vec scale, Vec v, PetscReal *norm);
PetscErrorCode ProxStepNorm(Vec scale, Vec v, PetscReal *norm);
