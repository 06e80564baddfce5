#include "proximal/operators/simple.h"

PetscErrorCode ProxSimpleReset(ProxSimple *simple)
{
  PetscFunctionBegin;
  PetscCall(ProxOperatorDestroy(&simple->box));
  simple->op = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSimpleSetBox(ProxSimple *simple, MPI_Comm comm, PetscReal lower, Vec lowers, PetscReal upper,
                                Vec uppers)
{
  PetscBool entrywise = PETSC_TRUE;

  PetscFunctionBegin;
  if (simple->op)
    PetscCall(PetscObjectTypeCompareAny((PetscObject)simple->op, &entrywise, PROXOPERATORBOX, PROXOPERATORL1, ""));
  PetscCheck(entrywise, comm, PETSC_ERR_SUP,
             "Bounds combine with an operator of type box or l1 only; give a shell the resolvent of the sum, or use "
             "-snes_type proxmult");
  if (!simple->box) PetscCall(ProxOperatorCreate(comm, &simple->box));
  PetscCall(ProxOperatorSetType(simple->box, PROXOPERATORBOX));
  PetscCall(ProxOperatorSetBounds(simple->box, lower, lowers, upper, uppers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSimpleResolvent(const ProxSimple *simple, PetscReal c, Vec x, Vec y)
{
  PetscFunctionBegin;
  if (simple->op) PetscCall(ProxOperatorResolvent(simple->op, c, x, y));
  else PetscCall(VecCopy(x, y));
  if (simple->box) PetscCall(ProxOperatorResolvent(simple->box, c, y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It is the resolvent's limit as c goes to 0. */
PetscErrorCode ProxSimpleProject(const ProxSimple *simple, Vec x)
{
  PetscFunctionBegin;
  PetscCall(ProxSimpleResolvent(simple, 1e-50, x, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChainDerivative(ProxOperator op, PetscReal c, Vec x, Vec d, Mat *D)
{
  Vec part;
  Mat U;

  PetscFunctionBegin;
  PetscCall(ProxOperatorCreateDerivative(op, c, x, D));
  PetscCall(ProxOperatorDerivativeGetParts(*D, &part, &U, NULL));
  PetscCall(VecPointwiseMult(d, d, part));
  if (!U) PetscCall(MatDestroy(D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSimpleDerivative(const ProxSimple *simple, PetscReal c, Vec x, Vec d, Mat *D)
{
  Vec between;

  PetscFunctionBegin;
  PetscCall(VecSet(d, 1));
  PetscCall(ChainDerivative(simple->op ? simple->op : simple->box, c, x, d, D));
  if (!simple->op || !simple->box) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(x, &between));
  PetscCall(ProxOperatorResolvent(simple->op, c, x, between));
  PetscCall(ChainDerivative(simple->box, c, between, d, D));
  PetscCall(VecDestroy(&between));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSimpleResidual(const ProxSimple *simple, Vec x, Vec f, Vec r)
{
  const PetscScalar *xs, *fs;
  PetscScalar       *rs;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(r, -1, f, x));
  PetscCall(ProxSimpleResolvent(simple, 1, r, r));
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetArrayRead(x, &xs));
  PetscCall(VecGetArrayRead(f, &fs));
  PetscCall(VecGetArray(r, &rs));
  for (PetscInt i = 0; i < n; i++) {
    /* A small f is lost in x - f, and a clipped infinite one in the resolvent. Neither may pass for a root. */
    const PetscBool lost = PetscAbsScalar(fs[i]) < PetscAbsScalar(xs[i]) || !(PetscAbsScalar(fs[i]) < PETSC_INFINITY);

    rs[i] = lost ? fs[i] + ((xs[i] - fs[i]) - rs[i]) : xs[i] - rs[i];
  }
  PetscCall(VecRestoreArray(r, &rs));
  PetscCall(VecRestoreArrayRead(f, &fs));
  PetscCall(VecRestoreArrayRead(x, &xs));
  PetscFunctionReturn(PETSC_SUCCESS);
}
