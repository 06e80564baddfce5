/* The certificate that an embedded iterate is growing into, without the iterate's finite part. */
#include "constrained/interior/interior.h"

/* The growth from which the two can be told apart. */
static const PetscReal GROWN = 1e3;

static const PetscReal SOLVE_RTOL = 1e-4; /* of each step */

/* An iterate that has grown by the factor g consists of a certificate of size g, of slacks and multipliers of size
   sqrt(g) where the certificate is degenerate, and of a finite part. The line between the first two is at g^(3/4). */
static PetscErrorCode GuessSupport(ProxInterior *ip, PetscBool ray, signed char active[], PetscReal *size)
{
  const ProxProblem *problem = ip->problem;
  const PetscInt     n       = problem->n;
  const PetscReal    start   = ip->embedding.size * (ray ? 1 / ip->embedding.tilt : ip->embedding.tilt);

  PetscFunctionBegin;
  *size = 0;
  for (PetscInt i = 0; i < n + problem->m; i++) {
    active[i] = ProxIsEquality(problem, i) ? 1 : 0;
    if (ray == (i < n)) ProxRaise(size, PetscAbsReal(ray ? problem->value[i] : problem->dual[i]) / problem->scale[i]);
  }
  PetscCall(ProxReduce(problem, MPIU_MAX, 1, size));
  const PetscReal line = *size * PetscPowReal(start / *size, 0.25);

  if (!(*size > GROWN * start)) *size = 0;
  for (const ProxSide *side = ip->barrier.sides; side < ProxTails(ip); side++) {
    const PetscReal unit = ProxUnit(problem, side->index), value = problem->value[side->index] * unit;

    if (ray ? -side->sign * value < line : side->sign * problem->dual[side->index] / unit > line)
      active[side->index] = side->sign;
  }
  if (problem->cones) PetscCall(ProxFacesFromHeads(ip, active));
  if (problem->cones) ProxFacesMark(ip, active);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the equations that belong to the active set. */
static PetscErrorCode FindResidual(ProxInterior *ip, const signed char active[], const PetscReal v[], PetscReal *norm)
{
  const ProxProblem *problem = ip->problem;

  PetscFunctionBegin;
  *norm = 0;
  PetscCall(ProxProblemMult(problem, v, ip->b));
  for (PetscInt i = 0; i < problem->n + problem->m; i++) {
    if ((i < problem->n) == (active[i] != 0)) ip->b[i] = 0;
    ProxRaise(norm, PetscAbsReal(ip->b[i]) * problem->scale[i]);
  }
  PetscCall(ProxReduce(problem, MPIU_MAX, 1, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On its active set, a certificate is a null vector of the KKT matrix. Proximal steps project onto those. */
PetscErrorCode ProxInteriorPurify(ProxInterior *ip, PetscBool ray, PetscReal v[], PetscBool *grown)
{
  ProxProblem   *problem = ip->problem;
  const PetscInt n = problem->n, count = n + problem->m, first = ray ? 0 : n, end = ray ? n : count;
  PetscReal     *d = ip->barrier.d, size, left = 0, last = INFINITY;
  signed char   *active;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count + 1, &active));
  PetscCall(GuessSupport(ip, ray, active, &size));
  *grown = (PetscBool)(size > 0);
  PetscCall(PetscArrayzero(v, count));
  for (PetscInt i = first; i < end && *grown; i++)
    if (ray == !active[i]) v[i] = (ray ? problem->value[i] : problem->dual[i]) / size;
  if (*grown) PetscCall(ProxInteriorSetActive(ip, active));
  for (PetscInt k = 0; k < PROX_MOST_ACTIVE_STEPS && *grown; k++) {
    PetscReal norm;

    PetscCall(FindResidual(ip, active, v, &norm));
    if (!(norm > PETSC_MACHINE_EPSILON && norm < PROX_ACTIVE_CONTRACTION * last)) break;
    last = norm;
    PetscCall(ProxSystemSolve(&ip->system, ip->b, SOLVE_RTOL * norm, d, &left));
    for (PetscInt i = first; i < end && left < INFINITY; i++)
      if (ray == !active[i]) v[i] -= d[i];
  }
  PetscCall(PetscFree(active));
  PetscFunctionReturn(PETSC_SUCCESS);
}
