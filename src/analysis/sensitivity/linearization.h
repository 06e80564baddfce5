/*
  The problem, linearized at its solution. Unknowns that a bound holds, and constraints that are slack, drop out of

      [ J + H         A'       ] [dx]
      [ (I - D) A    -gamma D  ] [dy]

  For a box, D is zero on what remains. For another T it is the derivative of the resolvent with parameter gamma. Arrays
  are stacked as in constrained/problem/problem.h. "Balanced" vectors are stacked too, are scaled, and are zero where a
  row has dropped out.
*/
#pragma once

#include "constrained/system/system.h"
#include "core/system/shifted.h"
#include "linear/ksp/overdue.h"

/* A part that is laid out like x, and one like C(x). The second is empty without constraints. */
typedef struct {
  Vec x, y;
} ProxPair;

enum { PROX_PAIR_IN, PROX_PAIR_OUT, PROX_PAIR_SCRATCH, PROX_PAIR_DATA, PROX_PAIR_ACTIVE, PROX_PAIR_RIGHT, PROX_PAIRS };
enum { PROX_BALANCED_WORK = 5 };

typedef enum { PROX_PC_ABSENT, PROX_PC_KEPT, PROX_PC_RENEWED } ProxPCStage;

typedef struct {
  Prox      prox;
  MPI_Comm  comm;
  PetscInt  n, m;
  PetscBool constrained; /* the type is proxmult, and the problem below has been created */
  PetscBool ready;       /* all of this has been */

  ProxProblem problem;
  Mat         J, P, H, A, D; /* H, A and D may be NULL. D is owned, and the others are lent. */
  PetscReal   gamma;
  PetscBool   differenced; /* J is PETSc's matrix-free one */
  PetscReal   accuracy;    /* of a product, relative to its argument in balanced units */
  PetscBool3  symmetric;   /* J, once that has been asked */
  Vec         f;           /* F, or what the SNES's function vector held while F stands there */
  Vec         far[2];      /* for differences */

  PetscReal   *lower, *upper, *value, *dual;
  PetscReal   *scale; /* s such that diag(s) [J A'; A 0] diag(s) is balanced */
  PetscReal    size;  /* of the solution in those units */
  signed char *side;  /* 1 where the upper bound holds, -1 where the lower one does, and else 0 */
  PetscReal   *unit;  /* s, or 0 where the row has dropped out */

  PetscBool                 probed; /* for singularity */
  SNESProxSensitivityReport report;

  PetscBool transposed; /* the present call is */
  ProxPair  work[PROX_PAIRS];
  Vec      *balanced;
  Mat       shell;

  struct {
    ProxPCStage stage;
    PetscBool   transposed; /* it was set up for the transpose */
    PetscBool   flip;       /* and is to be applied the other way round */
    PetscBool   renewed;    /* at any time for this solution */
    Mat         mat, pmat;  /* the KSP's, to be given back */
    ProxPCHeld  held;       /* while it is kept */
    Mat         Jt, Pt;     /* transposes */
    ProxShifted shifted;    /* without constraints */
    ProxShift   shift;
    Vec         row_scaling;
    ProxSystem  system;       /* with them */
    PetscReal  *rhs, *answer; /* stacked */
    PetscReal  *slope;        /* the diagonal of D */
  } pc;
} ProxLinearization;

/* linearization.c. Between these F stands in the SNES's function vector. The first linearizes once for each solve. The
   second may follow an error. */
PetscErrorCode ProxLinearizationBegin(Prox prox, ProxLinearization **lin);
PetscErrorCode ProxLinearizationEnd(ProxLinearization *lin);

/* balance.c sets the scale and the size. active.c then sets the sides, the units, D, and the counts of the report. */
PetscErrorCode ProxLinearizationBalance(ProxLinearization *lin);
PetscErrorCode ProxLinearizationClassify(ProxLinearization *lin);

/* product.c. out = [J + H, A'; A, 0] in, with J' in a transposed call. It overwrites the scratch pair. */
PetscErrorCode ProxKKTProduct(ProxLinearization *lin, ProxPair in, ProxPair out);
PetscErrorCode ProxLinearizationCreateShell(ProxLinearization *lin);
PetscErrorCode ProxCheckTranspose(const ProxLinearization *lin);
PetscErrorCode ProxIsSymmetric(ProxLinearization *lin, PetscBool *symmetric);

/* v = (I - D) v, for v laid out like C(x). It overwrites the scratch pair. */
PetscErrorCode ProxRemoveTangent(ProxLinearization *lin, Vec v);

/* Between a pair and a balanced vector, with each entry multiplied by its unit; or divided, if the power is -1. */
PetscErrorCode ProxPack(const ProxLinearization *lin, int power, ProxPair pair, Vec balanced);
PetscErrorCode ProxUnpack(const ProxLinearization *lin, int power, Vec balanced, ProxPair pair);

/* precondition.c. The first takes up the preconditioner that is there, if it can, and the second sets one up. The
   third leaves the SNES's KSP as it was found, and may follow an error. */
PetscErrorCode ProxPreconditionerBegin(ProxLinearization *lin);
PetscErrorCode ProxPreconditionerRenew(ProxLinearization *lin);
PetscErrorCode ProxPreconditionerEnd(ProxLinearization *lin);
PetscErrorCode ProxPreconditionerApply(PC shell, Vec in, Vec out);
PetscErrorCode ProxPreconditionerReset(ProxLinearization *lin);

/* solve.c. Replaces the right side by the solution, and completes the report. */
PetscErrorCode ProxLinearizationSolve(ProxLinearization *lin, ProxPair pair);
