/* The entries of a square matrix or a vector, one at a time, from a Matrix Market or PETSc binary file; or those of a
   vector from a plain list. A reader uses a fixed amount of memory, whatever the header says. */
#pragma once

#include "formats/text/cells.h"

/* Rows take memory even when they are empty, so a matrix may have only this many more than its entries can fill. */
enum { READER_EMPTY_ROW_LIMIT = 1000000 };

typedef struct {
  int64_t row, column; /* from 0; a vector is one column */
  double  value;
} Entry;

typedef struct {
  Text  text;
  bool  dense, pattern, integer, one_index;
  int   mirror;    /* the factor of the entries across the diagonal, or 0 */
  int   side;      /* of the diagonal, on which the entries so far lie */
  bool  has_image; /* the mirror image of the last entry is still to be handed out */
  Entry image, place;
} Market;

typedef struct {
  size_t  width; /* bytes in an integer; 0 if the file has another format */
  bool    dense;
  Source  lengths, indices; /* further positions in the same file; the values are read from the main one */
  int64_t row, left_in_row;
} Binary;

typedef enum { COMMA_APART, COMMA_DECIMAL, COMMA_THOUSANDS, COMMA_USES } ListComma; /* the first is in no number */

/* The last two are tables, with text after the number, or with labels before it and any text after it. */
typedef enum { LIST_COLUMN, LIST_LABELLED, LIST_ROW, LIST_NUMBER_FIRST, LIST_LABELS_FIRST, LIST_SHAPES } ListShape;

typedef struct {
  char      separator;
  ListComma comma;
  ListShape shape;
} ListDialect;

/* What has been seen of a line's cells. */
typedef struct {
  int64_t number, cells;
  int64_t width, value; /* the columns of the last cell, and of the one that says "value" */
  bool    has_word, has_comma;
  char    first[41];
} ListLine;

typedef struct {
  Cells       cells;
  ListDialect dialect;
  int64_t     column; /* of the last number */
  int64_t     origin; /* of labels that count */
  ListLine    header; /* its last line, or the label of a row */
} List;

typedef struct Reader Reader;
struct Reader {
  Source  source;
  int64_t length, limit;
  int64_t rows, columns, promised, taken;
  bool    any_values; /* set after opening, it lets infinities and NaNs through */
  bool (*next)(Reader *, Entry *);
  Market market;
  Binary binary;
  List   list;
  Fault  note; /* something that the user should be warned of */
};

/* Reads the header of a vector of the given length or, if that is 0, of a square matrix. The limit, at most 2^53, holds
   for rows and for entries. The reader must not be moved. Close it even if opening failed. */
bool ReaderOpen(Reader *reader, const char path[], int64_t length, int64_t limit, Fault *fault);
/* The same for a source that has just been opened, which the reader takes over. */
bool ReaderAdopt(Reader *reader, Source *source, int64_t length, int64_t limit);
void ReaderClose(Reader *reader);

/* False means a fault, or that the file has ended as it should. Both triangles of a symmetric matrix are handed out. */
bool ReaderNext(Reader *reader, Entry *entry);

/* For the formats. */
bool MarketRecognize(const Source *source);
bool MarketOpen(Reader *reader);
bool BinaryRecognize(Reader *reader);
bool BinaryOpen(Reader *reader);
bool ListOpen(Reader *reader);
void ListOpenAs(Reader *reader, ListDialect dialect);

/* Checks the header's rows, columns and promised entries; with dense set, the first two give the third. */
bool ReaderCheckShape(Reader *reader, bool dense);
