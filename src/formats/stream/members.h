/* Which member of an archive is meant. */
#pragma once

#include "formats/stream/source.h"

/* Goes through the whole archive, and picks a member as SourceOpen() says. Returns its place, or 0 after a fault; and
   ARCHIVE/MEMBER, which the caller frees. */
int64_t ChooseMember(Source *source, const char ending[], char **path);
