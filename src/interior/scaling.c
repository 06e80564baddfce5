/* The scale of the proximal terms: s such that the entries of diag(s) K diag(s) are at most 1, and as even as may be.
 */
#include "interior/kkt.h"

/* An entry below NEGLIGIBLE, once the rows have the largest entry 1, would outweigh the rest with its logarithm. A row
   beyond EXTREME or its inverse is left as it is, so that products of scales stay in range. */
static const PetscReal NEGLIGIBLE = 1e-8, EXTREME = 1e100;

/* Ruiz's passes, before and after the geometric sweeps. */
enum { FIRST_PASSES = 2, GEOMETRIC_SWEEPS = 10, LAST_PASSES = 3 };

/* D. Ruiz, RAL-TR-2001-034: each pass divides rows and columns by the root of the row's largest entry. */
static PetscErrorCode Ruiz(const ProxKKT *kkt, PetscInt passes, PetscReal scale[])
{
  PetscFunctionBegin;
  for (PetscInt pass = 0; pass < passes; pass++) {
    PetscCall(PetscArraycpy(kkt->ghosted, scale, kkt->size));
    PetscCall(ProxKKTExchange(kkt));
    for (PetscInt i = 0, k = 0; i < kkt->size; i++) {
      PetscReal largest = 0;

      for (; k < kkt->start[i + 1]; k++)
        largest = PetscMax(largest, PetscAbsReal(kkt->value[k]) * kkt->ghosted[kkt->local[k]]);
      if (largest > 1 / EXTREME && largest < EXTREME) scale[i] = PetscSqrtReal(scale[i] / largest);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the columns of the scaled entries that count, and sums each row's logarithms. Those are slow, so one is taken
   only when a running product nears the end of the range. */
static void Select(const ProxKKT *kkt, PetscInt start[], PetscInt local[], PetscReal logarithms[])
{
  start[0] = 0;
  for (PetscInt i = 0, k = 0, count = 0; i < kkt->size; start[++i] = count) {
    PetscReal product = 1, sum = 0;

    for (; k < kkt->start[i + 1]; k++) {
      const PetscReal entry = PetscAbsReal(kkt->value[k]) * kkt->ghosted[i] * kkt->ghosted[kkt->local[k]];

      if (!(entry >= NEGLIGIBLE && entry < EXTREME)) continue;
      local[count++] = kkt->local[k];
      product *= entry;
      if (product > 1 / EXTREME && product < EXTREME) continue;
      sum += PetscLogReal(product);
      product = 1;
    }
    logarithms[i] = sum + PetscLogReal(product);
  }
}

/* Curtis and Reid's least squares problem log |a_ij| + u_i + u_j = 0 for the factors exp(u), by damped Jacobi sweeps.
   Unlike Ruiz's iteration, which stops at any of many balanced forms, it forgets the units of single rows and columns.
 */
static PetscErrorCode Geometric(const ProxKKT *kkt, PetscReal scale[])
{
  const PetscInt n = kkt->size;
  PetscInt      *start, *local;
  PetscReal     *logarithms, *u;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(n + 1, &start, kkt->start[n] + 1, &local, n + 1, &logarithms, n + 1, &u));
  PetscCall(PetscArraycpy(kkt->ghosted, scale, n));
  PetscCall(ProxKKTExchange(kkt));
  Select(kkt, start, local, logarithms);
  PetscCall(PetscArrayzero(u, n));
  for (PetscInt sweep = 0; sweep < GEOMETRIC_SWEEPS; sweep++) {
    PetscCall(PetscArraycpy(kkt->ghosted, u, n));
    PetscCall(ProxKKTExchange(kkt));
    for (PetscInt i = 0, k = 0; i < n; i++) {
      PetscReal sum = logarithms[i];

      for (; k < start[i + 1]; k++) sum += kkt->ghosted[local[k]];
      if (k > start[i]) u[i] = (u[i] - sum / (k - start[i])) / 2;
    }
  }
  for (PetscInt i = 0; i < n; i++) scale[i] *= PetscExpReal(u[i]);
  PetscCall(PetscFree4(start, local, logarithms, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TypicalSize(Mat mat, Vec in, Vec out, PetscReal *size)
{
  PetscFunctionBegin;
  *size = 0;
  if (mat) PetscCall(ProxMatTypicalSize(mat, in, out, size));
  if (!(*size > 0 && *size < PETSC_INFINITY)) *size = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sweeps are slow to change the ratio of two whole blocks. So they begin with each block's typical size at 1, which
   also makes the result independent of the objective's scale. */
PetscErrorCode ProxKKTEquilibrate(ProxProblem *problem, ProxKKT *kkt)
{
  PetscReal *const J = &kkt->typical[0], *const A = &kkt->typical[1];

  PetscFunctionBegin;
  if (!kkt->start || *J == 0) {
    PetscCall(TypicalSize(problem->J, problem->xwork[0], problem->xwork[1], J));
    PetscCall(TypicalSize(problem->A, problem->xwork[0], problem->cwork[0], A));
  }
  for (PetscInt i = 0; i < problem->n + problem->m; i++)
    problem->scale[i] = i < problem->n ? 1 / PetscSqrtReal(*J) : PetscSqrtReal(*J) / *A;
  if (!kkt->start) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Ruiz(kkt, FIRST_PASSES, problem->scale));
  PetscCall(Geometric(kkt, problem->scale));
  PetscCall(Ruiz(kkt, LAST_PASSES, problem->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}
