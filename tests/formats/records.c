/* For each MPS file named, prints one line: what the reader makes of it, or "!" and its fault. */
#include "formats/mps/mps.h"
#include "formats/stream/open.h"

#include <inttypes.h>
#include <stdio.h>

static void Print(Mps *mps)
{
  Entry  entry;
  double lower, upper;

  while (MpsNextConstraint(mps, &entry)) printf("A %" PRId64 " %" PRId64 " %g|", entry.row, entry.column, entry.value);
  while (MpsNextQuadratic(mps, &entry)) printf("Q %" PRId64 " %" PRId64 " %g|", entry.row, entry.column, entry.value);
  if (Faulted(mps->source.fault)) return;
  for (int64_t i = 0; i < mps->row_names.count; i++) {
    MpsRowBounds(&mps->rows[i], &lower, &upper);
    if (mps->rows[i].number >= 0) printf("row %g %g|", lower, upper);
  }
  for (int64_t j = 0; j < mps->column_names.count; j++)
    printf("column %g %g %g|", mps->columns[j].cost, mps->columns[j].lower, mps->columns[j].upper);
  printf("%s %g", mps->sense == MPS_SENSE_MAX ? "max" : "min", MpsConstant(mps));
  for (int k = 0; k < MPS_NOTES; k++)
    if (Faulted(&mps->notes[k])) printf("|note");
}

int main(int argc, char **argv)
{
  for (int k = 1; k < argc; k++) {
    Fault  fault = {0};
    Source source;
    Mps    mps;

    if (SourceOpen(&source, argv[k], "", &fault) && !MpsRecognize(&source))
      (void)FaultAt(&fault, argv[k], 0, "not MPS");
    if (MpsOpen(&mps, &source, 1000)) Print(&mps);
    MpsClose(&mps);
    printf("%s%s\n", Faulted(&fault) ? "!" : "", fault.text);
  }
  return 0;
}
