#include "proximal/settings/options.h"
#include "core/jacobian/supply.h"
#include "core/state/parameter.h"

PARAMETER(Sigma, PetscReal, sigma, sigma >= 0 && sigma < 1, "be at least 0 and below 1")
PARAMETER(Tau, PetscReal, tau, tau > 0 && tau < 2, "lie strictly between 0 and 2")

static PetscErrorCode CheckC(SNES snes, PetscReal c, PetscBool has_c, PetscReal growth, PetscBool has_growth)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)snes);

  PetscFunctionBegin;
  PetscCheck(!has_c || (c > 0 && c < PETSC_INFINITY), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-snes_prox_c is %g, but must be positive and finite; leave it out to have it adapted", (double)c);
  PetscCheck(!has_growth || (growth >= 1 && growth < PETSC_INFINITY), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-snes_prox_c_growth is %g, but must be finite and at least 1", (double)growth);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESProxSetC(SNES snes, PetscReal c, PetscReal growth)
{
  Prox prox;

  PetscFunctionBegin;
  PetscCall(ProxGet(snes, &prox));
  PetscCall(CheckC(snes, c, c != PETSC_DECIDE, growth, growth != PETSC_DECIDE));
  prox->c      = c;
  prox->growth = growth;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PAIR_GETTER_IN(Prox, ProxGet, C, PetscReal, c, PetscReal, growth)

PetscErrorCode ProxSetFromOptions(Prox prox, ProxOptionItems PetscOptionsObject)
{
  SNES           snes = prox->snes;
  struct _n_Prox read = *prox;
  PetscBool      has_c, has_growth;

  PetscFunctionBegin;
  READ_CHOICE("-snes_prox_metric", "Metric of the proximal term", SNESProxSetMetric, SNESProxMetrics, prox->metric);
  PetscCall(PetscOptionsReal("-snes_prox_c", "First proximal parameter; adapted if not given", "SNESProxSetC", read.c,
                             &read.c, &has_c));
  PetscCall(PetscOptionsReal("-snes_prox_c_growth", "Factor of c per step", "SNESProxSetC", read.growth, &read.growth,
                             &has_growth));
  READ_CHOICE("-snes_prox_criterion", "Accuracy rule, with its correction", SNESProxSetCriterion, SNESProxCriteria,
              prox->criterion);
  READ_OPTION(Real, "-snes_prox_sigma", "Relative error allowed, in [0, 1)", SNESProxSetSigma, prox->sigma);
  READ_OPTION(Real, "-snes_prox_tau", "Relaxation of the correction, in (0, 2)", SNESProxSetTau, prox->tau);
  READ_OPTION(Bool, "-snes_prox_confirm", "Accept -snes_rtol only with a small backward error", SNESProxSetConfirm,
              prox->confirm);
  READ_OPTION(Bool, "-snes_prox_sensitivity_strict", "Raise an error where a derivative may not exist",
              SNESProxSetSensitivityStrict, prox->sensitivity_strict);
  READ_OPTION(Bool, "-snes_prox_fields", "Go on while a small field is still converging", SNESProxSetFields,
              prox->by_field);
  READ_CHOICE("-snes_prox_reuse", "Keep the preconditioner while that is cheaper", SNESProxSetReuse, SNESProxReuses,
              prox->reuse);
  READ_CHOICE("-snes_prox_pattern", "When to find the Jacobian's pattern from F", SNESProxSetPattern, SNESProxPatterns,
              prox->pattern);
  PetscCall(SNESMonitorSetFromOptions(snes, "-snes_prox_monitor", "Monitor c, the error, the length and the move",
                                      "SNESProxMonitor", SNESProxMonitor, NULL));
  PetscCall(CheckC(snes, read.c, has_c, read.growth, has_growth));
  PetscCall(SNESProxSetC(snes, read.c, read.growth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxView(Prox prox, SNESProxMetric metric, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  metric: %s\n", SNESProxMetrics[metric]));
  if (prox->c > 0) PetscCall(PetscViewerASCIIPrintf(viewer, "  c: %g\n", (double)prox->c));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  c: adapted\n"));
  if (prox->growth > 0) PetscCall(PetscViewerASCIIPrintf(viewer, "  c_growth: %g\n", (double)prox->growth));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  c_growth: not given\n"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  criterion: %s\n", SNESProxCriteria[prox->criterion]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  sigma: %g\n", (double)prox->sigma));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  tau: %g\n", (double)prox->tau));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  confirm: %s\n", PetscBools[prox->confirm]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  sensitivity_strict: %s\n", PetscBools[prox->sensitivity_strict]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  fields: %s\n", PetscBools[prox->by_field]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  reuse: %s\n", SNESProxReuses[prox->reuse]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  pattern: %s\n", SNESProxPatterns[prox->pattern]));
  PetscCall(ProxSupplyView(prox, PETSC_FALSE, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
