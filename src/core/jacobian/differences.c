/*
  The steps follow A. R. Curtis and J. K. Reid, The choice of step lengths when using differences to approximate
  Jacobian matrices, J. Inst. Maths Applics 13 (1974): they are adjusted by the errors that the entries themselves show.
*/
#include "core/jacobian/differences.h"
#include "support/noise.h"
#include "support/rows.h"
#include "support/sums.h"

/* A step is this part of its unknown's size. A row of new entries passes the check with the second relative error. */
static const PetscReal STEP = 1e-7, AGREEMENT = 1e-3;

/* A unit changes if it is off by the first factor, by at most the second, and stays within the third of 1. */
static const PetscReal MISFIT = 1e3, MOST_CHANGE = 1e4, UNIT_RANGE = 1e16;
enum { MOST_PASSES = 4, MOST_PASSES_IF_UNDEFINED = 8 };

PetscErrorCode ProxDifferencesSetPattern(ProxDifferences *differences, ProxPattern *pattern)
{
  PetscFunctionBegin;
  PetscCall(ProxPatternReset(&differences->pattern));
  differences->pattern = *pattern;
  differences->filled  = PETSC_FALSE;
  *pattern             = (ProxPattern){0};
  PetscCall(ProxColouringCreate(differences->pattern.mat, &differences->colouring));
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { VECTORS = 5 };

static Vec *Vector(ProxDifferences *differences, int k)
{
  Vec *const all[VECTORS] = {&differences->unit, &differences->x, &differences->step, &differences->reach,
                             &differences->terms};

  return all[k];
}

PetscErrorCode ProxDifferencesReset(ProxDifferences *differences)
{
  PetscFunctionBegin;
  PetscCall(ProxPatternReset(&differences->pattern));
  PetscCall(ProxColouringReset(&differences->colouring));
  for (int k = 0; k < VECTORS; k++) PetscCall(VecDestroy(Vector(differences, k)));
  *differences = (ProxDifferences){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDifferencesDiagonalHasOneSign(const ProxDifferences *differences, PetscBool *has)
{
  enum { NEGATIVE, ZERO, POSITIVE, SIGNS };
  const PetscScalar *entry, *reach, *step;
  int                seen[SIGNS] = {0};
  PetscInt           n;
  Vec                diagonal;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(differences->reach, &diagonal));
  PetscCall(MatGetDiagonal(differences->pattern.mat, diagonal));
  PetscCall(VecGetLocalSize(diagonal, &n));
  PetscCall(VecGetArrayRead(diagonal, &entry));
  PetscCall(VecGetArrayRead(differences->reach, &reach));
  PetscCall(VecGetArrayRead(differences->step, &step));
  for (PetscInt i = 0; i < n; i++)
    if (reach[i] > 0 && step[i] != 0) seen[ZERO + (entry[i] > 0) - (entry[i] < 0)] = 1;
  PetscCall(VecRestoreArrayRead(differences->step, &step));
  PetscCall(VecRestoreArrayRead(differences->reach, &reach));
  PetscCall(VecRestoreArrayRead(diagonal, &entry));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, seen, SIGNS, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)diagonal)));
  PetscCall(VecDestroy(&diagonal));
  *has = (PetscBool)(!seen[ZERO] && !(seen[NEGATIVE] && seen[POSITIVE]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDifferencesChooseH(void *context, PETSC_UNUSED Vec x, Vec direction, PetscScalar *h)
{
  const ProxDifferences *differences = context;
  const PetscScalar     *a, *step;
  PetscInt               n;
  PetscReal              steps = 0;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(direction, &n));
  PetscCall(VecGetArrayRead(direction, &a));
  PetscCall(VecGetArrayRead(differences->step, &step));
  for (PetscInt j = 0; j < n; j++)
    if (PetscAbsReal(a[j]) > steps * PetscAbsReal(step[j]) && step[j] != 0) steps = PetscAbsReal(a[j] / step[j]);
  PetscCall(VecRestoreArrayRead(differences->step, &step));
  PetscCall(VecRestoreArrayRead(direction, &a));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &steps, 1, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)direction)));
  if (steps > 0) *h = 1 / steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Evaluates F at the trial, and leaves in its place what the entries predict for the change. */
static PetscErrorCode Predict(const ProxDifferences *differences, ProxSampler *sampler, Vec work)
{
  PetscFunctionBegin;
  PetscCall(ProxSamplerEvaluate(sampler));
  PetscCall(VecWAXPY(work, -1, sampler->point, sampler->trial));
  PetscCall(MatMult(differences->pattern.mat, work, sampler->trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each unknown takes a random part of its step. The sampler's change becomes 1 in the rows that fail, and 0
   elsewhere. */
static PetscErrorCode CheckRows(const ProxDifferences *differences, ProxSampler *sampler, PetscReal tolerance, Vec work,
                                PetscBool *agrees)
{
  const PetscScalar *predicted, *reach, *terms;
  PetscScalar       *part, *change;
  PetscBool          fails = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(work, &part));
  for (PetscInt j = 0; j < sampler->n; j++) part[j] = (2 + ProxNoise((PetscInt64)sampler->N + sampler->first + j)) / 4;
  PetscCall(VecRestoreArrayWrite(work, &part));
  PetscCall(VecPointwiseMult(work, work, sampler->step));
  PetscCall(VecWAXPY(sampler->trial, 1, work, sampler->point));
  PetscCall(Predict(differences, sampler, work));
  PetscCall(VecGetArrayRead(sampler->trial, &predicted));
  PetscCall(VecGetArrayRead(differences->reach, &reach));
  PetscCall(VecGetArrayRead(differences->terms, &terms));
  PetscCall(VecGetArray(sampler->change, &change));
  for (PetscInt i = 0; i < sampler->n; i++) {
    const PetscReal error = PetscAbsReal(change[i] - predicted[i]);

    change[i] = !(ProxIsFinite(error) && error <= tolerance * reach[i] + PROX_ROUNDING * terms[i]) &&
                !ProxPatternRowIsDense(&differences->pattern, i);
    if (change[i] != 0) fails = PETSC_TRUE;
  }
  PetscCall(VecRestoreArray(sampler->change, &change));
  PetscCall(VecRestoreArrayRead(differences->terms, &terms));
  PetscCall(VecRestoreArrayRead(differences->reach, &reach));
  PetscCall(VecRestoreArrayRead(sampler->trial, &predicted));
  PetscCall(ProxAnyRank(PetscObjectComm((PetscObject)work), &fails));
  *agrees = (PetscBool)!fails;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Noise hides a change of the smooth modes, so the entries are also tried along the way back to where they were
   taken. */
static PetscErrorCode CheckWayBack(ProxDifferences *differences, ProxSampler *sampler, PetscReal tolerance, Vec work,
                                   PetscBool *agrees)
{
  const PetscScalar *predicted, *change, *reach;
  PetscScalar        h       = 0;
  PetscReal          sums[2] = {0}; /* the squares of the error and of the change, in units of each row's reach */

  PetscFunctionBegin;
  *agrees = PETSC_TRUE;
  PetscCall(VecWAXPY(work, -1, sampler->point, differences->x));
  PetscCall(ProxDifferencesChooseH(differences, NULL, work, &h));
  if (h == 0 || h >= 1) PetscFunctionReturn(PETSC_SUCCESS); /* no further than the steps went */
  PetscCall(VecWAXPY(sampler->trial, h, work, sampler->point));
  PetscCall(Predict(differences, sampler, work));
  PetscCall(VecGetArrayRead(sampler->trial, &predicted));
  PetscCall(VecGetArrayRead(sampler->change, &change));
  PetscCall(VecGetArrayRead(differences->reach, &reach));
  for (PetscInt i = 0; i < sampler->n; i++) {
    if (reach[i] == 0 || ProxPatternRowIsDense(&differences->pattern, i)) continue;
    sums[0] += PetscSqr((change[i] - predicted[i]) / reach[i]);
    sums[1] += PetscSqr(change[i] / reach[i]);
  }
  PetscCall(VecRestoreArrayRead(differences->reach, &reach));
  PetscCall(VecRestoreArrayRead(sampler->change, &change));
  PetscCall(VecRestoreArrayRead(sampler->trial, &predicted));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)work)));
  *agrees = (PetscBool)(ProxIsFinite(sums[0]) && sums[0] <= PetscSqr(tolerance) * sums[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Magnitude(PetscReal entry)
{
  return ProxIsFinite(entry) ? PetscAbsReal(entry) : INFINITY;
}

/* The sizes of the rows. A column's influence is the sum of its entries over their rows' terms: a move of its unknown
   by the inverse would change those rows by as much as they are. */
static PetscErrorCode Measure(ProxDifferences *differences, ProxSampler *sampler, Vec influence)
{
  Vec work = sampler->trial;
  Mat magnitudes;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(differences->pattern.mat, MAT_COPY_VALUES, &magnitudes));
  PetscCall(ProxMatMapEntries(magnitudes, Magnitude));
  PetscCall(VecCopy(sampler->step, work));
  PetscCall(VecAbs(work));
  PetscCall(MatMult(magnitudes, work, differences->reach));
  PetscCall(VecCopy(sampler->value, influence));
  PetscCall(VecAbs(influence));
  PetscCall(VecAXPY(influence, 1, differences->reach));
  PetscCall(VecCopy(sampler->point, work));
  PetscCall(VecAbs(work));
  PetscCall(MatMultAdd(magnitudes, work, influence, differences->terms));
  PetscCall(VecCopy(differences->terms, work));
  PetscCall(VecReciprocal(work));
  PetscCall(MatMultTranspose(magnitudes, work, influence));
  PetscCall(MatDestroy(&magnitudes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step that drowns in rounding grows. One that is long beside its unknown's natural size shrinks, but below the
   default only if its row failed: terms that cancel within F are not seen. */
static PetscReal Refit(PetscReal unit, PetscReal x, PetscReal natural, PetscBool failed, PetscBool may_grow)
{
  const PetscReal size = PetscMax(PetscAbsReal(x), unit), least = failed ? 1 / UNIT_RANGE : PetscMin(unit, 1);

  if (natural > MISFIT * size) return may_grow ? PetscMin(PetscMin(natural, MOST_CHANGE * size), UNIT_RANGE) : unit;
  if (MISFIT * natural >= unit) return unit;
  return PetscMax(PetscMax(natural, unit / MOST_CHANGE), least);
}

enum { CHANGED, UNDEFINED, FINDINGS };

static PetscErrorCode RefitUnits(ProxDifferences *differences, const ProxSampler *sampler, Vec influence,
                                 PetscBool may_grow, int found[FINDINGS])
{
  enum { X, STEPS, FAILED, INFLUENCE, COUNT };
  const Vec          vectors[COUNT] = {sampler->point, sampler->step, sampler->change, influence};
  const PetscScalar *a[COUNT];
  PetscScalar       *unit;

  PetscFunctionBegin;
  found[CHANGED] = found[UNDEFINED] = 0;
  for (int k = 0; k < COUNT; k++) PetscCall(VecGetArrayRead(vectors[k], &a[k]));
  PetscCall(VecGetArray(differences->unit, &unit));
  for (PetscInt j = 0; j < sampler->n; j++) {
    const PetscBool finite = ProxIsFinite(a[INFLUENCE][j]);
    const PetscReal before = unit[j], natural = !finite ? 0 : a[INFLUENCE][j] > 0 ? 1 / a[INFLUENCE][j] : INFINITY;

    if (a[STEPS][j] != 0)
      unit[j] = Refit(before, a[X][j], natural, (PetscBool)(!finite || a[FAILED][j] != 0), may_grow);
    found[CHANGED] |= unit[j] != before;
    found[UNDEFINED] |= !finite;
  }
  PetscCall(VecRestoreArray(differences->unit, &unit));
  for (int k = 0; k < COUNT; k++) PetscCall(VecRestoreArrayRead(vectors[k], &a[k]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, FINDINGS, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)influence)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row that fails after its unknown's step has grown was flat, and not drowned in rounding. */
static PetscErrorCode UndoGrowth(ProxDifferences *differences, const ProxSampler *sampler, Vec before,
                                 PetscBool *undone)
{
  const PetscScalar *failed, *old;
  PetscScalar       *unit;

  PetscFunctionBegin;
  *undone = PETSC_FALSE;
  PetscCall(VecGetArrayRead(sampler->change, &failed));
  PetscCall(VecGetArrayRead(before, &old));
  PetscCall(VecGetArray(differences->unit, &unit));
  for (PetscInt j = 0; j < sampler->n; j++)
    if (failed[j] != 0 && unit[j] > old[j]) unit[j] = old[j], *undone = PETSC_TRUE;
  PetscCall(VecRestoreArray(differences->unit, &unit));
  PetscCall(VecRestoreArrayRead(before, &old));
  PetscCall(VecRestoreArrayRead(sampler->change, &failed));
  PetscCall(ProxAnyRank(PetscObjectComm((PetscObject)before), undone));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Take(ProxDifferences *differences, const ProxNeighbourhood *around, ProxSampler *sampler,
                           Vec influence, Vec work)
{
  PetscFunctionBegin;
  PetscCall(ProxSamplerSetSteps(sampler, around, STEP));
  PetscCall(ProxColouringFill(&differences->colouring, sampler, &differences->pattern));
  PetscCall(Measure(differences, sampler, influence));
  PetscCall(CheckRows(differences, sampler, AGREEMENT, work, &differences->agrees));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The record of the last differences lends its two vectors. */
static PetscErrorCode Renew(ProxDifferences *differences, const ProxNeighbourhood *around, ProxSampler *sampler,
                            Vec work)
{
  Vec       influence = differences->x, first_unit = differences->step;
  PetscBool may_grow = PETSC_TRUE, undone = PETSC_FALSE;
  int       found[FINDINGS] = {[CHANGED] = 1};

  PetscFunctionBegin;
  differences->filled = PETSC_FALSE;
  PetscCall(VecCopy(differences->unit, first_unit));
  for (int k = 0; found[CHANGED] && k < (found[UNDEFINED] ? MOST_PASSES_IF_UNDEFINED : MOST_PASSES); k++) {
    PetscCall(Take(differences, around, sampler, influence, work));
    PetscCall(RefitUnits(differences, sampler, influence, may_grow, found));
    if (found[UNDEFINED]) may_grow = PETSC_FALSE;
  }
  if (!differences->agrees) PetscCall(UndoGrowth(differences, sampler, first_unit, &undone));
  if (undone) PetscCall(Take(differences, around, sampler, influence, work));
  PetscCall(VecCopy(sampler->point, differences->x));
  PetscCall(VecCopy(sampler->step, differences->step));
  differences->filled = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Update(ProxDifferences *differences, const ProxNeighbourhood *around, PetscReal tolerance,
                             ProxSampler *sampler, Vec work, PetscBool *renewed)
{
  PetscBool serve = (PetscBool)(differences->filled && differences->agrees);

  PetscFunctionBegin;
  PetscCall(ProxSamplerSetValue(sampler));
  PetscCall(ProxSamplerSetSteps(sampler, around, STEP));
  PetscCall(VecCopy(sampler->step, differences->step));
  if (serve) PetscCall(CheckWayBack(differences, sampler, tolerance, work, &serve));
  if (serve) PetscCall(CheckRows(differences, sampler, tolerance, work, &serve));
  if (!serve) PetscCall(Renew(differences, around, sampler, work));
  *renewed = (PetscBool)!serve;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDifferencesUpdate(ProxDifferences *differences, const ProxNeighbourhood *around, PetscReal tolerance,
                                     PetscBool *renewed)
{
  ProxNeighbourhood scaled = *around;
  ProxSampler       sampler;
  Vec               work;
  PetscErrorCode    code;

  PetscFunctionBegin;
  if (!differences->unit) {
    for (int k = 0; k < VECTORS; k++) PetscCall(VecDuplicate(around->x, Vector(differences, k)));
    PetscCall(VecSet(differences->unit, 1));
  }
  scaled.unit = differences->unit;
  PetscCall(ProxSamplerCreate(around, &sampler));
  PetscCall(VecDuplicate(around->x, &work));
  code = Update(differences, &scaled, tolerance, &sampler, work, renewed);
  PetscCall(VecDestroy(&work));
  PetscCall(ProxSamplerDestroy(&sampler));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
