/*
  The barrier route's Newton system, for the SNES's KSP. With a positive stacked diagonal D,

      [ J + H + D_x    A'  ] [dx]   [b_x]
      [ A            -D_c  ] [dy] = [b_c]

  The KKT form is scaled symmetrically. The condensed form eliminates dy, and is not scaled.
*/
#pragma once

#include "constrained/kkt/kkt.h"
#include "constrained/system/condensed.h"
#include "linear/ksp/krylov.h"
#include "constrained/system/defaults.h"

typedef struct {
  ProxProblem  *problem;
  ProxDefaults *defaults;
  PetscInt      size;          /* of the stacked arrays, with the cones' further unknowns */
  PetscReal    *diagonal;      /* D, for the caller to fill */
  PetscReal    *scale;         /* of the KKT form */
  PetscReal     largest_scale; /* of x, for the caller to keep current */
  PetscBool     is_kkt, entries;
  PetscBool     assembled; /* the entries make up the whole operator */
  PetscBool     direct;    /* and the preconditioner is a factorization of it */
  PetscBool     refines;   /* and the KSP only applies that to the KKT form, so the refinement is left to us */

  PetscBool finite;   /* this rank's part of the matrix is; otherwise each solve fails */
  PetscBool pivots;   /* that factorization is to pivot */
  PetscBool refactor; /* it is to be set up anew: MUMPS does not get over a failure */

  ProxKrylov    krylov;
  ProxCondensed condensed;
  ProxKKT       kkt;
  Mat           shell;
  KSP           refiner;
  Vec           b, d;             /* of the form's size */
  PetscReal    *residual, *trial; /* stacked */
} ProxSystem;

/* The problem must be linearized. Sets its scale. */
PetscErrorCode ProxSystemCreate(ProxProblem *problem, ProxDefaults *defaults, ProxSystem *system);
PetscErrorCode ProxSystemDestroy(ProxSystem *system);

/* After a new linearization. Sets the scale anew. */
PetscErrorCode ProxSystemRefresh(ProxSystem *system);

/* After a change of D or of the scale. The regularization goes to the scaled diagonal of a factorization alone. */
PetscErrorCode ProxSystemUpdate(ProxSystem *system, PetscReal regularization);

/* Aims at a scaled residual of this norm, and returns the one that is left: infinite after a failure. An
   infinite target asks for no refinement, and the residual is then looked at only after a failure. */
PetscErrorCode ProxSystemSolve(ProxSystem *system, const PetscReal b[], PetscReal target, PetscReal d[],
                               PetscReal *left);

/* solve.c, for system.c: the KKT form as an operator. */
PetscErrorCode ProxSystemCreateShell(ProxSystem *system);
