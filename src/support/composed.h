/* State that lives as long as some PETSc object does. */
#pragma once

#include "support/compat.h"

/* On first use the state is fresh, and zero. A destroy is needed only if it holds objects: see ProxContainerContent().
   fresh may be NULL. */
PetscErrorCode ProxObjectState(PetscObject object, const char key[], size_t size, PetscErrorCode (*destroy)(void *),
                               void **state, PetscBool *fresh);

/* The state, or NULL if there is none. */
PetscErrorCode ProxObjectFindState(PetscObject object, const char key[], void **state);
