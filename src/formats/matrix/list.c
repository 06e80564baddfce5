/* A plain list of numbers, read in one dialect: a header of any number of lines, and then a column, a column with
   labels, a row, or a table in which one column is plainly the one meant. */
#include "formats/matrix/list.h"

#include <ctype.h>
#include <inttypes.h>
#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#define DIGITS "0123456789"

static List *State(const Reader *reader)
{
  return reader->state;
}

/* Takes the marks between thousands out of a number, if they all stand where they should. */
static bool Ungroup(char number[], char mark)
{
  char        *out   = number + strspn(number, "+-");
  const size_t first = strspn(out, DIGITS);
  const char  *in;

  if (!strchr(number, mark)) return true;
  if (first < 1 || first > 3 || *out == '0') return false;
  in = out += first;
  for (; *in == mark && strspn(in + 1, DIGITS) == 3; in += 4, out += 3) memmove(out, in + 1, 3);
  memmove(out, in, strlen(in) + 1);
  return !strchr(number, mark);
}

/* Fortran leaves out the letter only where the exponent has three digits. Anything shorter is a range or a date. */
static bool IsRange(const char number[])
{
  const char *sign = *number ? strpbrk(number + 1, "+-") : NULL;

  return sign && !isalpha((unsigned char)sign[-1]) && (strlen(sign) != 4 || !strchr(number, '.'));
}

/* Infinities and NaNs count. */
static bool IsNumber(const List *list, double *value)
{
  const char *cell = list->cells.cell;
  char        number[TEXT_LINE_LIMIT], *comma;

  memcpy(number, cell, strlen(cell) + 1);
  if (list->dialect.comma == COMMA_THOUSANDS && !Ungroup(number, ',')) return false;
  if (list->dialect.comma == COMMA_DECIMAL) {
    if (strchr(number, ',') ? !Ungroup(number, '.') : strchr(number, '.') != NULL) return false;
    if ((comma = strchr(number, ',')) && comma > number && isdigit((unsigned char)comma[1])) *comma = '.';
  }
  return (!IsRange(number) && TextParseReal(number, value)) || TextNonfinite(number, value);
}

/* Text, as against a number, or numbers of another dialect. */
static bool IsWord(const char cell[])
{
  double value;

  if (TextNonfinite(cell, &value)) return false;
  return !strpbrk(cell, DIGITS) || isalpha((unsigned char)*cell) || cell[strspn(cell, DIGITS "+-.,;|eEdD \t")];
}

static bool RefuseCell(Reader *reader)
{
  const char *cell = State(reader)->cells.cell;

  return SourceFail(&reader->source, "the value '%.40s' is not a number%s", cell,
                    !IsWord(cell) && strchr(cell, ',') ? ", or its comma is ambiguous: write decimal points" : "");
}

static bool RefuseTable(Reader *reader)
{
  return SourceFail(&reader->source,
                    "the numbers are neither one column nor one row; a vector of length %" PRId64
                    " is needed, so keep one column, or give it the header 'value'",
                    reader->length);
}

/* Checks the number in the current cell, and counts it. */
static bool Take(Reader *reader, double value)
{
  List        *list  = reader->state;
  const Cells *cells = &list->cells;
  double       spelled;

  if (!isfinite(value) && !TextNonfinite(cells->cell, &spelled))
    return SourceFail(&reader->source, "the value '%.40s' overflows double precision", cells->cell);
  if (!isfinite(value) && !reader->any_values)
    return SourceFail(&reader->source, "the value '%.40s' is %s", cells->cell, isnan(value) ? "NaN" : "infinite");
  if (list->header.has_comma && list->dialect.shape == LIST_COLUMN && !cells->quoted && strchr(cells->cell, ','))
    return SourceFail(&reader->source,
                      "'%.40s' is ambiguous: its comma may be a decimal comma, but the header has one "
                      "too; write one column with decimal points",
                      cells->cell);
  if (list->dialect.shape == LIST_COLUMN && list->dialect.separator != ' ' && list->header.cells > 1)
    return SourceFail(&reader->source, "there is one number below a header of %" PRId64 " cells", list->header.cells);
  if (reader->taken && list->dialect.shape == LIST_ROW && cells->column != list->column + 1)
    return SourceFail(&reader->source, "cell %" PRId64 " of the row is empty", list->column + 1);
  if (reader->taken && list->dialect.shape != LIST_ROW && cells->column != list->column) return RefuseTable(reader);
  if (reader->taken == reader->length)
    return SourceFail(&reader->source, "there are more numbers than the %" PRId64 " that are needed%s", reader->length,
                      list->header.number ? "" : "; if the first is a header, start it with # or a letter");
  list->column = cells->column;
  reader->taken++;
  return true;
}

/* Numbers are labels if they count the lines from 0 or 1, or stand below "name". Others may be the values meant. */
static bool IsLabel(Reader *reader)
{
  List  *list = reader->state;
  double label;

  if (!list->cells.quoted && strpbrk(list->cells.cell, ";|\t")) return false; /* that is the separator, then */
  if (Is(list->header.first, "name") || IsWord(list->cells.cell)) return true;
  if (!IsNumber(list, &label)) return false;
  if (!reader->taken) list->origin = label == 1;
  return label == (double)(reader->taken + list->origin);
}

static bool NextCell(List *list, ListLine *line)
{
  if (!CellsNext(&list->cells)) return false;
  if (!line->cells++) (void)snprintf(line->first, sizeof(line->first), "%.40s", list->cells.cell);
  if (Is(list->cells.cell, "value")) line->value = line->value ? -1 : list->cells.column;
  line->width     = list->cells.column;
  line->has_word  = line->has_word || IsWord(list->cells.cell);
  line->has_comma = line->has_comma || (!list->cells.quoted && strchr(list->cells.cell, ','));
  return true;
}

static bool IsTable(const List *list)
{
  return list->dialect.shape >= LIST_NUMBER_FIRST;
}

/* Stricter than a word, so that neither a percentage, a sum of money nor a damaged number passes. */
static bool IsText(const Cells *cells)
{
  const unsigned char first = (unsigned char)*cells->cell;

  return (isalpha(first) || first > SCHAR_MAX || strchr("_'([", first)) && IsWord(cells->cell) &&
         !(ispunct(first) && isdigit((unsigned char)cells->cell[1]));
}

static bool FindInTable(Reader *reader, ListLine *line, double *value)
{
  List *list = reader->state;

  if (list->header.value > 0) {
    while (list->cells.column < list->header.value && NextCell(list, line)) continue;
    return list->cells.column == list->header.value && IsNumber(list, value);
  }
  if (list->dialect.shape == LIST_NUMBER_FIRST) return IsNumber(list, value);
  if (!IsLabel(reader)) return false;
  while (NextCell(list, line))
    if (!IsText(&list->cells)) return IsNumber(list, value);
  return false;
}

/* The cells after a table's number. A header that names its column must fit the line. */
static bool PassRest(Reader *reader)
{
  List   *list  = reader->state;
  Cells  *cells = &list->cells;
  int64_t width = cells->column;
  double  other;

  for (; CellsNext(cells); width = cells->column)
    if (list->header.value <= 0 && !IsText(cells))
      return IsNumber(list, &other) ? RefuseTable(reader) : RefuseCell(reader);
  if (list->header.value > 0 &&
      (list->dialect.separator == ' ' ? width != list->header.width : width > list->header.width))
    return SourceFail(&reader->source, "the line has %" PRId64 " cells, and the header %" PRId64, width,
                      list->header.width);
  if (list->header.value <= 0 && list->dialect.shape == LIST_NUMBER_FIRST && width == list->column)
    return SourceFail(&reader->source, "expected a number and a label");
  return !Faulted(reader->source.fault);
}

/* For a line that is not empty, and whose first cell has been read. Stops at the cell that should hold a number. */
static bool FindNumber(Reader *reader, ListLine *line, double *value)
{
  List      *list = reader->state;
  const bool word = line->has_word;

  if (IsTable(list)) return FindInTable(reader, line, value);
  if (list->dialect.shape == LIST_LABELLED) return IsLabel(reader) && NextCell(list, line) && IsNumber(list, value);
  if (list->dialect.shape == LIST_ROW && word) {
    list->header = *line;
    if (!NextCell(list, line)) return false;
  }
  return IsNumber(list, value);
}

/* Before the first number, a line with a word is part of the header. So is ",0", which pandas puts above labels. */
static bool PassHeader(Reader *reader, ListLine *line, bool indented)
{
  List *list = reader->state;

  if (!line->has_word && !(indented && list->dialect.shape == LIST_LABELLED && list->cells.column == 2)) return false;
  while (NextCell(list, line)) continue;
  list->header = *line;
  return true;
}

static bool CheckCount(Reader *reader)
{
  const ListLine *header      = &State(reader)->header;
  char            remark[128] = "";

  if (reader->taken == reader->length) return true;
  if (header->number)
    (void)snprintf(remark, sizeof(remark), "; '%s' in line %" PRId64 " was taken for a header", header->first,
                   header->number);
  return SourceFail(&reader->source, "the file has %" PRId64 " numbers, but a vector of length %" PRId64 " is needed%s",
                    reader->taken, reader->length, remark);
}

/* Moves to the first number of the next line that has any. */
static bool NextLine(Reader *reader, double *value)
{
  List  *list  = reader->state;
  Cells *cells = &list->cells;

  while (CellsNextLine(cells)) {
    ListLine line = {.number = reader->source.line};
    int64_t  first;
    double   other;

    if (!NextCell(list, &line)) continue;
    if (reader->taken && list->dialect.shape == LIST_ROW) return RefuseTable(reader);
    first = cells->column;
    if (FindNumber(reader, &line, value)) return true;
    if (!reader->taken && PassHeader(reader, &line, first > 1)) continue;
    if (list->dialect.shape == LIST_LABELLED && line.cells == 1 && cells->ended)
      return SourceFail(&reader->source, "expected a label and a number");
    return IsNumber(list, &other) ? RefuseTable(reader) : RefuseCell(reader);
  }
  (void)CheckCount(reader);
  return false;
}

bool ListNext(Reader *reader, Entry *entry)
{
  List  *list = reader->state;
  double other;

  *entry = (Entry){.row = reader->taken};
  if (reader->taken && CellsNext(&list->cells)) {
    if (!IsNumber(list, &entry->value)) return RefuseCell(reader);
  } else if (!NextLine(reader, &entry->value)) return false;
  if (!Take(reader, entry->value)) return false;
  if (IsTable(list)) return PassRest(reader);
  if (list->dialect.shape == LIST_ROW || !CellsNext(&list->cells)) return !Faulted(reader->source.fault);
  return IsNumber(list, &other) ? RefuseTable(reader) : RefuseCell(reader);
}

void ListOpenAs(Reader *reader, ListDialect dialect)
{
  *State(reader)  = (List){.dialect = dialect};
  reader->rows    = reader->length;
  reader->columns = 1;
  CellsOpen(&State(reader)->cells, &reader->source, dialect.separator);
}
