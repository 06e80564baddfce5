/* -mat_type: how the matrix is stored, and what that says about a file with one triangle. */
#pragma once

#include "cli/assemble.h"

/* Collective. For the entries of a PETSc binary matrix. If they are an SBAIJ matrix's triangle and -mat_type says so,
   adds the other one; if they may be and there is no -mat_type, warns. */
PetscErrorCode CompleteTriangle(PetscLayout layout, const char path[], TripletList *list);

/* Collective. Gives an AIJ matrix the type that was asked for, and makes a copy of it. */
PetscErrorCode ConvertFromOptions(const char path[], Mat *A, Mat *copy);
