/* The iterate with the least residual so far, which is what a failed solve leaves behind. */
#pragma once

#include "core/state/prox.h"

typedef struct {
  Vec       x;
  PetscReal norm;    /* PETSC_INFINITY, which a solve begins by setting, while there is none */
  PetscBool lazy;    /* the solver calls ProxBestLeave(), so a solve that only improves needs no copy */
  PetscBool current; /* it is the SNES's solution, and not in x */
} ProxBest;

/* Keeps the SNES's solution, which has this residual, if it is the best. */
PetscErrorCode ProxBestOffer(Prox prox, ProxBest *best, PetscReal fnorm);

/* Before the solution moves to a point that is no better. */
PetscErrorCode ProxBestLeave(Prox prox, ProxBest *best);

/* Makes the best point the SNES's solution, with its function and its norms. */
PetscErrorCode ProxBestRestore(Prox prox, const ProxBest *best);
