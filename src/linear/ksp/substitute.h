/*
  PCSWEEPMG in the place of PETSc's default preconditioner, where that fails and the user has chosen none. The
  application's PC is set aside as it is, and comes back at the end of the nonlinear solve.
*/
#pragma once

#include "support/compat.h"

typedef enum {
  PROX_SUBSTITUTE_READY, /* the default has its turn */
  PROX_SUBSTITUTE_IN,
  PROX_SUBSTITUTE_OUT /* the PC is the user's choice, or the substitute has failed too */
} ProxSubstituteState;

typedef struct {
  ProxSubstituteState state;
  PC                  aside;          /* whichever of the two the KSP does not have */
  PetscBool           active;         /* the KSP has the substitute */
  PetscBool           looked, chosen; /* the PC had a type before PETSc could give it its default */
  PetscInt            max_it;         /* the KSP's, while a solve has a lower one */
} ProxSubstitute;

/* Before the KSP first reads its options. */
PetscErrorCode ProxSubstituteLook(ProxSubstitute *substitute, KSP ksp);

/* Around a nonlinear solve. A substitute that served in the last one begins the next. The second sends no messages. */
PetscErrorCode ProxSubstituteBegin(ProxSubstitute *substitute, KSP ksp);
PetscErrorCode ProxSubstituteEnd(ProxSubstitute *substitute, KSP ksp);

/* Around a linear solve, whose iterations are limited while there is another preconditioner to try. After a failure,
   the second says whether to solve again. */
PetscErrorCode ProxSubstituteLimit(ProxSubstitute *substitute, KSP ksp);
PetscErrorCode ProxSubstituteJudge(ProxSubstitute *substitute, KSP ksp, PetscBool failed, PetscBool *again);

PetscErrorCode ProxSubstituteReset(ProxSubstitute *substitute);
