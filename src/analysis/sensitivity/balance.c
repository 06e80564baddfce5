/* Units in which a slack can be compared with its multiplier, and one equation's residual with another's. */
#include "analysis/sensitivity/linearization.h"
#include "support/rows.h"

/* Ruiz's equilibration, on the norms of rows as a few products show them, until no row is further than this from 1. */
enum { MOST_SWEEPS = 8, PROBES = 3 };
static const PetscReal BALANCED = 8;

static PetscErrorCode LoadNoise(Vec v, PetscInt probe, const PetscReal scale[])
{
  PetscInt     first, end, N;
  PetscScalar *entries;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(v, &first, &end));
  PetscCall(VecGetSize(v, &N));
  PetscCall(VecGetArrayWrite(v, &entries));
  for (PetscInt i = 0; i < end - first; i++) entries[i] = scale[i] * ProxNoise((PetscInt64)probe * N + first + i);
  PetscCall(VecRestoreArrayWrite(v, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The noise has the mean square 1/3. */
static PetscErrorCode AddSquares(Vec v, const PetscReal scale[], PetscReal squares[])
{
  const PetscScalar *entries;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetArrayRead(v, &entries));
  for (PetscInt i = 0; i < n; i++) squares[i] += 3 * PetscSqr(scale[i] * entries[i]) / PROBES;
  PetscCall(VecRestoreArrayRead(v, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The squared norms of the scaled rows; or of those of J + H alone, in the first n. */
static PetscErrorCode MeasureRows(ProxLinearization *lin, PetscBool with_A, PetscReal squares[])
{
  const ProxPair in = lin->work[PROX_PAIR_IN], out = lin->work[PROX_PAIR_OUT];

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(squares, lin->n + lin->m));
  for (PetscInt k = 0; k < PROBES; k++) {
    PetscCall(LoadNoise(in.x, k, lin->scale));
    PetscCall(with_A ? LoadNoise(in.y, PROBES + k, lin->scale + lin->n) : VecZeroEntries(in.y));
    PetscCall(ProxKKTProduct(lin, in, out));
    PetscCall(AddSquares(out.x, lin->scale, squares));
    PetscCall(AddSquares(out.y, lin->scale + lin->n, squares + lin->n));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A product can make a row look small by chance, but no row is smaller than its diagonal entry. */
static PetscErrorCode Equilibrate(ProxLinearization *lin, PetscReal diagonal[], PetscReal squares[])
{
  PetscBool has;
  PetscReal off = INFINITY;

  PetscFunctionBegin;
  PetscCall(ProxMatHasEntries(lin->J, &has));
  if (has) PetscCall(MatGetDiagonal(lin->J, lin->work[PROX_PAIR_IN].x));
  if (has) PetscCall(ProxStore(lin->work[PROX_PAIR_IN].x, diagonal));
  for (PetscInt i = 0; i < lin->n + lin->m; i++) {
    diagonal[i]   = PetscAbsReal(diagonal[i]);
    lin->scale[i] = diagonal[i] > 0 ? 1 / PetscSqrtReal(diagonal[i]) : 1;
  }
  for (PetscInt k = 0; k < MOST_SWEEPS && off > BALANCED; k++) {
    PetscCall(MeasureRows(lin, PETSC_TRUE, squares));
    off = 1;
    for (PetscInt i = 0; i < lin->n + lin->m; i++) {
      const PetscReal row = PetscMax(diagonal[i] * PetscSqr(lin->scale[i]), PetscSqrtReal(squares[i]));

      if (PetscIsInfOrNanReal(row)) off = INFINITY;
      else if (row > 0) off = PetscMax(off, PetscMax(row, 1 / row));
      if (row > 0) lin->scale[i] /= PetscSqrtReal(row);
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &off, 1, MPIU_REAL, MPIU_MAX, lin->comm));
    PetscCheck(off < INFINITY, lin->comm, PETSC_ERR_FP,
               "There are no sensitivities: the Jacobian is not finite at the solution");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { PRIMAL, DUAL, CURVATURE, MAXIMA };

/*
  Where J is small beside A, as in an LP, balance leaves open the ratio of x's units to the multipliers'. It is chosen
  to give both the same size, as far as J allows; unless one of them is zero but for the solve's error.
*/
static PetscErrorCode Tilt(ProxLinearization *lin, PetscReal squares[])
{
  const PetscInt n            = lin->n;
  PetscReal      most[MAXIMA] = {0}, ratio, tilt = 1;

  PetscFunctionBegin;
  if (lin->A) PetscCall(MeasureRows(lin, PETSC_FALSE, squares));
  for (PetscInt i = 0; i < n + lin->m; i++) {
    const PetscReal unit = i < n ? 1 / lin->scale[i] : lin->scale[i];

    most[PRIMAL] = PetscMax(most[PRIMAL], PetscAbsReal(lin->value[i]) * unit);
    most[DUAL]   = PetscMax(most[DUAL], PetscAbsReal(lin->dual[i]) / unit);
    if (i < n) most[CURVATURE] = PetscMax(most[CURVATURE], lin->A ? PetscMin(PetscSqrtReal(squares[i]), 1) : 1);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, MAXIMA, MPIU_REAL, MPIU_MAX, lin->comm));
  ratio = most[DUAL] > 0 ? most[PRIMAL] / most[DUAL] : 0;
  if (ratio > PETSC_SQRT_MACHINE_EPSILON && ratio < 1 / PETSC_SQRT_MACHINE_EPSILON)
    tilt = PetscSqrtReal(most[CURVATURE] > 0 ? PetscClipInterval(ratio, most[CURVATURE], 1 / most[CURVATURE]) : ratio);
  for (PetscInt i = 0; i < n + lin->m; i++) lin->scale[i] *= i < n ? tilt : 1 / tilt;
  lin->size = PetscMax(most[PRIMAL] / tilt, most[DUAL] * tilt);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLinearizationBalance(ProxLinearization *lin)
{
  PetscReal     *diagonal, *squares;
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(lin->n + lin->m + 1, &diagonal, lin->n + lin->m + 1, &squares));
  code = Equilibrate(lin, diagonal, squares);
  if (!code) code = Tilt(lin, squares);
  PetscCall(PetscFree2(diagonal, squares));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
