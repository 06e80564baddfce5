/* Choosing the format by content, and the checks that all formats share. */
#include "formats/matrix/reader.h"
#include "formats/mps/mps.h"

#include <inttypes.h>
#include <string.h>

/* Such a file has comments after a backslash, and starts with the objective's sense. */
static bool IsCplexLP(const Source *source)
{
  Fault  ignored = {0};
  Source preview = SourcePreview(source, &ignored);
  Text   text;
  char  *word;

  TextOpen(&text, &preview);
  if (!TextNextLine(&text, '\\') || !TextSplit(&text, &word, 1)) return false;
  return MpsSenseOf(word) || Is(word, "minimum") || Is(word, "maximum");
}

/* HiGHS goes by the suffix, and keeps the sense, which glpsol would drop. A name that the shell would take for more
   than a name stays out of the command. */
static bool RefuseCplexLP(Source *source)
{
  static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-./";
  const char       *path = source->path, *suffix = strrchr(path, '.');

  if (path[strspn(path, plain)] || !suffix || strcmp(suffix, ".lp") != 0 || source->member || strlen(path) > 300)
    path = "model.lp";
  return FaultAt(
      source->fault, source->path, 0,
      "this is in the CPLEX LP format; convert it to MPS, after pip install highspy, with: python3 -c 'import "
      "sys, highspy; h = highspy.Highs(); h.readModel(sys.argv[1]); h.writeModel(sys.argv[2])' %s %.*s.mps",
      path, (int)strlen(path) - 3, path);
}

bool ReaderAdopt(Reader *reader, Source *source, int64_t length, int64_t limit)
{
  *reader = (Reader){.source = *source, .length = length, .limit = limit};
  *source = (Source){0};
  if (Faulted(reader->source.fault)) return false;
  if (BinaryRecognize(reader)) return BinaryOpen(reader);
  if (length && !MarketRecognize(&reader->source)) return ListOpen(reader);
  return IsCplexLP(&reader->source) ? RefuseCplexLP(&reader->source) : MarketOpen(reader);
}

bool ReaderOpen(Reader *reader, const char path[], int64_t length, int64_t limit, Fault *fault)
{
  Source source;

  (void)SourceOpen(&source, path, "", fault);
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
