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

#include "core/evaluation/evaluate.h"
#include "core/stopping/confirm.h"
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

/* Runs the application's update and a right nonlinear preconditioner. If they changed the point or F, snes->norm
   follows. */
PetscErrorCode ProxIterationBegin(Prox prox, PetscBool *moved);
PetscErrorCode ProxIterationEnd(Prox prox, PetscReal fnorm);

/* For a type with a test of its own, after ProxSolvePrepare(): publishes and monitors an iteration, the first too. The
   reason stands in for PETSc's default test, but not for an application's. */
PetscErrorCode ProxPublishJudged(Prox prox, PetscInt it, PetscReal fnorm, SNESConvergedReason reason);

/* Grants an acceptable termination where it can, withdraws a verdict of failure after a success, and prints the verdict
   where -snes_converged_reason asks. */
PetscErrorCode ProxSolveEnd(Prox prox);

/* The application's line search checks of the step d from vec_sol. The second leaves y = vec_sol + d. */
PetscErrorCode ProxPreCheck(Prox prox, Vec d, PetscBool *changed);
PetscErrorCode ProxPostCheck(Prox prox, Vec d, Vec y, PetscBool *changed);
