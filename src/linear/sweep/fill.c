/* Filling the triangle from a matrix's rows. */
#include "linear/sweep/storage.h"

static PetscErrorCode Resize(ProxEntries *entries, PetscInt capacity)
{
  PetscFunctionBegin;
  PetscCall(PetscRealloc(sizeof(PetscInt) * (capacity + 1), &entries->column));
  PetscCall(PetscRealloc(sizeof(PetscScalar) * (capacity + 1), &entries->value));
  entries->capacity = capacity;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reserve(ProxEntries *entries, PetscInt needed)
{
  PetscFunctionBegin;
  entries->needed = PetscMax(entries->needed, needed);
  if (needed > entries->capacity) PetscCall(Resize(entries, needed + PetscMin(needed / 2, PETSC_MAX_INT / 2)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReserveBorderRow(ProxTriangle triangle)
{
  PetscFunctionBegin;
  if (triangle->nborder < triangle->border_capacity) PetscFunctionReturn(PETSC_SUCCESS);
  triangle->border_capacity = 2 * triangle->nborder + 1;
  PetscCall(PetscRealloc(sizeof(PetscInt) * triangle->border_capacity, &triangle->border_row));
  PetscCall(PetscRealloc(sizeof(PetscInt) * (triangle->border_capacity + 1), &triangle->border.start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreePacked(ProxTriangle t)
{
  PetscFunctionBegin;
  if (t->packed.start) PetscCall(PetscFree4(t->packed.start, t->packed.column, t->packed.value, t->packed_inverse));
  t->packed = (ProxEntries){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxTriangleDestroy(ProxTriangle *triangle)
{
  ProxTriangle t = *triangle;

  PetscFunctionBegin;
  if (!t) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < 2; k++) {
    ProxEntries *entries = k ? &t->border : &t->own;

    PetscCall(PetscFree(entries->start));
    PetscCall(PetscFree(entries->column));
    PetscCall(PetscFree(entries->value));
  }
  PetscCall(FreePacked(t));
  PetscCall(PetscFree(t->border_row));
  PetscCall(PetscFree(t->inverse));
  PetscCall(ProxScheduleReset(&t->schedule));
  PetscCall(PetscLayoutDestroy(&t->layout));
  PetscCall(PetscCommDestroy(&t->comm));
  PetscCall(PetscFree(*triangle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(PetscLayout layout, ProxTriangle *triangle)
{
  ProxTriangle t;

  PetscFunctionBegin;
  PetscCall(PetscNew(&t));
  PetscCall(PetscLayoutReference(layout, &t->layout));
  PetscCall(PetscCommDuplicate(layout->comm, &t->comm, &t->tag));
  PetscCall(PetscMalloc1(layout->n, &t->inverse));
  PetscCall(PetscCalloc1(layout->n + 1, &t->own.start));
  PetscCall(ReserveBorderRow(t));
  t->border.start[0] = 0;
  t->changed         = PETSC_TRUE;
  *triangle          = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxTriangleBegin(ProxTriangle *triangle, PetscScalar scale, const ProxRows *J, PetscScalar shift)
{
  PetscLayout  layout;
  PetscBool    same = PETSC_FALSE;
  ProxTriangle t;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(J->mat, &layout, NULL));
  if (*triangle) PetscCall(PetscLayoutCompare(layout, (*triangle)->layout, &same));
  if (!same) {
    PetscCall(ProxTriangleDestroy(triangle));
    PetscCall(Create(layout, triangle));
  }
  t = *triangle;
  PetscCall(FreePacked(t));
  if (!t->dense != !J->dense) t->changed = PETSC_TRUE;
  t->scale      = scale;
  t->shift      = shift;
  t->dense      = J->dense;
  t->lda        = J->lda;
  t->singular   = PETSC_FALSE;
  t->own.needed = t->border.needed = t->nborder = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The part of a row that is still to be merged. */
typedef struct {
  const ProxBlock *block;
  const PetscInt  *global;
  PetscInt         next, end;
} Cursor;

static inline Cursor CursorAt(const ProxBlock *block, const PetscInt global[], PetscInt row)
{
  return block && block->start ? (Cursor){block, global, block->start[row], block->start[row + 1]} : (Cursor){0};
}

static inline PetscInt Column(const Cursor *cursor)
{
  if (cursor->next == cursor->end) return PETSC_MAX_INT;
  return cursor->global ? cursor->global[cursor->block->column[cursor->next]] : cursor->block->column[cursor->next];
}

static inline PetscScalar Take(Cursor *cursor, PetscInt column)
{
  return cursor->next < cursor->end && Column(cursor) == column ? cursor->block->value[cursor->next++] : 0;
}

/* Writes the nonzeros of scale * J + A left of the limit from position k on, and returns the position after them. */
static inline PetscInt Merge(ProxTriangle t, Cursor *J, Cursor *A, PetscInt limit, ProxEntries *entries, PetscInt k)
{
  for (PetscInt column; (column = PetscMin(Column(J), Column(A))) < limit;) {
    const PetscScalar scaled = t->scale * Take(J, column); /* rounded as A's entry was, so that the two can cancel */
    const PetscScalar value  = scaled + Take(A, column);

    if (value == 0) continue;
    if (k >= entries->known || entries->column[k] != column) t->changed = PETSC_TRUE;
    entries->column[k]  = column;
    entries->value[k++] = value;
  }
  return k;
}

static PetscErrorCode FillBorder(ProxTriangle t, const ProxRows *J, const ProxRows *A, PetscInt from, PetscInt to)
{
  ProxEntries *border = &t->border;

  PetscFunctionBegin;
  for (PetscInt i = from; i < to; i++) {
    Cursor         j = CursorAt(&J->other, J->global, i), a = CursorAt(A ? &A->other : NULL, A ? A->global : NULL, i);
    const PetscInt b = t->nborder, most = j.end - j.next + a.end - a.next;
    PetscInt       end;

    if (!most) continue;
    PetscCall(ReserveBorderRow(t));
    PetscCall(Reserve(border, border->start[b] + most));
    end = Merge(t, &j, &a, J->first, border, border->start[b]);
    if (end == border->start[b]) continue;
    for (PetscInt k = border->start[b]; k < end; k++) border->value[k] *= t->inverse[i];
    if (b >= t->border_known || t->border_row[b] != i || border->start[b + 1] != end) t->changed = PETSC_TRUE;
    t->border_row[b]            = i;
    border->start[++t->nborder] = end;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Merge() for row i of the rank's own columns, which are nearly all of the work. Returns the diagonal entry. */
static inline PetscScalar MergeOwn(ProxTriangle t, const ProxBlock *J, const ProxBlock *A, PetscInt i, PetscInt *k)
{
  const PetscInt end = J->start[i + 1];
  PetscInt       j = J->start[i], a = A ? A->start[i] : 0;

  for (;;) { /* A has a diagonal entry, where this ends at the latest */
    const PetscInt in_A = A ? A->column[a] : i, column = j < end ? PetscMin(J->column[j], in_A) : in_A;
    PetscScalar    sum = j < end && J->column[j] == column ? t->scale * J->value[j++] : 0;

    if (A && in_A == column) sum += A->value[a++];
    if (column == i) return A ? sum : sum + t->shift;
    if (sum == 0) continue;
    if (*k >= t->own.known || t->own.column[*k] != column) t->changed = PETSC_TRUE;
    t->own.column[*k]    = column;
    t->own.value[(*k)++] = sum;
  }
}

static inline void FillOwn(ProxTriangle t, const ProxRows *J, const ProxBlock *A, PetscInt from, PetscInt to)
{
  for (PetscInt i = from, end = t->own.start[from]; i < to; i++) {
    const PetscInt first    = end;
    PetscScalar    diagonal = MergeOwn(t, &J->own, A, i, &end), inverse;

    if (t->dense) diagonal += t->scale * t->dense[(size_t)(J->first + i) * t->lda + i];
    if (diagonal == 0) t->singular = PETSC_TRUE;
    t->inverse[i] = inverse = diagonal == 0 ? 0 : 1 / diagonal;
    for (PetscInt k = first; k < end; k++) t->own.value[k] *= inverse;
    if (t->own.start[i + 1] != end) t->changed = PETSC_TRUE;
    t->own.start[i + 1] = end;
  }
}

PetscErrorCode ProxTriangleFill(ProxTriangle t, const ProxRows *J, const ProxRows *A, PetscInt from, PetscInt to)
{
  PetscInt most = J->own.start[to] - J->own.start[from];

  PetscFunctionBegin;
  if (A) most += A->own.start[to] - A->own.start[from];
  PetscCall(Reserve(&t->own, t->own.start[from] + most));
  if (A) FillOwn(t, J, &A->own, from, to);
  else FillOwn(t, J, NULL, from, to); /* compiled apart */
  if (J->first) PetscCall(FillBorder(t, J, A, from, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Read in strips, the rows cost twice their memory traffic: the processor fetches on past the end of each run. */
static PetscErrorCode Pack(ProxTriangle t)
{
  const ProxSchedule *s      = &t->schedule;
  const ProxEntries  *own    = &t->own;
  ProxEntries        *packed = &t->packed;
  PetscInt            place = 0, r = 1;

  PetscFunctionBegin;
  while (r < s->nruns && s->runs[r].from == s->runs[r - 1].to) r++;
  if (r >= s->nruns || t->dense) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc4(t->layout->n + 1, &packed->start, own->known + 1, &packed->column, own->known + 1,
                         &packed->value, t->layout->n, &t->packed_inverse));
  packed->start[0] = 0;
  for (ProxRun *run = s->runs; run < s->runs + s->nruns; run++) {
    const PetscInt source = own->start[run->from], target = packed->start[place], count = own->start[run->to] - source;

    run->place = place;
    PetscCall(PetscArraycpy(packed->column + target, own->column + source, count));
    PetscCall(PetscArraycpy(packed->value + target, own->value + source, count));
    PetscCall(PetscArraycpy(t->packed_inverse + place, t->inverse + run->from, run->to - run->from));
    for (PetscInt i = run->from; i < run->to; i++) packed->start[++place] = target + (own->start[i + 1] - source);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxTriangleEnd(ProxTriangle t, PetscBool reused, PetscBool *singular)
{
  int flags[2] = {t->changed || t->nborder != t->border_known || reused != t->reused, t->singular};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, flags, 2, MPI_INT, MPI_MAX, t->comm));
  t->own.known    = t->own.start[t->layout->n];
  t->border.known = t->border.start[t->nborder];
  t->border_known = t->nborder;
  t->changed      = PETSC_FALSE;
  t->reused       = reused;
  if (flags[0]) {
    PetscCall(Resize(&t->own, t->own.needed));
    PetscCall(ProxSchedulePlan(t, reused));
  }
  if (reused) PetscCall(Pack(t));
  *singular = flags[1] ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

const PetscScalar *ProxTriangleInverseDiagonal(ProxTriangle triangle)
{
  return triangle->inverse;
}
