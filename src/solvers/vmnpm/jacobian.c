/* The entries that the triangular metric needs, for hosts that give only F. PETSc itself colours a matrix that has a
   pattern and no callback. */
#include "solvers/vmnpm/vmnpm.h"

#include <petscdm.h>

enum { MOST_DENSE_UNKNOWNS = 10000 }; /* PETSc's usual limit on values of F: beyond it, not one Jacobian would end */

#define REMEDY                                                                                                         \
  "Give SNESSetJacobian() a matrix with the sparsity pattern, or SNESSetDM() a mesh, and leave out -snes_mf; or use "  \
  "-snes_type proxnewton -snes_mf, or -snes_prox_metric identity -snes_mf"

static PetscErrorCode HasMesh(SNES snes, PetscBool *has)
{
  PetscBool shell;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)snes->dm, DMSHELL, &shell));
  *has = shell || snes->dmAuto ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Left to itself, PETSc would difference every column into a dense matrix. */
PetscErrorCode VMNPMCheckPattern(VMNPM *vm)
{
  SNES     snes = vm->prox->snes;
  MPI_Comm comm = PetscObjectComm((PetscObject)snes);
  PetscInt N;
  PetscErrorCode (*jacobian)(SNES, Vec, Mat, Mat, void *);

  PetscFunctionBegin;
  PetscCall(DMSNESGetJacobian(snes->dm, &jacobian, NULL));
  if (jacobian || snes->jacobian_pre || snes->mf || !snes->dmAuto) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetSize(snes->vec_func, &N));
  PetscCheck(N <= MOST_DENSE_UNKNOWNS, comm, PETSC_ERR_SUP,
             "The triangular metric needs the entries of the Jacobian, and %" PetscInt_FMT
             " unknowns are too many for a dense one. " REMEDY,
             N);
  PetscCall(PetscFPrintf(comm, PETSC_STDERR,
                         "Warning: vmnpm has no sparsity pattern, so each Jacobian is dense and takes %" PetscInt_FMT
                         " values of F. " REMEDY ".\n",
                         N));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateColoured(SNES snes, Mat *mat)
{
  char    kept[64];
  MatType type;

  PetscFunctionBegin;
  PetscCall(DMGetMatType(snes->dm, &type));
  PetscCall(PetscStrncpy(kept, type, sizeof(kept)));
  PetscCall(DMSetMatType(snes->dm, MATAIJ));
  PetscCall(DMCreateMatrix(snes->dm, mat));
  PetscCall(DMSetMatType(snes->dm, kept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VMNPMJacobian(VMNPM *vm, Mat *J, Mat *P, PetscBool *valid)
{
  SNES      snes = vm->prox->snes;
  PetscBool has;

  PetscFunctionBegin;
  PetscCall(ProxJacobian(vm->prox, J, P, valid));
  if (!*valid || vm->metric.kind != SNES_PROX_METRIC_TRIANGULAR) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxMatHasEntries(*J, &has));
  if (!has) PetscCall(ProxMatHasEntries(*P, &has));
  if (has) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(HasMesh(snes, &has));
  PetscCheck(has && !vm->prox->preconditioned, PetscObjectComm((PetscObject)snes), PETSC_ERR_SUP,
             "The triangular metric needs the entries of the Jacobian or of a preconditioning matrix. " REMEDY);
  if (!vm->coloured) PetscCall(CreateColoured(snes, &vm->coloured));
  PetscCall(PetscLogEventBegin(SNES_JacobianEval, snes, snes->vec_sol, vm->coloured, vm->coloured));
  PetscCall(SNESComputeJacobianDefaultColor(snes, snes->vec_sol, vm->coloured, vm->coloured, NULL));
  PetscCall(PetscLogEventEnd(SNES_JacobianEval, snes, snes->vec_sol, vm->coloured, vm->coloured));
  *P = vm->coloured;
  PetscFunctionReturn(PETSC_SUCCESS);
}
