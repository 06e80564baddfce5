/*
  SNESPROXNEWTON: damped Newton steps on the proximal subproblem G(y) = F(y) + mu A (y - z), with mu = 1/c adapted.

      (J + mu A) d = -G(y)      the SNES's KSP, to a tolerance chosen for the step
      y+ = y + t d              t where <F(y + td), d> = 0 if J is nearly symmetric, and else by Armijo's rule on |G|
      z+ = y+                   while the residual beats its record often enough; else by the hybrid test's correction

  The pieces are in descent.h and centre.h, and those for bounds in bounded.h.
*/
#include "solvers/types.h"
#include "proximal/pointsettings.h"
#include "interior/constraints.h"
#include "host/bounds.h"
#include "host/operators.h"
#include "host/protocol.h"
#include "solvers/proxnewton/bounded.h"
#include "solvers/proxnewton/centre.h"
#include "solvers/proxnewton/restart.h"

typedef struct {
  Prox        prox;
  ProxDescent descent;
  ProxCentre  centre;
  ProxBounded bounded;
  ProxRestart restart;
} ProxNewton;

static PetscErrorCode Step(ProxNewton *pn)
{
  Prox prox = pn->prox;
  SNES snes = prox->snes;

  PetscFunctionBegin;
  if (prox->lower) PetscFunctionReturn(ProxBoundedStep(prox, &pn->bounded, &pn->descent));
  if (ProxRestartIsPlain(&pn->restart)) PetscFunctionReturn(ProxRestartStep(prox, &pn->restart, &pn->descent));
  PetscCall(ProxDescentFind(prox, &pn->descent, NULL));
  if (!snes->reason) PetscCall(ProxCentreHold(prox, &pn->centre, &pn->descent));
  if (!snes->reason) PetscCall(ProxDescentTake(prox, &pn->descent));
  if (!snes->reason) PetscCall(ProxCentreMove(prox, &pn->centre, &pn->descent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A host that forces an iteration wants the Jacobian assembled and the KSP set up, even at a root. */
static PetscErrorCode StepAtRoot(Prox prox)
{
  SNES              snes = prox->snes;
  ProxLinearOutcome outcome;
  PetscBool         valid = PETSC_FALSE;
  Mat               J, P;

  PetscFunctionBegin;
  if (snes->forceiteration && !snes->iter) PetscCall(ProxJacobian(prox, &J, &P, &valid));
  if (valid) {
    PetscCall(ProxKSPSetOperators(snes->ksp, J, P, PETSC_FALSE));
    PetscCall(ProxLinearSolve(prox, snes->ksp, snes->vec_func, snes->work[0], &outcome));
    PetscCall(ProxIterationEnd(prox, 0));
  } else snes->reason = SNES_CONVERGED_FNORM_ABS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(ProxNewton *pn)
{
  Prox      prox = pn->prox;
  SNES      snes = prox->snes;
  PetscBool moved, restarted;

  PetscFunctionBegin;
  PetscCheck(prox->metric != SNES_PROX_METRIC_TRIANGULAR, PetscObjectComm((PetscObject)snes), PETSC_ERR_SUP,
             "-snes_prox_metric triangular belongs to vmnpm; proxnewton takes identity, diagonal or user");
  PetscCall(ProxRefuseConstraints(snes));
  PetscCall(ProxRefusePointSettings(prox, PETSC_FALSE));
  PetscCall(ProxBoundsEnforce(prox));
  PetscCall(ProxSolveBegin(prox, PROX_DESCENT_WORK));
  PetscCall(ProxDescentBegin(prox, &pn->descent));
  PetscCall(ProxRestartBegin(prox, &pn->restart));
  PetscCall(ProxBoundedBegin(prox, &pn->bounded, pn->restart.start));
  ProxCentreBegin(prox, &pn->centre);
  while (!snes->reason) {
    PetscCall(ProxIterationBegin(prox, &moved));
    if (!snes->reason && moved) PetscCall(ProxBestOffer(prox, &pn->descent.best, snes->norm));
    if (!snes->reason && snes->norm == 0) PetscCall(StepAtRoot(prox));
    if (!snes->reason) PetscCall(Step(pn));
    if (!snes->reason) PetscCall(ProxIterationEnd(prox, pn->descent.ray.fnorm));
    if (!snes->reason && prox->verdict == SNES_PROX_VERDICT_NO_ROOT) snes->reason = SNES_DIVERGED_LOCAL_MIN;
    PetscCall(ProxRestartIfStuck(prox, &pn->restart, &pn->descent, &restarted));
    if (restarted) ProxCentreBegin(prox, &pn->centre);
  }
  PetscCall(ProxDescentEnd(prox, &pn->descent, pn->restart.start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By any exit, the host gets its function and its KSP back. */
static PetscErrorCode SNESSolve_ProxNewton(SNES snes)
{
  ProxNewton    *pn = snes->data;
  PetscErrorCode code;

  PetscFunctionBegin;
  code = Solve(pn);
  PetscCall(ProxBoundsGuardEnd(pn->prox));
  PetscCall(ProxShiftedRelease(pn->prox, &pn->descent.system, code ? PETSC_TRUE : PETSC_FALSE));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESSetFromOptions_ProxNewton(SNES snes, ProxOptionItems PetscOptionsObject)
{
  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Proximal Newton options");
  PetscCall(ProxSetFromOptions(((ProxNewton *)snes->data)->prox, PetscOptionsObject));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESView_ProxNewton(SNES snes, PetscViewer viewer)
{
  ProxNewton *pn = snes->data;

  PetscFunctionBegin;
  PetscCall(ProxView(pn->prox, ProxMetricKind(pn->prox, pn->descent.metric.kind), viewer));
  if (pn->descent.forcing.ours) PetscCall(PetscViewerASCIIPrintf(viewer, "  Krylov tolerance: chosen per step\n"));
  PetscCall(ProxViewKSP(pn->descent.metric.ksp, "solver for the metric", viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESReset_ProxNewton(SNES snes)
{
  ProxNewton *pn = snes->data;

  PetscFunctionBegin;
  PetscCall(ProxDescentReset(&pn->descent));
  PetscCall(ProxBoundedReset(&pn->bounded));
  PetscCall(ProxRestartReset(&pn->restart));
  PetscCall(VecDestroy(&pn->centre.z));
  PetscCall(VecDestroy(&pn->centre.scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESCreate_ProxNewton(SNES snes)
{
  static const ProxType type = {
      200, SNESSolve_ProxNewton, SNESSetFromOptions_ProxNewton, SNESView_ProxNewton, NULL, SNESReset_ProxNewton, NULL};
  ProxNewton *pn;

  PetscFunctionBegin;
  PetscCall(PetscNew(&pn));
  PetscCall(ProxCreate(snes, &type, pn, &pn->prox));
  PetscFunctionReturn(PETSC_SUCCESS);
}
