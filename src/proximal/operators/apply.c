/* Applying an operator: checks the arguments, then hands local arrays to a built-in type or vectors to a shell. */
#include "linear/shift/sum.h"
#include "proximal/operators/operator.h"

#include <petscsf.h>

PetscErrorCode ProxOperatorSetUp(ProxOperator op, Vec x)
{
  enum { LOWERS, UPPERS, CENTER, WEIGHTS, NUMBERS, STALE, CHECKS };
  const char *names[]   = {"lower bounds", "upper bounds", "center", "weights", "group numbers"};
  const Vec   vectors[] = {op->lowers, op->uppers, op->center, op->columns ? NULL : op->weights};
  MPI_Comm    comm      = PetscObjectComm((PetscObject)op);
  int         wrong[CHECKS];
  PetscInt    n;

  PetscFunctionBegin;
  PetscCall(ProxOperatorWarnUnused(op));
  PetscCall(VecGetLocalSize(x, &n));
  for (int k = 0; k <= NUMBERS; k++) {
    PetscInt m = n;

    if (k < NUMBERS && vectors[k]) PetscCall(VecGetLocalSize(vectors[k], &m));
    if (k == NUMBERS && op->numbers) PetscCall(ISGetLocalSize(op->numbers, &m));
    wrong[k] = m != n;
  }
  wrong[STALE] = !op->groups || op->groups->n != n;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, wrong, CHECKS, MPI_INT, MPI_LOR, comm));
  for (int k = 0; k <= NUMBERS; k++)
    PetscCheck(!wrong[k], comm, PETSC_ERR_ARG_SIZ, "The operator's %s must have the vector's local sizes", names[k]);
  if (op->columns && wrong[STALE]) {
    PetscCall(ProxGroupsDestroy(&op->groups));
    PetscCall(ProxGroupsCreate(x, op->numbers, op->weights, &op->groups));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCall(ProxOperator op, PetscReal c, Vec x)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)op);

  PetscFunctionBegin;
  PetscCheckSameComm(op, 1, x, 3);
  PetscCheck(c > 0 && c <= PETSC_MAX_REAL, comm, PETSC_ERR_ARG_OUTOFRANGE, "c = %g must be positive and finite",
             (double)c);
  PetscCheck(op->ops->evaluate || op->ops->resolvent, comm, PETSC_ERR_ARG_WRONGSTATE,
             "The operator has no resolvent: call ProxOperatorSetType(), and for a shell "
             "ProxOperatorShellSetFunctions()");
  PetscCall(ProxOperatorSetUp(op, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxOperatorFillWeights(ProxOperator op, PetscInt count, PetscReal w[])
{
  const PetscScalar *weights;

  PetscFunctionBegin;
  if (op->weights) {
    PetscCall(VecGetArrayRead(op->weights, &weights));
    if (op->columns) {
      PetscCall(PetscSFBcastBegin(op->groups->sf, MPIU_REAL, weights, w, MPI_REPLACE));
      PetscCall(PetscSFBcastEnd(op->groups->sf, MPIU_REAL, weights, w, MPI_REPLACE));
    } else PetscCall(PetscArraycpy(w, weights, count));
    PetscCall(VecRestoreArrayRead(op->weights, &weights));
  }
  for (PetscInt k = 0; k < count; k++) w[k] = op->weights ? op->weight * w[k] : op->weight;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces y by its resolvent and fills d, for a built-in type; and creates U, if that is asked for. */
static PetscErrorCode Evaluate(ProxOperator op, PetscReal c, Vec y, Vec d, Mat *U)
{
  const PetscInt slots = op->columns ? op->groups->slots : 0;
  ProxEvaluation e     = {.c = c};

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(y, &e.n));
  PetscCall(PetscCalloc5(op->columns * e.n, &e.u, op->columns ? slots : e.n, &e.w, slots, &e.work[0], slots, &e.work[1],
                         slots, &e.work[2]));
  PetscCall(ProxOperatorFillWeights(op, op->columns ? slots : e.n, e.w));
  PetscCall(VecSet(d, 1));
  PetscCall(VecGetArray(y, &e.y));
  PetscCall(VecGetArray(d, &e.d));
  PetscCall(op->ops->evaluate(op, &e));
  PetscCall(VecRestoreArray(y, &e.y));
  PetscCall(VecRestoreArray(d, &e.d));
  if (U) PetscCall(ProxDerivativeCreateColumns(op->groups, op->columns, e.u, U));
  PetscCall(PetscFree5(e.u, e.w, e.work[0], e.work[1], e.work[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxOperatorResolvent(ProxOperator op, PetscReal c, Vec x, Vec y)
{
  Vec work;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(op, PROXOPERATOR_CLASSID, 1);
  PetscCall(CheckCall(op, c, x));
  PetscCall(VecDuplicate(x, &work));
  if (op->ops->evaluate) {
    PetscCall(VecCopy(x, y));
    PetscCall(Evaluate(op, c, y, work, NULL));
  } else {
    PetscCall(op->ops->resolvent(op, c, x, work, op->context));
    PetscCall(VecCopy(work, y));
  }
  PetscCall(VecDestroy(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxOperatorCreateDerivative(ProxOperator op, PetscReal c, Vec x, Mat *D)
{
  MPI_Comm        comm = PetscObjectComm((PetscObject)op);
  const PetscReal one  = 1;
  Vec             d, y;
  Mat             U = NULL, S = NULL;
  PetscInt        n;

  PetscFunctionBegin;
  PetscCall(CheckCall(op, c, x));
  PetscCheck(op->ops->evaluate || op->ops->derivative, comm, PETSC_ERR_ARG_WRONGSTATE,
             "The operator has no derivative: give one to ProxOperatorShellSetFunctions()");
  PetscCall(VecDuplicate(x, &d));
  if (op->ops->evaluate) {
    PetscCall(VecDuplicate(x, &y));
    PetscCall(VecCopy(x, y));
    PetscCall(Evaluate(op, c, y, d, op->columns ? &U : NULL));
    PetscCall(VecDestroy(&y));
    if (U) PetscCall(ProxMatCreateDiagonal(comm, op->columns * op->groups->owners->n, op->columns, op->sign, &S));
  } else {
    PetscCall(VecZeroEntries(d));
    PetscCall(op->ops->derivative(op, c, x, d, &S, op->context));
    PetscCall(VecGetLocalSize(x, &n));
    if (S) PetscCall(ProxMatCreateDiagonal(comm, n, 1, &one, &U));
  }
  PetscCall(ProxDerivativeCreate(d, U, S, D));
  PetscFunctionReturn(PETSC_SUCCESS);
}
