/* The cells of a text file's lines, which may be of any length: quoted as in CSV, and without comments. */
#pragma once

#include "formats/text/text.h"

typedef struct {
  Text    text;
  char    separator; /* a blank stands for any run of blanks */
  size_t  at;        /* in the text's line */
  bool    ended;     /* the line has no more cells */
  int64_t column;    /* of the last cell, from 1, empty ones included */
  bool    quoted;
  char    cell[TEXT_LINE_LIMIT]; /* without blanks around it */
} Cells;

void CellsOpen(Cells *cells, Source *source, char separator);

/* Drops what is left of the line. False means the end of the file, or a fault. */
bool CellsNextLine(Cells *cells);

/* Reads the line's next cell that is not empty. False means the end of the line, or a fault. */
bool CellsNext(Cells *cells);
