#include "formats/stream/open.h"
#include "formats/stream/members.h"
#include "formats/stream/unpack.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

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
