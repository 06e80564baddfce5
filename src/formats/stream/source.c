/* Buffered reading, through as many layers as the file is packed in. */
#include "formats/stream/source.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

/* What is unpacked may take this much, and so many times the file's size. gzip and zip cannot pass a ratio of 1032, and
   numbers reach about 10; but a few kilobytes of bzip2 can hold enough blanks to keep a reader busy for hours. */
enum { ALLOWANCE_MIB = 64, RATIO_LIMIT = 2000 };

size_t SourceFileLength(const char path[])
{
  char        file[PATH_MAX];
  struct stat status;

  for (size_t length = 1; path[length - 1] && length < sizeof(file); length++) {
    file[length - 1] = path[length - 1];
    file[length]     = '\0';
    if (path[length] == '/' && !stat(file, &status) && S_ISREG(status.st_mode)) return length;
  }
  return strlen(path);
}

void SourceClose(Source *source)
{
  Source *packed = source->packed;

  if (source->layer) source->close(source);
  if (source->file) (void)fclose(source->file);
  free(source->buffer);
  *source = (Source){0};
  if (packed) SourceClose(packed);
  free(packed);
}

static bool CheckSize(Source *source)
{
  const Source *file = source;
  int64_t       size;

  while (file->packed) file = file->packed;
  size = file->regular ? file->size : SourceOffset(file);
  if ((source->dropped - ((int64_t)ALLOWANCE_MIB << 20)) / RATIO_LIMIT <= size) return true;
  return SourceFail(source, "what is unpacked is past the limit of %d MiB and %d times the file's size", ALLOWANCE_MIB,
                    RATIO_LIMIT);
}

static size_t Read(Source *source, unsigned char bytes[], size_t room, size_t needed)
{
  size_t count;

  if (source->packed) {
    if (Faulted(source->fault) || !CheckSize(source)) return 0;
    return source->read(source, bytes, room, needed);
  }
  count = fread(bytes, 1, room, source->file);
  if (ferror(source->file)) (void)SourceFail(source, "cannot read: %s", strerror(errno));
  return count;
}

const unsigned char *SourcePeek(Source *source, size_t count)
{
  const size_t left = source->end - source->next, room = SOURCE_BUFFER - left;

  if (left >= count) return source->buffer + source->next;
  if (!source->file && !source->packed) return NULL;
  memmove(source->buffer, source->buffer + source->next, left);
  source->dropped += (int64_t)source->next;
  source->next = 0;
  source->end  = left + Read(source, source->buffer + left, room, count - left);
  return source->end >= count ? source->buffer : NULL;
}

bool SourceSkip(Source *source, int64_t count)
{
  for (; count > 0; count -= SOURCE_BUFFER)
    if (!SourceTake(source, count < SOURCE_BUFFER ? (size_t)count : SOURCE_BUFFER)) return false;
  return true;
}

void SourceVerify(Source *source)
{
  if (source->packed) (void)SourceSkip(source, INT64_MAX);
}
