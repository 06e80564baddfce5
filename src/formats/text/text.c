/* Decoding, and cutting into lines and fields. Bytes of an 8-bit code page pass unchanged. */
#include "formats/text/text.h"

#include <string.h>

enum { END = -1, BYTE_ORDER_MARK = 0xFEFF };

static uint32_t Unit(const unsigned char bytes[], size_t width, bool big_endian)
{
  uint32_t unit = 0;

  for (size_t k = 0; k < width; k++) unit = unit << 8 | bytes[big_endian ? k : width - 1 - k];
  return unit;
}

/* A wide encoding shows in the first unit: it is a byte-order mark, or ASCII padded with zeros. */
void TextOpen(Text *text, Source *source)
{
  *text = (Text){.source = source, .width = 1};
  for (size_t width = 4; width > 1; width /= 2) {
    const unsigned char *bytes = SourcePeek(source, width);

    for (int big_endian = 0; bytes && big_endian < 2; big_endian++) {
      const uint32_t unit = Unit(bytes, width, big_endian);

      if (unit != BYTE_ORDER_MARK && (unit == 0 || unit >= 0x80)) continue;
      text->width      = width;
      text->big_endian = big_endian;
      return;
    }
  }
}

static int32_t NextWideCharacter(Text *text)
{
  const unsigned char *bytes = SourceTake(text->source, text->width);
  uint32_t             code;

  if (!bytes) {
    if (SourcePeek(text->source, 1)) (void)SourceFail(text->source, "the file is truncated inside a character");
    return END;
  }
  code = Unit(bytes, text->width, text->big_endian);
  if (code >> 10 == 0xD800 >> 10 && (bytes = SourcePeek(text->source, text->width))) {
    const uint32_t low = Unit(bytes, text->width, text->big_endian);

    if (low >> 10 == 0xDC00 >> 10 && SourceTake(text->source, text->width))
      code = 0x10000 + ((code & 0x3FF) << 10 | (low & 0x3FF));
  }
  return code <= 0x10FFFF ? (int32_t)code : '?';
}

static inline int32_t NextCharacter(Text *text)
{
  const unsigned char *byte;

  if (text->width > 1) return NextWideCharacter(text);
  byte = SourceTake(text->source, 1);
  return byte ? *byte : END;
}

static size_t Encode(int32_t code, char bytes[])
{
  const size_t length = 2 + (code >= 0x800) + (code >= 0x10000);

  for (size_t k = length - 1; k > 0; k--, code >>= 6) bytes[k] = (char)(0x80 | (code & 0x3F));
  bytes[0] = (char)(0xFF00 >> length | code);
  return length;
}

/* Undoes what editors and web pages do to plain text. */
static void Normalize(char line[])
{
  static const struct {
    const char *from;
    char        to;
  } marks[]          = {{"\xEF\xBB\xBF", 0} /* byte-order mark */,
                        {"\xC2\xA0", ' '} /* no-break space */,
                        {"\xE2\x88\x92", '-'} /* minus sign */};
  const size_t count = sizeof(marks) / sizeof(marks[0]);
  char        *out   = line;

  while (*line) {
    size_t k = 0;

    while (k < count && strncmp(line, marks[k].from, strlen(marks[k].from)) != 0) k++;
    if (k == count) *out++ = *line++;
    else {
      line += strlen(marks[k].from);
      if (marks[k].to) *out++ = marks[k].to;
    }
  }
  *out = '\0';
}

/* One of TEXT_BLANKS. */
static inline bool IsBlank(int32_t c)
{
  return c == ' ' || c == '\t' || c == '\f' || c == '\v' || c == 0x1A;
}

static char FirstMark(const char line[])
{
  while (IsBlank(*line)) line++;
  return *line;
}

static inline bool EndsLine(int32_t c)
{
  return c <= 0 || c == '\n' || c == '\r';
}

/* A piece may end between characters, but not inside one, whose bytes come one by one in UTF-8. */
static inline bool IsFull(const Text *text, size_t length, int32_t c)
{
  if (length < TEXT_LINE_LIMIT) return false;
  return length >= TEXT_LINE_LIMIT + 3 || text->width > 1 || (c & 0xC0) != 0x80;
}

/* Reads up to the line's end, or until the piece is full. */
static bool Fill(Text *text, char line[])
{
  int32_t c = text->unfinished ? text->held : NextCharacter(text), seen = 0;
  size_t  length = 0;

  line[0] = '\0';
  if (c == '\n' && text->after_cr) c = NextCharacter(text);
  if (c == END) return false;
  if (!text->unfinished) text->source->line++;
  for (; !EndsLine(c) && !IsFull(text, length, c); c = NextCharacter(text)) {
    if (c < 0x80 || text->width == 1) line[length++] = (char)c;
    else length += Encode(c, line + length);
    seen |= c;
  }
  line[length] = '\0';
  if (seen >= 0x80) Normalize(line);
  text->held       = c;
  text->unfinished = !EndsLine(c);
  text->after_cr   = c == '\r';
  if (c == 0) return SourceFail(text->source, "a zero byte: the file is damaged, or is not text");
  return !Faulted(text->source->fault);
}

bool TextReadPiece(Text *text)
{
  return Fill(text, text->line);
}

bool TextReadLine(Text *text, char comment)
{
  char   rest[sizeof(text->line)];
  size_t length;

  if (!Fill(text, text->line)) return false;
  for (text->cut = false; text->unfinished; text->cut = text->cut || FirstMark(rest)) {
    if (!Fill(text, rest)) return false;
    if (FirstMark(rest) && (!comment || FirstMark(text->line) != comment))
      return SourceFail(text->source, "the line is longer than the limit of %d bytes", TEXT_LINE_LIMIT);
  }
  for (length = strlen(text->line); length && IsBlank(text->line[length - 1]);) text->line[--length] = '\0';
  return true;
}

bool TextNextLine(Text *text, char comment)
{
  while (TextReadLine(text, comment)) {
    const char mark = FirstMark(text->line);

    if (mark && mark != comment) return true;
  }
  return false;
}

int TextSplit(Text *text, char *fields[], int room)
{
  int count = 0;

  for (char *next = text->line;; count++) {
    while (IsBlank(*next)) *next++ = '\0';
    if (!*next) return count;
    if (count < room) fields[count] = next;
    while (*next && !IsBlank(*next)) next++;
  }
}
