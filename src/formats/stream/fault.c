/* Messages that stay one line of valid UTF-8, whatever file names and file contents they quote. */
#include "formats/stream/fault.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

size_t CharacterLength(const char text[])
{
  static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
  const unsigned char  *bytes   = (const unsigned char *)text;
  const size_t          length  = 2 + (bytes[0] >= 0xE0) + (bytes[0] >= 0xF0);
  uint32_t              code    = bytes[0] & (0x7FU >> length);

  if (bytes[0] < 0x80) return 1;
  if (bytes[0] < 0xC0 || bytes[0] > 0xF4) return 0;
  for (size_t k = 1; k < length; k++) {
    if ((bytes[k] & 0xC0) != 0x80) return 0;
    code = code << 6 | (bytes[k] & 0x3FU);
  }
  return code >= least[length] && code <= 0x10FFFF && (code < 0xD800 || code > 0xDFFF) ? length : 0;
}

static void MakePrintable(char text[])
{
  for (size_t length; *text; text += length ? length : 1) {
    length = CharacterLength(text);
    if (!length || *text == 0x7F) *text = '?';
    else if ((unsigned char)*text < ' ') *text = *text == '\n' || *text == '\t' ? ' ' : '?';
  }
}

bool FaultAt(Fault *fault, const char file[], int64_t line, const char format[], ...)
{
  int     used = 0;
  va_list arguments;

  if (Faulted(fault)) return false;
  if (file && line) used = snprintf(fault->text, sizeof(fault->text), "%.1000s:%" PRId64 ": ", file, line);
  else if (file) used = snprintf(fault->text, sizeof(fault->text), "%.1000s: ", file);
  va_start(arguments, format);
  (void)vsnprintf(fault->text + used, sizeof(fault->text) - used, format, arguments);
  va_end(arguments);
  MakePrintable(fault->text);
  return false;
}
