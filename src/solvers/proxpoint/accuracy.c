/* Whether the current element solves the subproblem well enough. */
#include "solvers/proxpoint/point.h"

/* A secant update divides by the difference of two steps, which on a slow problem is far shorter than they are. */
static const PetscReal SECANT_ACCURACY = 1e-4;

PetscErrorCode PointSetLevel(Point *pp)
{
  Prox            prox    = pp->prox;
  const PetscReal ceiling = ProxCriterionMovesToPoint(pp->rule.criterion) ? PETSC_INFINITY : 1;

  PetscFunctionBegin;
  if (!pp->settings->sequence) PetscFunctionReturn(PETSC_SUCCESS);
  pp->given = NAN;
  PetscCallBack("proxpoint's sequence",
                pp->settings->sequence(prox->snes, pp->k, &pp->given, pp->settings->sequence_context));
  PetscCheck(pp->given >= 0 && pp->given < ceiling, PetscObjectComm((PetscObject)prox->snes), PETSC_ERR_ARG_OUTOFRANGE,
             "The sequence gave %g in step %" PetscInt_FMT ", but for the criterion %s it must be at least 0 and %s",
             (double)pp->given, pp->k, SNESProxCriteria[pp->rule.criterion], ceiling == 1 ? "below 1" : "finite");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The absolute rule takes its unit from the first step, and shrinks with the steps so that it keeps their rate. */
static PetscReal DefaultLevel(const Point *pp)
{
  const PetscReal sigma = pp->prox->sigma * (pp->settings->secant ? SECANT_ACCURACY : 1), k = pp->k + 1;
  const PetscReal unit =
      pp->rule.criterion == SNES_PROX_CRITERION_SUMMABLE ? PetscMin(pp->first_step, PetscSqrtReal(pp->trial.step2)) : 1;

  return sigma * unit / PetscPowReal(k, ProxRuleTypeOf(pp->rule.criterion)->decay);
}

/* Burke and Qian divide by |H|. Their safeguard lets H act on w as some matrix of norm below 4/3 does. */
static PetscReal Level(const Point *pp)
{
  const PetscReal level = pp->settings->sequence ? pp->given : DefaultLevel(pp);

  return pp->settings->secant && pp->settings->secant_radius > 0 ? 0.75 * level : level;
}

/* Han and He's rule: the error is c v + h'(y) - h'(z), and the distance stands for the squared step. */
static PetscErrorCode MeasureBregman(Point *pp)
{
  const PetscReal weight = pp->settings->kernel_weight;
  ProxTrial      *trial  = &pp->trial;
  PetscReal       error, step;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(trial->s, -1, pp->inner.psi_z, pp->inner.psi));
  PetscCall(VecAXPBYPCZ(trial->s, trial->c, weight, 1, trial->v, trial->d));
  PetscCall(VecNormBegin(trial->s, NORM_2, &error));
  PetscCall(VecNormBegin(trial->d, NORM_2, &step));
  PetscCall(VecNormEnd(trial->s, NORM_2, &error));
  PetscCall(VecNormEnd(trial->d, NORM_2, &step));
  PetscCall(ProxKernelDistance(&pp->kernel, pp->now.y, pp->inner.psi, pp->z, pp->inner.psi_z, &trial->step2));
  trial->step2 += weight * step * step / 2;
  trial->error2 = trial->step2 < PETSC_INFINITY ? error * error : PETSC_INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rounding blurs the resolvent by the size of y. The natural residual is at most |v|, which is not blurred. */
static PetscErrorCode MeasureNatural(Point *pp)
{
  Element  *now       = &pp->now;
  const Vec vectors[] = {now->r, now->v, now->y};
  PetscReal norms[3];

  PetscFunctionBegin;
  PetscCall(ProxSimpleResidual(&pp->simple, now->y, pp->inner.f, now->r));
  for (int k = 0; k < 3; k++) PetscCall(VecNormBegin(vectors[k], NORM_2, &norms[k]));
  for (int k = 0; k < 3; k++) PetscCall(VecNormEnd(vectors[k], NORM_2, &norms[k]));
  now->norm = PetscMax(norms[0], PetscMin(norms[1], PETSC_MACHINE_EPSILON * norms[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a resolvent the norm bounds the natural residual: |y - (I + T)^-1 y|^2 <= |v|^2 + 2 eps. */
static PetscErrorCode MeasureResidual(Point *pp)
{
  Element *now = &pp->now;

  PetscFunctionBegin;
  if (pp->prox->residual && pp->form != FORM_RESOLVENT) {
    PetscCall(MeasureNatural(pp));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecCopy(pp->form == FORM_RESOLVENT ? now->v : pp->inner.f, now->r));
  PetscCall(pp->prox->lower ? ProxNaturalNorm(pp->prox, NULL, now->y, now->r, &now->norm)
                            : VecNorm(now->r, NORM_2, &now->norm));
  if (pp->form == FORM_RESOLVENT) now->norm = PetscHypotReal(now->norm, PetscSqrtReal(2 * now->eps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool MeetsTolerance(const Point *pp)
{
  SNES snes = pp->prox->snes;

  if (snes->ops->converged != SNESConvergedDefault) return PETSC_FALSE;
  return pp->now.norm < PetscMax(snes->abstol, pp->prox->rtol_rejected ? 0 : snes->ttol) ? PETSC_TRUE : PETSC_FALSE;
}

PetscErrorCode PointJudge(Point *pp, PetscBool final)
{
  SNESProxStep *step = &pp->prox->step;

  PetscFunctionBegin;
  if (pp->judged) PetscFunctionReturn(PETSC_SUCCESS);
  pp->judged       = PETSC_TRUE;
  pp->trial.error2 = PETSC_INFINITY;
  if (pp->now.norm < PETSC_INFINITY) PetscCall(MeasureResidual(pp));
  if (pp->now.norm < PETSC_INFINITY) {
    PetscCall(VecWAXPY(pp->trial.d, -1, pp->z, pp->now.y));
    if (pp->form == FORM_BOUNDED) PetscCall(PointChooseNormal(pp));
    pp->trial.eps = pp->now.eps;
    PetscCall(pp->form == FORM_KERNEL ? MeasureBregman(pp) : ProxTrialMeasure(pp->prox, &pp->metric, &pp->trial));
  }
  if (!(pp->trial.error2 < PETSC_INFINITY)) pp->now.norm = PETSC_INFINITY;
  pp->rule.level = Level(pp);
  step->move     = ProxRuleJudge(&pp->rule, &pp->trial, &step->error);
  pp->accepted   = step->move || pp->now.norm == 0 || (final && MeetsTolerance(pp)) ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESProxTestAccuracy(SNES snes, Vec y, Vec v, PetscReal eps, PetscBool *accurate)
{
  Point         *pp = snes->data;
  Element        own;
  PetscBool      ours;
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESPROXPOINT, &ours));
  PetscCheck(ours && pp->resolving, PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_WRONGSTATE,
             "Call SNESProxTestAccuracy() from within the function given to SNESProxSetResolvent()");
  PetscCheck(!(eps < 0), PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_OUTOFRANGE,
             "The resolvent's eps is %g, but must be at least 0", (double)eps);
  own         = pp->now;
  pp->now     = (Element){.y = y, .v = v, .r = own.r, .eps = eps};
  pp->trial.v = v;
  pp->judged  = PETSC_FALSE;
  code        = PointJudge(pp, PETSC_TRUE);
  pp->now     = own;
  pp->trial.v = own.v;
  PetscCall(code);
  pp->prox->step.inner++;
  *accurate = pp->accepted;
  PetscFunctionReturn(PETSC_SUCCESS);
}
