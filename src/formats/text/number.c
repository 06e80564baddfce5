/* Numbers in text files. The grammar is checked here, since strtod() takes too much (hexadecimal, NaN, a prefix) and
   too little (Fortran's exponents). */
#include "formats/text/text.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static size_t Digits(const char text[])
{
  size_t count = 0;

  while (text[count] >= '0' && text[count] <= '9') count++;
  return count;
}

static size_t Sign(const char text[])
{
  return *text == '+' || *text == '-';
}

bool TextParseReal(const char field[], double *value)
{
  char        spelled[TEXT_LINE_LIMIT + 8];
  size_t      digits = Digits(field + Sign(field)), mantissa = Sign(field) + digits;
  const char *exponent;

  if (field[mantissa] == '.') {
    const size_t decimals = Digits(field + mantissa + 1);

    digits += decimals;
    mantissa += 1 + decimals;
  }
  if (!digits) return false;
  exponent = field + mantissa;
  if (*exponent) {
    size_t length;

    if (strchr("eEdDqQ", *exponent)) exponent++;
    length = Sign(exponent) + Digits(exponent + Sign(exponent));
    if (length == Sign(exponent) || exponent[length] || mantissa + length + 2 > sizeof(spelled)) return false;
    memcpy(spelled, field, mantissa);
    spelled[mantissa] = 'e';
    memcpy(spelled + mantissa + 1, exponent, length + 1);
    field = spelled;
  }
  *value = strtod(field, NULL);
  return true;
}

bool TextReal(Text *text, const char field[], const char name[], double *value)
{
  const char *word = field + Sign(field), *cause = "is not a number";

  if (TextParseReal(field, value)) {
    if (isfinite(*value)) return true;
    cause = "overflows double precision";
  } else if (strncasecmp(word, "nan", 3) == 0) cause = "is NaN";
  else if (strncasecmp(word, "inf", 3) == 0) cause = "is infinite";
  else if (strchr(word, ',')) cause = "is not a number: write a decimal point, and blanks between fields";
  return SourceFail(text->source, "%s '%.40s' %s", name, field, cause);
}

bool TextNonfinite(const char field[], double *value)
{
  const char *word = field + Sign(field);

  if (strcasecmp(word, "inf") != 0 && strcasecmp(word, "infinity") != 0 && strcasecmp(word, "nan") != 0) return false;
  *value = strtod(field, NULL);
  return true;
}

bool TextInteger(Text *text, const char field[], const char name[], int64_t least, int64_t most, int64_t *value)
{
  const size_t digits = Digits(field);

  if (digits && digits <= 18 && !field[digits]) {
    *value = 0;
    for (size_t k = 0; k < digits; k++) *value = 10 * *value + (field[k] - '0');
  } else {
    double real;

    if (!TextReal(text, field, name, &real)) return false;
    if (real != floor(real)) return SourceFail(text->source, "%s '%.40s' is not a whole number", name, field);
    *value = (int64_t)fmax(-0x1p62, fmin(real, 0x1p62));
  }
  if (*value >= least && *value <= most) return true;
  return SourceFail(text->source, "%s %.40s is out of range: the limits are %" PRId64 " and %" PRId64, name, field,
                    least, most);
}
