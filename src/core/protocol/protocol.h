/*
  What PETSc expects of a SNES type, once for all. A solve reads

      ProxSolveBegin();
      while (!snes->reason) {
        ProxIterationBegin();
        ... move vec_sol, and leave F there in vec_func and the step in vec_sol_update ...
        ProxIterationEnd();
      }

  The end of an iteration turns the step round, as PETSc has it. It may overwrite snes->work[0] and snes->work[1].
*/
#pragma once

#include "core/state/settings.h"
#include "support/noise.h"
#include "support/sums.h"

/* What a type has of its own. The last three may be NULL. */
typedef struct _n_ProxType {
  PetscInt max_its;
  PetscErrorCode (*solve)(SNES);
  PetscErrorCode (*setfromoptions)(SNES, ProxOptionItems);
  PetscErrorCode (*view)(SNES, PetscViewer); /* gets ASCII viewers only */
  PetscErrorCode (*setup)(SNES);             /* in place of ProxSetUp() */
  PetscErrorCode (*reset)(SNES);
  PetscErrorCode (*destroy)(SNES); /* after a reset; snes->data is freed for it */
} ProxType;

/* For the type's constructor. The data, from PetscNew(), become the SNES's. */
PetscErrorCode ProxCreate(SNES snes, const ProxType *type, void *data, Prox *prox);
PetscErrorCode ProxSetUp(SNES snes);

PetscErrorCode ProxRefuseBounds(Prox prox);

/* Makes the work vectors, evaluates F at the start, and tests and monitors it as iteration 0. */
PetscErrorCode ProxSolveBegin(Prox prox, PetscInt nwork);

/* Its first and last part, for a type that finds the first residual by itself. */
PetscErrorCode ProxSolvePrepare(Prox prox, PetscInt nwork);
PetscErrorCode ProxSolveStart(Prox prox, PetscReal fnorm);

/* Adds work vectors until the SNES has this many. */
PetscErrorCode ProxCreateWork(Prox prox, PetscInt count);

/* Runs the host's update and a right nonlinear preconditioner. If they changed the point or F, snes->norm follows. */
PetscErrorCode ProxIterationBegin(Prox prox, PetscBool *moved);
PetscErrorCode ProxIterationEnd(Prox prox, PetscReal fnorm);

/* For a type with a test of its own, after ProxSolvePrepare(): publishes and monitors an iteration, the first too. The
   reason stands in for PETSc's default test, but not for a host's. */
PetscErrorCode ProxPublishJudged(Prox prox, PetscInt it, PetscReal fnorm, SNESConvergedReason reason);

/* Keeps a copy of the evidence. ProxSolveEnd() concedes what it can, withdraws a verdict of failure after a success,
   and prints the verdict where -snes_converged_reason asks. */
PetscErrorCode ProxSetVerdict(Prox prox, SNESProxVerdict verdict, PetscReal scale, Vec evidence, PetscReal size);
PetscErrorCode ProxSolveEnd(Prox prox);

static inline PetscBool ProxIsLeftPreconditioned(SNES snes)
{
  return snes->npc && snes->npcside == PC_LEFT ? PETSC_TRUE : PETSC_FALSE;
}

/* A smoother or a nonlinear preconditioner has no tolerance to miss, and must not stop its caller. */
static inline PetscBool ProxIsSmoother(SNES snes)
{
  return (PetscBool)(snes->ops->converged == SNESConvergedSkip ||
                     (snes->max_its == 1 && snes->abstol == 0 && snes->rtol == 0));
}

/* For a solver that finds no better point: sets a reason of success if this one passes, and either meets -snes_rtol or
   has a last direction, of this length, below -snes_stol. The second also ends the solve if it does not. */
PetscErrorCode ProxIsStationary(Prox prox, PetscReal length, PetscBool *success);
PetscErrorCode ProxStall(Prox prox, PetscReal length, SNESConvergedReason reason);

/* f = F(x) - rhs. The norm is that of the natural residual if bounds are in force, and PETSC_INFINITY on all ranks
 * after a NaN or a domain error on any. */
PetscErrorCode ProxEvaluate(Prox prox, Vec x, Vec f, PetscReal *norm);

/* The same without a reduction. After a domain error, f is infinite on that rank. */
PetscErrorCode ProxEvaluateUnchecked(Prox prox, Vec x, Vec f);

/* The Jacobian at vec_sol, subject to lagging; vec_func must hold F there. valid is false after a domain error. */
PetscErrorCode ProxJacobian(Prox prox, Mat *J, Mat *P, PetscBool *valid);

/* Its reduction also ends the caller's sums, and checks P's diagonal if P is in a common sparse format. Overwrites the
 * first work vector. */
PetscErrorCode ProxJacobianWithFiniteDiagonal(Prox prox, ProxSums *sums, Mat *J, Mat *P, PetscBool *valid);

/* The host's line search checks of the step d from vec_sol. The second leaves y = vec_sol + d. */
PetscErrorCode ProxPreCheck(Prox prox, Vec d, PetscBool *changed);
PetscErrorCode ProxPostCheck(Prox prox, Vec d, Vec y, PetscBool *changed);

/* Withdraws a reason of success that rests on a huge first residual, on a small step alone, or on a large field.
   Like the next and ProxStall(), it overwrites two work vectors, and may round the solution to zeros and bounds. */
PetscErrorCode ProxConfirm(Prox prox, PetscReal last_fnorm);

/* After a failure: the point that is returned may pass, unless the solve ran out of steps. */
PetscErrorCode ProxConcede(Prox prox);

/* Whether the point has grown by this factor, and the residual fallen by that one, as happens without a root. */
static inline PetscBool ProxRanAway(PetscReal growth, PetscReal reduction)
{
  return growth > 2 && reduction > 1e-2 ? PETSC_TRUE : PETSC_FALSE;
}
