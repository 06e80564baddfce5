/* Choosing the format by content, and the checks that all formats share. */
#include "formats/reader.h"

#include <inttypes.h>

bool ReaderAdopt(Reader *reader, Source *source, int64_t length, int64_t limit)
{
  *reader = (Reader){.source = *source, .length = length, .limit = limit};
  *source = (Source){0};
  if (Faulted(reader->source.fault)) return false;
  return BinaryRecognize(reader) ? BinaryOpen(reader) : MarketOpen(reader);
}

bool ReaderOpen(Reader *reader, const char path[], int64_t length, int64_t limit, Fault *fault)
{
  Source source;

  (void)SourceOpen(&source, path, fault);
  return ReaderAdopt(reader, &source, length, limit);
}

void ReaderClose(Reader *reader)
{
  SourceClose(&reader->source);
  SourceClose(&reader->binary.lengths);
  SourceClose(&reader->binary.indices);
}

bool ReaderNext(Reader *reader, Entry *entry)
{
  if (Faulted(reader->source.fault) || !reader->next(reader, entry)) return false;
  if (reader->length) *entry = (Entry){entry->row + entry->column, 0, entry->value}; /* a row serves as a column */
  return true;
}

bool ReaderCheckShape(Reader *reader, bool dense)
{
  Source       *source = &reader->source;
  const int64_t rows = reader->rows, columns = reader->columns, length = reader->length;

  if (length && !(rows == length && columns == 1) && !(rows == 1 && columns == length))
    return SourceFail(source, "the size is %" PRId64 " x %" PRId64 ", but a vector of length %" PRId64 " is needed",
                      rows, columns, length);
  if (!length && rows != columns)
    return SourceFail(source, "the matrix is %" PRId64 " x %" PRId64 ", not square", rows, columns);
  if (dense && rows > reader->limit / columns)
    return SourceFail(source, "%" PRId64 " x %" PRId64 " entries are past the limit of %" PRId64, rows, columns,
                      reader->limit);
  if (dense) reader->promised = rows * columns;
  if (!length && rows - 2 * reader->promised > READER_EMPTY_ROW_LIMIT)
    return SourceFail(source, "%" PRId64 " rows with %" PRId64 " entries are past the limit of %d empty rows", rows,
                      reader->promised, READER_EMPTY_ROW_LIMIT);
  return true;
}
