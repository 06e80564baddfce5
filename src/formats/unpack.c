/* Compressed data and archives, through libarchive. Nothing is written to disk, and no other program is started. */
#include "formats/unpack.h"

#include <locale.h>
#include <stdlib.h>
#include <string.h>

#if defined(PROXSNES_HAVE_LIBARCHIVE)
  #include <archive.h>
  #include <archive_entry.h>
  #define SUPPORT(name) archive_read_support_##name
#else
  #define SUPPORT(name) NULL
#endif

enum {
  /* What is unpacked may take this much, and so many times the file's size. gzip and zip cannot pass a ratio of 1032,
     and numbers reach about 10; but a few kilobytes of bzip2 can hold enough blanks to keep a reader busy for hours. */
  ALLOWANCE_MIB = 64,
  RATIO_LIMIT   = 2000,
  STREAM_LIMIT  = 2 /* compressions, one inside the other, beside the file's own gzip */
};

typedef struct {
  size_t      offset;
  const char *magic, *name;
  int (*enable)(struct archive *);
} Packing;

static const Packing streams[]  = {{0, "\x1F\x8B", "gzip", SUPPORT(filter_gzip)},
                                   {0, "BZh", "bzip2", SUPPORT(filter_bzip2)},
                                   {0, "\3757zXZ", "xz", SUPPORT(filter_xz)},
                                   {0, "\x28\xB5\x2F\xFD", "zstd", SUPPORT(filter_zstd)},
                                   {0, "P*M\x18", "zstd", SUPPORT(filter_zstd)}, /* as pzstd starts */
                                   {0}};
static const Packing archives[] = {
    {0, "PK\x03\x04", "zip", SUPPORT(format_zip_streamable)}, {257, "ustar", "tar", SUPPORT(format_tar)}, {0}};

static const Packing *Recognize(const Source *source, const Packing *packing)
{
  for (; packing->magic; packing++) {
    const size_t length = strlen(packing->magic);

    if (source->end >= packing->offset + length && !memcmp(source->buffer + packing->offset, packing->magic, length))
      return packing;
  }
  return NULL;
}

bool UnpackIsArchive(const Source *source)
{
  return Recognize(source, archives) != NULL;
}

#if defined(PROXSNES_HAVE_LIBARCHIVE)
static bool Fail(Source *source)
{
  const char *cause = archive_error_string(source->archive);

  return SourceFail(source, "cannot unpack: %.200s", cause ? cause : "the data is truncated or corrupt");
}

static la_ssize_t Feed(struct archive *archive, void *context, const void **bytes)
{
  Source *packed = context;
  size_t  count;

  (void)archive;
  if (!(*bytes = SourcePeek(packed, 1))) return Faulted(packed->fault) ? ARCHIVE_FATAL : 0;
  count        = packed->end - packed->next;
  packed->next = packed->end;
  return (la_ssize_t)count;
}

/* Puts a new source in the place of the one that it reads. */
static bool Stack(Source *source, const Packing *packing, bool is_stream)
{
  Source *packed = malloc(sizeof(Source));

  if (!packed) return SourceFail(source, "out of memory");
  *packed = *source;
  *source = (Source){.path    = packed->path,
                     .fault   = packed->fault,
                     .regular = packed->regular,
                     .member  = packed->member,
                     .archive = archive_read_new(),
                     .packed  = packed,
                     .buffer  = malloc(SOURCE_BUFFER)};
  if (!source->archive || !source->buffer) return SourceFail(source, "out of memory");
  if (packing->enable(source->archive) != ARCHIVE_OK)
    return SourceFail(source, "this libarchive was built without %s; unpack the file first", packing->name);
  if (is_stream) (void)archive_read_support_format_raw(source->archive);
  if (is_stream) (void)archive_read_support_format_empty(source->archive);
  if (archive_read_open(source->archive, packed, NULL, Feed, NULL) != ARCHIVE_OK) return Fail(source);
  return !is_stream || archive_filter_count(source->archive) > 1 ||
         SourceFail(source, "the %s data is truncated or corrupt", packing->name);
}

bool UnpackStreams(Source *source)
{
  for (int depth = 0; SourcePeek(source, 1); depth++) {
    const Packing        *packing = Recognize(source, streams);
    struct archive_entry *entry;
    int                   code;

    if (!packing) return !Faulted(source->fault);
    if (depth == STREAM_LIMIT) return SourceFail(source, "the file is compressed too many times; unpack it first");
    if (!Stack(source, packing, true)) return false;
    code = archive_read_next_header(source->archive, &entry);
    if (code == ARCHIVE_EOF) break;
    if (code != ARCHIVE_OK) return Fail(source);
  }
  return FaultAt(source->fault, source->path, 1, "the file is empty");
}

bool UnpackArchive(Source *source)
{
  const Packing *packing = Recognize(source, archives);

  return packing ? Stack(source, packing, false) : SourceFail(source, "the file changed while it was read");
}

/* libarchive converts names to the locale's encoding, and loses those that do not fit into it. */
const char *UnpackNextMember(Source *source)
{
  const locale_t        utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0), before = uselocale(utf8);
  struct archive_entry *entry;
  const char           *name = NULL;
  int                   code;

  do code = archive_read_next_header(source->archive, &entry);
  while ((code == ARCHIVE_OK || code == ARCHIVE_WARN) && archive_entry_filetype(entry) != AE_IFREG);
  if (code == ARCHIVE_OK || code == ARCHIVE_WARN) {
    if (!(name = archive_entry_pathname(entry))) name = "?";
    source->member++;
    source->dropped += (int64_t)source->end;
    source->next = source->end = 0;
  } else if (code != ARCHIVE_EOF) (void)Fail(source);
  (void)uselocale(before);
  if (utf8) freelocale(utf8);
  return name;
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

size_t UnpackRead(Source *source, unsigned char bytes[], size_t room)
{
  size_t count = 0;

  if (Faulted(source->fault) || !CheckSize(source)) return 0;
  while (count < room) {
    const la_ssize_t got = archive_read_data(source->archive, bytes + count, room - count);

    if (got < 0) (void)Fail(source);
    if (got <= 0) break;
    count += (size_t)got;
  }
  return count;
}

void UnpackClose(Source *source)
{
  if (source->archive) (void)archive_read_free(source->archive);
}
#else
/* Packed data is still recognized, so that it is refused by name and not parsed as text. */
static bool Refuse(Source *source, const Packing *packing)
{
  return SourceFail(source, "this is %s data, and proxsnes was built without libarchive; unpack the file first",
                    packing ? packing->name : "packed");
}

bool UnpackStreams(Source *source)
{
  const Packing *packing;

  if (!SourcePeek(source, 1)) return FaultAt(source->fault, source->path, 1, "the file is empty");
  packing = Recognize(source, streams);
  return packing ? Refuse(source, packing) : !Faulted(source->fault);
}

bool UnpackArchive(Source *source)
{
  return Refuse(source, Recognize(source, archives));
}

const char *UnpackNextMember(Source *source)
{
  (void)UnpackArchive(source);
  return NULL;
}

size_t UnpackRead(Source *source, unsigned char bytes[], size_t room)
{
  (void)bytes, (void)room, (void)UnpackArchive(source);
  return 0;
}

void UnpackClose(Source *source)
{
  (void)source;
}
#endif
