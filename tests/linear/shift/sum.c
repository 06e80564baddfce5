/* A shifted copy is the matrix plus the shift in each sparse format, whether or not the whole diagonal is stored. */
#include "harness.h"
#include "linear/shift/sum.h"
#include "support/rows.h"

enum { BLOCK = 2, BLOCKS = 7 };

/* Symmetric and block tridiagonal, without the diagonal block of this row of blocks. */
static PetscErrorCode Create(MatType type, PetscInt missing, Mat *mat)
{
  const PetscScalar block[BLOCK * BLOCK] = {3, 1, 1, 2};
  PetscInt          first, end;

  PetscFunctionBegin;
  PetscCall(MatCreate(PETSC_COMM_WORLD, mat));
  PetscCall(MatSetSizes(*mat, PETSC_DECIDE, PETSC_DECIDE, BLOCK * BLOCKS, BLOCK * BLOCKS));
  PetscCall(MatSetBlockSize(*mat, BLOCK));
  PetscCall(MatSetType(*mat, type));
  PetscCall(MatSetUp(*mat));
  PetscCall(MatGetOwnershipRange(*mat, &first, &end));
  for (PetscInt i = first / BLOCK; i < end / BLOCK; i++)
    for (PetscInt j = strcmp(type, MATSBAIJ) == 0 ? i : PetscMax(i - 1, 0); j < PetscMin(i + 2, BLOCKS); j++)
      if (i != missing || j != missing) PetscCall(MatSetValuesBlocked(*mat, 1, &i, 1, &j, block, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*mat, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*mat, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(MatType type, PetscInt missing)
{
  ProxSum   sum   = {0};
  ProxShift shift = {0};
  PetscBool gaps, same;
  Mat       mat;
  Vec       x, y, expected;

  PetscFunctionBegin;
  PetscCall(Create(type, missing, &mat));
  PetscCall(ProxMatHasGaps(mat, &gaps));
  Expect(gaps == (missing >= 0), "%s: the gap in block %" PetscInt_FMT " is misjudged", type, missing);
  PetscCall(MatCreateVecs(mat, &x, &y));
  PetscCall(MatCreateVecs(mat, &shift.diagonal, &expected));
  PetscCall(TestRandomVec(x, 1, 1));
  PetscCall(TestRandomVec(shift.diagonal, 2, 1));
  PetscCall(ProxSumUpdate(&sum, mat, &shift));
  PetscCall(PetscObjectTypeCompare((PetscObject)sum.mat, ((PetscObject)mat)->type_name, &same));
  Expect(same || gaps, "%s: the copy has another format", type);
  PetscCall(VecPointwiseMult(y, shift.diagonal, x));
  PetscCall(MatMultAdd(mat, x, y, expected));
  PetscCall(MatMult(sum.mat, x, y));
  PetscCall(ExpectNear(y, expected, 1e-14, type));
  PetscCall(ProxSumReset(&sum));
  PetscCall(MatDestroy(&mat));
  PetscCall(VecDestroy(&shift.diagonal));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GapsInTheDiagonal(void)
{
  const MatType types[] = {MATAIJ, MATBAIJ, MATSBAIJ};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(types); k++)
    for (PetscInt missing = -1; missing < BLOCKS; missing++) PetscCall(Check(types[k], missing));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(GapsInTheDiagonal))
