/* The outcome of a run, for people and as JSON. */
#pragma once

#include "cli/settings.h"

typedef enum {
  STATUS_SOLVED,
  STATUS_NOT_CONVERGED,
  STATUS_NO_ROOT,
  STATUS_NOT_MONOTONE,
  STATUS_INFEASIBLE,
  STATUS_UNBOUNDED
} Status;

typedef struct {
  Status    status;
  char      solver[64], reason[64]; /* the SNES's type, and why it stopped */
  PetscInt  unknowns, iterations, linear_solves, linear_iterations, sweeps, levels;
  PetscReal residual, tolerance;
  PetscReal error; /* the largest difference from a root that was made, or negative if none is known */
  double    seconds, processor_seconds;

  SNESProxVerdict verdict;
  PetscReal       evidence_norm, evidence_size; /* see SNESProxGetVerdict() */
  bool            has_spectrum;
  ProxSpectrum    spectrum;

  /* Of an LP or a QP. */
  bool              is_program, quadratic;
  PetscInt          constraints;
  SNESProxResiduals residuals;
} Report;

/* Collective. Prints the summary, and writes the JSON if it was asked for. */
PetscErrorCode ReportWrite(MPI_Comm comm, const Settings *settings, const Report *report);
