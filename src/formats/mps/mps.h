/*
  An MPS or QPS file: minimize or maximize x'Qx/2 + q'x + constant, with bounds on Ax and on x. The entries of A and Q
  are handed out as they are read. Only what belongs to a row or a column is kept.
*/
#pragma once

#include "formats/stream/names.h"
#include "formats/text/entry.h"
#include "formats/text/text.h"

/* A bound of this size is no bound. */
#define MPS_INFINITY 1e20

typedef enum {
  MPS_NAME,
  MPS_OBJSENSE,
  MPS_OBJNAME,
  MPS_ROWS,
  MPS_COLUMNS,
  MPS_RHS,
  MPS_RANGES,
  MPS_BOUNDS,
  MPS_QUADOBJ,
  MPS_QMATRIX,
  MPS_ENDATA,
  MPS_SECTIONS
} MpsSection;

typedef enum {
  MPS_NOTE_FREE_ROW,
  MPS_NOTE_SET,
  MPS_NOTE_UPPER,
  MPS_NOTE_RANGE,
  MPS_NOTE_CROSSED,
  MPS_NOTE_STARRED_DATA,
  MPS_NOTE_STARRED_TEXT,
  MPS_NOTE_LATE_COLUMN,
  MPS_NOTE_SENSE,
  MPS_NOTE_CONSTANT,
  MPS_NOTES
} MpsNote;

typedef enum { MPS_SENSE_UNSTATED, MPS_SENSE_MIN, MPS_SENSE_MAX } MpsSense;

/* Programs whose files show who wrote them, and need that to be known. */
typedef enum { MPS_WRITER_OTHER, MPS_WRITER_GLPK, MPS_WRITER_ORTOOLS, MPS_WRITER_PULP } MpsWriter;

typedef struct {
  char    type;
  bool    has_rhs, has_range;
  int64_t number; /* among the constraints; -1 for an N row */
  double  rhs, range;
} MpsRow;

typedef struct {
  double  cost, lower, upper;
  bool    has_lower;
  bool    in_bounds_only; /* no other section has named it so far */
  int64_t bound_line;
  /* Sums of Q's entries that link this column to later ones, with weights. Mirror images cancel in the first. */
  double  skew, size;
  int64_t quadratic_line;
} MpsColumn;

/* A line of data. Fields that it lacks are empty. */
typedef struct {
  const char *type, *owner; /* the owner is a row in ROWS, a set in RHS, RANGES and BOUNDS, or else a column */
  const char *names[2], *values[2];
  char        text[TEXT_LINE_LIMIT + 4];
} MpsRecord;

typedef struct {
  Source     source;
  Text       text;
  int64_t    limit;
  MpsSection section;
  bool       seen[MPS_SECTIONS];
  bool       fixed;   /* a name with a blank has shown that the format is the fixed one */
  bool       integer; /* between the markers of integer columns */
  MpsWriter  writer;
  MpsSense   commented_sense;
  char      *sets[MPS_SECTIONS], *objective_name;
  Entry      pending[2];
  int        waiting; /* entries in pending */

  Names      row_names, column_names;
  MpsRow    *rows; /* N rows included */
  MpsColumn *columns;
  int64_t    constraints, objective; /* the number of rows of A; and the objective's place in rows, or -1 */
  MpsSense   sense;
  Fault      notes[MPS_NOTES]; /* the first instance of each thing that the user should be warned of */
} Mps;

/* Of MIN, MAX, or either word in full. */
MpsSense MpsSenseOf(const char word[]);

/* Whether a source that has just been opened starts like such a file. */
bool MpsRecognize(const Source *source);

/* Takes over the source, and reads up to the end of ROWS. The limit holds for rows and for columns. The reader must not
   be moved. Close it even if opening failed. */
bool MpsOpen(Mps *mps, Source *source, int64_t limit);
void MpsClose(Mps *mps);

/* Call the first until it is false, and then the second, which reads to the end of the file and hands out both
   triangles. False means a fault, or that there are no more entries. The second may still add columns. */
bool MpsNextConstraint(Mps *mps, Entry *entry);
bool MpsNextQuadratic(Mps *mps, Entry *entry);

/* For a file that has been read to its end. An open side is infinite. */
void   MpsRowBounds(const MpsRow *row, double *lower, double *upper);
double MpsConstant(const Mps *mps);

/* For the sections. Cuts the current line into fields, by the format in which it makes sense. */
bool MpsSplit(Mps *mps, MpsRecord *record);
bool MpsReadRow(Mps *mps, const MpsRecord *record);
bool MpsReadColumn(Mps *mps, const MpsRecord *record);
bool MpsReadSide(Mps *mps, const MpsRecord *record);
bool MpsReadBound(Mps *mps, const MpsRecord *record);
bool MpsReadQuadratic(Mps *mps, const MpsRecord *record);
bool MpsReadSense(Mps *mps, const char word[], MpsSense *sense);
bool MpsFinish(Mps *mps);

/* Whether the current line is a comment, which has then been dealt with. */
bool MpsSkipComment(Mps *mps);
/* At the end of the file: weighs OBJSENSE against what the comments have said. */
void MpsSettleSense(Mps *mps);

/* Questions about the current line, which leave it as it is. */
bool MpsIsMarker(const Mps *mps);
bool MpsLooksLikeData(Mps *mps);

#define MpsNoteAt(mps, kind, line, ...) (void)FaultAt(&(mps)->notes[kind], (mps)->source.path, line, __VA_ARGS__)

/* Whether this type of bound is followed by a number. */
bool MpsBoundHasValue(const char type[]);
