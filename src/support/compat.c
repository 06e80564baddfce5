#include "support/compat.h"

#if PETSC_VERSION_LT(3, 22, 0)
PetscErrorCode ProxReasonViewerGet(SNES snes, PetscViewer *viewer)
{
  PetscObject object = (PetscObject)snes;

  PetscFunctionBegin;
  *viewer = NULL;
  PetscCall(PetscOptionsCreateViewer(object->comm, object->options, object->prefix, "-snes_converged_reason", viewer,
                                     NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* These releases open the file anew for their own line, so the option, type:file:format:mode, gets the mode "append".
 */
PetscErrorCode ProxReasonViewerRestore(SNES snes, PetscViewer *viewer)
{
  PetscObject object = (PetscObject)snes;
  char        name[PETSC_MAX_PATH_LEN], value[2 * PETSC_MAX_PATH_LEN] = "";
  size_t      colons = 0;

  PetscFunctionBegin;
  if (!*viewer) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsRestoreViewer(viewer));
  PetscCall(PetscSNPrintf(name, sizeof(name), "-%ssnes_converged_reason", object->prefix ? object->prefix : ""));
  PetscCall(PetscOptionsGetString(object->options, NULL, name, value, sizeof(value), NULL));
  for (const char *c = value; *c; c++) colons += *c == ':';
  if (!colons || colons > 2 || strchr(value, ':')[1] == ':' || !strchr(value, ':')[1])
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrlcat(value, colons == 1 ? "::append" : ":append", sizeof(value)));
  PetscCall(PetscOptionsSetValue(object->options, name, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
PetscErrorCode ProxReasonViewerGet(SNES snes, PetscViewer *viewer)
{
  *viewer = snes->convergedreasonviewer;
  return PETSC_SUCCESS;
}

PetscErrorCode ProxReasonViewerRestore(PETSC_UNUSED SNES snes, PetscViewer *viewer)
{
  *viewer = NULL;
  return PETSC_SUCCESS;
}
#endif
