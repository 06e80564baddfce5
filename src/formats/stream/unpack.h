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

/* Returns how many bytes there were, up to the room. */
size_t UnpackRead(Source *source, unsigned char bytes[], size_t room);

/* Frees what libarchive holds for this source, if anything. */
void UnpackClose(Source *source);

/* Goes through the whole archive, and picks a member as SourceOpen() says. Returns its place, or 0 after a fault; and
   ARCHIVE/MEMBER, which the caller frees. */
int64_t ChooseMember(Source *source, const char ending[], char **path);
