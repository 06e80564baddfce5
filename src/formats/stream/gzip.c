#include "formats/stream/gzip.h"

#include <stdlib.h>
#include <string.h>
#include <zlib.h>

enum { WITH_GZIP_HEADER = 16 }; /* added to the window's bits */

struct Gzip {
  z_stream stream;
  bool     between; /* two of the parts that a file may be joined from, or after the last */
};

/* Like gunzip, it ignores whatever follows the last part. */
static bool NextPart(struct Gzip *gzip, Source *packed)
{
  const unsigned char *magic = SourcePeek(packed, 2);

  gzip->between = !magic || memcmp(magic, "\x1F\x8B", 2) != 0;
  return !gzip->between && inflateReset(&gzip->stream) == Z_OK;
}

/* A cut is a fault only once it leaves fewer bytes than are needed. */
static size_t Read(Source *source, unsigned char bytes[], size_t room, size_t needed)
{
  struct Gzip *gzip   = source->layer;
  z_stream    *stream = &gzip->stream;
  Source      *packed = source->packed;

  stream->next_out  = bytes;
  stream->avail_out = (unsigned)room;
  while (stream->avail_out && (!gzip->between || NextPart(gzip, packed))) {
    const bool cut = !SourcePeek(packed, 1);
    int        code;

    stream->next_in  = packed->buffer + packed->next;
    stream->avail_in = (unsigned)(packed->end - packed->next);
    code             = inflate(stream, Z_NO_FLUSH);
    packed->next     = packed->end - stream->avail_in;
    gzip->between    = code == Z_STREAM_END;
    if (code == Z_OK || code == Z_STREAM_END) continue;
    if (cut && code == Z_BUF_ERROR && room - stream->avail_out >= needed) break;
    return SourceFail(source, "the gzip data is %s", cut ? "truncated" : "corrupt");
  }
  return room - stream->avail_out;
}

static void Close(Source *source)
{
  (void)inflateEnd(&((struct Gzip *)source->layer)->stream);
  free(source->layer);
}

bool GzipOpen(Source *source)
{
  struct Gzip *gzip = calloc(1, sizeof(struct Gzip));

  source->layer = gzip;
  source->read  = Read;
  source->close = Close;
  return (gzip && inflateInit2(&gzip->stream, MAX_WBITS + WITH_GZIP_HEADER) == Z_OK) ||
         SourceFail(source, "out of memory");
}
