/* The entries that the triangular metric needs. PETSc itself colours a matrix that has a pattern and no callback. */
#include "solvers/vmnpm/vmnpm.h"
#include "core/jacobian/supply.h"

#define REMEDY                                                                                                         \
  "Give SNESSetJacobian() a matrix with the sparsity pattern, or SNESSetDM() a mesh, and leave out -snes_mf; or use "  \
  "-snes_type proxnewton -snes_mf, or -snes_prox_metric identity -snes_mf"

/* Where nothing is probed, PETSc would difference every column into a dense matrix. */
PetscErrorCode VMNPMCheckPattern(VMNPM *vm)
{
  SNES      snes = vm->prox->snes;
  MPI_Comm  comm = PetscObjectComm((PetscObject)snes);
  PetscInt  N;
  PetscBool dense;

  PetscFunctionBegin;
  PetscCall(ProxSupplySetUp(vm->prox));
  PetscCall(ProxSupplyWouldBeDense(snes, &dense));
  if (!dense || snes->mf || !snes->dmAuto) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetSize(snes->vec_func, &N));
  PetscCheck(N <= PROX_MOST_DENSE_UNKNOWNS, comm, PETSC_ERR_SUP,
             "The triangular metric needs the entries of the Jacobian, and %" PetscInt_FMT
             " unknowns are too many for a dense one. " REMEDY,
             N);
  PetscCall(PetscFPrintf(comm, PETSC_STDERR,
                         "Warning: vmnpm has no sparsity pattern, so each Jacobian is dense and takes %" PetscInt_FMT
                         " values of F. -snes_prox_pattern probe looks for one.\n",
                         N));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VMNPMJacobian(VMNPM *vm, Mat *J, Mat *P, PetscBool *valid)
{
  Prox            prox  = vm->prox;
  const PetscBool needs = (PetscBool)(vm->metric.kind == SNES_PROX_METRIC_TRIANGULAR);
  const char     *obstacle;
  PetscBool       has;
  PetscErrorCode  code;

  PetscFunctionBegin;
  prox->needs_entries = needs;
  code                = ProxJacobian(prox, J, P, valid);
  prox->needs_entries = PETSC_FALSE;
  PetscCall(code);
  if (!*valid || !needs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxMatHasEntries(*J, &has));
  if (!has) PetscCall(ProxMatHasEntries(*P, &has));
  obstacle = ProxSupplyObstacle(prox);
  PetscCheck(has, PetscObjectComm((PetscObject)prox->snes), PETSC_ERR_SUP,
             "The triangular metric needs the entries of the Jacobian or of a preconditioning matrix%s%s. " REMEDY,
             obstacle ? ", and no pattern was found: " : "", obstacle ? obstacle : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}
