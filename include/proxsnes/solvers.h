/*
  The SNES types and their parameters. A parameter may be set before the type is, and outlasts a change of type.
  Setters are logically collective. Any output of a getter may be NULL.
*/
#pragma once

#include <proxsnes/base.h>

#define SNESVMNPM      "vmnpm"
#define SNESPROXNEWTON "proxnewton"
#define PCSWEEP        "sweep"

/* The order of PCSWEEP's substitution. A symmetric sweep is a forward one, and a backward one on its residual. */
typedef enum { PC_SWEEP_FORWARD, PC_SWEEP_BACKWARD, PC_SWEEP_SYMMETRIC } PCSweepDirection;
PROXSNES_EXTERN const char *const PCSweepDirections[];

/* -pc_sweep_direction, by default forward. Setters do nothing for a PC of another type. */
PROXSNES_EXTERN PetscErrorCode PCSweepSetDirection(PC pc, PCSweepDirection direction);
PROXSNES_EXTERN PetscErrorCode PCSweepGetDirection(PC pc, PCSweepDirection *direction);

/* -pc_sweep_metric, off by default: sweep with the triangle J + B, where the symmetric and diagonally dominant B
   cancels the matrix J on the other side of its diagonal, in place of J's own triangle. */
PROXSNES_EXTERN PetscErrorCode PCSweepSetMetric(PC pc, PetscBool metric);
PROXSNES_EXTERN PetscErrorCode PCSweepGetMetric(PC pc, PetscBool *metric);

/* The metric A of the proximal term. "auto" is triangular for vmnpm, and otherwise the identity. */
typedef enum {
  SNES_PROX_METRIC_AUTO,
  SNES_PROX_METRIC_TRIANGULAR,
  SNES_PROX_METRIC_IDENTITY,
  SNES_PROX_METRIC_DIAGONAL,
  SNES_PROX_METRIC_USER
} SNESProxMetric;
PROXSNES_EXTERN const char *const SNESProxMetrics[];

/* When a point solves the proximal subproblem well enough, and how the centre then moves. */
typedef enum {
  SNES_PROX_CRITERION_AUTO,
  SNES_PROX_CRITERION_EXTRAGRADIENT,
  SNES_PROX_CRITERION_HYBRID,
  SNES_PROX_CRITERION_PROJECTION, /* vmnpm and proxnewton refuse this one and those below */
  SNES_PROX_CRITERION_SUMMABLE,
  SNES_PROX_CRITERION_RELATIVE,
  SNES_PROX_CRITERION_SQUARE_SUMMABLE,
  SNES_PROX_CRITERION_HYPO_VALUE,
  SNES_PROX_CRITERION_HYPO_STEP
} SNESProxCriterion;
PROXSNES_EXTERN const char *const SNESProxCriteria[];

/* What vmnpm does when its point fails the test. "auto" is newton if c was given, and otherwise shrink. */
typedef enum { SNES_PROX_REMEDY_AUTO, SNES_PROX_REMEDY_SHRINK, SNES_PROX_REMEDY_NEWTON } SNESProxRemedy;
PROXSNES_EXTERN const char *const SNESProxRemedies[];

/* Whether vmnpm keeps its metric over many sweeps and mixes them. "none" is the published method, and "auto" takes its
   steps for as long as they contract well, or if c was given. */
typedef enum {
  SNES_PROX_ACCELERATION_AUTO,
  SNES_PROX_ACCELERATION_NONE,
  SNES_PROX_ACCELERATION_ANDERSON
} SNESProxAcceleration;
PROXSNES_EXTERN const char *const SNESProxAccelerations[];

/* -snes_prox_metric. The user's metric is symmetric positive definite; setting one also selects it. */
PROXSNES_EXTERN PetscErrorCode SNESProxSetMetric(SNES snes, SNESProxMetric metric);
PROXSNES_EXTERN PetscErrorCode SNESProxGetMetric(SNES snes, SNESProxMetric *metric);
PROXSNES_EXTERN PetscErrorCode SNESProxSetMetricMatrix(SNES snes, Mat A);
PROXSNES_EXTERN PetscErrorCode SNESProxGetMetricMatrix(SNES snes, Mat *A);

/* -snes_prox_c > 0 and -snes_prox_c_growth >= 1, or PETSC_DECIDE, the default. c alone stays constant. */
PROXSNES_EXTERN PetscErrorCode SNESProxSetC(SNES snes, PetscReal c, PetscReal growth);
PROXSNES_EXTERN PetscErrorCode SNESProxGetC(SNES snes, PetscReal *c, PetscReal *growth);

/* -snes_prox_sigma in [0, 1), the relative error allowed; by default 0.9. */
PROXSNES_EXTERN PetscErrorCode SNESProxSetSigma(SNES snes, PetscReal sigma);
PROXSNES_EXTERN PetscErrorCode SNESProxGetSigma(SNES snes, PetscReal *sigma);

/* -snes_prox_tau in (0, 2), the relaxation of the correction; by default 1. */
PROXSNES_EXTERN PetscErrorCode SNESProxSetTau(SNES snes, PetscReal tau);
PROXSNES_EXTERN PetscErrorCode SNESProxGetTau(SNES snes, PetscReal *tau);

/* -snes_prox_criterion */
PROXSNES_EXTERN PetscErrorCode SNESProxSetCriterion(SNES snes, SNESProxCriterion criterion);
PROXSNES_EXTERN PetscErrorCode SNESProxGetCriterion(SNES snes, SNESProxCriterion *criterion);

/* -snes_prox_remedy */
PROXSNES_EXTERN PetscErrorCode SNESProxSetRemedy(SNES snes, SNESProxRemedy remedy);
PROXSNES_EXTERN PetscErrorCode SNESProxGetRemedy(SNES snes, SNESProxRemedy *remedy);

/* -snes_prox_acceleration */
PROXSNES_EXTERN PetscErrorCode SNESProxSetAcceleration(SNES snes, SNESProxAcceleration acceleration);
PROXSNES_EXTERN PetscErrorCode SNESProxGetAcceleration(SNES snes, SNESProxAcceleration *acceleration);

/* -snes_prox_acceleration_memory from 0 to 100, by default 5: the differences that are mixed, two vectors each. */
PROXSNES_EXTERN PetscErrorCode SNESProxSetAccelerationMemory(SNES snes, PetscInt acceleration_memory);
PROXSNES_EXTERN PetscErrorCode SNESProxGetAccelerationMemory(SNES snes, PetscInt *acceleration_memory);

/* The sweeps of vmnpm's last solve. SNESGetLinearSolveIterations() gives its CG iterations. */
PROXSNES_EXTERN PetscErrorCode SNESProxGetSweeps(SNES snes, PetscInt *sweeps);

/* -snes_prox_reuse. With "auto", the default, proxnewton keeps its preconditioner from step to step and from solve to
   solve, for as long as that is cheaper than a new one. */
typedef enum { SNES_PROX_REUSE_AUTO, SNES_PROX_REUSE_NEVER } SNESProxReuse;
PROXSNES_EXTERN const char *const SNESProxReuses[];

PROXSNES_EXTERN PetscErrorCode SNESProxSetReuse(SNES snes, SNESProxReuse reuse);
PROXSNES_EXTERN PetscErrorCode SNESProxGetReuse(SNES snes, SNESProxReuse *reuse);

/* -snes_prox_confirm, on by default: meeting -snes_rtol counts only if the point's backward error is small too. */
PROXSNES_EXTERN PetscErrorCode SNESProxSetConfirm(SNES snes, PetscBool confirm);
PROXSNES_EXTERN PetscErrorCode SNESProxGetConfirm(SNES snes, PetscBool *confirm);

/* -snes_prox_fields, on by default: the default test goes on while a field, or the rows that hold most of it, are still
   converging behind larger ones. */
PROXSNES_EXTERN PetscErrorCode SNESProxSetFields(SNES snes, PetscBool by_field);
PROXSNES_EXTERN PetscErrorCode SNESProxGetFields(SNES snes, PetscBool *by_field);

/* The name of a field of the last solve, which is lent, and the norm of its residual. Past the last field, NULL and 0.
 */
PROXSNES_EXTERN PetscErrorCode SNESProxGetFieldResidual(SNES snes, PetscInt field, const char *name[], PetscReal *norm);

/* How the centre z moved, given the point y with v in T(y). M is the inverse of the metric. */
typedef enum {
  SNES_PROX_MOVE_NONE,          /* it stayed */
  SNES_PROX_MOVE_POINT,         /* to y */
  SNES_PROX_MOVE_EXTRAGRADIENT, /* to z - cMv */
  SNES_PROX_MOVE_PROJECTION,    /* along Mv, tau times as far as the hyperplane that cuts z off from the roots */
  SNES_PROX_MOVE_SECANT,        /* to z + H (y - z) */
  SNES_PROX_MOVE_RETREAT,       /* back to an earlier y or its correction, after secant or mixed steps gained nothing */
  SNES_PROX_MOVE_MIXED          /* to Anderson's mixture of the last points */
} SNESProxMove;
PROXSNES_EXTERN const char *const SNESProxMoves[];

/* The latest step. Its objects are lent, may be NULL, and are valid in a monitor or a convergence test. */
typedef struct {
  PetscReal    c;
  PetscReal    error;  /* the least sigma that passes the test which was applied; negative if none was */
  PetscReal    length; /* the multiple of the search direction that led to y */
  PetscInt     tries;  /* Newton systems or subproblems that were solved */
  SNESProxMove move;
  PetscBool    interior; /* it was a barrier step within the bounds */
  Vec          y, v;
  Mat          metric;   /* A, if it is a matrix */
  Vec          diagonal; /* A, if it is diagonal; the identity if both are NULL */

  /* Of proxpoint alone. */
  Vec       centre; /* after the move */
  PetscReal eps;    /* v lies in the eps-enlargement of T at y */
  PetscReal rho;    /* as given or estimated */
  PetscInt  inner;  /* iterations of the inner SNES, or calls of SNESProxTestAccuracy() */

  /* Of vmnpm alone. An accelerated iteration has many steps: the fields above are its last one's, without y and v. */
  PetscInt sweeps, linear_iterations;
} SNESProxStep;

PROXSNES_EXTERN PetscErrorCode SNESProxGetStep(SNES snes, const SNESProxStep **step);

/* -snes_prox_monitor, for SNESMonitorSet(). */
PROXSNES_EXTERN PetscErrorCode SNESProxMonitor(SNES snes, PetscInt it, PetscReal fnorm, PetscViewerAndFormat *output);

/* For bounds: writes the multipliers at the solution x, which are F less the natural residual
   x - clip(x - F). They are positive where a lower bound holds, negative where an upper one does, and else zero.
   That sign is the same for every solver; proxmult's SNESProxGetMultipliers() has the other one. */
PROXSNES_EXTERN PetscErrorCode SNESProxGetBoundMultipliers(SNES snes, Vec multipliers);

/* What a failed solve found out about the problem. PETSc has no SNESConvergedReason for these. */
typedef enum {
  SNES_PROX_VERDICT_NONE,
  SNES_PROX_VERDICT_NOT_MONOTONE,
  SNES_PROX_VERDICT_NO_ROOT,
  SNES_PROX_VERDICT_INFEASIBLE,
  SNES_PROX_VERDICT_UNBOUNDED,
  SNES_PROX_VERDICT_JUMP,
  SNES_PROX_VERDICT_STALLED_FIELD /* the only one that comes with a success */
} SNESProxVerdict;
PROXSNES_EXTERN const char *const SNESProxVerdicts[];

/*
  The verdict of the last solve, with its evidence, which is lent and is NULL without a verdict.

    not monotone   a step s that was tried from an iterate x; size = <F(x + s) - F(x), s> / <s, s> < 0
    no root        the least vector in the closure of F's range; size is the radius of a ball around the start
                   that holds no root, if F is monotone. With bounds it is a vector e with <F(x), e> >= <e, e> for every
                   x within them, where no bound stops a move along -e; a solution would have <F(x), e> <= 0
    infeasible     multipliers y of the constraints, with largest entry 1; size < 0 is the most that <y, u - C(x)> can
                   be for u in T's domain and x within its bounds, where a feasible x would give 0
    unbounded      a direction d that stays feasible, with largest entry 1; size < 0 is the objective's slope along it
    jump           a point at which F jumps over zero; size is the norm of the jump
    stalled field  that field's part of F; size is its number, for SNESProxGetFieldResidual()
*/
PROXSNES_EXTERN PetscErrorCode SNESProxGetVerdict(SNES snes, SNESProxVerdict *verdict, Vec *evidence, PetscReal *size);
