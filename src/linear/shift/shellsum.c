/* source + shift, by their products alone. */
#include "linear/shift/sum.h"
#include "support/objects.h"
#include "support/rows.h"

typedef struct {
  Mat       source;
  ProxShift shift;
  Vec       work;
} Terms;

static PetscErrorCode AddShift(Terms *terms, Vec x, Vec y)
{
  PetscFunctionBegin;
  if (terms->shift.diagonal) {
    PetscCall(VecPointwiseMult(terms->work, terms->shift.diagonal, x));
    PetscCall(VecAXPY(y, 1, terms->work));
  }
  if (terms->shift.metric) {
    PetscCall(MatMult(terms->shift.metric, x, terms->work));
    PetscCall(VecAXPY(y, terms->shift.mu, terms->work));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mult(Mat shell, Vec x, Vec y)
{
  Terms *terms;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &terms));
  PetscCall(MatMult(terms->source, x, y));
  PetscCall(AddShift(terms, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultTranspose(Mat shell, Vec x, Vec y)
{
  Terms *terms;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &terms));
  PetscCall(MatMultTranspose(terms->source, x, y));
  PetscCall(AddShift(terms, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetDiagonal(Mat shell, Vec diagonal)
{
  Terms    *terms;
  PetscBool has = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &terms));
  PetscCall(MatGetDiagonal(terms->source, diagonal));
  if (terms->shift.diagonal) PetscCall(VecAXPY(diagonal, 1, terms->shift.diagonal));
  if (terms->shift.metric) PetscCall(MatHasOperation(terms->shift.metric, MATOP_GET_DIAGONAL, &has));
  if (!has) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetDiagonal(terms->shift.metric, terms->work));
  PetscCall(VecAXPY(diagonal, terms->shift.mu, terms->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Hold(Terms *terms, Mat source, const ProxShift *shift)
{
  PetscFunctionBegin;
  PetscCall(ProxAssign(&terms->source, source));
  PetscCall(ProxAssign(&terms->shift.diagonal, shift->diagonal));
  PetscCall(ProxAssign(&terms->shift.metric, shift->metric));
  terms->shift.mu = shift->mu;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Mat shell)
{
  Terms *terms;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &terms));
  PetscCall(Hold(terms, NULL, &(ProxShift){0}));
  PetscCall(VecDestroy(&terms->work));
  PetscCall(PetscFree(terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Mat source, const ProxShift *shift, Mat *shell)
{
  Terms    *terms;
  PetscBool has, known, symmetric;

  PetscFunctionBegin;
  PetscCall(PetscNew(&terms));
  if (shift->diagonal) PetscCall(VecDuplicate(shift->diagonal, &terms->work));
  else PetscCall(MatCreateVecs(source, NULL, &terms->work));
  PetscCall(ProxMatCreateShell(terms->work, terms, Mult, shell));
  PetscCall(MatSetBlockSizesFromMats(*shell, source, source));
  PetscCall(MatShellSetOperation(*shell, MATOP_DESTROY, (ProxMatOperation)Destroy));
  PetscCall(MatSetUp(*shell));
  PetscCall(MatHasOperation(source, MATOP_MULT_TRANSPOSE, &has));
  PetscCall(MatIsSymmetricKnown(source, &known, &symmetric));
  if (has || (known && symmetric))
    PetscCall(MatShellSetOperation(*shell, MATOP_MULT_TRANSPOSE, (ProxMatOperation)MultTranspose));
  PetscCall(ProxMatHasDiagonal(source, &has));
  if (has) PetscCall(MatShellSetOperation(*shell, MATOP_GET_DIAGONAL, (ProxMatOperation)GetDiagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxShellSumUpdate(Mat *shell, Mat source, const ProxShift *shift)
{
  Terms *terms;

  PetscFunctionBegin;
  if (!*shell) PetscCall(Create(source, shift, shell));
  PetscCall(MatShellGetContext(*shell, &terms));
  PetscCall(Hold(terms, source, shift));
  PetscCall(PetscObjectStateIncrease((PetscObject)*shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}
