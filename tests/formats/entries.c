/* entries LENGTH FILE...: prints a line for each file, with what the reader makes of it as a vector of that length or,
   if that is 0, as a matrix. The line holds the rows and then each entry's row, column and value; or "!" and a
   fault. */
#include "formats/matrix/formats.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

static void PrintFile(const char path[], int64_t length)
{
  Fault  fault = {0};
  Reader reader;
  Entry  entry;

  if (ReaderOpen(&reader, path, length, INT32_MAX - 1, &fault)) {
    (void)printf("%" PRId64, length ? length : reader.rows);
    while (ReaderNext(&reader, &entry))
      (void)printf(" %" PRId64 " %" PRId64 " %.17g", entry.row, entry.column, entry.value);
  }
  ReaderClose(&reader);
  (void)printf("%s%s\n", Faulted(&fault) ? "!" : "", fault.text);
}

int main(int argc, char **argv)
{
  for (int k = 2; k < argc; k++) PrintFile(argv[k], strtoll(argv[1], NULL, 10));
  return 0;
}
