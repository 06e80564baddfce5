/*
  An application may count on the preconditioner that newtonls leaves: that of the last Jacobian. Ours may be older, or
  be of a shifted matrix. A set-up at the end of each solve would undo the gain, so the PC is only marked as overdue. It
  is then set up when it, or its factor, is next applied, whatever KSPSetReusePreconditioner() says by then.
*/
#pragma once

#include "support/compat.h"

/* None of these sends messages. The first does nothing to a PC that has not been set up. */
PetscErrorCode ProxPCMarkOverdue(PC pc);
PetscErrorCode ProxPCUnmark(PC pc);
PetscBool      ProxPCIsOverdue(PC pc);

/* Overdue, even if its matrix stays as it is; and a failure, which most types never forget, is cleared. */
PetscErrorCode ProxKSPOutdate(KSP ksp);

/* Overrules a lag for the present matrix. SNESComputeJacobian() sets the flag anew. */
static inline PetscErrorCode ProxKSPStopReuse(KSP ksp)
{
  return KSPSetReusePreconditioner(ksp, PETSC_FALSE);
}

typedef struct {
  PC               pc; /* NULL unless it is held */
  PetscBool        shallow, reuse, overdue;
  PetscObjectState values;
} ProxPCHeld;

/*
  Between these the PC is applied as it is. If the hold is shallow, the PCs within it follow their own matrices. The
  release restores the application's flag, also in those PCs, and marks the PC if it was overdue, or if "behind" is
  true. It does nothing for a PC that is not held.
*/
PetscErrorCode ProxPCHold(PC pc, PetscBool shallow, ProxPCHeld *held);
PetscErrorCode ProxPCRelease(ProxPCHeld *held, PetscBool behind);

/* PCSetReusePreconditioner(), down to the PCs that inherit the flag while they are applied, and would keep it. */
PetscErrorCode ProxPCSetReuse(PC pc, PetscBool reuse);
