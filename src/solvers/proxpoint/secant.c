#include "solvers/proxpoint/secant.h"

static const PetscReal GAIN = 0.99; /* of the reference value, which a step must beat */
static const PetscReal LOSS = 1e4;  /* ends the patience at once */
enum { FIRST_PATIENCE = 20, MOST_STEPS = 1 << 20 };

PetscErrorCode ProxSecantReset(ProxSecant *secant)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&secant->H));
  PetscCall(VecDestroy(&secant->anchor));
  PetscCall(VecDestroy(&secant->s));
  PetscCall(VecDestroy(&secant->q));
  *secant = (ProxSecant){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSecantBegin(Prox prox, const ProxPointSettings *settings, ProxSecant *secant)
{
  Vec      z = prox->snes->vec_sol;
  PetscInt n, N;

  PetscFunctionBegin;
  PetscCall(ProxSecantReset(secant));
  if (!settings->secant) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(z, &n));
  PetscCall(VecGetSize(z, &N));
  PetscCall(VecDuplicate(z, &secant->anchor));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)z), &secant->H));
  PetscCall(MatSetSizes(secant->H, n, n, N, N));
  secant->settings = settings;
  PetscCall(MatSetType(secant->H, settings->secant == SNES_PROX_SECANT_BFGS ? MATLMVMBFGS : MATLMVMBROYDEN));
  if (settings->secant == SNES_PROX_SECANT_BFGS)
    PetscCall(MatLMVMSymBroydenSetScaleType(secant->H, MAT_LMVM_SYMBROYDEN_SCALE_NONE));
  PetscCall(VecDuplicate(z, &secant->s));
  PetscCall(VecDuplicate(z, &secant->q));
  PetscCall(MatLMVMSetHistorySize(secant->H, settings->secant_memory));
  PetscCall(MatLMVMAllocate(secant->H, z, z));
  secant->patience = FIRST_PATIENCE;
  secant->penalty  = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Forget(ProxSecant *secant)
{
  PetscFunctionBegin;
  PetscCall(MatLMVMReset(secant->H, PETSC_FALSE));
  PetscCall(MatLMVMSetJ0Scale(secant->H, 1));
  secant->paired = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Outside the span of its memory H acts as <s, q> / <q, q>, which is at least 1 for exact steps. */
static PetscErrorCode Rescale(ProxSecant *secant, Vec z, Vec w)
{
  PetscScalar dots[2] = {0};

  PetscFunctionBegin;
  if (secant->paired) {
    PetscCall(VecAYPX(secant->s, -1, z));
    PetscCall(VecAXPY(secant->q, -1, w));
    PetscCall(VecMDot(secant->q, 2, (Vec[]){secant->s, secant->q}, dots));
  }
  if (dots[1] > 0 && dots[0] > dots[1]) PetscCall(MatLMVMSetJ0Scale(secant->H, dots[1] / dots[0]));
  PetscCall(VecCopy(z, secant->s));
  PetscCall(VecCopy(w, secant->q));
  secant->paired = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSecantRetreat(ProxSecant *secant, Vec z)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(secant->anchor, z));
  PetscCall(Forget(secant));
  secant->extrapolated = PETSC_FALSE;
  secant->rest         = secant->penalty;
  secant->penalty      = PetscMin(2 * secant->penalty, MOST_STEPS);
  secant->patience     = PetscMin(secant->patience + secant->patience / 2, MOST_STEPS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Updates H, and leaves (H - I) w in extra. An update that divides by zero clears the memory. */
static PetscErrorCode Propose(ProxSecant *secant, Vec z, Vec w, Vec minus_w, Vec extra, PetscReal *length)
{
  PetscFunctionBegin;
  PetscCall(VecAXPBY(minus_w, -1, 0, w));
  PetscCall(MatLMVMUpdate(secant->H, z, minus_w));
  PetscCall(MatSolve(secant->H, w, extra));
  PetscCall(VecAXPY(extra, -1, w));
  PetscCall(VecNorm(extra, NORM_2, length));
  if (PetscIsInfOrNanReal(*length)) PetscCall(Forget(secant));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Either the reference value is beaten infinitely often, and then |w| tends to 0 along those steps; or in the end every
  excursion is undone, and the anchors are the iterates of the plain method.
*/
static PetscErrorCode KeepRecord(ProxSecant *secant, Vec y, PetscReal step, PetscBool *lost)
{
  PetscFunctionBegin;
  if (!secant->extrapolated || step <= GAIN * secant->reference) {
    PetscCall(VecCopy(y, secant->anchor));
    secant->reference = PetscMin(secant->reference, step);
    secant->misses    = 0;
  } else secant->misses++;
  *lost = (PetscBool)(secant->misses > secant->patience || (secant->misses && step > LOSS * secant->reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSecantMove(Prox prox, ProxSecant *secant, PetscReal c, Vec y, Vec w, Vec z, SNESProxMove *move)
{
  const PetscReal radius = secant->settings->secant_radius;
  Vec             extra  = prox->snes->work[1];
  PetscReal       step, length, longest = PETSC_INFINITY;
  PetscBool       lost = PETSC_FALSE;

  PetscFunctionBegin;
  if (c != secant->c) {
    PetscCall(Forget(secant));
    secant->reference = secant->extrapolated ? secant->reference * c / secant->c : PETSC_INFINITY;
    secant->c         = c;
  }
  PetscCall(VecNorm(w, NORM_2, &step));
  if (radius > 0) longest = step * step / (2 * radius + 3 * step);
  else PetscCall(KeepRecord(secant, y, step, &lost));
  if (lost) {
    *move = SNES_PROX_MOVE_RETREAT;
    PetscCall(ProxSecantRetreat(secant, z));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (radius == 0) PetscCall(Rescale(secant, z, w));
  PetscCall(Propose(secant, z, w, prox->snes->work[0], extra, &length));
  *move = !secant->rest && length > 0 && length <= longest ? SNES_PROX_MOVE_SECANT : SNES_PROX_MOVE_POINT;
  PetscCall(*move == SNES_PROX_MOVE_SECANT ? VecWAXPY(z, 1, extra, y) : VecCopy(y, z));
  secant->extrapolated = radius == 0 && (secant->misses || *move == SNES_PROX_MOVE_SECANT) ? PETSC_TRUE : PETSC_FALSE;
  secant->rest         = PetscMax(secant->rest - 1, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}
