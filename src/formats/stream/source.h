/* The bytes of a file or a pipe, unpacked if they are compressed or lie in an archive. */
#pragma once

#include "formats/stream/fault.h"

#include <stdio.h>

enum { SOURCE_BUFFER = 1 << 16 };

/* The bytes come from a file, or from zlib or libarchive, which read another source. A preview has none of these. */
typedef struct Source Source;
struct Source {
  const char    *path; /* of a member of an archive, ARCHIVE/MEMBER */
  Fault         *fault;
  int64_t        line;    /* for messages; counted by the text layer, and 0 in a binary file */
  bool           regular; /* the file can be opened again, unlike a pipe */
  int64_t        size;    /* of such a file, as it is stored */
  int64_t        member;  /* its place in the archive, from 1; or 0 */
  FILE          *file;
  Source        *packed;
  unsigned char *buffer;
  size_t         next, end; /* buffer[next..end) has not been taken yet */
  int64_t        dropped;   /* the bytes that came before the buffer */

  /* The state of what unpacks. read() returns how many bytes there were, up to the room. */
  void *layer;
  size_t (*read)(Source *, unsigned char bytes[], size_t room, size_t needed);
  void (*close)(Source *);
};

void SourceClose(Source *source);

/* The length of the part of the path that names a file. Anything after it names a member. */
size_t SourceFileLength(const char path[]);

/* A source that ends with the bytes at hand, for looking ahead. It lasts until the real one is read, and is not
   closed. */
static inline Source SourcePreview(const Source *source, Fault *fault)
{
  return (Source){
      .path = source->path, .fault = fault, .buffer = source->buffer, .next = source->next, .end = source->end};
}

/* Returns the next count <= SOURCE_BUFFER bytes without taking them. NULL means too few bytes, or a fault. */
const unsigned char *SourcePeek(Source *source, size_t count);

/* Returns false if the file ends first. */
bool SourceSkip(Source *source, int64_t count);

/* For a reader that stops early: compressed data has its checksum at the end. */
void SourceVerify(Source *source);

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
