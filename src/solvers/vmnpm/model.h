/*
  Sweeps on the linear model: a Krylov method on (J + mu A) d = -f, with a cycle of PCSWEEPMG in each iteration. The
  rows are scaled, so that the residual which it minimises does not depend on the units of the fields.
*/
#pragma once

#include "proximal/metrics/metric.h"

typedef struct {
  KSP       ksp;
  PC        cycle;
  Mat       scaled; /* a shell */
  Vec       shift;
  PetscBool slow; /* a solve has needed the long restart */

  /* Lent. */
  Mat               J;
  Vec               scale, b, work; /* the last two are the SNES's first work vectors */
  const ProxMetric *metric;
  PetscReal         mu;
} VMNPMModel;

/* The hierarchy is built on the entries, which are J's or stand in for them. It may not be able to serve them. The
   units are those of ProxDiagonalRenew(), and the metric is used only if mu > 0. */
PetscErrorCode VMNPMModelSet(Prox prox, VMNPMModel *model, Mat J, Mat entries, const ProxMetric *units,
                             const ProxMetric *metric, PetscReal mu, PetscBool *served);

/* Aims at this part of the scaled residual, and gives the part that is left, or PETSC_INFINITY after a breakdown. */
PetscErrorCode VMNPMModelSolve(VMNPMModel *model, Vec f, PetscReal accuracy, Vec d, PetscReal *left);

/* Both are 0 before the first solve. The sweeps are all so far. */
PetscErrorCode VMNPMModelCounts(const VMNPMModel *model, PetscInt *levels, PetscInt *sweeps);

PetscErrorCode VMNPMModelReset(VMNPMModel *model);
