/*
  The multilevel iteration: one Jacobian J at the centre z, and a few steps with it. With mu = 1 / c:

      (J + mu A) d = -F(z),  y = z + t d    sweeps on the hierarchy, as far as the linear model is accurate
      z+ = y                                if mu = 0, which is Newton's step
      A delta = c F(y) + A (y - z)          otherwise CG and the test, unless y has gained a digit
      z+ = y, or its correction             the latter if y passes, and that halves its residual

  mu is 0 until a step fails or is cut very short. Residuals are scaled by the units. docs/vmnpm.md has the details.
*/
#include "solvers/vmnpm/vmnpm.h"
#include "geometry/diagonal.h"
#include "proximal/linesearch/linesearch.h"

enum { MOST_STEPS = 4, MOST_TRIES = 30 }; /* with one Jacobian; and values of mu for one step */

/* The sweeps aim at no more than the first part of the residual, and at this part of what the tolerance leaves. */
static const PetscReal LOOSEST = 0.1, SAFETY = 0.3;

/* A step that is cut to less than the first part calls for a larger mu, and one of the second part for a smaller. The
   larger is the third part of what would have cut it. */
static const PetscReal SHORT = 0.01, FULL = 0.7, MILDNESS = 0.03;

/* The first mu where no step has shown its size; and a mu that is as good as none. */
static const PetscReal FIRST_MU = 1e-3, LEAST_MU = 1e-12;

typedef struct {
  Mat            J, entries;
  ProxLineSearch ray;
  PetscBool      built;     /* A belongs to this Jacobian */
  PetscReal      target;    /* for |F| */
  PetscReal      residual;  /* at the centre */
  PetscReal      left;      /* the part of it that the sweeps left */
  PetscReal      remainder; /* |F(y) - F(z) - J d|, as such a part too */
} Iteration;

PetscErrorCode VMNPMMultilevelReset(VMNPMMultilevel *ml)
{
  PetscFunctionBegin;
  PetscCall(VMNPMModelReset(&ml->model));
  PetscCall(ProxMetricReset(&ml->units));
  PetscCall(ProxMetricReset(&ml->metric));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildMetric(VMNPM *vm, Iteration *it)
{
  VMNPMMultilevel *ml = &vm->multilevel;

  PetscFunctionBegin;
  if (!it->built) PetscCall(ProxMetricBuildInUnits(vm->prox, &ml->metric, it->entries, &ml->units, VMNPM_DOMINANCE));
  it->built = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetMu(VMNPM *vm, Iteration *it, PetscReal mu, PetscBool *served)
{
  VMNPMMultilevel *ml = &vm->multilevel;

  PetscFunctionBegin;
  ml->mu           = mu;
  vm->prox->step.c = mu > 0 ? 1 / mu : PETSC_INFINITY;
  vm->prox->step.tries++;
  if (mu > 0) PetscCall(BuildMetric(vm, it));
  PetscCall(VMNPMModelSet(vm->prox, &ml->model, it->J, it->entries, &ml->units, &ml->metric, mu, served));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds d, and tries the full step. The accuracy is the model's, as far as that is known. */
static PetscErrorCode Sweep(VMNPM *vm, Iteration *it, PetscReal accuracy)
{
  Prox            prox = vm->prox;
  SNES            snes = prox->snes;
  ProxLineSearch *ray  = &it->ray;
  PetscBool       changed;

  PetscFunctionBegin;
  accuracy = PetscMin(PetscMax(accuracy, SAFETY * it->target / snes->norm), LOOSEST);
  PetscCall(VMNPMModelSolve(&vm->multilevel.model, snes->vec_func, accuracy, ray->d, &it->left));
  ray->t = ray->phi_slope = 0;
  ray->b                  = NULL;
  if (it->left == PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxPreCheck(prox, ray->d, &changed));
  PetscCall(MatMult(it->J, ray->d, snes->work[1]));
  PetscCall(ProxLineSearchBegin(prox, ray, snes->work[1]));
  it->residual  = ray->residual0;
  it->remainder = ray->model_error / it->residual;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compares <J d, u> with <d, J u>, for the scaled residual u. */
static PetscErrorCode IsGradient(VMNPM *vm, Iteration *it)
{
  SNES        snes = vm->prox->snes;
  Vec         u = snes->work[5], product = snes->work[1];
  PetscScalar dots[2];

  PetscFunctionBegin;
  PetscCall(VecPointwiseDivide(u, it->ray.value, vm->multilevel.units.diagonal));
  if (it->ray.fnorm == PETSC_INFINITY) PetscCall(VecPointwiseDivide(u, snes->vec_func, vm->multilevel.units.diagonal));
  PetscCall(VecDot(product, u, &dots[0]));
  PetscCall(MatMult(it->J, u, product));
  PetscCall(VecDot(product, it->ray.d, &dots[1]));
  it->ray.gradient =
      (PetscBool)(PetscAbsScalar(dots[0] - dots[1]) <= PETSC_SQRT_MACHINE_EPSILON * PetscAbsScalar(dots[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Along d, for the residual of the proximal subproblem, G = F(y) + mu A (y - z). It leaves t = 0 if it fails. */
static PetscErrorCode Search(VMNPM *vm, Iteration *it)
{
  const VMNPMMultilevel *ml  = &vm->multilevel;
  ProxLineSearch        *ray = &it->ray;
  PetscBool              found;

  PetscFunctionBegin;
  if (ray->residual <= LOOSEST * it->residual) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IsGradient(vm, it));
  if (ml->mu > 0) {
    PetscCall(VecAXPBY(ray->b = ml->model.b, -1, 0, vm->prox->snes->vec_func));
    PetscCall(ProxMetricMult(&ml->metric, ray->d, ray->shift_d = vm->prox->snes->work[1]));
    PetscCall(VecScale(ray->shift_d, ml->mu));
    PetscCall(VecDot(ray->shift_d, ray->d, &ray->phi_slope));
    ray->phi += ray->phi_slope;
  }
  if (ray->phi0 < 0 && (ray->gradient || (ray->phi > 0 && ray->residual > it->residual / 2))) {
    PetscCall(ProxLineSearchFindRoot(vm->prox, ray, &found));
    if (found && (ray->gradient || ray->residual < it->residual)) PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (ray->b || ray->t != 1) PetscCall(ProxLineSearchTry(vm->prox, ray, 1));
  PetscCall(ProxLineSearchBacktrack(vm->prox, ray, PETSC_TRUE, &found));
  if (!found) ray->t = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes d the step to the ray's point, as the program's check leaves it. */
static PetscErrorCode Arrive(VMNPM *vm, Iteration *it)
{
  Prox            prox = vm->prox;
  ProxLineSearch *ray  = &it->ray;
  PetscBool       changed;

  PetscFunctionBegin;
  if (ray->t != 1) PetscCall(VecScale(ray->d, ray->t));
  PetscCall(ProxPostCheck(prox, ray->d, ray->point, &changed));
  if (changed) PetscCall(ProxEvaluate(prox, ray->point, ray->value, &ray->fnorm));
  if (changed) PetscCall(ProxValueNorm(ray->scale, ray->value, &ray->residual));
  prox->step.length = ray->t;
  prox->step.move   = ray->fnorm < PETSC_INFINITY ? SNES_PROX_MOVE_POINT : SNES_PROX_MOVE_NONE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The test, and the correction, which replaces the ray's point if it is better. */
static PetscErrorCode TestAndCorrect(VMNPM *vm, Iteration *it)
{
  Prox            prox  = vm->prox;
  SNES            snes  = prox->snes;
  ProxLineSearch *ray   = &it->ray;
  ProxTrial       trial = {.c = 1 / vm->multilevel.mu, .d = ray->d, .v = ray->value, .s = snes->work[5]};
  PetscReal       fnorm, residual = PETSC_INFINITY;
  SNESProxMove    move;

  PetscFunctionBegin;
  if (ray->residual <= LOOSEST * it->residual) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxTrialMeasureTo(prox, &vm->multilevel.metric, &trial, VMNPM_TEST_ACCURACY * prox->sigma));
  move = ProxTrialJudge(prox, &trial, &prox->step.error);
  if (!move && ray->residual >= it->residual && !ray->gradient) prox->step.move = SNES_PROX_MOVE_NONE;
  if (!move) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VMNPMCorrect(prox, &trial, ProxTrialCorrection(prox, &trial, move), &fnorm));
  if (fnorm < PETSC_INFINITY) PetscCall(ProxValueNorm(ray->scale, snes->work[1], &residual));
  if (residual < VMNPM_RECORD * ray->residual) {
    PetscCall(VecCopy(snes->work[0], ray->point));
    PetscCall(VecCopy(snes->work[1], ray->value));
    prox->step.move = move;
    ray->fnorm      = fnorm;
    ray->residual   = residual;
  } else PetscCall(ProxEvaluateUnchecked(prox, ray->point, ray->value)); /* programs keep by-products */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises mu towards the one whose term would have resisted d as much as F did. */
static PetscErrorCode MuOfCut(VMNPM *vm, Iteration *it, PetscReal *mu)
{
  Vec         Ad = vm->prox->snes->work[1];
  PetscScalar step2;

  PetscFunctionBegin;
  PetscCall(BuildMetric(vm, it));
  PetscCall(ProxMetricMult(&vm->multilevel.metric, it->ray.d, Ad));
  PetscCall(VecDot(Ad, it->ray.d, &step2)); /* d has been cut */
  if (step2 > 0) *mu = PetscMax(*mu, MILDNESS * PetscAbsReal(it->ray.phi0) * it->ray.t / step2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The one place that chooses mu. */
static PetscErrorCode NextMu(VMNPM *vm, Iteration *it, PetscReal *mu)
{
  const SNESProxStep *step = &vm->prox->step;
  const PetscReal     old  = vm->multilevel.mu;

  PetscFunctionBegin;
  *mu = step->length >= FULL ? old / VMNPM_GROWTH : old;
  if (step->move && step->length < SHORT) PetscCall(MuOfCut(vm, it, mu));
  if (!step->move) *mu = old > 0 ? VMNPM_GROWTH * old : FIRST_MU;
  else if (*mu < LEAST_MU || it->ray.residual <= SAFETY * it->residual) *mu = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the move in prox->step, and its end in the ray. */
static PetscErrorCode Step(VMNPM *vm, Iteration *it, PetscReal accuracy, PetscBool searches)
{
  SNESProxStep *step = &vm->prox->step;

  PetscFunctionBegin;
  step->move  = SNES_PROX_MOVE_NONE;
  step->error = -1;
  PetscCall(Sweep(vm, it, accuracy));
  if (it->ray.t > 0 && searches) PetscCall(Search(vm, it));
  if (it->ray.t > 0 && (searches || it->ray.residual < it->residual)) PetscCall(Arrive(vm, it));
  if (step->move && vm->multilevel.mu > 0) PetscCall(TestAndCorrect(vm, it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Move(VMNPM *vm, const Iteration *it)
{
  Prox prox = vm->prox;
  SNES snes = prox->snes;

  PetscFunctionBegin;
  PetscCall(VecCopy(it->ray.point, snes->vec_sol));
  PetscCall(VecCopy(it->ray.value, snes->vec_func));
  snes->norm         = it->ray.fnorm;
  prox->linear_error = vm->multilevel.mu > 0 ? 1 : it->left;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Newton step that gains little may have started at the solution. */
static PetscErrorCode EndIfStationary(VMNPM *vm, const Iteration *it)
{
  Prox      prox = vm->prox;
  PetscBool stationary;

  PetscFunctionBegin;
  if (vm->multilevel.mu > 0 || it->left >= 1 || (prox->step.move && it->ray.residual <= VMNPM_RECORD * it->residual))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(it->ray.d, NORM_2, &prox->newton_length));
  if (prox->step.move) prox->newton_length /= it->ray.t;
  prox->linear_error = it->left;
  PetscCall(ProxIsStationary(prox, prox->newton_length, &stationary));
  if (stationary) prox->step.move = SNES_PROX_MOVE_NONE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first step with a Jacobian raises mu until it finds a move. It leaves the mu for the next Jacobian. */
static PetscErrorCode FirstStep(VMNPM *vm, Iteration *it, PetscReal *mu)
{
  Prox      prox = vm->prox;
  PetscBool served;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < MOST_TRIES && !prox->step.move && !prox->snes->reason; k++) {
    PetscCall(SetMu(vm, it, *mu, &served));
    if (!served) break;
    PetscCall(Step(vm, it, vm->multilevel.curvature * prox->snes->norm, PETSC_TRUE));
    PetscCall(EndIfStationary(vm, it));
    PetscCall(NextMu(vm, it, mu));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A further step with J would gain twice the first one's remainder. That is enough if the sweeps have left more, or if
   it meets the tolerance. A Jacobian without entries may belong to the point at which F was last evaluated. */
static PetscBool KeepsJacobian(const VMNPM *vm, const Iteration *it)
{
  SNES snes = vm->prox->snes;

  if (vm->multilevel.mu > 0 || it->ray.t != 1 || it->J != it->entries || snes->norm <= it->target) return PETSC_FALSE;
  return (PetscBool)(it->remainder <= SAFETY * it->left || 2 * it->remainder * snes->norm <= it->target);
}

static PetscErrorCode Begin(VMNPM *vm, Iteration *it, PetscBool *valid)
{
  Prox             prox = vm->prox;
  SNES             snes = prox->snes;
  VMNPMMultilevel *ml   = &vm->multilevel;
  Vec             *work;
  PetscBool        entries;
  Mat              P;

  PetscFunctionBegin;
  if (!snes->iter) ml->mu = 0;
  if (!snes->iter) ml->curvature = PETSC_INFINITY;
  PetscCall(ProxCreateWork(prox, VMNPM_MULTILEVEL_WORK));
  PetscCall(VMNPMJacobian(vm, &it->J, &P, valid));
  if (!*valid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxMatHasEntries(it->J, &entries));
  it->entries = entries ? it->J : P;
  PetscCall(ProxDiagonalRenew(prox, &ml->units, it->entries, P));
  work    = snes->work;
  it->ray = (ProxLineSearch){.point         = work[2],
                             .d             = work[3],
                             .value         = work[4],
                             .row_scale     = ml->units.scale,
                             .scale         = ml->units.scale,
                             .longest       = PETSC_INFINITY,
                             .sign          = 1,
                             .jacobian_size = 1};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VMNPMMultilevelIteration(VMNPM *vm, PetscReal *fnorm, PetscBool *moved)
{
  Prox             prox  = vm->prox;
  SNES             snes  = prox->snes;
  VMNPMMultilevel *ml    = &vm->multilevel;
  Iteration        it    = {.target = VMNPMTarget(snes)};
  const PetscReal  first = snes->norm;
  PetscReal        mu;
  PetscBool        valid;

  PetscFunctionBegin;
  *moved = PETSC_FALSE;
  PetscCall(Begin(vm, &it, &valid));
  if (!valid) snes->reason = SNES_DIVERGED_JACOBIAN_DOMAIN;
  if (!valid) PetscFunctionReturn(PETSC_SUCCESS);
  mu = ProxCIsGiven(prox) ? 1 / ProxChooseC(prox, 1 / FIRST_MU, &vm->first_c) : ml->mu;
  PetscCall(FirstStep(vm, &it, &mu));
  if (!prox->step.move) PetscFunctionReturn(PETSC_SUCCESS);
  *moved        = PETSC_TRUE;
  ml->curvature = ml->mu > 0 || it.ray.t != 1 ? PETSC_INFINITY : it.remainder / first;
  PetscCall(VecCopy(snes->vec_sol, snes->vec_sol_update));
  PetscCall(Move(vm, &it));
  for (PetscInt k = 1; k < MOST_STEPS && prox->step.move && KeepsJacobian(vm, &it); k++) {
    PetscCall(Step(vm, &it, (k > 1 ? 1 : 2) * it.remainder, PETSC_FALSE));
    PetscCall(prox->step.move ? Move(vm, &it) : ProxEvaluateUnchecked(prox, snes->vec_sol, snes->vec_func));
  }
  if (!prox->step.move) prox->step.move = SNES_PROX_MOVE_POINT;
  PetscCall(VecAYPX(snes->vec_sol_update, -1, snes->vec_sol));
  ml->mu     = mu;
  *fnorm     = snes->norm;
  snes->norm = first;
  PetscFunctionReturn(PETSC_SUCCESS);
}
