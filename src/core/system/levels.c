#include "core/system/levels.h"
#include "support/rows.h"

#include <petscdm.h>

typedef struct {
  Vec shift;    /* the finer level's, restricted: the row sums of its Galerkin product */
  Mat mat;      /* the application's operator, while it is shifted */
  Vec original; /* its diagonal before, for an application that does not fill it anew */
} Level;

struct _n_ProxLevels {
  Vec       finest;
  PetscBool restricted; /* the coarse shifts are those of finest */
  PetscInt  count;      /* of coarse levels */
  Level    *level;
};

static PetscErrorCode Unshift(Level *level)
{
  PetscFunctionBegin;
  if (level->mat) PetscCall(MatDiagonalSet(level->mat, level->original, INSERT_VALUES));
  PetscCall(MatDestroy(&level->mat));
  PetscCall(VecDestroy(&level->original));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Resize(ProxLevels levels, PetscInt count)
{
  PetscFunctionBegin;
  for (PetscInt l = 0; l < levels->count; l++) {
    PetscCall(Unshift(&levels->level[l]));
    PetscCall(VecDestroy(&levels->level[l].shift));
  }
  PetscCall(PetscFree(levels->level));
  PetscCall(PetscCalloc1(count, &levels->level));
  levels->count = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLevelsDestroy(ProxLevels *levels)
{
  PetscFunctionBegin;
  if (*levels) PetscCall(Resize(*levels, 0));
  if (*levels) PetscCall(PetscFree((*levels)->level));
  PetscCall(PetscFree(*levels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restrict(ProxLevels levels, PC pc, PetscInt count)
{
  Vec fine = levels->finest;
  Mat restriction;
  KSP smoother;
  DM  dm;

  PetscFunctionBegin;
  if (count != levels->count) PetscCall(Resize(levels, count));
  for (PetscInt l = count - 1; l >= 0; fine = levels->level[l--].shift) {
    PetscCall(PCMGGetSmoother(pc, l, &smoother));
    PetscCall(KSPGetDM(smoother, &dm));
    if (!levels->level[l].shift) PetscCall(DMCreateGlobalVector(dm, &levels->level[l].shift));
    PetscCall(PCMGGetRestriction(pc, l + 1, &restriction));
    PetscCall(MatRestrict(restriction, fine, levels->level[l].shift));
  }
  levels->restricted = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multigrid's callback outlives the solver type, so what it needs stays with the SNES. */
typedef struct {
  ProxLevels levels;                                          /* lent, during a solve */
  PetscErrorCode (*compute_operators)(KSP, Mat, Mat, void *); /* the application's */
} Hook;

PROX_STATIC_STATE(HookGet, Hook, 0)

/* Finds no level outside a solve of ours, or for a KSP nested deeper. */
static PetscErrorCode FindLevel(SNES snes, const Hook *hook, KSP ksp, Level **level)
{
  PC       pc;
  PetscInt count;
  KSP      smoother;

  PetscFunctionBegin;
  *level = NULL;
  if (!hook->levels) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetPC(snes->ksp, &pc));
  PetscCall(PCMGGetLevels(pc, &count));
  for (PetscInt l = 0; l < count - 1; l++) {
    PetscCall(PCMGGetSmoother(pc, l, &smoother));
    if (smoother != ksp) continue;
    if (!hook->levels->restricted) PetscCall(Restrict(hook->levels, pc, count - 1));
    *level = &hook->levels->level[l];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Inner DMs may copy this callback and keep it, so it needs nothing but the SNES. */
static PetscErrorCode ComputeShifted(KSP ksp, Mat A, Mat P, void *snes)
{
  Hook     *hook;
  Level    *level;
  PetscBool entries;

  PetscFunctionBegin;
  PetscCall(HookGet(snes, &hook));
  PetscCall(FindLevel(snes, hook, ksp, &level));
  if (level) PetscCall(Unshift(level));
  PetscCall(hook->compute_operators(ksp, A, P, snes));
  PetscCall(ProxMatHasEntries(P, &entries));
  if (!level || !entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)(level->mat = P)));
  PetscCall(VecDuplicate(level->shift, &level->original));
  PetscCall(MatGetDiagonal(P, level->original));
  PetscCall(MatDiagonalSet(P, level->shift, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLevelsBegin(Prox prox, ProxLevels *levels, Vec diagonal)
{
  SNES      snes = prox->snes;
  PC        pc;
  PetscBool multigrid;
  void     *context;
  Hook     *hook;
  PetscErrorCode (*compute)(KSP, Mat, Mat, void *);

  PetscFunctionBegin;
  PetscCall(KSPGetPC(snes->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCMG, &multigrid));
  if (!multigrid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMKSPGetComputeOperators(snes->dm, &compute, &context));
  if (context != snes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(HookGet(snes, &hook));
  if (!*levels) PetscCall(PetscNew(levels));
  (*levels)->finest     = diagonal;
  (*levels)->restricted = PETSC_FALSE;
  hook->levels          = *levels;
  if (compute != ComputeShifted) hook->compute_operators = compute;
  PetscCall(DMKSPSetComputeOperators(snes->dm, ComputeShifted, snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLevelsRenew(Prox prox, PetscBool *renewed)
{
  PC         pc;
  Hook      *hook;
  ProxLevels levels;

  PetscFunctionBegin;
  PetscCall(HookGet(prox->snes, &hook));
  levels   = hook->levels;
  *renewed = (PetscBool)(levels && levels->count > 0);
  for (PetscInt l = 0; *renewed && l < levels->count; l++) *renewed = (PetscBool)(levels->level[l].mat != NULL);
  if (!*renewed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetPC(prox->snes->ksp, &pc));
  PetscCall(Restrict(levels, pc, levels->count));
  for (Level *level = levels->level; level < levels->level + levels->count; level++) {
    PetscCall(VecAXPY(level->shift, 1, level->original));
    PetscCall(MatDiagonalSet(level->mat, level->shift, INSERT_VALUES));
  }
  levels->restricted = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLevelsEnd(Prox prox)
{
  Hook *hook;

  PetscFunctionBegin;
  PetscCall(HookGet(prox->snes, &hook));
  if (hook->levels) PetscCall(DMKSPSetComputeOperators(prox->snes->dm, hook->compute_operators, prox->snes));
  hook->levels = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
