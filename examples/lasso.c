static const char help[] =
    "The lasso, as a function plus a simple operator:\n\n"
    "    minimise |A x - b|^2 / 2 + lambda |x|_1,    that is    0 in A'(A x - b) + lambda d|x|_1.\n\n"
    "A blurs a signal of -n entries (400), of which every 25th is a spike. The data are made so that the spikes are\n"
    "the exact answer. -prox_operator_weight sets lambda (0.1).\n\n";

#include <proxsnes.h>

static PetscReal Spike(PetscInt i)
{
  return i % 25 == 12 ? (i % 2 ? 1 : -1) * (1 + (i % 7) / 3.0) : 0;
}

/* A subgradient of |x|_1 at the spikes. Strictly inside (-1, 1) elsewhere, it makes their zeros stable. */
static PetscReal Subgradient(PetscInt i)
{
  return Spike(i) != 0 ? PetscSign(Spike(i)) : 0.6 * PetscSinReal(i);
}

static PetscErrorCode Fill(Vec x, PetscReal (*entry)(PetscInt))
{
  PetscInt     first, end;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayWrite(x, &values));
  for (PetscInt i = first; i < end; i++) values[i - first] = entry(i);
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateNormalMatrix(PetscInt n, Mat *normal)
{
  PetscInt first, end;
  Mat      A;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, 9, NULL, 8, NULL, &A));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt j = PetscMax(i - 4, 0); j <= PetscMin(i + 4, n - 1); j++)
      PetscCall(MatSetValue(A, i, j, PetscPowReal(0.6, PetscAbsInt(i - j)), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatTransposeMatMult(A, A, MAT_INITIAL_MATRIX, PETSC_DEFAULT, normal));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A'b is the right-hand side of SNESSolve(). */
static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec x, Vec f, void *normal)
{
  PetscFunctionBeginUser;
  PetscCall(MatMult(normal, x, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix is constant. A matrix-free one needs assembly to move to the new point. */
static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec x, Mat J, PETSC_UNUSED Mat P,
                               PETSC_UNUSED void *context)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(SNES snes, Vec x, Vec exact, PetscBool *right)
{
  SNESConvergedReason reason;
  PetscInt            steps, nonzeros;
  PetscReal           error;
  IS                  support;

  PetscFunctionBeginUser;
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetIterationNumber(snes, &steps));
  PetscCall(VecAXPY(exact, -1, x));
  PetscCall(VecNorm(exact, NORM_INFINITY, &error));
  PetscCall(VecAbs(x));
  PetscCall(VecZeroEntries(exact));
  PetscCall(VecWhichGreaterThan(x, exact, &support));
  PetscCall(ISGetSize(support, &nonzeros));
  PetscCall(ISDestroy(&support));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "%s after %" PetscInt_FMT " steps: %" PetscInt_FMT " nonzeros, largest error %.1e\n",
                        SNESConvergedReasons[reason], steps, nonzeros, (double)error));
  *right = reason > 0 && error < 1e-6 ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt     n = 400;
  PetscReal    lambda;
  PetscBool    right = PETSC_FALSE;
  ProxOperator l1;
  SNES         snes;
  Mat          normal;
  Vec          x, exact, rhs;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(ProxOperatorCreate(PETSC_COMM_WORLD, &l1));
  PetscCall(ProxOperatorSetType(l1, PROXOPERATORL1));
  PetscCall(ProxOperatorSetWeights(l1, 0.1, NULL));
  PetscCall(ProxOperatorSetFromOptions(l1));
  PetscCall(ProxOperatorGetWeights(l1, &lambda, NULL));

  PetscCall(CreateNormalMatrix(n, &normal));
  PetscCall(MatCreateVecs(normal, &exact, &rhs));
  PetscCall(VecDuplicate(exact, &x));
  PetscCall(Fill(exact, Spike));
  PetscCall(Fill(rhs, Subgradient));
  PetscCall(VecScale(rhs, lambda));
  PetscCall(MatMultAdd(normal, exact, rhs, rhs));

  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, SNESPROXPOINT));
  PetscCall(SNESSetFunction(snes, NULL, Function, normal));
  PetscCall(SNESSetJacobian(snes, normal, normal, Jacobian, NULL));
  PetscCall(SNESProxSetOperator(snes, l1));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(VecZeroEntries(x));
  PetscCall(SNESSolve(snes, rhs, x));
  PetscCall(Report(snes, x, exact, &right));

  PetscCall(SNESDestroy(&snes));
  PetscCall(ProxOperatorDestroy(&l1));
  PetscCall(MatDestroy(&normal));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&exact));
  PetscCall(VecDestroy(&rhs));
  PetscCall(PetscFinalize());
  return right ? 0 : 1;
}
