#include "core/evaluation/evaluate.h"
#include "core/bounds/bounds.h"
#include "core/jacobian/supply.h"
#include "support/noise.h"

PetscErrorCode ProxResidualNorm(Prox prox, Vec x, Vec f, PetscReal *norm)
{
  PetscFunctionBegin;
  if (prox->lower) PetscCall(ProxNaturalNorm(prox, NULL, x, f, norm));
  else PetscCall(VecNorm(f, NORM_2, norm));
  if (PetscIsInfOrNanReal(*norm)) *norm = PETSC_INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxComputeResidual(Prox prox, Vec x, Vec f)
{
  SNES snes = prox->snes;

  PetscFunctionBegin;
  if (prox->residual) PetscCall(prox->residual(prox, x, f));
  else if (!ProxIsLeftPreconditioned(snes)) PetscCall(SNESComputeFunction(snes, x, f));
  else {
    ProxDomainErrorFlag(snes) = PETSC_FALSE;
    PetscCall(SNESComputeFunctionDefaultNPC(snes, x, f));
    if (ProxDomainErrorFlag(snes)) PetscCall(VecSet(f, PETSC_INFINITY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxEvaluateUnchecked(Prox prox, Vec x, Vec f)
{
  PetscFunctionBegin;
  PetscCall(ProxComputeResidual(prox, x, f));
  ProxDomainErrorFlag(prox->snes) = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxEvaluate(Prox prox, Vec x, Vec f, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(ProxEvaluateUnchecked(prox, x, f));
  PetscCall(ProxResidualNorm(prox, x, f, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxEvaluateNearby(Prox prox, Vec x, Vec f, PetscReal part, Vec nearby, Vec change)
{
  PetscFunctionBegin;
  PetscCall(ProxVecSetNoise(nearby));
  PetscCall(VecPointwiseMult(nearby, x, nearby));
  PetscCall(VecAYPX(nearby, part, x));
  PetscCall(ProxClip(prox, nearby));
  PetscCall(ProxEvaluateUnchecked(prox, nearby, change));
  PetscCall(VecAXPY(change, -1, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeJacobian(Prox prox, Mat *J, Mat *P)
{
  PetscFunctionBegin;
  prox->snes->jacobiandomainerror = PETSC_FALSE;
  PetscCall(ProxSupplyJacobian(prox));
  ProxMatrices(prox, J, P); /* the callback may have replaced them */
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxJacobian(Prox prox, Mat *J, Mat *P, PetscBool *valid)
{
  PetscBool error;

  PetscFunctionBegin;
  PetscCall(ComputeJacobian(prox, J, P));
  error = prox->snes->jacobiandomainerror;
  PetscCall(ProxAnyRank(PetscObjectComm((PetscObject)prox->snes), &error));
  *valid = error ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diagonal of these formats takes no messages, so a rank that has given up may leave it out. */
PetscErrorCode ProxJacobianWithFiniteDiagonal(Prox prox, ProxSums *sums, Mat *J, Mat *P, PetscBool *valid)
{
  SNES      snes = prox->snes;
  PetscReal norm = 0, errors = 0;
  PetscBool local;

  PetscFunctionBegin;
  PetscCall(ComputeJacobian(prox, J, P));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)*P, &local, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ,
                                          MATSEQSBAIJ, MATMPISBAIJ, ""));
  PetscCall(VecZeroEntries(snes->work[0]));
  if (local && !snes->jacobiandomainerror) PetscCall(MatGetDiagonal(*P, snes->work[0]));
  PetscCall(ProxSumsValueNorm(sums, NULL, snes->work[0], NULL, &norm));
  PetscCall(ProxSumsAdd(sums, PetscObjectComm((PetscObject)snes), snes->jacobiandomainerror, &errors));
  PetscCall(ProxSumsEnd(sums));
  *valid = (PetscBool)(errors == 0 && norm < PETSC_INFINITY);
  PetscFunctionReturn(PETSC_SUCCESS);
}
