#include "support/events.h"

PetscLogEvent Prox_Sweep, Prox_Metric, Prox_Shift, Prox_Mix, Prox_Differences, Prox_MetricIteration;

PetscErrorCode ProxEventsRegister(void)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventRegister("ProxSweep", SNES_CLASSID, &Prox_Sweep));
  PetscCall(PetscLogEventRegister("ProxMetric", SNES_CLASSID, &Prox_Metric));
  PetscCall(PetscLogEventRegister("ProxShift", SNES_CLASSID, &Prox_Shift));
  PetscCall(PetscLogEventRegister("ProxMix", SNES_CLASSID, &Prox_Mix));
  PetscCall(PetscLogEventRegister("ProxDifferences", SNES_CLASSID, &Prox_Differences));
  PetscCall(PetscLogEventRegister("ProxCGIteration", SNES_CLASSID, &Prox_MetricIteration));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxEventCount(PetscLogEvent event, PetscInt count)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(PetscLogEventBegin(event, 0, 0, 0, 0));
    PetscCall(PetscLogEventEnd(event, 0, 0, 0, 0));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
