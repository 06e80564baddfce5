/* PETSc's binary format: big-endian, with integers of 32 or 64 bits and real values in double precision.

     vector          class, length, values
     sparse matrix   class, rows, columns, entries, the rows' lengths, column indices, values
     dense matrix    class, rows, columns, -1, values by rows

   MatLoad() trusts the header and the indices, raises some errors on one rank only, and unzips to disk. Here the three
   lists of a sparse matrix are read side by side, so that none is stored. A file may hold several objects. */
#include "formats/matrix/reader.h"
#include "formats/stream/open.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

enum { FIRST_CLASS = 1211211, VECTOR_CLASS = 1211214, MATRIX_CLASS = 1211216, LAST_CLASS = 1211299, DENSE = -1 };

typedef struct {
  size_t  width; /* bytes in an integer */
  bool    dense;
  Source  lengths, indices; /* further positions in the same file; the values are read from the main one */
  int64_t row, left_in_row;
} Binary;

static Binary *State(const Reader *reader)
{
  return reader->state;
}

/* Records a fault in the item that begins the given number of bytes back. */
#define FailBack(source, back, format, ...)                                                                            \
  SourceFail(source, "byte %" PRId64 ": " format, SourceOffset(source) - (int64_t)(back), __VA_ARGS__)

static int64_t Decode(const unsigned char bytes[], size_t width)
{
  uint64_t bits = bytes[0] & 0x80 ? UINT64_MAX : 0;

  for (size_t k = 0; k < width; k++) bits = bits << 8 | bytes[k];
  return (int64_t)bits;
}

/* The class of the object that comes next, or 0. */
static int64_t PeekClass(Source *source, size_t width)
{
  const unsigned char *bytes = SourcePeek(source, width);
  const int64_t        id    = bytes ? Decode(bytes, width) : 0;

  return id >= FIRST_CLASS && id <= LAST_CLASS ? id : 0;
}

static bool Truncated(Source *source, const char name[])
{
  return SourceFail(source, "byte %" PRId64 ": the file is truncated: %s is missing",
                    source->dropped + (int64_t)source->end, name);
}

static bool ReadInteger(Source *source, size_t width, const char name[], int64_t least, int64_t most, int64_t *value)
{
  const unsigned char *bytes = SourceTake(source, width);

  if (!bytes) return Truncated(source, name);
  *value = Decode(bytes, width);
  if (*value >= least && *value <= most) return true;
  return FailBack(source, width, "%s is %" PRId64 ", out of range: the limits are %" PRId64 " and %" PRId64, name,
                  *value, least, most);
}

static bool ReadHeader(Reader *reader)
{
  Source       *source = &reader->source;
  const size_t  width  = State(reader)->width;
  const int64_t id     = PeekClass(source, width);

  if (id != VECTOR_CLASS && id != MATRIX_CLASS)
    return FailBack(source, 0, "%s", "the PETSc object is neither a matrix nor a vector");
  (void)SourceTake(source, width);
  reader->columns  = 1;
  reader->promised = DENSE;
  if (!ReadInteger(source, width, "the number of rows", 1, reader->limit, &reader->rows)) return false;
  if (id == MATRIX_CLASS &&
      !(ReadInteger(source, width, "the number of columns", 1, reader->limit, &reader->columns) &&
        ReadInteger(source, width, "the number of entries", DENSE, reader->limit, &reader->promised)))
    return false;
  State(reader)->dense = reader->promised == DENSE;
  return true;
}

/* PETSc programs often save a matrix and its right-hand side in one file. If that is so here, moves to the vector. */
static bool PassMatrix(Reader *reader)
{
  const int64_t width = (int64_t)State(reader)->width, rows = reader->rows, entries = reader->promised;

  if (rows != reader->length || rows != reader->columns || rows == 1) return true;
  if (State(reader)->dense && rows > reader->limit / rows) return true;
  if (!SourceSkip(&reader->source, State(reader)->dense ? 8 * rows * rows : width * rows + (width + 8) * entries))
    return true;
  return PeekClass(&reader->source, State(reader)->width) != VECTOR_CLASS || ReadHeader(reader);
}

static bool Branch(const Source *source, Source *branch)
{
  if (!source->regular) return SourceFail(source, "a sparse PETSc binary matrix must be a file, not a pipe");
  return SourceReopen(source, branch) && (SourceSkip(branch, SourceOffset(source)) || Truncated(branch, "the matrix"));
}

/* Checks the rows' lengths against the header, and leaves a source at the start of each list. */
static bool FindLists(Reader *reader)
{
  Binary *binary = reader->state;
  Source *source = &reader->source;
  int64_t left   = reader->promised;

  if (!Branch(source, &binary->lengths)) return false;
  for (int64_t row = 0, length; row < reader->rows; row++) {
    if (!ReadInteger(source, binary->width, "the length of a row", 0, left, &length)) return false;
    left -= length;
  }
  if (left)
    return FailBack(source, 0, "the rows hold %" PRId64 " entries, but the header has %" PRId64,
                    reader->promised - left, reader->promised);
  binary->row = -1;
  return Branch(source, &binary->indices) &&
         (SourceSkip(source, reader->promised * (int64_t)binary->width) || Truncated(source, "a column index"));
}

static bool ReadPlace(Reader *reader, Entry *entry)
{
  Binary *binary = reader->state;

  if (binary->dense) {
    *entry = (Entry){reader->taken / reader->columns, reader->taken % reader->columns, 0};
    return true;
  }
  while (!binary->left_in_row) {
    if (++binary->row == reader->rows) return SourceFail(&reader->source, "the file changed while it was read");
    if (!ReadInteger(&binary->lengths, binary->width, "the length of a row", 0, reader->promised, &binary->left_in_row))
      return false;
  }
  binary->left_in_row--;
  entry->row = binary->row;
  return ReadInteger(&binary->indices, binary->width, "a column index", 0, reader->columns - 1, &entry->column);
}

/* Nothing but their size marks complex values. */
static void CheckEnd(Reader *reader)
{
  Source *source = &reader->source;

  if (SourcePeek(source, 1) && !PeekClass(source, State(reader)->width))
    (void)FailBack(source, 0, "%s", "more data than the header has; the values may be complex, but must be real");
  else SourceVerify(source);
}

static bool BinaryNext(Reader *reader, Entry *entry)
{
  const unsigned char *bytes;
  int64_t              bits;

  if (reader->taken == reader->promised) {
    CheckEnd(reader);
    return false;
  }
  if (!ReadPlace(reader, entry)) return false;
  if (!(bytes = SourceTake(&reader->source, 8))) return Truncated(&reader->source, "a double precision value");
  bits = Decode(bytes, 8);
  memcpy(&entry->value, &bits, 8);
  reader->taken++;
  return isfinite(entry->value) || reader->any_values ||
         FailBack(&reader->source, 8, "the value is %s", isnan(entry->value) ? "NaN" : "infinite");
}

static bool Recognize(Source *source, int64_t length)
{
  (void)length;
  return PeekClass(source, 4) || PeekClass(source, 8);
}

static bool Open(Reader *reader)
{
  Binary *binary = reader->state;

  binary->width = PeekClass(&reader->source, 4) ? 4 : 8;
  if (!ReadHeader(reader) || !PassMatrix(reader) || !ReaderCheckShape(reader, binary->dense)) return false;
  reader->maybe_triangle = !binary->dense;
  return binary->dense || FindLists(reader);
}

static void Close(Reader *reader)
{
  SourceClose(&State(reader)->lengths);
  SourceClose(&State(reader)->indices);
}

const ReaderFormat BinaryFormat = {sizeof(Binary), Recognize, Open, BinaryNext, Close};
