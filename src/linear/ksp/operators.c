#include "linear/ksp/operators.h"
#include "linear/ksp/overdue.h"
#include "support/objects.h"

#include <petsc/private/kspimpl.h>
#include <petsc/private/matimpl.h>
#include <petsc/private/pcmgimpl.h>

static PetscErrorCode Replace(PC pc, Mat A, Mat P, PetscBool alike);

/* An inner KSP follows only if it has the outer one's matrices, and not others from the application. */
static PetscErrorCode Follow(PC outer, KSP inner, Mat A, Mat P, PetscBool alike)
{
  PetscFunctionBegin;
  if (inner && inner->pc && inner->pc->pmat == outer->pmat)
    PetscCall(ProxKSPSetOperators(
        inner, inner->pc->mat == outer->mat || inner->pc->mat == outer->pmat ? A : inner->pc->mat, P, alike));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReplaceFinest(PC pc, Mat A, Mat P, PetscBool alike)
{
  const PC_MG  *mg     = pc->data;
  PC_MG_Levels *finest = mg->levels ? mg->levels[mg->levels[0]->levels - 1] : NULL;

  PetscFunctionBegin;
  if (!finest) PetscFunctionReturn(PETSC_SUCCESS);
  if (!pc->useAmat) A = P;
  if (finest->A == pc->mat || finest->A == pc->pmat) {
    PetscCall(ProxAssign(&finest->A, A));
  }
  PetscCall(Follow(pc, finest->smoothd, A, P, alike));
  PetscCall(Follow(pc, finest->smoothu, A, P, alike));
  /* PCMG refills its Galerkin products whatever has become of the pattern, unless it is set up for the first time. */
  if (!alike && mg->galerkin < PC_MG_GALERKIN_NONE) pc->setupcalled = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReplaceInside(PC pc, Mat A, Mat P, PetscBool alike)
{
  PetscBool multigrid, nested, composite;
  PetscInt  count = 0;
  KSP       inner;
  PC        member;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &multigrid, PCMG, PCGAMG, PCML, PCHMG, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCKSP, &nested));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCCOMPOSITE, &composite));
  if (multigrid) PetscCall(ReplaceFinest(pc, A, P, alike));
  if (nested) PetscCall(PCKSPGetKSP(pc, &inner));
  if (nested) PetscCall(Follow(pc, inner, pc->useAmat ? A : P, P, alike));
  if (composite) PetscCall(PCCompositeGetNumberPC(pc, &count));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(PCCompositeGetPC(pc, k, &member));
    if (member->pmat == pc->pmat) PetscCall(Replace(member, A, P, alike));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Replace(PC pc, Mat A, Mat P, PetscBool alike)
{
  PetscObjectState pattern;

  PetscFunctionBegin;
  if (!pc->pmat || (pc->mat == A && pc->pmat == P)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetNonzeroState(pc->pmat, &pattern));
  if (pattern != ProxPCPatternState(pc)) alike = PETSC_FALSE;
  if (pc->pmat == P) alike = PETSC_TRUE;
  PetscCall(ReplaceInside(pc, A, P, alike));
  if (pc->pmat == P) pattern = ProxPCPatternState(pc);
  else PetscCall(MatGetNonzeroState(P, &pattern));
  PetscCall(PCSetOperators(pc, A, P));
  if (alike) ProxPCPatternState(pc) = pattern;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKSPSetOperators(KSP ksp, Mat A, Mat P, PetscBool alike)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(Replace(pc, A, P, alike));
  PetscCall(KSPSetOperators(ksp, A, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKSPReplaceOperators(KSP ksp, Mat A, Mat P, PetscBool alike)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  if (pc->pmat != P) PetscCall(ProxPCMarkOverdue(pc));
  PetscCall(ProxKSPSetOperators(ksp, A, P, alike));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char SUSPENDED_KEY[] = "proxsnes_suspended";

typedef struct {
  Mat              mat, pmat; /* the solver's */
  PetscObjectId    programs;  /* the P that took their place */
  PetscObjectState values, pattern;
  PetscBool        overdue;
} Suspended;

static PetscErrorCode DestroySuspended(void *context)
{
  Suspended *state = ProxContainerContent(context);

  PetscFunctionBegin;
  PetscCall(MatDestroy(&state->mat));
  PetscCall(MatDestroy(&state->pmat));
  PetscCall(PetscFree(state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKSPSuspend(KSP ksp, Mat A, Mat P)
{
  PC         pc = ksp ? ksp->pc : NULL;
  Suspended *state;

  PetscFunctionBegin;
  if (!pc || !A || !P || (pc->pmat ? pc->pmat->rmap->N != P->rmap->N : !P->assembled))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (pc->pmat && pc->pmat != P) {
    PetscCall(PetscObjectCompose((PetscObject)ksp, SUSPENDED_KEY, NULL));
    PetscCall(
        ProxObjectState((PetscObject)ksp, SUSPENDED_KEY, sizeof(*state), DestroySuspended, (void **)&state, NULL));
    *state = (Suspended){
        pc->mat, pc->pmat, ((PetscObject)P)->id, ProxPCValueState(pc), ProxPCPatternState(pc), ProxPCIsOverdue(pc)};
    PetscCall(PetscObjectReference((PetscObject)state->mat));
    PetscCall(PetscObjectReference((PetscObject)state->pmat));
  }
  if (pc->pmat != P || pc->mat != A) PetscCall(ProxKSPReplaceOperators(ksp, A, P, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKSPResume(KSP ksp)
{
  PC         pc    = ksp ? ksp->pc : NULL;
  Suspended *state = NULL;

  PetscFunctionBegin;
  if (pc) PetscCall(ProxObjectFindState((PetscObject)ksp, SUSPENDED_KEY, (void **)&state));
  if (!state) PetscFunctionReturn(PETSC_SUCCESS);
  if (ProxPCIsOverdue(pc) && ((PetscObject)pc->pmat)->id == state->programs) {
    PetscCall(ProxKSPSetOperators(ksp, state->mat, state->pmat, PETSC_FALSE));
    ProxPCValueState(pc)   = state->values;
    ProxPCPatternState(pc) = state->pattern;
    pc->setupcalled        = PETSC_TRUE;
    if (!state->overdue) PetscCall(ProxPCUnmark(pc));
  }
  PetscCall(PetscObjectCompose((PetscObject)ksp, SUSPENDED_KEY, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char GALERKIN_KEY[] = "proxsnes_own_galerkin";

static PetscErrorCode SetGalerkin(KSP ksp, PCMGGalerkinType type, PetscBool remember)
{
  PCMGGalerkinType old, *own;
  PetscBool        multigrid, first;
  PC               pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCMG, &multigrid));
  if (!multigrid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCMGGetGalerkin(pc, &old));
  if (old == type) PetscFunctionReturn(PETSC_SUCCESS);
  if (remember) PetscCall(ProxObjectState((PetscObject)ksp, GALERKIN_KEY, sizeof(*own), NULL, (void **)&own, &first));
  if (remember && first) *own = old;
  if (pc->setupcalled && pc->dm) PetscCall(KSPReset(ksp));
  PetscCall(PCMGSetGalerkin(pc, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKSPSetGalerkin(KSP ksp, PCMGGalerkinType type)
{
  return SetGalerkin(ksp, type, PETSC_TRUE);
}

PetscErrorCode ProxKSPRestore(KSP ksp, Mat A, Mat P)
{
  PCMGGalerkinType *own;
  Mat               old;

  PetscFunctionBegin;
  if (!ksp || !ksp->pc) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxObjectFindState((PetscObject)ksp, GALERKIN_KEY, (void **)&own));
  if (own) PetscCall(SetGalerkin(ksp, *own, PETSC_FALSE));
  PetscCall(PetscObjectCompose((PetscObject)ksp, GALERKIN_KEY, NULL));
  old = ksp->pc->pmat;
  if (!old || !P || old == P) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(old->rmap->N != P->rmap->N ? KSPReset(ksp) : ProxKSPReplaceOperators(ksp, A, P, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKSPAllowResize(KSP ksp)
{
  return ksp->setupstage != KSP_SETUP_NEW || ksp->pc->setupcalled ? KSPReset(ksp) : PETSC_SUCCESS;
}

PetscErrorCode ProxKSPDropOperators(KSP ksp, Mat A, Mat P)
{
  return P ? ProxKSPSetOperators(ksp, A, P, PETSC_FALSE) : KSPReset(ksp);
}
