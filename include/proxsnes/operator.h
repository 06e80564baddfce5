/* Simple operators: maximal monotone T whose resolvent is cheap. Every function is collective on the operator. */
#pragma once

#include <proxsnes/base.h>

typedef struct _p_ProxOperator *ProxOperator; /* NOLINT(bugprone-reserved-identifier): PETSc's convention */

/* w is a weight, and x_g is the part of x in group g. For a set, T is its normal cone and the resolvent projects. */
typedef const char *ProxOperatorType;
#define PROXOPERATORBOX     "box"     /* lower <= x <= upper */
#define PROXOPERATORL1      "l1"      /* the subdifferential of sum w_i |x_i| */
#define PROXOPERATORGROUPL2 "groupl2" /* the subdifferential of sum w_g |x_g| */
#define PROXOPERATORBALL    "ball"    /* |x_g - center_g| <= w_g */
#define PROXOPERATORSOC     "soc"     /* the first entry of x_g is at least the norm of the others */
#define PROXOPERATORSIMPLEX "simplex" /* x_g >= 0, with sum w_g */
#define PROXOPERATORSHELL   "shell"   /* see ProxOperatorShellSetFunctions() */

/* An operator is a PetscObject: PetscObjectReference() and PetscObjectSetOptionsPrefix() apply. It takes its layout
   from the vectors that it is applied to. Parameters are copied when set, and outlast a change of type. */
PROXSNES_EXTERN PetscErrorCode ProxOperatorCreate(MPI_Comm comm, ProxOperator *op);
PROXSNES_EXTERN PetscErrorCode ProxOperatorDestroy(ProxOperator *op);
PROXSNES_EXTERN PetscErrorCode ProxOperatorSetType(ProxOperator op, ProxOperatorType type);
PROXSNES_EXTERN PetscErrorCode ProxOperatorGetType(ProxOperator op, ProxOperatorType *type);
PROXSNES_EXTERN PetscErrorCode ProxOperatorView(ProxOperator op, PetscViewer viewer);

/* Reads -prox_operator_type, -prox_operator_weight, -prox_operator_lower and -prox_operator_upper. */
PROXSNES_EXTERN PetscErrorCode ProxOperatorSetFromOptions(ProxOperator op);

/* The box. Each side is its vector, or the number where the vector is NULL. PETSC_NINFINITY and PETSC_INFINITY, the
   defaults, leave a side open. The getter lends its vectors, and any of its outputs may be NULL. */
PROXSNES_EXTERN PetscErrorCode ProxOperatorSetBounds(ProxOperator op, PetscReal lower, Vec lowers, PetscReal upper,
                                                     Vec uppers);
PROXSNES_EXTERN PetscErrorCode ProxOperatorGetBounds(ProxOperator op, PetscReal *lower, Vec *lowers, PetscReal *upper,
                                                     Vec *uppers);

/* w = weight * weights >= 0, by default 1; weights may be NULL. For l1 it is laid out like x. For the types with
   groups it has one entry a group, in any layout. The getter lends its vector, and either output may be NULL. */
PROXSNES_EXTERN PetscErrorCode ProxOperatorSetWeights(ProxOperator op, PetscReal weight, Vec weights);
PROXSNES_EXTERN PetscErrorCode ProxOperatorGetWeights(ProxOperator op, PetscReal *weight, Vec *weights);

/* For each local entry of x, the number of its group, below the size of x; or a negative number for none, and then T
   is zero there. A group may lie on any ranks. NULL, the default, makes one group of all entries. */
PROXSNES_EXTERN PetscErrorCode ProxOperatorSetGroups(ProxOperator op, IS groups);

/* The balls' centers, laid out like x. NULL, the default, is zero. */
PROXSNES_EXTERN PetscErrorCode ProxOperatorSetCenter(ProxOperator op, Vec center);

/* y = (I + cT)^-1 x, for c > 0. y may be x. */
PROXSNES_EXTERN PetscErrorCode ProxOperatorResolvent(ProxOperator op, PetscReal c, Vec x, Vec y);

/* Creates a generalised derivative of the resolvent at x, which the caller destroys. It is symmetric, with
   eigenvalues in [0, 1], and has MatMult(), MatMultTranspose(), MatGetDiagonal() and MatConvert() to MATAIJ. */
PROXSNES_EXTERN PetscErrorCode ProxOperatorCreateDerivative(ProxOperator op, PetscReal c, Vec x, Mat *D);

/* Lends the parts of such a derivative, D = diag(d) + U S U'. Any output may be NULL. U and S are NULL for a type
   that acts entry by entry. With groups they are AIJ: U has one column a group (two for cones), and S is diagonal
   with entries 1 and -1. For a shell U is the identity and S is the user's matrix. */
PROXSNES_EXTERN PetscErrorCode ProxOperatorDerivativeGetParts(Mat D, Vec *d, Mat *U, Mat *S);

/* A shell's resolvent, for which y is never x; and its derivative diag(d) + rest. The latter fills d, and either
   leaves rest NULL or hands over a reference to a symmetric matrix that it will not change. */
typedef PetscErrorCode ProxOperatorResolventFn(ProxOperator op, PetscReal c, Vec x, Vec y, void *context);
typedef PetscErrorCode ProxOperatorDerivativeFn(ProxOperator op, PetscReal c, Vec x, Vec d, Mat *rest, void *context);

/* Defines a shell, or a type of the user's own from within its constructor. derivative may be NULL. */
PROXSNES_EXTERN PetscErrorCode ProxOperatorShellSetFunctions(ProxOperator op, ProxOperatorResolventFn *resolvent,
                                                             ProxOperatorDerivativeFn *derivative, void *context);

/* Adds a type. Not collective. */
PROXSNES_EXTERN PetscErrorCode ProxOperatorRegister(const char name[], PetscErrorCode (*create)(ProxOperator));
