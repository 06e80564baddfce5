/*
  The barrier route's Newton system, for the SNES's KSP. With a positive stacked diagonal D,

      [ J + H + D_x    A'  ] [dx]   [b_x]
      [ A            -D_c  ] [dy] = [b_c]

  The KKT form is scaled symmetrically. The condensed form eliminates dy, and is not scaled.
*/
#pragma once

#include "interior/condensed.h"
#include "interior/solver.h"
#include "interior/kkt.h"
#include "interior/krylov.h"

typedef struct {
  ProxProblem  *problem;
  ProxDefaults *defaults;
  PetscReal    *diagonal; /* D, for the caller to fill */
  PetscReal    *scale;    /* of the KKT form */
  PetscBool     is_kkt, entries;
  PetscBool     direct; /* the preconditioner is a factorization of the whole operator */

  PetscBool pivots;   /* that factorization is to pivot */
  PetscBool refactor; /* it is to be set up anew: MUMPS does not get over a failure */

  ProxKrylov    krylov;
  ProxCondensed condensed;
  ProxKKT       kkt;
  Mat           shell, P;
  Vec           b, d, work; /* of the form's size */
  Vec           x[2], c[2];
} ProxSystem;

/* The problem must be linearized. Sets its scale. */
PetscErrorCode ProxSystemCreate(ProxProblem *problem, ProxDefaults *defaults, ProxSystem *system);
PetscErrorCode ProxSystemDestroy(ProxSystem *system);

/* After a new linearization. Sets the scale anew. */
PetscErrorCode ProxSystemRefresh(ProxSystem *system);

/* After a change of D or of the scale. A factorization gets this much more on its scaled diagonal, to be stable. */
PetscErrorCode ProxSystemUpdate(ProxSystem *system, PetscReal extra);

/* Aims at a scaled residual of this norm, and returns the one that is left: infinite after a failure. */
PetscErrorCode ProxSystemSolve(ProxSystem *system, const PetscReal b[], PetscReal target, PetscReal d[],
                               PetscReal *left);
