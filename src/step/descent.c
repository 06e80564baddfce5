#include "step/descent.h"
#include "petsc/bounds.h"
#include "petsc/protocol.h"
#include "step/runaway.h"

enum { MOST_TRIES = 12, MOST_BLIND_STEPS = 10 };

PetscErrorCode ProxDescentReset(ProxDescent *descent)
{
  PetscFunctionBegin;
  PetscCall(ProxMetricReset(&descent->metric));
  PetscCall(ProxModelReset(&descent->model));
  PetscCall(ProxShiftedReset(&descent->system));
  PetscCall(VecDestroy(&descent->shift.diagonal));
  PetscCall(VecDestroy(&descent->scale));
  PetscCall(VecDestroy(&descent->best.x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDescentBegin(Prox prox, ProxDescent *descent)
{
  SNES     snes = prox->snes;
  PetscInt N;

  PetscFunctionBegin;
  PetscCall(ProxMetricBegin(prox, &descent->metric, ProxMetricKind(prox, SNES_PROX_METRIC_IDENTITY)));
  PetscCall(ProxForcingBegin(prox, &descent->forcing));
  PetscCall(VecGetSize(snes->vec_sol, &N));
  ProxWeightBegin(&descent->weight, N);
  if (!descent->shift.diagonal) {
    PetscCall(VecDuplicate(snes->vec_sol, &descent->shift.diagonal));
    PetscCall(VecZeroEntries(descent->shift.diagonal));
  }
  descent->ray    = (ProxRay){.d = snes->vec_sol_update, .point = snes->work[2], .value = snes->work[3], .sense = 1};
  descent->merit  = (ProxMerit){.b = snes->work[4], .pull = snes->work[5]};
  descent->Jd     = snes->work[6];
  descent->centre = descent->stiffness = descent->force = NULL;
  descent->guarded                                      = ProxCIsGiven(prox) && !prox->lower ? PETSC_TRUE : PETSC_FALSE;
  descent->best.norm                                    = PETSC_INFINITY;
  descent->blind                                        = 0;
  if (!snes->reason) PetscCall(ProxBestOffer(prox, &descent->best, snes->norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A smoother keeps its step: the residual may rise where the error falls. */
PetscErrorCode ProxDescentEnd(Prox prox, ProxDescent *descent)
{
  SNES snes = prox->snes;

  PetscFunctionBegin;
  if (snes->reason < 0 && !ProxIsSmoother(snes)) PetscCall(ProxBestRestore(prox, &descent->best));
  PetscCall(ProxSolveEnd(prox));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tries the first point, and compares F there with the linear model. */
static PetscErrorCode Probe(Prox prox, ProxDescent *descent)
{
  ProxRay    *ray     = &descent->ray;
  Vec         work    = prox->snes->work[0];
  PetscScalar dots[2] = {0};

  PetscFunctionBegin;
  if (descent->force) PetscCall(VecMDot(ray->d, 2, (Vec[]){descent->force, descent->merit.pull}, dots));
  ray->lift     = -dots[0];
  ray->stiff    = dots[1];
  ray->blur     = PETSC_MACHINE_EPSILON * descent->model.size;
  ray->gradient = descent->asymmetry < 1e-4 ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(ProxRayBegin(prox, ray));
  if (ray->fnorm == PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecWAXPY(work, -1, prox->snes->vec_func, ray->value));
  PetscCall(VecAXPY(work, -ray->t, descent->Jd));
  if (descent->merit.scale) PetscCall(VecPointwiseMult(work, work, descent->merit.scale));
  PetscCall(VecNorm(work, NORM_2, &descent->lesson.remainder));
  descent->lesson.remainder /= descent->merit.size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A bounded F lets |G| pass a step that overshoots by any factor. That shows as a phi which has stopped rising. */
static PetscErrorCode CurbOvershoot(Prox prox, ProxDescent *descent)
{
  ProxRay        *ray = &descent->ray;
  const PetscReal t = ray->t, rise = ray->phi - ray->phi0;

  PetscFunctionBegin;
  if (t == 0 || ray->phi <= 0 || ray->falls || ray->fnorm <= 0.5 * prox->snes->norm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxRayTry(prox, ray, t / 4));
  if (ray->phi > 0 && ray->phi - ray->phi0 > 0.5 * rise) {
    PetscCall(ProxRayFindRoot(prox, ray));
    descent->lesson.rooted = ray->t > 0 ? PETSC_TRUE : PETSC_FALSE;
  }
  if (!descent->lesson.rooted) PetscCall(ProxRayTry(prox, ray, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDescentSearch(Prox prox, ProxDescent *descent, PETSC_UNUSED void *context)
{
  ProxRay  *ray = &descent->ray;
  PetscBool slopes;
  PetscReal reach;

  PetscFunctionBegin;
  PetscCall(Probe(prox, descent));
  if (ray->fnorm <= 0.1 * descent->best.norm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxRunaway(prox, &descent->metric, ray, &reach));
  if (prox->verdict == SNES_PROX_VERDICT_NO_ROOT) PetscFunctionReturn(PETSC_SUCCESS);
  descent->lesson.far = reach > 0 && reach < 1e3 ? PETSC_TRUE : PETSC_FALSE;
  if (reach > 0) descent->lesson.remainder = 0;
  slopes = !descent->guarded && !ray->falls && ray->phi0 < 0 ? PETSC_TRUE : PETSC_FALSE;
  if (slopes && descent->asymmetry <= 1) {
    PetscCall(ProxRayFindRoot(prox, ray));
    descent->lesson.rooted = ray->t > 0 ? PETSC_TRUE : PETSC_FALSE;
    if (descent->lesson.rooted) PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* A KSP can converge in its preconditioner's norm alone, and then |G| need not fall along d. */
  if (descent->left > 0.9 && !(ray->fnorm < 0.99 * prox->snes->norm)) {
    ray->t = descent->lesson.curvature = 0;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ProxRayBacktrack(prox, ray, &descent->merit, descent->guarded ? PETSC_FALSE : PETSC_TRUE));
  if (slopes) PetscCall(CurbOvershoot(prox, descent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no usable Jacobian anywhere near, a step against F may lead to where there is one. It teaches nothing. */
static PetscErrorCode SearchBlindly(Prox prox, ProxDescent *descent)
{
  SNES     snes = prox->snes;
  ProxRay *ray  = &descent->ray;

  PetscFunctionBegin;
  ray->t = 0;
  if (prox->lower || descent->blind++ >= MOST_BLIND_STEPS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPBY(ray->d, -ray->sense * (snes->xnorm > 0 ? snes->xnorm : 1) / snes->norm, 0, snes->vec_func));
  ray->longest  = PETSC_INFINITY;
  ray->gradient = PETSC_FALSE;
  PetscCall(ProxRayBegin(prox, ray));
  PetscCall(ProxRayFindRoot(prox, ray));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDescentFind(Prox prox, ProxDescent *descent, ProxSearchFn *search, void *context)
{
  SNES                snes    = prox->snes;
  ProxRay            *ray     = &descent->ray;
  SNESConvergedReason reason  = SNES_DIVERGED_LINEAR_SOLVE;
  PetscReal           longest = 0;
  PetscBool           found, changed;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < MOST_TRIES; k++) {
    prox->step.tries++;
    PetscCall(ProxDescentDirect(prox, descent, k > 0 ? PETSC_TRUE : PETSC_FALSE, &found));
    if (!descent->model.finite) {
      PetscCall(SearchBlindly(prox, descent));
      if (ray->t > 0 && ray->fnorm < PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
      reason = SNES_DIVERGED_JACOBIAN_DOMAIN;
      break;
    }
    if (found) {
      ray->longest = PETSC_INFINITY;
      PetscCall(ProxPreCheck(prox, ray->d, &changed));
      PetscCall(search(prox, descent, context));
      if (ray->t > 0 && ray->fnorm < PETSC_INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
      reason  = SNES_DIVERGED_LINE_SEARCH;
      longest = PetscMax(longest, ray->length);
      if (ray->length <= PETSC_MACHINE_EPSILON * snes->xnorm) break;
      descent->forcing.wanted /= 100;
    }
    if (k && ProxCIsGiven(prox)) break;
    ProxWeightRaise(&descent->weight, PetscMax(found ? descent->lesson.curvature : 0, 1e-6 * descent->model.typical));
  }
  PetscCall(ProxStall(prox, longest > 0 ? longest : PETSC_INFINITY, reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxDescentTake(Prox prox, ProxDescent *descent)
{
  SNES        snes   = prox->snes;
  ProxRay    *ray    = &descent->ray;
  ProxLesson *lesson = &descent->lesson;
  PetscBool   changed;

  PetscFunctionBegin;
  if (prox->lower) PetscCall(VecWAXPY(ray->d, -1, snes->vec_sol, ray->point));
  else PetscCall(VecScale(ray->d, ray->t));
  PetscCall(ProxPostCheck(prox, ray->d, ray->point, &changed));
  if (changed) PetscCall(ProxClip(prox, ray->point));
  if (changed) PetscCall(ProxEvaluate(prox, ray->point, ray->value, &ray->fnorm));
  if (ray->fnorm == PETSC_INFINITY) snes->reason = SNES_DIVERGED_FUNCTION_NANORINF;
  if (snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(ray->point, snes->vec_sol));
  PetscCall(VecCopy(ray->value, snes->vec_func));
  PetscCall(ProxBestOffer(prox, &descent->best, ray->fnorm));

  prox->step.c        = descent->model.finite ? 1 / descent->weight.mu : 0;
  prox->step.length   = ray->t;
  prox->step.move     = SNES_PROX_MOVE_POINT;
  prox->step.y        = snes->vec_sol;
  prox->step.v        = snes->vec_func;
  prox->step.metric   = descent->metric.mat;
  prox->step.diagonal = descent->metric.diagonal;
  if (!descent->model.finite) PetscFunctionReturn(PETSC_SUCCESS);
  descent->blind = 0;
  lesson->t      = ray->t / PetscMin(ray->longest, 1);
  lesson->before = snes->norm;
  lesson->after  = ray->fnorm;
  lesson->wary   = ray->falls;
  lesson->rough  = ray->rough;
  if (ray->fnorm <= 100 * PETSC_MACHINE_EPSILON * descent->model.typical * snes->xnorm) lesson->far = PETSC_TRUE;
  ProxWeightLearn(prox, &descent->weight, lesson);
  ProxForcingUpdate(prox, &descent->forcing, ray->t == 1 ? lesson->remainder : 1, ray->fnorm / snes->norm, ray->fnorm);
  PetscFunctionReturn(PETSC_SUCCESS);
}
