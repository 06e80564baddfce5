/** @file
    The TAO types, which hand a TAO program's problem to the SNES of the same name. */
#pragma once

#include <proxsnes/base.h>
#include <petsctao.h>

/** For an objective or a complementarity problem, with or without bounds. */
#define TAOPROXNEWTON "proxnewton"

/** For the same, and for equality and inequality constraints. */
#define TAOPROXMULT "proxmult"

/** Gives the SNES that does the work, for its parameters, its verdict and its sensitivities. Its prefix is the TAO's
   and then "tao_". Its function is the gradient, and its constraints are each rank's equalities and then its
   inequalities.
    @not_collective
    @param[in]  tao  of one of the two types
    @param[out] snes which is lent
    @see SNESProxGetVerdict(), SNESProxSensitivity() */
PROXSNES_EXTERN PetscErrorCode TaoProxGetSNES(Tao tao, SNES *snes);
