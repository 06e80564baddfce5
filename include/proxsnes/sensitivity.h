/** @file
    Derivatives of the solution, after a solve that has converged.

    In the terms of proxmult.h, the solution (x, y, z) of

        F(x) + C'(x)* y + z = 0,    y in T(C(x)),    z normal to lower <= x <= upper

    changes by (dx, dy, dz) when dF is added to F, dlower and dupper to the bounds, and db is subtracted from C. For all
    four types z is positive at an upper bound. The calls leave the SNES ready for another solve. The solution vector
    and the problem's data must be as the solve left them. An output may be one of the inputs. */
#pragma once

#include <proxsnes/base.h>

/** Computes the change of the solution for a change of F.
    @collective
    @param[in]  snes the solver
    @param[in]  dF   what is added to F
    @param[out] dx   the change of x, to first order
    @see SNESProxSensitivityTranspose(), SNESProxSensitivityFull(), SNESProxGetSensitivityReport() */
PROXSNES_EXTERN PetscErrorCode SNESProxSensitivity(SNES snes, Vec dF, Vec dx);

/** Computes the gradient of g.x with respect to what is added to F. It needs MatMultTranspose(), or a Jacobian that is
    declared symmetric.
    @collective
    @param[in]  snes the solver
    @param[in]  g    the gradient of a loss with respect to x
    @param[out] w    such that w.dF = g.dx, for every dF
    @see SNESProxSensitivity(), SNESProxSensitivityFullTranspose() */
PROXSNES_EXTERN PetscErrorCode SNESProxSensitivityTranspose(SNES snes, Vec g, Vec w);

/** Computes the change of the solution and its multipliers for a change of any data. An input that is NULL is zero, and
    any output may be NULL.
    @collective
    @param[in]  snes   the solver
    @param[in]  dF     what is added to F
    @param[in]  dlower what is added to the lower bounds
    @param[in]  dupper what is added to the upper bounds
    @param[in]  db     what is subtracted from C; laid out like C(x)
    @param[out] dx     the change of x
    @param[out] dy     that of the constraints' multipliers; laid out like C(x)
    @param[out] dz     that of the bounds' multipliers
    @see SNESProxSensitivity(), SNESProxSensitivityFullTranspose() */
PROXSNES_EXTERN PetscErrorCode SNESProxSensitivityFull(SNES snes, Vec dF, Vec dlower, Vec dupper, Vec db, Vec dx,
                                                       Vec dy, Vec dz);

/** Computes the gradient of gx.x + gy.y + gz.z with respect to the data. An input that is NULL is zero, and any output
    may be NULL.
    @collective
    @param[in]  snes   the solver
    @param[in]  gx     the gradient of a loss with respect to x
    @param[in]  gy     that with respect to y; laid out like C(x)
    @param[in]  gz     that with respect to z
    @param[out] wF     its gradient with respect to dF
    @param[out] wlower to the lower bounds
    @param[out] wupper to the upper bounds
    @param[out] wb     to db; laid out like C(x)
    @see SNESProxSensitivityFull(), SNESProxSensitivityTranspose() */
PROXSNES_EXTERN PetscErrorCode SNESProxSensitivityFullTranspose(SNES snes, Vec gx, Vec gy, Vec gz, Vec wF, Vec wlower,
                                                                Vec wupper, Vec wb);

/** What the last sensitivity met, and what it cost. */
typedef struct {
  PetscInt  active;     /**< Bounds and constraints that hold; the rows of a T other than a box are not counted */
  PetscInt  weak;       /**< Those that are met with a zero multiplier, as far as the solve's accuracy tells */
  PetscBool singular;   /**< The linearized system is, or the KSP cannot tell it from one that is */
  PetscBool converged;  /**< The result solves that system */
  PetscInt  iterations; /**< Of the KSP of SNESProxGetSensitivityKSP() */
  PetscInt  setups;     /**< Of the SNES's preconditioner; 0 if the one that was there has served */
} SNESProxSensitivityReport;

/** Gets the report of the last sensitivity. It is an error if there has been none since the last solve.
    @not_collective
    @param[in]  snes   the solver
    @param[out] report a copy of it
    @see SNESProxSensitivity(), SNESProxSetSensitivityStrict() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetSensitivityReport(SNES snes, SNESProxSensitivityReport *report);

/** Sets whether a weakly active bound, a singular system and a failed linear solve are errors. If not, they are in the
    report alone, and at a weakly active bound the derivative is that of one side.
    @logically_collective
    @param[in] snes               the solver
    @param[in] sensitivity_strict by default true
    @options `-snes_prox_sensitivity_strict`
    @see SNESProxGetSensitivityStrict(), SNESProxGetSensitivityReport() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetSensitivityStrict(SNES snes, PetscBool sensitivity_strict);

/** Gets whether a weakly active bound, a singular system and a failed linear solve are errors.
    @not_collective
    @param[in]  snes               the solver
    @param[out] sensitivity_strict the setting
    @see SNESProxSetSensitivityStrict() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetSensitivityStrict(SNES snes, PetscBool *sensitivity_strict);

/** Lends the flexible GMRES that iterates on the linearized system, which is made on first use. It has the prefix
    `sensitivity_` and the SNES's preconditioner. Its relative tolerance is 1e-8 at first.
    @collective
    @param[in]  snes the solver
    @param[out] ksp  the linear solver
    @see SNESProxSensitivity() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetSensitivityKSP(SNES snes, KSP *ksp);
