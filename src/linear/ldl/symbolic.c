/* The pattern of L. Row i holds the paths in the elimination tree from that row's entries of the matrix up to i. */
#include "linear/ldl/ldl.h"

/* A panel of MOST_WIDTH columns keeps BLAS busy and stays in the cache. One in ZERO_SHARE of its entries may be a zero
   that is stored only so that its columns have one pattern. Below LEAST_HEIGHT, single columns are faster. */
enum { MOST_WIDTH = 96, ZERO_SHARE = 8, LEAST_HEIGHT = 10 };

typedef struct {
  PetscInt *start, *column; /* the reordered lower triangle, by rows */
  PetscInt *parent, *below; /* of each column: in the tree, and its entries under the diagonal */
  PetscInt *node, *mark;    /* each column's supernode; and the last row to have visited a column or a supernode */
} Tree;

/* Reads the upper triangle alone, as PETSc's Cholesky packages do. The first pass counts, and the second fills. */
static void Reorder(const ProxBlock *matrix, ProxLDL *ldl, Tree *tree)
{
  PetscInt *const position = ldl->map, *const next = tree->mark;

  for (PetscInt i = 0; i < ldl->n; i++) position[ldl->order[i]] = i, next[i] = 0;
  tree->start[0] = 0;
  for (int fills = 0; fills < 2; fills++) {
    for (PetscInt i = 0; i < ldl->n; i++)
      for (PetscInt k = matrix->start[i + 1] - 1; k >= matrix->start[i] && matrix->column[k] >= i; k--) {
        const PetscInt a = position[i], b = position[matrix->column[k]], place = next[PetscMax(a, b)]++;

        if (fills) tree->column[place] = PetscMin(a, b), ldl->source[place] = k;
      }
    for (PetscInt i = 0; i < ldl->n && !fills; i++) {
      tree->start[i + 1] = tree->start[i] + next[i];
      next[i]            = tree->start[i];
    }
  }
  ldl->entries = tree->start[ldl->n];
}

/* Stops, and returns false, once the factor has more entries than the limit. */
static PetscBool CountColumns(PetscInt n, PetscInt limit, Tree *tree)
{
  PetscInt *const parent = tree->parent, *const below = tree->below, *const mark = tree->mark;
  PetscInt64 total = n;

  for (PetscInt i = 0; i < n && total <= limit; i++) {
    const PetscInt end = tree->start[i + 1];

    parent[i] = -1;
    below[i]  = 0;
    mark[i]   = i;
    for (PetscInt k = tree->start[i]; k < end; k++)
      for (PetscInt j = tree->column[k]; mark[j] != i; j = parent[j]) {
        if (parent[j] < 0) parent[j] = i;
        mark[j] = i;
        below[j]++;
        total++;
      }
  }
  return (PetscBool)(total <= limit);
}

/* A column's pattern contains that of its child, so it can take over the child's supernode. */
static void FindSupernodes(ProxLDL *ldl, Tree *tree)
{
  PetscInt64 width = 0, zeros = 0;

  for (PetscInt j = 0; j < ldl->n; j++) {
    const PetscBool chain =
        (PetscBool)(j > 0 && tree->parent[j - 1] == j && width < MOST_WIDTH && width + tree->below[j] >= LEAST_HEIGHT);

    if (chain) zeros += width * (tree->below[j] + 1 - tree->below[j - 1]);
    if (!chain || ZERO_SHARE * zeros > (width + 1) * (tree->below[j] + 1 + width / 2)) {
      width = zeros = 0;
      ldl->count++;
    }
    width++;
    tree->node[j] = ldl->count - 1;
  }
}

static PetscErrorCode CreatePanels(ProxLDL *ldl, const Tree *tree)
{
  size_t rows = 0, tallest = 0, widest = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(ldl->count + 1, &ldl->nodes));
  for (PetscInt j = 0; j < ldl->n; j++) {
    ProxSupernode *node = ldl->nodes + tree->node[j];

    node->first  = j - node->width++;
    node->height = node->width + tree->below[j];
  }
  for (const ProxSupernode *node = ldl->nodes; node < ldl->nodes + ldl->count; node++) {
    rows += node->height;
    ldl->size += node->height * node->width;
    tallest = PetscMax(tallest, (size_t)node->height);
    widest  = PetscMax(widest, (size_t)node->width);
  }
  PetscCall(PetscMalloc6(rows + 1, &ldl->rows, ldl->size + 1, &ldl->values, ldl->n + 1, &ldl->inverse, ldl->n + 1,
                         &ldl->x, tallest * widest + 1, &ldl->product, widest * widest + 1, &ldl->scaled));
  for (PetscInt s = 0; s < ldl->count; s++) {
    ProxSupernode *node = ldl->nodes + s;

    node->rows  = s ? node[-1].rows + node[-1].height : ldl->rows;
    node->panel = s ? node[-1].panel + node[-1].height * node[-1].width : ldl->values;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends each row to the supernodes on its paths, and places the matrix's entries in it. */
static void FindRows(ProxLDL *ldl, const Tree *tree)
{
  PetscInt *const filled = tree->below, *const up = ldl->map, *const mark = tree->mark;

  for (PetscInt s = 0; s < ldl->count; s++) {
    const PetscInt parent = tree->parent[ldl->nodes[s].first + ldl->nodes[s].width - 1];

    filled[s] = 0;
    up[s]     = parent < 0 ? -1 : tree->node[parent];
  }
  for (PetscInt i = 0; i < ldl->n; i++) {
    const PetscInt own = tree->node[i], end = tree->start[i + 1];

    mark[own]                           = i;
    ldl->nodes[own].rows[filled[own]++] = i;
    for (PetscInt k = tree->start[i]; k < end; k++) {
      const PetscInt       j = tree->column[k], home = tree->node[j];
      const ProxSupernode *node = ldl->nodes + home;

      for (PetscInt s = home; mark[s] != i; s = up[s]) {
        mark[s]                         = i;
        ldl->nodes[s].rows[filled[s]++] = i;
      }
      ldl->place[k] = (PetscInt)(node->panel - ldl->values) + (j - node->first) * node->height + filled[home] - 1;
    }
  }
}

/* Counts each supernode's updates; or, given the place of each one's first, lists them. */
static void VisitUpdates(ProxLDL *ldl, const Tree *tree, PetscInt next[])
{
  for (PetscInt s = 0; s < ldl->count; s++) {
    const PetscInt *rows = ldl->nodes[s].rows, height = ldl->nodes[s].height;

    if (ProxIsThin(ldl->nodes + s)) continue;
    for (PetscInt from = ldl->nodes[s].width, to = from; from < height; from = to) {
      const PetscInt target = tree->node[rows[from]];

      while (to < height && tree->node[rows[to]] == target) to++;
      if (next) ldl->updates[next[target]++] = (ProxUpdate){s, from, to - from};
      else ldl->nodes[target].updates++;
    }
  }
}

static PetscErrorCode ListUpdates(ProxLDL *ldl, const Tree *tree)
{
  PetscInt total = 0;

  PetscFunctionBegin;
  VisitUpdates(ldl, tree, NULL);
  for (PetscInt s = 0; s < ldl->count; s++) {
    ldl->map[s] = total;
    total += ldl->nodes[s].updates;
  }
  PetscCall(PetscMalloc1(total + 1, &ldl->updates));
  VisitUpdates(ldl, tree, ldl->map);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The place of one of the supernode's rows, which is often the given one, and never before it. */
static PetscInt Locate(const ProxSupernode *node, PetscInt low, PetscInt row)
{
  for (PetscInt high = node->height - 1; node->rows[low] < row;) {
    const PetscInt middle = (++low + high) / 2;

    if (node->rows[middle] <= row) low = middle;
    else high = middle - 1;
  }
  return low;
}

static PetscErrorCode ListTargets(ProxLDL *ldl, const Tree *tree)
{
  size_t total = 0;

  PetscFunctionBegin;
  for (const ProxSupernode *node = ldl->nodes; node < ldl->nodes + ldl->count; node++)
    if (ProxIsThin(node)) total += (size_t)node->height * (node->height - 1) / 2;
  PetscCall(PetscMalloc1(total + 1, &ldl->targets));
  total = 0;
  for (const ProxSupernode *node = ldl->nodes; node < ldl->nodes + ldl->count; node++)
    for (PetscInt j = 1; j < node->height && ProxIsThin(node); j++) {
      const ProxSupernode *target = ldl->nodes + tree->node[node->rows[j]];
      const PetscInt       column = node->rows[j] - target->first;
      const PetscInt       offset = (PetscInt)(target->panel - ldl->values) + column * target->height;

      for (PetscInt i = j, place = column; i < node->height; i++, place++) {
        place                 = Locate(target, place, node->rows[i]);
        ldl->targets[total++] = offset + place;
      }
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLDLAnalyse(PetscInt n, const ProxBlock *matrix, const PetscInt order[], PetscInt limit, ProxLDL *ldl,
                              PetscBool *fits)
{
  const size_t room = (size_t)matrix->start[n] + 1;
  Tree         tree;

  PetscFunctionBegin;
  PetscCall(ProxLDLReset(ldl));
  ldl->n = n;
  PetscCall(PetscMalloc4(n + 1, &ldl->order, n + 1, &ldl->map, room, &ldl->source, room, &ldl->place));
  PetscCall(PetscMalloc6(n + 1, &tree.start, room, &tree.column, n + 1, &tree.parent, n + 1, &tree.below, n + 1,
                         &tree.node, n + 1, &tree.mark));
  for (PetscInt i = 0; i < n; i++) ldl->order[i] = order ? order[i] : i;
  Reorder(matrix, ldl, &tree);
  *fits = CountColumns(n, limit, &tree);
  if (*fits) {
    FindSupernodes(ldl, &tree);
    PetscCall(CreatePanels(ldl, &tree));
    FindRows(ldl, &tree);
    PetscCall(ListUpdates(ldl, &tree));
    PetscCall(ListTargets(ldl, &tree));
  } else PetscCall(ProxLDLReset(ldl));
  PetscCall(PetscFree6(tree.start, tree.column, tree.parent, tree.below, tree.node, tree.mark));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLDLReset(ProxLDL *ldl)
{
  PetscFunctionBegin;
  PetscCall(PetscFree4(ldl->order, ldl->map, ldl->source, ldl->place));
  PetscCall(PetscFree6(ldl->rows, ldl->values, ldl->inverse, ldl->x, ldl->product, ldl->scaled));
  PetscCall(PetscFree(ldl->nodes));
  PetscCall(PetscFree(ldl->updates));
  PetscCall(PetscFree(ldl->targets));
  *ldl = (ProxLDL){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
