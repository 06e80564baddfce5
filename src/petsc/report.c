/* What the solvers tell beyond the SNES's own monitors and reasons. */
#include "petsc/protocol.h"

PetscErrorCode SNESProxGetStep(SNES snes, const SNESProxStep **step)
{
  Prox prox;

  PetscFunctionBegin;
  PetscCall(ProxGet(snes, &prox));
  if (step) *step = &prox->step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESProxMonitor(SNES snes, PetscInt it, PetscReal fnorm, PetscViewerAndFormat *output)
{
  const PetscInt      tabs = ((PetscObject)snes)->tablevel;
  const SNESProxStep *step;
  char                error[16] = "untested", line[160] = "";

  PetscFunctionBegin;
  PetscCall(SNESProxGetStep(snes, &step));
  if (step->error >= 0) PetscCall(PetscSNPrintf(error, sizeof(error), "%.2e", (double)step->error));
  if (step->tries)
    PetscCall(PetscSNPrintf(line, sizeof(line), " c %.3e error %s length %.3g tries %" PetscInt_FMT " move %s",
                            (double)step->c, error, (double)step->length, step->tries, SNESProxMoves[step->move]));
  PetscCall(PetscViewerASCIIAddTab(output->viewer, tabs));
  PetscCall(
      PetscViewerASCIIPrintf(output->viewer, "%3" PetscInt_FMT " Prox residual %.6e%s\n", it, (double)fnorm, line));
  PetscCall(PetscViewerASCIISubtractTab(output->viewer, tabs));
  PetscFunctionReturn(PETSC_SUCCESS);
}
