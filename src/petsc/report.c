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
  char                error[16] = "untested", line[160] = "", inner[64] = "";

  PetscFunctionBegin;
  PetscCall(SNESProxGetStep(snes, &step));
  if (step->error >= 0) PetscCall(PetscSNPrintf(error, sizeof(error), "%.2e", (double)step->error));
  if (step->tries)
    PetscCall(PetscSNPrintf(line, sizeof(line), " c %.3e error %s length %.3g tries %" PetscInt_FMT " move %s",
                            (double)step->c, error, (double)step->length, step->tries, SNESProxMoves[step->move]));
  if (step->interior) PetscCall(PetscStrncpy(inner, " barrier", sizeof(inner)));
  if (step->centre) PetscCall(PetscSNPrintf(inner, sizeof(inner), " inner %" PetscInt_FMT, step->inner));
  if (step->sweeps)
    PetscCall(PetscSNPrintf(inner, sizeof(inner), " sweeps %" PetscInt_FMT " cg %" PetscInt_FMT, step->sweeps,
                            step->linear_iterations));
  PetscCall(PetscViewerASCIIAddTab(output->viewer, tabs));
  PetscCall(PetscViewerASCIIPrintf(output->viewer, "%3" PetscInt_FMT " Prox residual %.6e%s%s\n", it, (double)fnorm,
                                   line, inner));
  PetscCall(PetscViewerASCIISubtractTab(output->viewer, tabs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESProxGetVerdict(SNES snes, SNESProxVerdict *verdict, Vec *evidence, PetscReal *size)
{
  Prox prox;

  PetscFunctionBegin;
  PetscCall(ProxGet(snes, &prox));
  if (verdict) *verdict = prox->verdict;
  if (evidence) *evidence = prox->verdict ? prox->evidence : NULL;
  if (size) *size = prox->verdict ? prox->evidence_size : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSetVerdict(Prox prox, SNESProxVerdict verdict, PetscReal scale, Vec evidence, PetscReal size)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&prox->evidence)); /* its layout depends on the verdict */
  PetscCall(VecDuplicate(evidence, &prox->evidence));
  PetscCall(VecAXPBY(prox->evidence, scale, 0, evidence));
  prox->verdict       = verdict;
  prox->evidence_size = size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewVerdict(Prox prox, PetscViewer viewer)
{
  const PetscInt tabs = ((PetscObject)prox->snes)->tablevel;
  PetscReal      norm;

  PetscFunctionBegin;
  PetscCall(VecNorm(prox->evidence, NORM_2, &norm));
  PetscCall(PetscViewerASCIIAddTab(viewer, tabs));
  if (prox->verdict == SNES_PROX_VERDICT_NOT_MONOTONE)
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "The function is not monotone: its slope along a step of length %g is %g\n",
                                     (double)norm, (double)prox->evidence_size));
  else if (prox->verdict == SNES_PROX_VERDICT_INFEASIBLE)
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "The problem is infeasible: a weighted sum of the constraints gives 0 <= %g\n",
                                     (double)prox->evidence_size));
  else if (prox->verdict == SNES_PROX_VERDICT_UNBOUNDED)
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "The problem is unbounded: the objective has the slope %g along a feasible ray\n",
                                     (double)prox->evidence_size));
  else
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "There is no root within %g of the start: the residual tends to a vector of norm %g\n",
        (double)prox->evidence_size, (double)norm));
  PetscCall(PetscViewerASCIISubtractTab(viewer, tabs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSolveEnd(Prox prox)
{
  PetscObject snes = (PetscObject)prox->snes;
  PetscViewer viewer;
  PetscBool   asked, ascii;

  PetscFunctionBegin;
  if (prox->snes->reason > 0 || ProxIsSmoother(prox->snes)) prox->verdict = SNES_PROX_VERDICT_NONE;
  if (!prox->verdict) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsCreateViewer(PetscObjectComm(snes), snes->options, snes->prefix, "-snes_converged_reason",
                                     &viewer, NULL, &asked));
  if (!asked) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (ascii) PetscCall(ViewVerdict(prox, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
