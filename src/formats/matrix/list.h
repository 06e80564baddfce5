/* A plain list of numbers. */
#pragma once

#include "formats/matrix/reader.h"
#include "formats/text/cells.h"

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

/* The reader's state is a List. */
void ListOpenAs(Reader *reader, ListDialect dialect);
bool ListNext(Reader *reader, Entry *entry);
