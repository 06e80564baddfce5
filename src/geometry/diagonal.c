#include "geometry/diagonal.h"
#include "host/noise.h"
#include "host/rows.h"
#include "host/sums.h"

enum { SAMPLES = 4 }; /* products with noise: with fewer, some rows of a large matrix would seem far too short */

enum { RUIZ_ITERATIONS = 6 };

/* The diagonal carries J's size while no row of D^-1/2 J D^-1/2 has a greater squared length. */
static const PetscReal DOMINATED = 1e3;

PetscErrorCode ProxValueNorm(Vec scale, Vec v, PetscReal *norm)
{
  ProxSums sums = {0};

  PetscFunctionBegin;
  PetscCall(ProxSumsValueNorm(&sums, scale, v, NULL, norm));
  PetscCall(ProxSumsEnd(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxStepNorm(Vec scale, Vec v, PetscReal *norm)
{
  ProxSums sums = {0};

  PetscFunctionBegin;
  PetscCall(ProxSumsStepNorm(&sums, scale, v, NULL, norm));
  PetscCall(ProxSumsEnd(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's entries. In d, 0 stands for one that is not known yet. */
typedef struct {
  SNES       snes;
  Mat        J;
  PetscInt   n, first, N;
  PetscBool  bounded;
  PetscReal *d, *rows, *columns, *slopes;
} Work;

static inline PetscReal Usable(PetscReal entry)
{
  return PetscAbsReal(entry) < PETSC_INFINITY && PetscAbsReal(entry) > 1 / PETSC_INFINITY ? PetscAbsReal(entry) : 0;
}

/* Estimates the sums over the known j of J_ij^2 / d_j, or of J_ji^2 / d_j. The noise's mean square is 1/3. */
static PetscErrorCode Lengths(const Work *w, PetscBool transpose, int samples, PetscReal sums[])
{
  Vec                Noise = w->snes->work[0], Product = w->snes->work[1];
  const PetscScalar *product;
  PetscScalar       *noise;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(sums, w->n));
  for (int k = 0; k < samples; k++) {
    PetscCall(VecGetArrayWrite(Noise, &noise));
    for (PetscInt i = 0; i < w->n; i++)
      noise[i] = w->d[i] > 0 ? ProxNoise((PetscInt64)k * w->N + w->first + i) / PetscSqrtReal(w->d[i]) : 0;
    PetscCall(VecRestoreArrayWrite(Noise, &noise));
    PetscCall(transpose ? MatMultTranspose(w->J, Noise, Product) : MatMult(w->J, Noise, Product));
    PetscCall(VecGetArrayRead(Product, &product));
    for (PetscInt i = 0; i < w->n; i++) sums[i] += 3 * PetscSqr(product[i]) / samples;
    PetscCall(VecRestoreArrayRead(Product, &product));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The lesser of a row's and its column's sum. A row u - u0 = 0 whose column was left in place is then no trouble. */
static PetscErrorCode Couplings(const Work *w, int samples)
{
  PetscBool entries;

  PetscFunctionBegin;
  PetscCall(Lengths(w, PETSC_FALSE, samples, w->rows));
  PetscCall(ProxMatHasEntries(w->J, &entries));
  if (entries) PetscCall(Lengths(w, PETSC_TRUE, samples, w->columns));
  for (PetscInt i = 0; i < w->n; i++)
    w->rows[i] =
        Usable(entries && w->columns[i] > 0 && w->rows[i] > 0 ? PetscMin(w->rows[i], w->columns[i]) : w->rows[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsOpen(const Work *w, PetscBool *open)
{
  PetscFunctionBegin;
  *open = PETSC_FALSE;
  for (PetscInt i = 0; i < w->n; i++) *open |= w->d[i] == 0;
  PetscCall(ProxAnyRank(PetscObjectComm((PetscObject)w->snes), open));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Says whether any rows are still open. */
static PetscErrorCode FillFromNeighbours(const Work *w, PetscBool *open)
{
  PetscFunctionBegin;
  PetscCall(Couplings(w, SAMPLES));
  for (PetscInt i = 0; i < w->n; i++) w->d[i] = w->d[i] > 0 ? w->d[i] : w->rows[i];
  PetscCall(IsOpen(w, open));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RaiseToSecants(const Work *w)
{
  const PetscScalar *z, *f;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(w->snes->vec_sol, &z));
  PetscCall(VecGetArrayRead(w->snes->vec_func, &f));
  for (PetscInt i = 0; i < w->n; i++)
    if (z[i] != 0) w->d[i] = PetscMax(w->d[i], Usable(f[i] / z[i]));
  PetscCall(VecRestoreArrayRead(w->snes->vec_func, &f));
  PetscCall(VecRestoreArrayRead(w->snes->vec_sol, &z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Nothing has the units of these rows, so they take the geometric mean of the others. */
static PetscErrorCode FillOpen(const Work *w)
{
  PetscReal sums[2] = {0}, mean; /* of the logarithms, and their count */

  PetscFunctionBegin;
  for (PetscInt i = 0; i < w->n; i++) {
    sums[0] += w->d[i] > 0 ? PetscLogReal(w->d[i]) : 0;
    sums[1] += w->d[i] > 0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)w->snes)));
  mean = sums[1] > 0 ? PetscExpReal(sums[0] / sums[1]) : PetscMax(w->snes->norm, 1 / PETSC_INFINITY);
  for (PetscInt i = 0; i < w->n; i++) w->d[i] = w->d[i] > 0 ? w->d[i] : mean;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsDominated(const Work *w, PetscBool *dominated)
{
  PetscFunctionBegin;
  *dominated = PETSC_FALSE;
  PetscCall(Couplings(w, 1));
  for (PetscInt i = 0; i < w->n; i++) *dominated |= w->rows[i] > DOMINATED * w->d[i];
  PetscCall(ProxAnyRank(PetscObjectComm((PetscObject)w->snes), dominated));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A skew J fixes only the products d_i d_j. F's entries have the units of the roots of d, and decide the rest. */
static PetscErrorCode FillFromValues(const Work *w)
{
  const PetscScalar *f;
  PetscReal          sums[2] = {0}, factor; /* of the logarithms of the rows' squared lengths, and their count */

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(w->snes->vec_func, &f));
  for (PetscInt i = 0; i < w->n; i++) w->d[i] = Usable(PetscSqr(f[i] / w->snes->norm));
  PetscCall(VecRestoreArrayRead(w->snes->vec_func, &f));
  PetscCall(Couplings(w, SAMPLES));
  for (PetscInt i = 0; i < w->n; i++) {
    if (w->d[i] == 0 || w->rows[i] == 0) continue;
    sums[0] += PetscLogReal(w->rows[i]) - PetscLogReal(w->d[i]);
    sums[1]++;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)w->snes)));
  factor = sums[1] > 0 ? PetscExpReal(sums[0] / sums[1] / 2) : 0;
  for (PetscInt i = 0; i < w->n; i++)
    w->d[i] = w->d[i] > 0 ? PetscMax(w->slopes[i], Usable(factor * w->d[i])) : w->slopes[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a problem with bounds whose diagonal does not carry J: from F, and then by Ruiz's iteration towards rows of
   length 1. No entry falls below its slope. */
static PetscErrorCode Equilibrate(const Work *w)
{
  PetscBool open;

  PetscFunctionBegin;
  PetscCall(FillFromValues(w));
  PetscCall(FillFromNeighbours(w, &open));
  if (open) PetscCall(FillOpen(w));
  for (int k = 0; k < RUIZ_ITERATIONS; k++) {
    PetscCall(Couplings(w, SAMPLES));
    for (PetscInt i = 0; i < w->n; i++)
      if (w->rows[i] > (w->slopes[i] > 0 ? w->d[i] : 0)) w->d[i] = PetscSqrtReal(w->d[i]) * PetscSqrtReal(w->rows[i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Entries that were filled in are the last resort for filling others, since their errors would multiply. */
static PetscErrorCode Complete(const Work *w, PetscBool renewed, const PetscScalar old[], PetscBool secants,
                               PetscBool *guessed, PetscBool *filled)
{
  PetscBool open = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(IsOpen(w, filled));
  if (!(w->bounded && *guessed && renewed)) {
    if (*filled) PetscCall(FillFromNeighbours(w, &open));
    *guessed = open;
    if (!open) PetscCall(IsDominated(w, guessed));
  }
  if (w->bounded && *guessed) {
    /* Slopes and secants of unknowns that go to a bound swing by many orders, and the barrier would swing with them. */
    for (PetscInt i = 0; i < w->n && renewed; i++) w->d[i] = PetscMax(w->slopes[i], old[i]);
    if (!renewed) PetscCall(Equilibrate(w));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt i = 0; i < w->n && renewed; i++) w->d[i] = w->d[i] > 0 ? w->d[i] : old[i];
  if (*guessed || secants) PetscCall(RaiseToSecants(w));
  if (open) PetscCall(FillFromNeighbours(w, &open));
  if (open) PetscCall(FillOpen(w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDiagonalRenew(Prox prox, Mat J, PetscReal kept, PetscBool secants, Vec *Slopes, Vec D,
                                 PetscBool *guessed)
{
  Work               w        = {.snes = prox->snes, .J = J, .bounded = (PetscBool)(prox->lower != NULL)};
  Vec                Diagonal = prox->snes->work[0], Old = *Slopes ? *Slopes : D;
  const PetscScalar *diagonal, *old;
  PetscScalar       *d;
  PetscBool          filled;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(D, &w.n));
  PetscCall(VecGetSize(D, &w.N));
  PetscCall(VecGetOwnershipRange(D, &w.first, NULL));
  PetscCall(PetscMalloc4(w.n, &w.d, w.n, &w.rows, w.n, &w.columns, w.n, &w.slopes));
  PetscCall(MatGetDiagonal(J, Diagonal));
  PetscCall(VecGetArrayRead(Diagonal, &diagonal));
  PetscCall(VecGetArrayRead(Old, &old));
  for (PetscInt i = 0; i < w.n; i++) w.d[i] = w.slopes[i] = PetscMax(Usable(diagonal[i]), Usable(kept * old[i]));
  PetscCall(VecRestoreArrayRead(Old, &old));
  PetscCall(VecRestoreArrayRead(Diagonal, &diagonal));
  PetscCall(VecGetArray(D, &d));
  PetscCall(Complete(&w, (PetscBool)(kept > 0), d, secants, guessed, &filled));
  PetscCall(PetscArraycpy(d, w.d, w.n));
  PetscCall(VecRestoreArray(D, &d));
  if (!*Slopes && (filled || secants || *guessed)) PetscCall(VecDuplicate(D, Slopes));
  if (*Slopes) {
    PetscCall(VecGetArrayWrite(*Slopes, &d));
    PetscCall(PetscArraycpy(d, w.slopes, w.n));
    PetscCall(VecRestoreArrayWrite(*Slopes, &d));
  }
  PetscCall(PetscFree4(w.d, w.rows, w.columns, w.slopes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
