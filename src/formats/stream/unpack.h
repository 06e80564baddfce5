/* Packed data: one source on top of another. */
#pragma once

#include "formats/stream/source.h"

/* Undoes any compression, so that a source that has just been opened gives plain bytes or an archive's. */
bool UnpackStreams(Source *source);

/* Whether those bytes are a tar or a zip archive's. */
bool UnpackIsArchive(const Source *source);

/* Makes the source give the bytes of one member after another, starting before the first. */
bool UnpackArchive(Source *source);

/* Moves to the next member that is a file, and returns its name; or NULL at the end, or after a fault. A hard link has
   no bytes, but the name of its original; for other members that is NULL. */
const char *UnpackNextMember(Source *source, const char **original);
