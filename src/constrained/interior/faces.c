/*
  The cones in an active set. The rows of a cone at its vertex are equalities, and those of one inside are free. On the
  surface, s must lie on the ray that is opposite to z. Newton's matrix for that is the barrier's in the limit of a
  large lambda, with eta^2 the ratio of the heads of s and z. It is kept for all steps.
*/
#include "constrained/interior/interior.h"

/* Tapia's indicator for the two eigenvalues of W that are not eta. Each is a ratio of a slack to its multiplier. */
PetscErrorCode ProxFacesGuess(ProxInterior *ip, PetscReal *changes)
{
  const ProxCones *cones  = ip->problem->cones;
  ProxJordan      *jordan = &ip->barrier.jordan;
  PetscReal       *large = cones->work[0], *small = cones->work[1];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < cones->count; k++) {
    large[k] = jordan->eta[k] * jordan->lambda[k];
    small[k] = jordan->eta[k] / jordan->lambda[k];
  }
  PetscCall(ProxJordanScale(jordan));
  for (PetscInt k = 0; k < cones->count; k++) {
    const ProxFace face = jordan->eta[k] * jordan->lambda[k] < large[k]   ? PROX_VERTEX
                          : jordan->eta[k] / jordan->lambda[k] < small[k] ? PROX_SURFACE
                                                                          : PROX_INTERIOR;

    *changes += k < cones->heads && face != ip->faces[k];
    ip->faces[k] = face;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxFacesFromHeads(ProxInterior *ip, const signed char active[])
{
  const ProxCones *cones = ip->problem->cones;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < cones->heads; k++) cones->work[0][k] = active[cones->row[k]];
  PetscCall(ProxConesShare(cones, cones->work[0]));
  for (PetscInt k = 0; k < cones->count; k++) ip->faces[k] = cones->work[0][k] != 0 ? PROX_VERTEX : PROX_INTERIOR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ProxFacesMark(const ProxInterior *ip, signed char active[])
{
  const ProxCones *cones = ip->problem->cones;

  for (PetscInt e = 0; e < cones->size; e++)
    active[cones->row[e]] = ip->faces[cones->slot[e]] == PROX_INTERIOR ? 0 : -1;
}

PetscErrorCode ProxFacesSetMatrix(ProxInterior *ip)
{
  const ProxProblem *problem = ip->problem;
  const ProxCones   *cones   = problem->cones;
  ProxJordan        *jordan  = &ip->barrier.jordan;
  PetscReal         *scale   = cones->work[1];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < cones->heads; k++) scale[k] = problem->scale[cones->row[k]] / cones->weight[k];
  PetscCall(ProxConesShare(cones, scale));
  for (PetscInt k = 0; k < cones->count; k++) {
    const ProxFace face = ip->faces[k];

    jordan->lambda[k] = face == PROX_SURFACE ? PetscSqrtReal(PROX_HUGE_PIVOT) : 1;
    if (face != PROX_SURFACE)
      jordan->eta[k] = PetscSqrtReal(face == PROX_INTERIOR ? PROX_HUGE_PIVOT : ip->delta) / scale[k];
    else
      jordan->eta[k] = PetscSqrtReal(jordan->root[0][k] * jordan->s.head[k] / (jordan->root[1][k] * jordan->z.head[k]));
  }
  PetscCall(ProxInteriorSetCones(ip));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxFacesSetRightSide(ProxInterior *ip)
{
  const ProxProblem *problem = ip->problem;
  const ProxCones   *cones   = problem->cones;
  const PetscReal   *radius  = cones->work[0];
  PetscReal         *head    = cones->work[1];

  PetscFunctionBegin;
  PetscCall(ProxConesRadius(cones, PETSC_TRUE, problem->dual, NULL));
  for (PetscInt k = 0; k < cones->heads; k++) head[k] = problem->value[cones->row[k]] - problem->lower[cones->row[k]];
  PetscCall(ProxConesShare(cones, head));
  for (PetscInt e = 0; e < cones->size; e++) {
    const PetscInt k = cones->slot[e], i = cones->row[e];

    if (ip->faces[k] != PROX_SURFACE || radius[k] == 0) continue;
    ip->b[i] += e < cones->heads ? head[k] : PetscSqr(cones->weight[k]) * head[k] * problem->dual[i] / radius[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxFacesRetract(ProxInterior *ip)
{
  const ProxCones *cones = ip->problem->cones;

  PetscFunctionBegin;
  PetscCall(ProxConesRadius(cones, PETSC_TRUE, ip->problem->dual, NULL));
  for (PetscInt k = 0; k < cones->heads; k++)
    if (ip->faces[k] == PROX_SURFACE) ip->problem->dual[cones->row[k]] = -cones->work[0][k];
  PetscFunctionReturn(PETSC_SUCCESS);
}
