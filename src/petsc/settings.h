/* What the solvers keep with a SNES, whatever its type: the parameters, and the state of the protocol. */
#pragma once

#include "petsc/compat.h"

typedef struct _n_Prox *Prox;

struct _n_Prox {
  SNES snes; /* the owner */

  SNESProxMetric    metric;
  SNESProxCriterion criterion;
  SNESProxRemedy    remedy;
  PetscReal         c, growth; /* PETSC_DECIDE unless given */
  PetscReal         sigma, tau;
  PetscBool         confirm;

  SNESProxStep step;
  PetscInt     linear_its;               /* the SNES's count at the last monitor */
  PetscReal    first_fnorm, first_xnorm; /* at the start */
  PetscBool    doubted;                  /* -snes_rtol was met at a point that was not confirmed */
  PetscInt     icc_levels;               /* if not negative, block Jacobi stands in for ICC with these levels */
  Mat          preconditioned;           /* the Jacobian under a left nonlinear preconditioner */

  SNESProxVerdict verdict;
  Vec             evidence;
  PetscReal       evidence_size;

  /* Multigrid's callback outlives the solver type, so what it needs is kept here. See levels.c. */
  struct _n_ProxLevels *levels;
  PetscErrorCode (*compute_operators)(KSP, Mat, Mat, void *);
};

/* Creates it on first use. */
PetscErrorCode ProxGet(SNES snes, Prox *prox);

/* The options and the lines of -snes_view that all types share. */
PetscErrorCode ProxSetFromOptions(Prox prox, ProxOptionItems PetscOptionsObject);
PetscErrorCode ProxView(Prox prox, SNESProxMetric metric, PetscViewer viewer);

/* The c that the user has prescribed for this iteration, or else the solver's own choice. *first remembers the first.
 */
PetscReal ProxChooseC(Prox prox, PetscReal own, PetscReal *first);
