/* References to PETSc's objects, copies of vectors, shells, and state that lives as long as some object does. */
#pragma once

#include "support/compat.h"

/* On first use the state is fresh, and zero. A destroy is needed only if it holds objects: see ProxContainerContent().
   fresh may be NULL. */
PetscErrorCode ProxObjectState(PetscObject object, const char key[], size_t size, PetscErrorCode (*destroy)(void *),
                               void **state, PetscBool *fresh);

/* The state, or NULL if there is none. */
PetscErrorCode ProxObjectFindState(PetscObject object, const char key[], void **state);

/* The slot gives up its reference, and takes one to the object. Either may be NULL, or both the same. */
PetscErrorCode ProxObjectAssign(PetscObject *slot, PetscObject object);
#define ProxAssign(slot, object) ProxObjectAssign((PetscObject *)(slot), (PetscObject)(1 ? (object) : *(slot)))

/* VecCopy() to a vector that is created on first use. The second creates it anew, for another layout or for NULL. */
PetscErrorCode ProxVecSave(Vec x, Vec *copy);
PetscErrorCode ProxVecReplace(Vec x, Vec *copy);

/* Between a vector and its part of an array. */
PetscErrorCode ProxLoad(const PetscReal array[], Vec v);
PetscErrorCode ProxStore(Vec v, PetscReal array[]);

/* A square shell for vectors like this one. */
PetscErrorCode ProxMatCreateShell(Vec like, void *context, PetscErrorCode (*mult)(Mat, Vec, Vec), Mat *shell);

/* For a type of PC. The first gives the PC's data, or NULL if it has another type, which is an error if they are
   required. */
PetscErrorCode ProxPCFindData(PC pc, PCType type, PetscBool required, void *data);
PetscErrorCode ProxPCNeedsEntries(PC pc);
