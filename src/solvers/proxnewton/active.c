/* Active set steps: the unknowns that a bound holds stay, the others take Newton's step, and the result is clipped. */
#include "core/bounds/bounds.h"
#include "solvers/proxnewton/phases.h"

/* A good part of a residual. A clipped step may miss its linear model by no more than the residual over this, which
   within a narrow box the natural residual would not show. */
static const PetscReal SHARE = 0.1;

PetscErrorCode ProxActiveHold(ProxNewton *pn)
{
  enum { ACTIVE, LEAVING, CHANGED, COUNTS };
  ProxBounded *bounded = &pn->bounded;
  ProxBox      box;
  PetscScalar *diagonal;
  PetscInt     counts[COUNTS] = {0};

  PetscFunctionBegin;
  PetscCall(ProxBoxGet(pn, &box));
  PetscCall(VecGetArray(bounded->diagonal, &diagonal));
  for (PetscInt i = 0; i < box.n; i++) {
    const PetscBool low = box.x[i] == box.lower[i], high = box.x[i] == box.upper[i];
    const PetscBool active =
        (low && (bounded->hold_all || high || box.f[i] > 0)) || (high && (bounded->hold_all || box.f[i] < 0));

    counts[ACTIVE] += active;
    counts[LEAVING] += (low || high) && !active;
    counts[CHANGED] += diagonal[i] != (active ? PETSC_INFINITY : 0);
    diagonal[i] = active ? PETSC_INFINITY : 0;
  }
  PetscCall(VecRestoreArray(bounded->diagonal, &diagonal));
  PetscCall(ProxBoxRestore(&box));
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, counts, COUNTS, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)bounded->diagonal)));
  bounded->leaving  = (PetscBool)(counts[LEAVING] > 0 || bounded->hold_all);
  bounded->hold_all = PETSC_FALSE;
  pn->renew |= counts[CHANGED] > 0;
  pn->barrier_diagonal = counts[ACTIVE] ? bounded->diagonal : NULL;
  pn->barrier_gradient = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The length at which the first bound is met, and the farthest that the clipped step moves an unknown. Leaves that step
   in the vector. */
static PetscErrorCode Clip(const ProxNewton *pn, Vec Step, PetscReal *first, PetscReal *reach)
{
  PetscReal    most[2] = {0}; /* of the first's inverse, and of the reach */
  PetscScalar *step;
  ProxBox      box;

  PetscFunctionBegin;
  PetscCall(ProxBoxGet(pn, &box));
  PetscCall(VecGetArrayWrite(Step, &step));
  for (PetscInt i = 0; i < box.n; i++) {
    const PetscReal room = ProxBoxRoom(&box, i, box.d[i]), length = PetscAbsScalar(box.d[i]);

    step[i] = PetscCopysignReal(PetscMin(length, room), box.d[i]);
    if (length > 0 && room < PETSC_INFINITY) most[0] = PetscMax(most[0], room > 0 ? length / room : INFINITY);
    most[1] = PetscMax(most[1], PetscAbsScalar(step[i]) / ProxBoxUnit(&box, i));
  }
  PetscCall(VecRestoreArrayWrite(Step, &step));
  PetscCall(ProxBoxRestore(&box));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 2, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)Step)));
  *first = most[0] > 0 ? 1 / most[0] : PETSC_INFINITY;
  *reach = most[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The system has no solution, and d may be of any length, if the least shift bears the right side or the KSP leaves
   it. */
static PetscBool IsInconsistent(const ProxNewton *pn)
{
  const ProxStepReport *report = &pn->report;

  return (PetscBool)(report->linear_residual > SHARE ||
                     (!ProxNewtonIsRegularised(pn) && report->shift_residual > PetscSqr(SHARE) * report->right_side));
}

/* The full step, clipped, which is in the line's point. "bent" says that F is far from linear over it. */
static PetscErrorCode TryClipped(ProxNewton *pn, ProxStepStatus *status, PetscBool *found, PetscBool *bent)
{
  ProxLineSearch *line    = &pn->line;
  Vec             product = pn->prox->snes->work[1];

  PetscFunctionBegin;
  PetscCall(ProxBoundsGuardBegin(pn->prox));
  PetscCall(MatMult(pn->model.J, line->point, product));
  PetscCall(ProxBoundsGuardEnd(pn->prox));
  line->clipped = PETSC_TRUE;
  PetscCall(ProxNewtonProbe(pn, product, status));
  *bent  = (PetscBool)(2 * pn->report.model_error > 1);
  *found = (PetscBool)((IsInconsistent(pn) ? 2 : 1) * line->residual < line->residual0 &&
                       SHARE * pn->report.model_error < 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Armijo's rule for the natural residual, along the line as the bounds bend it. */
static PetscErrorCode BacktrackClipped(ProxNewton *pn, PetscBool *found)
{
  ProxLineSearch *line = &pn->line, bent = *line;

  PetscFunctionBegin;
  bent.b       = NULL;
  bent.merit0  = line->residual0;
  bent.longest = 1;
  bent.clipped = PETSC_TRUE;
  PetscCall(ProxLineSearchTry(pn->prox, &bent, 0.5));
  PetscCall(ProxLineSearchBacktrack(pn->prox, &bent, PETSC_FALSE, found));
  bent.b = line->b;
  *line  = bent;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A direction that only the shift has kept finite says nothing of how far the solution is. A typical row of J does. */
static void NoteReach(ProxNewton *pn, PetscBool found, PetscReal reach)
{
  if (found) reach *= pn->line.t;
  if (reach == 0 || (!found && (IsInconsistent(pn) || pn->report.curvature < 2 * pn->regularisation.mu)))
    reach = pn->report.right_side / (pn->model.size > 0 ? 2 * pn->model.size : 1);
  pn->bounded.reach = PetscMax(pn->bounded.reach, reach);
}

/* If F rather than a bound cuts the step short, it is an ordinary one, or else follows the bounds. */
static PetscErrorCode Search(ProxNewton *pn, ProxStepStatus *status)
{
  ProxBounded    *bounded = &pn->bounded;
  ProxLineSearch *line    = &pn->line;
  PetscBool       found = PETSC_FALSE, bent = PETSC_TRUE;
  PetscReal       first, reach;

  PetscFunctionBegin;
  PetscCall(Clip(pn, line->point, &first, &reach));
  if (first < 1) PetscCall(TryClipped(pn, status, &found, &bent));
  if (*status) PetscFunctionReturn(PETSC_SUCCESS);
  bounded->clipped = found || bounded->leaving ? bounded->clipped + 1 : 0;
  if (!found && bent && pn->report.right_side > 0 && !IsInconsistent(pn)) {
    line->longest = first;
    if (first > 0) PetscCall(ProxNewtonSearch(pn, status));
    if (first >= 1 && *status) PetscFunctionReturn(PETSC_SUCCESS);
    found = (PetscBool)(first >= 1 || (first > 0 && !*status && line->t < first));
    if (!found) PetscCall(BacktrackClipped(pn, &found));
    if (line->t < 1) bounded->clipped = 0;
  }
  *status = found ? PROX_STEP_FOUND : PROX_STEP_BLOCKED;
  /* A change of the active set is part of what the linear model misses. */
  pn->report.model_error = PetscMin(line->residual / line->residual0, 1);
  NoteReach(pn, found, reach);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxActiveFind(ProxNewton *pn, ProxStepStatus *status)
{
  PetscFunctionBegin;
  PetscCall(ProxActiveHold(pn));
  PetscCall(ProxNewtonFind(pn, &(ProxStepRule){NULL, Search}, status));
  PetscFunctionReturn(PETSC_SUCCESS);
}
