/* A solver's own choices for the application's KSP. They yield to the user's, and are taken back when the solver
   leaves. */
#pragma once

#include "support/compat.h"

/* PETSc's settings for a KSP. One that still has them counts as not chosen. */
#define PROX_STOCK_RTOL    ((PetscReal)1e-5)
#define PROX_STOCK_ATOL    ((PetscReal)1e-50)
#define PROX_STOCK_MAX_IT  10000
#define PROX_STOCK_RESTART 30

typedef struct {
  char ksp[32], pc[32], package[32]; /* the types that we set; another one is the user's */
} ProxDefaults;

/* Whether the option is set, under the prefix of this PETSc object. */
PetscErrorCode ProxOptionGiven(void *object, const char option[], PetscBool *given);

/* Call it before the KSP reads its options, or PETSc's defaults look like a choice. After that, a new PC must read. */
PetscErrorCode ProxKSPSetDefaults(KSP ksp, ProxDefaults *defaults, KSPType ksp_type, PCType pc_type, PetscBool read);

/* For a KSP that read its options before there was a matrix, so that its PC is PETSc's guess. With "overruled",
   -snes_mf has put PCNONE in the place of any choice. LU pivots, and becomes PCSWEEPMG where no package can factor. */
PetscErrorCode ProxKSPFillInPC(KSP ksp, ProxDefaults *defaults, PCType type, PetscBool overruled);

/* The type of a KSP that has none yet. Options that are read later still hold. */
PetscErrorCode ProxKSPPrefer(KSP ksp, KSPType type);

/* For an operator that is known by its products alone, whatever the user has chosen: no preconditioner, and this method
   in the place of a direct solve, unless it is NULL. */
PetscErrorCode ProxKSPUseProductsOnly(KSP ksp, KSPType iterative);

/* Without a type, a PC takes the default for its matrix. */
PetscErrorCode ProxPCClearType(PC pc);

/* Does nothing for NULL. */
PetscErrorCode ProxKSPWithdrawDefaults(KSP ksp, ProxDefaults *defaults);
