/*
  Pairs of pairs, each joined along its strongest edge.

  Y. Notay, An aggregation-based algebraic multigrid method, Electron. Trans. Numer. Anal. 37 (2010).
*/
#include "linear/multilevel/graph.h"

/* A partner needs this part of the strongest edge. A later one must beat an earlier by this factor, so that a regular
   grid gets regular aggregates. */
static const PetscReal STRONG = 0.25, BETTER = 1.02;

static const PetscReal STILL_DOMINANT = 0.8; /* a row whose other entries add up to this part of its diagonal */

enum { LEFT_OUT = -1, FREE = -2 };

typedef struct {
  PetscInt  partner, strongest;
  PetscReal strength, most; /* of the best free partner, and of any */
} Choice;

static inline void Consider(Choice *choice, PetscInt candidate, PetscReal strength, PetscBool available)
{
  if (strength > choice->most) choice->strongest = candidate;
  choice->most = PetscMax(choice->most, strength);
  if (!available || !(strength > BETTER * choice->strength)) return;
  choice->partner  = candidate;
  choice->strength = strength;
}

static inline PetscInt Chosen(const Choice *choice)
{
  return choice->strength >= STRONG * choice->most ? choice->partner : -1;
}

/* Pair p consists of member[2 p] and, unless that is negative, member[2 p + 1]. */
static PetscInt PairRows(const ProxGraph *graph, const PetscInt order[], PetscInt pair[], PetscInt member[])
{
  PetscInt count = 0;

  for (PetscInt i = 0; i < graph->rows; i++) pair[i] = graph->dominant[i] ? LEFT_OUT : FREE;
  for (PetscInt turn = 0; turn < graph->rows; turn++) {
    const PetscInt i      = order[turn];
    Choice         choice = {.partner = -1};

    if (pair[i] != FREE) continue;
    for (PetscInt k = graph->start[i]; k < graph->start[i + 1]; k++)
      if (pair[graph->neighbour[k]] != LEFT_OUT)
        Consider(&choice, graph->neighbour[k], graph->strength[k], (PetscBool)(pair[graph->neighbour[k]] == FREE));
    member[2 * count]     = i;
    member[2 * count + 1] = Chosen(&choice);
    if (Chosen(&choice) >= 0) pair[choice.partner] = count;
    pair[i] = count++;
  }
  return count;
}

/* The strength between two pairs is the sum over their edges. It is added up in "sum", which is left zero. */
static Choice ChoosePair(const ProxGraph *graph, const PetscInt pair[], const PetscInt members[2],
                         const PetscInt joined[], PetscReal sum[])
{
  const PetscInt own    = pair[members[0]];
  Choice         choice = {.partner = -1};

  for (int m = 0; m < 2 && members[m] >= 0; m++)
    for (PetscInt k = graph->start[members[m]]; k < graph->start[members[m] + 1]; k++)
      if (pair[graph->neighbour[k]] >= 0) sum[pair[graph->neighbour[k]]] += graph->strength[k];
  sum[own] = 0;
  for (int m = 0; m < 2 && members[m] >= 0; m++)
    for (PetscInt k = graph->start[members[m]]; k < graph->start[members[m] + 1]; k++) {
      const PetscInt p = pair[graph->neighbour[k]];

      if (p < 0) continue;
      Consider(&choice, p, sum[p], (PetscBool)(joined[p] == FREE));
      sum[p] = 0;
    }
  return choice;
}

PetscErrorCode ProxAggregate(const ProxGraph *graph, const PetscInt order[], PetscInt aggregate[], PetscInt *count)
{
  PetscInt  *pair = aggregate, *member, *joined, pairs;
  PetscReal *sum;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(2 * graph->rows, &member));
  pairs = PairRows(graph, order, pair, member);
  PetscCall(PetscCalloc2(pairs, &joined, pairs, &sum));
  for (PetscInt p = 0; p < pairs; p++) joined[p] = FREE;
  *count = 0;
  for (PetscInt p = 0; p < pairs; p++) {
    Choice choice;

    if (joined[p] != FREE) continue;
    choice = ChoosePair(graph, pair, member + 2 * p, joined, sum);
    if (Chosen(&choice) >= 0) joined[p] = joined[choice.partner] = (*count)++;
    else if (choice.most > 0 && member[2 * p + 1] < 0) joined[p] = joined[choice.strongest]; /* no row stays alone */
    else joined[p] = (*count)++;
  }
  for (PetscInt i = 0; i < graph->rows; i++) aggregate[i] = pair[i] < 0 ? LEFT_OUT : joined[pair[i]];
  PetscCall(PetscFree2(joined, sum));
  PetscCall(PetscFree(member));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxAggregatesMisfit(const ProxEdges *a, MPI_Comm comm, const PetscInt aggregate[], PetscReal work[],
                                    PetscReal *misfit)
{
  PetscReal sums[2] = {0, (PetscReal)a->rows};

  PetscFunctionBegin;
  ProxEdgesSumSizes(a, work);
  for (PetscInt i = 0; i < a->rows; i++) {
    const PetscReal diagonal = PetscAbsScalar(a->diagonal[i]);

    if (aggregate[i] == LEFT_OUT && work[i] > STILL_DOMINANT * diagonal) sums[0] = PETSC_INFINITY;
    work[i] = diagonal + work[i] > 0 ? 2 / (diagonal + work[i]) : 0;
    for (PetscInt e = a->start[i]; e < a->start[i + 1]; e++) {
      const PetscInt  j = a->earlier[e];
      const PetscReal l = PetscAbsScalar(a->lower[e]), u = PetscAbsScalar(a->upper[e]);

      sums[0] += (u - (aggregate[i] == aggregate[j]) * PetscMin(l, u)) * work[j];
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, comm));
  *misfit = sums[0] / sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}
