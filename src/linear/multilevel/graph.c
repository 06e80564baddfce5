#include "linear/multilevel/graph.h"

static const PetscReal DOMINANT   = 5;    /* a diagonal of so many times the rest of its row */
static const PetscReal LEAST_SKEW = 0.02; /* of an edge's symmetric part, for the edge to have a direction */

PetscErrorCode ProxGraphDestroy(ProxGraph *graph)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(graph->start));
  PetscCall(PetscFree4(graph->neighbour, graph->strength, graph->side, graph->dominant));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How much more row i depends on j than row j on i. It is -2 K_ij, unless the entries' sum is positive. */
static inline PetscReal Inflow(PetscReal a_ij, PetscReal a_ji)
{
  return (a_ij < 0) != (a_ji < 0) && a_ij != 0 && a_ji != 0 ? a_ji - a_ij : PetscAbsReal(a_ij) - PetscAbsReal(a_ji);
}

/* Counts the neighbours into next[i + 1], and finds the sum of the sizes of each row's entries off the diagonal. */
static void Survey(const ProxEdges *edges, PetscInt next[], PetscReal sum[])
{
  for (PetscInt i = 0; i < edges->rows; i++) {
    next[i + 1] += edges->start[i + 1] - edges->start[i];
    for (PetscInt e = edges->start[i]; e < edges->start[i + 1]; e++) next[edges->earlier[e] + 1]++;
  }
  ProxEdgesSumSizes(edges, sum);
}

static inline void Link(ProxGraph *graph, PetscInt k, PetscInt neighbour, PetscReal strength, PetscReal inflow,
                        PetscReal least)
{
  graph->neighbour[k] = neighbour;
  graph->strength[k]  = strength;
  graph->side[k]      = (signed char)((inflow > least) * PROX_UPWIND + (-inflow > least) * PROX_DOWNWIND);
}

PetscErrorCode ProxGraphCreate(const ProxEdges *edges, const PetscInt field[], PetscReal work[], ProxGraph *graph)
{
  const PetscInt n     = edges->rows;
  const size_t   links = 2 * (size_t)edges->start[n];
  PetscInt      *next; /* shifted by one, so that it ends as "start" */

  PetscFunctionBegin;
  graph->rows = n;
  PetscCall(PetscCalloc1(n + 2, &graph->start));
  PetscCall(PetscMalloc4(links, &graph->neighbour, links, &graph->strength, links, &graph->side, n, &graph->dominant));
  next = graph->start + 1;
  Survey(edges, next, work);
  for (PetscInt i = 0; i < n; i++) next[i + 1] += next[i];
  for (PetscInt i = 0; i < n; i++) {
    graph->dominant[i] = (signed char)(PetscAbsScalar(edges->diagonal[i]) >= DOMINANT * work[i]);
    for (PetscInt e = edges->start[i]; e < edges->start[i + 1]; e++) {
      const PetscInt  j = edges->earlier[e];
      const PetscReal l = edges->lower[e], u = edges->upper[e], flow = Inflow(l, u);
      const PetscReal strength = field && field[i] != field[j] ? 0 : PetscMax(-(l + u), PetscAbsReal(l - u));

      Link(graph, next[i]++, j, strength, flow, LEAST_SKEW * PetscAbsReal(l + u));
      Link(graph, next[j]++, i, strength, -flow, LEAST_SKEW * PetscAbsReal(l + u));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
