/* What outlasts a solve for the sake of its sensitivities, until the next solve or a reset. */
#pragma once

#include "support/compat.h"

typedef struct {
  Mat            pmat;          /* the one that the SNES's PC was set up for, if the KSP has been given another since */
  Mat            factor;        /* of S K S, for proxmult's KKT matrix K, whose KSP has been reset */
  Vec            scale;         /* S */
  PetscContainer linearization; /* at the solution */
} ProxKept;

/* Keeps the matrix if it has entries: a shell may refer to what is about to be freed. */
PetscErrorCode ProxKeepMatrix(ProxKept *kept, Mat pmat);

/* Keeps the factor of a PC that is a factorization and has been set up, if it can solve without its matrix. */
PetscErrorCode ProxKeepFactor(ProxKept *kept, PC pc, const PetscReal scale[]);

PetscErrorCode ProxKeptReset(ProxKept *kept);
