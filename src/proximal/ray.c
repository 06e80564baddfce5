#include "proximal/ray.h"
#include "geometry/diagonal.h"
#include "host/bounds.h"
#include "host/protocol.h"
#include "host/sums.h"

enum { MOST_TRIES = 60, MOST_DOUBLINGS = 6 };

/* phi has fallen if it has done so by this multiple of F's rounding error, of which this part of |F| is the least. */
static const PetscReal NOISE_MARGIN = 1000, LEAST_NOISE = 1e-9;

/* The search for phi's root ends within this part of |phi(0)|, or the second beyond t = 1, where a high power makes phi
   flat; or else when the bracket is so narrow, as at a kink. It goes no further than the last. */
static const PetscReal ROOT_TOLERANCE = 0.1, FAR_ROOT_TOLERANCE = 0.01, NARROW = 1.05, LONGEST = 1e4;

/* Backtracking, after Dennis and Schnabel, section 6.3: Armijo's constant, and the safeguards of the parabola. Where
   |G| has grown by more than HUGE_GROWTH, a parabola says nothing, and the cuts deepen down to DEEPEST_CUT. */
static const PetscReal ARMIJO = 1e-4, DEEP_CUT = 0.1, MILD_CUT = 0.5, HUGE_GROWTH = 1e10, DEEPEST_CUT = 1e-3;

static PetscErrorCode CheckMonotone(Prox prox, ProxRay *ray)
{
  const PetscReal noise =
      ray->rounding_rate * (ray->size + ray->t * ray->length) + LEAST_NOISE * (ray->residual0 + ray->residual);
  const PetscReal limit =
      NOISE_MARGIN * noise * ray->length + LEAST_NOISE * (PetscAbsReal(ray->phi_offset) + ray->t * ray->phi_slope);
  const PetscReal rise = ray->phi - ray->phi0 - ray->t * ray->phi_slope;
  PetscReal       length;

  PetscFunctionBegin;
  if (rise < -limit) ray->nonmonotone = PETSC_TRUE;
  if (prox->verdict || ray->sense * rise >= -limit) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(ray->d, NORM_2, &length));
  PetscCall(ProxSetVerdict(prox, SNES_PROX_VERDICT_NOT_MONOTONE, ray->t, ray->d,
                           ray->sense * rise / (ray->t * PetscSqr(length))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxRayResidual(Prox prox, const ProxRay *ray, Vec x, Vec f, PetscReal *norm)
{
  return prox->lower ? ProxNaturalNorm(prox, ray->scale, x, f, norm) : ProxValueNorm(ray->scale, f, norm);
}

/* With bounds this is a reduction of its own. */
static PetscErrorCode AddResidual(Prox prox, ProxSums *sums, const ProxRay *ray, Vec scale, Vec x, Vec f,
                                  PetscReal *norm)
{
  return prox->lower ? ProxNaturalNorm(prox, scale, x, f, norm) : ProxSumsValueNorm(sums, scale, f, ray->work, norm);
}

/* phi0 is the bare product until Orient(). */
static PetscErrorCode AddStart(Prox prox, ProxSums *sums, ProxRay *ray)
{
  SNES snes = prox->snes;

  PetscFunctionBegin;
  ray->size      = snes->xnorm;
  ray->residual0 = snes->norm;
  PetscCall(ProxSumsDot(sums, snes->vec_func, ray->d, &ray->phi0));
  PetscCall(ProxSumsStepNorm(sums, ray->scale, ray->d, ray->work, &ray->length));
  if (ray->scale) PetscCall(ProxSumsStepNorm(sums, ray->scale, snes->vec_sol, ray->work, &ray->size));
  if (ray->scale) PetscCall(AddResidual(prox, sums, ray, ray->scale, snes->vec_sol, snes->vec_func, &ray->residual0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Evaluates F at t. phi is the bare product until Conclude(). */
static PetscErrorCode AddTrial(Prox prox, ProxSums *sums, ProxRay *ray, PetscReal t)
{
  PetscFunctionBegin;
  ray->t = t;
  PetscCall(VecWAXPY(ray->point, t, ray->d, prox->snes->vec_sol));
  PetscCall(ProxClip(prox, ray->point));
  PetscCall(ProxEvaluateUnchecked(prox, ray->point, ray->value));
  PetscCall(AddResidual(prox, sums, ray, NULL, ray->point, ray->value, &ray->fnorm));
  if (ray->scale) PetscCall(AddResidual(prox, sums, ray, ray->scale, ray->point, ray->value, &ray->residual));
  PetscCall(ProxSumsDot(sums, ray->value, ray->d, &ray->phi));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Orient(ProxRay *ray)
{
  ray->phi0 = ray->sense * ray->phi0 + ray->phi_offset;
}

static PetscErrorCode Conclude(Prox prox, ProxRay *ray)
{
  const PetscReal dot = ray->phi;

  PetscFunctionBegin;
  if (!(ray->fnorm < PETSC_INFINITY)) ray->fnorm = PETSC_INFINITY;
  if (!ray->scale || ray->fnorm == PETSC_INFINITY) ray->residual = ray->fnorm;
  ray->phi = PETSC_INFINITY;
  if (ray->fnorm == PETSC_INFINITY || PetscIsInfOrNanReal(dot)) PetscFunctionReturn(PETSC_SUCCESS);
  ray->phi = ray->sense * dot + ray->phi_offset + ray->t * ray->phi_slope;
  if (ray->t <= ray->longest) PetscCall(CheckMonotone(prox, ray));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxRayTry(Prox prox, ProxRay *ray, PetscReal t)
{
  ProxSums sums = {0};

  PetscFunctionBegin;
  PetscCall(AddTrial(prox, &sums, ray, t));
  PetscCall(ProxSumsEnd(&sums));
  PetscCall(Conclude(prox, ray));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxRayMeasure(Prox prox, ProxRay *ray)
{
  ProxSums sums = {0};

  PetscFunctionBegin;
  PetscCall(AddStart(prox, &sums, ray));
  PetscCall(ProxSumsEnd(&sums));
  Orient(ray);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxRayProbe(Prox prox, ProxRay *ray, Vec Jd, Vec scale, PetscReal *remainder)
{
  ProxSums sums = {0};

  PetscFunctionBegin;
  PetscCall(AddStart(prox, &sums, ray));
  PetscCall(AddTrial(prox, &sums, ray, PetscMin(1, ray->longest)));
  if (Jd) {
    PetscCall(VecWAXPY(ray->work, -1, prox->snes->vec_func, ray->value));
    PetscCall(VecAXPY(ray->work, -ray->t, Jd));
    PetscCall(ProxSumsValueNorm(&sums, scale, ray->work, ray->work, remainder));
  }
  PetscCall(ProxSumsEnd(&sums));
  Orient(ray);
  PetscCall(Conclude(prox, ray));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxRayBegin(Prox prox, ProxRay *ray)
{
  return ProxRayProbe(prox, ray, NULL, NULL, NULL);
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
  Goes on while phi is negative. phi does not see F's skew part, so unless F is a gradient the residual must keep
  falling too.
*/
static PetscErrorCode Extend(Prox prox, ProxRay *ray, Sample *low, PetscBool *done)
{
  const PetscReal longest = PetscMin(ray->longest, LONGEST);

  PetscFunctionBegin;
  for (*done = PETSC_FALSE; !*done && !ray->nonmonotone && Latest(ray).rise < 1;) {
    const PetscReal residual = ray->residual;

    *low  = Latest(ray);
    *done = low->t >= longest || low->rise >= 1 - FAR_ROOT_TOLERANCE ? PETSC_TRUE : PETSC_FALSE;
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
  PetscReal tolerance = ROOT_TOLERANCE;
  PetscBool done      = PetscAbsReal(Latest(ray).rise - 1) <= tolerance ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  if (!done) PetscCall(Extend(prox, ray, &low, &done));
  if (low.t > 0) tolerance = FAR_ROOT_TOLERANCE;
  for (PetscInt k = 0; k < MOST_TRIES && !done && !ray->nonmonotone; k++) {
    const Sample now = Latest(ray);

    if (now.rise < 1) low = now;
    else {
      higher = high;
      high   = now;
    }
    done = PetscAbsReal(now.rise - 1) <= tolerance ? PETSC_TRUE : PETSC_FALSE;
    if (done) break;
    done = high.t <= NARROW * low.t ? PETSC_TRUE : PETSC_FALSE;
    if (!done) PetscCall(ProxRayTry(prox, ray, low.t > 0 ? Interpolate(low, high) : Descend(high, higher)));
    else if (now.rise >= 1) PetscCall(ProxRayTry(prox, ray, low.t));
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
  *ratio = ray->residual / merit->size;
  if (!merit->b) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecWAXPY(G, 1, merit->b, prox->snes->vec_func));
  PetscCall(VecAXPBYPCZ(G, 1, t, -1, ray->value, merit->shift_d));
  PetscCall(ProxValueNorm(merit->scale, G, ratio));
  *ratio = *ratio < PETSC_INFINITY ? *ratio / merit->size : PETSC_INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A full step leaves between 1/4 and 1/e of a power or an exponential, whose root is further on. So if it has left
   about that much, t is doubled for as long as that gains enough. */
static PetscErrorCode Extrapolate(Prox prox, ProxRay *ray, const ProxMerit *merit, PetscReal ratio)
{
  const PetscReal least = 0.15, most = 0.5, gain = 0.7;
  PetscReal       t = ray->t, next;

  PetscFunctionBegin;
  if (ratio <= least || ratio >= most) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < MOST_DOUBLINGS && 2 * t <= ray->longest; k++) {
    PetscCall(Shrinkage(prox, ray, merit, 2 * t, &next));
    if (!(next < gain * ratio)) break;
    t     = ray->t;
    ratio = next;
  }
  if (t != ray->t) PetscCall(ProxRayTry(prox, ray, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxRayBacktrack(Prox prox, ProxRay *ray, const ProxMerit *merit, PetscBool longer)
{
  PetscReal ratio, t = PetscMin(1, ray->longest), cut = DEEP_CUT;

  PetscFunctionBegin;
  PetscCall(Shrinkage(prox, ray, merit, t, &ratio));
  for (PetscInt k = 0; ratio > 1 - ARMIJO * t || ratio >= 1; k++) {
    const PetscBool negligible = t < 1 / HUGE_GROWTH && ratio < 1 + 10 * ARMIJO ? PETSC_TRUE : PETSC_FALSE;

    if (k == MOST_TRIES || t * ray->length <= PETSC_MACHINE_EPSILON * ray->size || negligible) {
      ray->t = 0;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    /* The least point of the parabola through |G|^2, whose slope at 0 is Newton's. */
    t *= ratio < HUGE_GROWTH ? PetscClipInterval(t / (PetscSqr(ratio) - 1 + 2 * t), DEEP_CUT, MILD_CUT) : cut;
    cut = ratio < HUGE_GROWTH ? DEEP_CUT : PetscMax(cut / 3, DEEPEST_CUT);
    PetscCall(Shrinkage(prox, ray, merit, t, &ratio));
  }
  if (longer && t == 1) PetscCall(Extrapolate(prox, ray, merit, ratio));
  PetscFunctionReturn(PETSC_SUCCESS);
}
