/* What other packages bring: MUMPS's limited room, and vectors whose arrays are not to be read. */
#include "harness.h"

#include <petsc/private/vecimpl.h>

enum { SIDE = 24, N = SIDE * SIDE };

/* F(x) = K x - b on a periodic grid, where K is the diagonal plus a skew matrix. */
typedef struct {
  SNES snes;
  Mat  K;
  Vec  x, b, root;
} Linear;

static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec x, Vec f, void *context)
{
  return MatMult(((Linear *)context)->K, x, f);
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec x, PETSC_UNUSED Mat J, PETSC_UNUSED Mat P,
                               PETSC_UNUSED void *context)
{
  return PETSC_SUCCESS;
}

static PetscErrorCode Create(PetscReal diagonal, VecType type, Linear *linear)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, N, N, 5, NULL, 4, NULL, &linear->K));
  PetscCall(MatGetOwnershipRange(linear->K, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt    west = (i + N - 1) % N, south = (i + N - SIDE) % N;
    const PetscInt    columns[] = {i, (i + 1) % N, west, (i + SIDE) % N, south};
    const PetscScalar values[]  = {diagonal, TestRandom(1, i, 0), -TestRandom(1, west, 0), TestRandom(2, i, 0),
                                   -TestRandom(2, south, 0)};

    PetscCall(MatSetValues(linear->K, 1, &i, 5, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(linear->K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(linear->K, MAT_FINAL_ASSEMBLY));
  PetscCall(VecCreate(PETSC_COMM_WORLD, &linear->x));
  PetscCall(VecSetSizes(linear->x, end - first, N));
  PetscCall(VecSetBlockSize(linear->x, 3));
  PetscCall(VecSetType(linear->x, type));
  PetscCall(VecDuplicate(linear->x, &linear->b));
  PetscCall(VecDuplicate(linear->x, &linear->root));
  PetscCall(VecZeroEntries(linear->x));
  PetscCall(TestRandomVec(linear->root, 3, 1));
  PetscCall(MatMult(linear->K, linear->root, linear->b));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &linear->snes));
  PetscCall(SNESSetFunction(linear->snes, NULL, Function, linear));
  PetscCall(SNESSetJacobian(linear->snes, linear->K, linear->K, Jacobian, NULL));
  PetscCall(SNESSetType(linear->snes, SNESPROXNEWTON));
  PetscCall(SNESSetFromOptions(linear->snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Linear *linear)
{
  PetscFunctionBeginUser;
  PetscCall(SNESDestroy(&linear->snes));
  PetscCall(MatDestroy(&linear->K));
  PetscCall(VecDestroy(&linear->x));
  PetscCall(VecDestroy(&linear->b));
  PetscCall(VecDestroy(&linear->root));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without matching, MUMPS puts off most pivots of this matrix. That is no reason for a shift. */
static PetscErrorCode MumpsGetsRoom(void)
{
  Linear   linear;
  PetscInt steps, failures;

  PetscFunctionBeginUser;
  if (!PetscDefined(HAVE_MUMPS)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TestOptions("-ksp_type preonly -pc_type lu -pc_factor_mat_solver_type mumps -mat_mumps_icntl_6 0 "
                        "-mat_mumps_cntl_1 0.9"));
  PetscCall(Create(1e-5, VECSTANDARD, &linear));
  PetscCall(SNESSolve(linear.snes, linear.b, linear.x));
  PetscCall(SNESGetIterationNumber(linear.snes, &steps));
  PetscCall(SNESGetLinearSolveFailures(linear.snes, &failures));
  Expect(steps <= 2 && !failures, "%d steps and %d failed solves for a linear problem", (int)steps, (int)failures);
  PetscCall(ExpectNear(linear.x, linear.root, 1e-8, "the root"));
  PetscCall(Destroy(&linear));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factor through which the program has set a control stays the PC's, and keeps the control. */
static PetscErrorCode MumpsKeepsItsFactor(void)
{
  PetscFunctionBeginUser;
#if defined(PETSC_HAVE_MUMPS)
  Linear    linear;
  KSP       ksp;
  PC        pc;
  Mat       before, after;
  PetscReal threshold;
  PetscInt  room;

  PetscCall(TestOptions("-ksp_type preonly -pc_type lu -pc_factor_mat_solver_type mumps -mat_mumps_icntl_6 0"));
  PetscCall(Create(1e-5, VECSTANDARD, &linear));
  PetscCall(SNESGetKSP(linear.snes, &ksp));
  PetscCall(KSPSetOperators(ksp, linear.K, linear.K));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCFactorSetUpMatSolverType(pc));
  PetscCall(PCFactorGetMatrix(pc, &before));
  PetscCall(PetscObjectReference((PetscObject)before));
  PetscCall(MatMumpsSetCntl(before, 1, 0.9));
  PetscCall(SNESSolve(linear.snes, linear.b, linear.x));
  PetscCall(PCFactorGetMatrix(pc, &after));
  PetscCall(MatMumpsGetCntl(after, 1, &threshold));
  PetscCall(MatMumpsGetIcntl(after, 14, &room));
  Expect(room >= 100, "MUMPS did not run out of room");
  Expect(after == before && threshold == 0.9, "another factor, or the threshold %g", (double)threshold);
  PetscCall(ExpectNear(linear.x, linear.root, 1e-8, "the root"));
  PetscCall(MatDestroy(&before));
  PetscCall(Destroy(&linear));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Duplicate(Vec x, Vec *copy)
{
  PetscFunctionBeginUser;
  PetscCall(VecCreate(PetscObjectComm((PetscObject)x), copy));
  PetscCall(PetscLayoutReference(x->map, &(*copy)->map));
  PetscCall(VecSetType(*copy, ((PetscObject)x)->type_name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DuplicateSeveral(Vec x, PetscInt count, Vec *copies[])
{
  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(count, copies));
  for (PetscInt k = 0; k < count; k++) PetscCall(Duplicate(x, &(*copies)[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An ordinary vector under another name, which the library must take for a device's. */
static PetscErrorCode CreateForeign(Vec x)
{
  PetscFunctionBeginUser;
  PetscCall(VecSetType(x, VECSTANDARD));
  PetscCall(PetscObjectChangeTypeName((PetscObject)x, "foreign"));
  x->ops->duplicate     = Duplicate;
  x->ops->duplicatevecs = DuplicateSeveral;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FieldsOfForeignVectors(void)
{
  Linear    linear;
  Vec       f;
  PetscReal norm, expected;

  PetscFunctionBeginUser;
  PetscCall(VecRegister("foreign", CreateForeign));
  PetscCall(TestOptions("-ksp_type cg -ksp_max_it 1 -pc_type none -snes_max_it 2"));
  PetscCall(Create(4, "foreign", &linear));
  PetscCall(SNESSolve(linear.snes, linear.b, linear.x));
  PetscCall(SNESGetFunction(linear.snes, &f, NULL, NULL));
  for (PetscInt k = 0; k < 3; k++) {
    PetscCall(SNESProxGetFieldResidual(linear.snes, k, NULL, &norm));
    PetscCall(VecStrideNorm(f, k, NORM_2, &expected));
    Expect(expected > 0 && PetscAbsReal(norm - expected) <= 1e-12 * expected, "field %d: %g, not %g", (int)k,
           (double)norm, (double)expected);
  }
  PetscCall(Destroy(&linear));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(MumpsGetsRoom), TEST(MumpsKeepsItsFactor), TEST(FieldsOfForeignVectors))
