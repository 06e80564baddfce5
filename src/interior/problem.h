/*
  A constrained problem during one solve. The bounds on x are treated as constraints too, so most arrays are "stacked":
  they hold this rank's n entries that belong to x, and then its m entries that belong to C(x).
*/
#pragma once

#include "interior/constraints.h"
#include "host/protocol.h"

typedef struct {
  Prox             prox;
  ProxConstraints *given;
  MPI_Comm         comm;
  PetscInt         n, m;
  PetscBool        box;         /* T is a box */
  PetscBool        qp;          /* and C is linear, and F was declared quadratic */
  PetscBool        warm;        /* the multipliers were given */
  PetscBool        feasibility; /* F counts as zero, to find out whether any point is feasible */
  PetscLogDouble   deadline;
  PetscInt         budget; /* if not 0, the steps after which the barrier route counts as stalled */

  Mat A;           /* C', without rows if there is no C */
  Mat J, P, H;     /* F', its preconditioning matrix, and sum y_i C_i''; NULL where they are zero */
  Mat differenced; /* H, if the user gave none */
  Vec q;           /* F(0), for a QP */
  Vec r;           /* F + A'y + z */
  Vec xwork[2], cwork[2];

  PetscReal *lower, *upper; /* stacked; infinite where open. For a box and a linear C, they include b. */
  PetscReal *value;         /* (x, C(x)), without b where the bounds include it */
  PetscReal *dual;          /* (z, y) */
  PetscReal *scale;         /* s such that diag(s) [J A'; A 0] diag(s) is balanced */

  /* Set by ProxProblemMeasure(): the largest ratios of a residual to its tolerance. */
  PetscReal primal_excess, excess;
  PetscReal first_length, largest_dual; /* |x| at the start, and the largest dual residual so far */
} ProxProblem;

PetscErrorCode ProxProblemCreate(Prox prox, ProxProblem *problem);
PetscErrorCode ProxProblemDestroy(ProxProblem *problem);

/* F, C and A at vec_sol. valid is false after a NaN or a domain error. */
PetscErrorCode ProxProblemEvaluate(ProxProblem *problem, PetscBool *valid);

/* Copies dual into the user's multipliers, and sets r. */
PetscErrorCode ProxProblemResidual(ProxProblem *problem);

/* J, P and H, after the two calls above. */
PetscErrorCode ProxProblemLinearize(ProxProblem *problem, PetscBool *valid);

/* out = (J + H) v */
PetscErrorCode ProxProblemCurvature(const ProxProblem *problem, Vec v, Vec out);

/* The residuals and their excess, after the three calls above. */
PetscErrorCode ProxProblemMeasure(ProxProblem *problem);

/* Measures, applies the test and the time limit, and calls the monitors. */
PetscErrorCode ProxProblemPublish(ProxProblem *problem, PetscInt it);
PetscErrorCode ProxProblemOutOfTime(ProxProblem *problem, PetscBool *late);

/* out <= |M| |v| entry by entry, and seldom far below: the size of the terms of Mv, or of M'v. Overwrites v. */
PetscErrorCode ProxTerms(Mat M, PetscBool transpose, Vec v, Vec out);

/* Between a vector and its part of an array. */
PetscErrorCode ProxLoad(const PetscReal array[], Vec v);
PetscErrorCode ProxStore(Vec v, PetscReal array[]);

static inline PetscErrorCode ProxReduce(const ProxProblem *problem, MPI_Op op, int count, PetscReal values[])
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, count, MPIU_REAL, op, problem->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscReal ProxNearest(const ProxProblem *problem, PetscInt i, PetscReal value)
{
  return PetscClipInterval(value, problem->lower[i], problem->upper[i]);
}

/* The multiplier without a part that pushes against an open side. */
static inline PetscReal ProxAdmissible(const ProxProblem *problem, PetscInt i, PetscReal dual)
{
  return isinf(dual > 0 ? problem->upper[i] : problem->lower[i]) ? 0 : dual;
}

/* The bound against which an admissible multiplier pushes; 0 if it is zero. */
static inline PetscReal ProxOpposed(const ProxProblem *problem, PetscInt i, PetscReal dual)
{
  return dual > 0 ? problem->upper[i] : dual < 0 ? problem->lower[i] : 0;
}
