/* Buffered reading, through as many layers as the file is packed in. */
#include "formats/stream/gzip.h"
#include "formats/stream/unpack.h"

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

/* The source keeps the path behind its buffer, and then the file's part of it. */
static bool OpenFile(Source *source, const char path[], Fault *fault)
{
  const size_t size = strlen(path) + 1;
  struct stat  status;
  char        *file;

  *source = (Source){.fault = fault, .buffer = malloc(SOURCE_BUFFER + 2 * size)};
  if (!source->buffer) return FaultAt(fault, path, 0, "out of memory");
  source->path                 = memcpy(source->buffer + SOURCE_BUFFER, path, size);
  file                         = memcpy(source->buffer + SOURCE_BUFFER + size, path, size);
  file[SourceFileLength(path)] = '\0';
  if (stat(file, &status)) return SourceFail(source, "cannot open: %s", strerror(errno));
  if (S_ISDIR(status.st_mode)) return SourceFail(source, "this is a directory, not a file");
  source->regular = S_ISREG(status.st_mode);
  source->size    = status.st_size;
  source->file    = fopen(file, "rb");
  if (!source->file) return SourceFail(source, "cannot open: %s", strerror(errno));
  return UnpackStreams(source);
}

static bool OpenMember(Source *source, const char path[], int64_t member, Fault *fault)
{
  if (!OpenFile(source, path, fault)) return false;
  if (!member) return true;
  if (!UnpackArchive(source)) return false;
  while (source->member < member)
    if (!UnpackNextMember(source, &(const char *){NULL}))
      return SourceFail(source, "the file changed while it was read");
  if (!UnpackStreams(source)) return false;
  return !UnpackIsArchive(source) || SourceFail(source, "this is an archive inside an archive; unpack the outer one");
}

bool SourceOpen(Source *source, const char path[], const char ending[], Fault *fault)
{
  char   *chosen = NULL;
  int64_t member;

  if (!OpenFile(source, path, fault)) return false;
  if (!UnpackIsArchive(source))
    return !path[SourceFileLength(path)] || SourceFail(source, "cannot open: %s", strerror(ENOTDIR));
  if (!source->regular) return SourceFail(source, "a tar or zip archive must be a file, not a pipe");
  if (UnpackArchive(source) && (member = ChooseMember(source, ending, &chosen))) {
    SourceClose(source);
    (void)OpenMember(source, chosen, member, fault);
  }
  free(chosen);
  return !Faulted(fault);
}

bool SourceReopen(const Source *source, Source *again)
{
  return OpenMember(again, source->path, source->member, source->fault);
}

void SourceClose(Source *source)
{
  Source *packed = source->packed;

  UnpackClose(source);
  GzipClose(source);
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
    return source->gzip ? GzipRead(source, bytes, room, needed) : UnpackRead(source, bytes, room);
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
