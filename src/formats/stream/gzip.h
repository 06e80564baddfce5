/* gzip, by zlib: libarchive is optional, and does not verify gzip's checksum. */
#pragma once

#include "formats/stream/source.h"

/* For a source that lies on the packed one. */
bool GzipOpen(Source *source);
