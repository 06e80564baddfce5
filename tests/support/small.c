#include "small.h"

PetscErrorCode SmallGet(Vec X, PetscReal x[])
{
  PetscInt           n, first, end;
  const PetscScalar *own;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(X, &n));
  PetscCall(VecGetOwnershipRange(X, &first, &end));
  PetscCall(VecGetArrayRead(X, &own));
  for (PetscInt i = 0; i < n; i++) x[i] = i >= first && i < end ? own[i - first] : 0;
  PetscCall(VecRestoreArrayRead(X, &own));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, x, (int)n, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)X)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SmallSet(Vec x, const PetscReal values[])
{
  PetscInt     first, end;
  PetscScalar *own;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayWrite(x, &own));
  PetscCall(PetscArraycpy(own, values + first, end - first));
  PetscCall(VecRestoreArrayWrite(x, &own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec X, Vec F, void *context)
{
  Small    *small = context;
  PetscReal x[SMALL_MOST], f[SMALL_MOST];

  PetscFunctionBeginUser;
  PetscCall(SmallGet(X, x));
  small->function(small->n, x, f);
  PetscCall(SmallSet(F, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Differences(const Small *small, PetscReal x[], PetscReal J[])
{
  for (PetscInt j = 0; j < small->n; j++) {
    const PetscReal centre = x[j], h = 1e-6 * fabs(centre) + 1e-9;
    PetscReal       ahead[SMALL_MOST], behind[SMALL_MOST];

    x[j] = centre + h;
    small->function(small->n, x, ahead);
    x[j] = centre - h;
    small->function(small->n, x, behind);
    x[j] = centre;
    for (PetscInt i = 0; i < small->n; i++) J[i * small->n + j] = (ahead[i] - behind[i]) / (2 * h);
  }
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, Vec X, Mat A, Mat P, void *context)
{
  Small    *small = context;
  PetscReal x[SMALL_MOST], J[SMALL_MOST * SMALL_MOST] = {0};
  PetscInt  first, end, columns[SMALL_MOST];

  PetscFunctionBeginUser;
  PetscCall(SmallGet(X, x));
  if (small->jacobian) small->jacobian(small->n, x, J);
  else Differences(small, x, J);
  for (PetscInt j = 0; j < small->n; j++) columns[j] = j;
  PetscCall(VecGetOwnershipRange(X, &first, &end));
  for (PetscInt i = first; i < end; i++)
    PetscCall(MatSetValues(P, 1, &i, small->n, columns, J + i * small->n, INSERT_VALUES));
  for (int k = 0; k < 2; k++) {
    PetscCall(MatAssemblyBegin(k ? A : P, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(k ? A : P, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestUseLU(SNES snes)
{
  PetscMPIInt size;
  KSP         ksp;
  PC          pc;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)snes), &size));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, size > 1 ? PCREDUNDANT : PCLU));
  if (size > 1) {
    PetscCall(PCRedundantGetKSP(pc, &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
  }
  if (PetscDefined(HAVE_SUITESPARSE)) PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERUMFPACK));
  else if (size > 1) PetscCall(PCFactorSetZeroPivot(pc, 0)); /* as UMFPACK's; the library does not reach this PC */
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SmallCreate(Small *small, PetscReal start)
{
  const PetscInt n = small->n;
  PetscBool      chosen;
  Mat            J;
  Vec            f;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, n, NULL, n, NULL, &J));
  PetscCall(MatCreateVecs(J, &small->x, &f));
  PetscCall(VecSet(small->x, start));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &small->snes));
  PetscCall(SNESSetFunction(small->snes, f, Function, small));
  PetscCall(SNESSetJacobian(small->snes, J, J, Jacobian, small));
  PetscCall(SNESSetType(small->snes, SNESPROXNEWTON));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_type", &chosen));
  if (!chosen) PetscCall(TestUseLU(small->snes));
  PetscCall(SNESSetFromOptions(small->snes));
  PetscCall(MatDestroy(&J));
  PetscCall(VecDestroy(&f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SmallSolve(Small *small)
{
  PetscFunctionBeginUser;
  PetscCall(SNESSolve(small->snes, NULL, small->x));
  PetscCall(SNESGetConvergedReason(small->snes, &small->reason));
  PetscCall(SNESGetIterationNumber(small->snes, &small->its));
  PetscCall(SmallGet(small->x, small->solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SmallDestroy(Small *small)
{
  PetscFunctionBeginUser;
  PetscCall(SNESDestroy(&small->snes));
  PetscCall(VecDestroy(&small->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
