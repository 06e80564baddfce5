#include "proximal/verdicts/recession.h"
#include "core/bounds/bounds.h"
#include "core/bounds/box.h"
#include "core/protocol/protocol.h"
#include "proximal/metrics/diagonal.h"

/* Parts of the way that the ball must reach, and of |v| by which F may differ from v. The walk goes out by STRIDE. */
static const PetscReal BALL = 0.1, SMALL_BALL = 1e-5, STRIDE = 1e3;

static const PetscReal LEVEL = 0.99; /* of the pull, left after the last stride */

typedef struct {
  Prox prox;
  Vec  from, w;                    /* the latter is the direction, without what a bound would stop */
  Vec  point, value, nearby, near; /* p and F(p); a point beside p, and F there */
} Walk;

typedef struct {
  PetscReal t, pull; /* p = from + t w, and -<F(p), w> / |w| */
  PetscReal length;  /* |w| */
  PetscReal radius;  /* of the ball around the start without a solution */
  PetscReal error;   /* F's rounding error at p */
} Sample;

static PetscErrorCode KeepOpenSides(Prox prox, Vec d, Vec W)
{
  ProxBox      box = {.vectors = {d, NULL, NULL, prox->lower, prox->upper}};
  PetscScalar *w;

  PetscFunctionBegin;
  PetscCall(ProxBoxAccess(&box, VecGetArrayRead));
  PetscCall(VecGetArrayWrite(W, &w));
  for (PetscInt i = 0; i < box.n; i++) w[i] = ProxBoxRoom(&box, i, box.x[i]) < PETSC_INFINITY ? 0 : box.x[i];
  PetscCall(VecRestoreArrayWrite(W, &w));
  PetscCall(ProxBoxRestore(&box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With v the part of F(p) that no bound opposes, a solution x has
   |v| |x| >= -<v, p> - the sum over the rest of |F_i(p)| times p_i's distance to the bound that opposes it. */
static PetscErrorCode Measure(const Walk *walk, PetscReal t, Sample *sample)
{
  enum { GAP, UNOPPOSED, PULL, LENGTH, SUMS };
  Prox      prox       = walk->prox;
  ProxBox   box        = {.vectors = {walk->point, walk->value, walk->w, prox->lower, prox->upper}};
  PetscReal sums[SUMS] = {0};

  PetscFunctionBegin;
  PetscCall(walk->from ? VecWAXPY(walk->point, t, walk->w, walk->from) : VecAXPBY(walk->point, t, 0, walk->w));
  PetscCall(ProxClip(prox, walk->point));
  PetscCall(ProxEvaluateUnchecked(prox, walk->point, walk->value));
  PetscCall(ProxBoxAccess(&box, VecGetArrayRead));
  for (PetscInt i = 0; i < box.n; i++) {
    const PetscReal room = ProxBoxRoom(&box, i, -box.f[i]), v = room < PETSC_INFINITY ? 0 : box.f[i];

    sums[GAP] -= room < PETSC_INFINITY ? PetscAbsScalar(box.f[i]) * room : v * box.x[i];
    sums[UNOPPOSED] += PetscSqr(v);
    sums[PULL] -= box.f[i] * box.d[i];
    sums[LENGTH] += PetscSqr(box.d[i]);
  }
  PetscCall(ProxBoxRestore(&box));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)walk->w)));
  *sample = (Sample){.t = t, .length = PetscSqrtReal(sums[LENGTH])};
  if (!(sums[UNOPPOSED] > 0 && sums[UNOPPOSED] < PETSC_INFINITY && sample->length > 0))
    PetscFunctionReturn(PETSC_SUCCESS);
  sample->pull   = sums[PULL] / sample->length;
  sample->radius = sums[GAP] / PetscSqrtReal(sums[UNOPPOSED]) - prox->first_xnorm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From what changing each entry of p a little does. Infinite where F's domain ends. */
static PetscErrorCode RoundingError(const Walk *walk, PetscReal *error)
{
  PetscFunctionBegin;
  PetscCall(
      ProxEvaluateNearby(walk->prox, walk->point, walk->value, PETSC_SQRT_MACHINE_EPSILON, walk->nearby, walk->near));
  PetscCall(ProxValueNorm(NULL, walk->near, error));
  if (*error < PETSC_INFINITY) *error *= 2 * PETSC_SQRT_MACHINE_EPSILON;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v is the multiple of Aw with <v, w> = <F, w>. Unlike F far out, it is nearly free of rounding. */
static PetscErrorCode Estimate(const ProxMetric *metric, Vec w, const Sample *sample, Vec v, PetscReal *norm)
{
  PetscScalar square;

  PetscFunctionBegin;
  PetscCall(metric ? ProxMetricMult(metric, w, v) : VecCopy(w, v));
  PetscCall(VecDot(v, w, &square));
  PetscCall(VecScale(v, -sample->pull * sample->length / square));
  PetscCall(VecNorm(v, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether F is v at the point that has just been measured. */
static PetscErrorCode IsAtLimit(const Walk *walk, const ProxMetric *metric, const Sample *sample, PetscBool *at_limit)
{
  PetscReal size, distance;

  PetscFunctionBegin;
  PetscCall(Estimate(metric, walk->w, sample, walk->near, &size));
  PetscCall(VecAXPY(walk->near, -1, walk->value));
  PetscCall(VecNorm(walk->near, NORM_2, &distance));
  *at_limit = (PetscBool)(distance <= BALL * size + PetscMin(2 * sample->error, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first stride is short, so that an application is asked for far values only once F has shown no sign of turning.
   It goes back if the first point is beyond the limit. "clean" is the last sample that rounding has not touched. */
static PetscErrorCode GoToLimit(const Walk *walk, Sample *now, Sample *clean, PetscBool *recedes)
{
  const Sample first  = *now;
  PetscReal    stride = 2, radius = first.radius;

  PetscFunctionBegin;
  *clean = first;
  for (PetscBool last = PETSC_FALSE; !last; stride = STRIDE) {
    const PetscReal room =
        PetscMin(PROX_ROUNDING_SHARE * now->pull / PetscMax(now->error, 1 / PETSC_INFINITY), PROX_FARTHEST / now->t);

    if (now->error == PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
    last = (PetscBool)(room <= stride);
    PetscCall(Measure(walk, now->t * PetscMin(stride, room), now));
    if (LEVEL * now->pull > first.pull + first.error) PetscFunctionReturn(PETSC_SUCCESS); /* F is not monotone */
    if (!(now->pull > (last ? LEVEL * clean->pull : (stride < STRIDE ? 0.5 : BALL) * first.pull)))
      PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(RoundingError(walk, &now->error));
    if (now->error <= PetscSqr(PROX_ROUNDING_SHARE) * now->pull) *clean = *now;
    radius = PetscMax(radius, now->radius);
  }
  now->radius = radius;
  *recedes    = (PetscBool)(now->error < now->pull && now->t * now->length > STRIDE * walk->prox->first_xnorm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The evidence speaks of every point. Where F is not monotone, the start often refutes it. */
static PetscErrorCode HoldsAtStart(Walk walk, const Sample *limit, PetscBool *holds)
{
  Sample start;

  PetscFunctionBegin;
  walk.from = walk.prox->start;
  PetscCall(Measure(&walk, 0, &start));
  *holds = (PetscBool)(2 * start.pull > limit->pull);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(const Walk *walk, const ProxMetric *metric, ProxEvidence wanted, PetscBool *recedes)
{
  Prox      prox     = walk->prox;
  PetscBool at_limit = (PetscBool)(wanted == PROX_EVIDENCE_ANY);
  PetscReal size     = 0, least;
  Sample    now, clean;

  PetscFunctionBegin;
  PetscCall(Measure(walk, 1, &now));
  if (!(now.pull > PROX_LEAST_LIMIT * prox->first_fnorm)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RoundingError(walk, &now.error));
  if (wanted && !at_limit) PetscCall(IsAtLimit(walk, metric, &now, &at_limit));
  PetscCall(GoToLimit(walk, &now, &clean, recedes));
  PetscCall(PetscInfo(prox->snes, "Recession test: pull %g up to %g, and no root within %g\n", (double)now.pull,
                      (double)(now.t * now.length), (double)now.radius));
  if (walk->from) PetscCall(VecNorm(walk->from, NORM_2, &size));
  least = PetscMax((wanted == PROX_EVIDENCE_SHARP ? BALL : SMALL_BALL) * now.t * now.length, BALL * size);
  /* A pull that is lost in rounding before the point has doubled, and is small besides, may be that rounding. */
  if (now.t * now.length < size && now.pull < SMALL_BALL * prox->first_fnorm) *recedes = PETSC_FALSE;
  if (!*recedes || !at_limit || now.radius < least) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(HoldsAtStart(*walk, &now, recedes));
  if (!*recedes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Estimate(wanted == PROX_EVIDENCE_ANY ? NULL : metric, walk->w, &clean, walk->near, &size));
  PetscCall(ProxSetVerdict(prox, SNES_PROX_VERDICT_NO_ROOT, 1, walk->near, now.radius));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxRecessionTest(Prox prox, const ProxMetric *metric, Vec from, Vec d, ProxEvidence wanted,
                                 PetscBool *recedes)
{
  enum { W, POINT, VALUE, NEARBY, NEAR, VECTORS };
  Vec           *v;
  PetscErrorCode code;

  PetscFunctionBegin;
  *recedes = PETSC_FALSE;
  if (prox->verdict) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicateVecs(d, VECTORS, &v));
  PetscCall(KeepOpenSides(prox, d, v[W]));
  code = Test(&(Walk){prox, from, v[W], v[POINT], v[VALUE], v[NEARBY], v[NEAR]}, metric, wanted, recedes);
  PetscCall(VecDestroyVecs(VECTORS, &v));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
