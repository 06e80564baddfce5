/** @file
    Constrained problems. `-snes_type proxmult` finds x, and multipliers y in T(C(x)) and z, with

        F(x) + C'(x)* y + z = 0

    where z is normal to the bounds of SNESVISetVariableBounds(). Setters may be called before the type is set, and keep
    references. Getters lend their objects, and any of their outputs may be NULL. */
#pragma once

#include <proxsnes/operator.h>

#define SNESPROXMULT "proxmult" /**< The proximal method of multipliers */

/** Sets the linear constraint function C(x) = Ax - b.
    @logically_collective
    @param[in] snes the solver
    @param[in] A    has MatMult() and MatMultTranspose(), and columns laid out like x. NULL removes the constraint.
    @param[in] b    NULL for zero
    @see SNESProxGetConstraintMatrix(), SNESProxSetConstraintOperator(), SNESProxSetConstraintFunction() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetConstraintMatrix(SNES snes, Mat A, Vec b);

/** Gets the constraint's matrix and offset.
    @not_collective
    @param[in]  snes the solver
    @param[out] A    the matrix, or that for the Jacobian of a nonlinear C
    @param[out] b    the offset, or NULL
    @see SNESProxSetConstraintMatrix() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetConstraintMatrix(SNES snes, Mat *A, Vec *b);

/** Evaluates a nonlinear constraint. It may call SNESSetFunctionDomainError().
    @collective
    @param[in]  snes    the solver
    @param[in]  x       the point
    @param[out] c       C(x)
    @param[in]  context the user's
    @see SNESProxSetConstraintFunction() */
typedef PetscErrorCode SNESProxConstraintFn(SNES snes, Vec x, Vec c, void *context);

/** Evaluates a constraint's Jacobian. It may call SNESSetFunctionDomainError().
    @collective
    @param[in]  snes    the solver
    @param[in]  x       the point
    @param[out] A       C'(x)
    @param[in]  context the user's
    @see SNESProxSetConstraintFunction() */
typedef PetscErrorCode SNESProxConstraintJacobianFn(SNES snes, Vec x, Mat A, void *context);

/** Evaluates a constraint's second derivatives. It may call SNESSetFunctionDomainError().
    @collective
    @param[in]  snes    the solver
    @param[in]  x       the point
    @param[in]  y       the multipliers
    @param[out] H       the sum of `y_i C_i''(x)`
    @param[in]  context the user's
    @see SNESProxSetConstraintHessian() */
typedef PetscErrorCode SNESProxConstraintHessianFn(SNES snes, Vec x, Vec y, Mat H, void *context);

/** Sets a nonlinear C, in place of a linear one.
    @logically_collective
    @param[in] snes     the solver
    @param[in] function evaluates C
    @param[in] A        receives the Jacobian; its rows give the layout of C(x)
    @param[in] jacobian fills A
    @param[in] context  passed to both functions
    @see SNESProxSetConstraintHessian(), SNESProxSetConstraintOperator(), SNESProxSetConstraintMatrix() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetConstraintFunction(SNES snes, SNESProxConstraintFn *function, Mat A,
                                                             SNESProxConstraintJacobianFn *jacobian, void *context);

/** Gives the second derivatives of a nonlinear C. Without them, their products are differences of the Jacobian.
    @logically_collective
    @param[in] snes    the solver
    @param[in] H       receives them; NULL if `hessian` is
    @param[in] hessian fills H, or NULL
    @param[in] context passed to it
    @see SNESProxSetConstraintFunction() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetConstraintHessian(SNES snes, Mat H, SNESProxConstraintHessianFn *hessian,
                                                            void *context);

/** Sets T, which says where C(x) may lie.
    @logically_collective
    @param[in] snes the solver
    @param[in] T    the operator. NULL, the default, asks for C(x) = 0.
    @see SNESProxGetConstraintOperator(), ProxOperatorCreate(), SNESProxSetConstraintMatrix() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetConstraintOperator(SNES snes, ProxOperator T);

/** Gets T, which says where C(x) may lie.
    @not_collective
    @param[in]  snes the solver
    @param[out] T    the operator, or NULL
    @see SNESProxSetConstraintOperator() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetConstraintOperator(SNES snes, ProxOperator *T);

/** Sets the promise that F(x) = Qx + q is the gradient of a convex x'Qx/2 + q'x + constant. With a linear C and a T
    of boxes or cones, the test then includes the duality gap, and an unbounded problem is recognized.
    @logically_collective
    @param[in] snes      the solver
    @param[in] quadratic whether that holds; by default false
    @param[in] constant  the objective's constant term
    @options `-snes_prox_quadratic`
    @see SNESProxGetQuadratic(), SNESProxGetResiduals() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetQuadratic(SNES snes, PetscBool quadratic, PetscReal constant);

/** Sets F(x) = Qx + q and its Jacobian, and makes that promise.
    @logically_collective
    @param[in] snes     the solver
    @param[in] Q        the symmetric and positive semidefinite matrix, of which a reference is kept
    @param[in] q        the linear term, likewise. Both may change between solves.
    @param[in] constant the objective's constant term
    @see SNESProxSetQuadratic() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetQuadraticObjective(SNES snes, Mat Q, Vec q, PetscReal constant);

/** Gets the promise that F(x) = Qx + q is the gradient of a convex x'Qx/2 + q'x + constant.
    @not_collective
    @param[in]  snes      the solver
    @param[out] quadratic whether it was made
    @param[out] constant  the objective's constant term
    @see SNESProxSetQuadratic() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetQuadratic(SNES snes, PetscBool *quadratic, PetscReal *constant);

/** Copies the multipliers, and makes the next solve a warm start.
    @collective
    @param[in] snes the solver
    @param[in] y    those of the constraints, or NULL for zero
    @param[in] z    those of the bounds, or NULL for zero
    @see SNESProxGetMultipliers() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetMultipliers(SNES snes, Vec y, Vec z);

/** Lends the multipliers of the latest iterate. They are positive at an upper bound and negative at a lower one.
    @not_collective
    @param[in]  snes the solver
    @param[out] y    those of the constraints
    @param[out] z    those of the bounds
    @see SNESProxSetMultipliers(), SNESProxGetBoundMultipliers() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetMultipliers(SNES snes, Vec *y, Vec *z);

/** proxmult's method. */
typedef enum {
  SNES_PROX_ROUTE_AUTO,    /**< barrier if T is a box and none of c, rho and a criterion was given; otherwise ips */
  SNES_PROX_ROUTE_BARRIER, /**< One interior point step for each centre */
  SNES_PROX_ROUTE_IPS      /**< The iteration of Iusem, Pennanen and Svaiter, with an inner SNES */
} SNESProxRoute;
PROXSNES_EXTERN const char *const SNESProxRoutes[]; /**< The names of #SNESProxRoute */

/** Sets proxmult's method.
    @logically_collective
    @param[in] snes  the solver
    @param[in] route by default #SNES_PROX_ROUTE_AUTO
    @options `-snes_prox_route`
    @see SNESProxGetRoute(), SNESProxSetSystem() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetRoute(SNES snes, SNESProxRoute route);

/** Gets proxmult's method.
    @not_collective
    @param[in]  snes  the solver
    @param[out] route the setting
    @see SNESProxSetRoute() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetRoute(SNES snes, SNESProxRoute *route);

/** The form in which the barrier route's Newton system reaches the KSP. */
typedef enum {
  SNES_PROX_SYSTEM_AUTO, /**< kkt if the matrices have entries and the KSP takes an indefinite one; else condensed */
  SNES_PROX_SYSTEM_KKT,  /**< In x and the multipliers */
  SNES_PROX_SYSTEM_CONDENSED /**< In x alone */
} SNESProxSystem;
PROXSNES_EXTERN const char *const SNESProxSystems[]; /**< The names of #SNESProxSystem */

/** Sets the form of the barrier route's Newton system.
    @logically_collective
    @param[in] snes   the solver
    @param[in] system by default #SNES_PROX_SYSTEM_AUTO
    @options `-snes_prox_system`
    @see SNESProxGetSystem(), SNESProxSetRoute(), SNESProxGetNewtonWeights() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetSystem(SNES snes, SNESProxSystem system);

/** Gets the form of the barrier route's Newton system.
    @not_collective
    @param[in]  snes   the solver
    @param[out] system the setting
    @see SNESProxSetSystem() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetSystem(SNES snes, SNESProxSystem *system);

/** Lends the diagonals of the condensed operator, for the set-up of a PCSHELL. That operator is F' + H + diag(d) + A'
    diag(w) A, and a term of low rank if T has groups. It is an error to ask outside a solve in that form.
    @not_collective
    @param[in]  snes the solver
    @param[out] d    laid out like x
    @param[out] w    laid out like C(x)
    @see SNESProxSetSystem() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetNewtonWeights(SNES snes, Vec *d, Vec *w);

/** Sets the time that proxmult may take. Passing it gives SNES_DIVERGED_MAX_IT.
    @logically_collective
    @param[in] snes       the solver
    @param[in] time_limit in seconds; by default PETSC_INFINITY
    @options `-snes_prox_time_limit`
    @see SNESProxGetTimeLimit(), SNESProxGetResiduals() */
PROXSNES_EXTERN PetscErrorCode SNESProxSetTimeLimit(SNES snes, PetscReal time_limit);

/** Gets the time that proxmult may take.
    @not_collective
    @param[in]  snes       the solver
    @param[out] time_limit in seconds
    @see SNESProxSetTimeLimit() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetTimeLimit(SNES snes, PetscReal *time_limit);

/** The residuals of an iterate, on the user's data and in the maximum norm. The SNES's norm is the largest of the first
    three. */
typedef struct {
  PetscReal primal;      /**< Of the constraints and the bounds */
  PetscReal dual;        /**< F(x) + C'(x)* y + z */
  PetscReal gap;         /**< The duality gap; 0 unless the problem is a QP */
  PetscReal objective;   /**< 0 unless the problem is a QP */
  PetscBool met;         /**< All meet the tolerance */
  PetscBool out_of_time; /**< The time limit has passed */
} SNESProxResiduals;

/** Gets the residuals of proxmult's latest iterate.
    @not_collective
    @param[in]  snes      the solver
    @param[out] residuals a copy of them
    @see SNESProxGetMultipliers(), SNESProxGetVerdict() */
PROXSNES_EXTERN PetscErrorCode SNESProxGetResiduals(SNES snes, SNESProxResiduals *residuals);
