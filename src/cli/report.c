/* The summary and the JSON report. */
#include "cli/report.h"
#include "cli/output.h"

static const char *const status_names[] = {"solved",       "not_converged", "no_root",
                                           "not_monotone", "infeasible",    "unbounded"};

/* JSON is UTF-8, but a file name need not be: stray bytes become the replacement character. */
static void PrintString(Output *output, const char key[], const char text[])
{
  OutputPrint(output, ",\n  \"%s\": \"", key);
  for (size_t length; *text; text += length ? length : 1) {
    length = CharacterLength(text);
    if (!length) OutputPrint(output, "\\ufffd");
    else if (*text == '"' || *text == '\\') OutputPrint(output, "\\%c", *text);
    else if ((unsigned char)*text < ' ') OutputPrint(output, "\\u%04x", (unsigned)*text);
    else OutputPrint(output, "%.*s", (int)length, text);
  }
  OutputPrint(output, "\"");
}

/* JSON has neither NaN nor infinity. */
static void PrintNumber(Output *output, const char key[], double value)
{
  if (isfinite(value)) OutputPrint(output, ",\n  \"%s\": %.17g", key, value);
  else OutputPrint(output, ",\n  \"%s\": null", key);
}

static void PrintDiagnosis(Output *output, const Report *report)
{
  if (report->status == STATUS_NO_ROOT) {
    PrintNumber(output, "least_residual", report->evidence_norm);
    PrintNumber(output, "rootless_radius", report->evidence_size);
  }
  if (!report->has_spectrum) return;
  PrintNumber(output, "min_eigenvalue", report->spectrum.min_eigenvalue);
  PrintNumber(output, "max_eigenvalue", report->spectrum.max_eigenvalue);
  PrintNumber(output, "rho", report->spectrum.rho < PETSC_INFINITY ? report->spectrum.rho : NAN);
}

/* A problem without a solution has no objective to speak of. */
static bool HasObjective(const Report *report)
{
  return report->status == STATUS_SOLVED || report->status == STATUS_NOT_CONVERGED;
}

static void PrintProgram(Output *output, const Report *report)
{
  PrintNumber(output, "constraints", report->constraints);
  if (!HasObjective(report)) return;
  PrintNumber(output, "objective", report->residuals.objective);
  PrintNumber(output, "primal_residual", report->residuals.primal);
  PrintNumber(output, "dual_residual", report->residuals.dual);
  PrintNumber(output, "gap", report->residuals.gap);
}

static PetscErrorCode WriteJSON(MPI_Comm comm, const Settings *settings, const Report *report)
{
  Output output;

  PetscFunctionBeginUser;
  PetscCall(OutputOpen(comm, settings->report, &output));
  OutputPrint(&output, "{\n  \"status\": \"%s\"", status_names[report->status]);
  PrintNumber(&output, "iterations", report->iterations);
  PrintNumber(&output, "linear_solves", report->linear_solves);
  PrintNumber(&output, "linear_iterations", report->linear_iterations);
  if (report->sweeps) PrintNumber(&output, "sweeps", report->sweeps);
  if (report->levels) PrintNumber(&output, "levels", report->levels);
  PrintNumber(&output, "residual", report->residual);
  if (!report->is_program) PrintNumber(&output, "tolerance", report->tolerance);
  PrintNumber(&output, "seconds", report->seconds);
  PrintNumber(&output, "processor_seconds", report->processor_seconds);
  PrintDiagnosis(&output, report);
  PrintString(&output, "solver", report->solver);
  PrintString(&output, "reason", report->reason);
  PrintString(&output, "file", settings->file);
  PrintNumber(&output, "unknowns", report->unknowns);
  if (report->is_program) PrintProgram(&output, report);
  else {
    PrintString(&output, "term", term_names[settings->term]);
    OutputPrint(&output, ",\n  \"manufactured_rhs\": %s", settings->rhs[0] ? "false" : "true");
  }
  OutputPrint(&output, "\n}\n");
  PetscCall(OutputClose(&output));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PrintEvidence(FILE *stream, const Settings *settings, const Report *report)
{
  if (report->status == STATUS_NO_ROOT)
    (void)fprintf(stream, "          no %s within %.3g of the start; the residual's norm tends to %.6g\n",
                  HasBounds(settings) ? "solution" : "root", (double)report->evidence_size,
                  (double)report->evidence_norm);
  if (report->status == STATUS_NOT_MONOTONE && report->verdict == SNES_PROX_VERDICT_NOT_MONOTONE)
    (void)fprintf(stream, "          the slope along a step of length %.3g is %.3g\n", (double)report->evidence_norm,
                  (double)report->evidence_size);
}

static void PrintSummary(FILE *stream, const Settings *settings, const Report *report)
{
  (void)fprintf(stream, "Problem:  A z + g(z) = b with %" PetscInt_FMT " unknowns, -term %s\n", report->unknowns,
                term_names[settings->term]);
  if (HasBounds(settings))
    (void)fprintf(
        stream, "          within bounds: the left side may exceed b at a lower one, and fall short at an upper one\n");
  if (!settings->rhs[0])
    (void)fprintf(stream, "          no -rhs, so b was made such that z = (1, ..., 1) is a root%s\n",
                  HasBounds(settings) ? ", which the bounds may exclude" : "");
  (void)fprintf(stream, "Solver:   %s, %" PetscInt_FMT " iterations, %" PetscInt_FMT " linear solves, %.3g s, %s\n",
                report->solver, report->iterations, report->linear_solves, report->seconds, report->reason);
  if (report->sweeps)
    (void)fprintf(stream,
                  "          %" PetscInt_FMT " levels, %" PetscInt_FMT " sweeps, %" PetscInt_FMT " CG iterations\n",
                  PetscMax(report->levels, 1), report->sweeps, report->linear_iterations);
  (void)fprintf(stream, "Residual: %.3e, tolerance %.3e\n", (double)report->residual, (double)report->tolerance);
  if (report->error >= 0)
    (void)fprintf(stream, "Error:    %.3e, the largest difference from that root\n", (double)report->error);
  (void)fprintf(stream, "Status:   %s\n", status_names[report->status]);
  PrintEvidence(stream, settings, report);
  (void)fflush(stream);
}

static void PrintProgramSummary(FILE *stream, const Report *report)
{
  const SNESProxResiduals *residuals = &report->residuals;

  (void)fprintf(stream, "Problem:   %s with %" PetscInt_FMT " unknowns and %" PetscInt_FMT " constraints\n",
                report->quadratic ? "QP" : "LP", report->unknowns, report->constraints);
  if (report->reason[0])
    (void)fprintf(stream, "Solver:    %s, %" PetscInt_FMT " iterations, %" PetscInt_FMT " linear solves, %.3g s, %s\n",
                  report->solver, report->iterations, report->linear_solves, report->seconds,
                  residuals->out_of_time ? "out of time" : report->reason);
  if (HasObjective(report))
    (void)fprintf(stream, "Residuals: primal %.3e, dual %.3e, gap %.3e\nObjective: %.12g\n", (double)residuals->primal,
                  (double)residuals->dual, (double)residuals->gap, (double)residuals->objective);
  (void)fprintf(stream, "Status:    %s\n", status_names[report->status]);
  (void)fflush(stream);
}

PetscErrorCode ReportWrite(MPI_Comm comm, const Settings *settings, const Report *report)
{
  /* The summary keeps out of the way of a file that is written to standard output. */
  const bool aside = OutputIsStandard(settings->solution) || OutputIsStandard(settings->multipliers) ||
                     OutputIsStandard(settings->report);
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (settings->report[0]) PetscCall(WriteJSON(comm, settings, report));
  if (rank == 0 && report->is_program) PrintProgramSummary(aside ? stderr : stdout, report);
  else if (rank == 0) PrintSummary(aside ? stderr : stdout, settings, report);
  if (report->has_spectrum)
    PetscCall(ProxSpectrumView(&report->spectrum, aside ? PETSC_VIEWER_STDERR_(comm) : PETSC_VIEWER_STDOUT_(comm)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
