/* One step of the multilevel iteration: the sweeps, the search, and for a proximal step the test and the correction. */
#include "proximal/metrics/diagonal.h"
#include "solvers/vmnpm/vmnpm.h"

enum { SPARE = VMNPM_MULTILEVEL_WORK - 1 }; /* the work vector that the line does not use */

/* Finds d and tries the full step. The second work vector is left with J d. */
static PetscErrorCode Sweep(Prox prox, VMNPMMultilevel *ml, PetscReal accuracy, PetscBool *found)
{
  ProxLineSearch *line = &ml->line;
  Vec             Jd   = prox->snes->work[1];
  PetscBool       changed;

  PetscFunctionBegin;
  PetscCall(VMNPMModelSolve(&ml->model, prox->snes->vec_func, accuracy, line->d, &ml->left));
  *found = (PetscBool)(ml->left < PETSC_INFINITY);
  if (!*found) PetscFunctionReturn(PETSC_SUCCESS);
  line->b         = NULL;
  line->phi_slope = 0;
  PetscCall(ProxPreCheck(prox, line->d, &changed));
  PetscCall(MatMult(ml->J, line->d, Jd));
  PetscCall(ProxLineSearchBegin(prox, line, Jd));
  ml->remainder = line->model_error / line->residual0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compares <J d, u> with <d, J u>, for a scaled value u of F. */
static PetscErrorCode IsGradient(Prox prox, VMNPMMultilevel *ml)
{
  SNES        snes = prox->snes;
  Vec         u = snes->work[SPARE], product = snes->work[1];
  PetscScalar dots[2];

  PetscFunctionBegin;
  PetscCall(
      VecPointwiseDivide(u, ml->line.fnorm < PETSC_INFINITY ? ml->line.value : snes->vec_func, ml->units.diagonal));
  PetscCall(VecDot(product, u, &dots[0]));
  PetscCall(MatMult(ml->entries, u, product));
  PetscCall(VecDot(product, ml->line.d, &dots[1]));
  ml->line.gradient =
      (PetscBool)(PetscAbsScalar(dots[0] - dots[1]) <= PETSC_SQRT_MACHINE_EPSILON * PetscAbsScalar(dots[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the line follow the residual of the proximal subproblem, F(y) + mu A (y - z). */
static PetscErrorCode AddProximalTerm(Prox prox, VMNPMMultilevel *ml)
{
  SNES            snes = prox->snes;
  ProxLineSearch *line = &ml->line;

  PetscFunctionBegin;
  PetscCall(VecAXPBY(line->b = snes->work[SPARE], -1, 0, snes->vec_func));
  PetscCall(ProxMetricMult(&ml->metric, line->d, line->shift_d = snes->work[1]));
  PetscCall(VecScale(line->shift_d, ml->mu));
  PetscCall(VecDot(line->shift_d, line->d, &line->phi_slope));
  line->phi += line->phi_slope;
  if (line->merit == PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecWAXPY(snes->work[0], 1, line->shift_d, line->value));
  PetscCall(ProxValueNorm(line->scale, snes->work[0], &line->merit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a gradient, the least energy on the line. Otherwise that point must reduce the residual, or Armijo's rule
   applies. */
static PetscErrorCode Search(Prox prox, VMNPMMultilevel *ml, PetscBool *found)
{
  ProxLineSearch *line = &ml->line;
  PetscBool       longer;

  PetscFunctionBegin;
  if (line->residual <= VMNPM_DIGIT * line->residual0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IsGradient(prox, ml));
  if (ml->mu > 0) PetscCall(AddProximalTerm(prox, ml));
  if (line->phi0 < 0 && (line->gradient || (line->phi > 0 && line->residual > VMNPM_PROGRESS * line->residual0))) {
    PetscCall(ProxLineSearchFindRoot(prox, line, found));
    if (*found && (line->gradient || line->residual < line->residual0)) PetscFunctionReturn(PETSC_SUCCESS);
  }
  longer = (PetscBool)(ml->extends && line->merit < VMNPM_PROGRESS * line->merit0);
  PetscCall(ProxLineSearchBacktrack(prox, line, longer, found));
  if (longer && line->t == 1) ml->extends = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A nearly singular J can send a bounded F so far out that the way back is long. */
static PetscBool Leaps(const VMNPMMultilevel *ml)
{
  const ProxLineSearch *line = &ml->line;

  if (ml->mu > 0 || line->size == 0 || line->residual <= VMNPM_PROGRESS * line->residual0) return PETSC_FALSE;
  return (PetscBool)(PetscSqr(VMNPM_DIGIT) * line->t * line->length > line->size);
}

/* Makes d the step to the line's point, as the application's check leaves it. */
static PetscErrorCode Arrive(Prox prox, ProxLineSearch *line)
{
  PetscBool changed;

  PetscFunctionBegin;
  if (line->t != 1) PetscCall(VecScale(line->d, line->t));
  PetscCall(ProxPostCheck(prox, line->d, line->point, &changed));
  if (changed) PetscCall(ProxEvaluate(prox, line->point, line->value, &line->fnorm));
  if (changed) PetscCall(ProxValueNorm(line->scale, line->value, &line->residual));
  prox->step.length = line->t;
  prox->step.move   = line->fnorm < PETSC_INFINITY ? SNES_PROX_MOVE_POINT : SNES_PROX_MOVE_NONE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A y that fails must have lowered the energy or the residual. One that passes gives way to a much better
   correction. */
static PetscErrorCode TestAndCorrect(Prox prox, VMNPMMultilevel *ml)
{
  SNES            snes  = prox->snes;
  ProxLineSearch *line  = &ml->line;
  ProxTrial       trial = {.c = 1 / ml->mu, .d = line->d, .v = line->value, .s = snes->work[SPARE]};
  PetscReal       fnorm, residual = PETSC_INFINITY;
  SNESProxMove    move;

  PetscFunctionBegin;
  PetscCall(ProxTrialMeasureTo(prox, &ml->metric, &trial, VMNPM_TEST_ACCURACY * prox->sigma));
  move = ProxTrialJudge(prox, &trial, &prox->step.error);
  if (!move && line->residual >= line->residual0 && !line->gradient) prox->step.move = SNES_PROX_MOVE_NONE;
  if (!move || line->residual <= VMNPM_DIGIT * line->residual0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VMNPMCorrect(prox, &trial, ProxTrialCorrection(prox, &trial, move), &fnorm));
  if (fnorm < PETSC_INFINITY) PetscCall(ProxValueNorm(line->scale, snes->work[1], &residual));
  if (residual < VMNPM_PROGRESS * line->residual) {
    PetscCall(VecCopy(snes->work[0], line->point));
    PetscCall(VecCopy(snes->work[1], line->value));
    prox->step.move = move;
    line->fnorm     = fnorm;
    line->residual  = residual;
  } else PetscCall(ProxEvaluateUnchecked(prox, line->point, line->value)); /* applications keep by-products */
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VMNPMMultilevelStep(Prox prox, VMNPMMultilevel *ml, PetscReal accuracy, PetscBool searches)
{
  PetscBool found;

  PetscFunctionBegin;
  prox->step.move  = SNES_PROX_MOVE_NONE;
  prox->step.error = -1;
  PetscCall(Sweep(prox, ml, accuracy, &found));
  if (found && searches) PetscCall(Search(prox, ml, &found));
  if (found && !Leaps(ml) && (searches || ml->line.residual < ml->line.residual0)) PetscCall(Arrive(prox, &ml->line));
  if (prox->step.move && ml->mu > 0) PetscCall(TestAndCorrect(prox, ml));
  PetscFunctionReturn(PETSC_SUCCESS);
}
