/* The arrays that the steps with bounds loop over. */
#pragma once

#include "solvers/proxnewton/descent.h"

typedef struct {
  PetscInt           n;
  const PetscScalar *x, *f, *d, *lower, *upper; /* the SNES's solution, function and update; the bounds in force */
} ProxBox;

static inline PetscErrorCode ProxBoxGet(Prox prox, ProxBox *box)
{
  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(prox->lower, &box->n));
  PetscCall(VecGetArrayRead(prox->snes->vec_sol, &box->x));
  PetscCall(VecGetArrayRead(prox->snes->vec_func, &box->f));
  PetscCall(VecGetArrayRead(prox->snes->vec_sol_update, &box->d));
  PetscCall(VecGetArrayRead(prox->lower, &box->lower));
  PetscCall(VecGetArrayRead(prox->upper, &box->upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ProxBoxRestore(Prox prox, ProxBox *box)
{
  PetscFunctionBegin;
  PetscCall(VecRestoreArrayRead(prox->snes->vec_sol, &box->x));
  PetscCall(VecRestoreArrayRead(prox->snes->vec_func, &box->f));
  PetscCall(VecRestoreArrayRead(prox->snes->vec_sol_update, &box->d));
  PetscCall(VecRestoreArrayRead(prox->lower, &box->lower));
  PetscCall(VecRestoreArrayRead(prox->upper, &box->upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Side 0 is the lower bound and side 1 the upper. The distance to a side grows with its sign times x. */
static inline PetscReal ProxSideSign(int side)
{
  return side ? -1 : 1;
}

static inline PetscReal ProxBoxBound(const ProxBox *box, int side, PetscInt i)
{
  return side ? box->upper[i] : box->lower[i];
}

/* Whether the side is finite, and the unknown is not fixed. */
static inline PetscBool ProxBoxHas(const ProxBox *box, int side, PetscInt i)
{
  return (PetscBool)(PetscAbsReal(ProxBoxBound(box, side, i)) < PETSC_INFINITY && box->lower[i] < box->upper[i]);
}

static inline PetscReal ProxBoxSlack(const ProxBox *box, int side, PetscInt i)
{
  return ProxSideSign(side) * (box->x[i] - ProxBoxBound(box, side, i));
}
