/* A plain list does not say how it is written. So the start of the file is read in every dialect, with the length that
   is needed. Those in which it makes sense must give the same numbers; the first of them then reads the file. */
#include "formats/matrix/list.h"
#include "formats/matrix/market.h"

#include <ctype.h>
#include <math.h>
#include <string.h>

static const char separators[] = " ,;\t|";

enum {
  DIALECT_LIMIT = (sizeof(separators) - 1) * COMMA_USES * LIST_SHAPES,
  WIDE_HEADER   = 100 /* cells: no title has so many. The names above a row may fill the preview by themselves. */
};

typedef struct {
  Reader reader;
  List   list;
  Fault  fault;
  bool   partial; /* the file goes on after the preview */
} Trial;

static void TrialOpen(Trial *trial, const Reader *reader, ListDialect dialect)
{
  trial->fault   = (Fault){0};
  trial->partial = reader->source.end == SOURCE_BUFFER;
  trial->reader  = (Reader){.source     = SourcePreview(&reader->source, &trial->fault),
                            .length     = reader->length,
                            .any_values = true,
                            .format     = reader->format,
                            .state      = &trial->list};
  ListOpenAs(&trial->reader, dialect);
}

/* Whatever is found where the preview is cut off means nothing. */
static bool TrialNext(Trial *trial, double *value)
{
  Entry      entry = {0};
  const bool found = ReaderNext(&trial->reader, &entry);

  *value = entry.value;
  if (!trial->partial || trial->reader.source.next < trial->reader.source.end) return found;
  trial->fault = (Fault){0};
  return false;
}

/* Returns how many numbers and labels were read before any fault. A wide header counts as one, and so does the first
   number of a table. */
static int64_t Try(const Reader *reader, ListDialect dialect, bool *fits)
{
  Trial   trial;
  double  value;
  int64_t count = 0;

  TrialOpen(&trial, reader, dialect);
  while (TrialNext(&trial, &value)) count++;
  *fits = count && !Faulted(&trial.fault);
  if (!count && dialect.shape >= LIST_NUMBER_FIRST) return trial.reader.taken;
  if (!count) return !Faulted(&trial.fault) && dialect.shape == LIST_ROW && trial.list.header.cells > WIDE_HEADER;
  return dialect.shape == LIST_COLUMN || dialect.shape == LIST_ROW ? count : 2 * count;
}

static bool Agree(Reader *reader, ListDialect first, ListDialect second)
{
  Trial  trials[2];
  double a, b;

  TrialOpen(&trials[0], reader, first);
  TrialOpen(&trials[1], reader, second);
  while (TrialNext(&trials[0], &a) && TrialNext(&trials[1], &b))
    if (a != b && !(isnan(a) && isnan(b)))
      return FaultAt(reader->source.fault, reader->source.path, trials[0].reader.source.line,
                     "the number is ambiguous: it is %.15g or %.15g, since a comma may be a decimal comma or a "
                     "separator; write one number on each line, with a decimal point",
                     a, b);
  return true;
}

/* The plainest come first, and those with a mark that the preview lacks are left out, but for the tab, which keeps a
   title with blanks in one cell. Semicolons between cells go with
   decimal commas, so there a comma never separates thousands. */
static int ListDialects(const Source *source, bool tables, ListDialect dialects[DIALECT_LIMIT])
{
  const int uses  = memchr(source->buffer, ',', source->end) ? COMMA_USES : 1;
  int       count = 0;

  for (int comma = 0; comma < uses; comma++)
    for (const char *separator = separators; *separator; separator++) {
      if (!isblank(*separator) && !memchr(source->buffer, *separator, source->end)) continue;
      if (*separator == ';' && comma == COMMA_THOUSANDS) continue;
      for (int shape = tables ? LIST_NUMBER_FIRST : 0; shape < (tables ? LIST_SHAPES : LIST_NUMBER_FIRST); shape++)
        dialects[count++] = (ListDialect){*separator, (ListComma)comma, (ListShape)shape};
    }
  return count;
}

/* If none fits, the one that got furthest is left to find the fault. Tables come last: a title may look like their
   line. */
static bool Open(Reader *reader)
{
  ListDialect dialects[DIALECT_LIMIT], chosen = {.separator = ' '};
  int64_t     furthest = 0;
  bool        settled  = false;

  for (int tables = 0; tables < 2 && !settled; tables++)
    for (int k = 0, count = ListDialects(&reader->source, tables, dialects); k < count; k++) {
      bool          fits;
      const int64_t cells = Try(reader, dialects[k], &fits);

      if (settled && fits && !Agree(reader, chosen, dialects[k])) return false;
      if (settled || (!fits && cells <= furthest)) continue;
      chosen   = dialects[k];
      furthest = cells;
      settled  = fits;
    }
  if (settled && chosen.shape >= LIST_NUMBER_FIRST)
    (void)FaultAt(&reader->note, reader->source.path, 0,
                  "one column of this table is read; the rest, with any units, is ignored");
  if (chosen.comma != COMMA_APART && chosen.shape == LIST_COLUMN && chosen.separator == ' ')
    (void)FaultAt(&reader->note, reader->source.path, 0, "this is read as one column, with %s",
                  chosen.comma == COMMA_DECIMAL ? "decimal commas" : "commas between thousands");
  ListOpenAs(reader, chosen);
  return true;
}

static bool Recognize(Source *source, int64_t length)
{
  return length && !MarketRecognize(source);
}

const ReaderFormat ListFormat = {sizeof(List), Recognize, Open, ListNext, NULL};
