#include "proximal/linesearch/linesearch.h"
#include "core/bounds/bounds.h"
#include "core/protocol/protocol.h"

enum { MOST_TRIES = 60 };

/* phi has fallen if it has done so by this part of the terms that make it up, and by this multiple of their rounding.
 */
static const PetscReal LEAST_FALL = 1e-6, NOISE_MARGIN = 1000;

/* The search for phi's root ends within this part of |phi(0)|; or within its square beyond t = 1, where a high power
   makes phi flat. It goes no further than the second number. */
static const PetscReal ROOT_TOLERANCE = 0.1, LONGEST = 1e4;

/* Dennis and Schnabel, section 6.3: Armijo's constant, and the deepest cut that an interpolation is trusted with. */
static const PetscReal ARMIJO = 1e-4, CUT = 0.1;

/* What phi changes by at both ends, if they move by many roundings. The last value of F is at the line's point again.
 */
static PetscErrorCode MeasureRounding(Prox prox, const ProxLineSearch *line, PetscReal *rounding)
{
  const Vec ends[][2] = {{prox->snes->vec_sol, prox->snes->vec_func}, {line->point, line->value}};
  Vec      *work;
  PetscReal part;

  PetscFunctionBegin;
  *rounding = 0;
  PetscCall(VecDuplicateVecs(line->d, 2, &work));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(ends); k++) {
    PetscCall(
        ProxEvaluateNearby(prox, ends[k][0], ends[k][1], CUT * NOISE_MARGIN * PETSC_MACHINE_EPSILON, work[0], work[1]));
    PetscCall(VecPointwiseMult(work[1], line->d, work[1]));
    PetscCall(VecNorm(work[1], NORM_1, &part));
    if (part < PETSC_INFINITY) *rounding += part;
  }
  PetscCall(ProxEvaluateUnchecked(prox, line->point, work[1]));
  PetscCall(VecDestroyVecs(2, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Jacobian's size at y is enough to steer by. A verdict does not rest on it: F may be far steeper further on, or
   have terms that cancel. */
static PetscErrorCode CheckMonotone(Prox prox, ProxLineSearch *line)
{
  const PetscReal rounding = PETSC_MACHINE_EPSILON * line->jacobian_size * (line->size + line->t * line->length);
  const PetscReal terms =
      (line->residual0 + line->residual) * line->length + PetscAbsReal(line->phi_offset) + line->t * line->phi_slope;
  const PetscReal limit = NOISE_MARGIN * rounding * line->length + LEAST_FALL * terms;
  const PetscReal rise  = line->phi - line->phi0 - line->t * line->phi_slope;
  PetscReal       measured, length;

  PetscFunctionBegin;
  if (rise < -limit) line->nonmonotone = PETSC_TRUE;
  if (prox->verdict || !(line->sign * rise < -limit)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasureRounding(prox, line, &measured));
  if (CUT * line->sign * rise >= -measured) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(line->d, NORM_2, &length));
  PetscCall(ProxSetVerdict(prox, SNES_PROX_VERDICT_NOT_MONOTONE, line->t, line->d,
                           line->sign * rise / (line->t * PetscSqr(length))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddResidual(Prox prox, ProxSums *sums, Vec scale, Vec x, Vec f, PetscReal *norm)
{
  return prox->lower ? ProxSumsNaturalNorm(prox, sums, scale, x, f, norm)
                     : ProxSumsValueNorm(sums, scale, f, prox->snes->work[0], norm);
}

PetscErrorCode ProxLineSearchResidual(Prox prox, const ProxLineSearch *line, Vec x, Vec f, PetscReal *norm)
{
  ProxSums sums = {0};

  PetscFunctionBegin;
  PetscCall(AddResidual(prox, &sums, line->scale, x, f, norm));
  PetscCall(ProxSumsEnd(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Evaluates F at t. phi is the bare product until Conclude(). */
static PetscErrorCode AddTrial(Prox prox, ProxSums *sums, ProxLineSearch *line, PetscReal t)
{
  Vec G = prox->snes->work[0];

  PetscFunctionBegin;
  line->t = t;
  PetscCall(VecWAXPY(line->point, t, line->d, prox->snes->vec_sol));
  PetscCall(ProxClip(prox, line->point));
  PetscCall(ProxEvaluateUnchecked(prox, line->point, line->value));
  PetscCall(AddResidual(prox, sums, NULL, line->point, line->value, &line->fnorm));
  if (line->scale) PetscCall(AddResidual(prox, sums, line->scale, line->point, line->value, &line->residual));
  PetscCall(ProxSumsDot(sums, line->value, line->d, &line->phi));
  if (!line->b) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecWAXPY(G, 1, line->b, prox->snes->vec_func));
  PetscCall(VecAXPBYPCZ(G, 1, t, -1, line->value, line->shift_d));
  PetscCall(ProxSumsValueNorm(sums, line->row_scale, G, G, &line->merit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Conclude(Prox prox, ProxLineSearch *line)
{
  PetscFunctionBegin;
  if (!line->scale) line->residual = line->fnorm;
  if (!line->b) line->merit = line->residual;
  line->phi = line->sign * line->phi + line->phi_offset + line->t * line->phi_slope;
  if (!(line->fnorm < PETSC_INFINITY && PetscAbsReal(line->phi) < PETSC_INFINITY))
    line->fnorm = line->residual = line->merit = line->phi = PETSC_INFINITY;
  else if (!line->clipped) PetscCall(CheckMonotone(prox, line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLineSearchTry(Prox prox, ProxLineSearch *line, PetscReal t)
{
  ProxSums sums = {0};

  PetscFunctionBegin;
  PetscCall(AddTrial(prox, &sums, line, t));
  PetscCall(ProxSumsEnd(&sums));
  PetscCall(Conclude(prox, line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLineSearchBegin(Prox prox, ProxLineSearch *line, Vec Jd)
{
  SNES     snes = prox->snes;
  Vec      work = snes->work[0];
  ProxSums sums = {0};

  PetscFunctionBegin;
  line->size      = snes->xnorm;
  line->residual0 = snes->norm;
  PetscCall(ProxSumsDot(&sums, snes->vec_func, line->d, &line->phi0));
  PetscCall(ProxSumsStepNorm(&sums, line->scale, line->d, work, &line->length));
  if (line->scale) PetscCall(ProxSumsStepNorm(&sums, line->scale, snes->vec_sol, work, &line->size));
  if (line->scale) PetscCall(AddResidual(prox, &sums, line->scale, snes->vec_sol, snes->vec_func, &line->residual0));
  if (line->b) PetscCall(ProxSumsValueNorm(&sums, line->row_scale, line->b, work, &line->merit0));
  PetscCall(AddTrial(prox, &sums, line, PetscMin(1, line->longest)));
  if (Jd) {
    PetscCall(VecWAXPY(work, -1, snes->vec_func, line->value));
    PetscCall(VecAXPY(work, -line->t, Jd));
    PetscCall(ProxSumsValueNorm(&sums, line->row_scale, work, work, &line->model_error));
  }
  PetscCall(ProxSumsEnd(&sums));
  if (!line->b) line->merit0 = line->residual0;
  line->phi0 = line->sign * line->phi0 + line->phi_offset;
  PetscCall(Conclude(prox, line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* rise = 1 + phi(t) / |phi(0)| grows from 0, and is 1 at the root. t is 0 for no sample. */
typedef struct {
  PetscReal t, rise;
} Sample;

static Sample Latest(const ProxLineSearch *line)
{
  return (Sample){line->t,
                  line->phi < PETSC_INFINITY ? PetscMin(1 - line->phi / line->phi0, PETSC_INFINITY) : PETSC_INFINITY};
}

/* The t at which a power of t through both samples is 1; or 0 if they do not rise with t. */
static PetscReal PowerLaw(Sample a, Sample b)
{
  return 0 < a.rise && a.rise < b.rise && b.rise < PETSC_INFINITY
             ? a.t * PetscPowReal(b.t / a.t, PetscLogReal(a.rise) / PetscLogReal(a.rise / b.rise))
             : 0;
}

/* With no sample below the root. Each cut may be the square of the last, so any distance takes few. */
static PetscReal Descend(Sample high, Sample higher)
{
  if (higher.t == 0) return high.t * PetscMax(1 / PetscSqrtReal(high.rise), CUT);
  return PetscClipInterval(PowerLaw(high, higher), high.t * PetscMin(PetscSqr(high.t / higher.t), CUT),
                           (1 - CUT) * high.t);
}

/* Samples that differ vastly have a kink between them, and bisection finds that sooner. */
static PetscReal Interpolate(Sample low, Sample high)
{
  const PetscReal middle = PetscSqrtReal(low.t) * PetscSqrtReal(high.t), quarter = PetscSqrtReal(middle / low.t);

  if (PetscSqr(CUT) * high.rise >= low.rise) return middle;
  return PetscClipInterval(PowerLaw(low, high), middle / quarter, middle * quarter);
}

/* Goes on while phi is negative. phi does not see F's skew part, so unless F is a gradient the residual must fall too.
 */
static PetscErrorCode Extend(Prox prox, ProxLineSearch *line, Sample *low, PetscBool *done)
{
  const PetscReal longest = PetscMin(line->longest, LONGEST), close = PetscSqr(ROOT_TOLERANCE);

  PetscFunctionBegin;
  while (!*done && !line->nonmonotone && Latest(line).rise < 1) {
    const PetscReal residual = line->residual;

    *low  = Latest(line);
    *done = (PetscBool)(low->t >= longest || low->rise >= 1 - close);
    if (*done) break;
    PetscCall(
        ProxLineSearchTry(prox, line, PetscMin(longest, low->t * PetscMax(1 / PetscMax(2 * low->rise, close), 2))));
    *done = (PetscBool)(!line->gradient && line->residual > residual);
    if (*done) PetscCall(ProxLineSearchTry(prox, line, low->t));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLineSearchFindRoot(Prox prox, ProxLineSearch *line, PetscBool *found)
{
  Sample          low = {0}, high = {0}, higher = {0};
  const PetscReal first     = line->t;
  PetscReal       tolerance = ROOT_TOLERANCE;

  PetscFunctionBegin;
  *found = (PetscBool)(PetscAbsReal(Latest(line).rise - 1) <= tolerance);
  PetscCall(Extend(prox, line, &low, found));
  if (low.t > 0) tolerance *= ROOT_TOLERANCE;
  for (PetscInt k = 0; k < MOST_TRIES && !*found && !line->nonmonotone; k++) {
    const Sample now = Latest(line);

    if (now.rise < 1) low = now;
    else higher = high, high = now;
    *found = (PetscBool)(PetscAbsReal(now.rise - 1) <= tolerance);
    if (*found || high.t * line->length <= PETSC_MACHINE_EPSILON * line->size) break;
    *found = (PetscBool)(high.t <= (1 + PETSC_SQRT_MACHINE_EPSILON) * low.t);
    if (!*found) PetscCall(ProxLineSearchTry(prox, line, low.t > 0 ? Interpolate(low, high) : Descend(high, higher)));
    else if (now.rise >= 1) PetscCall(ProxLineSearchTry(prox, line, low.t));
  }
  if (line->nonmonotone) *found = PETSC_FALSE;
  if (!*found && line->t != first) PetscCall(ProxLineSearchTry(prox, line, first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A full step leaves between 1/4 and 1/e of a power or an exponential, whose root is further on. So t is doubled for as
   long as that halves the merit. */
static PetscErrorCode Extrapolate(Prox prox, ProxLineSearch *line)
{
  PetscReal t, merit;

  PetscFunctionBegin;
  if (line->merit <= CUT * line->merit0 || 2 * line->merit >= line->merit0) PetscFunctionReturn(PETSC_SUCCESS);
  do {
    t     = line->t;
    merit = line->merit;
    if (2 * t <= PetscMin(line->longest, LONGEST)) PetscCall(ProxLineSearchTry(prox, line, 2 * t));
  } while (2 * line->merit < merit);
  if (line->merit > merit) PetscCall(ProxLineSearchTry(prox, line, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLineSearchBacktrack(Prox prox, ProxLineSearch *line, PetscBool longer, PetscBool *found)
{
  PetscFunctionBegin;
  for (PetscInt k = 0;; k++) {
    const PetscReal t = line->t, ratio = line->merit / line->merit0;

    *found = (PetscBool)(ratio <= 1 - ARMIJO * t && ratio < 1);
    if (*found || k == MOST_TRIES || t * line->length <= PETSC_MACHINE_EPSILON * line->size) break;
    if (t < PETSC_SQRT_MACHINE_EPSILON && ratio < 1 + ARMIJO) break;
    /* The least point of the parabola through the merit's square, whose slope at 0 is Newton's. */
    PetscCall(ProxLineSearchTry(
        prox, line, t * (ratio < 1 / CUT ? PetscClipInterval(t / (PetscSqr(ratio) - 1 + 2 * t), CUT, 0.5) : CUT)));
  }
  if (*found && longer && line->t == 1) PetscCall(Extrapolate(prox, line));
  PetscFunctionReturn(PETSC_SUCCESS);
}
