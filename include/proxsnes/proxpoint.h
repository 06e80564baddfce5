/** @file
    Inclusions. `-snes_type proxpoint` solves 0 in T(x), where T is the SNES's function F, F plus a simple operator, or
    given by a resolvent.

    The conventions of solvers.h hold. A type that cannot honour one of these settings refuses it when it solves. */
#pragma once

#include <proxsnes/operator.h>
#include <proxsnes/solvers.h>

#define SNESPROXPOINT "proxpoint" /**< The inexact proximal point method */

/** Sets the simple operator in T = F + op.
    @logically_collective
    @param[in] snes the solver
    @param[in] op   the operator, of which a reference is kept; NULL removes it
    @see SNESProxGetOperator(), ProxOperatorCreate(), SNESProxSetResolvent() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetOperator(SNES snes, ProxOperator op);

/** Gets the simple operator in T = F + op.
    @not_collective
    @param[in]  snes the solver
    @param[out] op   the operator, lent, or NULL
    @see SNESProxSetOperator() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetOperator(SNES snes, ProxOperator *op);

/** Approximates the solution of c v + M (x - centre) = 0 with v in T(x). M is the metric in SNESProxGetStep().
    @collective
    @param[in]     snes    the solver
    @param[in]     c       the proximal parameter
    @param[in]     centre  the centre
    @param[in,out] x       the point; on entry that of the last step, at first the centre
    @param[in,out] v       in the eps-enlargement of T at x; on entry that of the last step, at first 0
    @param[in,out] eps     at least 0, and the same on all ranks; on entry 0
    @param[in]     context the user's
    @see SNESProxSetResolvent(), SNESProxTestAccuracy() */
typedef PetscErrorCode SNESProxResolventFn(SNES snes, PetscReal c, Vec centre, Vec x, Vec v, PetscReal *eps,
                                           void *context);

/** Sets the resolvent that defines T. The SNES then needs no function.
    @logically_collective
    @param[in] snes      the solver
    @param[in] resolvent the function; NULL removes it
    @param[in] context   passed to it
    @see SNESProxGetResolvent(), #SNESProxResolventFn, SNESProxTestAccuracy(), SNESProxSetOperator() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetResolvent(SNES snes, SNESProxResolventFn *resolvent, void *context);

/** Gets the resolvent that defines T.
    @not_collective
    @param[in]  snes      the solver
    @param[out] resolvent the function, or NULL
    @param[out] context   its context
    @see SNESProxSetResolvent() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetResolvent(SNES snes, SNESProxResolventFn **resolvent, void **context);

/** Tells a resolvent, from within it, whether it may stop.
    @collective
    @param[in]  snes     the solver
    @param[in]  y        its point so far
    @param[in]  v        in the eps-enlargement of T at y
    @param[in]  eps      at least 0
    @param[out] accurate whether it may stop at these
    @see SNESProxSetResolvent(), SNESProxSetCriterion() */
PROXSNES_EXTERN PetscErrorCode SNESProxTestAccuracy(SNES snes, Vec y, Vec v, PetscReal eps, PetscBool *accurate);

/** Lends the SNES for proxpoint's subproblems, which is made on first use. It has the prefix `prox_` and shares the
    outer one's KSP.
    @collective
    @param[in]  snes  the solver, whose type must be #SNESPROXPOINT
    @param[out] inner the inner solver; this output must not be NULL
    @see SNESProxSetCriterion() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetInnerSNES(SNES snes, SNES *inner);

/** Gives the error allowed in a step.
    @logically_collective
    @param[in]  snes    the solver
    @param[in]  k       the step, counted from 0
    @param[out] allowed the criterion's eps_k, eta_k or sigma, the same on all ranks
    @param[in]  context the user's
    @see SNESProxSetSequence() */
typedef PetscErrorCode SNESProxSequenceFn(SNES snes, PetscInt k, PetscReal *allowed, void *context);

/** Sets the function that gives the error allowed in each step.
    @logically_collective
    @param[in] snes     the solver
    @param[in] sequence the function; NULL restores the default sequence
    @param[in] context  passed to it
    @see SNESProxGetSequence(), #SNESProxSequenceFn, SNESProxSetCriterion(), SNESProxSetSigma() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetSequence(SNES snes, SNESProxSequenceFn *sequence, void *context);

/** Gets the function that gives the error allowed in each step.
    @not_collective
    @param[in]  snes     the solver
    @param[out] sequence the function, or NULL
    @param[out] context  its context
    @see SNESProxSetSequence() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetSequence(SNES snes, SNESProxSequenceFn **sequence, void **context);

/** Sets the modulus of hypomonotonicity of T's inverse. It is such that `<x - y, u - v> >= -rho |u - v|^2` for u in
    T(x) and v in T(y). proxmult takes it too, as a number.
    @logically_collective
    @param[in] snes the solver
    @param[in] rho  at least 0, which is the default; or PETSC_DECIDE for `estimate`
    @options `-snes_prox_rho`
    @see SNESProxGetRho(), SNESProxSetC(), SNESProxComputeSpectrum() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetRho(SNES snes, PetscReal rho);

/** Gets the modulus of hypomonotonicity of T's inverse.
    @not_collective
    @param[in]  snes the solver
    @param[out] rho  the setting
    @see SNESProxSetRho() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetRho(SNES snes, PetscReal *rho);

/** Sets how fast the metric may change. In step k it does so by a factor of 1 + change / k^2 at most.
    @logically_collective
    @param[in] snes   the solver
    @param[in] change at least 0; by default 10
    @options `-snes_prox_metric_change`
    @see SNESProxGetMetricChange(), SNESProxSetMetricBounds(), SNESProxSetMetric() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetMetricChange(SNES snes, PetscReal change);

/** Gets how fast the metric may change.
    @not_collective
    @param[in]  snes   the solver
    @param[out] change the setting
    @see SNESProxSetMetricChange() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetMetricChange(SNES snes, PetscReal *change);

/** Sets bounds on the metric's eigenvalues. A diagonal metric is clipped to them, and a user's matrix beyond them is an
    error.
    @logically_collective
    @param[in] snes  the solver
    @param[in] lower at least 0, which is the default
    @param[in] upper positive and at least `lower`; by default PETSC_INFINITY
    @options `-snes_prox_metric_lower`, `-snes_prox_metric_upper`
    @see SNESProxGetMetricBounds(), SNESProxSetMetricChange(), ProxMatComputeMetricBounds() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetMetricBounds(SNES snes, PetscReal lower, PetscReal upper);

/** Gets bounds on the metric's eigenvalues.
    @not_collective
    @param[in]  snes  the solver
    @param[out] lower the lower bound
    @param[out] upper the upper bound
    @see SNESProxSetMetricBounds() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetMetricBounds(SNES snes, PetscReal *lower, PetscReal *upper);

/** The h of the Bregman kernel h + (weight / 2) |x|^2. The bounds or the operator give its domain. */
typedef enum {
  SNES_PROX_KERNEL_NONE,        /**< The proximal term is quadratic */
  SNES_PROX_KERNEL_ENTROPY,     /**< x log x: for one-sided bounds, by default x >= 0, or for simplices */
  SNES_PROX_KERNEL_FERMI_DIRAC, /**< x log x + (1 - x) log(1 - x): for any bounds, by default [0, 1] */
  SNES_PROX_KERNEL_USER         /**< See SNESProxSetKernelFunctions() */
} SNESProxKernel;
PROXSNES_EXTERN const char *const SNESProxKernels[]; /**< The names of #SNESProxKernel */

/** Sets the Bregman kernel.
    @logically_collective
    @param[in] snes   the solver
    @param[in] kernel by default #SNES_PROX_KERNEL_NONE
    @options `-snes_prox_kernel`
    @see SNESProxGetKernel(), SNESProxSetKernelWeight(), SNESProxSetKernelFunctions() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetKernel(SNES snes, SNESProxKernel kernel);

/** Gets the Bregman kernel.
    @not_collective
    @param[in]  snes   the solver
    @param[out] kernel the setting
    @see SNESProxSetKernel() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetKernel(SNES snes, SNESProxKernel *kernel);

/** Sets the weight of the kernel's quadratic part.
    @logically_collective
    @param[in] snes   the solver
    @param[in] weight at least 0; by default 0.01
    @options `-snes_prox_kernel_weight`
    @see SNESProxGetKernelWeight(), SNESProxSetKernel() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetKernelWeight(SNES snes, PetscReal weight);

/** Gets the weight of the kernel's quadratic part.
    @not_collective
    @param[in]  snes   the solver
    @param[out] weight the setting
    @see SNESProxSetKernelWeight() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetKernelWeight(SNES snes, PetscReal *weight);

/** The user's h. All three functions are collective. */
typedef struct {
  /** g = h'(x) */
  PetscErrorCode (*gradient)(Vec x, Vec g, void *context);
  /** The inverse of the gradient, with slope_i = dx_i / dg_i */
  PetscErrorCode (*inverse)(Vec g, Vec x, Vec slope, void *context);
  /** `h(x) - h(y) - <h'(y), x - y>` */
  PetscErrorCode (*distance)(Vec x, Vec y, PetscReal *distance, void *context);
  /** Passed to each */
  void *context;
} SNESProxKernelFunctions;

/** Sets the user's kernel. This also selects it.
    @logically_collective
    @param[in] snes      the solver
    @param[in] functions all three, which are copied
    @see SNESProxGetKernelFunctions(), SNESProxSetKernel() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetKernelFunctions(SNES snes, const SNESProxKernelFunctions *functions);

/** Gets the user's kernel.
    @not_collective
    @param[in]  snes      the solver
    @param[out] functions a copy of its functions
    @see SNESProxSetKernelFunctions() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetKernelFunctions(SNES snes, SNESProxKernelFunctions *functions);

/** The secant update that speeds up the moves of the centre. */
typedef enum {
  SNES_PROX_SECANT_NONE,    /**< Plain proximal steps */
  SNES_PROX_SECANT_BROYDEN, /**< For any T */
  SNES_PROX_SECANT_BFGS     /**< For gradients */
} SNESProxSecant;
PROXSNES_EXTERN const char *const SNESProxSecants[]; /**< The names of #SNESProxSecant */

/** Sets the secant update. A change of c clears it, so give c as well.
    @logically_collective
    @param[in] snes   the solver
    @param[in] secant by default #SNES_PROX_SECANT_NONE
    @options `-snes_prox_secant`
    @see SNESProxGetSecant(), SNESProxSetSecantMemory(), SNESProxSetSecantRadius(), SNESProxSetC() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetSecant(SNES snes, SNESProxSecant secant);

/** Gets the secant update.
    @not_collective
    @param[in]  snes   the solver
    @param[out] secant the setting
    @see SNESProxSetSecant() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetSecant(SNES snes, SNESProxSecant *secant);

/** Sets the number of secant updates that are kept.
    @logically_collective
    @param[in] snes   the solver
    @param[in] memory from 1 to 1000; by default 20
    @options `-snes_prox_secant_memory`
    @see SNESProxGetSecantMemory(), SNESProxSetSecant() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetSecantMemory(SNES snes, PetscInt memory);

/** Gets the number of secant updates that are kept.
    @not_collective
    @param[in]  snes   the solver
    @param[out] memory the setting
    @see SNESProxSetSecantMemory() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetSecantMemory(SNES snes, PetscInt *memory);

/** Sets the radius that selects the safeguard of secant steps. A monitor may lower it.
    @logically_collective
    @param[in] snes   the solver
    @param[in] radius a positive bound on the distance from the centre to a root selects Burke and Qian's safeguard. 0,
                      the default, selects the one that watches the record of the steps.
    @options `-snes_prox_secant_radius`
    @see SNESProxGetSecantRadius(), SNESProxSetSecant() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetSecantRadius(SNES snes, PetscReal radius);

/** Gets the radius that selects the safeguard of secant steps.
    @not_collective
    @param[in]  snes   the solver
    @param[out] radius the setting
    @see SNESProxSetSecantRadius() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetSecantRadius(SNES snes, PetscReal *radius);
