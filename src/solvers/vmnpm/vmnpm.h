/* The state of SNESVMNPM, and its three kinds of iteration. */
#pragma once

#include "core/protocol/protocol.h"
#include "core/stopping/best.h"
#include "core/system/linear.h"
#include "proximal/accuracy/anderson.h"
#include "solvers/vmnpm/multilevel.h"
#include "solvers/vmnpm/undamped.h"

/* Bounds the condition of A with Jacobi's preconditioner by (DOMINANCE + 1) / (DOMINANCE - 1) on any mesh. */
static const PetscReal VMNPM_DOMINANCE = 1.1;

static const PetscReal VMNPM_TEST_ACCURACY = 0.2; /* of the error that CG measures, as a part of sigma |d| */
static const PetscReal VMNPM_PROGRESS      = 0.5; /* a y that leaves this part of the residual needs no correction */
static const PetscReal VMNPM_GROWTH        = 10;  /* of c in one step */
enum { VMNPM_MOST_SHRINKS = 200 };                /* of c, in one iteration */

/* A point y = z + d, with F(y) in trial.v. */
typedef struct {
  Vec       y;
  PetscReal vnorm; /* |F(y)| */
  ProxTrial trial;
  PetscReal length, share; /* of an accelerated sweep: d's 2-norm, and the identity's part in <(cJ + A) d, d> */
} VMNPMPoint;

typedef struct {
  SNESProxRemedy       remedy;
  SNESProxAcceleration acceleration;
  PetscInt             acceleration_memory;
  PetscInt             sweeps, levels; /* of the last solve */
} VMNPMSettings;

PetscErrorCode VMNPMSettingsGet(SNES snes, VMNPMSettings **settings);

typedef struct {
  Prox           prox;
  VMNPMSettings *settings;
  ProxDefaults   defaults;
  ProxMetric     metric;
  VMNPMPoint     point; /* the last one tried */
  PetscReal      first_c;
  ProxBest       best;

  ProxUndamped newton; /* of the published iteration */

  VMNPMMultilevel multilevel;

  /* Of the accelerated one. */
  Mat          J;        /* lent */
  PetscReal    c;        /* 0 until it is chosen */
  VMNPMPoint   accepted; /* the last point that was */
  PetscReal    least;    /* |F| at the best y so far */
  ProxAnderson anderson;
  PetscScalar  sums[PROX_ANDERSON_SUMS]; /* its inner products for the last point */
} VMNPM;

enum {
  VMNPM_PUBLISHED_WORK   = 5,
  VMNPM_MULTILEVEL_WORK  = 6,
  VMNPM_ACCELERATED_WORK = 9
}; /* the SNES's work vectors that they need */

/* Each moves the SNES's solution and gives |F| there, or else sets the SNES's reason. A safeguarded iteration keeps the
   last Jacobian, never raises c, and takes only the published corrections. */
PetscErrorCode VMNPMPublishedIteration(VMNPM *vm, PetscReal *fnorm);
PetscErrorCode VMNPMAcceleratedIteration(VMNPM *vm, PetscBool safeguarded, PetscReal *fnorm);

/* The same, but it may also leave the solution unmoved without a reason: then another kind must go on. */
PetscErrorCode VMNPMMultilevelIteration(VMNPM *vm, PetscReal *fnorm, PetscBool *moved);
PetscErrorCode VMNPMMultilevelReset(VMNPMMultilevel *multilevel);

/* Sweeps from the centre to vm->point, and measures that with the margins' bound in place of a solve with A. */
PetscErrorCode VMNPMSweep(VMNPM *vm, PetscBool mixes);

/* Makes vm->point the accepted one, and moves the centre to the mixture that it completes. */
PetscErrorCode VMNPMMix(VMNPM *vm);

/* Scales trial->s by the factor, or by less if F is undefined there. The first two work vectors get the centre that it
   leads to, and F there. */
PetscErrorCode VMNPMCorrect(Prox prox, ProxTrial *trial, PetscReal factor, PetscReal *fnorm);

SNESProxRemedy VMNPMRemedy(const VMNPM *vm);

/* Before the set-up: tells an application that has given neither a Jacobian nor a pattern what to use instead. */
PetscErrorCode VMNPMCheckPattern(VMNPM *vm);

/* ProxJacobian(), but P is found by colouring if neither has entries and the triangular metric needs them. */
PetscErrorCode VMNPMJacobian(VMNPM *vm, Mat *J, Mat *P, PetscBool *valid);

/* A smoother or a nonlinear preconditioner has no tolerance, and its caller has asked it to spare the norms. */
static inline PetscBool VMNPMSmooths(SNES snes)
{
  return snes->normschedule != SNES_NORM_ALWAYS && snes->abstol == 0 && snes->rtol == 0 ? PETSC_TRUE : PETSC_FALSE;
}

/* The residual at which the sweeps stop to ask the SNES's test. Where that has said no already, they gain two
   digits. */
static inline PetscReal VMNPMTarget(SNES snes)
{
  const PetscReal tolerance = PetscMax(snes->abstol, snes->ttol);

  return snes->norm > tolerance ? tolerance : snes->norm / 100;
}
