#include "solvers/proxnewton/descent.h"
#include "geometry/diagonal.h"
#include "host/bounds.h"
#include "host/defaults.h"
#include "proximal/jump.h"
#include "host/protocol.h"
#include "proximal/runaway.h"

enum { MOST_TRIES = 12, MOST_FAILED_SOLVES = 5, MOST_STEPS_WITHOUT_JACOBIAN = 10 };

/* After a failed search the damping is at least this part of J's typical size, and the KSP's tolerance falls by this
   factor. After failed solves it climbs from the third number by the fourth, so that the last try is far above J. */
static const PetscReal AFTER_SEARCH = 1e-6, TIGHTER = 100, AFTER_SOLVE = 1e-10, PER_SOLVE = 1e3;

/* The matrix is likely to change much after a step of this part of the iterate, if the shift and F's curvature have
 left that part of the residual. */
static const PetscReal FAR = 0.2, CURVED = 0.02;

static const PetscReal STEADY = 0.1; /* the most that the linear model may have missed, as a part of the residual */

PetscErrorCode ProxDescentReset(ProxDescent *descent)
{
  PetscFunctionBegin;
  PetscCall(ProxMetricReset(&descent->metric));
  PetscCall(ProxModelReset(&descent->model));
  PetscCall(ProxShiftedReset(&descent->system));
  PetscCall(VecDestroy(&descent->shift.diagonal));
  PetscCall(VecDestroy(&descent->freedom));
  PetscCall(VecDestroy(&descent->scale));
  PetscCall(VecDestroy(&descent->best.x));
  descent->last_xnorm = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDescentAllocate(Prox prox, ProxDescent *descent, PetscBool shifted)
{
  enum { POINT = PROX_DESCENT_WORK, JD, B, SHIFT_D, ALL };
  SNES snes = prox->snes;

  PetscFunctionBegin;
  PetscCall(ProxCreateWork(prox, shifted ? ALL : B));
  descent->ray.point = snes->work[POINT];
  descent->Jd        = snes->work[JD];
  if (shifted) descent->merit.b = snes->work[B];
  if (shifted) descent->merit.shift_d = snes->work[SHIFT_D];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDescentRestart(Prox prox, ProxDescent *descent, PetscBool identity)
{
  SNES     snes = prox->snes;
  PetscInt N;

  PetscFunctionBegin;
  PetscCall(ProxMetricBegin(prox, &descent->metric,
                            ProxMetricKind(prox, identity ? SNES_PROX_METRIC_IDENTITY : SNES_PROX_METRIC_AUTO)));
  PetscCall(ProxForcingBegin(prox, &descent->forcing));
  PetscCall(VecGetSize(snes->vec_sol, &N));
  ProxWeightBegin(&descent->weight, N);
  descent->ray    = (ProxRay){.d = snes->vec_sol_update, .value = snes->work[2], .work = snes->work[1], .sense = 1};
  descent->merit  = (ProxMerit){0};
  descent->Jd     = NULL;
  descent->steady = descent->far_step = descent->new_stiffness = PETSC_FALSE;
  descent->centre = descent->stiffness = descent->force = NULL;
  descent->guarded                                      = ProxCIsGiven(prox) && !prox->lower ? PETSC_TRUE : PETSC_FALSE;
  descent->backtracked                                  = PETSC_FALSE;
  descent->steps_without_jacobian                       = 0;
  descent->model.progress                               = 0;
  prox->reduction                                       = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve that begins where a calm one ended, as a time step does, goes on with its model. */
PetscErrorCode ProxDescentBegin(Prox prox, ProxDescent *descent)
{
  const PetscBool near = (PetscBool)(PetscAbsReal(prox->snes->xnorm - descent->last_xnorm) < FAR * descent->last_xnorm);

  PetscFunctionBegin;
  PetscCall(ProxDescentRestart(prox, descent, ProxCIsGiven(prox)));
  descent->steady = descent->model.inherited = (PetscBool)(near && descent->metric.scale && !prox->lower);
  descent->calm                              = PETSC_TRUE;
  descent->last_xnorm                        = 0;
  descent->best                              = (ProxBest){.x = descent->best.x, .norm = PETSC_INFINITY};
  descent->best.lazy = (PetscBool)(!prox->lower && !prox->snes->ops->update && !prox->snes->npc);
  if (!prox->snes->reason) PetscCall(ProxBestOffer(prox, &descent->best, prox->snes->norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A smoother keeps its step: the residual may rise where the error falls. */
PetscErrorCode ProxDescentEnd(Prox prox, ProxDescent *descent, Vec start)
{
  SNES            snes = prox->snes;
  const PetscBool lost =
      (PetscBool)(snes->reason == SNES_DIVERGED_MAX_IT || snes->reason == SNES_DIVERGED_LINE_SEARCH ||
                  snes->reason == SNES_DIVERGED_LINEAR_SOLVE || snes->reason == SNES_DIVERGED_JACOBIAN_DOMAIN);

  PetscFunctionBegin;
  if (lost) PetscCall(ProxDescentAllocate(prox, descent, PETSC_FALSE));
  if (lost && !ProxIsSmoother(snes) && !prox->verdict && !prox->lower && !descent->ray.nonmonotone &&
      descent->ray.sense > 0) {
    ProxRay ray = descent->ray;

    PetscCall(ProxRunawayOverall(prox, &ray, start));
    if (prox->verdict) snes->reason = SNES_DIVERGED_LOCAL_MIN;
  }
  if (snes->reason < 0 && !ProxIsSmoother(snes)) PetscCall(ProxBestRestore(prox, &descent->best));
  if ((snes->reason == SNES_DIVERGED_LINE_SEARCH || snes->reason == SNES_DIVERGED_MAX_IT) && !ProxIsSmoother(snes) &&
      !prox->verdict && !prox->lower && snes->ops->converged == SNESConvergedDefault && descent->backtracked)
    PetscCall(ProxFindJump(prox, &descent->ray));
  if (snes->reason > 0 && descent->calm && descent->steady && !descent->metric.guessed)
    descent->last_xnorm = snes->xnorm;
  PetscCall(ProxSolveEnd(prox));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no usable Jacobian anywhere near, a step against F may lead to where there is one. */
static PetscErrorCode SearchAlongResidual(Prox prox, ProxDescent *descent)
{
  SNES     snes = prox->snes;
  ProxRay *ray  = &descent->ray;

  PetscFunctionBegin;
  ray->t = 0;
  if (prox->lower || descent->steps_without_jacobian++ >= MOST_STEPS_WITHOUT_JACOBIAN)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxDescentAllocate(prox, descent, PETSC_FALSE));
  PetscCall(VecAXPBY(ray->d, -ray->sense * (snes->xnorm > 0 ? snes->xnorm : 1) / snes->norm, 0, snes->vec_func));
  ray->scale    = NULL;
  ray->longest  = PETSC_INFINITY;
  ray->gradient = PETSC_FALSE;
  PetscCall(ProxRayBegin(prox, ray));
  PetscCall(ProxRayFindRoot(prox, ray));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's limit is 1 unless the host has chosen one, and the first failure is where this solver's work begins. */
static PetscErrorCode TooManyFailures(Prox prox, PetscBool *many)
{
  SNES snes = prox->snes;

  PetscFunctionBegin;
  *many = (PetscBool)(snes->maxLinearSolveFailures >= 0 &&
                      snes->numLinearSolveFailures >= PetscMax(snes->maxLinearSolveFailures, 1));
  if (*many && snes->maxLinearSolveFailures == 1) PetscCall(ProxOptionGiven(snes, "-snes_max_linear_solve_fail", many));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDescentUseIdentity(Prox prox, ProxDescent *descent)
{
  PetscFunctionBegin;
  PetscCall(ProxMetricBegin(prox, &descent->metric, SNES_PROX_METRIC_IDENTITY));
  descent->ray.scale = descent->merit.scale = NULL;
  descent->ray.unbounded                    = PETSC_FALSE;
  descent->weight.damping = descent->weight.floor = 0;
  descent->weight.singular                        = 2;
  descent->weight.cap                             = PETSC_INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a try without a point. "found" says that it had a direction, and "failed" counts the tries that had none. */
static void RaiseWeight(ProxDescent *descent, PetscBool found, PetscInt failed)
{
  const PetscReal part = found ? AFTER_SEARCH : AFTER_SOLVE * PetscPowRealInt(PER_SOLVE, failed);

  ProxWeightRaise(&descent->weight, !found || descent->feedback.singular,
                  PetscMax(found ? descent->feedback.curvature : 0, part * descent->model.typical));
}

static PetscBool HasPoint(const ProxRay *ray)
{
  return ray->t > 0 && ray->fnorm < PETSC_INFINITY ? PETSC_TRUE : PETSC_FALSE;
}

static PetscErrorCode Find(Prox prox, ProxDescent *descent, const ProxStepRule *rule)
{
  SNES                snes    = prox->snes;
  ProxRay            *ray     = &descent->ray;
  SNESConvergedReason reason  = SNES_DIVERGED_LINEAR_SOLVE;
  PetscReal           longest = 0, length;
  PetscInt            failed  = 0;
  PetscBool           found, changed, many;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < MOST_TRIES && failed < MOST_FAILED_SOLVES; k++) {
    prox->step.tries++;
    PetscCall(ProxDescentDirect(prox, descent, rule, (PetscBool)(k > 0), &found));
    PetscCall(TooManyFailures(prox, &many));
    if (many) {
      snes->reason = SNES_DIVERGED_LINEAR_SOLVE;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    if (!descent->model.finite) {
      PetscCall(SearchAlongResidual(prox, descent));
      if (HasPoint(ray)) PetscFunctionReturn(PETSC_SUCCESS);
      reason = SNES_DIVERGED_JACOBIAN_DOMAIN;
      break;
    }
    if (found) {
      ray->longest = PETSC_INFINITY;
      PetscCall(ProxPreCheck(prox, ray->d, &changed));
      PetscCall(rule ? rule->search(prox, descent, rule->context) : ProxDescentSearch(prox, descent));
      if (ray->unbounded) {
        PetscCall(ProxDescentUseIdentity(prox, descent)); /* the verdict is about Euclid's norm */
        continue;
      }
      descent->backtracked |= ray->t < 1;
      if (HasPoint(ray)) PetscFunctionReturn(PETSC_SUCCESS);
      reason = SNES_DIVERGED_LINE_SEARCH;
      PetscCall(VecNorm(ray->d, NORM_2, &length));
      longest = PetscMax(longest, descent->feedback.singular ? 0 : length);
      if (ray->length <= PETSC_MACHINE_EPSILON * ray->size) break;
      descent->forcing.wanted /= TIGHTER;
    }
    if (k && ProxCIsGiven(prox)) break;
    failed += !found;
    RaiseWeight(descent, found, failed);
  }
  PetscCall(ProxStall(prox, longest > 0 ? longest : PETSC_INFINITY, reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A metric that was guessed can be so uneven that rounding error ends the search. */
PetscErrorCode ProxDescentFind(Prox prox, ProxDescent *descent, const ProxStepRule *rule)
{
  PetscFunctionBegin;
  PetscCall(Find(prox, descent, rule));
  if (prox->snes->reason != SNES_DIVERGED_LINE_SEARCH || rule || !descent->metric.guessed || descent->ray.nonmonotone)
    PetscFunctionReturn(PETSC_SUCCESS);
  prox->snes->reason = SNES_CONVERGED_ITERATING;
  prox->snes->numFailures--;
  PetscCall(ProxDescentUseIdentity(prox, descent));
  PetscCall(Find(prox, descent, rule));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool ProxDescentAtRounding(Prox prox, const ProxDescent *descent)
{
  const PetscReal size = descent->ray.scale ? descent->ray.size : prox->snes->xnorm;

  return (PetscBool)(descent->ray.residual <=
                     PROX_ROUNDING_MARGIN * PETSC_MACHINE_EPSILON * descent->model.typical * size);
}

static PetscBool IsFar(const ProxDescent *descent)
{
  const ProxRay  *ray  = &descent->ray;
  const PetscReal left = descent->feedback.remainder + descent->feedback.shift_residual / ray->residual0;

  return (PetscBool)(ray->t != 1 || descent->feedback.remainder > STEADY ||
                     (ray->length > FAR * ray->size && left > CURVED));
}

PetscErrorCode ProxDescentTake(Prox prox, ProxDescent *descent)
{
  SNES          snes     = prox->snes;
  ProxRay      *ray      = &descent->ray;
  ProxFeedback *feedback = &descent->feedback;
  PetscBool     changed;

  PetscFunctionBegin;
  if (prox->lower) PetscCall(VecWAXPY(ray->d, -1, snes->vec_sol, ray->point));
  else PetscCall(VecScale(ray->d, ray->t));
  PetscCall(ProxPostCheck(prox, ray->d, ray->point, &changed));
  if (changed) PetscCall(ProxClip(prox, ray->point));
  if (changed) PetscCall(ProxEvaluate(prox, ray->point, ray->value, &ray->fnorm));
  if (changed && ray->scale) PetscCall(ProxRayResidual(prox, ray, ray->point, ray->value, &ray->residual));
  if (!ray->scale) ray->residual = ray->fnorm;
  if (!ray->scale) ray->residual0 = snes->norm;
  if (ray->fnorm == PETSC_INFINITY) snes->reason = SNES_DIVERGED_FUNCTION_NANORINF;
  if (snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  if (!(ray->fnorm < descent->best.norm)) PetscCall(ProxBestLeave(prox, &descent->best));
  PetscCall(VecCopy(ray->point, snes->vec_sol));
  PetscCall(VecCopy(ray->value, snes->vec_func));
  PetscCall(ProxBestOffer(prox, &descent->best, ray->fnorm));

  prox->step.c        = !descent->model.finite ? 0 : descent->weight.mu > 0 ? 1 / descent->weight.mu : INFINITY;
  prox->step.length   = ray->t;
  prox->step.move     = SNES_PROX_MOVE_POINT;
  prox->step.y        = snes->vec_sol;
  prox->step.v        = snes->vec_func;
  prox->step.metric   = descent->metric.mat;
  prox->step.diagonal = descent->metric.diagonal;
  descent->far_step   = IsFar(descent);
  descent->steady     = (PetscBool)(descent->model.finite && !descent->model.perturbed && !prox->lower &&
                                descent->weight.mu == 0 && ray->t == 1 && feedback->remainder <= STEADY && !changed);
  if (!descent->steady) descent->calm = PETSC_FALSE;
  if (!descent->model.finite) PetscFunctionReturn(PETSC_SUCCESS);
  descent->steps_without_jacobian = 0;
  feedback->t                     = ray->t / PetscMin(ray->longest, 1);
  feedback->before                = ray->residual0;
  feedback->after                 = ray->residual;
  feedback->nonmonotone           = ray->nonmonotone;
  if (ProxDescentAtRounding(prox, descent)) feedback->mu_at_limit = PETSC_TRUE;
  ProxWeightUpdate(&descent->weight, feedback);
  descent->model.progress = PetscMin(descent->weight.reduction / prox->reduction, 1);
  prox->reduction *= descent->model.progress;
  ProxForcingUpdate(prox, &descent->forcing, ray->t == 1 ? feedback->remainder : 1, ray->residual / ray->residual0,
                    ray->fnorm);
  PetscFunctionReturn(PETSC_SUCCESS);
}
