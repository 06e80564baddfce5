/* Buffered reading. Every file goes through zlib, which tells gzip from plain data by content and, unlike libarchive,
   verifies gzip's checksum. */
#include "formats/unpack.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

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
  source->file    = gzopen(file, "rb");
  if (!source->file) return SourceFail(source, "cannot open: %s", strerror(errno));
  return UnpackStreams(source);
}

static bool OpenMember(Source *source, const char path[], int64_t member, Fault *fault)
{
  if (!OpenFile(source, path, fault)) return false;
  if (!member) return true;
  if (!UnpackArchive(source)) return false;
  while (source->member < member)
    if (!UnpackNextMember(source)) return SourceFail(source, "the file changed while it was read");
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
  if (source->file) (void)gzclose(source->file);
  free(source->buffer);
  *source = (Source){0};
  if (packed) SourceClose(packed);
  free(packed);
}

/* zlib hands out what precedes a cut, so that fault is raised only when the missing bytes are asked for.
   By then zlib 1.3.2 has forgotten it. */
static size_t ReadFile(Source *source, unsigned char bytes[], size_t room, size_t needed)
{
  const int got = gzread(source->file, bytes, (unsigned)room);
  int       code;

  (void)gzerror(source->file, &code);
  source->truncated |= code == Z_BUF_ERROR;
  if (got > 0 && (size_t)got >= needed) return (size_t)got;
  if (source->truncated) (void)SourceFail(source, "the gzip data is truncated");
  else if (code == Z_DATA_ERROR) (void)SourceFail(source, "the gzip data is corrupt");
  else if (code != Z_OK) (void)SourceFail(source, "cannot read: %s", strerror(errno));
  return got > 0 ? (size_t)got : 0;
}

const unsigned char *SourcePeek(Source *source, size_t count)
{
  const size_t left = source->end - source->next, room = SOURCE_BUFFER - left;

  if (left >= count) return source->buffer + source->next;
  if (!source->file && !source->archive) return NULL;
  memmove(source->buffer, source->buffer + source->next, left);
  source->dropped += (int64_t)source->next;
  source->next = 0;
  source->end  = left + (source->file ? ReadFile(source, source->buffer + left, room, count - left)
                                      : UnpackRead(source, source->buffer + left, room));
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
  if (!source->file || !gzdirect(source->file)) (void)SourceSkip(source, INT64_MAX);
}
