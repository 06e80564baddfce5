/* The linear solver of a constrained problem, where the user has chosen none. It depends on the matrices. */
#pragma once

#include "core/system/linear.h"
#include "linear/ksp/factor.h"
#include "linear/ksp/operators.h"

/* Before the KSP reads its options. The types are those that are most likely to stay. */
PetscErrorCode ProxDefaultsReserve(Prox prox, ProxDefaults *defaults);

/* A factorization inside flexible GMRES if there are entries and PETSc can factor them on these ranks; and otherwise
   Jacobi, with the shortest recurrence that the operator allows. A symmetric operator is definite or quasi-definite. */
PetscErrorCode ProxDefaultsChoose(Prox prox, ProxDefaults *defaults, PetscBool entries, PetscBool symmetric,
                                  PetscBool definite);
