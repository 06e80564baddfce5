/*
  SNESPROXPOINT solves 0 in T(z), where T is the SNES's function F, F plus a simple operator, or given by a resolvent.
  The conventions of solvers.h hold. A type that cannot honour one of these settings refuses it when it solves.
*/
#pragma once

#include <proxsnes/operator.h>
#include <proxsnes/solvers.h>

#define SNESPROXPOINT "proxpoint"

/* Makes T = F + op. NULL removes it. The getter lends it. */
PROXSNES_EXTERN PetscErrorCode SNESProxSetOperator(SNES snes, ProxOperator op);
PROXSNES_EXTERN PetscErrorCode SNESProxGetOperator(SNES snes, ProxOperator *op);

/*
  Approximates the solution of c v + A (y - z) = 0 with v in T(y), A being the metric in SNESProxGetStep(). It leaves
  y, eps >= 0, and v in the eps-enlargement of T at y. On entry y and v are those of the last step (at first z and 0),
  and eps is 0. Collective; eps must be the same on all ranks.
*/
typedef PetscErrorCode SNESProxResolventFn(SNES snes, PetscReal c, Vec z, Vec y, Vec v, PetscReal *eps, void *context);

/* Defines T; the SNES then needs no function. NULL removes it. */
PROXSNES_EXTERN PetscErrorCode SNESProxSetResolvent(SNES snes, SNESProxResolventFn *resolvent, void *context);
PROXSNES_EXTERN PetscErrorCode SNESProxGetResolvent(SNES snes, SNESProxResolventFn **resolvent, void **context);

/* Collective, from within a resolvent: whether it may stop at this triple. */
PROXSNES_EXTERN PetscErrorCode SNESProxTestAccuracy(SNES snes, Vec y, Vec v, PetscReal eps, PetscBool *accurate);

/* The SNES for the subproblems, with the prefix "prox_". It shares the outer one's KSP. Lent; set the type first. */
PROXSNES_EXTERN PetscErrorCode SNESProxGetInnerSNES(SNES snes, SNES *inner);

/* The error allowed in step k = 0, 1, ...: the criterion's eps_k, eta_k or sigma, the same on all ranks. */
typedef PetscErrorCode SNESProxSequenceFn(SNES snes, PetscInt k, PetscReal *allowed, void *context);

/* NULL restores the default sequence. */
PROXSNES_EXTERN PetscErrorCode SNESProxSetSequence(SNES snes, SNESProxSequenceFn *sequence, void *context);
PROXSNES_EXTERN PetscErrorCode SNESProxGetSequence(SNES snes, SNESProxSequenceFn **sequence, void **context);

/* -snes_prox_rho >= 0, by default 0, such that <x - y, u - v> >= -rho |u - v|^2 for u in T(x) and v in T(y).
   PETSC_DECIDE is "estimate". */
PROXSNES_EXTERN PetscErrorCode SNESProxSetRho(SNES snes, PetscReal rho);
PROXSNES_EXTERN PetscErrorCode SNESProxGetRho(SNES snes, PetscReal *rho);

/* -snes_prox_metric_change >= 0, by default 10: in step k the metric changes by a factor of 1 + change / k^2 at most.
 */
PROXSNES_EXTERN PetscErrorCode SNESProxSetMetricChange(SNES snes, PetscReal change);
PROXSNES_EXTERN PetscErrorCode SNESProxGetMetricChange(SNES snes, PetscReal *change);

/* -snes_prox_metric_lower and -snes_prox_metric_upper, for the metric's eigenvalues; by default 0 and infinity. */
PROXSNES_EXTERN PetscErrorCode SNESProxSetMetricBounds(SNES snes, PetscReal lower, PetscReal upper);
PROXSNES_EXTERN PetscErrorCode SNESProxGetMetricBounds(SNES snes, PetscReal *lower, PetscReal *upper);

/* -snes_prox_kernel. The Bregman kernel is h + (weight / 2) |x|^2. The bounds or the operator give its domain. */
typedef enum {
  SNES_PROX_KERNEL_NONE,
  SNES_PROX_KERNEL_ENTROPY,     /* x log x: for one-sided bounds, by default x >= 0, or for simplices */
  SNES_PROX_KERNEL_FERMI_DIRAC, /* x log x + (1 - x) log(1 - x): for any bounds, by default [0, 1] */
  SNES_PROX_KERNEL_USER
} SNESProxKernel;
PROXSNES_EXTERN const char *const SNESProxKernels[];

PROXSNES_EXTERN PetscErrorCode SNESProxSetKernel(SNES snes, SNESProxKernel kernel);
PROXSNES_EXTERN PetscErrorCode SNESProxGetKernel(SNES snes, SNESProxKernel *kernel);

/* -snes_prox_kernel_weight >= 0, by default 0.01. */
PROXSNES_EXTERN PetscErrorCode SNESProxSetKernelWeight(SNES snes, PetscReal weight);
PROXSNES_EXTERN PetscErrorCode SNESProxGetKernelWeight(SNES snes, PetscReal *weight);

/* The user's h. All three are collective. */
typedef struct {
  PetscErrorCode (*gradient)(Vec x, Vec g, void *context);
  PetscErrorCode (*inverse)(Vec g, Vec x, Vec slope, void *context); /* of the gradient; slope_i = dx_i / dg_i */
  PetscErrorCode (*distance)(Vec x, Vec y, PetscReal *distance, void *context); /* h(x) - h(y) - <h'(y), x - y> */
  void *context;
} SNESProxKernelFunctions;

/* Copies them, and selects the user's kernel. */
PROXSNES_EXTERN PetscErrorCode SNESProxSetKernelFunctions(SNES snes, const SNESProxKernelFunctions *functions);
PROXSNES_EXTERN PetscErrorCode SNESProxGetKernelFunctions(SNES snes, SNESProxKernelFunctions *functions);

/* -snes_prox_secant. BFGS is for gradients. */
typedef enum { SNES_PROX_SECANT_NONE, SNES_PROX_SECANT_BROYDEN, SNES_PROX_SECANT_BFGS } SNESProxSecant;
PROXSNES_EXTERN const char *const SNESProxSecants[];

PROXSNES_EXTERN PetscErrorCode SNESProxSetSecant(SNES snes, SNESProxSecant secant);
PROXSNES_EXTERN PetscErrorCode SNESProxGetSecant(SNES snes, SNESProxSecant *secant);

/* -snes_prox_secant_memory >= 1, by default 20 updates. */
PROXSNES_EXTERN PetscErrorCode SNESProxSetSecantMemory(SNES snes, PetscInt memory);
PROXSNES_EXTERN PetscErrorCode SNESProxGetSecantMemory(SNES snes, PetscInt *memory);

/* -snes_prox_secant_radius. A positive bound on the distance from the centre to a root selects Burke and Qian's
   safeguard, and a monitor may lower it. 0, the default, selects the one that watches the record of the steps. */
PROXSNES_EXTERN PetscErrorCode SNESProxSetSecantRadius(SNES snes, PetscReal radius);
PROXSNES_EXTERN PetscErrorCode SNESProxGetSecantRadius(SNES snes, PetscReal *radius);
