#include "solvers/proxnewton/centre.h"
#include "geometry/diagonal.h"
#include "proximal/trial.h"

enum {
  FREE_STEPS      = 30, /* without a record */
  UNWATCHED_STEPS = 8,  /* after which the records' norm is fixed, so that an easy solve needs no copy of it */
  LOOSE_STEPS     = 20  /* on one subproblem, after which mu no longer falls */
};

static const PetscReal RECORD = 0.99; /* of the last one */
static const PetscReal CAP    = 1e6;  /* of mu over J's size: the proof needs some bound, and this one is never near */

void ProxCentreBegin(Prox prox, ProxCentre *centre)
{
  *centre = (ProxCentre){.z = centre->z, .scale = centre->scale, .record = prox->snes->norm};
}

PetscErrorCode ProxCentreHold(Prox prox, ProxCentre *centre, ProxDescent *descent)
{
  PetscFunctionBegin;
  if (++centre->steps == UNWATCHED_STEPS) {
    PetscCall(VecDestroy(&centre->scale));
    if (descent->ray.scale) PetscCall(VecDuplicate(descent->ray.scale, &centre->scale));
    if (descent->ray.scale) PetscCall(VecCopy(descent->ray.scale, centre->scale));
    if (descent->ray.scale)
      *centre = (ProxCentre){
          .z = centre->z, .scale = centre->scale, .record = descent->ray.residual0, .steps = centre->steps};
  }
  if (!descent->guarded || descent->centre) PetscFunctionReturn(PETSC_SUCCESS);
  if (!centre->z) PetscCall(VecDuplicate(prox->snes->vec_sol, &centre->z));
  PetscCall(VecCopy(prox->snes->vec_sol, centre->z));
  descent->centre     = centre->z;
  descent->weight.cap = CAP * PetscMax(descent->weight.mu, PetscMax(descent->model.size, descent->model.typical));
  centre->inner       = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Correct(Prox prox, ProxCentre *centre, ProxDescent *descent)
{
  ProxTrial trial = {
      .c = descent->ray.sense / descent->weight.mu, .d = descent->merit.b, .v = prox->snes->vec_func, .s = descent->Jd};

  PetscFunctionBegin;
  PetscCall(VecWAXPY(trial.d, -1, centre->z, prox->snes->vec_sol));
  PetscCall(ProxTrialMeasure(prox, &descent->metric, &trial));
  prox->step.move = ProxTrialJudge(prox, &trial, &prox->step.error);
  if (prox->step.move) PetscCall(VecAXPY(centre->z, ProxTrialCorrection(prox, &trial, prox->step.move), trial.s));
  centre->inner         = prox->step.move ? 0 : centre->inner + 1;
  descent->weight.floor = centre->inner < LOOSE_STEPS ? 0 : descent->weight.mu;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxCentreMove(Prox prox, ProxCentre *centre, ProxDescent *descent)
{
  PetscReal norm = descent->ray.fnorm;
  PetscBool record;

  PetscFunctionBegin;
  if (centre->scale && centre->steps >= UNWATCHED_STEPS)
    PetscCall(ProxValueNorm(centre->scale, prox->snes->vec_func, &norm));
  record       = norm <= RECORD * centre->record ? PETSC_TRUE : PETSC_FALSE;
  centre->idle = record ? 0 : centre->idle + 1;
  if (record) centre->record = norm;
  if (centre->idle >= FREE_STEPS && descent->metric.guessed && !descent->ray.nonmonotone) {
    PetscCall(ProxDescentUseIdentity(prox, descent));
    centre->idle = 0;
  }
  /* Once F is known not to be monotone, the corrections prove nothing. */
  descent->guarded = (PetscBool)(ProxCIsGiven(prox) || (centre->idle >= FREE_STEPS && !descent->ray.nonmonotone));
  if (descent->centre && descent->guarded && !record && descent->model.finite)
    PetscCall(Correct(prox, centre, descent));
  else {
    descent->centre       = NULL;
    descent->weight.floor = 0;
    descent->weight.cap   = PETSC_INFINITY;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
