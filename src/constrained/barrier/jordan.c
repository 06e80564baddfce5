#include "constrained/barrier/barrier.h"

#define FOR_SLOTS(k) for (PetscInt k = 0; (k) < cones->count; (k)++)
#define FOR_TAILS(e) for (PetscInt e = cones->heads; (e) < cones->size; (e)++)

PetscErrorCode ProxJordanCreate(const ProxCones *cones, ProxSide *sides, ProxJordan *jordan)
{
  PetscReal  **slots[] = {&jordan->eta,          &jordan->lambda,  &jordan->s.head,  &jordan->z.head,
                          &jordan->v.head,       &jordan->root[0], &jordan->root[1], &jordan->work[0].head,
                          &jordan->work[1].head, &jordan->sums[0], &jordan->sums[1]};
  PetscReal  **tails[] = {&jordan->n,      &jordan->s.tail,       &jordan->z.tail,
                          &jordan->v.tail, &jordan->work[0].tail, &jordan->work[1].tail};
  const size_t kinds[] = {PETSC_STATIC_ARRAY_LENGTH(slots), PETSC_STATIC_ARRAY_LENGTH(tails)};

  PetscFunctionBegin;
  *jordan = (ProxJordan){.cones = cones, .sides = sides};
  PetscCall(PetscCalloc1(kinds[0] * cones->count + kinds[1] * cones->size + 1, &jordan->storage));
  for (size_t k = 0; k < kinds[0]; k++) *slots[k] = jordan->storage + k * cones->count;
  for (size_t k = 0; k < kinds[1]; k++) *tails[k] = jordan->storage + kinds[0] * cones->count + k * cones->size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxJordanDestroy(ProxJordan *jordan)
{
  return PetscFree(jordan->storage);
}

/* s, or else z, or its step, in the standard cone. */
static PetscErrorCode Load(const ProxJordan *jordan, int dual, PetscBool step, ProxConeVector u)
{
  const ProxCones *cones = jordan->cones;

  PetscFunctionBegin;
  for (PetscInt e = 0; e < cones->size; e++) {
    const ProxSide *side = jordan->sides + e;

    u.tail[e] = dual ? (step ? side->dz : side->z) : (step ? side->ds : side->s);
  }
  for (PetscInt k = 0; k < cones->heads; k++)
    u.head[k] = dual ? u.tail[k] / cones->weight[k] : u.tail[k] * cones->weight[k];
  PetscCall(ProxConesShare(cones, u.head));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of two tails. */
static PetscErrorCode Dot(const ProxCones *cones, const PetscReal a[], const PetscReal b[], PetscReal dot[])
{
  FOR_SLOTS(k) dot[k] = 0;
  FOR_TAILS(e) dot[cones->slot[e]] += a[e] * b[e];
  return ProxConesCombine(cones, MPIU_SUM, dot);
}

/* u = W u, or else its inverse times u. */
static PetscErrorCode Apply(const ProxJordan *jordan, int inverse, ProxConeVector u)
{
  const ProxCones *cones  = jordan->cones;
  PetscReal       *radial = jordan->sums[0], *eta = jordan->sums[1];

  PetscFunctionBegin;
  PetscCall(Dot(cones, jordan->n, u.tail, radial));
  FOR_SLOTS(k)
  {
    const PetscReal lambda = inverse ? 1 / jordan->lambda[k] : jordan->lambda[k];
    const PetscReal p = lambda * (u.head[k] + radial[k]) / 2, q = (u.head[k] - radial[k]) / (2 * lambda);

    eta[k]    = inverse ? 1 / jordan->eta[k] : jordan->eta[k];
    u.head[k] = eta[k] * (p + q);
    radial[k] = p - q - radial[k];
  }
  FOR_TAILS(e) u.tail[e] = eta[cones->slot[e]] * (u.tail[e] + radial[cones->slot[e]] * jordan->n[e]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A point that rounding has put on the boundary counts as one rounding inside. */
static PetscErrorCode Normalize(const ProxJordan *jordan, int dual, ProxConeVector u)
{
  const ProxCones *cones = jordan->cones;
  PetscReal       *root  = jordan->root[dual];

  PetscFunctionBegin;
  PetscCall(Load(jordan, dual, PETSC_FALSE, u));
  PetscCall(Dot(cones, u.tail, u.tail, root));
  FOR_SLOTS(k)
  {
    const PetscReal radius = PetscSqrtReal(root[k]);

    root[k] = PetscSqrtReal((u.head[k] + radius) * PetscMax(u.head[k] - radius, PETSC_MACHINE_EPSILON * radius));
    u.head[k] /= root[k];
  }
  FOR_TAILS(e) u.tail[e] /= root[cones->slot[e]];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With gamma^2 = (1 + s'z) / 2, the scaling point has the tail (s_1 - z_1) / (2 gamma), and the determinant 1. */
PetscErrorCode ProxJordanScale(ProxJordan *jordan)
{
  const ProxCones     *cones = jordan->cones;
  const ProxConeVector s = jordan->s, z = jordan->z, v = jordan->v;
  PetscReal           *gamma = jordan->sums[0], *length = jordan->sums[1];

  PetscFunctionBegin;
  PetscCall(Normalize(jordan, 0, s));
  PetscCall(Normalize(jordan, 1, z));
  FOR_TAILS(e) jordan->n[e] = s.tail[e] - z.tail[e];
  PetscCall(Dot(cones, s.tail, z.tail, gamma));
  PetscCall(Dot(cones, jordan->n, jordan->n, length));
  FOR_SLOTS(k)
  {
    const PetscReal size = PetscSqrtReal(jordan->root[0][k] * jordan->root[1][k]);

    gamma[k]          = PetscSqrtReal(PetscMax(1, (1 + s.head[k] * z.head[k] + gamma[k]) / 2));
    length[k]         = PetscSqrtReal(length[k]);
    jordan->eta[k]    = size / jordan->root[1][k];
    jordan->lambda[k] = length[k] / (2 * gamma[k]) + PetscSqrtReal(1 + PetscSqr(length[k] / (2 * gamma[k])));
    v.head[k]         = size * gamma[k];
  }
  FOR_TAILS(e)
  {
    const PetscInt  k = cones->slot[e];
    const PetscReal g = gamma[k];

    jordan->n[e] = length[k] > 0 ? jordan->n[e] / length[k] : 0;
    v.tail[e] =
        v.head[k] * ((g + z.head[k]) * s.tail[e] + (g + s.head[k]) * z.tail[e]) / (g * (s.head[k] + z.head[k] + 2 * g));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The step is turned by the hyperbolic rotation that takes the point to (1, 0). Its least eigenvalue then decides. */
PetscErrorCode ProxJordanBoundary(ProxJordan *jordan, PetscReal inverse[2])
{
  const ProxCones     *cones = jordan->cones;
  const ProxConeVector d     = jordan->work[0];
  PetscReal           *head = jordan->sums[0], *sum = jordan->sums[1];

  PetscFunctionBegin;
  for (int dual = 0; dual < 2; dual++) {
    const ProxConeVector u = dual ? jordan->z : jordan->s;

    PetscCall(Load(jordan, dual, PETSC_TRUE, d));
    PetscCall(Dot(cones, u.tail, d.tail, head));
    FOR_SLOTS(k)
    {
      head[k] = u.head[k] * d.head[k] - head[k];
      sum[k]  = (head[k] + d.head[k]) / (u.head[k] + 1);
    }
    FOR_TAILS(e) d.tail[e] -= sum[cones->slot[e]] * u.tail[e];
    PetscCall(Dot(cones, d.tail, d.tail, sum));
    FOR_SLOTS(k) inverse[dual] = PetscMax(inverse[dual], (PetscSqrtReal(sum[k]) - head[k]) / jordan->root[dual][k]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the product in the first work vector. */
static PetscErrorCode Multiply(ProxJordan *jordan, PetscReal base, const PetscReal lengths[2])
{
  const ProxCones     *cones = jordan->cones;
  const ProxConeVector a = jordan->work[0], b = jordan->work[1];

  PetscFunctionBegin;
  for (int dual = 0; dual < 2; dual++) {
    const ProxConeVector u = jordan->work[dual];

    PetscCall(Load(jordan, dual, PETSC_TRUE, u));
    PetscCall(Apply(jordan, !dual, u));
    FOR_SLOTS(k) u.head[k] = base * jordan->v.head[k] + lengths[dual] * u.head[k];
    FOR_TAILS(e) u.tail[e] = base * jordan->v.tail[e] + lengths[dual] * u.tail[e];
  }
  PetscCall(Dot(cones, a.tail, b.tail, jordan->sums[0]));
  FOR_TAILS(e) a.tail[e] = a.head[cones->slot[e]] * b.tail[e] + b.head[cones->slot[e]] * a.tail[e];
  FOR_SLOTS(k) a.head[k] = a.head[k] * b.head[k] + jordan->sums[0][k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces u by the solution of v o x = u. */
static PetscErrorCode Divide(const ProxJordan *jordan, ProxConeVector u)
{
  const ProxCones     *cones = jordan->cones;
  const ProxConeVector v     = jordan->v;

  PetscFunctionBegin;
  PetscCall(Dot(cones, v.tail, u.tail, jordan->sums[0]));
  FOR_SLOTS(k) u.head[k] = (v.head[k] * u.head[k] - jordan->sums[0][k]) / (jordan->root[0][k] * jordan->root[1][k]);
  FOR_TAILS(e) u.tail[e] = (u.tail[e] - u.head[cones->slot[e]] * v.tail[e]) / v.head[cones->slot[e]];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxJordanCorrect(ProxJordan *jordan, PetscReal base, PetscReal primal, PetscReal dual,
                                 ProxCorrectionFn *correction, const PetscReal parameters[])
{
  const ProxCones     *cones  = jordan->cones;
  const ProxConeVector u      = jordan->work[0];
  PetscReal           *factor = jordan->sums[0];

  PetscFunctionBegin;
  PetscCall(Multiply(jordan, base, (PetscReal[]){primal, dual}));
  PetscCall(Dot(cones, u.tail, u.tail, factor));
  FOR_SLOTS(k)
  {
    const PetscReal radius = PetscSqrtReal(factor[k]);
    const PetscReal high = correction(u.head[k] + radius, parameters), low = correction(u.head[k] - radius, parameters);

    u.head[k] = (high + low) / 2;
    factor[k] = radius > 0 ? (high - low) / (2 * radius) : 0;
  }
  FOR_TAILS(e) u.tail[e] *= factor[cones->slot[e]];
  PetscCall(Divide(jordan, u));
  PetscCall(Apply(jordan, 0, u));
  for (PetscInt k = 0; k < cones->heads; k++) jordan->sides[k].t += u.head[k] / cones->weight[k];
  FOR_TAILS(e) jordan->sides[e].t += u.tail[e];
  PetscFunctionReturn(PETSC_SUCCESS);
}
