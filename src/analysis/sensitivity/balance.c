/* Units in which a slack can be compared with its multiplier, and one equation's residual with another's. */
#include "analysis/sensitivity/linearization.h"
#include "support/equilibrate.h"
#include "support/rows.h"

/* Equilibration goes on until no row is further than this from 1. */
enum { MOST_PASSES = 8 };
static const PetscReal BALANCED = 8;

/* Until rows have dropped out, the shell is the whole matrix with the units on both sides. Only so many of the stacked
   rows and columns are kept. */
static PetscErrorCode MeasureRows(ProxLinearization *lin, PetscInt kept, PetscReal norms[])
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < lin->n + lin->m; i++) lin->unit[i] = i < kept ? lin->scale[i] : 0;
  PetscCall(ProxMatRowNorms(lin->shell, PETSC_FALSE, NULL, lin->balanced[0], lin->balanced[1], norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  ProxLinearization *lin;
  PetscReal         *diagonal;
} Rows;

/* A product can make a row look small by chance, but no row is smaller than its diagonal entry. */
static PetscErrorCode RowNorms(void *context, PetscReal scale[], PetscReal norms[])
{
  const Rows    *rows = context;
  const PetscInt size = rows->lin->n + rows->lin->m;

  PetscFunctionBegin;
  PetscCall(MeasureRows(rows->lin, size, norms));
  for (PetscInt i = 0; i < size; i++) norms[i] = PetscMax(rows->diagonal[i] * scale[i], norms[i] / scale[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Equilibrate(ProxLinearization *lin, PetscReal diagonal[])
{
  const PetscInt size = lin->n + lin->m;
  PetscBool      has, finite;

  PetscFunctionBegin;
  PetscCall(ProxMatHasEntries(lin->J, &has));
  if (has) PetscCall(MatGetDiagonal(lin->J, lin->work[PROX_PAIR_IN].x));
  if (has) PetscCall(ProxStore(lin->work[PROX_PAIR_IN].x, diagonal));
  for (PetscInt i = 0; i < size; i++) {
    diagonal[i]   = PetscAbsReal(diagonal[i]);
    lin->scale[i] = diagonal[i] > 0 ? 1 / PetscSqrtReal(diagonal[i]) : 1;
  }
  PetscCall(
      ProxEquilibrate((ProxEquilibration){lin->comm, size, RowNorms, &(Rows){lin, diagonal}, MOST_PASSES, BALANCED},
                      lin->scale, &finite));
  PetscCheck(finite, lin->comm, PETSC_ERR_FP, "There are no sensitivities: the Jacobian is not finite at the solution");
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { PRIMAL, DUAL, CURVATURE, MAXIMA };

/*
  Where J is small beside A, as in an LP, balance leaves open the ratio of x's units to the multipliers'. It is chosen
  to give both the same size, as far as J allows; unless one of them is zero but for the solve's error.
*/
static PetscErrorCode Tilt(ProxLinearization *lin, PetscReal norms[])
{
  const PetscInt n            = lin->n;
  PetscReal      most[MAXIMA] = {0}, ratio, tilt = 1;

  PetscFunctionBegin;
  if (lin->A) PetscCall(MeasureRows(lin, n, norms));
  for (PetscInt i = 0; i < n + lin->m; i++) {
    const PetscReal unit = i < n ? 1 / lin->scale[i] : lin->scale[i];

    most[PRIMAL] = PetscMax(most[PRIMAL], PetscAbsReal(lin->value[i]) * unit);
    most[DUAL]   = PetscMax(most[DUAL], PetscAbsReal(lin->dual[i]) / unit);
    if (i < n) most[CURVATURE] = PetscMax(most[CURVATURE], lin->A ? PetscMin(norms[i], 1) : 1);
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
  PetscReal     *work;
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(lin->n + lin->m + 1, &work));
  code = Equilibrate(lin, work);
  if (!code) code = Tilt(lin, work);
  PetscCall(PetscFree(work));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
