/*
  The order of the sweep, chosen so that ranks overlap.

  What one rank sends to another is cut into pieces, and a piece's level says how far through that list it ends. A
  row's stage is the least level of an export that depends on it; it is ready at the greatest level of an import that
  it depends on. Neither falls from a row to the rows that use it, so sorting by (stage, ready, index) is a valid order
  of substitution. It finishes the first exports first and needs the last imports last: a grid cut into slabs is swept
  in strips across them. The arithmetic within a row does not depend on the order.
*/
#include "linear/sweep/storage.h"

#include <petscsf.h>

enum {
  LEVELS      = 32,
  LEAST_PIECE = 16, /* values in a message */
  LEAST_RANKS = 4,  /* whose overlap makes up for sweeping rows out of their order in memory */
  LEAST_RUN   = 100 /* rows in a run, on average: shorter runs defeat the processor's prefetching */
};

PetscErrorCode ProxScheduleReset(ProxSchedule *schedule)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(schedule->runs));
  PetscCall(PetscFree(schedule->imports));
  PetscCall(PetscFree(schedule->exports));
  PetscCall(PetscFree(schedule->import_slot));
  PetscCall(PetscFree4(schedule->requests, schedule->imported, schedule->exported, schedule->export_row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of earlier ranks whose unknowns this rank needs, in increasing order. */
static PetscErrorCode FindImports(ProxTriangle t, PetscInt *count, PetscInt **rows)
{
  const PetscInt entries = t->border.start[t->nborder];

  PetscFunctionBegin;
  *count = t->dense && t->layout->n ? t->layout->rstart : entries;
  PetscCall(PetscMalloc1(*count, rows));
  for (PetscInt k = 0; k < *count; k++) (*rows)[k] = t->dense ? k : t->border.column[k];
  PetscCall(PetscSortRemoveDupsInt(count, *rows));
  PetscCall(PetscMalloc1(entries, &t->schedule.import_slot));
  for (PetscInt k = 0; k < entries; k++)
    PetscCall(PetscFindInt(t->border.column[k], *count, *rows, &t->schedule.import_slot[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sender and receiver cut a list alike, since the cuts depend on its length alone. */
static PetscErrorCode Cut(PetscInt nranks, const PetscMPIInt ranks[], const PetscInt offsets[], PetscInt *count,
                          ProxMessage **messages)
{
  PetscFunctionBegin;
  *count = 0;
  PetscCall(PetscMalloc1(nranks * LEVELS, messages));
  for (int level = 1; level <= LEVELS; level++) {
    for (PetscInt r = 0; r < nranks; r++) {
      const PetscInt64 length = offsets[r + 1] - offsets[r],
                       pieces = PetscClipInterval(length / LEAST_PIECE, 1, LEVELS);
      const PetscInt64 from   = (level - 1) * pieces / LEVELS * length / pieces;
      const PetscInt64 to     = level * pieces / LEVELS * length / pieces;

      if (to > from) (*messages)[(*count)++] = (ProxMessage){ranks[r], to - from, offsets[r] + from, level};
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlanMessages(ProxTriangle t)
{
  ProxSchedule      *s = &t->schedule;
  PetscSF            sf;
  PetscInt           imported, exported, *rows;
  ProxRankCount      nranks;
  const PetscMPIInt *ranks;
  const PetscInt    *offsets, *export_row;

  PetscFunctionBegin;
  PetscCall(FindImports(t, &imported, &rows));
  PetscCall(PetscSFCreate(t->comm, &sf));
  PetscCall(PetscSFSetType(sf, PETSCSFBASIC));
  PetscCall(PetscSFSetGraphLayout(sf, t->layout, imported, NULL, PETSC_OWN_POINTER, rows));
  PetscCall(PetscSFSetUp(sf));
  PetscCall(PetscSFGetRootRanks(sf, &nranks, &ranks, &offsets, NULL, NULL));
  PetscCall(Cut(nranks, ranks, offsets, &s->nimports, &s->imports));
  PetscCall(PetscSFGetLeafRanks(sf, &nranks, &ranks, &offsets, &export_row));
  PetscCall(Cut(nranks, ranks, offsets, &s->nexports, &s->exports));
  exported = nranks ? offsets[nranks] : 0;
  PetscCall(PetscMalloc4(s->nimports + s->nexports + 1, &s->requests, imported, &s->imported, exported, &s->exported,
                         exported, &s->export_row));
  PetscCall(PetscArraycpy(s->export_row, export_row, exported));
  PetscCall(PetscSFDestroy(&sf));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FindStages(ProxTriangle t, unsigned char stage[])
{
  const ProxSchedule *s = &t->schedule;

  memset(stage, LEVELS + 1, t->layout->n);
  for (PetscInt m = s->nexports - 1; m >= 0; m--)
    for (PetscInt k = 0; k < s->exports[m].count; k++)
      stage[s->export_row[s->exports[m].offset + k]] = s->exports[m].level;
  for (PetscInt i = t->layout->n - 1; i > 0; i--) {
    if (t->dense) stage[i - 1] = PetscMin(stage[i - 1], stage[i]);
    for (PetscInt k = t->own.start[i]; k < t->own.start[i + 1]; k++)
      stage[t->own.column[k]] = PetscMin(stage[t->own.column[k]], stage[i]);
  }
}

static void FindReadiness(ProxTriangle t, unsigned char ready[])
{
  const ProxSchedule *s = &t->schedule;

  memset(ready, t->dense ? LEVELS : 0, t->layout->n);
  /* The buffer of imported values is idle, and lends its slots to their levels. */
  for (PetscInt m = 0; m < s->nimports; m++)
    for (PetscInt k = 0; k < s->imports[m].count; k++) s->imported[s->imports[m].offset + k] = s->imports[m].level;
  for (PetscInt b = 0; b < t->nborder; b++)
    for (PetscInt k = t->border.start[b]; k < t->border.start[b + 1]; k++)
      ready[t->border_row[b]] = PetscMax(ready[t->border_row[b]], (int)s->imported[s->import_slot[k]]);
  for (PetscInt i = 0; i < t->layout->n; i++)
    for (PetscInt k = t->own.start[i]; k < t->own.start[i + 1]; k++)
      ready[i] = PetscMax(ready[i], ready[t->own.column[k]]);
}

/* Levels are merged in groups of 2^shift, and at last into one. */
static inline int Coarse(int level, int shift)
{
  return (1 << shift) > LEVELS ? 0 : (level + (1 << shift) - 1) >> shift;
}

/* Counts the runs, and writes them if there is an array. */
static PetscInt FindRuns(ProxTriangle t, const unsigned char stage[], const unsigned char ready[], int shift,
                         ProxRun runs[])
{
  PetscInt count = 0;
  ProxRun  run   = {0};

  for (PetscInt i = 0; i < t->layout->n; count++) {
    run = (ProxRun){i, i, run.border, Coarse(stage[i], shift), Coarse(ready[i], shift), 0};
    while (run.border < t->nborder && t->border_row[run.border] < i) run.border++;
    while (i < t->layout->n && Coarse(stage[i], shift) == run.stage && Coarse(ready[i], shift) == run.ready) i++;
    run.to = i;
    if (runs) runs[count] = run;
  }
  return count;
}

static int CompareRuns(const void *left, const void *right)
{
  const ProxRun *a = left, *b = right;

  if (a->stage != b->stage) return a->stage - b->stage;
  if (a->ready != b->ready) return a->ready - b->ready;
  return a->from < b->from ? -1 : 1;
}

PetscErrorCode ProxSchedulePlan(ProxTriangle t, PetscBool packed)
{
  ProxSchedule  *s = &t->schedule;
  const PetscInt n = t->layout->n;
  unsigned char *stage, *ready;
  int            shift = 0;
  const PetscInt most  = (packed || t->layout->size >= LEAST_RANKS ? n / LEAST_RUN : 0) + (PetscInt)2 * LEVELS;

  PetscFunctionBegin;
  PetscCall(ProxScheduleReset(s));
  PetscCall(PlanMessages(t));
  PetscCall(PetscMalloc2(n + 1, &stage, n + 1, &ready));
  FindStages(t, stage);
  FindReadiness(t, ready);
  while ((s->nruns = FindRuns(t, stage, ready, shift, NULL)) > most) shift++;
  PetscCall(PetscMalloc1(s->nruns + 1, &s->runs));
  FindRuns(t, stage, ready, shift, s->runs);
  qsort(s->runs, s->nruns, sizeof(ProxRun), CompareRuns);
  for (PetscInt m = 0; m < s->nimports; m++) s->imports[m].level = Coarse(s->imports[m].level, shift);
  for (PetscInt m = 0; m < s->nexports; m++) s->exports[m].level = Coarse(s->exports[m].level, shift);
  PetscCall(PetscFree2(stage, ready));
  PetscFunctionReturn(PETSC_SUCCESS);
}
