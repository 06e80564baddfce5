/* Compressed data and archives. Nothing is written to disk, and no other program is started. */
#include "formats/stream/unpack.h"
#include "formats/stream/gzip.h"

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

enum { STREAM_LIMIT = 3 }; /* compressions, one inside the other */

typedef struct {
  size_t      offset, length;
  const char *magic, *name;
  int (*enable)(struct archive *);
} Packing;

#define MAGIC(bytes) sizeof(bytes) - 1, bytes

static const Packing        streams[] = {{0, MAGIC("\x1F\x8B"), "gzip", NULL},
                                         {0, MAGIC("BZh"), "bzip2", SUPPORT(filter_bzip2)},
                                         {0, MAGIC("\3757zXZ"), "xz", SUPPORT(filter_xz)},
                                         {0, MAGIC("\x28\xB5\x2F\xFD"), "zstd", SUPPORT(filter_zstd)},
                                         {0, MAGIC("P*M\x18"), "zstd", SUPPORT(filter_zstd)}, /* as pzstd starts */
                                         {0}};
static const Packing *const gzip      = streams;

/* POSIX's tar and GNU's. The null byte tells them from text. */
static const Packing archives[] = {{0, MAGIC("PK\x03\x04"), "zip", SUPPORT(format_zip_streamable)},
                                   {257, MAGIC("ustar\0"), "tar", SUPPORT(format_tar)},
                                   {257, MAGIC("ustar  \0"), "tar", SUPPORT(format_tar)},
                                   {0}};

static const Packing *Recognize(const Source *source, const Packing *packing)
{
  for (; packing->magic; packing++)
    if (source->end >= packing->offset + packing->length &&
        !memcmp(source->buffer + packing->offset, packing->magic, packing->length))
      return packing;
  return NULL;
}

/* Puts a new source in the place of the one that it is to read. */
static bool Stack(Source *source)
{
  Source *packed = malloc(sizeof(Source));

  if (!packed) return SourceFail(source, "out of memory");
  *packed = *source;
  *source = (Source){.path    = packed->path,
                     .fault   = packed->fault,
                     .regular = packed->regular,
                     .member  = packed->member,
                     .packed  = packed,
                     .buffer  = malloc(SOURCE_BUFFER)};
  return source->buffer || SourceFail(source, "out of memory");
}

bool UnpackIsArchive(const Source *source)
{
  return Recognize(source, archives) != NULL;
}

#if defined(PROXSNES_HAVE_LIBARCHIVE)
static bool Fail(Source *source)
{
  const char *cause = archive_error_string(source->layer);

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

static la_int64_t Seek(struct archive *archive, void *context, la_int64_t offset, int whence)
{
  Source *packed = context;

  (void)archive;
  if (fseeko(packed->file, offset, whence)) return ARCHIVE_FATAL;
  packed->next = packed->end = 0;
  return packed->dropped     = ftello(packed->file);
}

static size_t Read(Source *source, unsigned char bytes[], size_t room, size_t needed)
{
  size_t count = 0;

  (void)needed;
  while (count < room) {
    const la_ssize_t got = archive_read_data(source->layer, bytes + count, room - count);

    if (got < 0) (void)Fail(source);
    if (got <= 0) break;
    count += (size_t)got;
  }
  return count;
}

static void Close(Source *source)
{
  (void)archive_read_free(source->layer);
}

static bool Begin(Source *source, int (*enable)(struct archive *), const char name[])
{
  if (!Stack(source)) return false;
  source->read  = Read;
  source->close = Close;
  if (!(source->layer = archive_read_new())) return SourceFail(source, "out of memory");
  return enable(source->layer) == ARCHIVE_OK ||
         SourceFail(source, "this libarchive was built without %s; unpack the file first", name);
}

static bool Open(Source *source)
{
  return archive_read_open(source->layer, source->packed, NULL, Feed, NULL) == ARCHIVE_OK || Fail(source);
}

static bool OpenStream(Source *source, const Packing *packing)
{
  struct archive_entry *entry;
  int                   code;

  if (!Begin(source, packing->enable, packing->name)) return false;
  (void)archive_read_support_format_raw(source->layer);
  (void)archive_read_support_format_empty(source->layer);
  if (!Open(source)) return false;
  if (archive_filter_count(source->layer) < 2)
    return SourceFail(source, "the %s data is truncated or corrupt", packing->name);
  code = archive_read_next_header(source->layer, &entry);
  if (code == ARCHIVE_EOF) return FaultAt(source->fault, source->path, 1, "the file is empty");
  return code == ARCHIVE_OK || Fail(source);
}

/* What a zip holds is said by the directory at its end, which can be sought unless the zip is compressed again. */
static bool OpenArchive(Source *source, const Packing *packing)
{
  const bool seeks = packing == archives && source->file;

  if (!Begin(source, seeks ? archive_read_support_format_zip_seekable : packing->enable, packing->name)) return false;
  if (seeks) (void)archive_read_set_seek_callback(source->layer, Seek);
  if (seeks && archive_read_open(source->layer, source->packed, NULL, Feed, NULL) != ARCHIVE_OK)
    return SourceFail(source, "cannot unpack: the zip's directory is truncated or corrupt");
  return seeks || Open(source);
}

static bool IsFile(struct archive_entry *entry)
{
  return archive_entry_filetype(entry) == AE_IFREG || archive_entry_hardlink(entry);
}

/* libarchive converts names to the locale's encoding, and loses those that do not fit into it. */
const char *UnpackNextMember(Source *source, const char **original)
{
  const locale_t        utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0), before = uselocale(utf8);
  struct archive_entry *entry;
  const char           *name = NULL;
  int                   code;

  do code = archive_read_next_header(source->layer, &entry);
  while ((code == ARCHIVE_OK || code == ARCHIVE_WARN) && !IsFile(entry));
  if (code == ARCHIVE_OK || code == ARCHIVE_WARN) {
    if (!(name = archive_entry_pathname(entry))) name = "?";
    *original = archive_entry_hardlink(entry);
    source->member++;
    source->dropped += (int64_t)source->end;
    source->next = source->end = 0;
  } else if (code != ARCHIVE_EOF) (void)Fail(source);
  (void)uselocale(before);
  if (utf8) freelocale(utf8);
  return name;
}
#else
/* Packed data is still recognized, so that it is refused by name and not parsed as text. */
static bool OpenStream(Source *source, const Packing *packing)
{
  return SourceFail(source, "this is %s data, and proxsnes was built without libarchive; unpack the file first",
                    packing->name);
}

static bool OpenArchive(Source *source, const Packing *packing)
{
  return OpenStream(source, packing);
}

const char *UnpackNextMember(Source *source, const char **original)
{
  (void)original, (void)UnpackArchive(source);
  return NULL;
}
#endif

bool UnpackStreams(Source *source)
{
  for (int depth = 0; SourcePeek(source, 1); depth++) {
    const Packing *packing = Recognize(source, streams);

    if (!packing) return !Faulted(source->fault);
    if (depth == STREAM_LIMIT) return SourceFail(source, "the file is compressed too many times; unpack it first");
    if (!(packing == gzip ? Stack(source) && GzipOpen(source) : OpenStream(source, packing))) return false;
  }
  return FaultAt(source->fault, source->path, 1, "the file is empty");
}

bool UnpackArchive(Source *source)
{
  const Packing *packing = Recognize(source, archives);

  return packing ? OpenArchive(source, packing) : SourceFail(source, "the file changed while it was read");
}
