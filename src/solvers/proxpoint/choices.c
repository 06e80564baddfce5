/* What the settings amount to, and which of them go together. */
#include "solvers/proxpoint/point.h"

SNESProxCriterion PointCriterion(const Point *pp)
{
  if (pp->prox->criterion != SNES_PROX_CRITERION_AUTO) return pp->prox->criterion;
  if (pp->settings->rho != 0) return SNES_PROX_CRITERION_HYPO_STEP;
  if (pp->settings->kernel) return SNES_PROX_CRITERION_SQUARE_SUMMABLE;
  if (pp->settings->secant)
    return pp->settings->secant_radius > 0 ? SNES_PROX_CRITERION_SUMMABLE : SNES_PROX_CRITERION_RELATIVE;
  return SNES_PROX_CRITERION_HYBRID;
}

/* A combination without a theory behind it is refused, rather than run without its guarantee. */
#define Exclude(clash, ...)                                                                                            \
  PetscCheck(!(clash), PetscObjectComm((PetscObject)pp->prox->snes), PETSC_ERR_ARG_INCOMP, __VA_ARGS__)

static PetscErrorCode CheckRule(const Point *pp, SNESProxCriterion criterion)
{
  const PetscBool to_point = ProxCriterionMovesToPoint(criterion), hypo = ProxCriterionIsHypo(criterion);
  const char     *name = SNESProxCriteria[criterion];

  PetscFunctionBegin;
  Exclude((pp->settings->rho != 0) + (pp->settings->kernel != 0) + (pp->settings->secant != 0) > 1,
          "Choose one of -snes_prox_rho, -snes_prox_kernel and -snes_prox_secant");
  Exclude(pp->settings->rho != 0 && !hypo, "-snes_prox_rho needs -snes_prox_criterion hypo_value or hypo_step, not %s",
          name);
  Exclude(pp->settings->kernel && (!to_point || criterion == SNES_PROX_CRITERION_SUMMABLE),
          "-snes_prox_kernel needs -snes_prox_criterion square_summable or relative, not %s", name);
  Exclude(pp->settings->secant && criterion != SNES_PROX_CRITERION_SUMMABLE &&
              criterion != SNES_PROX_CRITERION_RELATIVE,
          "-snes_prox_secant needs -snes_prox_criterion relative or summable, not %s", name);
  Exclude(pp->prox->tau != 1 && (to_point || hypo),
          "-snes_prox_tau %g needs -snes_prox_criterion hybrid, projection or extragradient, not %s",
          (double)pp->prox->tau, name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMetric(const Point *pp, SNESProxMetric metric)
{
  PetscFunctionBegin;
  Exclude(metric == SNES_PROX_METRIC_TRIANGULAR,
          "-snes_prox_metric triangular is vmnpm's; use identity, diagonal or user");
  Exclude(metric != SNES_PROX_METRIC_IDENTITY &&
              (pp->settings->rho != 0 || pp->settings->kernel || pp->settings->secant),
          "-snes_prox_rho, -snes_prox_kernel and -snes_prox_secant need -snes_prox_metric identity, not %s",
          SNESProxMetrics[metric]);
  Exclude(ProxMetricNeedsJacobian(metric) && pp->settings->resolvent,
          "-snes_prox_metric %s needs a Jacobian; with a resolvent use identity or user", SNESProxMetrics[metric]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckForm(const Point *pp, Form form, const ProxSimple *simple)
{
  SNES snes = pp->prox->snes;

  PetscFunctionBegin;
  Exclude(pp->settings->resolvent && (ProxSimpleExists(simple) || pp->settings->kernel || snes->vec_rhs),
          "A resolvent defines all of T: it takes no operator, bounds, kernel or right-hand side");
  Exclude(pp->settings->rho == PETSC_DECIDE && form != FORM_FUNCTION,
          "-snes_prox_rho estimate needs T to be a function alone; give a number");
  Exclude(snes->npc && (form != FORM_FUNCTION || snes->npcside == PC_LEFT),
          "proxpoint takes a nonlinear preconditioner on the right of a function alone; use -prox_npc_snes_type");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PointChoose(Point *pp)
{
  Prox      prox    = pp->prox;
  PetscBool bounded = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(ProxSimpleReset(&pp->simple));
  PetscCall(SNESProxGetOperator(prox->snes, &pp->simple.op));
  PetscCall(ProxBoundsEnforce(prox));
  if (prox->lower)
    PetscCall(ProxSimpleSetBox(&pp->simple, PetscObjectComm((PetscObject)prox->snes), PETSC_NINFINITY, prox->lower,
                               PETSC_INFINITY, prox->upper));
  if (prox->lower && !pp->simple.op) PetscCall(PointInnerTakesBounds(pp, &bounded));
  pp->form = bounded ? FORM_BOUNDED : ProxSimpleExists(&pp->simple) ? FORM_SUM : FORM_FUNCTION;
  if (pp->settings->kernel) pp->form = FORM_KERNEL;
  if (pp->settings->resolvent) pp->form = FORM_RESOLVENT;
  pp->rule = (ProxRule){.criterion = PointCriterion(pp), .tau = prox->tau, .rho = PetscMax(pp->settings->rho, 0)};
  PetscCall(CheckRule(pp, pp->rule.criterion));
  PetscCall(CheckMetric(pp, ProxMetricKind(prox, SNES_PROX_METRIC_IDENTITY)));
  PetscCall(CheckForm(pp, pp->form, &pp->simple));
  if (pp->form == FORM_KERNEL) PetscCall(ProxKernelBegin(prox, pp->settings, &pp->kernel, &pp->simple));
  prox->own_points_only = pp->form == FORM_RESOLVENT ? PETSC_TRUE : PETSC_FALSE;
  /* The protocol knows the natural residual of the application's bounds. */
  prox->residual = prox->own_points_only || pp->simple.op || (pp->simple.box && !prox->lower) ? PointResidual : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
