/* Creating, running and measuring the SNES. */
#include "cli/solve.h"

#include <petsctime.h>
#include <time.h>

PetscErrorCode SolverCreate(MPI_Comm comm, const char default_type[], SNES *snes)
{
  char type[256];

  PetscFunctionBeginUser;
  PetscCall(PetscStrncpy(type, default_type, sizeof(type)));
  PetscCall(GetOption(comm, "-snes_type", type, sizeof(type)));
  PetscCall(SNESCreate(comm, snes));
  /* The final type comes first: another one would leave its defaults in the KSP. */
  PetscCall(SNESSetType(*snes, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A small step is no reason to stop. Tolerances that are set before the options would count as the user's. */
PetscErrorCode SolverSetFromOptions(SNES snes)
{
  PetscBool given;

  PetscFunctionBeginUser;
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-snes_stol", &given));
  if (!given) PetscCall(SNESSetTolerances(snes, PETSC_DEFAULT, PETSC_DEFAULT, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Called after each solve. The KSP's hooks before and after a solve belong to -snes_ksp_ew. */
static PetscErrorCode CountSolve(PETSC_UNUSED KSP ksp, void *count)
{
  PetscFunctionBeginUser;
  ++*(PetscInt *)count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverRun(SNES snes, Vec z, Report *report)
{
  KSP            ksp;
  PetscLogDouble begin, end;
  clock_t        ticks;
  const char    *type, *reason;

  PetscFunctionBeginUser;
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPConvergedReasonViewSet(ksp, CountSolve, &report->linear_solves, NULL));
  PetscCall(PetscBarrier((PetscObject)snes));
  ticks = clock();
  PetscCall(PetscTime(&begin));
  PetscCall(SNESSolve(snes, NULL, z));
  PetscCall(PetscTime(&end));
  report->seconds           = end - begin;
  report->processor_seconds = (double)(clock() - ticks) / CLOCKS_PER_SEC;
  PetscCall(VecGetSize(z, &report->unknowns));
  PetscCall(SNESGetIterationNumber(snes, &report->iterations));
  PetscCall(SNESGetLinearSolveIterations(snes, &report->linear_iterations));
  PetscCall(SNESProxGetSweeps(snes, &report->sweeps));
  PetscCall(SNESProxGetLevels(snes, &report->levels));
  PetscCall(SNESGetType(snes, &type));
  PetscCall(SNESGetConvergedReasonString(snes, &reason));
  PetscCall(PetscStrncpy(report->solver, type, sizeof(report->solver)));
  PetscCall(PetscStrncpy(report->reason, reason, sizeof(report->reason)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverDiagnose(SNES snes, Mat J, Report *report)
{
  Vec evidence;

  PetscFunctionBeginUser;
  report->has_spectrum = J != NULL;
  if (J) PetscCall(ProxMatComputeSpectrum(J, NULL, &report->spectrum, NULL));
  if (report->status != STATUS_NOT_CONVERGED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESProxGetVerdict(snes, &report->verdict, &evidence, &report->evidence_size));
  if (evidence) PetscCall(VecNorm(evidence, NORM_2, &report->evidence_norm));
  /* "No root" is proved for a monotone function only. */
  if (report->verdict == SNES_PROX_VERDICT_NOT_MONOTONE || report->spectrum.not_monotone)
    report->status = STATUS_NOT_MONOTONE;
  else if (report->verdict == SNES_PROX_VERDICT_NO_ROOT) report->status = STATUS_NO_ROOT;
  PetscFunctionReturn(PETSC_SUCCESS);
}
