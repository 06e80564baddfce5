/** @file
    proxnewton, vmnpm and the sweep; the parameters, the monitor and the verdicts that the types share.

    A parameter may be set before the type is, and outlasts a change of type. Any output of a getter may be NULL. */
#pragma once

#include <proxsnes/base.h>

#define SNESVMNPM      "vmnpm"      /**< The variable metric proximal Newton method, by triangular sweeps */
#define SNESPROXNEWTON "proxnewton" /**< The adaptive proximal Newton method, with or without bounds */
#define PCSWEEP        "sweep"      /**< Exact substitution with a triangle, across ranks */

/** The order of the substitution in #PCSWEEP. */
typedef enum {
  PC_SWEEP_FORWARD,  /**< With the lower triangle */
  PC_SWEEP_BACKWARD, /**< With the upper one */
  PC_SWEEP_SYMMETRIC /**< A forward sweep, and a backward one on its residual */
} PCSweepDirection;
PROXSNES_EXTERN const char *const PCSweepDirections[]; /**< The names of #PCSweepDirection */

/** Sets the order of a sweep. It does nothing for a PC of another type.
    @logically_collective
    @param[in] pc        the preconditioner
    @param[in] direction by default #PC_SWEEP_FORWARD
    @options `-pc_sweep_direction`
    @see PCSweepGetDirection(), PCSweepSetMetric() */
PROXSNES_EXTERN PetscErrorCode PCSweepSetDirection(PC pc, PCSweepDirection direction);

/** Gets the order of a sweep.
    @not_collective
    @param[in]  pc        the preconditioner
    @param[out] direction the setting
    @see PCSweepSetDirection() */
PROXSNES_EXTERN PetscErrorCode PCSweepGetDirection(PC pc, PCSweepDirection *direction);

/** Sets whether to sweep with the triangle J + B, in place of the matrix J's own. The symmetric and diagonally dominant
    B cancels J on the other side of its diagonal. It does nothing for a PC of another type.
    @logically_collective
    @param[in] pc     the preconditioner
    @param[in] metric by default false
    @options `-pc_sweep_metric`
    @see PCSweepGetMetric(), PCSweepSetDirection() */
PROXSNES_EXTERN PetscErrorCode PCSweepSetMetric(PC pc, PetscBool metric);

/** Gets whether to sweep with the triangle J + B, in place of the matrix J's own.
    @not_collective
    @param[in]  pc     the preconditioner
    @param[out] metric the setting
    @see PCSweepSetMetric() */
PROXSNES_EXTERN PetscErrorCode PCSweepGetMetric(PC pc, PetscBool *metric);

/** The metric M of the proximal term. */
typedef enum {
  SNES_PROX_METRIC_AUTO, /**< vmnpm: triangular; proxnewton: a diagonal that follows the units; else the identity */
  SNES_PROX_METRIC_TRIANGULAR, /**< Makes the Newton system triangular; for vmnpm alone */
  SNES_PROX_METRIC_IDENTITY,   /**< M = I */
  SNES_PROX_METRIC_DIAGONAL,   /**< From the Jacobian's diagonal */
  SNES_PROX_METRIC_USER        /**< See SNESProxSetMetricMatrix() */
} SNESProxMetric;
PROXSNES_EXTERN const char *const SNESProxMetrics[]; /**< The names of #SNESProxMetric */

/** Sets the kind of metric. proxmult refuses one.
    @logically_collective
    @param[in] snes   the solver
    @param[in] metric by default #SNES_PROX_METRIC_AUTO
    @options `-snes_prox_metric`
    @see SNESProxGetMetric(), SNESProxSetMetricMatrix() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetMetric(SNES snes, SNESProxMetric metric);

/** Gets the kind of metric.
    @not_collective
    @param[in]  snes   the solver
    @param[out] metric the setting
    @see SNESProxSetMetric() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetMetric(SNES snes, SNESProxMetric *metric);

/** Sets the user's metric, such as a mass matrix. A matrix also selects #SNES_PROX_METRIC_USER.
    @logically_collective
    @param[in] snes the solver
    @param[in] A    M: symmetric positive definite; a reference is kept. NULL removes it.
    @see SNESProxGetMetricMatrix(), SNESProxSetMetric(), ProxMatComputeMetricBounds() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetMetricMatrix(SNES snes, Mat A);

/** Gets the user's metric, such as a mass matrix.
    @not_collective
    @param[in]  snes the solver
    @param[out] A    the matrix, lent, or NULL
    @see SNESProxSetMetricMatrix() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetMetricMatrix(SNES snes, Mat *A);

/** Sets the proximal parameter and its growth. With neither, c is adapted; c alone stays constant.
    @logically_collective
    @param[in] snes   the solver
    @param[in] c      the first one, positive; or PETSC_DECIDE, the default
    @param[in] growth its factor per step, at least 1; or PETSC_DECIDE, the default
    @options `-snes_prox_c`, `-snes_prox_c_growth`
    @see SNESProxGetC(), SNESProxGetStep() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetC(SNES snes, PetscReal c, PetscReal growth);

/** Gets the proximal parameter and its growth.
    @not_collective
    @param[in]  snes   the solver
    @param[out] c      the first one, as it was set
    @param[out] growth its factor per step, as it was set
    @see SNESProxSetC() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetC(SNES snes, PetscReal *c, PetscReal *growth);

/** When a point x, with v in T(x), solves the subproblem well enough, and where the centre then moves. With
    d = x - centre and M s = -c v, the error is E = sqrt(|d - s|^2 + 2 c eps). vmnpm and proxnewton take the first
    three. */
typedef enum {
  SNES_PROX_CRITERION_AUTO,            /**< The type's own choice */
  SNES_PROX_CRITERION_EXTRAGRADIENT,   /**< E <= sigma |d|; by s */
  SNES_PROX_CRITERION_HYBRID,          /**< E^2 <= sigma^2 (|s|^2 + |d|^2); by #SNES_PROX_MOVE_PROJECTION */
  SNES_PROX_CRITERION_PROJECTION,      /**< E <= sigma max(|s|, |d|); by the same move */
  SNES_PROX_CRITERION_SUMMABLE,        /**< E <= eps_k, which have a finite sum; to x */
  SNES_PROX_CRITERION_RELATIVE,        /**< E <= eta_k |d|, where the eta_k have a finite sum; to x */
  SNES_PROX_CRITERION_SQUARE_SUMMABLE, /**< The same, where their squares have one */
  SNES_PROX_CRITERION_HYPO_VALUE,      /**< E <= sigma (c/2 - rho) |v|; by s */
  SNES_PROX_CRITERION_HYPO_STEP        /**< E <= nu |d|, where nu follows from sigma, rho and c; by s */
} SNESProxCriterion;
PROXSNES_EXTERN const char *const SNESProxCriteria[]; /**< The names of #SNESProxCriterion */

/** Sets the accuracy rule, with its correction.
    @logically_collective
    @param[in] snes      the solver
    @param[in] criterion by default #SNES_PROX_CRITERION_AUTO
    @options `-snes_prox_criterion`
    @see SNESProxGetCriterion(), SNESProxSetSigma(), SNESProxSetTau(), SNESProxSetSequence() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetCriterion(SNES snes, SNESProxCriterion criterion);

/** Gets the accuracy rule, with its correction.
    @not_collective
    @param[in]  snes      the solver
    @param[out] criterion the setting
    @see SNESProxSetCriterion() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetCriterion(SNES snes, SNESProxCriterion *criterion);

/** Sets the relative error that the accuracy rule allows.
    @logically_collective
    @param[in] snes  the solver
    @param[in] sigma in [0, 1); by default 0.9
    @options `-snes_prox_sigma`
    @see SNESProxGetSigma(), SNESProxSetCriterion() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetSigma(SNES snes, PetscReal sigma);

/** Gets the relative error that the accuracy rule allows.
    @not_collective
    @param[in]  snes  the solver
    @param[out] sigma the setting
    @see SNESProxSetSigma() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetSigma(SNES snes, PetscReal *sigma);

/** Sets the relaxation of the correction.
    @logically_collective
    @param[in] snes the solver
    @param[in] tau  in (0, 2); by default 1
    @options `-snes_prox_tau`
    @see SNESProxGetTau(), SNESProxSetCriterion() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetTau(SNES snes, PetscReal tau);

/** Gets the relaxation of the correction.
    @not_collective
    @param[in]  snes the solver
    @param[out] tau  the setting
    @see SNESProxSetTau() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetTau(SNES snes, PetscReal *tau);

/** What vmnpm does when its point fails the test. */
typedef enum {
  SNES_PROX_REMEDY_AUTO,   /**< newton if c was given, and otherwise shrink */
  SNES_PROX_REMEDY_SHRINK, /**< Tries again with a smaller c */
  SNES_PROX_REMEDY_NEWTON  /**< Takes further Newton steps on the subproblem */
} SNESProxRemedy;
PROXSNES_EXTERN const char *const SNESProxRemedies[]; /**< The names of #SNESProxRemedy */

/** Sets what vmnpm does when its point fails the test.
    @logically_collective
    @param[in] snes   the solver
    @param[in] remedy by default #SNES_PROX_REMEDY_AUTO
    @options `-snes_prox_remedy`
    @see SNESProxGetRemedy(), SNESProxSetCriterion() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetRemedy(SNES snes, SNESProxRemedy remedy);

/** Gets what vmnpm does when its point fails the test.
    @not_collective
    @param[in]  snes   the solver
    @param[out] remedy the setting
    @see SNESProxSetRemedy() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetRemedy(SNES snes, SNESProxRemedy *remedy);

/** How vmnpm goes beyond one sweep a Jacobian. */
typedef enum {
  SNES_PROX_ACCELERATION_AUTO, /**< Multilevel for a sparse matrix; else the published steps, while they contract well
                                */
  SNES_PROX_ACCELERATION_NONE, /**< The published method */
  SNES_PROX_ACCELERATION_ANDERSON,  /**< Anderson's mixing from the start */
  SNES_PROX_ACCELERATION_MULTILEVEL /**< Sweeps on the linear model, on the hierarchy of #PCSWEEPMG */
} SNESProxAcceleration;
PROXSNES_EXTERN const char *const SNESProxAccelerations[]; /**< The names of #SNESProxAcceleration */

/** Sets vmnpm's acceleration.
    @logically_collective
    @param[in] snes         the solver
    @param[in] acceleration by default #SNES_PROX_ACCELERATION_AUTO
    @options `-snes_prox_acceleration`
    @see SNESProxGetAcceleration(), SNESProxSetAccelerationMemory(), SNESProxGetSweeps() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetAcceleration(SNES snes, SNESProxAcceleration acceleration);

/** Gets vmnpm's acceleration.
    @not_collective
    @param[in]  snes         the solver
    @param[out] acceleration the setting
    @see SNESProxSetAcceleration() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetAcceleration(SNES snes, SNESProxAcceleration *acceleration);

/** Sets the number of differences that vmnpm mixes. Each takes two vectors.
    @logically_collective
    @param[in] snes                the solver
    @param[in] acceleration_memory from 0 to 100; by default 5
    @options `-snes_prox_acceleration_memory`
    @see SNESProxGetAccelerationMemory(), SNESProxSetAcceleration() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetAccelerationMemory(SNES snes, PetscInt acceleration_memory);

/** Gets the number of differences that vmnpm mixes.
    @not_collective
    @param[in]  snes                the solver
    @param[out] acceleration_memory the setting
    @see SNESProxSetAccelerationMemory() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetAccelerationMemory(SNES snes, PetscInt *acceleration_memory);

/** Counts the sweeps of vmnpm's last solve. SNESGetLinearSolveIterations() gives its CG iterations.
    @not_collective
    @param[in]  snes   the solver
    @param[out] sweeps their number
    @see SNESProxGetLevels(), SNESProxGetStep() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetSweeps(SNES snes, PetscInt *sweeps);

/** Counts the levels of the deepest hierarchy in vmnpm's last solve.
    @not_collective
    @param[in]  snes   the solver
    @param[out] levels 0 if it built none
    @see SNESProxGetSweeps(), SNESProxSetAcceleration() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetLevels(SNES snes, PetscInt *levels);

/** Whether proxnewton keeps its preconditioner from step to step and from solve to solve. */
typedef enum {
  SNES_PROX_REUSE_AUTO, /**< For as long as that is cheaper than a new one */
  SNES_PROX_REUSE_NEVER /**< It is set up as often as in newtonls */
} SNESProxReuse;
PROXSNES_EXTERN const char *const SNESProxReuses[]; /**< The names of #SNESProxReuse */

/** Sets whether proxnewton keeps its preconditioner.
    @logically_collective
    @param[in] snes  the solver
    @param[in] reuse by default #SNES_PROX_REUSE_AUTO
    @options `-snes_prox_reuse`
    @see SNESProxGetReuse(), SNESSetLagPreconditioner() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetReuse(SNES snes, SNESProxReuse reuse);

/** Gets whether proxnewton keeps its preconditioner.
    @not_collective
    @param[in]  snes  the solver
    @param[out] reuse the setting
    @see SNESProxSetReuse() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetReuse(SNES snes, SNESProxReuse *reuse);

/** Sets whether meeting `-snes_rtol` counts only if the point's backward error is small too.
    @logically_collective
    @param[in] snes    the solver
    @param[in] confirm by default true
    @options `-snes_prox_confirm`
    @see SNESProxGetConfirm(), SNESProxSetFields() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetConfirm(SNES snes, PetscBool confirm);

/** Gets whether meeting `-snes_rtol` counts only if the point's backward error is small too.
    @not_collective
    @param[in]  snes    the solver
    @param[out] confirm the setting
    @see SNESProxSetConfirm() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetConfirm(SNES snes, PetscBool *confirm);

/** Sets whether each field must converge by itself. The default test then goes on while a field, or the rows that hold
    most of it, are still converging behind larger ones.
    @logically_collective
    @param[in] snes     the solver
    @param[in] by_field by default true
    @options `-snes_prox_fields`
    @see SNESProxGetFields(), SNESProxGetFieldResidual(), SNESProxSetConfirm() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetFields(SNES snes, PetscBool by_field);

/** Gets whether each field must converge by itself.
    @not_collective
    @param[in]  snes     the solver
    @param[out] by_field the setting
    @see SNESProxSetFields() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetFields(SNES snes, PetscBool *by_field);

/** Gets the residual of one field in the last solve.
    @not_collective
    @param[in]  snes  the solver
    @param[in]  field its number, from 0
    @param[out] name  its name, lent; NULL past the last field
    @param[out] norm  the norm of its residual; 0 past the last field
    @see SNESProxSetFields(), SNESProxGetVerdict() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetFieldResidual(SNES snes, PetscInt field, const char *name[], PetscReal *norm);

/** How the centre moved, given the point x. d and s are those of #SNESProxCriterion. */
typedef enum {
  SNES_PROX_MOVE_NONE,          /**< It stayed */
  SNES_PROX_MOVE_POINT,         /**< To x */
  SNES_PROX_MOVE_EXTRAGRADIENT, /**< By s */
  SNES_PROX_MOVE_PROJECTION,    /**< Along s, tau times as far as the hyperplane that cuts it off from the roots */
  SNES_PROX_MOVE_SECANT,        /**< By H d */
  SNES_PROX_MOVE_RETREAT,       /**< Back to an earlier x or its correction, after secant or mixed steps in vain */
  SNES_PROX_MOVE_MIXED          /**< To Anderson's mixture of the last points */
} SNESProxMove;
PROXSNES_EXTERN const char *const SNESProxMoves[]; /**< The names of #SNESProxMove */

/** The latest step. Its objects are lent, may be NULL, and are valid in a monitor or a convergence test. An accelerated
    iteration of vmnpm has many steps: the fields are its last one's, without y and v. */
typedef struct {
  PetscReal    c;        /**< The proximal parameter */
  PetscReal    error;    /**< The least sigma that passes the test which was applied; negative if none was */
  PetscReal    length;   /**< The multiple of the search direction that led to x */
  PetscInt     tries;    /**< Newton systems or subproblems that were solved */
  SNESProxMove move;     /**< How the centre moved */
  PetscBool    interior; /**< It was a barrier step within the bounds */
  Vec          y;        /**< The point x */
  Vec          v;        /**< In T(x) */
  Mat          metric;   /**< M, if it is a matrix */
  Vec          diagonal; /**< M, if it is diagonal; the identity if both are NULL */

  Vec       centre; /**< proxpoint: the centre after the move */
  PetscReal eps;    /**< proxpoint: v lies in the eps-enlargement of T at x */
  PetscReal rho;    /**< proxpoint: as given or estimated */
  PetscInt  inner;  /**< proxpoint: iterations of the inner SNES, or calls of SNESProxTestAccuracy() */

  PetscInt sweeps;            /**< vmnpm: the sweeps of the iteration */
  PetscInt linear_iterations; /**< vmnpm: its CG iterations */
} SNESProxStep;

/** Lends the record of the latest step.
    @not_collective
    @param[in]  snes the solver
    @param[out] step the record, which the next step overwrites
    @see SNESProxMonitor() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetStep(SNES snes, const SNESProxStep **step);

/** Prints the latest step and each field's residual. It is a monitor for SNESMonitorSet().
    @collective
    @param[in] snes   the solver
    @param[in] it     the iteration
    @param[in] fnorm  the norm of the residual
    @param[in] output an ASCII viewer, from PetscViewerAndFormatCreate()
    @options `-snes_prox_monitor`
    @see SNESProxGetStep(), SNESProxGetFieldResidual() */
PROXSNES_EXTERN PetscErrorCode SNESProxMonitor(SNES snes, PetscInt it, PetscReal fnorm, PetscViewerAndFormat *output);

/** Computes the multipliers of the bounds at the solution x, after a solve. They are F less the natural residual x -
    clip(x - F). Their sign is the same for every solver; proxmult's SNESProxGetMultipliers() has the other one.
    @collective
    @param[in]  snes        the solver
    @param[out] multipliers laid out like x; positive where a lower bound holds, negative where an upper one does, and
                            else zero. This output must not be NULL.
    @see SNESVISetVariableBounds(), SNESProxGetMultipliers() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetBoundMultipliers(SNES snes, Vec multipliers);

/** What a solve found out about the problem. PETSc has no SNESConvergedReason for these. Each comes with a vector as
    evidence, and a size. */
typedef enum {
  /** Nothing was found. */
  SNES_PROX_VERDICT_NONE,
  /** The evidence is a step s that was tried from an iterate x; `size = <F(x + s) - F(x), s> / <s, s> < 0`. */
  SNES_PROX_VERDICT_NOT_MONOTONE,
  /** The evidence is a vector e with `<F(x), e> >= <e, e>` for every x, as a rule the least one in the closure of F's
      range; size is the radius of a ball around the start that holds no root, if F is monotone. With bounds that is for
      every x within them, and no bound stops a move along -e; a solution would have `<F(x), e> <= 0`. */
  SNES_PROX_VERDICT_NO_ROOT,
  /** The evidence is multipliers y of the constraints, with largest entry 1; size < 0 is the most that `<y, u - C(x)>`
      can be for u in T's domain and x within its bounds, where a feasible x would give 0. */
  SNES_PROX_VERDICT_INFEASIBLE,
  /** The evidence is a direction that stays feasible, with largest entry 1; size < 0 is the objective's slope on it. */
  SNES_PROX_VERDICT_UNBOUNDED,
  /** The evidence is a point at which F jumps over zero; size is the norm of the jump. */
  SNES_PROX_VERDICT_JUMP,
  /** One field has not converged, though the whole residual met -snes_rtol. The evidence is that field's part of F;
      size is its number, for SNESProxGetFieldResidual(). */
  SNES_PROX_VERDICT_STALLED_FIELD
} SNESProxVerdict;
PROXSNES_EXTERN const char *const SNESProxVerdicts[]; /**< The names of #SNESProxVerdict */

/** Gets the verdict of the last solve. #SNESProxVerdict says what its evidence and size mean.
    @not_collective
    @param[in]  snes     the solver
    @param[out] verdict  what was found
    @param[out] evidence lent; NULL without a verdict
    @param[out] size     0 without a verdict
    @see SNESGetConvergedReason(), SNESProxComputeSpectrum() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetVerdict(SNES snes, SNESProxVerdict *verdict, Vec *evidence, PetscReal *size);
