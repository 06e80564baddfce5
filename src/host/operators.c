#include "host/operators.h"

#include <petsc/private/kspimpl.h>
#include <petsc/private/matimpl.h>
#include <petsc/private/pcmgimpl.h>

static PetscErrorCode Replace(PC pc, Mat A, Mat P, PetscBool alike);

/* An inner KSP follows only if it has the outer one's matrices, and not others from the host. */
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
    PetscCall(PetscObjectReference((PetscObject)A));
    PetscCall(MatDestroy(&finest->A));
    finest->A = A;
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

typedef struct {
  PetscBool        coarsens;      /* multigrid was made to use Galerkin's products */
  PCMGGalerkinType host_galerkin; /* in place of this */
} Coarsening;

PROX_STATIC_STATE(CoarseningGet, Coarsening, 0)

PetscErrorCode ProxKSPUseGalerkin(Prox prox, PCMGGalerkinType type)
{
  PCMGGalerkinType old;
  Coarsening      *state;
  PetscBool        multigrid;
  PC               pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(prox->snes->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCMG, &multigrid));
  if (!multigrid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCMGGetGalerkin(pc, &old));
  if (old == type) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CoarseningGet(prox->snes, &state));
  if (!state->coarsens) state->host_galerkin = old;
  state->coarsens = PETSC_TRUE;
  if (pc->setupcalled && pc->dm) PetscCall(KSPReset(prox->snes->ksp));
  PetscCall(PCMGSetGalerkin(pc, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKSPRelease(Prox prox)
{
  SNES        snes = prox->snes;
  PC          pc   = snes->ksp ? snes->ksp->pc : NULL;
  PetscBool   multigrid;
  Coarsening *state;

  PetscFunctionBegin;
  PetscCall(CoarseningGet(snes, &state));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCMG, &multigrid));
  if (multigrid && state->coarsens) PetscCall(ProxKSPUseGalerkin(prox, state->host_galerkin));
  state->coarsens = PETSC_FALSE;
  if (!pc || !pc->pmat || !snes->jacobian_pre || pc->pmat == snes->jacobian_pre) PetscFunctionReturn(PETSC_SUCCESS);
  if (pc->pmat->rmap->N != snes->jacobian_pre->rmap->N) PetscCall(KSPReset(snes->ksp));
  else PetscCall(ProxKSPSetOperators(snes->ksp, snes->jacobian, snes->jacobian_pre, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
