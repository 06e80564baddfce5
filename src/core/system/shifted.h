/* The Newton system (J + shift) d = b, handed to the SNES's KSP in a form that the user's options work on. */
#pragma once

#include "core/system/levels.h"
#include "core/system/linear.h"
#include "linear/shift/sum.h"

/* The entry of a shift that holds an unknown at its bound, relative to the unknown's row. */
#define PROX_RIGID ((PetscReal)1e12)

typedef struct {
  Mat mat, pmat; /* J + shift, and the matrix for the preconditioner; lent */

  ProxSum      jacobian, preconditioner;
  Vec          lumped;        /* the shift's diagonal part with its metric's diagonal added, if it has a metric */
  Vec          diagonal;      /* lumped, or else the shift's own; lent */
  Vec          scale, scaled; /* of a balanced system, and its right side */
  Mat          balanced;
  MatNullSpace nullspace;
  ProxLevels   levels;
  ProxReuse    reuse;
  PetscReal    lag_tolerance; /* set by the caller: the tolerance of a ProxLagRequest */
  PetscBool    same_jacobian; /* set by the caller: J is what it was in the last solve */
  PetscBool    failed;        /* the last solve did */
  PetscBool    shifted;       /* the KSP has other matrices than the application's */
  PetscBool    gaps; /* in the diagonal of the application's P, when it had the next field's identity and pattern */
  ProxStamp    examined;
} ProxShifted;

/* Whether the preconditioner would refuse P for gaps in its diagonal. A shift fills them, even one of zero. */
PetscErrorCode ProxShiftedIsNeeded(Prox prox, ProxShifted *system, Mat P, PetscBool *needed);

/* The shift must have a diagonal, and stay as it is until the last solve. "Form" leaves the KSP's operators. "Set"
   takes NULL for no shift, and then gives the KSP the application's own matrices. */
PetscErrorCode ProxShiftedForm(Prox prox, ProxShifted *system, Mat J, Mat P, const ProxShift *shift);
PetscErrorCode ProxShiftedSet(Prox prox, ProxShifted *system, Mat J, Mat P, const ProxShift *shift);

/* For a shift with huge entries, after ProxShiftedSet(). Unless a preconditioner sees those entries, the system is
   scaled on both sides. The scale is lent. */
PetscErrorCode ProxShiftedBalance(Prox prox, ProxShifted *system, Vec scale);

PetscErrorCode ProxShiftedSolve(Prox prox, ProxShifted *system, Vec b, Vec d, ProxLinearOutcome *outcome);

/* Leaves the KSP and its levels with the application's matrices. After an error it sends no messages, and leaves the
   levels. */
PetscErrorCode ProxShiftedRelease(Prox prox, ProxShifted *system, PetscBool after_error);
PetscErrorCode ProxShiftedReset(ProxShifted *system);
