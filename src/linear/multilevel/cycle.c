/* The W-cycle. Each level improves its own x for its own b. */
#include "linear/multilevel/hierarchy.h"

static PetscErrorCode Visit(ProxLevel level, PetscBool transposed, PetscInt visits);

/* Sets b from a vector in the numbering of the level's Mat. */
static void Enter(ProxLevel level, const PetscScalar b[])
{
  const PetscInt *position = level->position;

  for (PetscInt i = 0; i < level->edges.rows; i++) level->smoother.b[position ? position[i] : i] = b[i];
}

static void Leave(ProxLevel level, PetscScalar x[])
{
  const PetscInt *position = level->position;

  for (PetscInt i = 0; i < level->edges.rows; i++) x[i] = level->smoother.x[position ? position[i] : i];
}

static PetscErrorCode VisitElsewhere(ProxLevel level, PetscBool transposed, PetscInt visits)
{
  PetscSF      sf     = level->move.sf;
  PetscScalar *buffer = level->next->smoother.w;

  PetscFunctionBegin;
  PetscCall(PetscSFReduceBegin(sf, MPIU_SCALAR, level->smoother.b, buffer, MPI_REPLACE));
  PetscCall(PetscSFReduceEnd(sf, MPIU_SCALAR, level->smoother.b, buffer, MPI_REPLACE));
  Enter(level->next, buffer);
  PetscCall(Visit(level->next, transposed, visits));
  Leave(level->next, buffer);
  PetscCall(PetscSFBcastBegin(sf, MPIU_SCALAR, buffer, level->smoother.x, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, MPIU_SCALAR, buffer, level->smoother.x, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sweep(ProxLevel level, PetscBool transposed, PetscInt visits)
{
  ProxSmoother *smoother = &level->smoother;
  ProxLevel     next     = level->next;

  PetscFunctionBegin;
  ProxSmootherOrient(smoother, transposed);
  ProxSmoothFromZero(smoother);
  for (PetscInt visit = 0; visit < visits; visit++) {
    for (PetscInt k = !visit; k < level->steps; k++) PetscCall(ProxSmooth(smoother));
    if (!next) continue;
    PetscCall(PetscArrayzero(next->smoother.b, next->edges.rows));
    PetscCall(ProxSmootherRestrict(smoother, level->aggregate, next->smoother.b));
    PetscCall(Visit(next, transposed, next->visits));
    ProxSmootherProlong(smoother, level->aggregate, next->smoother.x);
    for (PetscInt k = 0; k < level->steps; k++) PetscCall(ProxSmooth(smoother));
  }
  PetscCall(PetscLogFlops(visits * (next ? 2 * level->steps + 1 : level->steps) * 4.0 *
                          (level->edges.rows + level->edges.count)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Visit(ProxLevel level, PetscBool transposed, PetscInt visits)
{
  PetscFunctionBegin;
  if (level->kind == PROX_LEVEL_SWEPT) PetscCall(Sweep(level, transposed, visits));
  else if (level->kind == PROX_LEVEL_MOVED) PetscCall(VisitElsewhere(level, transposed, visits));
  else PetscCall(ProxFactorSolve(&level->factor, transposed, level->smoother.b, level->smoother.x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Over the finest level in one cycle. A step has two, and so has a solve with factors. */
static PetscInt CountSweeps(ProxLevel level)
{
  while (level->kind == PROX_LEVEL_MOVED) level = level->next;
  return level->kind == PROX_LEVEL_FACTORED ? 2 : 2 * level->steps * (level->next ? 2 : 1);
}

PetscErrorCode ProxHierarchyApply(ProxHierarchy *hierarchy, PetscBool transposed, Vec b, Vec x)
{
  ProxLevel          level = hierarchy->finest;
  const PetscReal   *u     = hierarchy->units;
  const PetscInt     n     = level->edges.rows;
  const PetscScalar *in;
  PetscScalar       *out;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(b, &in));
  Enter(level, in);
  PetscCall(VecRestoreArrayRead(b, &in));
  for (PetscInt i = 0; i < n && u; i++) level->smoother.b[i] *= u[i];
  PetscCall(Visit(level, transposed, 1));
  for (PetscInt i = 0; i < n && u; i++) level->smoother.x[i] *= u[i];
  PetscCall(VecGetArrayWrite(x, &out));
  Leave(level, out);
  PetscCall(VecRestoreArrayWrite(x, &out));
  hierarchy->sweeps += CountSweeps(level);
  if (hierarchy->sign < 0) PetscCall(VecScale(x, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}
