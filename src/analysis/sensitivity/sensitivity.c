/*
  The derivatives of the solution. With h the change of the bounds that hold, and K = [J + H, A'; A, 0]:

      (dx - h, dy)  solves the system of linearization.h for the right side (-dF, db) - K (h, 0)
      dz = -dF - (K (dx, dy))_x  where a bound holds

  The transposed call takes these steps in reverse.
*/
#include "analysis/sensitivity/linearization.h"

#include <petsc/private/vecimpl.h>

typedef struct {
  Vec F, lower, upper, b; /* the data's changes, or the gradient */
  Vec x, y, z;            /* the solution's, or the weights */
} Arguments;

enum { LOWER = -1, FREE, UPPER };

static PetscErrorCode CheckArguments(const ProxLinearization *lin, const Arguments *given)
{
  const struct {
    Vec         vector;
    PetscBool   like_x;
    const char *what;
  } all[] = {{given->F, PETSC_TRUE, "F"},
             {given->lower, PETSC_TRUE, "the lower bounds"},
             {given->upper, PETSC_TRUE, "the upper bounds"},
             {given->b, PETSC_FALSE, "b"},
             {given->x, PETSC_TRUE, "x"},
             {given->y, PETSC_FALSE, "y"},
             {given->z, PETSC_TRUE, "z"}};
  PetscBool same;

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(all); k++) {
    Vec v = all[k].vector, like = all[k].like_x ? lin->work[PROX_PAIR_IN].x : lin->work[PROX_PAIR_IN].y;

    if (!v) continue;
    PetscValidHeaderSpecific(v, VEC_CLASSID, 2);
    same = (PetscBool)(v->map->size == like->map->size);
    if (same) PetscCall(PetscLayoutCompare(v->map, like->map, &same));
    PetscCheck(same, lin->comm, PETSC_ERR_ARG_SIZ,
               "The vector for %s has %" PetscInt_FMT " entries, but must be laid out like the %" PetscInt_FMT " %s",
               all[k].what, v->map->N, like->map->N, all[k].like_x ? "unknowns" : "constraints");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* to += factor from, on the unknowns of one side. from may be NULL. */
static PetscErrorCode AddOn(const ProxLinearization *lin, int side, PetscReal factor, Vec from, Vec to)
{
  const PetscScalar *in;
  PetscScalar       *out;

  PetscFunctionBegin;
  if (!from) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(from, &in));
  PetscCall(VecGetArray(to, &out));
  for (PetscInt i = 0; i < lin->n; i++)
    if (lin->side[i] == side) out[i] += factor * in[i];
  PetscCall(VecRestoreArray(to, &out));
  PetscCall(VecRestoreArrayRead(from, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* to = factor times the one vector where a lower bound holds, and the other where an upper one does. */
static PetscErrorCode Select(const ProxLinearization *lin, PetscReal factor, Vec lower, Vec upper, Vec to)
{
  PetscFunctionBegin;
  if (!to) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecZeroEntries(to));
  PetscCall(AddOn(lin, LOWER, factor, lower, to));
  PetscCall(AddOn(lin, UPPER, factor, upper, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Through the arrays, so that the types may differ. to may be NULL. */
static PetscErrorCode Assign(Vec from, Vec to)
{
  PetscScalar *entries;

  PetscFunctionBegin;
  if (!to) PetscFunctionReturn(PETSC_SUCCESS);
  if (!from) PetscFunctionReturn(VecZeroEntries(to));
  PetscCall(VecGetArrayWrite(to, &entries));
  PetscCall(ProxStore(from, entries));
  PetscCall(VecRestoreArrayWrite(to, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* data = (x, y) + K (active, 0), where active is a selection of the two vectors. active.y is free afterwards. */
static PetscErrorCode Gather(ProxLinearization *lin, Vec x, Vec y, PetscReal sign_y, PetscReal factor, Vec lower,
                             Vec upper)
{
  const ProxPair data = lin->work[PROX_PAIR_DATA], active = lin->work[PROX_PAIR_ACTIVE], out = lin->work[PROX_PAIR_OUT];

  PetscFunctionBegin;
  PetscCall(Assign(x, data.x));
  PetscCall(Assign(y, data.y));
  PetscCall(VecScale(data.y, sign_y));
  PetscCall(Select(lin, factor, lower, upper, active.x));
  if (!lower && !upper) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecZeroEntries(active.y));
  PetscCall(ProxKKTProduct(lin, active, out));
  PetscCall(VecAXPY(data.x, 1, out.x));
  PetscCall(VecAXPY(data.y, 1, out.y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Both directions solve for the pair that Gather() has left, which gives u. This leaves u in that pair, and in the
  output pair's x what remains of the right side: data - K u, which is zero where no bound holds.
*/
static PetscErrorCode SolveGathered(ProxLinearization *lin, PetscBool remainder)
{
  const ProxPair data = lin->work[PROX_PAIR_DATA], out = lin->work[PROX_PAIR_OUT];
  Vec            right = lin->work[PROX_PAIR_RIGHT].x;

  PetscFunctionBegin;
  PetscCall(VecCopy(data.x, right));
  if (!lin->transposed) PetscCall(ProxRemoveTangent(lin, data.y));
  PetscCall(ProxLinearizationSolve(lin, data));
  if (lin->transposed) PetscCall(ProxRemoveTangent(lin, data.y));
  if (!remainder) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxKKTProduct(lin, data, out));
  PetscCall(VecAYPX(out.x, -1, right));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOutcome(const ProxLinearization *lin)
{
  PetscFunctionBegin;
  if (!lin->prox->sensitivity_strict) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(
      !lin->report.singular, lin->comm, PETSC_ERR_NOT_CONVERGED,
      "The Jacobian is singular at the solution, on the unknowns that are free and the constraints that hold, or "
      "the preconditioner is too weak to show otherwise. The derivative may not exist; "
      "-snes_prox_sensitivity_strict 0 gives one where the equations have a solution");
  PetscCheck(lin->report.converged, lin->comm, PETSC_ERR_NOT_CONVERGED,
             "The sensitivity's linear solve did not converge in %" PetscInt_FMT
             " iterations; choose a stronger -pc_type, or a larger -sensitivity_ksp_rtol",
             lin->report.iterations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It is solved for the negative, which makes the right side that of the transposed call. */
static PetscErrorCode Forward(ProxLinearization *lin, const Arguments *given)
{
  const ProxPair u         = lin->work[PROX_PAIR_DATA];
  Vec            remainder = lin->work[PROX_PAIR_OUT].x;

  PetscFunctionBegin;
  PetscCall(Gather(lin, given->F, given->b, -1, 1, given->lower, given->upper));
  PetscCall(SolveGathered(lin, (PetscBool)(given->z != NULL)));
  PetscCall(CheckOutcome(lin));
  PetscCall(VecAYPX(u.x, -1, lin->work[PROX_PAIR_ACTIVE].x));
  PetscCall(VecScale(u.y, -1));
  PetscCall(Assign(u.x, given->x));
  PetscCall(Assign(u.y, given->y));
  PetscCall(Select(lin, -1, remainder, remainder, given->z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Transposed(ProxLinearization *lin, const Arguments *given)
{
  const ProxPair u         = lin->work[PROX_PAIR_DATA];
  Vec            remainder = lin->work[PROX_PAIR_OUT].x;

  PetscFunctionBegin;
  PetscCall(ProxCheckTranspose(lin));
  lin->transposed = PETSC_TRUE;
  PetscCall(Gather(lin, given->x, given->y, 1, -1, given->z, given->z));
  PetscCall(SolveGathered(lin, (PetscBool)(given->lower || given->upper)));
  PetscCall(CheckOutcome(lin));
  PetscCall(VecAYPX(u.x, -1, lin->work[PROX_PAIR_ACTIVE].x));
  PetscCall(Assign(u.x, given->F));
  PetscCall(Assign(u.y, given->b));
  PetscCall(Select(lin, 1, remainder, NULL, given->lower));
  PetscCall(Select(lin, 1, NULL, remainder, given->upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef PetscErrorCode Direction(ProxLinearization *, const Arguments *);

static PetscErrorCode Attempt(Prox prox, Direction *direction, const Arguments *given, ProxLinearization **found)
{
  ProxLinearization *lin;

  PetscFunctionBegin;
  PetscCall(ProxLinearizationBegin(prox, found));
  lin                    = *found;
  lin->report.converged  = PETSC_FALSE;
  lin->report.iterations = lin->report.setups = 0;
  PetscCall(CheckArguments(lin, given));
  PetscCheck(!lin->report.weak || !prox->sensitivity_strict, lin->comm, PETSC_ERR_NOT_CONVERGED,
             "The solution may have no derivative: %" PetscInt_FMT
             " bounds or constraints are weakly active, as far as the solve's accuracy tells. Solve more accurately, "
             "or accept the derivative of one side with -snes_prox_sensitivity_strict 0",
             lin->report.weak);
  PetscCall(direction(lin, given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By any exit, the SNES reports its own solve as before. */
static PetscErrorCode Run(SNES snes, Direction *direction, const Arguments *given)
{
  Prox               prox;
  ProxLinearization *lin = NULL;
  PetscInt           its, failures, evaluations;
  PetscErrorCode     code;

  PetscFunctionBegin;
  PetscCall(ProxGet(snes, &prox));
  its                          = snes->linear_its;
  failures                     = snes->numLinearSolveFailures;
  evaluations                  = snes->nfuncs;
  code                         = Attempt(prox, direction, given, &lin);
  snes->linear_its             = its;
  snes->numLinearSolveFailures = failures;
  snes->nfuncs                 = evaluations;
  if (lin) PetscCall(ProxLinearizationEnd(lin));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESProxSensitivityFull(SNES snes, Vec dF, Vec dlower, Vec dupper, Vec db, Vec dx, Vec dy, Vec dz)
{
  return Run(snes, Forward, &(Arguments){dF, dlower, dupper, db, dx, dy, dz});
}

PetscErrorCode SNESProxSensitivityFullTranspose(SNES snes, Vec gx, Vec gy, Vec gz, Vec wF, Vec wlower, Vec wupper,
                                                Vec wb)
{
  return Run(snes, Transposed, &(Arguments){wF, wlower, wupper, wb, gx, gy, gz});
}

PetscErrorCode SNESProxSensitivity(SNES snes, Vec dF, Vec dx)
{
  return Run(snes, Forward, &(Arguments){.F = dF, .x = dx});
}

PetscErrorCode SNESProxSensitivityTranspose(SNES snes, Vec g, Vec w)
{
  return Run(snes, Transposed, &(Arguments){.F = w, .x = g});
}

PetscErrorCode SNESProxGetSensitivityReport(SNES snes, SNESProxSensitivityReport *report)
{
  Prox               prox;
  ProxLinearization *lin;

  PetscFunctionBegin;
  PetscCall(ProxGet(snes, &prox));
  PetscCheck(prox->kept.linearization, PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_WRONGSTATE,
             "There is no report: no sensitivity has been computed since the last solve");
  PetscCall(PetscContainerGetPointer(prox->kept.linearization, (void **)&lin));
  *report = lin->report;
  PetscFunctionReturn(PETSC_SUCCESS);
}
