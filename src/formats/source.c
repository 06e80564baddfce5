/* Buffered reading through zlib, which tells gzip from plain data by content. */
#include "formats/source.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

/* Containers that users may take for a matrix file, and that deserve a better message than "unknown format". */
static bool RefuseArchives(Source *source)
{
  static const struct {
    size_t      offset;
    const char *magic, *name;
  } archives[] = {{0, "BZh", "bzip2"},      {0, "\3757zXZ", "xz"}, {0, "\x28\xB5\x2F\xFD", "zstd"},
                  {0, "PK\x03\x04", "zip"}, {257, "ustar", "tar"}, {0, "\x1F\x8B", "twice gzipped"}};

  for (size_t k = 0; k < sizeof(archives) / sizeof(archives[0]); k++) {
    const size_t offset = archives[k].offset, length = strlen(archives[k].magic);

    if (source->end >= offset + length && memcmp(source->buffer + offset, archives[k].magic, length) == 0)
      return SourceFail(source, "this is a %s file; unpack it first", archives[k].name);
  }
  return true;
}

bool SourceOpen(Source *source, const char path[], Fault *fault)
{
  struct stat status;

  *source = (Source){.path = path, .fault = fault};
  if (stat(path, &status)) return SourceFail(source, "cannot open: %s", strerror(errno));
  if (S_ISDIR(status.st_mode)) return SourceFail(source, "this is a directory, not a file");
  source->regular = S_ISREG(status.st_mode);
  source->buffer  = malloc(SOURCE_BUFFER);
  if (!source->buffer) return SourceFail(source, "out of memory");
  source->file = gzopen(path, "rb");
  if (!source->file) return SourceFail(source, "cannot open: %s", strerror(errno));
  if (!SourcePeek(source, 1)) return FaultAt(fault, path, 1, "the file is empty");
  return RefuseArchives(source);
}

void SourceClose(Source *source)
{
  if (source->file) (void)gzclose(source->file);
  free(source->buffer);
  *source = (Source){0};
}

/* zlib hands out what precedes a cut, so that fault is raised only when the missing bytes are asked for. */
static void ExplainShortRead(Source *source)
{
  int code;

  (void)gzerror(source->file, &code);
  if (code == Z_BUF_ERROR) (void)SourceFail(source, "the gzip data is truncated");
  else if (code == Z_DATA_ERROR) (void)SourceFail(source, "the gzip data is corrupt");
  else if (code != Z_OK) (void)SourceFail(source, "cannot read: %s", strerror(errno));
}

const unsigned char *SourcePeek(Source *source, size_t count)
{
  const size_t left = source->end - source->next;
  int          got;

  if (left >= count) return source->buffer + source->next;
  memmove(source->buffer, source->buffer + source->next, left);
  source->dropped += (int64_t)source->next;
  got          = gzread(source->file, source->buffer + left, (unsigned)(SOURCE_BUFFER - left));
  source->next = 0;
  source->end  = left + (got > 0 ? (size_t)got : 0);
  if (source->end >= count) return source->buffer;
  ExplainShortRead(source);
  return NULL;
}

bool SourceSkip(Source *source, int64_t count)
{
  for (; count > 0; count -= SOURCE_BUFFER)
    if (!SourceTake(source, count < SOURCE_BUFFER ? (size_t)count : SOURCE_BUFFER)) return false;
  return true;
}
