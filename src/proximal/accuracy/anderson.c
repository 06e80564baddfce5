/* The rows go through in blocks that stay in cache, so each stored difference is read from memory once a pass. */
#include "proximal/accuracy/anderson.h"
#include "support/events.h"

#include <petscblaslapack.h>

enum { BLOCK = 512 };

/* With w the weights and q = v - last_v, the sums are q'wq, q'wv, and then dv' times wq, wv and w dv[newest]. */
enum { Q_Q, Q_V, COLUMNS };

/* A difference adds nothing to the others if less than this part of its square is orthogonal to them. */
static const PetscReal DEPENDENT = 1e-10;

PetscErrorCode ProxAndersonReset(ProxAnderson *anderson)
{
  PetscFunctionBegin;
  PetscCall(PetscFree4(anderson->dy, anderson->dv, anderson->gram, anderson->factor));
  *anderson = (ProxAnderson){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxAndersonRestart(ProxAnderson *anderson, Vec like, PetscInt memory)
{
  const size_t m = memory;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(like, &n));
  anderson->count = 0;
  if (n == anderson->n && memory == anderson->memory) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxAndersonReset(anderson));
  PetscCall(PetscMalloc4(m * n + 1, &anderson->dy, m * n + 1, &anderson->dv, m * m, &anderson->gram, m * m,
                         &anderson->factor));
  anderson->n      = n;
  anderson->memory = memory;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y += factor * op(block) x, for some rows of the columns in use. */
static PetscErrorCode Multiply(const ProxAnderson *anderson, const char op[], PetscScalar factor,
                               const PetscScalar block[], PetscInt rows, const PetscScalar x[], PetscScalar y[])
{
  const PetscBLASInt m = (PetscBLASInt)rows, n = (PetscBLASInt)anderson->count, stride = 1;
  const PetscScalar  one = 1;
  PetscBLASInt       lda;

  PetscFunctionBegin;
  PetscCall(PetscBLASIntCast(anderson->n, &lda));
  if (n) PetscCallBLAS("BLASgemv", BLASgemv_(op, &m, &n, &factor, block, &lda, x, &stride, &one, y, &stride));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxAndersonSum(const ProxAnderson *anderson, const ProxAndersonPair *pair, PetscScalar sums[],
                               PetscInt *count)
{
  const PetscInt     m = anderson->count;
  const PetscScalar *v, *last_v;
  PetscScalar        weighted[3][BLOCK], qq = 0, qv = 0;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(Prox_Mix, pair->v, 0, 0, 0));
  *count = COLUMNS + 3 * m;
  PetscCall(PetscArrayzero(sums, *count));
  PetscCall(VecGetArrayRead(pair->v, &v));
  PetscCall(VecGetArrayRead(pair->last_v, &last_v));
  for (PetscInt from = 0; from < anderson->n; from += BLOCK) {
    const PetscInt     rows   = PetscMin(BLOCK, anderson->n - from);
    const PetscScalar *newest = m ? anderson->dv + (size_t)anderson->newest * anderson->n : v;

    for (PetscInt k = 0, i = from; k < rows; k++, i++) {
      const PetscScalar w = PetscAbsScalar(pair->weights[i]), q = v[i] - last_v[i];

      weighted[0][k] = w * q;
      weighted[1][k] = w * v[i];
      weighted[2][k] = w * newest[i];
      qq += q * weighted[0][k];
      qv += q * weighted[1][k];
    }
    for (int j = 0; j < 3; j++)
      PetscCall(Multiply(anderson, "T", 1, anderson->dv + from, rows, weighted[j], sums + COLUMNS + j * m));
  }
  PetscCall(VecRestoreArrayRead(pair->last_v, &last_v));
  PetscCall(VecRestoreArrayRead(pair->v, &v));
  sums[Q_Q] = qq;
  sums[Q_V] = qv;
  PetscCall(PetscLogFlops((8.0 + 6.0 * m) * anderson->n));
  PetscCall(PetscLogEventEnd(Prox_Mix, pair->v, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscScalar along[2 * PROX_MOST_MEMORY]; /* the projections of q and then of v on the columns, as coefficients */
  PetscReal   rest2;                       /* the square of what that leaves of q */
  PetscScalar along_rest;                  /* the coefficient of v's projection on it */
} Projections;

/* Forgets the columns if q depends on them, or they on each other. */
static PetscErrorCode Project(ProxAnderson *anderson, const PetscScalar sums[], Projections *p)
{
  const PetscBLASInt m = (PetscBLASInt)anderson->count, ld = (PetscBLASInt)anderson->memory, sides = 2;
  const PetscScalar *with_q = sums + COLUMNS, *with_v = with_q + m, *with_newest = with_v + m;
  PetscScalar        rest_v = sums[Q_V];
  PetscBLASInt       info   = 0;

  PetscFunctionBegin;
  p->rest2 = sums[Q_Q];
  for (PetscInt j = 0; j < m; j++)
    anderson->gram[j * ld + anderson->newest] = anderson->gram[anderson->newest * ld + j] = with_newest[j];
  for (PetscInt j = 0; j < m; j++) PetscCall(PetscArraycpy(anderson->factor + j * m, anderson->gram + j * ld, m));
  PetscCall(PetscArraycpy(p->along, with_q, 2 * m));
  if (m) PetscCallBLAS("LAPACKpotrf", LAPACKpotrf_("L", &m, anderson->factor, &m, &info));
  if (m && !info)
    PetscCallBLAS("LAPACKpotrs", LAPACKpotrs_("L", &m, &sides, anderson->factor, &m, p->along, &m, &info));
  for (PetscInt j = 0; j < m; j++) {
    p->rest2 -= p->along[j] * with_q[j];
    rest_v -= p->along[j] * with_v[j];
  }
  if (info || !(p->rest2 > DEPENDENT * sums[Q_Q])) {
    anderson->count = 0;
    p->rest2        = sums[Q_Q];
    rest_v          = sums[Q_V];
  }
  p->along_rest = p->rest2 > 0 ? rest_v / p->rest2 : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the points or for the values: writes the mixture, and the new column over the one in that slot. */
static PetscErrorCode Combine(const ProxAnderson *anderson, const Projections *p, PetscScalar columns[], PetscInt slot,
                              Vec New, Vec Last, Vec Mixed)
{
  const PetscReal    scale  = p->rest2 > 0 ? 1 / PetscSqrtReal(p->rest2) : 0;
  PetscScalar       *column = columns + (size_t)slot * anderson->n, *mixed, rest[BLOCK];
  const PetscScalar *now, *last;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(New, &now));
  PetscCall(VecGetArrayRead(Last, &last));
  PetscCall(VecGetArrayWrite(Mixed, &mixed));
  for (PetscInt from = 0; from < anderson->n; from += BLOCK) {
    const PetscInt rows = PetscMin(BLOCK, anderson->n - from);

    for (PetscInt k = 0; k < rows; k++) rest[k] = now[from + k] - last[from + k];
    PetscCall(Multiply(anderson, "N", -1, columns + from, rows, p->along, rest));
    for (PetscInt k = 0; k < rows; k++) mixed[from + k] = now[from + k] - p->along_rest * rest[k];
    PetscCall(Multiply(anderson, "N", -1, columns + from, rows, p->along + anderson->count, mixed + from));
    for (PetscInt k = 0; k < rows; k++) column[from + k] = scale * rest[k];
  }
  PetscCall(VecRestoreArrayWrite(Mixed, &mixed));
  PetscCall(VecRestoreArrayRead(Last, &last));
  PetscCall(VecRestoreArrayRead(New, &now));
  PetscCall(PetscLogFlops((4.0 + 4.0 * anderson->count) * anderson->n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxAndersonMix(ProxAnderson *anderson, const ProxAndersonPair *pair, const PetscScalar sums[], Vec z,
                               Vec f)
{
  Projections p;
  PetscInt    slot;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(Prox_Mix, z, 0, 0, 0));
  PetscCall(Project(anderson, sums, &p));
  slot = anderson->count ? (anderson->newest + 1) % anderson->memory : 0;
  PetscCall(Combine(anderson, &p, anderson->dy, slot, pair->y, pair->last_y, z));
  PetscCall(Combine(anderson, &p, anderson->dv, slot, pair->v, pair->last_v, f));
  anderson->newest = slot;
  if (p.rest2 > 0) anderson->count = PetscMin(anderson->count + 1, anderson->memory);
  PetscCall(PetscLogEventEnd(Prox_Mix, z, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
