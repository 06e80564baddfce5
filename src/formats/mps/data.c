/* What the lines of each section of an MPS file mean. */
#include "formats/mps/mps.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Adds a name, and returns the array of items with room for its own; or NULL, and the array is as it was. */
static void *Append(Mps *mps, Names *names, const char name[], void *items, size_t size)
{
  const int64_t count = names->count;

  if (count >= mps->limit)
    (void)SourceFail(&mps->source, "there are more than %" PRId64 " rows or columns", mps->limit);
  else if (NamesAdd(names, name) && (count & (count - 1) || (items = realloc(items, (2 * count + 1) * size))))
    return items;
  (void)SourceFail(&mps->source, "out of memory");
  return NULL;
}

static bool FindRow(Mps *mps, const char name[], int64_t *number)
{
  *number = NamesFind(&mps->row_names, name);
  return *number >= 0 || SourceFail(&mps->source, "the row '%.80s' is not in ROWS", name);
}

/* A column without a cost and without an entry of A need not be in COLUMNS, so any section may add one. */
static bool FindColumn(Mps *mps, const char name[], int64_t *number)
{
  MpsColumn *columns;

  if ((*number = NamesFind(&mps->column_names, name)) < 0) {
    *number = mps->column_names.count;
    if (!(columns = Append(mps, &mps->column_names, name, mps->columns, sizeof(MpsColumn)))) return false;
    mps->columns     = columns;
    columns[*number] = (MpsColumn){.upper = INFINITY, .in_bounds_only = true};
    if (mps->section == MPS_BOUNDS) columns[*number].bound_line = mps->source.line;
    if (mps->section > MPS_COLUMNS)
      MpsNoteAt(mps, MPS_NOTE_LATE_COLUMN, mps->source.line,
                "columns that are not in COLUMNS come last, without a cost or a row; the first is '%.80s'", name);
  }
  if (mps->section != MPS_BOUNDS) mps->columns[*number].in_bounds_only = false;
  return true;
}

/* A number that may be infinite. */
static bool ReadLimit(Mps *mps, const char field[], double *value)
{
  const char *word = field + (*field == '+' || *field == '-');

  if (Is(word, "inf") || Is(word, "infinity")) *value = *field == '-' ? -INFINITY : INFINITY;
  else if (!TextReal(&mps->text, field, "the value", value)) return false;
  if (fabs(*value) >= MPS_INFINITY) *value = copysign(INFINITY, *value);
  return true;
}

bool MpsReadRow(Mps *mps, const MpsRecord *record)
{
  const char    type   = (char)toupper((unsigned char)record->type[0]);
  const int64_t number = mps->row_names.count;
  MpsRow       *rows;

  if (record->type[1] || !strchr("NELG", type))
    return SourceFail(&mps->source, "unknown type of row '%.40s'; expected N, E, L or G", record->type);
  if (NamesFind(&mps->row_names, record->owner) >= 0)
    return SourceFail(&mps->source, "the row '%.80s' is declared twice", record->owner);
  if (!(rows = Append(mps, &mps->row_names, record->owner, mps->rows, sizeof(MpsRow)))) return false;
  mps->rows    = rows;
  rows[number] = (MpsRow){.type = type, .number = type == 'N' ? -1 : mps->constraints++};
  if (type != 'N') return true;
  if (mps->objective < 0 && (!mps->objective_name || strcmp(mps->objective_name, record->owner) == 0))
    mps->objective = number;
  else
    MpsNoteAt(mps, MPS_NOTE_FREE_ROW, mps->source.line,
              "N rows other than the objective constrain nothing and are left out; the first is '%.80s'",
              record->owner);
  return true;
}

static bool RefuseInteger(Mps *mps, const char name[], const char kind[])
{
  return SourceFail(&mps->source, "the column '%.80s' is %s; only continuous variables are supported", name, kind);
}

bool MpsReadColumn(Mps *mps, const MpsRecord *record)
{
  int64_t column, row;
  double  value;

  if (mps->integer) return RefuseInteger(mps, record->owner, "integer");
  if (!FindColumn(mps, record->owner, &column)) return false;
  for (int k = 0; k < 2 && *record->names[k]; k++) {
    if (!FindRow(mps, record->names[k], &row)) return false;
    if (!TextReal(&mps->text, record->values[k], "the value", &value)) return false;
    if (row == mps->objective) mps->columns[column].cost += value;
    else if (mps->rows[row].number >= 0) mps->pending[mps->waiting++] = (Entry){mps->rows[row].number, column, value};
  }
  return isfinite(mps->columns[column].cost) || SourceFail(&mps->source, "the sum of the column's costs overflows");
}

/* A section may hold several sets, of which a problem uses one. A line without a set's name belongs to any. */
static bool InFirstSet(Mps *mps, const char set[])
{
  char **first = &mps->sets[mps->section];

  if (!*set) return true;
  if (!*first && !(*first = strdup(set))) return SourceFail(&mps->source, "out of memory");
  if (strcmp(*first, set) == 0) return true;
  MpsNoteAt(mps, MPS_NOTE_SET, mps->source.line, "only the first set of each section is used: '%.80s', and not '%.80s'",
            *first, set);
  return false;
}

static bool SetSide(Mps *mps, MpsRow *row, const char name[], double value)
{
  const bool range = mps->section == MPS_RANGES;
  bool      *given = range ? &row->has_range : &row->has_rhs;
  double    *side  = range ? &row->range : &row->rhs;

  if (*given && *side != value)
    return SourceFail(&mps->source, "the row '%.80s' has a second %s", name, range ? "range" : "right-hand side");
  *given = true;
  *side  = value;
  if (range && row->type == 'N')
    MpsNoteAt(mps, MPS_NOTE_RANGE, mps->source.line, "the range of the N row '%.80s' has no effect", name);
  else if (isinf(row->rhs) && (row->has_range || row->type != (row->rhs > 0 ? 'L' : 'G')))
    return SourceFail(&mps->source, "the row '%.80s' cannot have an infinite right-hand side", name);
  return true;
}

bool MpsReadSide(Mps *mps, const MpsRecord *record)
{
  const bool used = InFirstSet(mps, record->owner);
  int64_t    row;
  double     value;

  for (int k = 0; k < 2 && *record->names[k]; k++) {
    if (!FindRow(mps, record->names[k], &row) || !ReadLimit(mps, record->values[k], &value)) return false;
    if (used && !SetSide(mps, &mps->rows[row], record->names[k], value)) return false;
  }
  return true;
}

bool MpsReadBound(Mps *mps, const MpsRecord *record)
{
  const char *type = record->type, *name = record->names[0];
  const bool  both = Is(type, "FX") || Is(type, "FR"), open = !MpsBoundHasValue(type);
  const bool  lower = both || Is(type, "LO") || Is(type, "MI"), upper = both || Is(type, "UP") || Is(type, "PL");
  int64_t     number;
  double      value = 0;
  MpsColumn  *column;

  if (Is(type, "BV") || Is(type, "LI") || Is(type, "UI")) return RefuseInteger(mps, name, "integer");
  if (Is(type, "SC") || Is(type, "SI")) return RefuseInteger(mps, name, "semi-continuous");
  if (!lower && !upper)
    return SourceFail(&mps->source, "unknown type of bound '%.40s'; expected LO, UP, FX, FR, MI or PL", type);
  if (!FindColumn(mps, name, &number)) return false;
  if (*record->values[0] && !ReadLimit(mps, record->values[0], &value)) return false;
  if (!InFirstSet(mps, record->owner)) return true;
  column = &mps->columns[number];
  if (lower) column->lower = open ? -INFINITY : value;
  if (upper) column->upper = open ? INFINITY : value;
  column->has_lower  = column->has_lower || lower;
  column->bound_line = mps->source.line;
  if (column->lower < INFINITY && column->upper > -INFINITY) return true;
  return SourceFail(&mps->source, "the bound of the column '%.80s' is infinite on the wrong side", name);
}

bool MpsReadQuadratic(Mps *mps, const MpsRecord *record)
{
  int64_t i, j;
  double  value;

  if (*record->names[1]) return SourceFail(&mps->source, "expected two columns and a value");
  if (!FindColumn(mps, record->owner, &i) || !FindColumn(mps, record->names[0], &j)) return false;
  if (!TextReal(&mps->text, record->values[0], "the value", &value)) return false;
  if (i != j) {
    MpsColumn   *first    = &mps->columns[i < j ? i : j];
    const double weighted = value * (2 + sin((double)(i < j ? j : i)));

    first->skew += i < j ? weighted : -weighted;
    first->size += fabs(weighted);
    first->quadratic_line = mps->source.line;
    if (mps->section == MPS_QMATRIX) value /= 2;
    mps->pending[mps->waiting++] = (Entry){j, i, value};
  }
  mps->pending[mps->waiting++] = (Entry){i, j, value};
  return true;
}

/* Taking one kind of section for the other would halve or double the entries off the diagonal. */
static bool CheckTriangles(Mps *mps, const MpsColumn *column, const char name[])
{
  const bool full = mps->seen[MPS_QMATRIX];

  if (column->size == 0 || (fabs(column->skew) <= (full ? 1e-6 : 1e-14) * column->size) == full) return true;
  return FaultAt(mps->source.fault, mps->source.path, column->quadratic_line, "%s for the column '%.80s'",
                 full ? "QMATRIX must list both triangles of a symmetric matrix, but does not"
                      : "QUADOBJ must list one triangle, but has both",
                 name);
}

/* Such a column plays no part in the problem. PuLP and OR-Tools write an unused variable so; in any other file it is
   more likely a misspelled name, whose column would go without its bound. */
static bool CheckUsed(Mps *mps, const MpsColumn *column, const char name[])
{
  if (!column->in_bounds_only || mps->writer == MPS_WRITER_PULP || mps->writer == MPS_WRITER_ORTOOLS) return true;
  return FaultAt(mps->source.fault, mps->source.path, column->bound_line, "the column '%.80s' is not in COLUMNS", name);
}

bool MpsFinish(Mps *mps)
{
  for (int64_t j = 0; j < mps->column_names.count; j++) {
    MpsColumn  *column = &mps->columns[j];
    const char *name   = mps->column_names.names[j];

    if (!CheckUsed(mps, column, name) || !CheckTriangles(mps, column, name)) return false;
    if (column->upper < 0 && !column->has_lower) {
      column->lower = -INFINITY;
      MpsNoteAt(mps, MPS_NOTE_UPPER, column->bound_line,
                "a negative upper bound takes away the default lower bound 0, first of the column '%.80s'", name);
    }
    if (column->lower > column->upper)
      MpsNoteAt(mps, MPS_NOTE_CROSSED, column->bound_line,
                "the lower bound of the column '%.80s' is above its upper bound", name);
  }
  return true;
}

void MpsRowBounds(const MpsRow *row, double *lower, double *upper)
{
  const double width = row->has_range ? fabs(row->range) : row->type == 'E' ? 0 : INFINITY;
  const bool   below = row->type == 'L' || (row->type == 'E' && row->range < 0);

  *lower = *upper = row->rhs;
  if (below) *lower = isinf(width) ? -INFINITY : row->rhs - width;
  else *upper = isinf(width) ? INFINITY : row->rhs + width;
}

double MpsConstant(const Mps *mps)
{
  if (mps->objective < 0) return 0;
  return mps->writer == MPS_WRITER_GLPK ? mps->rows[mps->objective].rhs : -mps->rows[mps->objective].rhs;
}
