/*
  SNESPROXPOINT: the inexact proximal point method for 0 in T(z). From the centre z:

      find y, and v in T(y), with   c v + A (y - z)   small by one of the rules in proximal/accuracy/rules.h
      move z as that rule says

  The SNES's solution is y, not z: it lies in T's domain, and v certifies it. The parts are in solvers/point.

  The method is Rockafellar's; proximal/accuracy/rules.h and secant.h name the papers.
*/
#include "constrained/problem/constraints.h"
#include "core/jacobian/supply.h"
#include "solvers/proxpoint/point.h"
#include "solvers/types.h"

enum { MOST_TRIES = 20 };

/* Then no other c will do better. */
static PetscErrorCode AtRounding(Point *pp, PetscBool *rounding)
{
  PetscReal rounding_error = PETSC_INFINITY, run;

  PetscFunctionBegin;
  if (pp->form != FORM_RESOLVENT) PetscCall(PointPerturb(pp, 16 * PETSC_MACHINE_EPSILON, 0, &rounding_error, &run));
  *rounding = rounding_error < PETSC_INFINITY && pp->prox->snes->norm <= rounding_error ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Where the subproblem's solver gives out before the rule holds, its point is still taken if it is clearly the best:
  that happens finitely often, or the residual tends to 0. At the limit of rounding any gain counts.
*/
static PetscErrorCode FindPoint(Point *pp)
{
  SNES      snes     = pp->prox->snes;
  PetscBool rounding = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PointMetricUpdate(pp));
  PetscCall(PointSetLevel(pp));
  for (PetscInt k = 0; k < MOST_TRIES; k++) {
    PetscCall(PointSolveSubproblem(pp));
    if (pp->accepted) PetscFunctionReturn(PETSC_SUCCESS);
    if (pp->reference < PETSC_INFINITY && pp->now.norm < (pp->stagnant ? 1 : 0.5) * pp->reference) {
      pp->prox->step.move = SNES_PROX_MOVE_POINT;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    if (snes->max_funcs >= 0 && snes->nfuncs >= snes->max_funcs) {
      snes->reason = SNES_DIVERGED_FUNCTION_COUNT;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    if (!k) PetscCall(AtRounding(pp, &rounding));
    if (pp->secant.extrapolated && !rounding) PetscCall(ProxSecantRetreat(&pp->secant, pp->z));
    else if (rounding || !PointRetryC(pp)) break;
  }
  /* The large equations are solved to rounding, which no rule survives, and the small ones need a greater c. */
  if (rounding && PointLeapC(pp)) {
    pp->prox->step.move = SNES_PROX_MOVE_POINT;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (rounding && PointIsUnshifted(pp)) pp->prox->newton_length = PetscSqrtReal(pp->trial.step2);
  PetscCall(ProxStall(pp->prox,
                      rounding       ? 0
                      : pp->stagnant ? PetscSqrtReal(pp->trial.step2)
                                     : PETSC_INFINITY,
                      SNES_DIVERGED_INNER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoveCentre(Point *pp)
{
  Prox          prox = pp->prox;
  SNESProxMove *move = &prox->step.move;

  PetscFunctionBegin;
  if (!*move) PetscFunctionReturn(PETSC_SUCCESS);
  if (*move != SNES_PROX_MOVE_POINT)
    PetscCall(VecAXPY(pp->z, ProxTrialCorrection(prox, &pp->trial, *move), pp->trial.s));
  else if (pp->settings->secant)
    PetscCall(ProxSecantMove(prox, &pp->secant, pp->trial.c, pp->now.y, pp->trial.d, pp->z, move));
  else PetscCall(VecCopy(pp->now.y, pp->z));
  if (pp->form == FORM_KERNEL) PetscCall(VecCopy(pp->inner.psi, pp->inner.psi_z));
  if (pp->first_step == PETSC_INFINITY && pp->trial.step2 > 0) pp->first_step = PetscSqrtReal(pp->trial.step2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Keep(Point *pp)
{
  SNES          snes = pp->prox->snes;
  SNESProxStep *step = &pp->prox->step;
  Element      *now = &pp->now, *kept = &pp->kept;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(snes->vec_sol_update, -1, kept->y, now->y));
  PetscCall(PointWatch(pp));
  PetscCall(VecCopy(now->y, kept->y));
  PetscCall(VecCopy(now->v, kept->v));
  PetscCall(VecCopy(now->r, kept->r));
  if (now->b) PetscCall(VecCopy(now->b, kept->b));
  PetscCall(VecCopy(now->y, snes->vec_sol));
  PetscCall(VecCopy(now->r, snes->vec_func));
  pp->reference = PetscMin(pp->reference, now->norm);
  step->eps = kept->eps = now->eps;
  step->y               = kept->y;
  step->v               = kept->v;
  step->centre          = pp->z;
  step->rho             = pp->rule.rho;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step(Point *pp)
{
  SNES snes = pp->prox->snes;

  PetscFunctionBegin;
  if (!pp->k) PetscCall(PointFirstC(pp));
  if (!snes->reason) PetscCall(FindPoint(pp));
  if (snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MoveCentre(pp));
  PetscCall(Keep(pp));
  PointNextC(pp);
  if (pp->form == FORM_FUNCTION && !ProxCIsGiven(pp->prox) && pp->trial.c > pp->prox->step.c)
    pp->prox->stagnation_count = 0;
  pp->k++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each form needs the vectors of those before it. For a function alone v is F. */
static PetscErrorCode Prepare(Point *pp)
{
  /* clang-format off */
  Inner *const   in        = &pp->inner;
  const PetscInt counts[]  = {[FORM_RESOLVENT] = 10, [FORM_FUNCTION] = 13, [FORM_BOUNDED] = 16, [FORM_SUM] = 17,
                              [FORM_KERNEL] = 19};
  Vec *const     vectors[] = {&pp->z, &pp->now.y, &pp->now.v, &pp->now.r, &pp->kept.y, &pp->kept.v, &pp->kept.r,
                              &pp->trial.d, &pp->trial.s, &pp->plateau.limit,
                              &in->u, &in->seen, &in->shift.diagonal,
                              &in->f, &pp->now.b, &pp->kept.b,
                              &in->slope,
                              &in->psi, &in->psi_z};
  /* clang-format on */
  SNES snes = pp->prox->snes;

  PetscFunctionBegin;
  PetscCall(ProxSolvePrepare(pp->prox, 2 + counts[pp->form]));
  pp->plateau = (Plateau){0};
  for (PetscInt i = 0; i < counts[FORM_KERNEL]; i++) *vectors[i] = i < counts[pp->form] ? snes->work[2 + i] : NULL;
  if (pp->form == FORM_FUNCTION) in->f = pp->now.v;
  pp->trial.v          = pp->now.v;
  pp->inner.ksp_failed = pp->inner.ksp_struggled = PETSC_FALSE;
  pp->k                                          = 0;
  pp->steepness = snes->ttol = 0;
  pp->first_step = pp->reference = PETSC_INFINITY;
  PetscCall(PointMetricBegin(pp));
  PetscCall(ProxSecantBegin(pp->prox, pp->settings, &pp->secant));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A resolvent gives no residual at the start, so its first step is iteration 0. */
static PetscErrorCode Begin(Point *pp)
{
  Prox prox = pp->prox;
  SNES snes = prox->snes;

  PetscFunctionBegin;
  PetscCall(ProxRefuseConstraints(snes));
  PetscCall(PointChoose(pp));
  PetscCall(Prepare(pp));
  PetscCall(PointEnter(pp));
  if (pp->form != FORM_RESOLVENT) {
    if (pp->form != FORM_FUNCTION) snes->vec_func_init_set = PETSC_FALSE;
    PetscCall(ProxSolveBegin(prox, 2));
    pp->reference = snes->norm;
    prox->strict  = (PetscBool)(pp->form == FORM_FUNCTION && !ProxCIsGiven(prox)); /* a shift leaves smooth errors */
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecZeroEntries(pp->kept.v));
  PetscCall(Step(pp));
  if (!snes->reason) PetscCall(ProxSolveStart(prox, pp->now.norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESSolve_ProxPoint(SNES snes)
{
  Point    *pp = snes->data;
  PetscBool moved;

  PetscFunctionBegin;
  PetscCall(Begin(pp));
  while (!snes->reason) {
    PetscCall(ProxIterationBegin(pp->prox, &moved));
    if (moved) PetscCall(PointEnter(pp));
    PetscCall(VecCopy(snes->vec_func, pp->kept.r));
    if (!snes->reason) PetscCall(Step(pp));
    if (!snes->reason) PetscCall(ProxIterationEnd(pp->prox, pp->now.norm));
    if (!snes->reason) PetscCall(PointLookAhead(pp));
  }
  PetscCall(ProxSolveEnd(pp->prox));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Matrices are made only for an inner solver that may want them. */
static PetscErrorCode SNESSetUp_ProxPoint(SNES snes)
{
  Point *pp = snes->data;

  PetscFunctionBegin;
  snes->alwayscomputesfinalresidual = PETSC_TRUE;
  if (!pp->settings->resolvent && (!pp->inner.snes || pp->inner.snes->usesksp)) PetscCall(ProxSetUpMatrices(pp->prox));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESSetFromOptions_ProxPoint(SNES snes, ProxOptionItems PetscOptionsObject)
{
  Point *pp = snes->data;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Proximal point options");
  PetscCall(ProxSetFromOptions(pp->prox, PetscOptionsObject));
  PetscCall(ProxPointSetFromOptions(snes, PetscOptionsObject));
  PetscOptionsHeadEnd();
  PetscCall(ProxNestedSetFromOptions(snes, &pp->inner.snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESView_ProxPoint(SNES snes, PetscViewer viewer)
{
  Point *pp = snes->data;

  PetscFunctionBegin;
  PetscCall(ProxView(pp->prox, ProxMetricKind(pp->prox, SNES_PROX_METRIC_IDENTITY), viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  criterion in use: %s\n", SNESProxCriteria[PointCriterion(pp)]));
  PetscCall(ProxPointView(pp->settings, viewer));
  PetscCall(ProxViewKSP(pp->metric.ksp, "solver for the metric", viewer));
  if (!pp->settings->resolvent) PetscCall(ProxNestedView(pp->inner.snes, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESReset_ProxPoint(SNES snes)
{
  Point *pp = snes->data;

  PetscFunctionBegin;
  PetscCall(PointInnerReset(pp));
  PetscCall(PointMetricReset(pp));
  PetscCall(ProxSecantReset(&pp->secant));
  PetscCall(ProxKernelReset(&pp->kernel));
  PetscCall(ProxSimpleReset(&pp->simple));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESDestroy_ProxPoint(SNES snes)
{
  Point *pp = snes->data;

  PetscFunctionBegin;
  PetscCall(SNESDestroy(&pp->inner.snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESCreate_ProxPoint(SNES snes)
{
  static const ProxType type = {1000,
                                SNESSolve_ProxPoint,
                                SNESSetFromOptions_ProxPoint,
                                SNESView_ProxPoint,
                                SNESSetUp_ProxPoint,
                                SNESReset_ProxPoint,
                                SNESDestroy_ProxPoint};
  Point                *pp;

  PetscFunctionBegin;
  PetscCall(PetscNew(&pp));
  PetscCall(ProxCreate(snes, &type, pp, &pp->prox));
  PetscCall(ProxPointSettingsGet(snes, &pp->settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}
