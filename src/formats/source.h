/* The bytes of a file or a pipe, decompressed if they are gzipped. */
#pragma once

#include "formats/fault.h"

#include <zlib.h>

enum { SOURCE_BUFFER = 1 << 16 };

typedef struct {
  const char    *path;
  Fault         *fault;
  int64_t        line;    /* for messages; counted by the text layer, and 0 in a binary file */
  bool           regular; /* the file can be opened again, unlike a pipe */
  gzFile         file;
  unsigned char *buffer;
  size_t         next, end; /* buffer[next..end) has not been taken yet */
  int64_t        dropped;   /* the bytes that came before the buffer */
} Source;

/* The path and the fault must outlive the source. Close it even if opening failed. */
bool SourceOpen(Source *source, const char path[], Fault *fault);
void SourceClose(Source *source);

/* Returns the next count <= SOURCE_BUFFER bytes without taking them. NULL means too few bytes, or a fault. */
const unsigned char *SourcePeek(Source *source, size_t count);

/* Returns false if the file ends first. */
bool SourceSkip(Source *source, int64_t count);

/* As SourcePeek(), but moves on. */
static inline const unsigned char *SourceTake(Source *source, size_t count)
{
  const unsigned char *bytes = source->end - source->next >= count ? source->buffer + source->next : NULL;

  if (!bytes) bytes = SourcePeek(source, count);
  if (bytes) source->next += count;
  return bytes;
}

static inline int64_t SourceOffset(const Source *source)
{
  return source->dropped + (int64_t)source->next;
}

/* Records a fault at the current line, and is false. */
#define SourceFail(source, ...) (FaultAt((source)->fault, (source)->path, (source)->line, __VA_ARGS__), false)
