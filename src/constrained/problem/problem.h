/*
  A constrained problem during one solve. The bounds on x are treated as constraints too, so most arrays are "stacked":
  they hold this rank's n entries that belong to x, and then its m entries that belong to C(x).
*/
#pragma once

#include "constrained/barrier/cones.h"
#include "constrained/problem/constraints.h"
#include "core/protocol/protocol.h"

/* proxmult's default tolerances. */
#define PROX_MULT_ATOL ((PetscReal)1e-9)
#define PROX_MULT_RTOL ((PetscReal)1e-8)

/* Sums and maxima that cross the ranks in one reduction. */
typedef struct {
  PetscReal sum[6], max[14];
} ProxTotals;

/* The largest entries of x, y and z, in the user's units and in balanced ones. */
enum { PROX_X, PROX_Y, PROX_Z, PROX_PARTS };
typedef struct {
  PetscReal plain[PROX_PARTS], balanced[PROX_PARTS];
} ProxSizes;

/* What the stopping test remembers of earlier iterates. */
typedef struct {
  PetscReal largest[PROX_PARTS], last[PROX_PARTS]; /* of the plain sizes */
  PetscReal start;                                 /* the plain size of the first x */
  PetscReal largest_dual;                          /* of the dual residual */
  PetscReal length, dual;                          /* the size of x and that residual, where it last fell a long way */
  PetscInt  passed;                                /* iterates in a row that have passed the test on the user's data */
} ProxHistory;

/* How a route has ended. Only with the second has the SNES a reason. */
typedef enum {
  PROX_GOING,
  PROX_ENDED,
  PROX_STALLED,
  PROX_BREAKDOWN, /* of the linear solver */
  PROX_RAY,       /* which proves a QP unbounded if it has a feasible point */
  PROX_FEASIBLE
} ProxOutcome;

typedef struct ProxKKT ProxKKT;

typedef struct {
  Prox             prox;
  ProxConstraints *given;
  MPI_Comm         comm;
  PetscMPIInt      ranks;
  MPI_Datatype     totals; /* on several ranks: ProxTotals, and their reduction */
  MPI_Op           combine;
  PetscInt         n, m;
  PetscBool        box;          /* T is a box, or a product of a box and of the cones below */
  PetscBool        qp;           /* and C is linear, and F was declared quadratic */
  PetscBool        warm;         /* the multipliers were given */
  PetscBool        feasibility;  /* F counts as zero, to find out whether any point is feasible */
  PetscBool        no_objective; /* a QP's F is zero, and so are the multipliers that solve it */
  PetscBool        absolute;     /* the user has chosen an absolute tolerance */
  PetscLogDouble   deadline;

  Mat A;           /* C', without rows if there is no C */
  Mat J, P, H;     /* F', its preconditioning matrix, and sum y_i C_i''; NULL where they are zero */
  Mat differenced; /* H, if the user gave none */
  Mat exact;       /* J, in place of PETSc's differences of a quadratic's gradient */
  Vec q;           /* F(0), for a QP */
  Vec r;           /* F + A'y + z */
  Vec xwork[2], cwork[2];

  ProxCones *cones;  /* the barrier route's, or NULL. Their rows' lower bounds are the vertex. */
  char      *conic;  /* stacked: whether a row is in one */
  PetscInt   lifted; /* further unknowns of the Newton system, for which scale and terms have room; see lift.c */

  const ProxKKT *rows; /* of [J A'; A 0], while the barrier route has them for a QP */
  ProxKKT       *kept; /* where they wait for the next solve, or NULL */

  PetscReal *lower, *upper; /* stacked; infinite where open. For a box and a linear C, they include b. */
  PetscReal *least;         /* the lower bounds that the value itself sets: in a cone, only the head has one */
  PetscReal *value;         /* (x, C(x)), without b where the bounds include it */
  PetscReal *dual;          /* (z, y) */
  PetscReal *scale;         /* s such that diag(s) [J A'; A 0] diag(s) is balanced */
  PetscReal *terms;         /* scratch for the stopping test */

  /* Set by ProxProblemMeasure(): the largest ratios of a residual to its tolerance. */
  PetscReal   primal_excess, excess;
  PetscBool   passed;       /* the test on the user's data */
  PetscBool   settled;      /* x is not receding, so the size of its terms may excuse a residual */
  PetscReal   gap_size;     /* what a QP's gap is compared with, but without the objective's constant */
  PetscReal   gap_excess;   /* the ratio of that gap to its tolerance */
  PetscReal   largest_term; /* of the dual residual */
  ProxSizes   sizes;
  ProxHistory history;
} ProxProblem;

/* The barrier route asks for a T of cones to be taken apart. */
PetscErrorCode ProxProblemCreate(Prox prox, PetscBool conic, ProxProblem *problem);
PetscErrorCode ProxProblemDestroy(ProxProblem *problem);

/* F, C and A at vec_sol. valid is false after a NaN or a domain error. For a linear C it may be NULL, which saves
   a reduction; F then shows both. */
PetscErrorCode ProxProblemEvaluate(ProxProblem *problem, PetscBool *valid);

/* Copies dual into the user's multipliers, and sets r. */
PetscErrorCode ProxProblemResidual(ProxProblem *problem);

/* J, P and H, after the two calls above. */
PetscErrorCode ProxProblemLinearize(ProxProblem *problem, PetscBool *valid);

/* out = (J + H) v */
PetscErrorCode ProxProblemCurvature(const ProxProblem *problem, Vec v, Vec out);

static inline PetscErrorCode ProxReduce(const ProxProblem *problem, MPI_Op op, int count, PetscReal values[])
{
  PetscFunctionBegin;
  if (problem->ranks > 1) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, count, MPIU_REAL, op, problem->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ProxReduceTotals(const ProxProblem *problem, ProxTotals *totals)
{
  PetscFunctionBegin;
  if (problem->ranks > 1)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, totals, 1, problem->totals, problem->combine, problem->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline void ProxRaise(PetscReal *largest, PetscReal value)
{
  *largest = PetscMax(value, *largest);
}

/* Whether A can change during a solve. */
static inline PetscBool ProxMatrixVaries(const ProxProblem *problem)
{
  return problem->given->function || problem->prox->snes->ops->update ? PETSC_TRUE : PETSC_FALSE;
}

/* The factor that takes a value to balanced units, and a multiplier from them. */
static inline PetscReal ProxUnit(const ProxProblem *problem, PetscInt i)
{
  return i < problem->n ? 1 / problem->scale[i] : problem->scale[i];
}

static inline PetscBool ProxIsEquality(const ProxProblem *problem, PetscInt i)
{
  return problem->lower[i] == problem->upper[i] ? PETSC_TRUE : PETSC_FALSE;
}

static inline PetscBool ProxInCone(const ProxProblem *problem, PetscInt i)
{
  return (PetscBool)(problem->cones && problem->conic[i]);
}

/* Whether complementarity is measured by the resolvent of T, and not by bounds or a gap. */
static inline PetscBool ProxNeedsResolvent(const ProxProblem *problem, PetscInt i)
{
  return (PetscBool)(i >= problem->n && (!problem->box || (!problem->qp && ProxInCone(problem, i))));
}

static inline PetscReal ProxNearest(const ProxProblem *problem, PetscInt i, PetscReal value)
{
  return PetscClipInterval(value, problem->least[i], problem->upper[i]);
}

/* The multiplier without a part that pushes against an open side. Cones need ProxConesAdmit() too. */
static inline PetscReal ProxAdmissible(const ProxProblem *problem, PetscInt i, PetscReal dual)
{
  return isinf(dual > 0 ? problem->upper[i] : problem->lower[i]) && !ProxInCone(problem, i) ? 0 : dual;
}

/* The bound against which an admissible multiplier pushes; 0 if it is zero. */
static inline PetscReal ProxOpposed(const ProxProblem *problem, PetscInt i, PetscReal dual)
{
  return dual == 0 ? 0 : dual > 0 && !ProxInCone(problem, i) ? problem->upper[i] : problem->lower[i];
}
