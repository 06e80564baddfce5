/* -snes_prox_spectrum: a report after each solve, for a SNES of any type. */
#include "analysis/spectrum/spectrum.h"

static const char option[] = "-snes_prox_spectrum";

static PetscErrorCode Report(SNES snes, PETSC_UNUSED void *context)
{
  PetscObject  object = (PetscObject)snes;
  ProxSpectrum spectrum;
  PetscViewer  viewer;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery(object, option, (PetscObject *)&viewer));
  if (!viewer) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESProxComputeSpectrum(snes, NULL, &spectrum, NULL));
  PetscCall(PetscViewerASCIIAddTab(viewer, object->tablevel));
  PetscCall(ProxSpectrumView(&spectrum, viewer));
  PetscCall(PetscViewerASCIISubtractTab(viewer, object->tablevel));
  PetscCall(PetscViewerFlush(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESProxSetSpectrumViewer(SNES snes, PetscViewer viewer)
{
  PetscBool ascii = PETSC_TRUE;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  if (viewer) PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  PetscCheck(ascii, PetscObjectComm((PetscObject)snes), PETSC_ERR_SUP,
             "The spectrum cannot go to a %s viewer: use an ASCII one, as in %s :FILE",
             ((PetscObject)viewer)->type_name, option);
  PetscCall(PetscObjectCompose((PetscObject)snes, option, (PetscObject)viewer));
  if (viewer) PetscCall(SNESConvergedReasonViewSet(snes, Report, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESProxGetSpectrumViewer(SNES snes, PetscViewer *viewer)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  PetscCall(PetscObjectQuery((PetscObject)snes, option, (PetscObject *)viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The value is a truth value, or else a viewer. It is opened now, so that a bad one does not cost a solve. */
static PetscErrorCode ReadOption(SNES snes)
{
  const char *const truths[] = {"true", "false", "1", "0", "yes", "no", "on", "off"};
  PetscObject       object   = (PetscObject)snes;
  PetscViewer       viewer   = NULL;
  PetscBool         given    = PETSC_FALSE, truth;
  PetscInt          which;
  char              value[PETSC_MAX_PATH_LEN] = "";

  PetscFunctionBegin;
  PetscOptionsBegin(PetscObjectComm(object), object->prefix, "Diagnosis by proxsnes", "SNES");
  PetscOptionsObject->options = object->options;
  PetscCall(PetscOptionsString(option, "After each solve, say whether the Jacobian is monotone; takes a viewer",
                               "SNESProxSetSpectrumViewer", "", value, sizeof(value), &given));
  PetscOptionsEnd();
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscEListFind(sizeof(truths) / sizeof(truths[0]), truths, value, &which, &truth));
  if (!truth)
    PetscCall(PetscOptionsCreateViewer(PetscObjectComm(object), object->options, object->prefix, option, &viewer, NULL,
                                       NULL));
  else if (which % 2 == 0) PetscCall(PetscViewerASCIIGetStdout(PetscObjectComm(object), &viewer));
  PetscCall(SNESProxSetSpectrumViewer(snes, viewer));
  if (!truth) PetscCall(PetscOptionsRestoreViewer(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc keeps its few options checkers beyond PetscFinalize(), so the flag is never cleared. */
PetscErrorCode ProxSpectrumRegisterOption(void)
{
  static PetscBool registered;

  PetscFunctionBegin;
  if (!registered) PetscCall(SNESAddOptionsChecker(ReadOption));
  registered = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
