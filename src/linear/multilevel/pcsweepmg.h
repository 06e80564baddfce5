/* What the solvers need of PCSWEEPMG. These functions do nothing for a PC of another type. */
#pragma once

#include "support/compat.h"

PetscErrorCode PCCreate_SweepMG(PC pc);

/* One of a solver's own, with the options of this object. It does not report a matrix that it cannot serve on the
   standard error. P may be NULL. */
PetscErrorCode ProxSweepMGCreate(PetscObject like, Mat P, PC *pc);

/* A diagonal, or NULL, that is added to the preconditioning matrix at the next set-up. A reference is kept. */
PetscErrorCode ProxSweepMGSetShift(PC pc, Vec shift);

/* The field of each of the rank's rows, in place of those that the PC would find. It is copied. */
PetscErrorCode ProxSweepMGSetFields(PC pc, PetscInt count, const PetscInt field[]);

/* The most rows of a matrix that is factored whole. */
PetscErrorCode ProxSweepMGGetFactoredSize(PC pc, PetscInt *rows);
