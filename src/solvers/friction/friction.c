/*
  Coulomb's law as a variational inequality on the friction cones, after G. de Saxce and Z.-Q. Feng, Math. Comput.
  Modelling 28 (1998): with u = W r + q, F is u with mu |u_t| added to each normal velocity.
*/
#include "core/state/prox.h"
#include "linear/shift/sum.h"
#include "support/rows.h"

typedef struct {
  Mat      W, turn; /* F' = turn W, and turn is the identity but for the normal rows */
  Vec      q, mu, u;
  PetscInt contacts, dimension; /* the contacts of this rank */
} Friction;

static PetscErrorCode Reset(Friction *friction)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&friction->W));
  PetscCall(MatDestroy(&friction->turn));
  PetscCall(VecDestroy(&friction->q));
  PetscCall(VecDestroy(&friction->mu));
  PetscCall(VecDestroy(&friction->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *context)
{
  Friction *friction = ProxContainerContent(context);

  PetscFunctionBegin;
  PetscCall(Reset(friction));
  PetscCall(PetscFree(friction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Slip(const Friction *friction, const PetscScalar u[])
{
  return friction->dimension == 2 ? PetscAbsReal(u[1]) : hypot(u[1], u[2]);
}

static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec r, Vec F, void *context)
{
  const Friction    *friction = context;
  const PetscScalar *mu;
  PetscScalar       *u;

  PetscFunctionBegin;
  PetscCall(MatMultAdd(friction->W, r, friction->q, F));
  PetscCall(VecGetArrayRead(friction->mu, &mu));
  PetscCall(VecGetArray(F, &u));
  for (PetscInt k = 0; k < friction->contacts; k++)
    u[k * friction->dimension] += mu[k] * Slip(friction, u + k * friction->dimension);
  PetscCall(VecRestoreArray(F, &u));
  PetscCall(VecRestoreArrayRead(friction->mu, &mu));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the velocities in friction->u. Zeros are stored, so that the pattern stays. */
static PetscErrorCode SetTurn(const Friction *friction)
{
  const PetscInt     d = friction->dimension;
  const PetscScalar *mu, *u;
  PetscInt           first;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(friction->u, &first, NULL));
  PetscCall(VecGetArrayRead(friction->mu, &mu));
  PetscCall(VecGetArrayRead(friction->u, &u));
  for (PetscInt k = 0, i = first; k < friction->contacts; k++, i += d) {
    const PetscReal slip = Slip(friction, u + k * d);

    for (PetscInt j = 0; j < d; j++) {
      PetscCall(MatSetValue(friction->turn, i + j, i + j, 1, INSERT_VALUES));
      if (j)
        PetscCall(MatSetValue(friction->turn, i, i + j, slip > 0 ? mu[k] * u[k * d + j] / slip : 0, INSERT_VALUES));
    }
  }
  PetscCall(VecRestoreArrayRead(friction->u, &u));
  PetscCall(VecRestoreArrayRead(friction->mu, &mu));
  PetscCall(MatAssemblyBegin(friction->turn, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(friction->turn, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, Vec r, Mat J, Mat P, void *context)
{
  const Friction *friction = context;

  PetscFunctionBegin;
  PetscCall(MatMultAdd(friction->W, r, friction->q, friction->u));
  PetscCall(SetTurn(friction));
  PetscCall(MatMatMult(friction->turn, friction->W, MAT_REUSE_MATRIX, PETSC_DEFAULT, &P));
  if (J == P) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindDimension(Mat W, Vec q, Vec mu, PetscInt *dimension)
{
  MPI_Comm  comm = PetscObjectComm((PetscObject)W);
  PetscInt  rows, columns, n, contacts, N, all;
  PetscBool entries, wrong;

  PetscFunctionBegin;
  PetscCall(ProxMatHasEntries(W, &entries));
  PetscCheck(entries, comm, PETSC_ERR_ARG_WRONG, "The friction problem's W must be assembled");
  PetscCall(VecGetSize(q, &N));
  PetscCall(VecGetSize(mu, &all));
  *dimension = N == 2 * all ? 2 : 3;
  PetscCall(MatGetLocalSize(W, &rows, &columns));
  PetscCall(VecGetLocalSize(q, &n));
  PetscCall(VecGetLocalSize(mu, &contacts));
  wrong = (PetscBool)(rows != n || columns != n || n != *dimension * contacts);
  PetscCall(ProxAnyRank(comm, &wrong));
  PetscCheck(!wrong, comm, PETSC_ERR_ARG_SIZ,
             "On each rank, W and q must have three rows, or else two, for each of its friction coefficients");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateCones(Vec mu, PetscInt dimension, ProxOperator *cones)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)mu);
  PetscInt first, end, *numbers;
  IS       groups;

  PetscFunctionBegin;
  PetscCall(ProxOperatorCreate(comm, cones));
  PetscCall(ProxOperatorSetType(*cones, PROXOPERATORSOC));
  const PetscErrorCode code = ProxOperatorSetWeights(*cones, 1, mu);

  if (code) PetscCall(ProxOperatorDestroy(cones));
  PetscCall(code);
  PetscCall(VecGetOwnershipRange(mu, &first, &end));
  PetscCall(PetscMalloc1(dimension * (end - first), &numbers));
  for (PetscInt i = 0; i < dimension * (end - first); i++) numbers[i] = first + i / dimension;
  PetscCall(ISCreateGeneral(comm, dimension * (end - first), numbers, PETSC_OWN_POINTER, &groups));
  PetscCall(ProxOperatorSetGroups(*cones, groups));
  PetscCall(ISDestroy(&groups));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* proxmult takes the cones as a constraint on the identity. */
static PetscErrorCode HandOver(SNES snes, ProxOperator cones, PetscInt n)
{
  PetscBool constraint;
  Mat       identity = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESPROXMULT, &constraint));
  if (constraint)
    PetscCall(ProxMatCreateDiagonal(PetscObjectComm((PetscObject)snes), n, 1, (PetscReal[]){1}, &identity));
  else PetscCall(SNESSetType(snes, SNESPROXPOINT));
  PetscCall(SNESProxSetConstraintMatrix(snes, identity, NULL));
  PetscCall(SNESProxSetConstraintOperator(snes, constraint ? cones : NULL));
  PetscCall(SNESProxSetOperator(snes, constraint ? NULL : cones));
  PetscCall(MatDestroy(&identity));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESProxSetFriction(SNES snes, Mat W, Vec q, Vec mu)
{
  Friction    *friction;
  ProxOperator cones;
  PetscInt     d = 0, n;
  PetscBool    fresh;
  Mat          J;
  Vec          F;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(W, MAT_CLASSID, 2);
  PetscValidHeaderSpecific(q, VEC_CLASSID, 3);
  PetscValidHeaderSpecific(mu, VEC_CLASSID, 4);
  PetscCall(FindDimension(W, q, mu, &d));
  PetscCall(CreateCones(mu, d, &cones));
  PetscCall(ProxComposed(snes, "proxsnes_friction", sizeof(*friction), Destroy, (void **)&friction, &fresh));
  PetscCall(Reset(friction));
  PetscCall(VecGetLocalSize(q, &n));
  *friction = (Friction){.q = q, .contacts = n / d, .dimension = d};
  PetscCall(PetscObjectReference((PetscObject)q));
  PetscCall(VecDuplicate(mu, &friction->mu));
  PetscCall(VecCopy(mu, friction->mu));
  PetscCall(VecDuplicate(q, &friction->u));
  PetscCall(VecZeroEntries(friction->u));
  PetscCall(ProxMatAsAIJ(W, &friction->W));
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)snes), n, n, PETSC_DETERMINE, PETSC_DETERMINE, d, NULL, 0, NULL,
                         &friction->turn));
  PetscCall(SetTurn(friction));
  PetscCall(MatMatMult(friction->turn, friction->W, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &J));
  PetscCall(HandOver(snes, cones, n));
  PetscCall(VecDuplicate(q, &F));
  PetscCall(SNESSetFunction(snes, F, Function, friction));
  PetscCall(VecDestroy(&F));
  PetscCall(SNESSetJacobian(snes, J, J, Jacobian, friction));
  PetscCall(MatDestroy(&J));
  PetscCall(ProxOperatorDestroy(&cones));
  PetscFunctionReturn(PETSC_SUCCESS);
}
