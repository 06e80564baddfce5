#include "core/protocol/nested.h"

#include <petscdm.h>

static PetscErrorCode ShareKSP(SNES snes, SNES inner)
{
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(SNESSetKSP(inner, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A change of prefix would pass on to the KSP, which is the application's. */
static PetscErrorCode Name(SNES snes, SNES inner)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&inner->ksp));
  PetscCall(PetscObjectSetOptions((PetscObject)inner, ((PetscObject)snes)->options));
  PetscCall(SNESSetOptionsPrefix(inner, ((PetscObject)snes)->prefix));
  PetscCall(SNESAppendOptionsPrefix(inner, "prox_"));
  PetscCall(ShareKSP(snes, inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxNestedGet(SNES snes, SNES *inner)
{
  PetscFunctionBegin;
  if (*inner) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESCreate(PetscObjectComm((PetscObject)snes), inner));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*inner, (PetscObject)snes, 1));
  PetscCall(Name(snes, *inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The application's choices about the preconditioner that they share hold for the inner solver too. */
PetscErrorCode ProxNestedAttach(SNES snes, SNES *inner)
{
  SNESProxReuse reuse = SNES_PROX_REUSE_AUTO;

  PetscFunctionBegin;
  PetscCall(ProxNestedGet(snes, inner));
  PetscCall(ShareKSP(snes, *inner));
  if (!((PetscObject)*inner)->type_name) PetscCall(SNESSetType(*inner, SNESPROXNEWTON));
  PetscCall(SNESProxGetReuse(snes, &reuse));
  if (reuse == SNES_PROX_REUSE_NEVER || snes->lagpreconditioner != 1 || snes->lagjacobian != 1)
    PetscCall(SNESProxSetReuse(*inner, SNES_PROX_REUSE_NEVER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The KSP reads its options through the application's SNES, and only once: each reading adds its monitors again. */
PetscErrorCode ProxNestedSetFromOptions(SNES snes, SNES *inner)
{
  PetscObject object;
  PetscBool   uses;
  char        type[256] = "";

  PetscFunctionBegin;
  PetscCall(ProxNestedGet(snes, inner));
  PetscCall(Name(snes, *inner));
  object = (PetscObject)*inner;
  PetscCall(PetscOptionsGetString(object->options, object->prefix, "-snes_type", type, sizeof(type), NULL));
  PetscCall(type[0] ? SNESSetType(*inner, type) : ProxNestedAttach(snes, inner));
  uses              = (*inner)->usesksp;
  (*inner)->usesksp = PETSC_FALSE;
  PetscCall(SNESSetFromOptions(*inner));
  (*inner)->usesksp = uses;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Setting up claims the KSP's callback for coarse operators, which has to stay the application's. */
PetscErrorCode ProxNestedSetUp(SNES inner)
{
  DM    dm;
  void *context;
  PetscErrorCode (*compute)(KSP, Mat, Mat, void *);

  PetscFunctionBegin;
  PetscCall(KSPGetDM(inner->ksp, &dm));
  PetscCall(DMKSPGetComputeOperators(dm, &compute, &context));
  PetscCall(SNESSetUp(inner));
  PetscCall(DMKSPSetComputeOperators(dm, compute, context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxNestedView(SNES inner, PetscViewer viewer)
{
  PetscBool uses;

  PetscFunctionBegin;
  if (!inner) PetscFunctionReturn(PETSC_SUCCESS);
  uses           = inner->usesksp;
  inner->usesksp = PETSC_FALSE;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  solver for the subproblems:\n"));
  PetscCall(PetscViewerASCIIPushTab(viewer));
  PetscCall(SNESView(inner, viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  inner->usesksp = uses;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxNestedReset(SNES inner)
{
  PetscFunctionBegin;
  if (!inner) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPDestroy(&inner->ksp));
  PetscCall(SNESReset(inner));
  if (inner->dm) PetscCall(DMClearGlobalVectors(inner->dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
