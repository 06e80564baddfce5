/* Products with a problem's matrices, and the size of the terms that they add up. */
#include "constrained/kkt/kkt.h"
#include "support/noise.h"

PetscErrorCode ProxProblemMult(const ProxProblem *problem, const PetscReal in[], PetscReal out[])
{
  const Vec *x = problem->xwork, *c = problem->cwork;

  PetscFunctionBegin;
  if (problem->rows) PetscFunctionReturn(ProxKKTMult(problem->rows, in, out));
  PetscCall(ProxLoad(in, x[0]));
  PetscCall(ProxLoad(in + problem->n, c[0]));
  PetscCall(MatMult(problem->A, x[0], c[1]));
  PetscCall(ProxProblemCurvature(problem, x[0], x[1]));
  PetscCall(MatMultTranspose(problem->A, c[0], x[0]));
  PetscCall(VecAXPY(x[1], 1, x[0]));
  PetscCall(ProxStore(x[1], out));
  PetscCall(ProxStore(c[1], out + problem->n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The product with weights in (-1, 1) needs no entries, and a sum that cancels in Mv seldom cancels in it. */
PetscErrorCode ProxTerms(Mat M, PetscBool transpose, Vec v, Vec out)
{
  PetscInt     first, end;
  PetscScalar *entries;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(v, &first, &end));
  PetscCall(VecGetArray(v, &entries));
  for (PetscInt i = first; i < end; i++) entries[i - first] *= ProxNoise(i);
  PetscCall(VecRestoreArray(v, &entries));
  PetscCall(transpose ? MatMultTranspose(M, v, out) : MatMult(M, v, out));
  PetscCall(VecAbs(out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTerms(Mat M, PetscBool transpose, const PetscReal point[], Vec in, Vec out, PetscReal sums[])
{
  const PetscScalar *terms;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(ProxLoad(point, in));
  PetscCall(ProxTerms(M, transpose, in, out));
  PetscCall(VecGetLocalSize(out, &n));
  PetscCall(VecGetArrayRead(out, &terms));
  for (PetscInt i = 0; i < n; i++) sums[i] += terms[i];
  PetscCall(VecRestoreArrayRead(out, &terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxProblemTerms(ProxProblem *problem, const PetscReal x[], const PetscReal y[], PetscBool with_J)
{
  Vec *work = problem->xwork, c = problem->cwork[0];

  PetscFunctionBegin;
  if (problem->rows && with_J) {
    PetscCall(PetscArraycpy(problem->rows->ghosted, x, problem->n));
    PetscCall(PetscArraycpy(problem->rows->ghosted + problem->n, y, problem->m));
    PetscCall(PetscArrayzero(problem->rows->ghosted + problem->n + problem->m, problem->lifted));
    PetscFunctionReturn(ProxKKTTerms(problem->rows, problem->terms));
  }
  PetscCall(PetscArrayzero(problem->terms, problem->n + problem->m));
  PetscCall(AddTerms(problem->A, PETSC_FALSE, x, work[0], c, problem->terms + problem->n));
  PetscCall(AddTerms(problem->A, PETSC_TRUE, y, c, work[0], problem->terms));
  if (with_J && problem->J) PetscCall(AddTerms(problem->J, PETSC_FALSE, x, work[0], work[1], problem->terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}
