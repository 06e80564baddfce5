/* A libFuzzer target for the command's readers. It checks that what they hand out is in range and finite, and that a
   fault is one line. tests/fuzz/run builds and starts it. */
#include "formats/matrix/formats.h"
#include "formats/matrix/list.h"
#include "formats/mps/mps.h"
#include "formats/stream/open.h"

#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { LIMIT = 100000, VECTOR_LENGTH = 3 };

static void CheckEntry(const Entry *entry, int64_t rows, int64_t columns)
{
  assert(entry->row >= 0 && entry->row < rows && entry->column >= 0 && entry->column < columns);
  assert(isfinite(entry->value));
}

static void ReadMatrix(const char path[], int64_t length, Fault *fault)
{
  Reader reader;
  Entry  entry;

  if (ReaderOpen(&reader, path, length, LIMIT, fault))
    while (ReaderNext(&reader, &entry)) CheckEntry(&entry, length ? length : reader.rows, length ? 1 : reader.rows);
  else assert(Faulted(fault));
  assert(Faulted(fault) || reader.format->next != ListNext || reader.taken == length);
  ReaderClose(&reader);
}

static void CheckProgram(const Mps *mps)
{
  double lower, upper;

  assert(mps->section == MPS_ENDATA && mps->column_names.count > 0 && isfinite(MpsConstant(mps)));
  for (int64_t i = 0; i < mps->row_names.count; i++) {
    MpsRowBounds(&mps->rows[i], &lower, &upper);
    assert(lower <= upper && lower < INFINITY && upper > -INFINITY);
  }
  for (int64_t j = 0; j < mps->column_names.count; j++) {
    const MpsColumn *column = &mps->columns[j];

    assert(isfinite(column->cost) && (column->lower <= column->upper || Faulted(&mps->notes[MPS_NOTE_CROSSED])));
  }
}

static void ReadProgram(Source *source, Fault *fault)
{
  Mps   mps;
  Entry entry;

  if (MpsOpen(&mps, source, LIMIT)) {
    while (MpsNextConstraint(&mps, &entry)) CheckEntry(&entry, mps.constraints, mps.column_names.count);
    while (MpsNextQuadratic(&mps, &entry)) CheckEntry(&entry, mps.column_names.count, mps.column_names.count);
  }
  if (!Faulted(fault)) CheckProgram(&mps);
  MpsClose(&mps);
}

/* The readers open a path, and a binary matrix more than once: so the input goes through a temporary file. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  static FILE *file;
  static char  path[32];
  Fault        faults[2] = {0};
  Source       source;

  if (!file && (file = tmpfile())) (void)snprintf(path, sizeof(path), "/proc/self/fd/%d", fileno(file));
  if (!file || ftruncate(fileno(file), 0) || pwrite(fileno(file), data, size, 0) != (ssize_t)size) return -1;
  if (SourceOpen(&source, path, "", &faults[0]) && MpsRecognize(&source)) ReadProgram(&source, &faults[0]);
  else {
    ReadMatrix(path, 0, &faults[0]);
    ReadMatrix(path, VECTOR_LENGTH, &faults[1]);
  }
  SourceClose(&source);
  for (int k = 0; k < 2; k++) assert(!strpbrk(faults[k].text, "\n\r"));
  return 0;
}
