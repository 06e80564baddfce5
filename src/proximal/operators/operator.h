/* The inside of ProxOperator. */
#pragma once

#include "proximal/operators/groups.h"

#include <petsc/private/petscimpl.h>

/* The local arrays of one evaluation. On entry y is x, d is 1 and u is 0: the answer where T is zero. */
typedef struct {
  PetscInt     n;
  PetscReal    c;
  PetscScalar *y, *d;
  PetscScalar *u;       /* each entry's row of U, in the columns of its group */
  PetscReal   *w;       /* the weights: one a slot, or one an entry for a type without groups */
  PetscReal   *work[3]; /* one number a slot each */
} ProxEvaluation;

struct ProxOperatorOps {
  PetscErrorCode (*evaluate)(ProxOperator, ProxEvaluation *); /* of a built-in type: resolvent and derivative at once */
  ProxOperatorResolventFn  *resolvent;
  ProxOperatorDerivativeFn *derivative;
};

enum { PROX_BOUNDS = 1, PROX_WEIGHTS = 2, PROX_GROUPS = 4, PROX_CENTER = 8 };

struct _p_ProxOperator { /* NOLINT(bugprone-reserved-identifier): PETSc's convention */
  PETSCHEADER(struct ProxOperatorOps);
  void       *context;
  PetscInt    columns; /* of U for each group; 0 for a type without groups */
  PetscReal   sign[2]; /* the entries of S for those columns */
  int         ignores; /* the parameters that the type does not use, and has not yet warned of */
  PetscReal   weight, lower, upper;
  Vec         weights, lowers, uppers, center;
  IS          numbers;
  ProxGroups *groups; /* built by ProxOperatorSetUp() */
};

extern PetscClassId PROXOPERATOR_CLASSID;

PetscErrorCode ProxOperatorListBuiltIn(PetscFunctionList *types);

/* Checks that the parameters fit x, and builds the groups for its layout. */
PetscErrorCode ProxOperatorSetUp(ProxOperator op, Vec x);

/* Warns, once, of each parameter that was set and that the type does not use. */
PetscErrorCode ProxOperatorWarnUnused(ProxOperator op);

/* The weight of each of count slots, or entries for a type without groups. */
PetscErrorCode ProxOperatorFillWeights(ProxOperator op, PetscInt count, PetscReal w[]);

/* D = diag(d) + U S U'. It takes over the three references; U and S may be NULL. */
PetscErrorCode ProxDerivativeCreate(Vec d, Mat U, Mat S, Mat *D);

/* For a preconditioner: U without the few columns that would make it dense, if the KSP can make up for them. */
PetscErrorCode ProxDerivativeSparseColumns(Mat U, KSP ksp, Mat *sparse);

/* The derivative with only those columns, as an AIJ matrix. */
PetscErrorCode ProxDerivativeAssembleSparse(Mat D, KSP ksp, Mat *A);

/* U, from ProxEvaluation.u. Zeros are left out, so that U S U' is dense on the active entries alone. */
PetscErrorCode ProxDerivativeCreateColumns(const ProxGroups *groups, PetscInt columns, const PetscScalar u[], Mat *U);
