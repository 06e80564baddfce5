#include "proximal/escape.h"
#include "geometry/diagonal.h"
#include "host/bounds.h"
#include "host/protocol.h"
#include "proximal/box.h"
#include "proximal/runaway.h"

/* The radius must have grown by this factor while v stayed, or v may be the rounding error at a solution. */
static const PetscReal LEAST_GROWTH = 1e3;

/* The iterates are escaping only if the radius is at least this part of their size. */
static const PetscReal CLOSE_BEHIND = 0.1;

/* A walk goes out by at most this factor at a time, for as long as the radius grows by this part of the factor. */
static const PetscReal STRIDE = 1e3, KEEPS_UP = 0.1;
enum { MOST_STRIDES = 20 };

typedef struct {
  PetscReal radius, limit, size; /* in the scale: of the ball without a solution, of v, and of p */
  PetscReal euclid;              /* that radius in Euclid's norm */
  PetscReal gap;                 /* the right side of the inequality */
} Ball;

static PetscErrorCode Measure(Prox prox, Vec scale, Vec p, Vec f, Ball *ball)
{
  enum { GAP, LIMIT, EUCLID, SIZE, SUMS };
  ProxBox   box        = {.vectors = {p, f, NULL, prox->lower, prox->upper, scale}};
  PetscReal sums[SUMS] = {0};

  PetscFunctionBegin;
  PetscCall(ProxBoxAccess(&box, VecGetArrayRead));
  for (PetscInt i = 0; i < box.n; i++) {
    const PetscReal room = ProxBoxRoom(&box, i, -box.f[i]), v = room < PETSC_INFINITY ? 0 : box.f[i];

    sums[GAP] -= room < PETSC_INFINITY ? PetscAbsScalar(box.f[i]) * room : v * box.x[i];
    sums[LIMIT] += PetscSqr(v * ProxBoxUnit(&box, i));
    sums[EUCLID] += PetscSqr(v);
    sums[SIZE] += PetscSqr(box.x[i] / ProxBoxUnit(&box, i));
  }
  PetscCall(ProxBoxRestore(&box));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)p)));
  *ball = (Ball){.gap = sums[GAP], .limit = PetscSqrtReal(sums[LIMIT]), .size = PetscSqrtReal(sums[SIZE])};
  if (!(sums[GAP] > 0 && ball->limit > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  ball->radius = sums[GAP] / ball->limit;
  ball->euclid = sums[GAP] / PetscSqrtReal(sums[EUCLID]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v may still be far from its limit. The direction w of the far point p is not, and the evidence is -w times the rate
   at which the gap grows along it. */
static PetscErrorCode SetVerdict(Prox prox, Vec p, const Ball *ball)
{
  Vec          evidence = prox->snes->work[0];
  ProxBox      box      = {.vectors = {p, NULL, NULL, prox->lower, prox->upper}};
  PetscScalar *w;
  PetscReal    length;

  PetscFunctionBegin;
  PetscCall(ProxBoxAccess(&box, VecGetArrayRead));
  PetscCall(VecGetArrayWrite(evidence, &w));
  for (PetscInt i = 0; i < box.n; i++) w[i] = ProxBoxRoom(&box, i, box.x[i]) < PETSC_INFINITY ? 0 : box.x[i];
  PetscCall(VecRestoreArrayWrite(evidence, &w));
  PetscCall(ProxBoxRestore(&box));
  PetscCall(VecNormalize(evidence, &length));
  if (length > 0) PetscCall(VecScale(evidence, -ball->gap / length));
  PetscCall(ProxSetVerdict(prox, SNES_PROX_VERDICT_NO_ROOT, 1, evidence, ball->euclid - prox->first_xnorm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F's rounding error at the ray's point: from what changing each entry a little does there. */
static PetscErrorCode RoundingError(Prox prox, Vec scale, const ProxRay *ray, PetscReal *error)
{
  Vec point = prox->snes->work[0], value = prox->snes->work[1];

  PetscFunctionBegin;
  PetscCall(ProxVecSetNoise(point));
  PetscCall(VecPointwiseMult(point, ray->point, point));
  PetscCall(VecAYPX(point, PETSC_SQRT_MACHINE_EPSILON, ray->point));
  PetscCall(ProxClip(prox, point));
  PetscCall(ProxEvaluate(prox, point, value, error));
  if (*error == PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPY(value, -1, ray->value));
  PetscCall(ProxValueNorm(scale, value, error));
  *error *= PETSC_SQRT_MACHINE_EPSILON;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Follows the last step, by values of F alone, to where the rounding error is twice its share of v. That is backwards
   if the step has gone beyond. */
static PetscErrorCode Walk(Prox prox, const ProxEscape *escape, ProxRay *ray, Vec scale)
{
  SNES      snes = prox->snes;
  PetscReal t = 0, expected = 0, length, norm, error;
  Ball      ball;

  PetscFunctionBegin;
  PetscCall(ProxStepNorm(scale, ray->d, &length));
  for (int k = 0; k < MOST_STRIDES && length > 0; k++) {
    PetscReal factor;

    PetscCall(VecWAXPY(ray->point, t, ray->d, snes->vec_sol));
    PetscCall(ProxClip(prox, ray->point));
    PetscCall(ProxEvaluate(prox, ray->point, ray->value, &norm));
    if (norm == PETSC_INFINITY) break;
    PetscCall(RoundingError(prox, scale, ray, &error));
    PetscCall(Measure(prox, scale, ray->point, ray->value, &ball));
    if (error == PETSC_INFINITY) break;
    factor = error > 0 ? PetscMin(STRIDE, 2 * PROX_ROUNDING_SHARE * escape->limit / error) : STRIDE;
    if (ball.radius >= LEAST_GROWTH * escape->size && ball.limit >= escape->limit / 2 &&
        2 * error * ball.size <= ball.radius * ball.limit &&
        (factor <= 2 || ball.radius >= PROX_FARTHEST * escape->size)) {
      PetscCall(SetVerdict(prox, ray->point, &ball));
      break;
    }
    if (factor > 0.5 ? factor <= 2 || ball.radius <= expected || ball.limit < escape->limit / 2 : t == -1) break;
    expected = KEEPS_UP * factor * ball.radius;
    t        = PetscMax(t + (factor - 1) * ball.size / length, -1);
  }
  PetscCall(ProxEvaluate(prox, snes->vec_sol, ray->value, &norm)); /* for hosts that keep F's by-products */
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxEscapeWatch(Prox prox, ProxEscape *escape, ProxRay *ray, Vec scale, PetscBool *going)
{
  Ball ball;

  PetscFunctionBegin;
  *going = PETSC_FALSE;
  if (prox->verdict) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Measure(prox, scale, prox->snes->vec_sol, prox->snes->vec_func, &ball));
  if (ball.radius > 0 && (escape->limit == 0 || ball.limit < escape->limit / 2))
    *escape = (ProxEscape){ball.limit, PetscMax(ball.size, ball.limit), ball.radius};
  if (escape->limit == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (ball.radius > 0 && ball.limit <= 2 * escape->limit)
    escape->size = PetscMin(escape->size, PetscMax(ball.size, ball.limit));
  prox->ran_away = (PetscBool)(ball.size >= LEAST_GROWTH * escape->size && ball.limit >= escape->limit / 2);
  *going         = (PetscBool)(ball.radius > 2 * escape->radius);
  if (*going) escape->radius = ball.radius;
  if (ball.radius < CLOSE_BEHIND * ball.size && !prox->ran_away) *going = PETSC_FALSE;
  if (*going || prox->ran_away) PetscCall(Walk(prox, escape, ray, scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}
