/* The entries of a square matrix or a vector, one at a time. A reader uses a fixed amount of memory, whatever the
   header says. */
#pragma once

#include "formats/stream/source.h"
#include "formats/text/entry.h"

/* Rows take memory even when they are empty, so a matrix may have only this many more than its entries can fill. */
enum { READER_EMPTY_ROW_LIMIT = 1000000 };

typedef struct Reader Reader;

typedef struct {
  size_t size;                                 /* of the format's state, which starts as zeros */
  bool (*recognize)(Source *, int64_t length); /* by the first bytes, which it does not take */
  bool (*open)(Reader *);                      /* reads the header, and calls ReaderCheckShape() */
  bool (*next)(Reader *, Entry *);
  void (*close)(Reader *); /* or NULL */
} ReaderFormat;

struct Reader {
  Source  source;
  int64_t length, limit;
  int64_t rows, columns, promised, taken;
  bool    any_values;     /* set after opening, it lets infinities and NaNs through */
  bool    maybe_triangle; /* the format does not say if only the upper triangle of a symmetric matrix is stored */
  Fault   note;           /* something that the user should be warned of */

  const ReaderFormat *format;
  void               *state;
};

/* False means a fault, or that the file has ended as it should. Both triangles of a symmetric matrix are handed out. */
bool ReaderNext(Reader *reader, Entry *entry);

/* Checks the header's rows, columns and promised entries; with dense set, the first two give the third. */
bool ReaderCheckShape(Reader *reader, bool dense);
