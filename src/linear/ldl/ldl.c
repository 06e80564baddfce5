/* The numbers of L and D, and the solves with them. */
#include "linear/ldl/ldl.h"

#include <petscblaslapack.h>

/* BLAS pays from BLAS_PRODUCTS multiplications on. A panel is factored in strips of STRIP columns, so that most of that
   work goes there too. Plain loops take four columns at once, to load and store less. */
enum { BLAS_PRODUCTS = 1500, STRIP = 8 };

/* Some rows of k columns of a panel, and the first column's pivot. */
typedef struct {
  const PetscScalar *L, *pivot;
  PetscInt           rows, k, stride;
} Columns;

/* c -= L D L' in column j, from the diagonal down. */
static inline void SubtractColumn(Columns from, PetscInt j, PetscScalar *restrict c)
{
  const PetscInt h = from.stride;
  PetscInt       p = 0;

  for (; p + 4 <= from.k; p += 4) {
    const PetscScalar *l = from.L + p * h, *d = from.pivot + p * (h + 1);
    const PetscScalar  w[] = {l[j] * d[0], l[h + j] * d[h + 1], l[2 * h + j] * d[2 * h + 2],
                              l[3 * h + j] * d[3 * h + 3]};

    for (PetscInt i = j; i < from.rows; i++)
      c[i] -= (l[i] * w[0] + l[h + i] * w[1]) + (l[2 * h + i] * w[2] + l[3 * h + i] * w[3]);
  }
  for (; p < from.k; p++) {
    const PetscScalar *l = from.L + p * h, w = l[j] * from.pivot[p * (h + 1)];

    for (PetscInt i = j; i < from.rows; i++) c[i] -= l[i] * w;
  }
}

/* The same in the first columns of C. What is above the diagonal may change too. */
static void Subtract(const ProxLDL *ldl, Columns from, PetscInt columns, PetscScalar C[], PetscInt stride)
{
  const PetscBLASInt m = from.rows, n = columns, k = from.k, lda = from.stride, ldc = stride;
  const PetscScalar  one = 1, minus = -1;

  if (n < 2 || k < 2 || (PetscInt64)m * n * k < BLAS_PRODUCTS) {
    for (PetscInt j = 0; j < n; j++) SubtractColumn(from, j, C + j * stride);
    return;
  }
  for (PetscInt p = 0; p < k; p++)
    for (PetscInt j = 0; j < n; j++) ldl->scaled[p * n + j] = from.L[p * lda + j] * from.pivot[p * (lda + 1)];
  BLASgemm_("N", "T", &m, &n, &k, &minus, from.L, &lda, ldl->scaled, &n, &one, C, &ldc);
}

/* The map takes a row to its place in the target. */
static inline void Update(const ProxLDL *ldl, ProxUpdate update, const ProxSupernode *target)
{
  const ProxSupernode *source = ldl->nodes + update.source;
  const PetscInt      *rows = source->rows + update.from, *map = ldl->map, m = source->height - update.from;
  const PetscScalar   *L = source->panel + update.from;

  if (source->width == 1) {
    for (PetscInt j = 0; j < update.count; j++) {
      PetscScalar      *c = target->panel + map[rows[j]] * target->height;
      const PetscScalar w = L[j] * source->panel[0];

      for (PetscInt i = j; i < m; i++) c[map[rows[i]]] -= L[i] * w;
    }
    return;
  }
  const Columns from = {L, source->panel, m, source->width, source->height};

  if (map[rows[m - 1]] - map[rows[0]] == m - 1) { /* the rows are adjacent in the target too */
    Subtract(ldl, from, update.count, target->panel + map[rows[0]] * (target->height + 1), target->height);
    return;
  }
  for (PetscInt i = 0; i < m * update.count; i++) ldl->product[i] = 0;
  Subtract(ldl, from, update.count, ldl->product, m);
  for (PetscInt j = 0; j < update.count; j++) {
    PetscScalar *c = target->panel + map[rows[j]] * target->height;

    for (PetscInt i = j; i < m; i++) c[map[rows[i]]] += ldl->product[j * m + i];
  }
}

static void FactorPanel(const ProxLDL *ldl, const ProxSupernode *node)
{
  const PetscInt h = node->height;

  for (PetscInt j = 0; j < node->width; j++) {
    const PetscInt strip = j - j % STRIP;
    PetscScalar   *c = node->panel + j * h, *corner = node->panel + strip * (h + 1), inverse;

    if (j > strip) SubtractColumn((Columns){corner - strip, corner, h, j - strip, h}, j, c);
    else if (j)
      Subtract(ldl, (Columns){node->panel + j, node->panel, h - j, j, h}, PetscMin(STRIP, node->width - j), corner, h);
    ldl->inverse[node->first + j] = inverse = 1 / c[j];
    for (PetscInt i = j + 1; i < h; i++) c[i] *= inverse;
  }
}

/* A thin column has had its updates, and passes its own on. */
static inline const PetscInt *Eliminate(const ProxLDL *ldl, const ProxSupernode *node, const PetscInt *target)
{
  PetscScalar *const l = node->panel, *const values = ldl->values;
  const PetscScalar inverse = ldl->inverse[node->first] = 1 / l[0];

  for (size_t j = 1, h = node->height; j < h; j++) {
    const PetscScalar w = l[j] * inverse;

    for (size_t i = j; i < h; i++) values[*target++] -= l[i] * w;
    l[j] = w;
  }
  return target;
}

static void UpdateAll(const ProxLDL *ldl, const ProxSupernode *node, const ProxUpdate updates[])
{
  for (PetscInt i = 0, h = node->height; i < h; i++) ldl->map[node->rows[i]] = i;
  for (PetscInt k = 0; k < node->updates; k++) Update(ldl, updates[k], node);
}

PetscErrorCode ProxLDLFactor(ProxLDL *ldl, const PetscScalar values[], PetscBool *regular)
{
  const ProxUpdate *updates  = ldl->updates;
  const PetscInt   *targets  = ldl->targets;
  PetscInt          singular = 0;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(ldl->values, ldl->size));
  for (PetscInt k = 0; k < ldl->entries; k++) ldl->values[ldl->place[k]] = values[ldl->source[k]];
  for (const ProxSupernode *node = ldl->nodes; node < ldl->nodes + ldl->count; updates += node++->updates) {
    if (node->updates) UpdateAll(ldl, node, updates);
    if (ProxIsThin(node)) targets = Eliminate(ldl, node, targets);
    else FactorPanel(ldl, node);
  }
  for (PetscInt j = 0; j < ldl->n; j++) singular += !isnormal(ldl->inverse[j]);
  *regular = singular ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Forward(const ProxSupernode *node, PetscScalar x[])
{
  const PetscInt    *rows = node->rows, h = node->height;
  const PetscScalar *l   = node->panel;
  PetscScalar       *own = x + node->first;
  PetscInt           j   = 0;

  for (; j + 4 <= node->width; j += 4, l += 4 * h) {
    const PetscScalar a = own[j], b = own[j + 1] -= l[j + 1] * a, c = own[j + 2] -= l[j + 2] * a + l[h + j + 2] * b;
    const PetscScalar d = own[j + 3] -= l[j + 3] * a + l[h + j + 3] * b + l[2 * h + j + 3] * c;

    for (PetscInt i = j + 4; i < h; i++)
      x[rows[i]] -= (l[i] * a + l[h + i] * b) + (l[2 * h + i] * c + l[3 * h + i] * d);
  }
  for (; j < node->width; j++, l += h) {
    const PetscScalar a = own[j];

    for (PetscInt i = j + 1; i < h; i++) x[rows[i]] -= l[i] * a;
  }
}

static void Backward(const ProxSupernode *node, const PetscScalar inverse[], PetscScalar x[])
{
  const PetscInt *rows = node->rows, h = node->height;
  PetscScalar    *own = x + node->first;
  PetscInt        j   = node->width;

  inverse += node->first;
  while (j % 4) {
    const PetscScalar *l   = node->panel + --j * h;
    PetscScalar        sum = own[j] * inverse[j];

    for (PetscInt i = h - 1; i > j; i--) sum -= l[i] * x[rows[i]];
    own[j] = sum;
  }
  for (j -= 4; j >= 0; j -= 4) {
    const PetscScalar *l = node->panel + j * h;
    PetscScalar        sums[4];

    for (int p = 0; p < 4; p++) sums[p] = own[j + p] * inverse[j + p];
    for (PetscInt i = j + 4; i < h; i++)
      for (int p = 0; p < 4; p++) sums[p] -= l[p * h + i] * x[rows[i]];
    for (int p = 3; p >= 0; p--) {
      own[j + p] = sums[p];
      for (int q = 0; q < p; q++) sums[q] -= l[q * h + j + p] * sums[p];
    }
  }
}

void ProxLDLSolve(const ProxLDL *ldl, const PetscScalar b[], PetscScalar solution[])
{
  const ProxSupernode *node = ldl->nodes;
  PetscScalar *const   x    = ldl->x;

  for (PetscInt i = 0; i < ldl->n; i++) x[i] = b[ldl->order[i]];
  for (; node < ldl->nodes + ldl->count; node++) {
    const PetscScalar own = x[node->first];

    if (node->width > 1) Forward(node, x);
    else
      for (ptrdiff_t i = node->height; --i;) x[node->rows[i]] -= node->panel[i] * own;
  }
  while (node > ldl->nodes) {
    if ((--node)->width > 1) {
      Backward(node, ldl->inverse, x);
      continue;
    }
    PetscScalar own = x[node->first] * ldl->inverse[node->first];

    for (ptrdiff_t i = node->height; --i;) own -= node->panel[i] * x[node->rows[i]];
    x[node->first] = own;
  }
  for (PetscInt i = 0; i < ldl->n; i++) solution[ldl->order[i]] = x[i];
}
