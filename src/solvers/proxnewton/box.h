/* The arrays of proximal/box.h, for a descent's step. */
#pragma once

#include "proximal/box.h"
#include "solvers/proxnewton/descent.h"

static inline PetscErrorCode ProxBoxGet(Prox prox, const ProxDescent *descent, ProxBox *box)
{
  SNES snes = prox->snes;

  PetscFunctionBegin;
  *box = (ProxBox){.vectors = {snes->vec_sol, snes->vec_func, snes->vec_sol_update, prox->lower, prox->upper,
                               descent->metric.scale}};

  PetscCall(ProxBoxAccess(box, VecGetArrayRead));
  PetscFunctionReturn(PETSC_SUCCESS);
}
