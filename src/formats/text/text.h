/* The lines of a text file in UTF-8, UTF-16 or UTF-32, ended by LF, CRLF or CR, and the numbers in them. */
#pragma once

#include "formats/stream/source.h"

#include <strings.h>

enum { TEXT_LINE_LIMIT = 4096 };

/* 0x1A is the mark with which DOS ends a file. */
#define TEXT_BLANKS " \t\f\v\x1A"

typedef struct {
  Source *source;
  size_t  width; /* bytes in a code unit */
  bool    big_endian, after_cr;
  bool    unfinished; /* the line has more pieces, of which held is the first character */
  int32_t held;
  bool    cut;                       /* the line is a comment whose end was dropped */
  char    line[TEXT_LINE_LIMIT + 4]; /* in UTF-8, without its end */
} Text;

void TextOpen(Text *text, Source *source);

/* Reads the next line, without the blanks at its end. One whose first mark is the comment character (0 for none) may be
   of any length, and is cut. False means the end of the file, or a fault. */
bool TextReadLine(Text *text, char comment);

/* The same, passing over comments and empty lines. */
bool TextNextLine(Text *text, char comment);

/* For lines of any length: reads what fits of the next line, or more of an unfinished one. */
bool TextReadPiece(Text *text);

/* Cuts the line into fields at blanks, and returns their number. Stores the first few. */
int TextSplit(Text *text, char *fields[], int room);

/* A finite decimal number, with Fortran's exponents (1D+3, 1.0-100) too. A fault calls the field by the given name. */
bool TextReal(Text *text, const char field[], const char name[], double *value);

/* The same without a fault. The value may overflow to infinity. */
bool TextParseReal(const char field[], double *value);

/* Whether the field is inf, infinity or nan, in any case and with any sign. */
bool TextNonfinite(const char field[], double *value);

/* A whole number from least to most. It may be written as a real: 3.0e+00. */
bool TextInteger(Text *text, const char field[], const char name[], int64_t least, int64_t most, int64_t *value);

/* Keywords may be in any letter case. */
static inline bool Is(const char word[], const char expected[])
{
  return strcasecmp(word, expected) == 0;
}
