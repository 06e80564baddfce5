/* The lines of a text file in UTF-8, UTF-16 or UTF-32, ended by LF, CRLF or CR, and the numbers in them. */
#pragma once

#include "formats/source.h"

#include <strings.h>

enum { TEXT_LINE_LIMIT = 4096 };

typedef struct {
  Source *source;
  size_t  width; /* bytes in a code unit */
  bool    big_endian, after_cr;
  char    line[TEXT_LINE_LIMIT + 4]; /* in UTF-8, without its end */
} Text;

void TextOpen(Text *text, Source *source);

/* Reads the next line that holds more than blanks, passing over those whose first mark is the comment character (0 for
   none). Comments may be of any length. False means the end of the file, or a fault. */
bool TextNextLine(Text *text, char comment);

/* Cuts the line into fields at blanks, and returns their number. Stores the first few. */
int TextSplit(Text *text, char *fields[], int room);

/* A finite decimal number, with Fortran's exponents (1D+3, 1.0-100) too. A fault calls the field by the given name. */
bool TextReal(Text *text, const char field[], const char name[], double *value);

/* Whether the field is inf, infinity or nan, in any case and with any sign. */
bool TextNonfinite(const char field[], double *value);

/* A whole number from least to most. It may be written as a real: 3.0e+00. */
bool TextInteger(Text *text, const char field[], const char name[], int64_t least, int64_t most, int64_t *value);

/* Keywords may be in any letter case. */
static inline bool Is(const char word[], const char expected[])
{
  return strcasecmp(word, expected) == 0;
}
