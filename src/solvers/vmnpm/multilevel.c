/*
  The multilevel iteration: one Jacobian J at the centre z, and a few steps with it. With mu = 1 / c:

      (J + mu A) d = -F(z),  y = z + t d    sweeps on the hierarchy, as far as the linear model is accurate
      z+ = y                                if mu = 0, which is Newton's step
      A delta = c F(y) + A (y - z)          otherwise CG, and the test
      z+ = y, or its correction             the latter if y passes, and that halves its residual

  mu is 0 until a step fails or is cut short in vain. Residuals are scaled by the units.
*/
#include "proximal/metrics/diagonal.h"
#include "solvers/vmnpm/vmnpm.h"

enum { MOST_STEPS = 4, MOST_TRIES = 30 }; /* with one Jacobian; and values of mu for one step */

/* A clear gain. It is also the part of the tolerance at which the sweeps aim. */
static const PetscReal CLEAR = 0.3;

/* A poor step that is cut to less than the first part, although it was accurate, calls for a larger mu: the third part
   of what would have cut it. A step of the second part calls for a smaller one. */
static const PetscReal SHORT = 0.01, FULL = 0.7, MILDNESS = 0.03;

/* The accuracy after a poor step. The residual of one field can hide that of another. */
static const PetscReal TIGHT = 1e-4;

/* The first mu where no step has shown its size; and a mu that is as good as none. */
static const PetscReal FIRST_MU = 1e-3, LEAST_MU = 1e-12;

PetscErrorCode VMNPMMultilevelReset(VMNPMMultilevel *ml)
{
  PetscFunctionBegin;
  PetscCall(VMNPMModelReset(&ml->model));
  PetscCall(ProxMetricReset(&ml->units));
  PetscCall(ProxMetricReset(&ml->metric));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildMetric(Prox prox, VMNPMMultilevel *ml)
{
  PetscFunctionBegin;
  if (!ml->built) PetscCall(ProxMetricBuildInUnits(prox, &ml->metric, ml->entries, &ml->units, VMNPM_DOMINANCE));
  ml->built = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetMu(Prox prox, VMNPMMultilevel *ml, PetscReal mu, PetscBool *served)
{
  PetscFunctionBegin;
  ml->mu       = mu;
  prox->step.c = mu > 0 ? 1 / mu : INFINITY;
  prox->step.tries++;
  if (mu > 0) PetscCall(BuildMetric(prox, ml));
  PetscCall(VMNPMModelSet(prox, &ml->model, ml->J, ml->entries, &ml->units, &ml->metric, mu, served));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cut to a tenth, and less than a tenth gained. */
static PetscBool IsPoor(Prox prox, const VMNPMMultilevel *ml)
{
  return (PetscBool)(prox->step.move && ml->line.t < VMNPM_DIGIT &&
                     ml->line.residual > (1 - VMNPM_DIGIT) * ml->line.residual0);
}

/* The one place that chooses mu. A cut is explained by the mu whose term would have resisted d as much as F did. */
static PetscErrorCode NextMu(Prox prox, VMNPMMultilevel *ml, PetscReal *mu)
{
  const ProxLineSearch *line = &ml->line;
  Vec                   Ad   = prox->snes->work[1];
  PetscScalar           step2;

  PetscFunctionBegin;
  if (!prox->step.move) *mu = ml->mu > 0 ? VMNPM_GROWTH * ml->mu : FIRST_MU;
  else if (ml->mu < LEAST_MU || line->residual <= CLEAR * line->residual0) *mu = 0;
  else *mu = line->t >= FULL ? ml->mu / VMNPM_GROWTH : ml->mu;
  if (!IsPoor(prox, ml) || line->t >= SHORT || ml->left > TIGHT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BuildMetric(prox, ml));
  PetscCall(ProxMetricMult(&ml->metric, line->d, Ad));
  PetscCall(VecDot(Ad, line->d, &step2));
  if (step2 > 0) *mu = PetscMax(*mu, MILDNESS * PetscAbsReal(line->phi0) * line->t / step2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No more than the model's own error or the tolerance calls for. */
static PetscReal Accuracy(SNES snes, const VMNPMMultilevel *ml, PetscReal target, PetscReal remainder)
{
  const PetscReal wanted = PetscMin(remainder, ml->tight ? TIGHT : VMNPM_DIGIT);

  return PetscMax(wanted, PetscMin(CLEAR * target / snes->norm, VMNPM_DIGIT));
}

/* A Newton step that gains little may have started at the solution. */
static PetscErrorCode EndIfStationary(Prox prox, const VMNPMMultilevel *ml)
{
  const ProxLineSearch *line = &ml->line;
  PetscBool             stationary;

  PetscFunctionBegin;
  if (ml->mu > 0 || ml->left > VMNPM_DIGIT || (prox->step.move && line->residual <= VMNPM_PROGRESS * line->residual0))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(line->d, NORM_2, &prox->newton_length));
  if (prox->step.move) prox->newton_length /= line->t;
  prox->linear_error = ml->left;
  PetscCall(ProxIsStationary(prox, prox->newton_length, &stationary));
  if (stationary) prox->step.move = SNES_PROX_MOVE_NONE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first step with a Jacobian raises mu until it finds a move. It leaves the mu for the next Jacobian. */
static PetscErrorCode FirstStep(Prox prox, VMNPMMultilevel *ml, PetscReal target, PetscReal *mu)
{
  SNES      snes = prox->snes;
  PetscBool served;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < MOST_TRIES && !prox->step.move && !snes->reason; k++) {
    /* A Jacobian without entries may belong to the point at which F was last evaluated. */
    if (k && ml->J != ml->entries) PetscCall(ProxEvaluateUnchecked(prox, snes->vec_sol, ml->line.value));
    PetscCall(SetMu(prox, ml, *mu, &served));
    if (!served) break;
    PetscCall(VMNPMMultilevelStep(prox, ml, Accuracy(snes, ml, target, ml->curvature * snes->norm), PETSC_TRUE));
    PetscCall(EndIfStationary(prox, ml));
    PetscCall(NextMu(prox, ml, mu));
  }
  ml->tight     = (PetscBool)(IsPoor(prox, ml) || (ml->tight && ml->line.t < 1));
  ml->curvature = ml->mu > 0 || ml->line.t != 1 ? INFINITY : ml->remainder / snes->norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Move(Prox prox, const VMNPMMultilevel *ml)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(ml->line.point, prox->snes->vec_sol));
  PetscCall(VecCopy(ml->line.value, prox->snes->vec_func));
  prox->snes->norm   = ml->line.fnorm;
  prox->linear_error = ml->mu > 0 ? 1 : ml->left;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A further step with J would leave twice the first one's remainder. That is worth it if the sweeps have left clearly
   more, or if it meets the tolerance. */
static PetscBool KeepsJacobian(SNES snes, const VMNPMMultilevel *ml, PetscReal target)
{
  if (ml->mu > 0 || ml->line.t != 1 || ml->J != ml->entries || snes->norm <= target) return PETSC_FALSE;
  return (PetscBool)(ml->remainder <= CLEAR * ml->left || 2 * ml->remainder * snes->norm <= target);
}

static PetscErrorCode FurtherSteps(Prox prox, VMNPMMultilevel *ml, PetscReal target)
{
  SNES snes = prox->snes;

  PetscFunctionBegin;
  for (PetscInt k = 1; k < MOST_STEPS && prox->step.move && KeepsJacobian(snes, ml, target); k++) {
    PetscCall(VMNPMMultilevelStep(prox, ml, Accuracy(snes, ml, target, (k > 1 ? 1 : 2) * ml->remainder), PETSC_FALSE));
    PetscCall(prox->step.move ? Move(prox, ml) : ProxEvaluateUnchecked(prox, snes->vec_sol, snes->vec_func));
  }
  if (!prox->step.move) prox->step.move = SNES_PROX_MOVE_POINT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(VMNPM *vm)
{
  Prox             prox = vm->prox;
  SNES             snes = prox->snes;
  VMNPMMultilevel *ml   = &vm->multilevel;
  PetscBool        valid, entries;
  Mat              P;

  PetscFunctionBegin;
  if (!snes->iter) {
    ml->mu        = 0;
    ml->curvature = INFINITY;
    ml->extends   = PETSC_TRUE;
    ml->tight     = PETSC_FALSE;
  }
  PetscCall(ProxCreateWork(prox, VMNPM_MULTILEVEL_WORK));
  PetscCall(VMNPMJacobian(vm, &ml->J, &P, &valid));
  if (!valid) snes->reason = SNES_DIVERGED_JACOBIAN_DOMAIN;
  if (!valid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxMatHasEntries(ml->J, &entries));
  ml->entries = entries ? ml->J : P;
  ml->built   = PETSC_FALSE;
  PetscCall(ProxDiagonalRenew(prox, &ml->units, ml->entries, P));
  ml->line = (ProxLineSearch){.point         = snes->work[2],
                              .d             = snes->work[3],
                              .value         = snes->work[4],
                              .scale         = ml->units.scale,
                              .row_scale     = ml->units.scale,
                              .longest       = PETSC_INFINITY,
                              .sign          = 1,
                              .jacobian_size = PROX_LONGEST_ROW};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VMNPMMultilevelIteration(VMNPM *vm, PetscReal *fnorm, PetscBool *moved)
{
  Prox             prox  = vm->prox;
  SNES             snes  = prox->snes;
  VMNPMMultilevel *ml    = &vm->multilevel;
  const PetscReal  first = snes->norm, target = VMNPMTarget(snes);
  PetscReal        mu;

  PetscFunctionBegin;
  PetscCall(Begin(vm));
  mu = ProxCIsGiven(prox) ? 1 / ProxChooseC(prox, 1 / FIRST_MU, &vm->first_c) : ml->mu;
  PetscCall(FirstStep(prox, ml, target, &mu));
  *moved = (PetscBool)(prox->step.move != SNES_PROX_MOVE_NONE);
  if (!*moved) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(snes->vec_sol, snes->vec_sol_update));
  PetscCall(Move(prox, ml));
  PetscCall(FurtherSteps(prox, ml, target));
  PetscCall(VecAYPX(snes->vec_sol_update, -1, snes->vec_sol));
  ml->mu     = mu;
  *fnorm     = snes->norm;
  snes->norm = first; /* the protocol compares the two */
  PetscFunctionReturn(PETSC_SUCCESS);
}
