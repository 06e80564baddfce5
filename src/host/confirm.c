/*
  Whether a success is one. PETSc's default test trusts the first residual as a scale, takes a small step for
  convergence, and lets large equations hide small ones. Here each success must be backed by a backward error: the
  residual has to be less than its response, which is the change in F when every unknown changes by a small part of
  itself. That is asked of the whole, of each field, and of the single rows that hold most of a field's unknowns.
*/
#include "host/protocol.h"
#include "host/bounds.h"
#include "host/fields.h"

/* Backward errors: that of rounding, and one that is still small. */
static const PetscReal ROUNDING = 1000 * PETSC_MACHINE_EPSILON, LENIENT = 1e-4;

/* The first look allows this multiple of -snes_rtol, so that an ordinary solve stops where PETSc's own would. */
static const PetscReal FIRST_LOOK = 100;

/* The part of a field's rows, or of its squared unknowns, that may fail. The response is a random sum, and cancels in
   a few rows by chance. */
static const PetscReal FAILING_SHARE = 0.1;

/* A field has stalled after so many iterations that did not bring its residual below this part of its record. Those
 that end near the record count for more: that is rounding error, and not an overshoot. */
static const PetscReal RECORD = 0.9, HOVERING = 10;
enum { IDLE_ITERATIONS = 10, HOVERING_COUNT = 4 };

/* Each unknown changes by a part of its own size, but no less than if that were a part of its field's. */
typedef struct {
  PetscReal part, least;
  PetscReal floor; /* for the size of a field */
} Change;

static PetscErrorCode Perturb(Prox prox, Change size, Vec change)
{
  PetscInt     first, end;
  PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(change, &first, &end));
  PetscCall(VecCopy(prox->snes->vec_sol, change));
  PetscCall(VecGetArray(change, &x));
  for (PetscInt i = 0; i < end - first; i++) {
    const PetscReal least =
        size.least * PetscMax(prox->fields->field[ProxFieldOf(prox->fields, i)].largest, size.floor);

    x[i] = size.part * (ProxSign(first + i) + ProxNoise(first + i)) * PetscMax(PetscAbsScalar(x[i]), least);
  }
  PetscCall(VecRestoreArray(change, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The response to a change in one direction; infinite on all ranks if F is undefined there. */
static PetscErrorCode Difference(Prox prox, Change size, PetscReal sign, Vec residual, Vec response, PetscBool *defined)
{
  Vec       point = prox->snes->work[0];
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(Perturb(prox, size, point));
  PetscCall(VecAYPX(point, sign, prox->snes->vec_sol));
  PetscCall(ProxClip(prox, point));
  PetscCall(ProxEvaluate(prox, point, response, &norm));
  *defined = norm < PETSC_INFINITY ? PETSC_TRUE : PETSC_FALSE;
  if (prox->lower) PetscCall(ProxNaturalResiduals(prox, prox->step.diagonal, point, response, response));
  PetscCall(VecAXPY(response, -1, residual));
  PetscCall(VecAbs(response));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of two opposite changes the lesser counts, since one of them may cross a jump in F, or leave its domain. */
static PetscErrorCode RespondByValues(Prox prox, Change size, Vec residual, Vec response)
{
  Vec       other = prox->snes->work[1];
  PetscBool ahead, behind;

  PetscFunctionBegin;
  PetscCall(Difference(prox, size, 1, residual, response, &ahead));
  PetscCall(Difference(prox, size, -1, residual, other, &behind));
  if (ahead && behind) PetscCall(ProxVecLeast(other, response));
  else if (!ahead) PetscCall(behind ? VecCopy(other, response) : VecZeroEntries(response));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Respond(Prox prox, Change size, Vec residual, Vec response)
{
  SNES snes = prox->snes;

  PetscFunctionBegin;
  if (prox->verified) {
    PetscCall(Perturb(prox, size, snes->work[0]));
    PetscCall(ProxBoundsGuardBegin(prox));
    PetscCall(MatMult(prox->verified, snes->work[0], response));
    PetscCall(ProxBoundsGuardEnd(prox));
  } else PetscCall(RespondByValues(prox, size, residual, response));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hosts keep by-products of the last evaluation, and expect those of the solution. */
static PetscErrorCode RestoreHost(Prox prox)
{
  PetscBool evaluated = PETSC_TRUE;
  PetscReal norm;

  PetscFunctionBegin;
  if (prox->verified) PetscCall(PetscObjectTypeCompare((PetscObject)prox->verified, MATMFFD, &evaluated));
  if (evaluated) PetscCall(ProxEvaluate(prox, prox->snes->vec_sol, prox->snes->work[1], &norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { RESIDUALS, RESPONSES, UNKNOWNS, FAILING, ROWS, FAILING_ROWS, SUMS };

static PetscErrorCode Sum(Prox prox, Vec Residual, Vec Response, PetscReal allowance, PetscReal sums[])
{
  const Vec          vectors[] = {prox->snes->vec_sol, Residual, Response};
  const PetscScalar *a[3];
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(Residual, &n));
  for (int k = 0; k < 3; k++) PetscCall(VecGetArrayRead(vectors[k], &a[k]));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal x = a[0][i], residual = PetscAbsScalar(a[1][i]), response = PetscAbsScalar(a[2][i]);
    PetscReal      *own = sums + SUMS * ProxFieldOf(prox->fields, i);

    own[RESIDUALS] += residual * residual;
    own[RESPONSES] += response < PETSC_INFINITY ? response * response : 0;
    own[UNKNOWNS] += x * x;
    own[FAILING] += residual <= allowance * response ? 0 : x * x;
    own[ROWS]++;
    own[FAILING_ROWS] += residual > allowance * response;
  }
  for (int k = 0; k < 3; k++) PetscCall(VecRestoreArrayRead(vectors[k], &a[k]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, (PetscMPIInt)(SUMS * prox->fields->count), MPIU_REAL, MPIU_SUM,
                             PetscObjectComm((PetscObject)Residual)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscBool whole;   /* the whole residual passes */
  PetscInt  pending; /* of the fields that fail, the one with the latest record; or -1 */
} Assessment;

/* The whole must have a backward error below the first size, and the fields below the second. */
static PetscErrorCode Assess(Prox prox, PetscReal size, PetscReal field_size, Assessment *result)
{
  SNES             snes      = prox->snes;
  const ProxField *field     = prox->fields->field;
  const PetscReal  allowance = field_size / size;
  const PetscInt   count     = SUMS * prox->fields->count;
  PetscReal       *sums, residuals = 0, responses = 0;
  PetscInt         N;
  Vec              residual = snes->vec_func, response = prox->spare;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(2 * count, &sums));
  PetscCall(response ? PetscObjectReference((PetscObject)response) : VecDuplicate(snes->vec_func, &response));
  if (prox->lower) PetscCall(VecDuplicate(snes->vec_func, &residual));
  if (prox->lower) PetscCall(ProxNaturalResiduals(prox, prox->step.diagonal, snes->vec_sol, snes->vec_func, residual));
  /* A root at zero has no scale of its own, and takes a small part of its field's earlier size. */
  PetscCall(Respond(prox, (Change){size, size, 0}, residual, response));
  PetscCall(Sum(prox, residual, response, allowance, sums));
  /* A shift can hold the unknowns of small equations at zero, where they have no weight. Then the rows are counted. */
  if (prox->by_field && prox->step.c < PETSC_INFINITY && !prox->lower) {
    PetscCall(VecGetSize(residual, &N));
    PetscCall(
        Respond(prox, (Change){size, 1, prox->fields->of ? 0 : snes->xnorm / PetscSqrtReal(N)}, residual, response));
    PetscCall(Sum(prox, residual, response, allowance, sums + count));
  }
  PetscCall(RestoreHost(prox));
  result->pending = -1;
  for (PetscInt k = 0; k < prox->fields->count; k++) {
    const PetscReal *own = sums + SUMS * k, *even = own + count;

    residuals += own[RESIDUALS];
    responses += own[RESPONSES];
    if (!prox->by_field ||
        (own[RESIDUALS] <= PetscSqr(allowance) * own[RESPONSES] && own[FAILING] <= FAILING_SHARE * own[UNKNOWNS] &&
         even[FAILING_ROWS] <= FAILING_SHARE * even[ROWS]))
      continue;
    if (result->pending < 0 || field[k].idle < field[result->pending].idle) result->pending = k;
  }
  result->whole = (PetscBool)(residuals <= responses);
  if (prox->lower) PetscCall(VecDestroy(&residual));
  PetscCall(VecDestroy(&response));
  PetscCall(PetscFree(sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The backward error that -snes_rtol asks for. */
static PetscReal Wanted(Prox prox, PetscBool first_look)
{
  const PetscReal size = PetscMax(prox->snes->rtol, ROUNDING);

  return first_look ? PetscMax(size, PetscMin(FIRST_LOOK * size, LENIENT)) : size;
}

/* Far enough out any residual is rounding error, so a point that has run away without gain proves nothing. */
static PetscBool RanAway(Prox prox)
{
  return prox->ran_away || ProxRanAway(prox->snes->xnorm / prox->first_xnorm,
                                       PetscMin(prox->snes->norm / prox->first_fnorm, prox->reduction));
}

/* The evidence is the field's part of the function vector. */
static PetscErrorCode NameStalled(Prox prox, PetscInt stalled)
{
  Vec          part = prox->snes->work[0];
  PetscScalar *f;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(VecCopy(prox->snes->vec_func, part));
  PetscCall(VecGetLocalSize(part, &n));
  PetscCall(VecGetArray(part, &f));
  for (PetscInt i = 0; i < n; i++) f[i] = prox->fields->of[i] == stalled ? f[i] : 0;
  PetscCall(VecRestoreArray(part, &f));
  PetscCall(ProxSetVerdict(prox, SNES_PROX_VERDICT_STALLED_FIELD, 1, part, stalled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a solve that will get no further: grants the reason if the whole passes. A field that the host has named may
   fail, and is then named in turn. */
static PetscErrorCode Concede(Prox prox, PetscReal size, SNESConvergedReason reason)
{
  const PetscBool named = prox->fields->of ? PETSC_TRUE : PETSC_FALSE;
  Assessment      found;

  PetscFunctionBegin;
  PetscCall(Assess(prox, size, named ? Wanted(prox, PETSC_TRUE) : PetscMax(size, LENIENT), &found));
  if (!found.whole || (found.pending >= 0 && !named)) PetscFunctionReturn(PETSC_SUCCESS);
  prox->snes->reason = reason;
  if (found.pending >= 0) PetscCall(NameStalled(prox, found.pending));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CountIdle(ProxFields fields)
{
  for (ProxField *field = fields->field; field < fields->field + fields->count; field++) {
    const PetscInt count = field->norm < HOVERING * field->record ? HOVERING_COUNT : 1;

    field->idle = field->norm < RECORD * field->record ? 0 : field->idle + count;
    if (!field->idle) field->record = field->norm;
  }
}

PetscErrorCode ProxConfirm(Prox prox, PetscReal last_fnorm)
{
  SNES                      snes   = prox->snes;
  const SNESConvergedReason reason = snes->reason;
  const PetscReal           wanted = Wanted(prox, prox->rtol_rejected ? PETSC_FALSE : PETSC_TRUE);
  Assessment                found  = {PETSC_FALSE, -1};

  PetscFunctionBegin;
  if (snes->norm == 0 || snes->ops->converged != SNESConvergedDefault) PetscFunctionReturn(PETSC_SUCCESS);
  if (reason == SNES_CONVERGED_SNORM_RELATIVE) {
    if (!prox->own_points_only && !prox->step.interior && !RanAway(prox))
      PetscCall(Assess(prox, ROUNDING, Wanted(prox, PETSC_TRUE), &found));
  } else if (reason != SNES_CONVERGED_FNORM_RELATIVE || !prox->confirm || prox->own_points_only)
    PetscFunctionReturn(PETSC_SUCCESS);
  /* Unknowns at or near a bound of zero have no weight in a backward error, but do in the solver's own norm. */
  else if (prox->remaining > Wanted(prox, PETSC_TRUE)) found.whole = PETSC_FALSE;
  /* The next step, if it is as much shorter than the last as the residual is, must be short too. */
  else if (snes->ynorm * snes->norm <=
           PetscMax(wanted, LENIENT) * PetscMax(snes->xnorm, 1e-3 * prox->first_xnorm) * last_fnorm) {
    PetscCall(Assess(prox, wanted, Wanted(prox, PETSC_TRUE), &found));
    if (!found.whole) prox->rtol_rejected = PETSC_TRUE;
  }
  if (found.whole && found.pending < 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(snes, "Going on in spite of %s: the backward error is large\n", SNESConvergedReasons[reason]));
  snes->reason = SNES_CONVERGED_ITERATING;
  if (!found.whole) PetscFunctionReturn(PETSC_SUCCESS);
  prox->rtol_rejected = PETSC_TRUE;
  prox->withheld      = reason;
  CountIdle(prox->fields);
  if (prox->fields->field[found.pending].idle >= IDLE_ITERATIONS) PetscCall(ProxConcede(prox));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxConcede(Prox prox)
{
  SNES snes = prox->snes;

  PetscFunctionBegin;
  if (snes->ops->converged != SNESConvergedDefault || prox->own_points_only || !snes->iter)
    PetscFunctionReturn(PETSC_SUCCESS);
  if (snes->norm <= snes->ttol) PetscCall(Concede(prox, PetscMax(snes->rtol, LENIENT), SNES_CONVERGED_FNORM_RELATIVE));
  else if (prox->withheld == SNES_CONVERGED_SNORM_RELATIVE) PetscCall(Concede(prox, ROUNDING, prox->withheld));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxStall(Prox prox, PetscReal length, SNESConvergedReason reason)
{
  SNES snes = prox->snes;

  PetscFunctionBegin;
  snes->reason   = reason;
  prox->verified = NULL;
  if (ProxIsSmoother(snes))
    snes->reason = snes->ops->converged == SNESConvergedSkip ? SNES_CONVERGED_ITS : SNES_DIVERGED_MAX_IT;
  else if (length < snes->stol * snes->xnorm && !prox->own_points_only && !RanAway(prox))
    PetscCall(Concede(prox, PetscMin(snes->stol, PETSC_SQRT_MACHINE_EPSILON), SNES_CONVERGED_SNORM_RELATIVE));
  if (snes->reason == SNES_DIVERGED_LINE_SEARCH) snes->numFailures++;
  PetscFunctionReturn(PETSC_SUCCESS);
}
