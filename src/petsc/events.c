#include "petsc/events.h"

PetscLogEvent Prox_Sweep, Prox_Metric, Prox_Shift;

PetscErrorCode ProxEventsRegister(void)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventRegister("ProxSweep", SNES_CLASSID, &Prox_Sweep));
  PetscCall(PetscLogEventRegister("ProxMetric", SNES_CLASSID, &Prox_Metric));
  PetscCall(PetscLogEventRegister("ProxShift", SNES_CLASSID, &Prox_Shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}
