/* The iterate with the least residual so far, which is what a failed solve leaves behind. */
#pragma once

#include "host/settings.h"

typedef struct {
  Vec       x;
  PetscReal norm; /* PETSC_INFINITY, which a solve begins by setting, while there is none */
} ProxBest;

/* Keeps the SNES's solution, which has this residual, if it is the best. */
PetscErrorCode ProxBestOffer(Prox prox, ProxBest *best, PetscReal fnorm);

/* Makes the best point the SNES's solution, with its function and its norms. */
PetscErrorCode ProxBestRestore(Prox prox, const ProxBest *best);
