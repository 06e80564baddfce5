/* The diagnosis of a SNES at a point. The SNES must go on as if it had not happened. */
#include "analysis/spectrum/spectrum.h"

#include <petscdmda.h>

/* Callbacks may insist on the application's own matrices, as colourings do. So these are filled, and then put back. */
typedef struct {
  Mat              mat, copy;
  PetscObjectState state, pattern;
} Backup;

static PetscErrorCode CanCopy(Mat mat, PetscBool *can)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)mat, can, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ,
                                          MATSEQSBAIJ, MATMPISBAIJ, MATSEQDENSE, MATMPIDENSE, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Save(Mat mat, Backup *backup)
{
  PetscBool can = PETSC_FALSE;

  PetscFunctionBegin;
  *backup = (Backup){.mat = mat};
  if (mat) PetscCall(CanCopy(mat, &can));
  if (can) PetscCall(MatAssembled(mat, &can));
  if (!can) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDuplicate(mat, MAT_COPY_VALUES, &backup->copy));
  PetscCall(PetscObjectStateGet((PetscObject)mat, &backup->state));
  PetscCall(MatGetNonzeroState(mat, &backup->pattern));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With its old state, the matrix does not make a lagged preconditioner rebuild. */
static PetscErrorCode Restore(Backup *backup)
{
  PetscObjectState pattern;

  PetscFunctionBegin;
  if (!backup->copy) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetNonzeroState(backup->mat, &pattern));
  if (pattern == backup->pattern) {
    PetscCall(MatCopy(backup->copy, backup->mat, SAME_NONZERO_PATTERN));
    ((PetscObject)backup->mat)->state = backup->state;
  } else {
    PetscCall(MatZeroEntries(backup->mat));
    PetscCall(MatAXPY(backup->mat, 1, backup->copy, DIFFERENT_NONZERO_PATTERN));
  }
  PetscCall(MatDestroy(&backup->copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the Jacobian callback can fill J and B, will give the Jacobian, and spoils nothing that the application
   reuses. */
static PetscErrorCode CanEvaluate(SNES snes, Mat J, Mat B, PetscBool *can)
{
  PetscErrorCode (*jacobian)(SNES, Vec, Mat, Mat, void *);
  PetscBool differences, assembled, copies[2];

  PetscFunctionBegin;
  *can = PETSC_FALSE;
  PetscCall(SNESGetJacobian(snes, NULL, NULL, &jacobian, NULL));
  if (!J || !jacobian || jacobian == SNESPicardComputeJacobian) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)J, MATMFFD, &differences));
  PetscCall(MatAssembled(B, &assembled));
  if (differences || (jacobian == SNESComputeJacobianDefaultColor && !assembled)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CanCopy(J, &copies[0]));
  PetscCall(CanCopy(B, &copies[1]));
  /* ASPIN's shell is the Jacobian of the preconditioned function. Its type reads newtonls. */
  if (!copies[0] && snes->npc && snes->npcside == PC_LEFT) PetscFunctionReturn(PETSC_SUCCESS);
  *can = snes->lagjacobian == 1 || (copies[0] && copies[1]) ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills J, where f = F(x). The callback is called directly, since SNESComputeJacobian() lags and counts. */
static PetscErrorCode Evaluate(SNES snes, Vec x, Vec f, Mat J, Mat B, PetscBool *differenced)
{
  PetscErrorCode (*jacobian)(SNES, Vec, Mat, Mat, void *);
  const PetscInt evaluations = snes->nfuncs;
  Vec            solution = snes->vec_sol, function = snes->vec_func;
  PetscObject    colouring;
  PetscErrorCode code;
  void          *context;

  PetscFunctionBegin;
  PetscCall(SNESGetJacobian(snes, NULL, NULL, &jacobian, &context));
  snes->vec_sol  = x;
  snes->vec_func = f;
  code           = jacobian(snes, x, J, B, context);
  snes->vec_sol  = solution;
  snes->vec_func = function;
  PetscCall(code);
  PetscCall(PetscObjectQuery((PetscObject)J, "SNESMatFDColoring", &colouring));
  *differenced = colouring || snes->nfuncs != evaluations ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(ProxAnyRank(PetscObjectComm((PetscObject)snes), differenced));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A type such as ngmres has no matrix, but a DMDA can make one, unless its colouring is tied to another already. */
static PetscErrorCode CreateMatrix(DM dm, Mat *J)
{
  PetscBool   grid;
  PetscObject colouring;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &grid));
  PetscCall(PetscObjectQuery((PetscObject)dm, "DMDASNES_FDCOLORING", &colouring));
  if (grid && !colouring) PetscCall(DMCreateMatrix(dm, J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A colouring refers to its DM. PETSc took that reference off the count to break the cycle, so it is put back first. */
static PetscErrorCode DropColouring(DM dm)
{
  PetscObject colouring;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)dm, "DMDASNES_FDCOLORING", &colouring));
  if (!colouring) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)dm));
  PetscCall(PetscObjectCompose((PetscObject)dm, "DMDASNES_FDCOLORING", NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Function(void *snes, Vec x, Vec f)
{
  return SNESComputeFunction(snes, x, f);
}

static PetscErrorCode CreateDifferences(SNES snes, Vec x, Vec f, Mat *differences)
{
  PetscInt n, size;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetSize(x, &size));
  PetscCall(MatCreateMFFD(PetscObjectComm((PetscObject)snes), n, n, size, size, differences));
  PetscCall(MatMFFDSetType(*differences, MATMFFD_WP));
  PetscCall(MatMFFDSetFunction(*differences, Function, snes));
  PetscCall(MatMFFDSetBase(*differences, x, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Diagnose(SNES snes, Vec x, Vec f, ProxSpectrum *spectrum, Vec direction)
{
  PetscBool evaluate, differenced = PETSC_TRUE;
  Mat       made = NULL, J, B, differences = NULL;
  DM        dm;

  PetscFunctionBegin;
  PetscCall(SNESGetDM(snes, &dm));
  if (!snes->jacobian && !snes->mf) PetscCall(CreateMatrix(dm, &made));
  J = made ? made : snes->jacobian;
  B = made || !snes->jacobian_pre ? J : snes->jacobian_pre;
  PetscCall(CanEvaluate(snes, J, B, &evaluate));
  PetscCall(SNESComputeFunction(snes, x, f));
  if (evaluate) PetscCall(Evaluate(snes, x, f, J, B, &differenced));
  if (differenced) PetscCall(CreateDifferences(snes, x, f, &differences));
  PetscCall(ProxSpectrumCompute(evaluate ? J : differences, differences, ((PetscObject)snes)->options,
                                ((PetscObject)snes)->prefix, spectrum, direction));
  if (differenced)
    PetscCall(SNESComputeFunction(snes, x, f)); /* an application may keep what its last evaluation left */
  if (made) PetscCall(DropColouring(dm));
  PetscCall(MatDestroy(&made));
  PetscCall(MatDestroy(&differences));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESProxComputeSpectrum(SNES snes, Vec x, ProxSpectrum *spectrum, Vec direction)
{
  PetscBool outside, jacobian_outside;
  PetscInt  evaluations;
  PetscReal size;
  Backup    backups[2];
  Vec       f;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  if (!x) x = snes->vec_sol;
  PetscCheck(x, PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_WRONGSTATE,
             "The SNES has no solution yet: pass a point, or call SNESSolve() first");
  *spectrum = (ProxSpectrum){.min_eigenvalue = NAN, .max_eigenvalue = NAN, .rho = NAN};
  PetscCall(VecNorm(x, NORM_1, &size));
  if (PetscIsInfOrNanReal(size)) PetscFunctionReturn(PETSC_SUCCESS);
  evaluations      = snes->nfuncs;
  outside          = ProxDomainErrorFlag(snes);
  jacobian_outside = snes->jacobiandomainerror;
  PetscCall(Save(snes->jacobian, &backups[0]));
  PetscCall(Save(snes->jacobian_pre == snes->jacobian ? NULL : snes->jacobian_pre, &backups[1]));
  PetscCall(VecDuplicate(x, &f));
  PetscCall(Diagnose(snes, x, f, spectrum, direction));
  PetscCall(VecDestroy(&f));
  for (int k = 0; k < 2; k++) PetscCall(Restore(&backups[k]));
  snes->nfuncs              = evaluations;
  ProxDomainErrorFlag(snes) = outside;
  snes->jacobiandomainerror = jacobian_outside;
  PetscFunctionReturn(PETSC_SUCCESS);
}
