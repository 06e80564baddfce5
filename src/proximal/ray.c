#include "proximal/ray.h"
#include "geometry/diagonal.h"
#include "host/bounds.h"
#include "host/protocol.h"

enum { MOST_TRIES = 60 };

static PetscErrorCode CheckMonotone(Prox prox, ProxRay *ray)
{
  const PetscReal noise =
      ray->rounding_rate * (ray->size + ray->t * ray->length) + 1e-9 * (ray->residual0 + ray->residual);
  const PetscReal limit = 1000 * noise * ray->length + 1e-9 * (PetscAbsReal(ray->phi_offset) + ray->t * ray->phi_slope);
  const PetscReal rise  = ray->phi - ray->phi0 - ray->t * ray->phi_slope;
  PetscReal       length;

  PetscFunctionBegin;
  if (rise < -limit) ray->nonmonotone = PETSC_TRUE;
  if (prox->verdict || ray->sense * rise >= -limit) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(ray->d, NORM_2, &length));
  PetscCall(ProxSetVerdict(prox, SNES_PROX_VERDICT_NOT_MONOTONE, ray->t, ray->d,
                           ray->sense * rise / (ray->t * PetscSqr(length))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxRayTry(Prox prox, ProxRay *ray, PetscReal t)
{
  PetscScalar dot;

  PetscFunctionBegin;
  ray->t   = t;
  ray->phi = ray->residual = PETSC_INFINITY;
  PetscCall(VecWAXPY(ray->point, t, ray->d, prox->snes->vec_sol));
  PetscCall(ProxClip(prox, ray->point));
  PetscCall(ProxEvaluate(prox, ray->point, ray->value, &ray->fnorm));
  if (ray->fnorm == PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  ray->residual = ray->fnorm;
  if (ray->scale) PetscCall(ProxValueNorm(ray->scale, ray->value, &ray->residual));
  PetscCall(VecDot(ray->value, ray->d, &dot));
  if (PetscIsInfOrNanScalar(dot)) PetscFunctionReturn(PETSC_SUCCESS);
  ray->phi = ray->sense * dot + ray->phi_offset + t * ray->phi_slope;
  if (t <= ray->longest) PetscCall(CheckMonotone(prox, ray));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxRayBegin(Prox prox, ProxRay *ray)
{
  PetscScalar dots[2];

  PetscFunctionBegin;
  PetscCall(VecMDot(ray->d, 2, (Vec[]){ray->d, prox->snes->vec_func}, dots));
  ray->length    = PetscSqrtReal(dots[0]);
  ray->size      = prox->snes->xnorm;
  ray->residual0 = prox->snes->norm;
  if (ray->scale) {
    PetscCall(ProxStepNorm(ray->scale, ray->d, &ray->length));
    PetscCall(ProxStepNorm(ray->scale, prox->snes->vec_sol, &ray->size));
    PetscCall(ProxValueNorm(ray->scale, prox->snes->vec_func, &ray->residual0));
  }
  ray->phi0 = ray->sense * dots[1] + ray->phi_offset;
  PetscCall(ProxRayTry(prox, ray, PetscMin(1, ray->longest)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* rise = 1 + phi(t) / |phi(0)| grows from 0, and is 1 at the root. t is 0 for no sample. */
typedef struct {
  PetscReal t, rise;
} Sample;

/* The t at which a power of t through both samples is 1. */
static PetscReal PowerLaw(Sample a, Sample b)
{
  return a.t * PetscPowReal(b.t / a.t, PetscLogReal(a.rise) / PetscLogReal(a.rise / b.rise));
}

/* With no sample below the root: as far down as the last two above it suggest. */
static PetscReal Descend(Sample high, Sample higher)
{
  if (high.rise == PETSC_INFINITY) return high.t * (higher.t > 0 ? PetscMax(PetscSqr(high.t / higher.t), 1e-8) : 0.1);
  if (higher.t == 0 || higher.rise == PETSC_INFINITY)
    return high.t * PetscMax(PetscPowReal(high.rise, high.rise < 3 ? -1 : -0.5), 0.01);
  if (higher.rise <= high.rise) return high.t / 10;
  return PetscClipInterval(PowerLaw(high, higher), 1e-4 * high.t, 0.9 * high.t);
}

/* Samples that differ vastly have a kink between them, and bisection finds that sooner. */
static PetscReal Interpolate(Sample low, Sample high)
{
  const PetscReal middle = PetscSqrtReal(low.t * high.t), quarter = PetscSqrtReal(middle / low.t);

  return high.rise < 100 * low.rise ? PetscClipInterval(PowerLaw(low, high), middle / quarter, middle * quarter)
                                    : middle;
}

static Sample Latest(const ProxRay *ray)
{
  return (Sample){ray->t,
                  ray->phi < PETSC_INFINITY ? PetscMin(1 - ray->phi / ray->phi0, PETSC_INFINITY) : PETSC_INFINITY};
}

/*
  Goes on while phi is negative. Where F is a high power phi flattens out long before its root, hence the tight
  tolerance. phi does not see F's skew part, so unless F is a gradient the residual must keep falling too.
*/
static PetscErrorCode Extend(Prox prox, ProxRay *ray, Sample *low, PetscBool *done)
{
  const PetscReal longest = PetscMin(ray->longest, 1e4);

  PetscFunctionBegin;
  for (*done = PETSC_FALSE; !*done && !ray->nonmonotone && Latest(ray).rise < 1;) {
    const PetscReal residual = ray->residual;

    *low  = Latest(ray);
    *done = low->t >= longest || low->rise >= 1 - 0.01 ? PETSC_TRUE : PETSC_FALSE;
    if (*done) break;
    PetscCall(
        ProxRayTry(prox, ray, PetscMin(longest, low->t * PetscClipInterval(0.5 / PetscMax(low->rise, 0.005), 2, 100))));
    *done = !ray->gradient && ray->residual > residual ? PETSC_TRUE : PETSC_FALSE;
    if (*done) PetscCall(ProxRayTry(prox, ray, low->t));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxRayFindRoot(Prox prox, ProxRay *ray)
{
  Sample    low = {0}, high = {0}, higher = {0};
  PetscReal tolerance = 0.1;
  PetscBool done      = PetscAbsReal(Latest(ray).rise - 1) <= tolerance ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  if (!done) PetscCall(Extend(prox, ray, &low, &done));
  if (low.t > 0) tolerance = 0.01;
  for (PetscInt k = 0; k < MOST_TRIES && !done && !ray->nonmonotone; k++) {
    const Sample now = Latest(ray);

    if (now.rise < 1) low = now;
    else {
      higher = high;
      high   = now;
    }
    done = PetscAbsReal(now.rise - 1) <= tolerance ? PETSC_TRUE : PETSC_FALSE;
    if (done) break;
    done = high.t <= 1.05 * low.t ? PETSC_TRUE : PETSC_FALSE;
    if (!done) PetscCall(ProxRayTry(prox, ray, low.t > 0 ? Interpolate(low, high) : Descend(high, higher)));
    /* At a kink the far side is taken, so that the next Jacobian has seen it. */
    else if ((high.rise < PETSC_INFINITY) != (now.rise >= 1))
      PetscCall(ProxRayTry(prox, ray, now.rise < 1 ? high.t : low.t));
  }
  if (!done || ray->nonmonotone) ray->t = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |G(t)| / |G(0)| */
static PetscErrorCode Shrinkage(Prox prox, ProxRay *ray, const ProxMerit *merit, PetscReal t, PetscReal *ratio)
{
  Vec G = prox->snes->work[0];

  PetscFunctionBegin;
  *ratio = PETSC_INFINITY;
  if (t != ray->t) PetscCall(ProxRayTry(prox, ray, t));
  if (ray->fnorm == PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecWAXPY(G, 1, merit->b, prox->snes->vec_func));
  PetscCall(VecAXPBYPCZ(G, 1, t, -1, ray->value, merit->shift_d));
  if (merit->scale) PetscCall(VecPointwiseMult(G, G, merit->scale));
  PetscCall(VecNorm(G, NORM_2, ratio));
  *ratio = *ratio < PETSC_INFINITY ? *ratio / merit->size : PETSC_INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multiplies t by the factor for as long as that multiplies |G| by less than the gain. */
static PetscErrorCode Improve(Prox prox, ProxRay *ray, const ProxMerit *merit, PetscReal ratio, PetscReal factor,
                              PetscReal gain)
{
  PetscReal t = ray->t, next;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 6 && t * factor <= ray->longest; k++) {
    PetscCall(Shrinkage(prox, ray, merit, t * factor, &next));
    if (!(next < gain * ratio)) break;
    t     = ray->t;
    ratio = next;
  }
  if (t != ray->t) PetscCall(ProxRayTry(prox, ray, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxRayBacktrack(Prox prox, ProxRay *ray, const ProxMerit *merit, PetscBool longer)
{
  PetscReal ratio, t = PetscMin(1, ray->longest), cut = 0.1;

  PetscFunctionBegin;
  PetscCall(Shrinkage(prox, ray, merit, t, &ratio));
  for (PetscInt k = 0; !(ratio <= 1 - 1e-4 * t && ratio < 1); k++) {
    if (k == MOST_TRIES || t * ray->length <= PETSC_MACHINE_EPSILON * ray->size || (t < 1e-10 && ratio < 1.001)) {
      ray->t = 0;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    /* The least point of the parabola through |G|^2, whose slope at 0 is Newton's; from far above, ever faster. */
    t *= ratio < 1e10 ? PetscClipInterval(t / (PetscSqr(ratio) - 1 + 2 * t), 0.1, 0.5) : cut;
    cut = ratio < 1e10 ? 0.1 : PetscMax(cut / 3, 1e-3);
    PetscCall(Shrinkage(prox, ray, merit, t, &ratio));
  }
  /* A full step leaves between 1/4 and 1/e of a power or an exponential, whose root is further on. */
  if (longer && t == 1 && ratio > 0.15 && ratio < 0.5) PetscCall(Improve(prox, ray, merit, ratio, 2, 0.7));
  else if (ratio > 1 - 0.1 * t) PetscCall(Improve(prox, ray, merit, ratio, 0.5, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}
