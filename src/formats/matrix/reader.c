#include "formats/matrix/reader.h"

#include <inttypes.h>

bool ReaderNext(Reader *reader, Entry *entry)
{
  if (Faulted(reader->source.fault) || !reader->format->next(reader, entry)) return false;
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
