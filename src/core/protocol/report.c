#include "core/protocol/report.h"
#include "core/jacobian/supply.h"
#include "core/stopping/fields.h"

/* clang-format off */
const char *const SNESProxMoves[]    = {"none", "point", "extragradient", "projection", "secant", "retreat", "mixed",
                                        "SNESProxMove", "SNES_PROX_MOVE_", NULL};
const char *const SNESProxVerdicts[] = {"none", "not_monotone", "no_root", "infeasible", "unbounded", "jump",
                                        "stalled_field",
                                        "SNESProxVerdict", "SNES_PROX_VERDICT_", NULL};
/* clang-format on */

PetscErrorCode SNESProxGetStep(SNES snes, const SNESProxStep **step)
{
  Prox prox;

  PetscFunctionBegin;
  PetscCall(ProxGet(snes, &prox));
  if (step) *step = &prox->step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESProxGetFieldResidual(SNES snes, PetscInt field, const char *name[], PetscReal *norm)
{
  Prox             prox;
  const ProxField *found;

  PetscFunctionBegin;
  PetscCall(ProxGet(snes, &prox));
  found = prox->fields && field >= 0 && field < prox->fields->count ? &prox->fields->field[field] : NULL;
  if (name) *name = found ? found->name : NULL;
  if (norm) *norm = found ? found->norm : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewFields(SNES snes, PetscViewer viewer)
{
  Prox prox;

  PetscFunctionBegin;
  PetscCall(ProxGet(snes, &prox));
  for (PetscInt k = 0; prox->fields && prox->fields->of && k < prox->fields->count; k++)
    PetscCall(PetscViewerASCIIPrintf(viewer, "      field %s residual %.6e\n", prox->fields->field[k].name,
                                     (double)prox->fields->field[k].norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESProxMonitor(SNES snes, PetscInt it, PetscReal fnorm, PetscViewerAndFormat *output)
{
  const PetscInt      tabs = ((PetscObject)snes)->tablevel;
  const SNESProxStep *step;
  Prox                prox;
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
  PetscCall(ViewFields(snes, output->viewer));
  PetscCall(ProxGet(snes, &prox));
  PetscCall(ProxSupplyView(prox, PETSC_TRUE, output->viewer));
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

static PetscErrorCode Describe(Prox prox, char text[], size_t length)
{
  const double size = prox->evidence_size;
  PetscReal    norm, least, most;

  PetscFunctionBegin;
  PetscCall(VecNorm(prox->evidence, NORM_2, &norm));
  switch (prox->verdict) {
  case SNES_PROX_VERDICT_NOT_MONOTONE:
    PetscFunctionReturn(PetscSNPrintf(
        text, length, "The function is not monotone: its slope along a step of length %g is %g", (double)norm, size));
  case SNES_PROX_VERDICT_INFEASIBLE:
    PetscFunctionReturn(PetscSNPrintf(
        text, length, "The problem is infeasible: a weighted sum of the constraints gives 0 <= %g", size));
  case SNES_PROX_VERDICT_UNBOUNDED:
    PetscFunctionReturn(PetscSNPrintf(
        text, length, "The problem is unbounded: the objective has the slope %g along a feasible ray", size));
  case SNES_PROX_VERDICT_STALLED_FIELD:
    PetscFunctionReturn(PetscSNPrintf(
        text, length, "The field %s has not converged: it stalled at a residual of %g, behind larger ones",
        prox->fields ? prox->fields->field[(PetscInt)size].name : "", (double)norm));
  case SNES_PROX_VERDICT_JUMP:
    PetscCall(VecMin(prox->evidence, NULL, &least));
    PetscCall(VecMax(prox->evidence, NULL, &most));
    if (least == most)
      PetscFunctionReturn(
          PetscSNPrintf(text, length, "The function jumps over zero, by %g, at %g", size, (double)most));
    PetscFunctionReturn(PetscSNPrintf(text, length,
                                      "The function jumps over zero, by %g, at a point with entries from %g to %g",
                                      size, (double)least, (double)most));
  default:
    PetscFunctionReturn(PetscSNPrintf(text, length,
                                      "There is no root within %g of the start: the residual cannot fall below %g",
                                      size, (double)norm));
  }
}

PetscErrorCode ProxViewVerdict(Prox prox)
{
  const PetscInt tabs = ((PetscObject)prox->snes)->tablevel;
  PetscViewer    viewer;
  PetscBool      ascii;
  char           text[256];

  PetscFunctionBegin;
  PetscCall(ProxReasonViewerGet(prox->snes, &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (ascii) {
    PetscCall(Describe(prox, text, sizeof(text)));
    PetscCall(PetscViewerASCIIAddTab(viewer, tabs));
    PetscCall(PetscViewerASCIIPrintf(viewer, "%s\n", text));
    PetscCall(PetscViewerASCIISubtractTab(viewer, tabs));
  }
  PetscCall(ProxReasonViewerRestore(prox->snes, &viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
