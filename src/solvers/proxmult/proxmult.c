/*
  SNESPROXMULT: the proximal method of multipliers for 0 in F(x) + C'(x)* T(C(x)), with bounds on x. From (x_n, y_n),

      F(x) + (x - x_n) / c + C'(x)* y = 0,    y = (I + c T^-1)^-1 (y_n + c C(x))

  is solved roughly, and the centre moves. ips.c does that as published, for any T. For a box,
  constrained/interior/interior.c smooths the equation for y and takes one Newton step a centre.

  A. N. Iusem, T. Pennanen and B. F. Svaiter, Inexact variants of the proximal point algorithm without monotonicity,
  SIAM J. Optim. 13 (2003), section 6.
*/
#include "constrained/interior/interior.h"
#include "core/protocol/nested.h"
#include "proximal/accuracy/rules.h"
#include "proximal/settings/point.h"
#include "solvers/proxmult/ips.h"
#include "solvers/types.h"
#include "support/rows.h"

/* The barrier route gets one in BUDGET_SHARE of the steps, and at least twice what it needs where it works. */
enum { BUDGET_SHARE = 3, LEAST_BUDGET = 100 };

enum { WORK_VECTORS = 5 };

typedef struct {
  Prox          prox;
  ProxDefaults  defaults;
  SNES          inner;
  ProxKKT       kkt;   /* a QP's, from the last solve */
  SNESProxRoute route; /* of the last solve */
} ProxMult;

/* Cones need a factorization of the whole KKT matrix. */
static PetscErrorCode TakesCones(SNES snes, PetscBool *takes)
{
  ProxConstraints *given;
  KSP              ksp;
  PC               pc;
  PetscMPIInt      ranks;
  PetscBool        definite, factors;

  PetscFunctionBegin;
  PetscCall(ProxConstraintsGet(snes, &given));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)given->T, takes, PROXOPERATORSOC, PROXOPERATORSOCBOX, ""));
  if (!*takes) PetscFunctionReturn(PETSC_SUCCESS);
  const Mat mats[] = {snes->jacobian == snes->jacobian_pre ? snes->jacobian : NULL, given->A,
                      given->function ? given->H : given->A};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(mats) && *takes; k++) {
    *takes = PETSC_FALSE;
    if (mats[k]) PetscCall(ProxMatHasEntries(mats[k], takes));
  }
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(ProxKrylovNeedsDefinite(ksp, &definite));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCLU, PCCHOLESKY, ""));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)snes), &ranks));
  if (definite || (((PetscObject)pc)->type_name && !factors) || given->system == SNES_PROX_SYSTEM_CONDENSED ||
      (ranks > 1 && !PetscDefined(HAVE_MUMPS)))
    *takes = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The barrier route has no use for the published iteration's parameters, so giving one asks for that iteration. */
static PetscErrorCode ChooseRoute(Prox prox, SNESProxRoute *route)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)prox->snes);
  PetscReal      rho;
  PetscBool      box = PETSC_TRUE, published;
  ProxOperator   T;

  PetscFunctionBegin;
  PetscCall(SNESProxGetRho(prox->snes, &rho));
  published = ProxCIsGiven(prox) || rho != 0 || prox->criterion ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(SNESProxGetRoute(prox->snes, route));
  PetscCall(SNESProxGetConstraintOperator(prox->snes, &T));
  if (T) PetscCall(PetscObjectTypeCompare((PetscObject)T, PROXOPERATORBOX, &box));
  if (!box) PetscCall(TakesCones(prox->snes, &box));
  if (*route == SNES_PROX_ROUTE_AUTO) *route = box && !published ? SNES_PROX_ROUTE_BARRIER : SNES_PROX_ROUTE_IPS;
  PetscCheck(*route == SNES_PROX_ROUTE_IPS || (box && !published), comm, PETSC_ERR_SUP,
             "-snes_prox_route barrier needs a box T, or cones and a factorization of the kkt form, and takes "
             "no c, rho or criterion; use -snes_prox_route ips");
  PetscCheck(rho >= 0, comm, PETSC_ERR_SUP, "-snes_type proxmult cannot estimate rho; give a number");
  PetscCheck(prox->c < 0 || prox->c > 2 * rho, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-snes_prox_c is %g, but must be above 2 rho = %g", (double)prox->c, (double)(2 * rho));
  PetscCheck(rho == 0 || !prox->criterion || ProxCriterionIsHypo(prox->criterion), comm, PETSC_ERR_SUP,
             "-snes_prox_rho needs -snes_prox_criterion hypo_step or hypo_value");
  PetscCheck(prox->metric == SNES_PROX_METRIC_AUTO, comm, PETSC_ERR_SUP,
             "-snes_type proxmult chooses its own metric; leave out -snes_prox_metric");
  PetscCall(ProxRefusePointSettings(prox, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(ProxProblem *problem)
{
  SNES      snes = problem->prox->snes;
  PetscBool valid;

  PetscFunctionBegin;
  snes->vec_func_init_set = PETSC_FALSE;
  PetscCall(ProxInteriorPush(problem));
  PetscCall(ProxProblemEvaluate(problem, &valid));
  if (!valid) snes->reason = SNES_DIVERGED_FUNCTION_DOMAIN;
  if (!valid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxProblemResidual(problem));
  PetscCall(ProxProblemLinearize(problem, &valid));
  if (valid) PetscCall(ProxProblemMeasure(problem));
  if (valid && problem->qp && problem->passed) { /* the second test needs balanced units */
    PetscCall(ProxProblemEquilibrate(problem));
    PetscCall(ProxProblemMeasure(problem));
  }
  if (valid) PetscCall(ProxProblemPublish(problem, 0));
  else snes->reason = SNES_DIVERGED_JACOBIAN_DOMAIN;
  problem->prox->first_fnorm = snes->norm;
  problem->prox->first_xnorm = snes->xnorm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Poses the problem anew for the published iteration, which takes T as a whole. */
static PetscErrorCode Restart(ProxProblem *problem, Vec start, PetscBool *valid)
{
  const PetscLogDouble deadline = problem->deadline;
  const PetscReal      size     = problem->history.start;
  Prox                 prox     = problem->prox;

  PetscFunctionBegin;
  PetscCall(ProxProblemDestroy(problem));
  PetscCall(ProxProblemCreate(prox, PETSC_FALSE, problem));
  problem->deadline      = deadline;
  problem->history.start = size;
  PetscCall(VecCopy(start, prox->snes->vec_sol));
  PetscCall(ProxProblemEvaluate(problem, valid));
  if (*valid) PetscCall(ProxProblemResidual(problem));
  if (*valid) PetscCall(ProxProblemLinearize(problem, valid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The barrier route has no guarantee. Where it gives up on a problem other than a QP, the published iteration starts
   afresh: where F saturates, an iterate with a smaller residual may be far away. */
static PetscErrorCode FollowRoutes(ProxMult *pm, ProxProblem *problem, ProxOutcome *outcome)
{
  SNES            snes      = pm->prox->snes;
  Vec             start     = snes->work[3];
  const PetscBool fallback  = (PetscBool)(!problem->qp && problem->given->route == SNES_PROX_ROUTE_AUTO);
  const PetscInt  budget    = fallback ? PetscMax(LEAST_BUDGET, snes->max_its / BUDGET_SHARE) : 0;
  PetscBool       restarted = PETSC_FALSE;

  PetscFunctionBegin;
  if (pm->route == SNES_PROX_ROUTE_BARRIER) {
    PetscCall(VecCopy(snes->vec_sol, start));
    PetscCall(ProxInteriorSolve(problem, &pm->defaults, budget, outcome));
    if (fallback && *outcome != PROX_ENDED) PetscCall(Restart(problem, start, &restarted));
    if (restarted) pm->route = SNES_PROX_ROUTE_IPS;
  }
  if (pm->route == SNES_PROX_ROUTE_IPS) {
    PetscCall(ProxNestedGet(snes, &pm->inner));
    PetscCall(ProxIPSSolve(problem, &pm->defaults, pm->inner, outcome));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESSolve_ProxMult(SNES snes)
{
  ProxMult   *pm      = snes->data;
  ProxOutcome outcome = PROX_ENDED;
  ProxProblem problem;

  PetscFunctionBegin;
  PetscCall(ChooseRoute(pm->prox, &pm->route));
  PetscCall(ProxSolvePrepare(pm->prox, WORK_VECTORS));
  PetscCall(ProxProblemCreate(pm->prox, (PetscBool)(pm->route == SNES_PROX_ROUTE_BARRIER), &problem));
  problem.kept = &pm->kkt;
  PetscCall(Begin(&problem));
  if (!snes->reason) PetscCall(FollowRoutes(pm, &problem, &outcome));
  if (outcome == PROX_RAY || (outcome == PROX_STALLED && problem.qp && problem.primal_excess > 1))
    PetscCall(ProxInteriorDecide(&problem, &pm->defaults, &outcome));
  if (!snes->reason) snes->reason = outcome == PROX_BREAKDOWN ? SNES_DIVERGED_LINEAR_SOLVE : SNES_DIVERGED_LINE_SEARCH;
  PetscCall(ProxProblemDestroy(&problem));
  PetscCall(ProxSolveEnd(pm->prox));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESProxGetBoundMultipliers_ProxMult(SNES snes, Vec multipliers)
{
  Vec z;

  PetscFunctionBegin;
  PetscCall(SNESProxGetMultipliers(snes, NULL, &z));
  if (z) PetscCall(VecAXPY(multipliers, -1, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the sensitivities, which set up a Newton system of their own. */
static PetscErrorCode ProxMultGetDefaults(SNES snes, ProxDefaults **defaults)
{
  PetscFunctionBegin;
  *defaults = &((ProxMult *)snes->data)->defaults;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESSetUp_ProxMult(SNES snes)
{
  PetscFunctionBegin;
  PetscCheck(!snes->npc, PetscObjectComm((PetscObject)snes), PETSC_ERR_SUP,
             "-snes_type proxmult takes no nonlinear preconditioner, which would not know of the constraints");
  PetscCall(ProxSetUp(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESSetFromOptions_ProxMult(SNES snes, ProxOptionItems PetscOptionsObject)
{
  ProxMult *pm = snes->data;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Proximal method of multipliers options");
  PetscCall(ProxSetFromOptions(pm->prox, PetscOptionsObject));
  PetscCall(ProxRhoSetFromOptions(snes, PetscOptionsObject));
  PetscCall(ProxConstraintsSetFromOptions(snes, PetscOptionsObject));
  PetscOptionsHeadEnd();
  PetscCall(ProxDefaultsReserve(pm->prox, &pm->defaults));
  PetscCall(ProxNestedSetFromOptions(snes, &pm->inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESView_ProxMult(SNES snes, PetscViewer viewer)
{
  ProxMult *pm = snes->data;
  PetscReal rho;

  PetscFunctionBegin;
  PetscCall(ProxConstraintsView(snes, viewer));
  PetscCall(ProxView(pm->prox, pm->prox->metric, viewer));
  PetscCall(SNESProxGetRho(snes, &rho));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  rho: %g\n", (double)rho));
  if (pm->route == SNES_PROX_ROUTE_IPS) PetscCall(ProxNestedView(pm->inner, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESReset_ProxMult(SNES snes)
{
  return ProxKKTDestroy(&((ProxMult *)snes->data)->kkt);
}

static PetscErrorCode SNESDestroy_ProxMult(SNES snes)
{
  ProxMult *pm = snes->data;

  PetscFunctionBegin;
  PetscCall(ProxNestedReset(pm->inner));
  PetscCall(SNESDestroy(&pm->inner));
  PetscCall(ProxKSPWithdrawDefaults(pm->prox->snes->ksp, &pm->defaults));
  /* In small units the next type would meet this tolerance anywhere. */
  if (snes->abstol == PROX_MULT_ATOL) ProxSetDefault(snes, abstol, PROX_STOCK_ATOL);
  PetscCall(PetscObjectComposeFunction((PetscObject)snes, "SNESProxGetBoundMultipliers_C", NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)snes, "ProxMultGetDefaults_C", NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESCreate_ProxMult(SNES snes)
{
  static const ProxType type = {500,
                                SNESSolve_ProxMult,
                                SNESSetFromOptions_ProxMult,
                                SNESView_ProxMult,
                                SNESSetUp_ProxMult,
                                SNESReset_ProxMult,
                                SNESDestroy_ProxMult};
  ProxMult             *pm;

  PetscFunctionBegin;
  PetscCall(PetscNew(&pm));
  PetscCall(ProxCreate(snes, &type, pm, &pm->prox));
  PetscCall(PetscObjectComposeFunction((PetscObject)snes, "SNESProxGetBoundMultipliers_C",
                                       SNESProxGetBoundMultipliers_ProxMult));
  PetscCall(PetscObjectComposeFunction((PetscObject)snes, "ProxMultGetDefaults_C", ProxMultGetDefaults));
  ProxSetDefault(snes, abstol, PROX_MULT_ATOL);
  ProxSetDefault(snes, rtol, PROX_MULT_RTOL);
  PetscFunctionReturn(PETSC_SUCCESS);
}
