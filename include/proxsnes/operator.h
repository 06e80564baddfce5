/** @file
    Simple operators: maximal monotone T whose resolvent is cheap.

    An operator is a PetscObject: PetscObjectReference() and PetscObjectSetOptionsPrefix() apply. It takes its layout
    from the vectors that it is applied to. Parameters are copied when set, and outlast a change of type. Below, w is a
    weight and x_g is the part of x in group g. For a set, T is its normal cone and the resolvent projects. */
#pragma once

#include <proxsnes/base.h>

/** A simple operator. */
typedef struct _p_ProxOperator *ProxOperator; /* NOLINT(bugprone-reserved-identifier): PETSc's convention */

/** One of the names below, or one from ProxOperatorRegister(). */
typedef const char *ProxOperatorType;
#define PROXOPERATORBOX     "box"     /**< lower <= x <= upper */
#define PROXOPERATORL1      "l1"      /**< The subdifferential of sum w_i |x_i| */
#define PROXOPERATORGROUPL2 "groupl2" /**< The subdifferential of sum w_g |x_g| */
#define PROXOPERATORBALL    "ball"    /**< |x_g - center_g| <= w_g */
#define PROXOPERATORSOC     "soc"     /**< w_g times the first entry of x_g is at least the norm of the others */
#define PROXOPERATORSOCBOX  "socbox"  /**< The same, and lower <= x <= upper for the entries in no group */
#define PROXOPERATORSIMPLEX "simplex" /**< x_g >= 0, with sum w_g */
#define PROXOPERATORSHELL   "shell"   /**< See ProxOperatorShellSetFunctions() */

/** Creates an operator without a type.
    @collective
    @param[in]  comm the communicator of the vectors that it will be applied to
    @param[out] op   the new operator
    @see ProxOperatorSetType(), ProxOperatorDestroy(), SNESProxSetOperator(), SNESProxSetConstraintOperator() */
PROXSNES_EXTERN PetscErrorCode ProxOperatorCreate(MPI_Comm comm, ProxOperator *op);

/** Gives up a reference to an operator, and frees it with the last one.
    @collective
    @param[in,out] op the operator, or NULL; set to NULL
    @see ProxOperatorCreate() */
PROXSNES_EXTERN PetscErrorCode ProxOperatorDestroy(ProxOperator *op);

/** Chooses the set or function.
    @collective
    @param[in] op   the operator
    @param[in] type its name
    @options `-prox_operator_type`
    @see ProxOperatorGetType(), ProxOperatorRegister() */
PROXSNES_EXTERN PetscErrorCode ProxOperatorSetType(ProxOperator op, ProxOperatorType type);

/** Gets the name of the operator's type.
    @not_collective
    @param[in]  op   the operator
    @param[out] type the name, or NULL if there is none yet
    @see ProxOperatorSetType() */
PROXSNES_EXTERN PetscErrorCode ProxOperatorGetType(ProxOperator op, ProxOperatorType *type);

/** Prints the type and its parameters.
    @collective
    @param[in] op     the operator
    @param[in] viewer an ASCII viewer, or NULL for the standard output
    @see ProxOperatorSetFromOptions() */
PROXSNES_EXTERN PetscErrorCode ProxOperatorView(ProxOperator op, PetscViewer viewer);

/** Reads the type and the parameters that are numbers from the options database.
    @collective
    @param[in] op the operator
    @options `-prox_operator_type`, `-prox_operator_weight`, `-prox_operator_lower`, `-prox_operator_upper`
    @see ProxOperatorSetType(), ProxOperatorSetWeights(), ProxOperatorSetBounds() */
PROXSNES_EXTERN PetscErrorCode ProxOperatorSetFromOptions(ProxOperator op);

/** Sets the box. PETSC_NINFINITY and PETSC_INFINITY, the defaults, leave a side open.
    @collective
    @param[in] op     the operator
    @param[in] lower  the lower bound of every entry, if `lowers` is NULL
    @param[in] lowers the lower bounds, laid out like x, or NULL
    @param[in] upper  the upper bound of every entry, if `uppers` is NULL
    @param[in] uppers the upper bounds, or NULL
    @options `-prox_operator_lower`, `-prox_operator_upper`
    @see ProxOperatorGetBounds(), #PROXOPERATORBOX */
PROXSNES_EXTERN PetscErrorCode ProxOperatorSetBounds(ProxOperator op, PetscReal lower, Vec lowers, PetscReal upper,
                                                     Vec uppers);

/** Gets the box. Any output may be NULL.
    @not_collective
    @param[in]  op     the operator
    @param[out] lower  the lower bound of every entry, if there is no vector
    @param[out] lowers the lower bounds, lent, or NULL
    @param[out] upper  the upper bound of every entry, if there is no vector
    @param[out] uppers the upper bounds, lent, or NULL
    @see ProxOperatorSetBounds() */
PROXSNES_EXTERN PetscErrorCode ProxOperatorGetBounds(ProxOperator op, PetscReal *lower, Vec *lowers, PetscReal *upper,
                                                     Vec *uppers);

/** Sets w = weight * weights >= 0, by default 1.
    @collective
    @param[in] op      the operator
    @param[in] weight  the common factor
    @param[in] weights NULL for ones. For l1 it is laid out like x. For the types with groups it has one entry a group,
                       in any layout.
    @options `-prox_operator_weight`
    @see ProxOperatorGetWeights(), ProxOperatorSetGroups() */
PROXSNES_EXTERN PetscErrorCode ProxOperatorSetWeights(ProxOperator op, PetscReal weight, Vec weights);

/** Gets the weights. Either output may be NULL.
    @not_collective
    @param[in]  op      the operator
    @param[out] weight  the common factor
    @param[out] weights the vector, lent, or NULL
    @see ProxOperatorSetWeights() */
PROXSNES_EXTERN PetscErrorCode ProxOperatorGetWeights(ProxOperator op, PetscReal *weight, Vec *weights);

/** Divides the entries of x into groups, each of which may lie on any ranks.
    @collective
    @param[in] op     the operator
    @param[in] groups for each local entry of x, the number of its group, below the size of x; or a negative number for
                      none, and then T is zero there. NULL, the default, makes one group of all entries.
    @see ProxOperatorSetWeights(), ProxOperatorSetCenter() */
PROXSNES_EXTERN PetscErrorCode ProxOperatorSetGroups(ProxOperator op, IS groups);

/** Sets the centres of the balls.
    @collective
    @param[in] op     the operator
    @param[in] center laid out like x. NULL, the default, is zero.
    @see ProxOperatorSetGroups(), #PROXOPERATORBALL */
PROXSNES_EXTERN PetscErrorCode ProxOperatorSetCenter(ProxOperator op, Vec center);

/** Applies the resolvent.
    @collective
    @param[in]  op the operator
    @param[in]  c  the proximal parameter, positive
    @param[in]  x  the point
    @param[out] y  (I + cT)^-1 x; it may be x
    @see ProxOperatorCreateDerivative() */
PROXSNES_EXTERN PetscErrorCode ProxOperatorResolvent(ProxOperator op, PetscReal c, Vec x, Vec y);

/** Creates a generalised derivative of the resolvent. It is symmetric, with eigenvalues in [0, 1], and has MatMult(),
    MatMultTranspose(), MatGetDiagonal() and MatConvert() to MATAIJ.
    @collective
    @param[in]  op the operator
    @param[in]  c  the proximal parameter, positive
    @param[in]  x  the point
    @param[out] D  the derivative, which the caller destroys
    @see ProxOperatorResolvent(), ProxOperatorDerivativeGetParts() */
PROXSNES_EXTERN PetscErrorCode ProxOperatorCreateDerivative(ProxOperator op, PetscReal c, Vec x, Mat *D);

/** Lends the parts of a derivative, D = diag(d) + U S U'. Any output may be NULL. U and S are NULL for a type that acts
    entry by entry. For a shell U is the identity and S is the user's matrix.
    @not_collective
    @param[in]  D a matrix from ProxOperatorCreateDerivative()
    @param[out] d the diagonal part
    @param[out] U with groups, an AIJ matrix of one column a group, or two for cones
    @param[out] S with groups, a diagonal AIJ matrix with entries 1 and -1
    @see ProxOperatorCreateDerivative() */
PROXSNES_EXTERN PetscErrorCode ProxOperatorDerivativeGetParts(Mat D, Vec *d, Mat *U, Mat *S);

/** A shell's resolvent.
    @collective
    @param[in]  op      the operator
    @param[in]  c       the proximal parameter
    @param[in]  x       the point
    @param[out] y       (I + cT)^-1 x; it is never x
    @param[in]  context the user's
    @see ProxOperatorShellSetFunctions() */
typedef PetscErrorCode ProxOperatorResolventFn(ProxOperator op, PetscReal c, Vec x, Vec y, void *context);

/** The derivative diag(d) + rest of a shell's resolvent.
    @collective
    @param[in]  op      the operator
    @param[in]  c       the proximal parameter
    @param[in]  x       the point
    @param[out] d       the diagonal part, to be filled
    @param[out] rest    left NULL, or given a reference to a symmetric matrix that the function will not change
    @param[in]  context the user's
    @see ProxOperatorShellSetFunctions() */
typedef PetscErrorCode ProxOperatorDerivativeFn(ProxOperator op, PetscReal c, Vec x, Vec d, Mat *rest, void *context);

/** Defines a shell, or a type of the user's own from within its constructor. Set the type first.
    @logically_collective
    @param[in] op         the operator
    @param[in] resolvent  applies the resolvent
    @param[in] derivative gives its derivative, for Newton's method; may be NULL
    @param[in] context    passed to both
    @see #ProxOperatorResolventFn, #ProxOperatorDerivativeFn, ProxOperatorRegister() */
PROXSNES_EXTERN PetscErrorCode ProxOperatorShellSetFunctions(ProxOperator op, ProxOperatorResolventFn *resolvent,
                                                             ProxOperatorDerivativeFn *derivative, void *context);

/** Adds a type that can be chosen by name.
    @not_collective
    @param[in] name   the type's name
    @param[in] create its constructor, which calls ProxOperatorShellSetFunctions()
    @see ProxOperatorSetType() */
PROXSNES_EXTERN PetscErrorCode ProxOperatorRegister(const char name[], PetscErrorCode (*create)(ProxOperator));
