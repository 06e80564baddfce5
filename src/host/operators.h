/* Giving the host's KSP other matrices than those that its preconditioner was built on. */
#pragma once

#include "host/settings.h"

/*
  KSPSetOperators(), which also reaches the parts of a preconditioner that hold on to the first matrices they see:
  multigrid's finest level and the members of a composite. "alike" says that the old and the new P have one type and one
  pattern, so that the preconditioner may keep its analysis. It sends no messages.
*/
PetscErrorCode ProxKSPSetOperators(KSP ksp, Mat A, Mat P, PetscBool alike);

/* For matrices that the host cannot rediscretise: has multigrid coarsen them, until ProxKSPRelease(). */
PetscErrorCode ProxKSPUseGalerkin(Prox prox, PCMGGalerkinType type);

/* When a type leaves: the KSP gets the host's matrices and the host's way of coarsening back. */
PetscErrorCode ProxKSPRelease(Prox prox);
