/* The parts of bounded.h. */
#pragma once

#include "solvers/proxnewton/newton.h"

static inline PetscErrorCode ProxBoxGet(const ProxNewton *pn, ProxBox *box)
{
  Prox prox = pn->prox;
  SNES snes = prox->snes;

  *box = (ProxBox){
      .vectors = {snes->vec_sol, snes->vec_func, snes->vec_sol_update, prox->lower, prox->upper, pn->metric.scale}};
  return ProxBoxAccess(box, VecGetArrayRead);
}

/* bounded.c. The second is like ProxNewtonFind(), and the third follows ProxNewtonTake(). */
PetscErrorCode ProxBoundedBegin(ProxNewton *pn);
PetscErrorCode ProxBoundedFind(ProxNewton *pn, ProxStepStatus *status);
PetscErrorCode ProxBoundedReset(ProxBounded *bounded);

/* active.c. The first holds the unknowns that F presses against a bound. */
PetscErrorCode ProxActiveHold(ProxNewton *pn);
PetscErrorCode ProxActiveFind(ProxNewton *pn, ProxStepStatus *status);

/* start.c. Leaves in the line search the nearest point that is pushed so far from the bounds, with an infinite fnorm if
   F is finite at none. Unless the push is "exact", it is reduced where F is far from linear over it. */
PetscErrorCode ProxStartingPointFind(ProxNewton *pn, PetscBool exact, PetscReal *push);

/* How far from its bounds that puts an unknown: at most a third of the way across. */
static inline PetscReal ProxStartingRoom(const ProxBox *box, PetscInt i, PetscReal push)
{
  return PetscMin(push * ProxBoxUnit(box, i), (box->upper[i] - box->lower[i]) / 3);
}

/* interior.c. The first gives the point of ProxStartingPointFind() multipliers, and the second also moves them. The
   third writes the solution vector with each unknown on the bound that the last step was heading for, if any. */
PetscErrorCode ProxBarrierStepsBegin(ProxNewton *pn, PetscReal push, PetscBool exact);
PetscErrorCode ProxBarrierStepsFind(ProxNewton *pn, ProxStepStatus *status);
PetscErrorCode ProxBarrierStepsSnap(const ProxNewton *pn, Vec point);
