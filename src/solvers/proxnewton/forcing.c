#include "solvers/proxnewton/forcing.h"
#include "linear/ksp/defaults.h"
#include "linear/ksp/override.h"

/* The forcing term is this part of the nonlinear remainder that the next step should have, as in Eisenstat and Walker's
   first choice; and between these limits. */
static const PetscReal OF_REMAINDER = 0.2, LEAST_FORCING = 1e-7, MOST_FORCING = 0.05;

/* If that would end within this factor of the SNES's tolerance, or past it, it aims as far below that tolerance. */
static const PetscReal MARGIN = 20;

/* The KSP measures in its own norm, so it is asked for more by the factor that it last missed by; up to a point. */
static const PetscReal LEAST_RTOL = 1e-10;

PetscErrorCode ProxForcingBegin(Prox prox, ProxForcing *forcing)
{
  PetscBool given;
  PetscReal rtol;

  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(prox->snes->ksp, &rtol, NULL, NULL, NULL));
  PetscCall(ProxOptionGiven(prox->snes->ksp, "-ksp_rtol", &given));
  *forcing      = (ProxForcing){.wanted = PROX_STOCK_RTOL, .excess = 1, .first_remainder = forcing->first_remainder};
  forcing->ours = !given && rtol == PROX_STOCK_RTOL && !prox->snes->ksp_ewconv ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxForcingSolve(Prox prox, ProxForcing *forcing, ProxShifted *system, Vec b, Vec d,
                                ProxLinearOutcome *outcome)
{
  ProxOverride   override = {0};
  PetscErrorCode code;

  PetscFunctionBegin;
  forcing->asked = PetscMax(forcing->wanted / forcing->excess, LEAST_RTOL);
  if (forcing->ours) override = (ProxOverride){.rtol = forcing->asked, .true_norm = forcing->true_norm};
  PetscCall(VecZeroEntries(d));
  PetscCall(ProxOverrideBegin(&override, prox->snes->ksp));
  code = ProxShiftedSolve(prox, system, b, d, outcome);
  PetscCall(ProxOverrideEnd(&override, prox->snes->ksp));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Iterations with old factors are cheap beside a further step. A problem that was all but linear in the last solve
   still takes one step. */
PetscReal ProxForcingLaggedTolerance(Prox prox, const ProxForcing *forcing)
{
  SNES            snes   = prox->snes;
  const PetscReal target = PetscMax(snes->ttol, snes->abstol) / snes->norm / MARGIN;
  const PetscReal first  = PetscMin(PetscMax(target, OF_REMAINDER * forcing->first_remainder), forcing->wanted);

  return snes->iter + 1 >= snes->max_its ? LEAST_RTOL
                                         : PetscMax(2 / MARGIN * (snes->iter ? forcing->wanted : first), LEAST_RTOL);
}

PetscErrorCode ProxForcingObserve(Prox prox, ProxForcing *forcing, ProxShifted *system, PetscReal linear_residual,
                                  PetscBool *missed)
{
  const PetscBool poor = (PetscBool)(linear_residual > PetscMax(2 * MOST_FORCING, MARGIN / 2 * forcing->wanted));
  PetscBool       direct;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)prox->snes->ksp, KSPPREONLY, &direct));
  *missed = (PetscBool)(poor && (system->reuse.kept || (forcing->ours && !direct && forcing->asked > LEAST_RTOL)));
  if (poor && system->reuse.kept) system->reuse.distrust = PETSC_TRUE;
  else forcing->excess = PetscMax(PetscMin(linear_residual, 1) / forcing->asked, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ProxForcingTighten(ProxForcing *forcing)
{
  forcing->wanted = PetscMax(PetscMin(forcing->wanted / MARGIN, PROX_STOCK_RTOL), LEAST_FORCING);
}

/* Newton's remainder is quadratic, so relative to the residual it shrinks as the residual does. A short step may be the
   fault of a loose solve. */
void ProxForcingUpdate(Prox prox, ProxForcing *forcing, const ProxLineSearch *line, PetscReal t, PetscReal remainder)
{
  const PetscReal target = PetscMax(prox->snes->ttol, prox->snes->abstol) / line->fnorm;
  PetscReal wanted = OF_REMAINDER * (line->t == 1 ? remainder : 1) * PetscMin(line->residual / line->residual0, 1);

  if (!prox->snes->iter) forcing->first_remainder = line->t == 1 ? remainder : 1;
  if (target < 1 && wanted < MARGIN * target) wanted = target / MARGIN;
  forcing->wanted = PetscMax(PetscMin(wanted, MOST_FORCING * PetscMin(t, 1)), LEAST_FORCING);
}
