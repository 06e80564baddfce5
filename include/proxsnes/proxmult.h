/*
  -snes_type proxmult finds x, and multipliers y in T(C(x)) and z, with

      F(x) + C'(x)* y + z = 0

  where z is normal to the bounds of SNESVISetVariableBounds(). Setters are logically collective, may be called before
  the type is set, and keep references. Getters lend their objects, and any of their outputs may be NULL.
*/
#pragma once

#include <proxsnes/operator.h>

#define SNESPROXMULT "proxmult"

/* C(x) = Ax - b; b may be NULL. A needs MatMult() and MatMultTranspose(), and its columns are laid out like x. */
PROXSNES_EXTERN PetscErrorCode SNESProxSetConstraintMatrix(SNES snes, Mat A, Vec b);
PROXSNES_EXTERN PetscErrorCode SNESProxGetConstraintMatrix(SNES snes, Mat *A, Vec *b);

/* c = C(x);  A = C'(x);  H = the sum of y_i C_i''(x). They may call SNESSetFunctionDomainError(). */
typedef PetscErrorCode SNESProxConstraintFn(SNES snes, Vec x, Vec c, void *context);
typedef PetscErrorCode SNESProxConstraintJacobianFn(SNES snes, Vec x, Mat A, void *context);
typedef PetscErrorCode SNESProxConstraintHessianFn(SNES snes, Vec x, Vec y, Mat H, void *context);

/* A nonlinear C, in place of a linear one. Without a Hessian, its products are differences of the Jacobian. */
PROXSNES_EXTERN PetscErrorCode SNESProxSetConstraintFunction(SNES snes, SNESProxConstraintFn *function, Mat A,
                                                             SNESProxConstraintJacobianFn *jacobian, void *context);
PROXSNES_EXTERN PetscErrorCode SNESProxSetConstraintHessian(SNES snes, Mat H, SNESProxConstraintHessianFn *hessian,
                                                            void *context);

/* T. NULL, the default, asks for C(x) = 0. */
PROXSNES_EXTERN PetscErrorCode SNESProxSetConstraintOperator(SNES snes, ProxOperator T);
PROXSNES_EXTERN PetscErrorCode SNESProxGetConstraintOperator(SNES snes, ProxOperator *T);

/* -snes_prox_quadratic: promises that F(x) = Qx + q is the gradient of a convex x'Qx/2 + q'x + constant. With a linear
   C and a box T, the test then includes the duality gap, and an unbounded problem is recognized. */
PROXSNES_EXTERN PetscErrorCode SNESProxSetQuadratic(SNES snes, PetscBool quadratic, PetscReal constant);
PROXSNES_EXTERN PetscErrorCode SNESProxGetQuadratic(SNES snes, PetscBool *quadratic, PetscReal *constant);

/* The setter copies y and z, of which NULL means zero, and makes the next solve a warm start. The getter gives those of
   the latest iterate. A multiplier is positive at an upper bound and negative at a lower one. */
PROXSNES_EXTERN PetscErrorCode SNESProxSetMultipliers(SNES snes, Vec y, Vec z);
PROXSNES_EXTERN PetscErrorCode SNESProxGetMultipliers(SNES snes, Vec *y, Vec *z);

/* -snes_prox_route. "auto" is barrier if T is a box and none of c, rho and a criterion was given, and otherwise ips. */
typedef enum { SNES_PROX_ROUTE_AUTO, SNES_PROX_ROUTE_BARRIER, SNES_PROX_ROUTE_IPS } SNESProxRoute;
PROXSNES_EXTERN const char *const SNESProxRoutes[];
PROXSNES_EXTERN PetscErrorCode    SNESProxSetRoute(SNES snes, SNESProxRoute route);
PROXSNES_EXTERN PetscErrorCode    SNESProxGetRoute(SNES snes, SNESProxRoute *route);

/* -snes_prox_system: the form in which the barrier route's Newton system reaches the KSP. "auto" is kkt if the matrices
   have entries and the KSP is not CG, and otherwise condensed. */
typedef enum { SNES_PROX_SYSTEM_AUTO, SNES_PROX_SYSTEM_KKT, SNES_PROX_SYSTEM_CONDENSED } SNESProxSystem;
PROXSNES_EXTERN const char *const SNESProxSystems[];
PROXSNES_EXTERN PetscErrorCode    SNESProxSetSystem(SNES snes, SNESProxSystem system);
PROXSNES_EXTERN PetscErrorCode    SNESProxGetSystem(SNES snes, SNESProxSystem *system);

/* For the set-up of a PCSHELL: the condensed operator is F' + H + diag(d) + A' diag(w) A, and a term of low rank if T
   has groups. */
PROXSNES_EXTERN PetscErrorCode SNESProxGetNewtonWeights(SNES snes, Vec *d, Vec *w);

/* -snes_prox_time_limit, in seconds; PETSC_INFINITY by default. Passing it gives SNES_DIVERGED_MAX_IT. */
PROXSNES_EXTERN PetscErrorCode SNESProxSetTimeLimit(SNES snes, PetscReal time_limit);
PROXSNES_EXTERN PetscErrorCode SNESProxGetTimeLimit(SNES snes, PetscReal *time_limit);

/* Of the latest iterate, on the user's data and in the maximum norm. The SNES's norm is the largest of the first three.
 */
typedef struct {
  PetscReal primal, dual;
  PetscReal gap, objective; /* 0 unless the problem is a QP */
  PetscBool met;            /* all meet the tolerance */
  PetscBool out_of_time;
} SNESProxResiduals;

PROXSNES_EXTERN PetscErrorCode SNESProxGetResiduals(SNES snes, SNESProxResiduals *residuals);
