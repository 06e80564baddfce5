/* The Krylov tolerance of each Newton step: as loose as will not cost another step. */
#pragma once

#include "shift/shifted.h"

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
PetscReal ProxForcingLeeway(Prox prox, const ProxForcing *forcing);

/* Tells of the last solve's true relative residual. */
void ProxForcingObserve(ProxForcing *forcing, PetscReal linear_residual);

/* After a step that changed the residual's norm by this ratio, to fnorm. remainder is the part of the old norm that the
   linear model missed; 1 if the step was not a full one. */
void ProxForcingUpdate(Prox prox, ProxForcing *forcing, PetscReal remainder, PetscReal ratio, PetscReal fnorm);
