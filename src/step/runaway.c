#include "step/runaway.h"
#include "petsc/protocol.h"

static const PetscReal CLOSE = 0.01; /* to v, and to a constant phi */

/* F's rounding error at the ray's point, per unit of t: from what changing each entry of d a little does there. */
static PetscErrorCode Grain(Prox prox, const ProxRay *ray, PetscReal *grain)
{
  Vec          point = prox->snes->work[0], value = prox->snes->work[1];
  PetscInt     first, end;
  PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(point, &first, &end));
  PetscCall(VecCopy(ray->d, point));
  PetscCall(VecGetArray(point, &x));
  for (PetscInt i = 0; i < end - first; i++) x[i] *= PETSC_SQRT_MACHINE_EPSILON * ProxSign(first + i);
  PetscCall(VecRestoreArray(point, &x));
  PetscCall(VecAYPX(point, ray->t, ray->point));
  PetscCall(ProxEvaluate(prox, point, value, grain));
  if (*grain == PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPY(value, -1, ray->value));
  PetscCall(VecNorm(value, NORM_2, grain));
  *grain *= PETSC_SQRT_MACHINE_EPSILON / ray->t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Flat(const ProxRay *ray)
{
  return PetscAbsReal(ray->phi - ray->phi0) <= -CLOSE * ray->phi0 ? PETSC_TRUE : PETSC_FALSE;
}

/* v is the multiple of Ad with <v, d> = phi. Unlike F at the far point, it is nearly free of rounding. */
static PetscErrorCode Estimate(const ProxMetric *metric, const ProxRay *ray, PetscReal phi, Vec v, PetscReal *norm)
{
  PetscScalar square;

  PetscFunctionBegin;
  PetscCall(ProxMetricMult(metric, ray->d, v));
  PetscCall(VecDot(v, ray->d, &square));
  PetscCall(VecScale(v, phi / square));
  PetscCall(VecNorm(v, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(Prox prox, const ProxMetric *metric, const ProxRay *ray, PetscReal phi, PetscReal noise)
{
  Vec         v = prox->snes->work[0], difference = prox->snes->work[1];
  PetscReal   size, distance, radius;
  PetscScalar dot;

  PetscFunctionBegin;
  PetscCall(Estimate(metric, ray, phi, v, &size));
  PetscCall(VecWAXPY(difference, -1, v, ray->value));
  PetscCall(VecNorm(difference, NORM_2, &distance));
  PetscCall(VecDot(ray->value, ray->point, &dot));
  radius = -dot / ray->fnorm - prox->first_xnorm;
  /* A residual at the first one's rounding level is no evidence of anything. */
  if (distance <= CLOSE * size + noise && radius > 0 && size > 1e-11 * prox->first_fnorm)
    PetscCall(ProxSetVerdict(prox, SNES_PROX_VERDICT_NO_ROOT, 1, v, radius));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxRunaway(Prox prox, const ProxMetric *metric, ProxRay *ray, PetscReal *reach)
{
  const PetscReal first = ray->t;
  PetscReal       size, grain, limit, phi = ray->phi0;

  PetscFunctionBegin;
  *reach = 0;
  if (prox->lower || prox->verdict || ray->sense < 0 || !(ray->phi0 < 0) || !Flat(ray))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Estimate(metric, ray, phi, prox->snes->work[0], &size));
  PetscCall(Grain(prox, ray, &grain));
  limit = PetscClipInterval(1e-3 * size / PetscMax(grain, 1e-43 * size), first, 1e40);
  do {
 if (100 * ray->t <= limit) phi = ray->phi;
    PetscCall(ProxRayTry(prox, ray, PetscMin(1e3 * ray->t, limit)));
  } while (ray->t < limit && Flat(ray));
  if (Flat(ray) && grain < PETSC_INFINITY) {
    *reach = limit;
    PetscCall(Judge(prox, metric, ray, phi, PetscMin(3 * grain * limit, size)));
  }
  /* Where F is flat but not yet v, a longer step would magnify the rest of d. */
  ray->longest = PetscMin(ray->longest, *reach > 0 ? first : limit);
  PetscCall(ProxRayTry(prox, ray, first));
  PetscFunctionReturn(PETSC_SUCCESS);
}
