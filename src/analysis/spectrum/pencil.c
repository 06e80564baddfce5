/* How large a symmetric matrix is in the inner product of a definite one. */
#include "analysis/spectrum/spectrum.h"

#include <slepceps.h>

static const PetscReal TOLERANCE = 1e-2;

/* An eigenvalue below the floor need not be known any better. */
static PetscErrorCode Test(PETSC_UNUSED EPS eps, PetscScalar value, PETSC_UNUSED PetscScalar imaginary,
                           PetscReal residual, PetscReal *error, void *floor)
{
  PetscFunctionBegin;
  *error = residual / PetscMax(PetscAbsScalar(value), *(PetscReal *)floor);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindEnd(EPS eps, PetscReal sign, PetscReal floor, PetscReal *end)
{
  PetscInt found;

  PetscFunctionBegin;
  PetscCall(EPSSetWhichEigenpairs(eps, sign > 0 ? EPS_LARGEST_REAL : EPS_SMALLEST_REAL));
  PetscCall(EPSSolve(eps));
  PetscCall(EPSGetConverged(eps, &found));
  *end = sign * PETSC_INFINITY;
  if (!found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EPSGetEigenvalue(eps, 0, end, NULL));
  *end += sign * 2 * TOLERANCE * PetscMax(PetscAbsReal(*end), floor); /* Ritz values lie inside */
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPencilBounds(PetscObject owner, Mat B, Mat A, PetscReal floor, PetscReal *lower, PetscReal *upper)
{
  EPS eps;
  ST  st;
  KSP ksp;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(ProxSlepcStart());
  PetscCall(EPSCreate(PetscObjectComm(owner), &eps));
  PetscCall(PetscObjectSetOptions((PetscObject)eps, owner->options));
  PetscCall(EPSSetOptionsPrefix(eps, owner->prefix));
  PetscCall(EPSAppendOptionsPrefix(eps, "spectrum_metric_"));
  PetscCall(EPSSetOperators(eps, B, A));
  PetscCall(EPSSetProblemType(eps, EPS_GHEP));
  PetscCall(EPSSetTolerances(eps, TOLERANCE, 100));
  PetscCall(EPSSetConvergenceTestFunction(eps, Test, &floor, NULL));
  PetscCall(EPSGetST(eps, &st));
  PetscCall(STGetKSP(st, &ksp));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCJACOBI));
  PetscCall(EPSSetFromOptions(eps));
  PetscCall(FindEnd(eps, -1, floor, lower));
  PetscCall(FindEnd(eps, 1, floor, upper));
  PetscCall(EPSDestroy(&eps));
  PetscFunctionReturn(PETSC_SUCCESS);
}
