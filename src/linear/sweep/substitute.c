/* Forward substitution in the order of the schedule. Values only travel to later ranks, so no wait is circular. */
#include "linear/sweep/storage.h"
#include "support/events.h"

#include <petscblaslapack.h>

enum { PANEL = 8 }; /* dense columns that are substituted by hand before BLAS applies them to the rows below */

static inline PetscScalar SparseRow(const struct _n_ProxTriangle *t, PetscInt i, PetscScalar b, const PetscScalar x[])
{
  PetscScalar sum = t->inverse[i] * b;

  for (PetscInt k = t->own.start[i]; k < t->own.start[i + 1]; k++) sum -= t->own.value[k] * x[t->own.column[k]];
  return sum;
}

static inline PetscScalar BorderSum(ProxTriangle t, PetscInt b)
{
  PetscScalar sum = 0;

  for (PetscInt k = t->border.start[b]; k < t->border.start[b + 1]; k++)
    sum += t->border.value[k] * t->schedule.imported[t->schedule.import_slot[k]];
  return sum;
}

/* As SparseRow() for each. x[i - 1] stays in a register: its trip through memory would take longer than the row. */
static void SparseRows(ProxTriangle t, const ProxRun *run, PetscInt from, PetscInt to, const PetscScalar b[],
                       PetscScalar *PETSC_RESTRICT x)
{
  const ProxEntries *own   = t->packed.start ? &t->packed : &t->own;
  const PetscInt     place = t->packed.start ? run->place + (from - run->from) : from;
  const PetscInt    *start = own->start + place, *column = own->column;
  const PetscScalar *value = own->value, *inverse = (t->packed.start ? t->packed_inverse : t->inverse) + place;
  PetscScalar        last = 0;

  for (PetscInt i = from, k = start[0]; i < to; i++) {
    const PetscInt end = start[i - from + 1];
    PetscScalar    sum = inverse[i - from] * b[i];

    if (k < end) {
      for (; k < end - 1; k++) sum -= value[k] * x[column[k]];
      if (column[k] == i - 1 && i > from) sum -= value[k] * last;
      else sum -= value[k] * x[column[k]];
      k++;
    }
    x[i] = last = sum;
  }
}

static void SweepSparse(ProxTriangle t, const ProxRun *run, const PetscScalar b[], PetscScalar x[])
{
  for (PetscInt i = run->from, next = run->border; i < run->to; next++) {
    const PetscInt stop = next < t->nborder ? PetscMin(t->border_row[next], run->to) : run->to;

    if (i < stop) SparseRows(t, run, i, stop, b, x);
    if (stop == run->to) break;
    x[stop] = SparseRow(t, stop, b[stop], x) - BorderSum(t, next);
    i       = stop + 1;
  }
}

/* x[row:] -= scale * dense[row:, column:column + count] * known */
static PetscErrorCode Eliminate(ProxTriangle t, PetscInt row, PetscInt column, PetscInt count,
                                const PetscScalar known[], PetscScalar x[])
{
  const PetscScalar  factor = -t->scale, one = 1;
  const PetscBLASInt stride = 1;
  PetscBLASInt       m, n, lda;

  PetscFunctionBegin;
  if (row == t->layout->n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscBLASIntCast(t->layout->n - row, &m));
  PetscCall(PetscBLASIntCast(count, &n));
  PetscCall(PetscBLASIntCast(t->lda, &lda));
  PetscCallBLAS("BLASgemv", BLASgemv_("N", &m, &n, &factor, t->dense + (size_t)column * lda + row, &lda, known, &stride,
                                      &one, x + row, &stride));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of x that are not yet solved hold the right side, less the dense columns of all solved ones. */
static PetscErrorCode SweepDense(ProxTriangle t, const ProxRun *run, PetscScalar x[])
{
  const PetscInt first = t->layout->rstart;
  PetscInt       next  = run->border;

  PetscFunctionBegin;
  for (PetscInt from = run->from; from < run->to; from += PANEL) {
    const PetscInt to = PetscMin(from + PANEL, run->to);

    for (PetscInt j = from; j < to; j++) {
      const PetscScalar *column = t->dense + (size_t)(first + j) * t->lda;

      x[j] = SparseRow(t, j, x[j], x);
      if (next < t->nborder && t->border_row[next] == j) x[j] -= BorderSum(t, next++);
      for (PetscInt i = j + 1; i < to; i++) x[i] -= t->scale * column[i] * x[j];
    }
    PetscCall(Eliminate(t, to, first + from, to - from, x + from, x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Import(ProxTriangle t, int level, PetscInt *done, PetscScalar x[])
{
  ProxSchedule *s = &t->schedule;

  PetscFunctionBegin;
  for (; *done < s->nimports && s->imports[*done].level <= level; ++*done) {
    const ProxMessage *m = &s->imports[*done];

    PetscCallMPI(MPI_Wait(&s->requests[*done], MPI_STATUS_IGNORE));
    if (t->dense) PetscCall(Eliminate(t, 0, m->offset, m->count, s->imported + m->offset, x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Export(ProxTriangle t, int level, PetscInt *done, const PetscScalar x[])
{
  ProxSchedule *s = &t->schedule;

  PetscFunctionBegin;
  for (; *done < s->nexports && s->exports[*done].level <= level; ++*done) {
    const ProxMessage *m = &s->exports[*done];

    for (PetscInt k = m->offset; k < m->offset + m->count; k++) s->exported[k] = x[s->export_row[k]];
    PetscCallMPI(MPI_Isend(s->exported + m->offset, m->count, MPIU_SCALAR, m->rank, t->tag, t->comm,
                           &s->requests[s->nimports + *done]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxTriangleSolve(ProxTriangle t, Vec B, Vec X)
{
  ProxSchedule        *s       = &t->schedule;
  const PetscLogDouble n       = t->layout->n;
  PetscInt             imports = 0, exports = 0;
  const PetscScalar   *b;
  PetscScalar         *x;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(Prox_Sweep, B, X, 0, 0));
  for (PetscInt k = 0; k < s->nimports; k++)
    PetscCallMPI(MPI_Irecv(s->imported + s->imports[k].offset, s->imports[k].count, MPIU_SCALAR, s->imports[k].rank,
                           t->tag, t->comm, &s->requests[k]));
  PetscCall(VecGetArrayRead(B, &b));
  PetscCall(VecGetArrayWrite(X, &x));
  if (t->dense) PetscCall(PetscArraycpy(x, b, t->layout->n));
  for (const ProxRun *run = s->runs; run < s->runs + s->nruns; run++) {
    PetscCall(Export(t, run->stage - 1, &exports, x));
    PetscCall(Import(t, run->ready, &imports, x));
    if (t->dense) PetscCall(SweepDense(t, run, x));
    else SweepSparse(t, run, b, x);
  }
  PetscCall(Export(t, INT_MAX, &exports, x));
  PetscCallMPI(MPI_Waitall((PetscMPIInt)(s->nimports + s->nexports), s->requests, MPI_STATUSES_IGNORE));
  PetscCall(VecRestoreArrayWrite(X, &x));
  PetscCall(VecRestoreArrayRead(B, &b));
  PetscCall(
      PetscLogFlops(n + 2.0 * (t->own.known + t->border.known) + (t->dense ? n * (n + 2.0 * t->layout->rstart) : 0)));
  PetscCall(PetscLogEventEnd(Prox_Sweep, B, X, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
