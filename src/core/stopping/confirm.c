/*
  The test of success. PETSc's default test trusts the first residual as a scale, takes a short step for convergence,
  and lets large equations hide small ones. So what it accepts is only a candidate, and Accept() has the last word:

    - each row's residual is less than what the row changes by when the unknowns change within their tolerances
      (a componentwise backward error: Oettli and Prager, Numer. Math. 6, 1964);
    - the residual is small along the point itself, which it is not at a point far larger than the problem asks for.

  Both use values of F around the point that is returned, so they hold for any Jacobian, or none.
*/
#include "core/stopping/confirm.h"
#include "core/bounds/bounds.h"
#include "core/evaluation/evaluate.h"
#include "core/stopping/fields.h"
#include "support/noise.h"

#include <petscdm.h>

/* The relative error of a point as a whole; and of each unknown, as a multiple of -snes_rtol. */
static const PetscReal FORWARD = 1e-4, OF_RTOL = 1e3;

static const PetscReal ROUNDING = 500 * PETSC_MACHINE_EPSILON;

static const PetscReal MARGIN = 10; /* between quantities whose order of magnitude alone is known */

enum {
  SAMPLES  = 6, /* of random changes, since a row's terms may cancel in one; most points need one or two */
  STAGNANT = 3  /* candidates in a row without progress in the rows that fail, after which those are taken for noise */
};

/*
  An unknown may change by a part of its size, which is the lesser of itself and of its change in this solve; by its
  rounding error; and by what an inexact linear solve leaves in all the unknowns of its field.
*/
typedef struct {
  PetscReal part, rounding;
  PetscReal of_field; /* the most that the linear solve is allowed, as a part of the field's size */
  PetscBool stalled;  /* no step gains anything, so an unknown near zero has the rounding error of the others */
} Tolerance;

typedef struct {
  PetscInt           n, first;
  const PetscScalar *x, *f, *start, *step, *lower, *upper;
  Vec                vectors[6];
} Arrays;

static PetscErrorCode Access(Arrays *a, PetscErrorCode (*access)(Vec, const PetscScalar **))
{
  const PetscScalar **arrays[] = {&a->x, &a->f, &a->start, &a->step, &a->lower, &a->upper};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(arrays); k++)
    if (a->vectors[k]) PetscCall(access(a->vectors[k], arrays[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetArrays(Prox prox, Arrays *a)
{
  SNES snes = prox->snes;

  PetscFunctionBegin;
  *a =
      (Arrays){.vectors = {snes->vec_sol, snes->vec_func, prox->start, snes->vec_sol_update, prox->lower, prox->upper}};
  PetscCall(VecGetLocalSize(snes->vec_sol, &a->n));
  PetscCall(VecGetOwnershipRange(snes->vec_sol, &a->first, NULL));
  PetscCall(Access(a, VecGetArrayRead));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscReal Start(const Arrays *a, PetscInt i)
{
  return a->start ? a->start[i] : 0;
}

static inline PetscReal Size(const Arrays *a, PetscInt i)
{
  return PetscMin(PetscAbsReal(a->x[i]), PetscAbsReal(a->x[i] - Start(a, i)));
}

static inline PetscBool IsActive(const Arrays *a, PetscInt i)
{
  return (PetscBool)(a->lower && a->x[i] == (a->f[i] > 0 ? a->lower[i] : a->upper[i]));
}

/* The state of one test. */
typedef struct {
  PetscReal *floor;    /* for each field: the change that any of its unknowns is allowed */
  char      *open;     /* for each row: 0 once it has passed */
  PetscReal  failing;  /* the sum of the open rows' residuals */
  PetscReal  backward; /* the norm of all rows' residuals, over that of their changes */
  PetscBool  unseen;   /* the norm is rounding error and hides the open rows, so one that becomes zero passes */
} Test;

/* An application that names its fields, or has a grid, has told which unknowns share a unit. Otherwise a tiny unknown
   may be a trace species, and is excused only as far as the linear solve was inexact. Where the first residual is no
   measure, a point that has run far beyond its start lends its size to no other unknown. */
static PetscErrorCode SetFloors(Prox prox, Tolerance tolerance, Test *test)
{
  enum { ROWS, SIZES, STEPS, SUMS };
  const PetscInt  count = prox->fields->count;
  const PetscReal whole =
      PetscMin(prox->snes->xnorm, prox->start && prox->strict ? prox->first_xnorm / FORWARD : INFINITY);
  PetscReal *sums, rows = 0;
  PetscBool  grid;
  Arrays     a;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)prox->snes->dm, &grid, DMDA, DMPLEX, ""));
  PetscCall(PetscCalloc1(SUMS * count, &sums));
  PetscCall(GetArrays(prox, &a));
  for (PetscInt i = 0; i < a.n; i++) {
    PetscReal *own = sums + SUMS * ProxFieldOf(prox->fields, i);

    own[ROWS]++;
    own[SIZES] += PetscSqr(Size(&a, i));
    own[STEPS] += PetscSqr(a.step[i]);
  }
  PetscCall(Access(&a, VecRestoreArrayRead));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, (PetscMPIInt)(SUMS * count), MPIU_REAL, MPIU_SUM,
                             PetscObjectComm((PetscObject)prox->snes)));
  for (PetscInt k = 0; k < count; k++) rows += sums[SUMS * k + ROWS];
  for (PetscInt k = 0; k < count; k++) {
    const PetscReal *own   = sums + SUMS * k;
    PetscReal        floor = tolerance.of_field * PetscMin(PetscSqrtReal(own[SIZES]), whole + prox->first_xnorm);

    if (!grid && count == 1 && prox->linear_error < 1)
      floor = prox->linear_error < PetscSqr(MARGIN) * ROUNDING
                  ? 0
                  : PetscMin(floor, MARGIN * prox->linear_error * PetscSqrtReal(own[STEPS]));
    test->floor[k] = floor / PetscSqrtReal(PetscMax(own[ROWS], 1));
    if (tolerance.stalled) test->floor[k] += tolerance.rounding * whole / PetscSqrtReal(rows);
  }
  PetscCall(PetscFree(sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A change turns round at a bound and at zero, where F's domain may end. */
static PetscErrorCode Perturb(Prox prox, Tolerance tolerance, const Test *test, int sample, PetscReal side, Vec point)
{
  PetscScalar *y;
  PetscInt     N;
  Arrays       a;

  PetscFunctionBegin;
  PetscCall(VecGetSize(point, &N));
  PetscCall(GetArrays(prox, &a));
  PetscCall(VecGetArrayWrite(point, &y));
  for (PetscInt i = 0; i < a.n; i++) {
    const PetscReal x = a.x[i], noise = side * ProxNoise((PetscInt64)sample * N + a.first + i);
    const PetscReal allowed = tolerance.part * Size(&a, i) + tolerance.rounding * PetscAbsReal(x) +
                              test->floor[ProxFieldOf(prox->fields, i)] +
                              (tolerance.stalled ? tolerance.rounding * PetscAbsReal(Start(&a, i)) : 0);
    const PetscReal change = IsActive(&a, i) ? 0 : allowed * (noise + PetscCopysignReal(0.5, noise));

    y[i] = (x + change < 0) != (x < 0) ? x - change : x + change;
    if (a.lower && (y[i] < a.lower[i] || y[i] > a.upper[i]))
      y[i] = PetscClipInterval(2 * x - y[i], a.lower[i], a.upper[i]);
  }
  PetscCall(VecRestoreArrayWrite(point, &y));
  PetscCall(Access(&a, VecRestoreArrayRead));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row must change by twice its residual, since any term that fades on the way changes it by once. */
static inline PetscBool RowPasses(const Test *test, PetscReal residual, PetscReal change, PetscScalar value)
{
  return (PetscBool)(2 * residual <= change || (test->unseen && value == 0));
}

/* A row must pass on both sides, since a change may cross a kink or a jump; on one if F is undefined on the other. */
static PetscErrorCode Sample(Prox prox, Tolerance tolerance, int sample, Test *test)
{
  enum { OPEN = 1, PASSED = 2, FAILED = 4 };
  enum { FAILING, RESIDUALS, CHANGES, SUMS = CHANGES + 2 };
  SNES      snes       = prox->snes;
  PetscReal sums[SUMS] = {0}, change2;

  PetscFunctionBegin;
  for (int side = 0; side < 2; side++) {
    const PetscScalar *value;
    Arrays             a;

    PetscCall(Perturb(prox, tolerance, test, sample, 1 - 2 * side, snes->work[0]));
    PetscCall(ProxEvaluateUnchecked(prox, snes->work[0], snes->work[1]));
    PetscCall(GetArrays(prox, &a));
    PetscCall(VecGetArrayRead(snes->work[1], &value));
    for (PetscInt i = 0; i < a.n; i++) {
      const PetscReal residual = IsActive(&a, i) ? 0 : PetscAbsReal(a.f[i]), change = PetscAbsReal(value[i] - a.f[i]);

      sums[CHANGES + side] += change < PETSC_INFINITY ? PetscSqr(change) : INFINITY;
      if (test->open[i] && change < PETSC_INFINITY)
        test->open[i] |= RowPasses(test, residual, change, value[i]) ? PASSED : FAILED;
      if (!side) continue;
      test->open[i] = (char)(test->open[i] && test->open[i] != (OPEN | PASSED) && residual > 0);
      sums[RESIDUALS] += PetscSqr(residual);
      sums[FAILING] += test->open[i] ? residual : 0;
    }
    PetscCall(VecRestoreArrayRead(snes->work[1], &value));
    PetscCall(Access(&a, VecRestoreArrayRead));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)snes)));
  test->failing  = sums[FAILING];
  change2        = PetscMax(PetscMin(sums[CHANGES], sums[CHANGES + 1]), 1 / PETSC_MAX_REAL);
  test->backward = PetscMin(test->backward, PetscSqrtReal(sums[RESIDUALS] / change2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without -snes_prox_fields only the norms count. A sample that closes no row is the last but one. */
static PetscErrorCode RowsPass(Prox prox, Tolerance tolerance, Test *test, PetscBool *pass)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(prox->snes->vec_sol, &n));
  for (PetscInt i = 0; i < n; i++) test->open[i] = 1;
  PetscCall(SetFloors(prox, tolerance, test));
  test->backward = test->failing = PETSC_INFINITY;
  *pass                          = PETSC_FALSE;
  for (int k = 0, useless = 0; k < SAMPLES && useless < 2 && !*pass; k++) {
    const PetscReal before = test->failing;

    PetscCall(Sample(prox, tolerance, k, test));
    useless = test->failing < before ? 0 : useless + 1;
    *pass   = (PetscBool)(prox->by_field ? test->failing == 0 : test->backward <= 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual is far above the least, or has not fallen by as much as the point's growth has raised its rounding. */
static PetscBool HasRisen(Prox prox)
{
  SNES            snes   = prox->snes;
  const PetscReal growth = prox->start ? snes->xnorm / prox->first_xnorm : 0;

  return (PetscBool)(snes->norm > PetscSqr(MARGIN) * prox->least_fnorm ||
                     (snes->norm > snes->ttol && ProxRecedes(growth, growth * snes->norm / prox->first_fnorm)));
}

/*
  Far out, each row is the difference of huge terms. Along s = -FORWARD x they cancel, and <F, s> over the change in it
  estimates the relative error. If the point has grown and the residual has not fallen, that change may be rounding
  error itself, and must stand clear of every row's share. A part along a null space cancels there too, so the
  sums without signs must pass as well. Newton's own direction needs no such estimate, unless growth has made it
  look short; nor does a start at zero, whose residual is the load.
*/
static PetscErrorCode IsNear(Prox prox, PetscBool *near)
{
  enum { SLOPE, SLOPES, CHANGE, CHANGES, RESIDUALS, DIFFERENCES, SUMS };
  SNES            snes  = prox->snes;
  const PetscBool grown = (PetscBool)(snes->xnorm > 2 * prox->first_xnorm);
  const PetscBool newtons =
      (PetscBool)(prox->newton_length < PetscMin(snes->stol, PETSC_SQRT_MACHINE_EPSILON) * snes->xnorm);
  PetscReal          sums[SUMS] = {0};
  const PetscScalar *value;
  PetscScalar       *y;
  Arrays             a;

  PetscFunctionBegin;
  *near = PETSC_TRUE;
  if (snes->xnorm == 0 || (!prox->start && snes->norm <= snes->ttol)) PetscFunctionReturn(PETSC_SUCCESS);
  if (newtons && !HasRisen(prox) && !(grown && snes->norm <= snes->ttol)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetArrays(prox, &a));
  PetscCall(VecGetArrayWrite(snes->work[0], &y));
  for (PetscInt i = 0; i < a.n; i++) y[i] = IsActive(&a, i) ? a.x[i] : (1 - FORWARD) * a.x[i];
  PetscCall(VecRestoreArrayWrite(snes->work[0], &y));
  PetscCall(Access(&a, VecRestoreArrayRead));
  PetscCall(ProxClip(prox, snes->work[0]));
  PetscCall(ProxEvaluateUnchecked(prox, snes->work[0], snes->work[1]));
  PetscCall(GetArrays(prox, &a));
  PetscCall(VecGetArray(snes->work[0], &y));
  PetscCall(VecGetArrayRead(snes->work[1], &value));
  for (PetscInt i = 0; i < a.n; i++) {
    const PetscReal s = y[i] - a.x[i], change = (value[i] - a.f[i]) * s;

    sums[SLOPE] += a.f[i] * s;
    sums[SLOPES] += PetscAbsReal(a.f[i] * s);
    sums[RESIDUALS] += IsActive(&a, i) ? 0 : PetscAbsReal(a.f[i]);
    sums[DIFFERENCES] += PetscAbsReal(value[i] - a.f[i]);
    sums[CHANGE] += change;
    sums[CHANGES] += PetscAbsReal(change);
  }
  PetscCall(VecRestoreArrayRead(snes->work[1], &value));
  PetscCall(VecRestoreArray(snes->work[0], &y));
  PetscCall(Access(&a, VecRestoreArrayRead));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)snes)));
  if (snes->norm > snes->ttol && grown)
    *near = (PetscBool)(PetscSqr(MARGIN) * sums[SLOPES] <= PetscAbsReal(sums[CHANGE]) &&
                        (newtons || snes->norm < prox->first_fnorm));
  else
    *near =
        (PetscBool)(PetscAbsReal(sums[SLOPE]) <=
                        PetscAbsReal(sums[CHANGE]) + PETSC_SQRT_MACHINE_EPSILON * sums[CHANGES] &&
                    sums[SLOPES] <= sums[CHANGES] && (!prox->strict || MARGIN * sums[RESIDUALS] <= sums[DIFFERENCES]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Far enough out, every residual is rounding error. So none is excused that has lost half the digits of the least. */
static PetscErrorCode Passes(Prox prox, Tolerance tolerance, Test *test, PetscBool *pass)
{
  const Tolerance rounding = {0, ROUNDING / MARGIN, 0, PETSC_TRUE};

  PetscFunctionBegin;
  test->unseen = PETSC_FALSE;
  PetscCall(RowsPass(prox, tolerance, test, pass));
  if (!*pass && tolerance.stalled && test->backward <= 1) {
    PetscCall(RowsPass(prox, rounding, test, pass));
    test->unseen = (PetscBool)(test->backward <= 1);
    PetscCall(RowsPass(prox, tolerance, test, pass));
  }
  if (PETSC_SQRT_MACHINE_EPSILON * prox->snes->norm > PetscMax(prox->least_fnorm, prox->snes->ttol))
    *pass = PETSC_FALSE;
  if (!*pass) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IsNear(prox, pass));
  /* A large part along a null space that came with the start is no fault. */
  if (!*pass && tolerance.stalled && prox->snes->xnorm <= 2 * prox->first_xnorm)
    PetscCall(RowsPass(prox, rounding, test, pass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes the point with the unknowns of the open rows on their bounds, or at zero, where they are close to that. */
static PetscErrorCode Round(Prox prox, const Test *test, Vec point, PetscBool *changed)
{
  PetscScalar *y;
  PetscInt     N;
  Arrays       a;

  PetscFunctionBegin;
  *changed = PETSC_FALSE;
  PetscCall(VecGetSize(point, &N));
  PetscCall(GetArrays(prox, &a));
  PetscCall(VecGetArrayWrite(point, &y));
  for (PetscInt i = 0; i < a.n; i++) {
    const PetscReal close = FORWARD * PetscMax(prox->snes->xnorm / PetscSqrtReal(N), PetscAbsReal(Start(&a, i)));
    const PetscReal bound = !a.lower ? PETSC_INFINITY : a.f[i] > 0 ? a.lower[i] : a.upper[i];

    y[i] = a.x[i];
    if (test->open[i] && PetscAbsReal(a.x[i] - bound) <= close) y[i] = bound;
    else if (test->open[i] && PetscAbsReal(a.x[i]) <= close) y[i] = 0;
    *changed |= y[i] != a.x[i];
  }
  PetscCall(VecRestoreArrayWrite(point, &y));
  PetscCall(Access(&a, VecRestoreArrayRead));
  PetscCall(ProxClip(prox, point));
  PetscCall(ProxAnyRank(PetscObjectComm((PetscObject)point), changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No relative error is small on the way to zero or to a bound. So that limit is tried, and returned if it passes. */
static PetscErrorCode TryLimit(Prox prox, Tolerance tolerance, Test *test, PetscBool *pass)
{
  SNES            snes = prox->snes;
  const PetscReal norm = snes->norm, xnorm = snes->xnorm;
  const Test      before = *test;
  PetscBool       changed;
  Vec            *kept;

  PetscFunctionBegin;
  PetscCall(Round(prox, test, snes->work[0], &changed));
  if (!changed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxEvaluate(prox, snes->work[0], snes->work[1], &snes->norm));
  if (snes->norm <= PetscMax(norm, snes->ttol)) {
    PetscCall(VecDuplicateVecs(snes->vec_sol, 2, &kept));
    PetscCall(VecCopy(snes->vec_sol, kept[0]));
    PetscCall(VecCopy(snes->vec_func, kept[1]));
    PetscCall(VecCopy(snes->work[0], snes->vec_sol));
    PetscCall(VecCopy(snes->work[1], snes->vec_func));
    PetscCall(VecNorm(snes->vec_sol, NORM_2, &snes->xnorm));
    PetscCall(Passes(prox, tolerance, test, pass));
    if (*pass) PetscCall(VecAXPBYPCZ(snes->vec_sol_update, 1, -1, 1, kept[0], snes->vec_sol));
    if (!*pass) PetscCall(VecCopy(kept[0], snes->vec_sol));
    if (!*pass) PetscCall(VecCopy(kept[1], snes->vec_func));
    PetscCall(VecDestroyVecs(2, &kept));
  }
  if (*pass) PetscFunctionReturn(PETSC_SUCCESS);
  snes->norm  = norm;
  snes->xnorm = xnorm;
  *test       = before;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first field that has an open row is named. The evidence is its part of the function vector. */
static PetscErrorCode NameField(Prox prox, const Test *test)
{
  Vec          part    = prox->snes->work[0];
  PetscInt     stalled = prox->fields->count, n;
  PetscScalar *f;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(part, &n));
  for (PetscInt i = 0; i < n; i++) stalled = test->open[i] ? PetscMin(stalled, prox->fields->of[i]) : stalled;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &stalled, 1, MPIU_INT, MPI_MIN, PetscObjectComm((PetscObject)part)));
  if (stalled == prox->fields->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(prox->snes->vec_func, part));
  PetscCall(VecGetArray(part, &f));
  for (PetscInt i = 0; i < n; i++) f[i] = prox->fields->of[i] == stalled ? f[i] : 0;
  PetscCall(VecRestoreArray(part, &f));
  PetscCall(ProxSetVerdict(prox, SNES_PROX_VERDICT_STALLED_FIELD, 1, part, stalled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The one function that grants a success. With "last", a field that prevents it is named. */
static PetscErrorCode Accept(Prox prox, Tolerance tolerance, PetscBool last, Test *test, PetscBool *pass)
{
  SNES     snes = prox->snes;
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(snes->vec_sol, &n));
  PetscCall(PetscMalloc2(prox->fields->count, &test->floor, n + 1, &test->open));
  PetscCall(Passes(prox, tolerance, test, pass));
  if (!*pass && last && prox->fields->of && test->backward <= 1) PetscCall(NameField(prox, test));
  if (!*pass && test->failing > 0) PetscCall(TryLimit(prox, tolerance, test, pass));
  PetscCall(PetscFree2(test->floor, test->open));
  /* Applications keep by-products of the last evaluation, and expect those of the solution. */
  PetscCall(ProxEvaluateUnchecked(prox, snes->vec_sol, snes->work[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Once the residual has fallen by -snes_rtol. Otherwise only rounding error excuses it; and little of that, unless the
   step that would not reduce it was Newton's. */
static Tolerance Choose(Prox prox, PetscBool stalled)
{
  SNES            snes = prox->snes;
  const PetscReal part = PetscMin(OF_RTOL * snes->rtol, PetscMax(MARGIN * snes->rtol, FORWARD));

  if (snes->norm <= snes->ttol) return (Tolerance){part, ROUNDING, snes->rtol, stalled};
  return (Tolerance){0, prox->linear_error < 1 ? ROUNDING : MARGIN * PETSC_MACHINE_EPSILON, ROUNDING, stalled};
}

static PetscBool IsOurs(Prox prox)
{
  return (PetscBool)(prox->snes->ops->converged == SNESConvergedDefault && !prox->own_points_only);
}

/* What is left of the way, if the steps go on shrinking as the residual has. */
static PetscBool HasArrived(Prox prox, PetscReal last_fnorm)
{
  SNES            snes  = prox->snes;
  const PetscReal steps = snes->norm / PetscMax(last_fnorm - snes->norm, snes->norm / MARGIN);

  return (PetscBool)(steps * snes->ynorm <=
                     PetscMax(snes->rtol, FORWARD) * PetscMax(snes->xnorm, FORWARD * prox->first_xnorm));
}

PetscErrorCode ProxConfirm(Prox prox, PetscReal last_fnorm)
{
  SNES            snes      = prox->snes;
  const PetscBool relative  = (PetscBool)(snes->reason == SNES_CONVERGED_FNORM_RELATIVE);
  const PetscBool level     = (PetscBool)(last_fnorm < MARGIN * snes->norm && snes->norm < MARGIN * last_fnorm);
  Tolerance       tolerance = Choose(prox, (PetscBool)(level && prox->stagnation_count >= STAGNANT));
  Test            test      = {.failing = snes->norm};
  PetscBool       pass      = PETSC_FALSE;

  PetscFunctionBegin;
  if (snes->norm == 0 || snes->ops->converged != SNESConvergedDefault) PetscFunctionReturn(PETSC_SUCCESS);
  if (relative ? !prox->confirm || prox->own_points_only : snes->reason != SNES_CONVERGED_SNORM_RELATIVE)
    PetscFunctionReturn(PETSC_SUCCESS);
  /* A first residual that has proved to be no measure leaves the backward error as the only one. */
  if (prox->strict && !tolerance.stalled) tolerance.part /= PetscSqr(MARGIN);
  /* A step far longer than the point that it leads to has shown nothing of F at that point's scale. */
  if (snes->ynorm > MARGIN * snes->xnorm) tolerance.part *= MARGIN * snes->xnorm / snes->ynorm;
  if (relative ? HasArrived(prox, last_fnorm) : IsOurs(prox))
    PetscCall(Accept(prox, tolerance, PETSC_FALSE, &test, &pass));
  if (relative && !prox->strict && MARGIN * test.backward > 1 && snes->rtol < FORWARD / OF_RTOL) {
    prox->strict = PETSC_TRUE;
    pass         = (PetscBool)(pass && snes->norm == 0);
  }
  if (pass) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(snes, "Going on in spite of %s: the error may be large\n", SNESConvergedReasons[snes->reason]));
  snes->reason = SNES_CONVERGED_ITERATING;
  prox->rtol_rejected |= relative;
  prox->stagnation_count = 2 * test.failing < prox->least_failing && test.failing > 0 ? 0 : prox->stagnation_count + 1;
  if (!level) prox->stagnation_count = 0; /* the steps still change the residual, so it is no noise */
  if (!prox->stagnation_count) prox->least_failing = test.failing;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxTerminateIfAcceptable(Prox prox)
{
  SNES            snes = prox->snes;
  const PetscBool spent =
      (PetscBool)(snes->reason == SNES_DIVERGED_MAX_IT || snes->reason == SNES_DIVERGED_FUNCTION_COUNT);
  PetscBool pass;

  PetscFunctionBegin;
  if (!IsOurs(prox) || !snes->iter || !(snes->norm <= snes->ttol) || (spent && !prox->fields->of))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Accept(prox, Choose(prox, PETSC_TRUE), PETSC_TRUE, &(Test){0}, &pass));
  if (pass && !spent) snes->reason = SNES_CONVERGED_FNORM_RELATIVE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxIsStationary(Prox prox, PetscReal length, PetscBool *success)
{
  SNES snes = prox->snes;

  PetscFunctionBegin;
  *success = PETSC_FALSE;
  if (IsOurs(prox) && (length < snes->stol * snes->xnorm || snes->norm <= snes->ttol))
    PetscCall(Accept(prox, Choose(prox, PETSC_TRUE), PETSC_FALSE, &(Test){0}, success));
  if (*success) snes->reason = snes->norm <= snes->ttol ? SNES_CONVERGED_FNORM_RELATIVE : SNES_CONVERGED_SNORM_RELATIVE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxStall(Prox prox, PetscReal length, SNESConvergedReason reason)
{
  SNES snes = prox->snes;

  PetscFunctionBegin;
  snes->reason = reason;
  if (ProxIsSmoother(snes))
    snes->reason = snes->ops->converged == SNESConvergedSkip ? SNES_CONVERGED_ITS : SNES_DIVERGED_MAX_IT;
  else PetscCall(ProxIsStationary(prox, length, &(PetscBool){PETSC_FALSE}));
  if (snes->reason == SNES_DIVERGED_LINE_SEARCH) snes->numFailures++;
  PetscFunctionReturn(PETSC_SUCCESS);
}
