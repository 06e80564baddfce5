#include "linear/ksp/watch.h"

static const PetscReal TRIAL = 0.25; /* the part of its budget that any solve gets */

/* After the trial, a solve that is behind settles for what is enough. It gives up if the gain is under half of what
   would get there in time. The tolerance is read here, since Eisenstat and Walker's is set within KSPSolve(). */
static PetscErrorCode Converged(KSP ksp, PetscInt it, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  ProxWatch      *watch  = context;
  const PetscReal spent  = it / (1 + watch->spare + ProxKSPExpectedIterations(ksp, watch->rate));
  const PetscReal needed = PetscMax(PetscMax(watch->enough, ksp->rtol), PETSC_MACHINE_EPSILON);

  PetscFunctionBegin;
  if (!it) PetscCall(PetscGetFlops(&watch->flops));
  if (!it) watch->first = norm;
  watch->last = norm;
  PetscCall(watch->converged(ksp, it, norm, reason, watch->context));
  if (*reason || it < 2 || spent < TRIAL) PetscFunctionReturn(PETSC_SUCCESS);
  if (norm < watch->first * PetscPowReal(ksp->rtol, spent)) PetscFunctionReturn(PETSC_SUCCESS);
  if (norm <= watch->enough * watch->first) *reason = KSP_CONVERGED_RTOL;
  else if (spent >= 1 || norm > watch->first * PetscPowReal(needed, spent / 2)) *reason = KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPSetConvergenceTest() would destroy the context of the test that is there. */
static void Exchange(ProxWatch *watch, KSP ksp)
{
  const ProxWatch other = *watch;

  watch->converged      = ksp->converged;
  watch->context        = ksp->cnvP;
  watch->destroy        = ksp->convergeddestroy;
  ksp->converged        = other.converged;
  ksp->cnvP             = other.context;
  ksp->convergeddestroy = other.destroy;
}

PetscErrorCode ProxWatchSolve(ProxWatch *watch, KSP ksp, Vec b, Vec x)
{
  const PetscBool strict = ksp->errorifnotconverged, limited = (PetscBool)(watch->spare < PETSC_INFINITY);
  PetscErrorCode  code;

  PetscFunctionBegin;
  *watch = (ProxWatch){watch->rate, watch->spare, watch->enough, .converged = Converged, .context = watch};
  Exchange(watch, ksp);
  if (limited) ksp->errorifnotconverged = PETSC_FALSE;
  code = KSPSolve(ksp, b, x);
  if (limited) ksp->errorifnotconverged = strict;
  if (limited) PetscCall(PCSetErrorIfFailure(ksp->pc, strict));
  Exchange(watch, ksp);
  /* A hook of the application's has set another test. */
  if (watch->converged != Converged)
    PetscCall(KSPSetConvergenceTest(ksp, watch->converged, watch->context, watch->destroy));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
