/* The cones' part of the Newton system: the matrix of lift.c, and the steps that follow from its solution. */
#include "constrained/interior/interior.h"

/* The weight of entry e, by which it differs from the standard cone. */
static PetscReal Weight(const ProxCones *cones, PetscInt e)
{
  return e < cones->heads ? cones->weight[e] : 1;
}

PetscErrorCode ProxInteriorSetCones(ProxInterior *ip)
{
  ProxProblem      *problem  = ip->problem;
  const ProxCones  *cones    = problem->cones;
  const ProxJordan *jordan   = &ip->barrier.jordan;
  PetscReal        *diagonal = ip->system.diagonal, *kappa = cones->work[0];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < cones->count; k++) kappa[k] = PetscSqrtReal((1 - 1 / PetscSqr(jordan->lambda[k])) / 2);
  for (PetscInt e = 0; e < cones->size; e++) {
    const PetscInt  k = cones->slot[e], i = cones->row[e];
    const PetscReal w = Weight(cones, e), square = PetscSqr(jordan->eta[k]);

    ip->columns[0][e] = kappa[k] * (e < cones->heads ? 1 / w : jordan->n[e]);
    ip->columns[1][e] = (e < cones->heads ? square : -square) * ip->columns[0][e];
    diagonal[i]       = square / PetscSqr(w) + ip->delta / PetscSqr(problem->scale[i]);
  }
  for (PetscInt k = 0, i = problem->n + problem->m; k < cones->heads; k++, i += 2) {
    diagonal[i]           = -1 / PetscSqr(jordan->eta[k] * jordan->lambda[k]);
    diagonal[i + 1]       = PetscSqr(jordan->eta[k]);
    problem->scale[i + 1] = problem->scale[cones->row[k]] / cones->weight[k];
    problem->scale[i]     = 1 / problem->scale[i + 1];
  }
  for (int k = 0; k < 2; k++) PetscCall(ProxLiftSetColumn(problem, &ip->system.kkt, k, ip->columns[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ds = t - W^2 dz. The further unknowns have the terms of low rank to more digits than dz does. */
PetscErrorCode ProxInteriorRecoverCones(ProxInterior *ip)
{
  const ProxProblem *problem = ip->problem;
  const ProxCones   *cones   = problem->cones;
  const PetscReal   *d       = ip->barrier.d;

  PetscFunctionBegin;
  for (int j = 0; j < 2; j++) {
    for (PetscInt k = 0; k < cones->heads; k++) cones->work[j][k] = d[problem->n + problem->m + 2 * k + j];
    PetscCall(ProxConesShare(cones, cones->work[j]));
  }
  for (PetscInt e = 0; e < cones->size; e++) {
    const PetscInt k    = cones->slot[e];
    ProxSide      *side = ip->barrier.conic + e;

    side->dz = -d[side->index];
    side->ds = side->t - PetscSqr(ip->barrier.jordan.eta[k] / Weight(cones, e)) * side->dz -
               ip->columns[0][e] * cones->work[0][k] - ip->columns[1][e] * cones->work[1][k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxInteriorAddRadii(ProxInterior *ip, PetscReal sign)
{
  const ProxCones *cones = ip->problem->cones;
  ProxSide        *sides = ip->barrier.conic;

  PetscFunctionBegin;
  for (int dual = 0; dual < 2 && cones; dual++) {
    for (PetscInt e = cones->heads; e < cones->size; e++) ip->b[cones->row[e]] = dual ? sides[e].z : sides[e].s;
    PetscCall(ProxConesRadius(cones, (PetscBool)dual, ip->b, NULL));
    for (PetscInt k = 0; k < cones->heads; k++) *(dual ? &sides[k].z : &sides[k].s) += sign * cones->work[0][k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
