/*
  The accelerated iteration: one Jacobian J, and many sweeps with it. The SNES's solution vector holds the centre z, and
  its function vector F(z), or the mixing's estimate of it.

      (cJ + A) d = -c F(z),  y = z + d    the sweep
      A delta = c F(y) + A d              CG, for as long as the bound on |delta| leaves the test open
      z+ = Anderson's mixture of the y    if y passes the test, or halves the least residual
      z+ = the last y's correction        if a sweep from a mixed centre does neither, or its step grows

  c falls after a failure from a centre that is not mixed, and rises while it is what holds the steps back.
  docs/methods/vmnpm.md has the argument for convergence.
*/
#include "solvers/vmnpm/vmnpm.h"

enum {
  MOST_SWEEPS  = 200, /* accepted in an iteration, after which the monitors and the application's test get their turn */
  LEAST_SWEEPS = 8,   /* before a Jacobian is given up as stale: a new one costs about as much as these */
  STAGNANT_SWEEPS  = 30, /* without a smaller residual, as at the level of rounding, which end an iteration */
  SMOOTHING_SWEEPS = 4   /* of a smoother's iteration */
};

/* The first 1 / c is this part of J's typical row. If J vanishes, the first step is FIRST_REACH times as long as z. */
static const PetscReal FIRST_SHIFT = 1e-3, FIRST_REACH = 100;

/* c grows after a step with a small error, if the identity in A gave more than a small share of its resistance. */
static const PetscReal SHRINKAGE = 4, SMALL_ERROR = 0.3, SMALL_SHARE = 0.03;

static const PetscReal STALE_ERROR = 0.5; /* an error above it is worth measuring by CG, and a new Jacobian */
static const PetscReal SETBACK     = 2;   /* the most by which mixing may lengthen d, or a correction raise |F| */

typedef struct {
  PetscBool safeguarded, done;
  PetscBool mixed;            /* the centre is a mixture */
  PetscBool correctable;      /* vm->accepted has passed the test in the present metric */
  PetscBool evaluated;        /* the last value of F was taken at the centre */
  PetscInt  accepted;         /* sweeps */
  PetscInt  stagnation_count; /* those since the least residual */
  PetscInt  shrinks;          /* of c */
  PetscReal fnorm;            /* |F| at the centre, unless that is mixed */
  PetscReal least;            /* the least |F(y)| */
  PetscReal shortest2;        /* the least |d|^2 that was accepted in the present metric */
  PetscReal first_length;     /* of d before c shrank */
} Iteration;

static PetscBool Mixes(const VMNPM *vm, const Iteration *it)
{
  return !it->safeguarded && vm->settings->acceleration_memory ? PETSC_TRUE : PETSC_FALSE;
}

/* The mixing starts anew from the centre. */
static PetscErrorCode Restart(VMNPM *vm, const Iteration *it)
{
  SNES snes = vm->prox->snes;

  PetscFunctionBegin;
  if (!Mixes(vm, it)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxAndersonRestart(&vm->anderson, snes->vec_sol, vm->settings->acceleration_memory));
  PetscCall(VecCopy(snes->vec_sol, vm->accepted.y));
  PetscCall(VecCopy(snes->vec_func, vm->accepted.trial.v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A singular triangle holds some unknowns still, and the test judges that step like any other. */
static PetscErrorCode SetC(VMNPM *vm, Iteration *it, PetscReal c)
{
  SNESProxStep *step = &vm->prox->step;
  PetscBool     singular;

  PetscFunctionBegin;
  step->c = vm->c = PetscMin(c, PetscSqrtReal(PETSC_MAX_REAL));
  step->tries++;
  it->shortest2 = PETSC_INFINITY;
  PetscCall(ProxMetricBuildTriangular(vm->prox, &vm->metric, vm->J, vm->c, VMNPM_DOMINANCE, &singular));
  step->metric = vm->metric.mat;
  PetscCall(Restart(vm, it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only ratios of F's values to lengths enter, so the units of neither matter, unless both J and z vanish. */
static PetscErrorCode FirstC(VMNPM *vm, PetscReal *c)
{
  SNES      snes = vm->prox->snes;
  PetscReal size;

  PetscFunctionBegin;
  PetscCall(ProxMatTypicalSize(vm->J, snes->work[0], snes->work[1], &size));
  if (size > 0 && size < PETSC_INFINITY) *c = 1 / (FIRST_SHIFT * size);
  else *c = (snes->xnorm > 0 ? FIRST_REACH * snes->xnorm : 1) / snes->norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves in the step's move what y has earned: a correction, the place of the centre, or nothing. */
static PetscErrorCode Judge(VMNPM *vm, const Iteration *it)
{
  Prox            prox   = vm->prox;
  SNESProxStep   *step   = &prox->step;
  ProxTrial      *trial  = &vm->point.trial;
  const PetscReal least2 = trial->error2 * (VMNPM_DOMINANCE - 1) / (VMNPM_DOMINANCE + 1); /* that |delta|^2 can be */
  const PetscBool open   = least2 * (1 - PetscSqr(prox->sigma)) < 2 * trial->gap ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  step->move = ProxTrialJudge(prox, trial, &step->error);
  if (vm->metric.mat && open && (!step->move || step->error > STALE_ERROR)) {
    PetscCall(ProxTrialMeasureTo(prox, &vm->metric, trial, VMNPM_TEST_ACCURACY * prox->sigma));
    step->move = ProxTrialJudge(prox, trial, &step->error);
  }
  if (!step->move && !it->safeguarded && vm->point.vnorm <= VMNPM_PROGRESS * vm->least)
    step->move = SNES_PROX_MOVE_POINT;
  if (it->mixed && trial->step2 > PetscSqr(SETBACK) * it->shortest2) step->move = SNES_PROX_MOVE_NONE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Move(VMNPM *vm, Iteration *it, Vec centre, Vec value, PetscBool evaluated)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(centre, vm->prox->snes->vec_sol));
  PetscCall(VecCopy(value, vm->prox->snes->vec_func));
  it->mixed     = PETSC_FALSE;
  it->evaluated = evaluated;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoveToPoint(VMNPM *vm, Iteration *it, const VMNPMPoint *point, PetscBool evaluated)
{
  PetscFunctionBegin;
  PetscCall(Move(vm, it, point->y, point->trial.v, evaluated));
  vm->prox->step.move = SNES_PROX_MOVE_POINT;
  it->fnorm           = point->vnorm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The published move, from the centre of a point that has passed the test. It is an explicit step, which on a stiff
  problem can raise |F| by any factor, and a metric that is built there can lead away from the root. So where the metric
  is free to change, the point itself is preferred to such a move. It also stands in for one that cannot be made.
*/
static PetscErrorCode Correct(VMNPM *vm, Iteration *it, VMNPMPoint *point)
{
  Prox      prox = vm->prox;
  SNES      snes = prox->snes;
  PetscReal error;

  PetscFunctionBegin;
  PetscCall(ProxTrialMeasure(prox, &vm->metric, &point->trial));
  it->fnorm = PETSC_INFINITY;
  if (point->trial.error2 < PETSC_INFINITY) {
    const SNESProxMove move = ProxTrialJudge(prox, &point->trial, &error);

    prox->step.move = move ? move : SNES_PROX_MOVE_PROJECTION; /* this bound may be above the one that passed */
    PetscCall(VecWAXPY(snes->vec_sol, -1, point->trial.d, point->y));
    PetscCall(VMNPMCorrect(prox, &point->trial, ProxTrialCorrection(prox, &point->trial, prox->step.move), &it->fnorm));
  }
  if (it->fnorm == PETSC_INFINITY || (!it->safeguarded && it->fnorm > SETBACK * point->vnorm))
    PetscCall(MoveToPoint(vm, it, point, PETSC_FALSE));
  else PetscCall(Move(vm, it, snes->work[0], snes->work[1], PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Accept(VMNPM *vm, Iteration *it)
{
  Prox              prox   = vm->prox;
  const VMNPMPoint *point  = &vm->point;
  const PetscBool   passed = prox->step.move != SNES_PROX_MOVE_POINT ? PETSC_TRUE : PETSC_FALSE;
  const PetscBool   stale  = !it->safeguarded && passed && prox->step.error > STALE_ERROR ? PETSC_TRUE : PETSC_FALSE;
  const PetscBool   grows =
      !it->safeguarded && !ProxCIsGiven(prox) && prox->step.error < SMALL_ERROR && point->share > SMALL_SHARE;

  PetscFunctionBegin;
  it->accepted++;
  it->stagnation_count = point->vnorm < it->least ? 0 : it->stagnation_count + 1;
  it->least            = PetscMin(it->least, point->vnorm);
  vm->least            = PetscMin(vm->least, point->vnorm);
  it->shortest2        = PetscMin(it->shortest2, point->trial.step2);
  it->done             = it->accepted >= (VMNPMSmooths(prox->snes) ? SMOOTHING_SWEEPS : MOST_SWEEPS) ||
             it->stagnation_count >= STAGNANT_SWEEPS || (stale && it->accepted >= LEAST_SWEEPS);
  if (Mixes(vm, it) && !it->done && !grows) {
    PetscCall(VMNPMMix(vm));
    prox->step.move = SNES_PROX_MOVE_MIXED;
    it->mixed       = PETSC_TRUE;
    it->correctable = passed;
  } else PetscCall(passed && !Mixes(vm, it) ? Correct(vm, it, &vm->point) : MoveToPoint(vm, it, point, PETSC_TRUE));
  if (grows && it->done) vm->c *= VMNPM_GROWTH;
  else if (grows) PetscCall(SetC(vm, it, VMNPM_GROWTH * vm->c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Retreat(VMNPM *vm, Iteration *it)
{
  PetscFunctionBegin;
  PetscCall(it->correctable ? Correct(vm, it, &vm->accepted) : MoveToPoint(vm, it, &vm->accepted, PETSC_FALSE));
  vm->prox->step.move = SNES_PROX_MOVE_RETREAT;
  it->done            = it->accepted >= LEAST_SWEEPS ? PETSC_TRUE : PETSC_FALSE;
  if (!it->done) PetscCall(Restart(vm, it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new Jacobian may serve where an old one fails. With a new one, or a safeguarded one, only a smaller c will. */
static PetscErrorCode Reject(VMNPM *vm, Iteration *it)
{
  const VMNPMPoint *point = &vm->point;
  const PetscBool   moves = point->length > PETSC_MACHINE_EPSILON * vm->prox->snes->xnorm ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  if (!it->shrinks) it->first_length = point->length;
  if ((!it->accepted || it->safeguarded) && moves && it->shrinks++ < VMNPM_MOST_SHRINKS)
    PetscCall(SetC(vm, it, vm->c / (point->vnorm < PETSC_INFINITY ? SHRINKAGE : PetscSqr(SHRINKAGE))));
  else if (it->accepted) it->done = PETSC_TRUE;
  else
    PetscCall(ProxStall(vm->prox, it->first_length,
                        point->length < PETSC_INFINITY ? SNES_DIVERGED_LINE_SEARCH : SNES_DIVERGED_LINEAR_SOLVE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(VMNPM *vm, Iteration *it)
{
  Prox      prox  = vm->prox;
  SNES      snes  = prox->snes;
  PetscBool valid = PETSC_TRUE, entries;
  PetscReal c     = vm->c;
  Vec      *work;
  Mat       P;

  PetscFunctionBegin;
  PetscCall(ProxCreateWork(prox, VMNPM_ACCELERATED_WORK));
  work         = snes->work;
  vm->point    = (VMNPMPoint){.y = work[2], .trial = {.d = work[3], .v = work[4], .s = work[5]}};
  vm->accepted = (VMNPMPoint){.y = work[6], .trial = {.d = work[7], .v = work[8], .s = work[5]}};
  vm->least    = PetscMin(vm->least, snes->norm);
  if (!it->safeguarded || !vm->J) {
    PetscCall(VMNPMJacobian(vm, &vm->J, &P, &valid));
    PetscCall(ProxMatHasEntries(vm->J, &entries));
    if (!entries) vm->J = P;
  }
  if (!valid) snes->reason = SNES_DIVERGED_JACOBIAN_DOMAIN;
  if (!valid) PetscFunctionReturn(PETSC_SUCCESS);
  if (c == 0) PetscCall(FirstC(vm, &c));
  PetscCall(SetC(vm, it, it->safeguarded ? c : ProxChooseC(prox, c, &vm->first_c)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VMNPMAcceleratedIteration(VMNPM *vm, PetscBool safeguarded, PetscReal *fnorm)
{
  Prox      prox = vm->prox;
  SNES      snes = prox->snes;
  Iteration it   = {.safeguarded = safeguarded, .evaluated = PETSC_TRUE, .fnorm = snes->norm, .least = PETSC_INFINITY};

  PetscFunctionBegin;
  PetscCall(VecCopy(snes->vec_sol, snes->vec_sol_update));
  PetscCall(Begin(vm, &it));
  while (!snes->reason && !it.done) {
    PetscCall(VMNPMSweep(vm, Mixes(vm, &it)));
    it.evaluated = PETSC_FALSE;
    it.done      = vm->point.vnorm <= VMNPMTarget(snes) ? PETSC_TRUE : PETSC_FALSE;
    PetscCall(it.done ? MoveToPoint(vm, &it, &vm->point, PETSC_TRUE) : Judge(vm, &it));
    if (it.done) break;
    if (prox->step.move) PetscCall(Accept(vm, &it));
    else PetscCall(it.mixed ? Retreat(vm, &it) : Reject(vm, &it));
  }
  *fnorm = it.fnorm;
  if (!it.evaluated)
    PetscCall(ProxEvaluate(prox, snes->vec_sol, snes->vec_func, fnorm)); /* applications keep by-products */
  if (snes->reason) snes->norm = *fnorm;
  PetscCall(VecAYPX(snes->vec_sol_update, -1, snes->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}
