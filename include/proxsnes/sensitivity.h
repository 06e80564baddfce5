/*
  Derivatives of the solution, after a solve that has converged. In proxmult.h's terms, the solution (x, y, z) of

      F(x) + C'(x)* y + z = 0,    y in T(C(x)),    z normal to lower <= x <= upper

  changes by (dx, dy, dz) when dF is added to F, dlower and dupper to the bounds, and db is subtracted from C. For all
  four types z is positive at an upper bound. The calls are collective, and leave the SNES ready for another solve. The
  solution vector and the problem's data must be as the solve left them. An output may be one of the inputs.
*/
#pragma once

#include <proxsnes/base.h>

/* The change dx of the solution when dF is added to F. */
PROXSNES_EXTERN PetscErrorCode SNESProxSensitivity(SNES snes, Vec dF, Vec dx);

/* The w for which w.dF = g.dx, for every dF. It needs MatMultTranspose(), or a Jacobian that is declared symmetric. */
PROXSNES_EXTERN PetscErrorCode SNESProxSensitivityTranspose(SNES snes, Vec g, Vec w);

/* The same for all data and all parts of the solution. An input that is NULL is zero, and any output may be NULL. db
   and dy are laid out like C(x), and the others like x. */
PROXSNES_EXTERN PetscErrorCode SNESProxSensitivityFull(SNES snes, Vec dF, Vec dlower, Vec dupper, Vec db, Vec dx,
                                                       Vec dy, Vec dz);

/* The gradient of gx.x + gy.y + gz.z with respect to those four kinds of data. */
PROXSNES_EXTERN PetscErrorCode SNESProxSensitivityFullTranspose(SNES snes, Vec gx, Vec gy, Vec gz, Vec wF, Vec wlower,
                                                                Vec wupper, Vec wb);

/* Of the last of those calls. */
typedef struct {
  PetscInt  active;     /* bounds and constraints that hold; the rows of a T other than a box are not counted */
  PetscInt  weak;       /* those that are met with a zero multiplier, as far as the solve's accuracy tells */
  PetscBool singular;   /* the linearized system is, or the KSP cannot tell it from one that is */
  PetscBool converged;  /* the result solves that system */
  PetscInt  iterations; /* of the KSP below */
  PetscInt  setups;     /* of the SNES's preconditioner; 0 if the one that was there has served */
} SNESProxSensitivityReport;

PROXSNES_EXTERN PetscErrorCode SNESProxGetSensitivityReport(SNES snes, SNESProxSensitivityReport *report);

/* -snes_prox_sensitivity_strict, on by default: a weakly active bound, a singular system and a failed linear solve are
   errors. If it is off they are in the report alone, and at a weakly active bound the derivative is that of one side.
 */
PROXSNES_EXTERN PetscErrorCode SNESProxSetSensitivityStrict(SNES snes, PetscBool sensitivity_strict);
PROXSNES_EXTERN PetscErrorCode SNESProxGetSensitivityStrict(SNES snes, PetscBool *sensitivity_strict);

/* Lends the flexible GMRES, with the prefix "sensitivity_", that iterates on the linearized system. Its relative
   tolerance is 1e-8 at first. Its preconditioner is the SNES's. */
PROXSNES_EXTERN PetscErrorCode SNESProxGetSensitivityKSP(SNES snes, KSP *ksp);
