#include "formats/text/cells.h"

#include <ctype.h>
#include <string.h>

void CellsOpen(Cells *cells, Source *source, char separator)
{
  *cells = (Cells){.separator = separator};
  TextOpen(&cells->text, source);
}

static bool NextPiece(Cells *cells)
{
  cells->at = 0;
  return TextReadPiece(&cells->text);
}

/* The next character, or 0 at the end of the line. */
static char Peek(Cells *cells)
{
  while (!cells->text.line[cells->at] && cells->text.unfinished && NextPiece(cells)) continue;
  return cells->text.line[cells->at];
}

bool CellsNextLine(Cells *cells)
{
  while (cells->text.unfinished && NextPiece(cells)) continue;
  cells->ended  = false;
  cells->column = 0;
  return NextPiece(cells);
}

static bool IsPadding(const Cells *cells, char c)
{
  return c && strchr(TEXT_BLANKS, c) && (c != cells->separator || c == ' ');
}

/* Neither a spreadsheet's error nor the sign of a percentage is a comment. */
static bool AtComment(const Cells *cells, bool starts_line)
{
  static const char *const errors[] = {"#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?"};
  const char              *text     = cells->text.line + cells->at;

  if (*text == '%') {
    const char after = text[1 + strspn(text + 1, " ")];

    return starts_line || (after && after != cells->separator && !isdigit((unsigned char)after));
  }
  if (*text != '#') return *text == '/' && text[1] == '/';
  for (size_t k = 0; k < sizeof(errors) / sizeof(errors[0]); k++)
    if (strncmp(text, errors[k], strlen(errors[k])) == 0) return false;
  return true;
}

static bool Keep(Cells *cells, size_t *length, char c)
{
  if (*length + 1 == sizeof(cells->cell))
    return SourceFail(cells->text.source, "a cell is longer than the limit of %d bytes", TEXT_LINE_LIMIT);
  cells->cell[(*length)++] = c;
  return true;
}

/* From the opening quote to the closing one, which may be on a later line. */
static bool ReadQuoted(Cells *cells, size_t *length)
{
  cells->at++;
  for (char c;;) {
    if (!(c = Peek(cells))) {
      if (!NextPiece(cells)) return SourceFail(cells->text.source, "the file ends inside quotation marks");
      c = ' ';
    } else cells->at++;
    if (c == '"' && Peek(cells) != '"') return true;
    if (c == '"') cells->at++;
    if (!Keep(cells, length, c)) return false;
  }
}

static bool ReadCell(Cells *cells)
{
  size_t length = 0, start;
  char   c;

  while (IsPadding(cells, c = Peek(cells))) cells->at++;
  cells->column++;
  cells->quoted = c == '"';
  if (cells->quoted && !ReadQuoted(cells, &length)) return false;
  for (bool apart = !length; (c = Peek(cells)) && c != cells->separator; cells->at++) {
    if (apart && AtComment(cells, cells->column == 1 && !length)) break;
    apart = IsPadding(cells, c);
    if (apart && cells->separator == ' ') break;
    if (!Keep(cells, &length, c)) return false;
  }
  cells->ended = c != cells->separator && !IsPadding(cells, c);
  if (!cells->ended) cells->at++;
  while (length && strchr(TEXT_BLANKS, cells->cell[length - 1])) length--;
  cells->cell[length] = '\0';
  start               = strspn(cells->cell, TEXT_BLANKS);
  memmove(cells->cell, cells->cell + start, length - start + 1);
  return !Faulted(cells->text.source->fault);
}

bool CellsNext(Cells *cells)
{
  while (!cells->ended && ReadCell(cells))
    if (*cells->cell) return true;
  return false;
}
