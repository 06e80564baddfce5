#pragma once

#include <proxsnes/base.h>

/* An error unless the running PETSc is initialized and is of the kind that the library was built for. */
PetscErrorCode ProxCheckPetscMatches(void);
