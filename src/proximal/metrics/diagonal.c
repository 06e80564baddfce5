#include "proximal/metrics/diagonal.h"
#include "core/jacobian/supply.h"
#include "support/equilibrate.h"
#include "support/rows.h"

enum { RAISING_PASSES = 3 };

static const PetscReal OF_WORK = 10;

PetscErrorCode ProxValueNorm(Vec scale, Vec v, PetscReal *norm)
{
  ProxSums sums = {0};

  PetscFunctionBegin;
  PetscCall(ProxSumsValueNorm(&sums, scale, v, NULL, norm));
  PetscCall(ProxSumsEnd(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscReal Usable(PetscReal entry)
{
  return PetscAbsReal(entry) < PETSC_INFINITY && PetscAbsReal(entry) > 1 / PETSC_INFINITY ? PetscAbsReal(entry) : 0;
}

/* As a size falls, the bound on its entry rises with it. */
PetscErrorCode ProxDiagonalAddWork(Prox prox, ProxMetric *metric, ProxSums *sums, PetscReal *work)
{
  SNES               snes      = prox->snes;
  const Vec          vectors[] = {snes->vec_sol, snes->vec_func, prox->lower, prox->upper};
  const int          count     = prox->lower ? 4 : 2;
  const PetscScalar *a[4];
  PetscScalar       *s, *d = NULL;
  PetscReal          sum = 0;
  PetscInt           n, N;

  PetscFunctionBegin;
  if (metric->kind != SNES_PROX_METRIC_AUTO) PetscFunctionReturn(PETSC_SUCCESS);
  if (!metric->sizes) {
    PetscCall(VecDuplicate(snes->vec_sol, &metric->sizes));
    PetscCall(VecZeroEntries(metric->sizes));
  }
  PetscCall(VecGetLocalSize(metric->sizes, &n));
  PetscCall(VecGetSize(metric->sizes, &N));
  PetscCall(VecGetArray(metric->sizes, &s));
  if (metric->diagonal) PetscCall(VecGetArray(metric->diagonal, &d));
  for (int k = 0; k < count; k++) PetscCall(VecGetArrayRead(vectors[k], &a[k]));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal x = a[0][i], f = a[1][i];

    if (d && PetscAbsReal(x) < s[i]) d[i] *= PetscSqr(s[i] / PetscMax(PetscAbsReal(x), s[i] / 2));
    s[i] = PetscMax(PetscAbsReal(x), s[i] / 2);
    sum += PetscAbsReal(f) * (prox->lower ? PetscMin(s[i], f > 0 ? x - a[2][i] : a[3][i] - x) : s[i]);
  }
  for (int k = 0; k < count; k++) PetscCall(VecRestoreArrayRead(vectors[k], &a[k]));
  if (metric->diagonal) PetscCall(VecRestoreArray(metric->diagonal, &d));
  PetscCall(VecRestoreArray(metric->sizes, &s));
  PetscCall(ProxSumsAdd(sums, PetscObjectComm((PetscObject)snes), sum / N, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetScale(ProxMetric *metric)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(metric->diagonal, metric->scale));
  PetscCall(VecSqrtAbs(metric->scale));
  PetscCall(VecReciprocal(metric->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCMAT takes P for an inverse. NULL if neither has a diagonal. */
static PetscErrorCode WithDiagonal(Prox prox, Mat J, Mat P, Mat *mat)
{
  PetscBool has, inverse;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(prox->snes->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCMAT, &inverse));
  PetscCall(ProxMatHasDiagonal(*mat = J, &has));
  if (!has && !inverse) PetscCall(ProxMatHasDiagonal(*mat = P, &has));
  if (!has) *mat = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDiagonalSet(Prox prox, ProxMetric *metric, Mat J, Mat P, PetscBool first, PetscReal work,
                               PetscReal *checksum, PetscReal *zeros)
{
  const PetscScalar *s, *diagonal;
  PetscScalar       *d;
  PetscInt           n;

  PetscFunctionBegin;
  if (metric->kind != SNES_PROX_METRIC_AUTO) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(WithDiagonal(prox, J, P, &J));
  if (!J) PetscFunctionReturn(ProxMetricBegin(prox, metric, SNES_PROX_METRIC_IDENTITY));
  if (!metric->scale) PetscCall(VecDuplicate(metric->sizes, &metric->diagonal));
  if (!metric->scale) PetscCall(VecDuplicate(metric->sizes, &metric->scale));
  if (first) PetscCall(VecSet(metric->diagonal, PETSC_INFINITY));
  PetscCall(MatGetDiagonal(J, metric->scale));
  PetscCall(VecGetArrayRead(metric->scale, &diagonal));
  PetscCall(VecGetLocalSize(metric->sizes, &n));
  PetscCall(VecGetArrayRead(metric->sizes, &s));
  PetscCall(VecGetArray(metric->diagonal, &d));
  for (PetscInt i = 0; i < n; i++) {
    *checksum += diagonal[i];
    *zeros += Usable(diagonal[i]) == 0;
    d[i] = PetscMax(Usable(diagonal[i]), s[i] > 0 ? Usable(PetscMin(OF_WORK * work / s[i] / s[i], d[i])) : 0);
  }
  PetscCall(VecRestoreArrayRead(metric->scale, &diagonal));
  PetscCall(VecRestoreArray(metric->diagonal, &d));
  PetscCall(VecRestoreArrayRead(metric->sizes, &s));
  PetscCall(SetScale(metric));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's entries. In d, 0 stands for one that is not known yet. */
typedef struct {
  SNES       snes;
  Mat        J;
  PetscInt   n;
  PetscReal *d, *scale, *rows, *columns;
} Work;

/* D^-1/2, or 0 where D is not known. */
static PetscReal Scale(PetscReal d)
{
  return d > 0 ? 1 / PetscSqrtReal(d) : 0;
}

/* The lesser of a row's and its column's norm. A row u - u0 = 0 whose column was left in place is then no trouble. */
static PetscErrorCode Couplings(const Work *w, const PetscReal scale[], PetscReal norms[])
{
  Vec      *work = w->snes->work;
  PetscBool entries;

  PetscFunctionBegin;
  PetscCall(ProxMatRowNorms(w->J, PETSC_FALSE, scale, work[0], work[1], norms));
  PetscCall(ProxMatHasEntries(w->J, &entries));
  if (entries) PetscCall(ProxMatRowNorms(w->J, PETSC_TRUE, scale, work[0], work[1], w->columns));
  for (PetscInt i = 0; i < w->n; i++) {
    if (entries && w->columns[i] > 0 && norms[i] > 0) norms[i] = PetscMin(norms[i], w->columns[i]);
    if (Usable(PetscSqr(norms[i])) == 0) norms[i] = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* First from the neighbours that have a diagonal, and then from any. If nothing has a row's units, it takes the
   geometric mean of the others. */
static PetscErrorCode Fill(const Work *w)
{
  PetscReal          sums[2] = {0}, mean; /* of the logarithms, and their count */
  const PetscScalar *diagonal;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonal(w->J, w->snes->work[0]));
  PetscCall(VecGetArrayRead(w->snes->work[0], &diagonal));
  for (PetscInt i = 0; i < w->n; i++) w->scale[i] = Usable(diagonal[i]) > 0 ? Scale(w->d[i]) : 0;
  PetscCall(VecRestoreArrayRead(w->snes->work[0], &diagonal));
  PetscCall(Couplings(w, w->scale, w->rows));
  for (PetscInt i = 0; i < w->n; i++) {
    if (w->scale[i] == 0) w->d[i] = PetscMax(w->d[i], PetscSqr(w->rows[i]));
    w->scale[i] = Scale(w->d[i]);
  }
  PetscCall(Couplings(w, w->scale, w->rows));
  for (PetscInt i = 0; i < w->n; i++) {
    w->d[i] = w->d[i] > 0 ? w->d[i] : PetscSqr(w->rows[i]);
    sums[0] += w->d[i] > 0 ? PetscLogReal(w->d[i]) : 0;
    sums[1] += w->d[i] > 0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)w->snes)));
  mean = sums[1] > 0 ? PetscExpReal(sums[0] / sums[1]) : PetscMax(w->snes->norm, 1 / PETSC_INFINITY);
  for (PetscInt i = 0; i < w->n; i++) w->d[i] = w->d[i] > 0 ? w->d[i] : mean;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Short rows are left alone, so that equilibration only raises D. */
static PetscErrorCode LongRows(void *context, PetscReal scale[], PetscReal norms[])
{
  const Work *w = context;

  PetscFunctionBegin;
  PetscCall(Couplings(w, scale, norms));
  for (PetscInt i = 0; i < w->n; i++) norms[i] = scale[i] * norms[i] > 1 ? norms[i] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Raise(Work *w)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < w->n; i++) w->scale[i] = Scale(w->d[i]);
  PetscCall(ProxEquilibrate((ProxEquilibration){.n = w->n, .measure = LongRows, .context = w, .passes = RAISING_PASSES},
                            w->scale, NULL));
  for (PetscInt i = 0; i < w->n; i++)
    if (w->scale[i] < Scale(w->d[i])) w->d[i] = 1 / PetscSqr(w->scale[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDiagonalComplete(Prox prox, ProxMetric *metric, Mat J, PetscBool zeros, PetscBool raise)
{
  Work w = {.snes = prox->snes};
  Mat  P;

  PetscFunctionBegin;
  ProxMatrices(prox, &(Mat){NULL}, &P);
  PetscCall(WithDiagonal(prox, J, P, &w.J));
  PetscCall(VecGetLocalSize(metric->diagonal, &w.n));
  PetscCall(PetscMalloc3(w.n, &w.rows, w.n, &w.columns, w.n, &w.scale));
  PetscCall(VecGetArray(metric->diagonal, &w.d));
  if (zeros) PetscCall(Fill(&w));
  if (raise) PetscCall(Raise(&w));
  PetscCall(VecRestoreArray(metric->diagonal, &w.d));
  PetscCall(PetscFree3(w.rows, w.columns, w.scale));
  PetscCall(SetScale(metric));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDiagonalRenew(Prox prox, ProxMetric *metric, Mat J, Mat P)
{
  ProxSums  sums = {0};
  PetscReal work = 0, checksum = 0, zeros = 0;

  PetscFunctionBegin;
  if (metric->sizes && !prox->snes->iter) PetscCall(VecZeroEntries(metric->sizes));
  PetscCall(ProxDiagonalAddWork(prox, metric, &sums, &work));
  PetscCall(ProxSumsEnd(&sums));
  PetscCall(ProxDiagonalSet(prox, metric, J, P, (PetscBool)!prox->snes->iter, work, &checksum, &zeros));
  PetscCall(ProxSumsAdd(&sums, PetscObjectComm((PetscObject)J), zeros, &zeros));
  PetscCall(ProxSumsEnd(&sums));
  if (zeros > 0) PetscCall(ProxDiagonalComplete(prox, metric, J, PETSC_TRUE, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
