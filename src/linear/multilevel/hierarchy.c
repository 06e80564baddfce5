#include "linear/multilevel/hierarchy.h"
#include "linear/multilevel/coarsen.h"
#include "linear/multilevel/graph.h"
#include "linear/multilevel/units.h"

/* A level whose ranks have fewer rows than the first number moves to ranks that get the second. */
enum { LEAST_ROWS = 500, GATHERED_ROWS = 2000 };

/* Parts of a level's entries: a partition may cut the first; a coarser level with the second is visited twice. */
static const PetscReal MOST_CUT = 0.3, TWICE = 0.45;
static const PetscReal STALLED = 0.8; /* a coarser level with this part of the rows is of no use */

/* Constants on aggregates overestimate the energy of a smooth error. A level that is visited twice takes this part of
   its diffusion, which must exceed 1/2 for the cycle to be definite. */
static const PetscReal DIFFUSION = 0.6;

static const PetscReal MOST_DRIFT = 0.15; /* of a level's misfit, before it is built anew */

static PetscErrorCode DestroyLevels(ProxLevel *first)
{
  PetscFunctionBegin;
  while (*first) {
    ProxLevel level = *first;

    *first = level->next;
    PetscCall(ProxEdgesDestroy(&level->edges));
    PetscCall(ProxSmootherDestroy(&level->smoother));
    PetscCall(ProxImportDestroy(&level->import));
    PetscCall(ProxFactorDestroy(&level->factor));
    PetscCall(ProxMoveDestroy(&level->move));
    PetscCall(PetscFree(level->position));
    PetscCall(PetscFree(level->slot));
    PetscCall(PetscFree(level->aggregate));
    PetscCall(PetscFree(level));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxHierarchyReset(ProxHierarchy *hierarchy)
{
  PetscFunctionBegin;
  PetscCall(DestroyLevels(&hierarchy->finest));
  PetscCall(PetscFree(hierarchy->units));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the level's sizes, and the part of its edges that are cut. */
static PetscErrorCode Measure(MPI_Comm comm, ProxLevel level, PetscReal *cut)
{
  const ProxEdges *a      = &level->edges;
  const PetscInt   uncut  = a->start[a->rows];
  PetscInt64       sums[] = {a->rows, a->rows > 0, (PetscInt64)uncut + a->count, a->count - uncut};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 4, MPIU_INT64, MPI_SUM, comm));
  level->rows    = sums[0];
  level->ranks   = (PetscMPIInt)sums[1];
  level->entries = sums[0] + sums[2];
  *cut           = (PetscReal)sums[3] / (PetscReal)PetscMax(sums[2], 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the next level its values. */
static PetscErrorCode PassValues(ProxLevel level)
{
  ProxLevel next = level->next;

  PetscFunctionBegin;
  if (level->kind == PROX_LEVEL_MOVED) {
    PetscCall(ProxExportValues(&level->edges, level->move.mat));
    PetscCall(ProxImportValues(level->move.mat, &next->import, next->position, &next->edges));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  ProxCoarseSum(&level->edges, level->aggregate, next->slot, &next->edges);
  ProxCoarseAdjust(&next->edges, next->visits > 1 ? DIFFUSION : 1, level->smoother.w);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrepareSolves(MPI_Comm comm, ProxLevel level)
{
  PetscFunctionBegin;
  if (level->kind == PROX_LEVEL_SWEPT)
    PetscCall(ProxPivotsCompute(&level->edges, comm, level->smoother.inverse_pivots));
  if (level->kind == PROX_LEVEL_FACTORED) PetscCall(ProxFactorSetUp(&level->factor, &level->edges));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What building a level needs to know, and passes on to the next. */
typedef struct {
  ProxHierarchy *hierarchy;
  ProxLevel      before, level;
  PetscInt      *field; /* of the level's rows; NULL on all ranks if there is one */
  PetscBool      first; /* no level has been swept yet */
} Builder;

static PetscErrorCode Move(Builder *builder, PetscMPIInt ranks)
{
  MPI_Comm  comm  = builder->hierarchy->comm;
  ProxLevel level = builder->level;
  PetscInt *destination, *field;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(level->edges.rows, &destination));
  PetscCall(ranks ? ProxMoveGather(comm, level->edges.rows, ranks, destination)
                  : ProxMovePartition(comm, builder->hierarchy->prefix, &level->edges, destination));
  PetscCall(ProxMoveCreate(comm, &level->edges, destination, &level->move));
  PetscCall(PetscFree(destination));
  level->kind = PROX_LEVEL_MOVED;
  PetscCall(PetscNew(&level->next));
  level->next->visits = 1;
  PetscCall(ProxImportCreate(level->move.mat, &level->next->import, &level->next->edges));
  PetscCall(PassValues(level));
  if (!builder->field) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(level->next->edges.rows + 1, &field));
  PetscCall(PetscSFReduceBegin(level->move.sf, MPIU_INT, builder->field, field, MPI_REPLACE));
  PetscCall(PetscSFReduceEnd(level->move.sf, MPIU_INT, builder->field, field, MPI_REPLACE));
  PetscCall(PetscFree(builder->field));
  builder->field = field;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Renumbers the level, and what points into it. Takes over the positions. */
static PetscErrorCode Renumber(Builder *builder, PetscInt position[])
{
  ProxLevel level = builder->level, before = builder->before;

  PetscFunctionBegin;
  if (!level->slot) {
    level->position = position;
    PetscCall(ProxEdgesPermute(&level->edges, position, level->import.entries, level->import.slot));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ProxEdgesPermute(&level->edges, position, before->edges.count, level->slot));
  for (PetscInt i = 0; i < before->edges.rows; i++)
    if (before->aggregate[i] >= 0) before->aggregate[i] = position[before->aggregate[i]];
  PetscCall(PetscFree(position));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Orders the level downwind and finds its aggregates. The fields become theirs. */
static PetscErrorCode OrderAndAggregate(Builder *builder, PetscInt *count)
{
  ProxLevel      level = builder->level;
  const PetscInt n     = level->edges.rows;
  ProxGraph      graph;
  PetscInt      *order, *position, *aggregate;

  PetscFunctionBegin;
  PetscCall(ProxGraphCreate(&level->edges, builder->field, level->smoother.w, &graph));
  PetscCall(PetscMalloc1(n + 1, &order));
  PetscCall(PetscMalloc1(n + 1, &position));
  PetscCall(PetscMalloc1(n + 1, &aggregate));
  PetscCall(ProxOrderDownwind(&graph, order));
  PetscCall(ProxOrderWavefronts(&graph, order, position));
  PetscCall(ProxAggregate(&graph, order, aggregate, count));
  PetscCall(ProxGraphDestroy(&graph));
  for (PetscInt i = 0; i < n && builder->field; i++) order[i] = builder->field[i];
  for (PetscInt i = 0; i < n && builder->field; i++)
    if (aggregate[i] >= 0) builder->field[aggregate[i]] = order[i];
  level->aggregate = order;
  for (PetscInt i = 0; i < n; i++) level->aggregate[position[i]] = aggregate[i];
  PetscCall(PetscFree(aggregate));
  PetscCall(Renumber(builder, position));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Coarsen(Builder *builder)
{
  MPI_Comm  comm  = builder->hierarchy->comm;
  ProxLevel level = builder->level, next;
  PetscInt  count;
  PetscReal cut;

  PetscFunctionBegin;
  PetscCall(OrderAndAggregate(builder, &count));
  PetscCall(ProxSmootherFindRuns(&level->smoother));
  PetscCall(PrepareSolves(comm, level));
  PetscCall(ProxSmootherSuffices(&level->smoother, comm, &level->steps));
  level->suffices = (PetscBool)(level->steps > 0);
  if (level->suffices) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxAggregatesMisfit(&level->edges, comm, level->aggregate, level->smoother.w, &level->misfit));
  level->steps   = builder->first ? builder->hierarchy->steps : 1;
  builder->first = PETSC_FALSE;
  PetscCall(PetscNew(&level->next));
  next = level->next;
  PetscCall(ProxCoarseCreate(comm, &level->edges, level->aggregate, count, &next->slot, &next->edges));
  PetscCall(Measure(comm, next, &cut));
  next->visits = (PetscReal)next->entries <= TWICE * (PetscReal)level->entries ? 2 : 1;
  if (!next->rows || (PetscReal)next->rows > STALLED * (PetscReal)level->rows) PetscCall(DestroyLevels(&level->next));
  else PetscCall(PassValues(level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Decides the level's kind, and gives it a successor with values if it needs one. */
static PetscErrorCode Build(Builder *builder)
{
  ProxLevel       level   = builder->level;
  const PetscBool arrived = (PetscBool)(builder->before && builder->before->kind == PROX_LEVEL_MOVED);
  PetscBool       small;
  PetscReal       cut;

  PetscFunctionBegin;
  if (builder->before) PetscCall(ProxSmootherCreate(&level->edges, &level->smoother));
  PetscCall(Measure(builder->hierarchy->comm, level, &cut));
  small = (PetscBool)(level->rows <= builder->hierarchy->coarse_size);
  if (small && level->ranks > 1) PetscCall(Move(builder, 1));
  else if (!arrived && level->ranks > 1 && level->rows < (PetscInt64)LEAST_ROWS * level->ranks)
    PetscCall(Move(builder, (PetscMPIInt)PetscMax(level->rows / GATHERED_ROWS, 1)));
  else if (!builder->before && cut > MOST_CUT) PetscCall(Move(builder, 0));
  else if (!small) PetscCall(Coarsen(builder));
  else {
    level->kind = PROX_LEVEL_FACTORED;
    PetscCall(PrepareSolves(builder->hierarchy->comm, level));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadMatrix(ProxHierarchy *hierarchy, Mat mat, Vec shift)
{
  ProxLevel          level = hierarchy->finest;
  const PetscScalar *added;

  PetscFunctionBegin;
  PetscCall(ProxImportValues(mat, &level->import, level->position, &level->edges));
  if (shift) {
    PetscCall(VecGetArrayRead(shift, &added));
    for (PetscInt i = 0; i < level->edges.rows; i++)
      level->edges.diagonal[level->position ? level->position[i] : i] += added[i];
    PetscCall(VecRestoreArrayRead(shift, &added));
  }
  PetscCall(ProxUnitsFindSign(hierarchy->comm, &level->edges, level->smoother.w, &hierarchy->sign));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildLevels(ProxHierarchy *hierarchy, PetscInt fields, const PetscInt field[])
{
  ProxLevel      finest  = hierarchy->finest;
  const PetscInt n       = finest->edges.rows;
  Builder        builder = {.hierarchy = hierarchy, .level = finest, .first = PETSC_TRUE};

  PetscFunctionBegin;
  PetscCall(ProxUnitsFind(hierarchy->comm, &finest->edges, fields, field, finest->smoother.w, &hierarchy->units));
  ProxUnitsApply(&finest->edges, hierarchy->sign, hierarchy->units);
  if (fields > 1) PetscCall(PetscMalloc1(n + 1, &builder.field));
  if (fields > 1) PetscCall(PetscArraycpy(builder.field, field, n));
  for (; builder.level; builder.level = (builder.before = builder.level)->next) PetscCall(Build(&builder));
  PetscCall(PetscFree(builder.field));
  if (!hierarchy->units || !finest->position) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < n; i++) finest->smoother.w[finest->position[i]] = hierarchy->units[i];
  PetscCall(PetscArraycpy(hierarchy->units, finest->smoother.w, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the level's order and aggregates, or its doing without a coarser one, suit its new values. */
static PetscErrorCode StillFits(MPI_Comm comm, ProxLevel level, PetscBool *fits)
{
  PetscReal misfit = 0;

  PetscFunctionBegin;
  if (level->suffices) PetscCall(ProxSmootherSuffices(&level->smoother, comm, &level->steps));
  else PetscCall(ProxAggregatesMisfit(&level->edges, comm, level->aggregate, level->smoother.w, &misfit));
  *fits = (PetscBool)(level->suffices ? level->steps > 0 : misfit <= level->misfit + MOST_DRIFT);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefreshLevels(ProxHierarchy *hierarchy, PetscBool *fits)
{
  PetscFunctionBegin;
  *fits = PETSC_TRUE;
  ProxUnitsApply(&hierarchy->finest->edges, hierarchy->sign, hierarchy->units);
  for (ProxLevel level = hierarchy->finest; level && *fits; level = level->next) {
    PetscCall(PrepareSolves(hierarchy->comm, level));
    if (level->kind == PROX_LEVEL_SWEPT) PetscCall(StillFits(hierarchy->comm, level, fits));
    if (level->next && *fits) PetscCall(PassValues(level));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxHierarchySetUp(ProxHierarchy *hierarchy, Mat mat, Vec shift, PetscInt fields, const PetscInt field[])
{
  PetscBool same = PETSC_FALSE, fits = PETSC_FALSE;

  PetscFunctionBegin;
  if (hierarchy->finest) PetscCall(ProxImportHasPattern(mat, &hierarchy->finest->import, &same));
  if (same) PetscCall(ReadMatrix(hierarchy, mat, shift));
  if (same && hierarchy->sign != 0) PetscCall(RefreshLevels(hierarchy, &fits));
  if (fits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxHierarchyReset(hierarchy));
  PetscCall(PetscNew(&hierarchy->finest));
  PetscCall(ProxImportCreate(mat, &hierarchy->finest->import, &hierarchy->finest->edges));
  PetscCall(ProxSmootherCreate(&hierarchy->finest->edges, &hierarchy->finest->smoother));
  PetscCall(ReadMatrix(hierarchy, mat, shift));
  PetscCall(hierarchy->sign != 0 ? BuildLevels(hierarchy, fields, field) : ProxHierarchyReset(hierarchy));
  hierarchy->builds++;
  PetscFunctionReturn(PETSC_SUCCESS);
}
