/* TAO's equalities and inequalities as one constraint, whose T is a box. */
#include "constrained/problem/problem.h"
#include "solvers/tao/adapter.h"

enum { VALUES, JACOBIAN };

/* The first part of the stacked vector gets the equalities' vector, and the second the inequalities'; or the number
   where that is NULL. */
static PetscErrorCode Stack(const TaoConstraints *constraints, Vec first, Vec second, PetscReal number, Vec stacked)
{
  PetscScalar *entries;
  PetscInt     m;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(stacked, &m));
  PetscCall(VecGetArrayWrite(stacked, &entries));
  for (PetscInt i = 0; i < m; i++) entries[i] = i < constraints->equalities ? 0 : number;
  if (first) PetscCall(ProxStore(first, entries));
  if (second) PetscCall(ProxStore(second, entries + constraints->equalities));
  PetscCall(VecRestoreArrayWrite(stacked, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EvaluateValues(TaoAdapter *adapter, Vec x)
{
  Tao             tao         = adapter->tao;
  TaoConstraints *constraints = &adapter->constraints;
  Vec             unlocked    = constraints->at[VALUES]; /* as TAO's own solvers pass it */
  PetscBool       moved       = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(TaoAdapterMoved(x, unlocked, constraints->valid[VALUES], &moved));
  if (!moved) PetscFunctionReturn(PETSC_SUCCESS);
  if (tao->DE) PetscCall(TaoComputeEqualityConstraints(tao, unlocked, tao->constraints_equality));
  if (tao->DI) PetscCall(TaoComputeInequalityConstraints(tao, unlocked, tao->constraints_inequality));
  PetscCall(Stack(constraints, tao->DE ? tao->constraints_equality : NULL, tao->DI ? tao->constraints_inequality : NULL,
                  0, constraints->c));
  constraints->valid[VALUES] = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EvaluateJacobian(TaoAdapter *adapter, Vec x)
{
  Tao             tao         = adapter->tao;
  TaoConstraints *constraints = &adapter->constraints;
  PetscBool       moved       = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(TaoAdapterMoved(x, constraints->at[JACOBIAN], constraints->valid[JACOBIAN], &moved));
  if (!moved) PetscFunctionReturn(PETSC_SUCCESS);
  if (tao->DE) PetscCall(TaoComputeJacobianEquality(tao, x, tao->jacobian_equality, tao->jacobian_equality_pre));
  if (tao->DI) PetscCall(TaoComputeJacobianInequality(tao, x, tao->jacobian_inequality, tao->jacobian_inequality_pre));
  if (constraints->A) PetscCall(PetscObjectStateIncrease((PetscObject)constraints->A));
  constraints->valid[JACOBIAN] = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoConstraintsEvaluate(TaoAdapter *adapter, Vec x)
{
  PetscFunctionBegin;
  PetscCall(EvaluateValues(adapter, x));
  PetscCall(EvaluateJacobian(adapter, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Values(PETSC_UNUSED SNES snes, Vec x, Vec c, void *context)
{
  TaoAdapter *adapter = context;

  PetscFunctionBegin;
  PetscCall(EvaluateValues(adapter, x));
  PetscCall(VecCopy(adapter->constraints.c, c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, Vec x, PETSC_UNUSED Mat A, void *context)
{
  return EvaluateJacobian(context, x);
}

/* TAO's Hessian is that of the Lagrangian, so the constraints' curvature is in the SNES's Jacobian already. */
static PetscErrorCode NoCurvature(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec x, PETSC_UNUSED Vec y, PETSC_UNUSED Mat H,
                                  PETSC_UNUSED void *context)
{
  return PETSC_SUCCESS;
}

static PetscErrorCode CreateDual(Tao tao, Vec values, Mat jacobian, const char kind[], Vec *dual)
{
  PetscFunctionBegin;
  PetscCheck(values && jacobian, PetscObjectComm((PetscObject)tao), PETSC_ERR_ARG_WRONGSTATE,
             "The constraints need a vector and a Jacobian; give them to TaoSet%sConstraintsRoutine() and "
             "TaoSetJacobian%sRoutine()",
             kind, kind);
  PetscCall(VecDuplicate(values, dual));
  PetscCall(VecZeroEntries(*dual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoConstraintsSetUp(TaoAdapter *adapter)
{
  Tao tao = adapter->tao;

  PetscFunctionBegin;
  if (tao->ops->computeequalityconstraints && !tao->DE)
    PetscCall(CreateDual(tao, tao->constraints_equality, tao->jacobian_equality, "Equality", &tao->DE));
  if (tao->ops->computeinequalityconstraints && !tao->DI)
    PetscCall(CreateDual(tao, tao->constraints_inequality, tao->jacobian_inequality, "Inequality", &tao->DI));
  for (int k = 0; k < 2; k++)
    if (!adapter->constraints.at[k]) PetscCall(VecDuplicate(tao->solution, &adapter->constraints.at[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyStacked(TaoAdapter *adapter)
{
  TaoConstraints *constraints = &adapter->constraints;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&constraints->A));
  PetscCall(MatDestroy(&constraints->H));
  PetscCall(VecDestroy(&constraints->c));
  PetscCall(VecDestroy(&constraints->lower));
  PetscCall(VecDestroy(&constraints->upper));
  PetscCall(VecDestroy(&adapter->best_c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoConstraintsReset(TaoAdapter *adapter)
{
  PetscFunctionBegin;
  PetscCall(DestroyStacked(adapter));
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&adapter->constraints.at[k]));
  PetscCall(VecDestroy(&adapter->tao->DE));
  PetscCall(VecDestroy(&adapter->tao->DI));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The inequalities are c >= 0 unless they have bounds. */
static PetscErrorCode SetBox(TaoAdapter *adapter)
{
  Tao             tao         = adapter->tao;
  TaoConstraints *constraints = &adapter->constraints;
  ProxOperator    box;

  PetscFunctionBegin;
  PetscCall(Stack(constraints, NULL, tao->DI ? tao->IL : NULL, tao->IU ? PETSC_NINFINITY : 0, constraints->lower));
  PetscCall(Stack(constraints, NULL, tao->DI ? tao->IU : NULL, PETSC_INFINITY, constraints->upper));
  PetscCall(ProxOperatorCreate(PetscObjectComm((PetscObject)tao), &box));
  PetscCall(ProxOperatorSetType(box, PROXOPERATORBOX));
  PetscCall(ProxOperatorSetBounds(box, 0, constraints->lower, 0, constraints->upper));
  PetscCall(SNESProxSetConstraintOperator(adapter->snes, box));
  PetscCall(ProxOperatorDestroy(&box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoConstraintsBegin(TaoAdapter *adapter)
{
  Tao             tao         = adapter->tao;
  TaoConstraints *constraints = &adapter->constraints;
  const MPI_Comm  comm        = PetscObjectComm((PetscObject)tao);
  const Mat       blocks[]    = {tao->jacobian_equality, tao->jacobian_inequality};
  PetscInt        n;

  PetscFunctionBegin;
  PetscCall(DestroyStacked(adapter));
  PetscCall(EvaluateJacobian(adapter, tao->solution));
  if (tao->DE && tao->DI) PetscCall(MatCreateNest(comm, 2, NULL, 1, NULL, blocks, &constraints->A));
  else PetscCall(PetscObjectReference((PetscObject)(constraints->A = blocks[tao->DE ? 0 : 1])));
  constraints->equalities = 0;
  if (tao->DE) PetscCall(VecGetLocalSize(tao->DE, &constraints->equalities));
  PetscCall(MatCreateVecs(constraints->A, NULL, &constraints->c));
  PetscCall(VecDuplicate(constraints->c, &constraints->lower));
  PetscCall(VecDuplicate(constraints->c, &constraints->upper));
  PetscCall(VecDuplicate(constraints->c, &adapter->best_c));
  PetscCall(SetBox(adapter));
  PetscCall(SNESProxSetConstraintFunction(adapter->snes, Values, constraints->A, Jacobian, adapter));
  if (!(adapter->objective && tao->hessian)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(tao->solution, &n));
  PetscCall(ProxMatCreateDiagonal(comm, n, 1, (PetscReal[]){0}, &constraints->H));
  PetscCall(SNESProxSetConstraintHessian(adapter->snes, constraints->H, NoCurvature, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As in pdipm, the Lagrangian is f + DE.equalities - DI.inequalities. */
PetscErrorCode TaoConstraintsSetDuals(TaoAdapter *adapter)
{
  Tao                tao = adapter->tao;
  Vec                y;
  const PetscScalar *entries;

  PetscFunctionBegin;
  PetscCall(SNESProxGetMultipliers(adapter->snes, &y, NULL));
  PetscCall(VecGetArrayRead(y, &entries));
  if (tao->DE) PetscCall(ProxLoad(entries, tao->DE));
  if (tao->DI) PetscCall(ProxLoad(entries + adapter->constraints.equalities, tao->DI));
  PetscCall(VecRestoreArrayRead(y, &entries));
  if (tao->DI) PetscCall(VecScale(tao->DI, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Complementarity is the distance that y moves an inequality's value within its bounds. */
PetscErrorCode TaoConstraintsMeasure(TaoAdapter *adapter, PetscReal *complementarity, PetscReal *violation)
{
  const TaoConstraints *constraints = &adapter->constraints;
  Vec                   vectors[]   = {constraints->c, constraints->lower, constraints->upper, NULL};
  const PetscScalar    *a[4];
  PetscReal             squares[2] = {0};
  PetscInt              m;

  PetscFunctionBegin;
  PetscCall(SNESProxGetMultipliers(adapter->snes, &vectors[3], NULL));
  PetscCall(VecGetLocalSize(constraints->c, &m));
  for (int k = 0; k < 4; k++) PetscCall(VecGetArrayRead(vectors[k], &a[k]));
  for (PetscInt i = 0; i < m; i++) {
    const PetscReal nearest = PetscClipInterval(a[0][i], a[1][i], a[2][i]);

    squares[0] += PetscSqr(PetscClipInterval(a[3][i], a[1][i] - nearest, a[2][i] - nearest));
    squares[1] += PetscSqr(a[0][i] - nearest);
  }
  for (int k = 0; k < 4; k++) PetscCall(VecRestoreArrayRead(vectors[k], &a[k]));
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, squares, 2, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)adapter->tao)));
  *complementarity = PetscSqrtReal(squares[0]);
  *violation       = PetscSqrtReal(squares[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
