#include "formats/matrix/formats.h"
#include "formats/stream/open.h"

#include <stdlib.h>

/* The first that recognizes a file reads it. A list is any vector without a banner, and the last takes what is left. */
#define FORMATS(ROW)                                                                                                   \
  ROW(BinaryFormat)                                                                                                    \
  ROW(ListFormat)                                                                                                      \
  ROW(CplexFormat)                                                                                                     \
  ROW(MarketFormat)

#define DECLARE(format) extern const ReaderFormat format;
#define ADDRESS(format) &(format),
FORMATS(DECLARE)

static const ReaderFormat *const formats[] = {FORMATS(ADDRESS)};

bool ReaderAdopt(Reader *reader, Source *source, int64_t length, int64_t limit)
{
  const ReaderFormat *const *format = formats;

  *reader = (Reader){.source = *source, .length = length, .limit = limit};
  *source = (Source){0};
  if (Faulted(reader->source.fault)) return false;
  while ((*format)->recognize && !(*format)->recognize(&reader->source, length)) format++;
  reader->format = *format;
  reader->state  = calloc(1, reader->format->size + 1);
  return reader->state ? reader->format->open(reader) : SourceFail(&reader->source, "out of memory");
}

bool ReaderOpen(Reader *reader, const char path[], int64_t length, int64_t limit, Fault *fault)
{
  Source source;

  (void)SourceOpen(&source, path, "", fault);
  return ReaderAdopt(reader, &source, length, limit);
}

void ReaderClose(Reader *reader)
{
  if (reader->state && reader->format->close) reader->format->close(reader);
  free(reader->state);
  reader->state = NULL;
  SourceClose(&reader->source);
}
