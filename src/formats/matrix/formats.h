/* Opens a reader for the format that a file's content shows. */
#pragma once

#include "formats/matrix/reader.h"

/* Reads the header of a vector of the given length or, if that is 0, of a square matrix. The limit, at most 2^53, holds
   for rows and for entries. The reader must not be moved. Close it even if opening failed. */
bool ReaderOpen(Reader *reader, const char path[], int64_t length, int64_t limit, Fault *fault);
/* The same for a source that has just been opened, which the reader takes over. */
bool ReaderAdopt(Reader *reader, Source *source, int64_t length, int64_t limit);
void ReaderClose(Reader *reader);
