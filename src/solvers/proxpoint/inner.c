/* Running the inner SNES, or the user's resolvent, until the rule holds. */
#include "solvers/proxpoint/point.h"
#include "linear/ksp/hooks.h"

#include <petsc/private/kspimpl.h>
#include <petsc/private/linesearchimpl.h>
#include <petscdm.h>

enum { MOST_STAGNANT = 3, LONG_SOLVE = 60 }; /* two cycles of GMRES, after which it may stagnate for a tenfold c */

/* The residual falls no more, and is noise or leaves the point as it is: the subproblem is solved as well as rounding
   allows. */
static PetscBool Stagnant(Point *pp, PetscReal gnorm)
{
  Inner          *inner    = &pp->inner;
  const PetscReal distance = PetscSqrtReal(pp->trial.step2), size = pp->prox->snes->xnorm + distance;
  const PetscBool still = PetscAbsReal(distance - inner->distance) <= 1e-12 * size ? PETSC_TRUE : PETSC_FALSE;
  const PetscBool noise = (PetscBool)(pp->form == FORM_SUM && gnorm <= PROX_ROUNDING * size / inner->gamma);

  inner->stagnation_count =
      (still && gnorm > 0.999 * inner->least) || (noise && gnorm > inner->least / 2) ? inner->stagnation_count + 1 : 0;
  inner->least    = PetscMin(inner->least, gnorm);
  inner->distance = distance;
  return inner->stagnation_count >= MOST_STAGNANT ? PETSC_TRUE : PETSC_FALSE;
}

static PetscErrorCode Converged(SNES inner, PetscInt it, PETSC_UNUSED PetscReal xnorm, PETSC_UNUSED PetscReal ynorm,
                                PetscReal gnorm, SNESConvergedReason *reason, void *context)
{
  Point *pp   = context;
  SNES   snes = pp->prox->snes;

  PetscFunctionBegin;
  PetscCall(PointEvaluate(pp, inner->vec_sol));
  PetscCall(PointJudge(pp, it > 0));
  pp->stagnant = Stagnant(pp, gnorm);
  *reason      = SNES_CONVERGED_ITERATING;
  if (pp->accepted) *reason = SNES_CONVERGED_FNORM_RELATIVE;
  else if (pp->now.norm == PETSC_INFINITY) *reason = SNES_DIVERGED_FUNCTION_NANORINF;
  else if (pp->stagnant) *reason = SNES_CONVERGED_SNORM_RELATIVE; /* a failure would undo what small equations gained */
  else if (snes->max_funcs >= 0 && snes->nfuncs >= snes->max_funcs) *reason = SNES_DIVERGED_FUNCTION_COUNT;
  /* The residual that would do, for a solver that chooses its Krylov tolerances. */
  inner->ttol = pp->prox->step.error > 0 ? gnorm * pp->rule.level / pp->prox->step.error : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESProxGetInnerSNES(SNES snes, SNES *inner)
{
  PetscBool ours;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESPROXPOINT, &ours));
  PetscCheck(ours, PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_WRONGSTATE,
             "This SNES has no inner one; call SNESSetType() with SNESPROXPOINT first");
  PetscCall(ProxNestedGet(snes, &((Point *)snes->data)->inner.snes));
  *inner = ((Point *)snes->data)->inner.snes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Other types either ignore bounds, or evaluate F beyond them. They get the normal map. */
PetscErrorCode PointInnerTakesBounds(Point *pp, PetscBool *takes)
{
  PetscFunctionBegin;
  PetscCall(ProxNestedAttach(pp->prox->snes, &pp->inner.snes));
  PetscCall(PetscObjectTypeCompare((PetscObject)pp->inner.snes, SNESPROXNEWTON, takes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PointInnerReset(Point *pp)
{
  Inner *inner = &pp->inner;

  PetscFunctionBegin;
  PetscCall(ProxLevelsEnd(pp->prox));
  PetscCall(ProxShiftedReset(&inner->system));
  PetscCall(MatDestroy(&inner->scaled));
  PetscCall(MatDestroy(&inner->product));
  PetscCall(ProxNestedReset(inner->snes));
  if (inner->snes) PetscCall(PetscObjectCompose((PetscObject)inner->snes, "proxsnes_replaced", NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix is replaced before it is used, except by ngs, which colours its pattern. */
static PetscErrorCode CreatePlaceholder(Point *pp, SNES inner, Mat *placeholder)
{
  PetscBool colours, valid;
  Mat       J, P;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)inner, SNESNGS, &colours));
  if (colours) {
    PetscCall(PointAppJacobian(pp, &J, &P, &valid));
    PetscCall(MatConvert(P, MATAIJ, MAT_INITIAL_MATRIX, placeholder));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ProxMatCreateShell(pp->z, NULL, NULL, placeholder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(Point *pp, SNES inner)
{
  Vec u = pp->inner.u, g;
  Mat none;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(u, &g));
  PetscCall(CreatePlaceholder(pp, inner, &none));
  PetscCall(SNESSetFunction(inner, g, PointFunction, pp));
  PetscCall(SNESSetJacobian(inner, none, none, PointJacobian, pp));
  PetscCall(SNESSetConvergenceTest(inner, Converged, pp, NULL));
  PetscCall(SNESSetSolution(inner, u));
  PetscCall(VecDestroy(&g));
  PetscCall(MatDestroy(&none));
  PetscCall(ProxNestedSetUp(inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the application has asked of Newton's steps holds for those of the inner SNES. */
static PetscErrorCode Inherit(Point *pp, SNES inner)
{
  SNES           snes = pp->prox->snes;
  SNESLineSearch own = snes->linesearch, other = inner->linesearch;

  PetscFunctionBegin;
  if (pp->form == FORM_BOUNDED) PetscCall(SNESVISetVariableBounds(inner, pp->prox->lower, pp->prox->upper));
  if (snes->ksp_ewconv) {
    inner->ksp_ewconv               = PETSC_TRUE;
    *(SNESKSPEW *)inner->kspconvctx = *(SNESKSPEW *)snes->kspconvctx;
  }
  if (snes->lagpreconditioner != 1) {
    inner->lagpreconditioner = snes->lagpreconditioner;
    inner->lagpre_persist    = PETSC_TRUE;
  }
  if (pp->form != FORM_FUNCTION || !own || !other) PetscFunctionReturn(PETSC_SUCCESS);
  if (own->ops->precheck) PetscCall(SNESLineSearchSetPreCheck(other, own->ops->precheck, own->precheckctx));
  if (own->ops->postcheck) PetscCall(SNESLineSearchSetPostCheck(other, own->ops->postcheck, own->postcheckctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunInner(Point *pp)
{
  SNES           snes = pp->prox->snes, inner;
  PetscInt       before;
  PetscBool      ours;
  Prox           newton = NULL;
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(ProxNestedAttach(snes, &pp->inner.snes));
  inner = pp->inner.snes;
  PetscCall(PointGuess(pp));
  if (!inner->setupcalled) PetscCall(SetUp(pp, inner));
  PetscCall(Inherit(pp, inner));
  pp->inner.least = pp->inner.distance = PETSC_INFINITY;
  PetscCall(ProxBoundsGuardBegin(pp->prox));
  before = snes->ksp->totalits;
  PetscCall(ProxKSPRedirectForcing(snes->ksp, snes, inner));
  code = SNESSolve(inner, NULL, pp->inner.u);
  PetscCall(ProxKSPRedirectForcing(snes->ksp, inner, snes));
  PetscCall(ProxBoundsGuardEnd(pp->prox));
  PetscCall(ProxLevelsEnd(pp->prox));
  if (pp->form == FORM_BOUNDED) PetscCall(VecDestroy(&inner->xl));
  if (pp->form == FORM_BOUNDED) PetscCall(VecDestroy(&inner->xu));
  PetscCall(VecCopy(pp->kept.y, snes->vec_sol));
  PetscCall(VecCopy(pp->kept.r, snes->vec_func));
  PetscCall(code);
  if (inner->reason > 0) pp->stagnant = PETSC_TRUE;
  pp->prox->step.inner += inner->iter;
  PetscCall(PetscObjectTypeCompare((PetscObject)inner, SNESPROXNEWTON, &ours));
  if (ours) PetscCall(ProxGet(inner, &newton));
  if (ours && inner->iter) pp->prox->linear_error = newton->linear_error;
  snes->linear_its += PetscMax(inner->linear_its, snes->ksp->totalits - before); /* some types do not count */
  if (inner->numLinearSolveFailures || snes->ksp->its > LONG_SOLVE) pp->inner.ksp_struggled = PETSC_TRUE;
  pp->inner.ksp_failed = inner->numLinearSolveFailures ? PETSC_TRUE : PETSC_FALSE;
  snes->numLinearSolveFailures += inner->numLinearSolveFailures;
  PetscCall(PointEvaluate(pp, pp->inner.u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunResolvent(Point *pp)
{
  Prox           prox = pp->prox;
  Element       *now  = &pp->now;
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(VecCopy(pp->kept.y, now->y));
  PetscCall(VecCopy(pp->kept.v, now->v));
  now->eps = now->norm = 0;
  PetscCall(VecLockReadPush(pp->z));
  pp->resolving = PETSC_TRUE;
  code          = pp->settings->resolvent(prox->snes, pp->trial.c, pp->z, now->y, now->v, &now->eps,
                                          pp->settings->resolvent_context);
  pp->resolving = pp->judged = PETSC_FALSE;
  PetscCall(VecLockReadPop(pp->z));
  PetscCall(code);
  PetscCheck(!(now->eps < 0), PetscObjectComm((PetscObject)pp->z), PETSC_ERR_ARG_OUTOFRANGE,
             "The resolvent's eps is %g, but must be at least 0", (double)now->eps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PointSolveSubproblem(Point *pp)
{
  SNESProxStep *step = &pp->prox->step;

  PetscFunctionBegin;
  step->tries++;
  step->c        = pp->trial.c;
  step->metric   = pp->metric.mat;
  step->diagonal = pp->metric.diagonal;
  pp->stagnant   = PETSC_FALSE;
  PetscCall(pp->form == FORM_RESOLVENT ? RunResolvent(pp) : RunInner(pp));
  PetscCall(PointJudge(pp, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
