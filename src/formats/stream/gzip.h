/* gzip, by zlib: libarchive is optional, and does not verify gzip's checksum. */
#pragma once

#include "formats/stream/source.h"

/* For a source that has just been stacked on gzip data. */
bool GzipOpen(Source *source);

/* Returns how many bytes there were, up to the room. A cut is a fault only once it leaves fewer than are needed. */
size_t GzipRead(Source *source, unsigned char bytes[], size_t room, size_t needed);

void GzipClose(Source *source);
