#include "solvers/vmnpm/undamped.h"

enum { MOST_REFINEMENTS = 3 };

PetscErrorCode ProxUndampedReset(ProxUndamped *newton)
{
  PetscFunctionBegin;
  PetscCall(ProxShiftedReset(&newton->system));
  PetscCall(VecDestroy(&newton->shift.diagonal));
  PetscCall(KSPDestroy(&newton->swept));
  PetscCall(MatDestroy(&newton->shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetShift(ProxUndamped *newton, const ProxMetric *metric, const ProxTrial *trial)
{
  PetscFunctionBegin;
  if (!newton->shift.diagonal) PetscCall(VecDuplicate(trial->d, &newton->shift.diagonal));
  PetscCall(ProxMetricShift(metric, 1 / trial->c, &newton->shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds to d the solution of (J + A/c) x = r, and overwrites r. The residual that is left enters the test as error,
   so a solve that stopped on a preconditioned norm is refined. */
static PetscErrorCode SolveGeneral(Prox prox, ProxUndamped *newton, const ProxMetric *metric, Mat J, Mat P,
                                   ProxTrial *trial, Vec r, PetscBool *solved)
{
  Vec               x = trial->s, Ad = prox->snes->work[1];
  ProxLinearOutcome outcome;
  PetscReal         left, size;

  PetscFunctionBegin;
  PetscCall(SetShift(newton, metric, trial));
  PetscCall(ProxShiftedSet(prox, &newton->system, J, P, &newton->shift));
  for (PetscInt k = 0; k <= MOST_REFINEMENTS; k++) {
    PetscCall(VecZeroEntries(x));
    PetscCall(ProxShiftedSolve(prox, &newton->system, r, x, &outcome));
    *solved = k || outcome != PROX_LINEAR_FAILED ? PETSC_TRUE : PETSC_FALSE;
    if (outcome == PROX_LINEAR_FAILED) break;
    PetscCall(VecAXPY(trial->d, 1, x));
    if (outcome == PROX_LINEAR_PARTIAL) break;
    PetscCall(MatMult(newton->system.mat, x, Ad));
    PetscCall(VecAXPY(r, -1, Ad));
    PetscCall(ProxMetricMult(metric, trial->d, Ad));
    PetscCall(VecNorm(r, NORM_2, &left));
    PetscCall(VecNorm(Ad, NORM_2, &size));
    if (!(left > 0.1 * prox->sigma * size / trial->c)) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A metric that changes at every step can lead away from the root. This one settles, unless |F| tends to zero. */
static PetscErrorCode RenewDiagonal(Prox prox, ProxUndamped *newton, ProxMetric *metric, Mat J, Mat P)
{
  PetscFunctionBegin;
  if (prox->snes->iter && prox->snes->norm > newton->reference / 2) PetscFunctionReturn(PETSC_SUCCESS);
  newton->reference = prox->snes->norm;
  PetscCall(ProxMetricBuildDiagonal(prox, metric, J, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxUndampedStart(Prox prox, ProxUndamped *newton, ProxMetric *metric, Mat J, Mat P, ProxTrial *trial,
                                 PetscBool *solved)
{
  Vec       r = prox->snes->work[0];
  PetscBool entries, singular;
  PetscReal norm;

  PetscFunctionBegin;
  if (metric->kind != SNES_PROX_METRIC_TRIANGULAR) {
    PetscCall(RenewDiagonal(prox, newton, metric, J, P));
    PetscCall(VecAXPBY(r, -1, 0, prox->snes->vec_func));
    PetscCall(VecZeroEntries(trial->d));
    PetscCall(SolveGeneral(prox, newton, metric, J, P, trial, r, solved));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ProxMatHasEntries(J, &entries));
  PetscCall(ProxMetricBuildTriangular(prox, metric, entries ? J : P, trial->c, 1, &singular));
  PetscCall(VecAXPBY(r, -trial->c, 0, prox->snes->vec_func));
  PetscCall(ProxTriangularSweep(&metric->triangular, r, trial->d));
  PetscCall(VecNorm(trial->d, NORM_2, &norm));
  *solved = singular || PetscIsInfOrNanReal(norm) ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplySweep(PC pc, Vec b, Vec x)
{
  ProxTriangular *triangular;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &triangular));
  PetscCall(ProxTriangularSweep(triangular, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSwept(Prox prox, ProxUndamped *newton, ProxMetric *metric)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(ProxCreateKSP(prox, "prox_", &newton->swept));
  PetscCall(KSPSetOperators(newton->swept, newton->shell, newton->shell));
  PetscCall(KSPSetType(newton->swept, KSPGMRES));
  PetscCall(KSPSetTolerances(newton->swept, 1e-4, 0, PETSC_CURRENT, 100));
  PetscCall(KSPGetPC(newton->swept, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetName(pc, "sweep with the lower triangle"));
  PetscCall(PCShellSetContext(pc, &metric->triangular));
  PetscCall(PCShellSetApply(pc, ApplySweep));
  PetscCall(KSPSetFromOptions(newton->swept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A stays that of the centre, so J + A/c is triangular only where F is linear above the diagonal. Then GMRES takes
   one step. */
static PetscErrorCode SolveSwept(Prox prox, ProxUndamped *newton, ProxMetric *metric, Mat J, Mat P, ProxTrial *trial,
                                 Vec r, PetscBool *solved)
{
  ProxLinearOutcome outcome = PROX_LINEAR_FAILED;
  PetscBool         entries, singular;

  PetscFunctionBegin;
  PetscCall(ProxMatHasEntries(J, &entries));
  PetscCall(ProxTriangularRefill(&metric->triangular, entries ? J : P, trial->c, &singular));
  PetscCall(SetShift(newton, metric, trial));
  PetscCall(ProxShellSumUpdate(&newton->shell, J, &newton->shift));
  if (!newton->swept) PetscCall(CreateSwept(prox, newton, metric));
  if (!singular) PetscCall(ProxLinearSolve(prox, newton->swept, r, trial->s, &outcome));
  *solved = outcome == PROX_LINEAR_FAILED ? PETSC_FALSE : PETSC_TRUE;
  if (*solved) PetscCall(VecAXPY(trial->d, 1, trial->s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxUndampedContinue(Prox prox, ProxUndamped *newton, ProxMetric *metric, Mat J, Mat P, ProxTrial *trial,
                                    PetscBool *solved)
{
  Vec r = prox->snes->work[0];

  PetscFunctionBegin;
  PetscCall(ProxMetricMult(metric, trial->d, r));
  PetscCall(VecAXPBY(r, -1, -1 / trial->c, prox->snes->vec_func));
  if (metric->kind == SNES_PROX_METRIC_TRIANGULAR) PetscCall(SolveSwept(prox, newton, metric, J, P, trial, r, solved));
  else PetscCall(SolveGeneral(prox, newton, metric, J, P, trial, r, solved));
  PetscFunctionReturn(PETSC_SUCCESS);
}
