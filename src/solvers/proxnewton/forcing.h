/* The Krylov tolerance of each Newton step: as loose as will not cost another step. */
#pragma once

#include "core/system/shifted.h"
#include "proximal/linesearch/linesearch.h"

typedef struct {
  PetscBool ours;            /* the user has chosen neither a tolerance nor -snes_ksp_ew */
  PetscReal wanted;          /* the next solve's true residual, relative to its right side */
  PetscReal excess;          /* of the true residual over the one that the KSP tests, as last seen */
  PetscReal asked;           /* of the KSP in the last solve */
  PetscBool true_norm;       /* CG is to test the true residual, unless the user has chosen a norm or a tolerance */
  PetscReal first_remainder; /* of the first step of the last solve */
} ProxForcing;

PetscErrorCode ProxForcingBegin(Prox prox, ProxForcing *forcing);
PetscErrorCode ProxForcingSolve(Prox prox, ProxForcing *forcing, ProxShifted *system, Vec b, Vec d,
                                ProxLinearOutcome *outcome);

/* How far to iterate with old factors, in place of an exact solve. */
PetscReal ProxForcingLaggedTolerance(Prox prox, const ProxForcing *forcing);

/* Tells of the true relative residual of a solve that converged. "missed" says that it is worth doing again. */
PetscErrorCode ProxForcingObserve(Prox prox, ProxForcing *forcing, ProxShifted *system, PetscReal linear_residual,
                                  PetscBool *missed);

/* After a search that failed; and after a step, of this part of the full length, whose linear model missed this part of
   the residual. */
void ProxForcingTighten(ProxForcing *forcing);
void ProxForcingUpdate(Prox prox, ProxForcing *forcing, const ProxLineSearch *line, PetscReal t, PetscReal remainder);
