/** @file
    Frictional contact by Coulomb's law. */
#pragma once

#include <proxsnes/base.h>

/** Poses Coulomb's law in local form: the forces r and the velocities u = W r + q have, for each contact, a normal
   entry and then two tangential ones, or one in the plane. A contact is open, sticks, or slides against a force of mu
   times the normal one.

    This sets the function, the Jacobian and the cones, and makes the type #SNESPROXPOINT unless it is #SNESPROXMULT.
   The problem is not monotone: it may have many solutions, and a solve may fail. Use a direct linear solver.
    @collective
    @param[in] snes the solver
    @param[in] W    the Delassus matrix, assembled. After a change of it, call this again.
    @param[in] q    the free velocities. They are not copied, and may change between solves.
    @param[in] mu   the friction coefficients, one for each contact of this rank
    @see SNESProxSetOperator(), #PROXOPERATORSOC */
PROXSNES_EXTERN PetscErrorCode SNESProxSetFriction(SNES snes, Mat W, Vec q, Vec mu);
