static const char help[] =
    "A matrix game, with the entropy kernel:\n\n"
    "    min over x, max over y, of <x, A y>,    that is    0 in (A y, -A'x) + the normal cone of two simplices.\n\n"
    "Each player has -n moves (30). A is made so that both play every third move alone, with equal odds, and the "
    "value\n"
    "of the game is 0. -snes_prox_kernel none solves it with projections instead.\n\n";

#include <proxsnes.h>

static PetscBool Played(PetscInt i)
{
  return i % 3 == 0 ? PETSC_TRUE : PETSC_FALSE;
}

/* Among the m moves that are played, rows and columns sum to 0. Any other move loses against their mixture. */
static PetscReal Payoff(PetscInt i, PetscInt j, PetscInt m)
{
  const PetscReal noise = PetscSinReal(i * i + 2.0 * j + i * j);

  if (Played(i) && Played(j)) return ((i / 3 + 1) % m == j / 3) - (i == j);
  if (Played(i) == Played(j)) return noise;
  return (Played(j) ? 1 : -1) * (1 + 0.9 * noise) / m;
}

/* The unknowns are x and then y. */
static PetscErrorCode CreateField(PetscInt n, Mat *K)
{
  const PetscInt m = (n + 2) / 3;
  PetscInt       first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 2 * n, 2 * n, NULL, K));
  PetscCall(MatGetOwnershipRange(*K, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt j = 0; j < n; j++)
      PetscCall(MatSetValue(*K, i, i < n ? n + j : j, i < n ? Payoff(i, j, m) : -Payoff(j, i - n, m), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*K, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec z, Vec f, void *K)
{
  PetscFunctionBeginUser;
  PetscCall(MatMult(K, z, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix is constant. A matrix-free one needs assembly to move to the new point. */
static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec z, Mat J, PETSC_UNUSED Mat P,
                               PETSC_UNUSED void *context)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSimplices(Vec z, PetscInt n, ProxOperator *simplices)
{
  PetscInt first, end, *player;
  IS       groups;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(z, &first, &end));
  PetscCall(PetscMalloc1(end - first, &player));
  for (PetscInt i = first; i < end; i++) player[i - first] = i / n;
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, end - first, player, PETSC_OWN_POINTER, &groups));
  PetscCall(ProxOperatorCreate(PETSC_COMM_WORLD, simplices));
  PetscCall(ProxOperatorSetType(*simplices, PROXOPERATORSIMPLEX));
  PetscCall(ProxOperatorSetGroups(*simplices, groups));
  PetscCall(ISDestroy(&groups));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LargestError(Vec z, PetscInt n, PetscReal *error)
{
  const PetscInt m = (n + 2) / 3;
  PetscInt       first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(z, &first, &end));
  for (PetscInt i = first; i < end; i++) PetscCall(VecSetValue(z, i, Played(i % n) ? -1.0 / m : 0, ADD_VALUES));
  PetscCall(VecAssemblyBegin(z));
  PetscCall(VecAssemblyEnd(z));
  PetscCall(VecNorm(z, NORM_INFINITY, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt            n     = 30, steps;
  PetscReal           error = 0;
  SNESConvergedReason reason;
  ProxOperator        simplices;
  SNES                snes;
  Mat                 K;
  Vec                 z;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(CreateField(n, &K));
  PetscCall(MatCreateVecs(K, &z, NULL));
  PetscCall(VecSet(z, 1.0 / n));
  PetscCall(CreateSimplices(z, n, &simplices));

  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, SNESPROXPOINT));
  PetscCall(SNESSetFunction(snes, NULL, Function, K));
  PetscCall(SNESSetJacobian(snes, K, K, Jacobian, NULL));
  PetscCall(SNESProxSetOperator(snes, simplices));
  PetscCall(SNESProxSetKernel(snes, SNES_PROX_KERNEL_ENTROPY));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, z));

  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetIterationNumber(snes, &steps));
  PetscCall(LargestError(z, n, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s after %" PetscInt_FMT " steps: largest error in the odds %.1e\n",
                        SNESConvergedReasons[reason], steps, (double)error));

  PetscCall(SNESDestroy(&snes));
  PetscCall(ProxOperatorDestroy(&simplices));
  PetscCall(VecDestroy(&z));
  PetscCall(MatDestroy(&K));
  PetscCall(PetscFinalize());
  return reason > 0 && error < 1e-6 ? 0 : 1;
}
