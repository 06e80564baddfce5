/* A banner, a line of sizes, and an entry on each line.

     %%MatrixMarket matrix|vector coordinate|array real|double|integer|pattern general|symmetric|skew-symmetric

   An array lists its values by columns. With a symmetry, only one triangle is listed. */
#include "formats/matrix/market.h"
#include "formats/matrix/reader.h"
#include "formats/text/text.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

typedef struct {
  Text  text;
  bool  dense, pattern, integer, one_index;
  int   mirror;    /* the factor of the entries across the diagonal, or 0 */
  int   side;      /* of the diagonal, on which the entries so far lie */
  bool  has_image; /* the mirror image of the last entry is still to be handed out */
  Entry image, place;
} Market;

static Market *State(const Reader *reader)
{
  return reader->state;
}

static bool ReadKind(Reader *reader, char *const words[4])
{
  Market     *market = reader->state;
  Source     *source = &reader->source;
  const char *object = words[0], *format = words[1], *field = words[2], *symmetry = words[3];

  market->one_index = Is(object, "vector");
  market->dense     = Is(format, "array");
  market->pattern   = Is(field, "pattern");
  market->integer   = Is(field, "integer") || Is(field, "unsigned-integer");
  market->mirror    = Is(symmetry, "skew-symmetric") ? -1 : Is(symmetry, "symmetric") || Is(symmetry, "hermitian");
  if (!market->one_index && !Is(object, "matrix"))
    return SourceFail(source, "unknown object '%.40s'; expected matrix or vector", object);
  if (!market->dense && !Is(format, "coordinate"))
    return SourceFail(source, "unknown format '%.40s'; expected coordinate or array", format);
  if (Is(field, "complex")) return SourceFail(source, "the values are complex; only real problems are solved");
  if (!market->pattern && !market->integer && !Is(field, "real") && !Is(field, "double"))
    return SourceFail(source, "unknown field '%.40s'; expected real, double, integer or pattern", field);
  if (!market->mirror && !Is(symmetry, "general"))
    return SourceFail(source, "unknown symmetry '%.40s'; expected general, symmetric or skew-symmetric", symmetry);
  if (market->dense && market->pattern) return SourceFail(source, "an array cannot be a pattern");
  return true;
}

/* Comments may precede the banner, but it cannot be told from them by its first mark. Returns the banner's number of
   words; or 0 at the end of the file, or -1 at a line that is no comment. */
static int FindBanner(Text *text, char *words[5])
{
  while (TextNextLine(text, 0)) {
    char        *start = text->line + strspn(text->line, " \t");
    const size_t marks = strspn(start, "%");
    int          count;

    memset(start, ' ', marks);
    count = TextSplit(text, words, 5);
    if (!marks) return -1;
    if (count && Is(words[0], "MatrixMarket")) return count;
  }
  return 0;
}

/* A file with more comments than a preview holds is taken for one. */
bool MarketRecognize(const Source *source)
{
  Fault  fault   = {0};
  Source preview = SourcePreview(source, &fault);
  Text   text;
  char  *words[5];
  int    count;

  TextOpen(&text, &preview);
  count = FindBanner(&text, words);
  return count > 0 || (!count && preview.next == SOURCE_BUFFER);
}

static bool ReadBanner(Reader *reader)
{
  char     *words[5] = {""};
  const int count    = FindBanner(&State(reader)->text, words);

  if (!count) return SourceFail(&reader->source, "the file ends without a %%%%MatrixMarket line");
  if (count < 0)
    return SourceFail(&reader->source, "expected %%%%MatrixMarket%s or PETSc binary data, but found '%.40s'",
                      reader->length ? "" : ", MPS", words[0]);
  if (count < 5) return SourceFail(&reader->source, "the banner must name an object, a format, a field and a symmetry");
  return ReadKind(reader, words + 1);
}

/* Returns the number of fields that precede any comment on the next line of data, or 0 if there is no such line. */
static int NextFields(Text *text, char *fields[3])
{
  if (!TextNextLine(text, '%')) return 0;
  text->line[strcspn(text->line, "%")] = '\0';
  return TextSplit(text, fields, 3);
}

/* Where a column of an array begins. */
static int64_t TopRow(const Market *market, int64_t column)
{
  return market->mirror ? column + (market->mirror < 0) : 0;
}

static bool ReadSizes(Reader *reader)
{
  Market   *market = reader->state;
  Text     *text   = &market->text;
  char     *fields[3];
  const int count = NextFields(text, fields), expected = 1 + !market->one_index + !market->dense;

  if (!count) return SourceFail(&reader->source, "the file is truncated: it ends before the line of sizes");
  if (count != expected)
    return SourceFail(&reader->source, "expected the sizes 'rows%s%s', but found %d fields",
                      market->one_index ? "" : " columns", market->dense ? "" : " entries", count);
  reader->columns = 1;
  if (!TextInteger(text, fields[0], "the number of rows", 1, reader->limit, &reader->rows)) return false;
  if (!market->one_index && !TextInteger(text, fields[1], "the number of columns", 1, reader->limit, &reader->columns))
    return false;
  if (!market->dense &&
      !TextInteger(text, fields[count - 1], "the number of entries", 0, reader->limit, &reader->promised))
    return false;
  if (!ReaderCheckShape(reader, market->dense)) return false;
  if (market->mirror && reader->rows != reader->columns)
    return SourceFail(&reader->source, "the banner declares a symmetry, but the size is not square");
  if (market->dense && market->mirror) reader->promised = reader->rows * (reader->rows + market->mirror) / 2;
  market->place.row = TopRow(market, 0);
  return true;
}

static bool ReadPlace(Reader *reader, char *const fields[], Entry *entry)
{
  Market *market = reader->state;
  int64_t row, column = 1;

  if (market->dense) {
    *entry = market->place;
    if (++market->place.row == reader->rows) market->place.row = TopRow(market, ++market->place.column);
    return true;
  }
  if (!TextInteger(&market->text, fields[0], "the row index", 1, reader->rows, &row)) return false;
  if (!market->one_index && !TextInteger(&market->text, fields[1], "the column index", 1, reader->columns, &column))
    return false;
  *entry = (Entry){row - 1, column - 1, 1};
  return true;
}

/* Either triangle will do. A file with both was probably written in full, and mirroring would double it. */
static bool Mirror(Reader *reader, const Entry *entry)
{
  Market   *market = reader->state;
  const int side   = (entry->row > entry->column) - (entry->row < entry->column);

  if (!side && market->mirror < 0 && entry->value != 0)
    return SourceFail(&reader->source, "a skew-symmetric matrix has only zeros on its diagonal");
  if (!side) return true;
  if (side == -market->side)
    return SourceFail(&reader->source, "entries on both sides of the diagonal; list one triangle, or declare general");
  market->side      = side;
  market->image     = (Entry){entry->column, entry->row, market->mirror * entry->value};
  market->has_image = true;
  return true;
}

static bool ReadEntry(Reader *reader, char *const fields[], int count, Entry *entry)
{
  Market   *market  = reader->state;
  const int indices = market->dense ? 0 : 2 - market->one_index, expected = indices + !market->pattern;

  if (count != expected)
    return SourceFail(&reader->source, "%s: expected %d field%s, but found %d",
                      count < expected ? "the entry is truncated" : "the entry is too long", expected,
                      expected > 1 ? "s" : "", count);
  if (!ReadPlace(reader, fields, entry)) return false;
  if (!market->pattern && reader->any_values && TextNonfinite(fields[indices], &entry->value)) return true;
  if (!market->pattern && !TextReal(&market->text, fields[indices], "the value", &entry->value)) return false;
  if (market->integer && entry->value != floor(entry->value))
    return SourceFail(&reader->source, "the banner declares integers, but the value is %.40s", fields[indices]);
  return !market->mirror || Mirror(reader, entry);
}

static bool MarketNext(Reader *reader, Entry *entry)
{
  Market *market = reader->state;
  char   *fields[3];
  int     count;

  if (market->has_image) {
    *entry            = market->image;
    market->has_image = false;
    return true;
  }
  count = NextFields(&market->text, fields);
  if (reader->taken == reader->promised)
    return count && SourceFail(&reader->source, "more entries than the %" PRId64 " of the header", reader->promised);
  if (!count)
    return SourceFail(&reader->source, "the file is truncated: it ends after %" PRId64 " of %" PRId64 " entries",
                      reader->taken, reader->promised);
  reader->taken++;
  return ReadEntry(reader, fields, count, entry);
}

static bool Open(Reader *reader)
{
  TextOpen(&State(reader)->text, &reader->source);
  return ReadBanner(reader) && ReadSizes(reader);
}

const ReaderFormat MarketFormat = {.size = sizeof(Market), .open = Open, .next = MarketNext};
