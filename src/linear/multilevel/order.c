/*
  Kahn's topological sort along the flow, which is exact where the flow has no cycle. Where no row is ready, the one
  that has waited longest is taken: that cuts a vortex open along a curve, and a front then runs all the way round it.
  Rows without flow are ready once a neighbour is taken, which gives the breadth-first order of Cuthill and McKee.
*/
#include "linear/multilevel/graph.h"

typedef struct {
  PetscInt *rows, head, tail;
} Queue;

enum { TAKEN = 1, FED = 2, MET = 4 }; /* a row is in the order; has a row upwind of it there; has any neighbour there */

typedef struct {
  Queue        order, fed, met;
  PetscInt    *awaited; /* the rows upwind of each that have not had their turn */
  signed char *state;
} Search;

static inline void Push(Search *search, Queue *queue, PetscInt i, int state)
{
  if (search->state[i] & (state | TAKEN)) return;
  search->state[i]           = (signed char)(search->state[i] | state);
  queue->rows[queue->tail++] = i;
}

/* The first row of the queue that is not yet taken, or -1. */
static inline PetscInt Pop(const Search *search, Queue *queue)
{
  while (queue->head < queue->tail)
    if (!(search->state[queue->rows[queue->head++]] & TAKEN)) return queue->rows[queue->head - 1];
  return -1;
}

static void TakeSources(const ProxGraph *graph, Search *search)
{
  for (PetscInt i = 0; i < graph->rows; i++) {
    PetscInt upwind = 0, downwind = 0;

    for (PetscInt k = graph->start[i]; k < graph->start[i + 1]; k++) {
      upwind += graph->side[k] == PROX_UPWIND;
      downwind += graph->side[k] == PROX_DOWNWIND;
    }
    search->awaited[i] = upwind;
    if (downwind && !upwind) Push(search, &search->order, i, TAKEN);
  }
}

static inline void Release(const ProxGraph *graph, Search *search, PetscInt i)
{
  for (PetscInt k = graph->start[i]; k < graph->start[i + 1]; k++) {
    const PetscInt j = graph->neighbour[k];

    if (search->state[j] & TAKEN) continue;
    search->awaited[j] -= graph->side[k] == PROX_DOWNWIND;
    if (!search->awaited[j]) Push(search, &search->order, j, TAKEN);
    else if (graph->side[k] == PROX_DOWNWIND) Push(search, &search->fed, j, FED);
    else Push(search, &search->met, j, MET);
  }
}

PetscErrorCode ProxOrderDownwind(const ProxGraph *graph, PetscInt order[])
{
  const PetscInt n      = graph->rows;
  Search         search = {.order = {.rows = order}};
  PetscInt       unmet  = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(n, &search.fed.rows, n, &search.met.rows, n, &search.awaited, n, &search.state));
  PetscCall(PetscArrayzero(search.state, n));
  TakeSources(graph, &search);
  for (PetscInt turn = 0; turn < n; turn++) {
    while (search.order.tail == turn) {
      PetscInt i = Pop(&search, &search.fed);

      if (i < 0) i = Pop(&search, &search.met);
      Push(&search, &search.order, i < 0 ? unmet++ : i, TAKEN);
    }
    Release(graph, &search, order[turn]);
  }
  PetscCall(PetscFree4(search.fed.rows, search.met.rows, search.awaited, search.state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A stable counting sort of the rows by their keys, which are less than the bound. */
static PetscErrorCode SortBy(PetscInt n, const PetscInt key[], PetscInt bound, const PetscInt rows[], PetscInt sorted[])
{
  PetscInt *next;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(bound + 1, &next));
  for (PetscInt i = 0; i < n; i++) next[key[i] + 1]++;
  for (PetscInt k = 0; k < bound; k++) next[k + 1] += next[k];
  for (PetscInt turn = 0; turn < n; turn++) sorted[next[key[rows[turn]]]++] = rows[turn];
  PetscCall(PetscFree(next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row's front is one more than the last of its earlier neighbours'. Their number is its width. */
PetscErrorCode ProxOrderWavefronts(const ProxGraph *graph, const PetscInt order[], PetscInt position[])
{
  const PetscInt n     = graph->rows;
  PetscInt      *front = position, *width, *by_width, fronts = 0, widest = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(n, &width, n, &by_width));
  PetscCall(PetscArrayzero(front, n));
  for (PetscInt turn = 0; turn < n; turn++) {
    const PetscInt i    = order[turn];
    PetscInt       last = 0, earlier = 0;

    for (PetscInt k = graph->start[i]; k < graph->start[i + 1]; k++) {
      last = PetscMax(last, front[graph->neighbour[k]]);
      earlier += front[graph->neighbour[k]] > 0;
    }
    front[i] = last + 1;
    width[i] = earlier;
    fronts   = PetscMax(fronts, last + 1);
    widest   = PetscMax(widest, earlier);
  }
  PetscCall(SortBy(n, width, widest + 1, order, by_width));
  PetscCall(SortBy(n, front, fronts + 1, by_width, width));
  for (PetscInt k = 0; k < n; k++) position[width[k]] = k;
  PetscCall(PetscFree2(width, by_width));
  PetscFunctionReturn(PETSC_SUCCESS);
}
