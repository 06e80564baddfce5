/* Giving the application's KSP other matrices than those that its preconditioner was built on. */
#pragma once

#include "support/compat.h"

/*
  KSPSetOperators(), which also reaches the parts of a preconditioner that hold on to the first matrices they see:
  multigrid's finest level and the members of a composite. "alike" says that the old and the new P have one type and one
  pattern, so that the preconditioner may keep its analysis. It sends no messages.
*/
PetscErrorCode ProxKSPSetOperators(KSP ksp, Mat A, Mat P, PetscBool alike);

/* The same, for a change that the application does not know of: no lag of its own makes the preconditioner outlive
   it. */
PetscErrorCode ProxKSPReplaceOperators(KSP ksp, Mat A, Mat P, PetscBool alike);

/* Between two solves the KSP has the application's matrices. If the PC has not been used by then, the second call gives
   it the solver's back, with all that was built on them. Neither sends messages. */
PetscErrorCode ProxKSPSuspend(KSP ksp, Mat A, Mat P);
PetscErrorCode ProxKSPResume(KSP ksp);

/* For matrices that the application cannot rediscretise: has multigrid coarsen them, until ProxKSPRestore(). */
PetscErrorCode ProxKSPSetGalerkin(KSP ksp, PCMGGalerkinType type);

/* The KSP, if there is one, gets the application's matrices and its way of coarsening back. */
PetscErrorCode ProxKSPRestore(KSP ksp, Mat A, Mat P);

/* Before a matrix of another size, which a KSP that has solved refuses. */
PetscErrorCode ProxKSPAllowResize(KSP ksp);

/* For matrices that will not work any more. The KSP gets these instead, or is reset if P is NULL. */
PetscErrorCode ProxKSPDropOperators(KSP ksp, Mat A, Mat P);
