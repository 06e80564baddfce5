#include "proximal/runaway.h"
#include "geometry/diagonal.h"
#include "host/protocol.h"

/* Parts of the ball that must be free of roots, and of |v| by which F may differ from v. Steps go out by STRIDE. */
static const PetscReal BALL = 0.1, BALL_OF_WEAK_KSP = 1e-5, NEAR_LIMIT = 0.1, STRIDE = 1e3;

static const PetscReal FLAT = 0.99; /* of F's slope, left after the last stride */

/* F's rounding error at the ray's point, per unit of t: from what changing each entry of d a little does there. */
static PetscErrorCode RoundingError(Prox prox, const ProxRay *ray, PetscReal *rounding_error)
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
  PetscCall(ProxEvaluate(prox, point, value, rounding_error));
  if (*rounding_error == PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPY(value, -1, ray->value));
  PetscCall(ProxValueNorm(ray->scale, value, rounding_error));
  *rounding_error *= PETSC_SQRT_MACHINE_EPSILON / ray->t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v is the multiple of Ad with <v, d> = phi. Unlike F at the far point, it is nearly free of rounding. */
static PetscErrorCode Estimate(const ProxMetric *metric, const ProxRay *ray, PetscReal phi, Vec v, PetscReal *norm)
{
  PetscScalar square;

  PetscFunctionBegin;
  PetscCall(ProxMetricMult(metric, ray->d, v));
  PetscCall(VecDot(v, ray->d, &square));
  PetscCall(VecScale(v, phi / square));
  PetscCall(ProxValueNorm(ray->scale, v, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether F is v at the ray's point. */
static PetscErrorCode IsAtLimit(Prox prox, const ProxRay *ray, Vec v, PetscReal size, PetscReal noise,
                                PetscBool *at_limit)
{
  Vec       difference = prox->snes->work[1];
  PetscReal distance;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(difference, -1, v, ray->value));
  PetscCall(ProxValueNorm(ray->scale, difference, &distance));
  *at_limit = (PetscBool)(distance <= NEAR_LIMIT * size + PetscMin(noise, size) &&
                          size * prox->snes->norm > PROX_LEAST_LIMIT * prox->first_fnorm * ray->residual0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes out while phi is flat. Returns the greatest radius around the start that it rules out, and phi from far out
   but short of the rounding. */
static PetscErrorCode Walk(Prox prox, ProxRay *ray, PetscReal limit, PetscReal *radius, PetscReal *phi)
{
  PetscScalar dot;

  PetscFunctionBegin;
  *radius = 0;
  *phi    = ray->phi0;
  while (ProxRayIsFlat(ray)) {
    PetscCall(VecDot(ray->value, ray->point, &dot));
    *radius = PetscMax(*radius, -dot / ray->fnorm - prox->first_xnorm);
    if (100 * ray->t <= limit) *phi = ray->phi;
    if (ray->t == limit) break;
    PetscCall(ProxRayTry(prox, ray, PetscMin(STRIDE * ray->t, limit)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxRunaway(Prox prox, const ProxMetric *metric, ProxRay *ray, PetscReal *reach)
{
  Vec             v     = prox->snes->work[0];
  const PetscReal first = ray->t;
  PetscReal       size, rounding_error, radius, phi;
  PetscBool       at_limit = PETSC_FALSE;

  PetscFunctionBegin;
  *reach = 0;
  if (prox->lower || prox->verdict || ray->sense < 0 || !(ray->phi0 < 0) || !ProxRayIsFlat(ray))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RoundingError(prox, ray, &rounding_error));
  PetscCall(Estimate(metric, ray, ray->phi0, v, &size));
  PetscCall(IsAtLimit(prox, ray, v, size, 3 * rounding_error * (first + ray->size / ray->length), &at_limit));
  *reach = PetscMax(first, size / PetscMax(rounding_error / PROX_ROUNDING_SHARE, size / PROX_FARTHEST));
  PetscCall(Walk(prox, ray, *reach, &radius, &phi));
  if (ray->scale) ray->unbounded = ProxRayIsFlat(ray);
  else if (at_limit && ProxRayIsFlat(ray) && rounding_error < PETSC_INFINITY &&
           radius >= (ray->ksp_failed ? BALL_OF_WEAK_KSP : BALL) * *reach * ray->length) {
    PetscCall(Estimate(metric, ray, phi, v, &size));
    PetscCall(ProxSetVerdict(prox, SNES_PROX_VERDICT_NO_ROOT, 1, v, radius));
  }
  /* A longer step would magnify what is left in d beside the direction of escape. Full steps make that fade. */
  ray->longest = PetscMin(ray->longest, ProxRayIsFlat(ray) ? first : *reach);
  PetscCall(ProxRayTry(prox, ray, first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F at start + t d, and minus its slope along d. */
static PetscErrorCode Pull(Prox prox, ProxRay *ray, Vec start, PetscReal t, PetscReal *pull)
{
  PetscScalar dot = 0;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(ray->point, ray->t = t, ray->d, start));
  PetscCall(ProxEvaluate(prox, ray->point, ray->value, &ray->fnorm));
  if (ray->fnorm < PETSC_INFINITY) PetscCall(VecDot(ray->value, ray->d, &dot));
  *pull = -dot / ray->length;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first stride is short, so that a host is asked for far values only once F has shown no sign of turning. */
PetscErrorCode ProxRunawayOverall(Prox prox, ProxRay *ray, Vec start)
{
  PetscReal first, pull, before = 0, rounding_error, limit;

  PetscFunctionBegin;
  ray->scale = NULL;
  PetscCall(VecWAXPY(ray->d, -1, start, prox->snes->vec_sol));
  PetscCall(VecNorm(ray->d, NORM_2, &ray->length));
  if (!(ray->length > 0 && ray->length < PETSC_INFINITY)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Pull(prox, ray, start, 1, &first));
  if (!(first > PROX_LEAST_LIMIT * prox->first_fnorm)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Pull(prox, ray, start, 2, &pull));
  if (!(pull > first / 2)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RoundingError(prox, ray, &rounding_error));
  limit = pull / PetscMax(rounding_error / PROX_ROUNDING_SHARE, pull / PROX_FARTHEST);
  if (!(limit > STRIDE)) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = (int)(PetscLogReal(limit) / PetscLogReal(STRIDE)); k >= 0 && pull > NEAR_LIMIT * first; k--) {
    before = pull;
    PetscCall(Pull(prox, ray, start, limit / PetscPowRealInt(STRIDE, k), &pull));
  }
  if (ray->t == limit && pull > FLAT * before && pull > BALL_OF_WEAK_KSP * ray->fnorm)
    PetscCall(ProxSetVerdict(prox, SNES_PROX_VERDICT_NO_ROOT, -pull / ray->length, ray->d,
                             limit * ray->length * pull / ray->fnorm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
