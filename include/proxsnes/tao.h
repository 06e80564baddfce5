/* The TAO types. proxnewton takes objectives and complementarity problems, with or without bounds. proxmult also takes
   equality and inequality constraints. */
#pragma once

#include <proxsnes/base.h>
#include <petsctao.h>

#define TAOPROXNEWTON "proxnewton"
#define TAOPROXMULT   "proxmult"

/* Lends the SNES of the same type that does the work, for its parameters, its verdict and its sensitivities. Its prefix
   is the TAO's and then "tao_". Its function is the gradient, and its constraints are the equalities and then the
   inequalities of each rank. */
PROXSNES_EXTERN PetscErrorCode TaoProxGetSNES(Tao tao, SNES *snes);
