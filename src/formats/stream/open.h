/* Opens a file, and stacks a source on it for each layer that it is packed in. */
#pragma once

#include "formats/stream/source.h"

/* From an archive NAME.tar.gz, takes the member that the path names, or NAME with the given ending ("_b" for a
   right-hand side), or the only one. The fault must outlive the source. Close it even if opening failed. */
bool SourceOpen(Source *source, const char path[], const char ending[], Fault *fault);
/* Another position in a regular file, at its start. */
bool SourceReopen(const Source *source, Source *again);
